//! The loop that the realtime thread, the simulator and the benchmarks all run. It hands commands
//! to the devices, and decides which port runs a frame, and when.

mod handler;
mod holders;
mod jobs;
mod link;
mod mouse_port;
mod order;
mod shutdown;
mod snapshot;

use alloc::boxed::Box;

use handler::CommandHandler;
use jobs::JobWait;
pub use link::{Command, Link};
use mouse_port::MousePort;
pub use snapshot::{Counters, HostState, Snapshot};

use crate::key::Key;
use crate::keyboard::{Keyboard, KeyboardSettings, SavedState};
pub use crate::keyboard::{LossCause, Notice};
use crate::mouse::ps2::{MouseSettings, SavedMouse};
pub use crate::port::{DeviceFlow, FrameRecord, Meaning};
use crate::port::{Port, Transfer};
use crate::profile::{KeyFold, fold_to_83_keys};
use crate::scancode::ScanSet;
use crate::time::{Duration, Instant, millis};
use crate::wire::{AccessCosts, BusStatus, Hardware, Lines, MachineTiming, PortName, WireTiming};

/// What an engine is built from.
#[derive(Clone, Debug, PartialEq)]
pub struct EngineSettings {
    pub keyboard: KeyboardSettings,
    /// A PS/2 mouse on the second port.
    pub mouse: Option<MouseSettings>,
    pub timing: WireTiming,
}

impl EngineSettings {
    fn fold(&self) -> KeyFold {
        if self.keyboard.has_83_keys { fold_to_83_keys } else { core::convert::identity }
    }

    /// Whether the key sends anything in a set that the host can choose.
    pub fn has_key(&self, key: Key) -> bool {
        let codes = &self.keyboard.table[self.fold()(key)];
        if self.keyboard.xt {
            codes.make(ScanSet::One).is_some()
        } else {
            codes.makes.iter().any(Option::is_some)
        }
    }
}

/// What an earlier engine has left. A device without a state powers on.
#[derive(Clone, Debug, Default)]
pub struct SavedDevices {
    pub keyboard: Option<SavedState>,
    pub mouse: Option<SavedMouse>,
}

pub struct Engine {
    keyboard_port: Port<Keyboard>,
    /// The keyboard's bus at the last poll.
    keyboard_bus: BusStatus,
    mouse: Option<MousePort>,
    /// The port that had the last frame.
    last_port: PortName,
    handler: CommandHandler,
    power: PowerSense,
    last_saved: Option<SavedState>,
    counters: Counters,
}

impl Engine {
    pub fn new(
        settings: &EngineSettings,
        machine: MachineTiming,
        saved: &SavedDevices,
        now: Instant,
    ) -> Box<Self> {
        let keyboard = Keyboard::new(settings.keyboard.clone(), saved.keyboard.as_ref(), now);
        let mut keyboard_port =
            Port::new(PortName::Keyboard, keyboard, settings.timing, machine, now);
        if settings.mouse.is_some() {
            keyboard_port.bus.share_thread();
        }
        let new_mouse =
            |it| MousePort::new(it, settings.timing, machine, saved.mouse.as_ref(), now);
        Box::new(Self {
            keyboard_bus: keyboard_port.bus.status(),
            keyboard_port,
            mouse: settings.mouse.map(new_mouse),
            last_port: PortName::Mouse,
            handler: CommandHandler::new(settings.fold()),
            power: PowerSense::default(),
            last_saved: None,
            counters: Counters::default(),
        })
    }

    /// Reads the lines, takes the commands and runs at most one frame, leaving all lines released.
    /// Returns when to call again. A new command is a reason to call sooner.
    pub fn step(&mut self, hardware: &mut impl Hardware, link: &mut impl Link) -> Instant {
        let mut now = self.keyboard_port.watch(hardware);
        if let Some(mouse) = &mut self.mouse {
            now = mouse.watch(hardware);
        }
        if let Some(on) = self.power.poll(hardware, now) {
            self.keyboard_port.device.set_power(on, now);
            self.mouse.iter_mut().for_each(|mouse| mouse.port.device.set_power(on, now));
        }
        let mut job_wait = self.poll(link, now);

        let mut now = hardware.now();
        if let Some((port, transfer)) = self.choose_frame(now) {
            self.run_frame(port, transfer, hardware, link);
            now = hardware.now();
            job_wait = self.poll(link, now);
        }
        let keyboard_due = self.keyboard_port.schedule(job_wait == JobWait::Keyboard, now);
        let mouse_due =
            self.mouse.as_mut().map_or(Instant::NEVER, |it| it.port.schedule(false, now));
        keyboard_due.min(mouse_due).min(job_wait.deadline())
    }

    /// Takes new costs, as they change with the CPU's frequency. Old ones make a phase a little
    /// longer, not shorter.
    pub fn set_costs(&mut self, costs: AccessCosts) {
        self.keyboard_port.bus.set_costs(costs);
        self.mouse.iter_mut().for_each(|mouse| mouse.port.bus.set_costs(costs));
    }

    /// The frame to run now, if any. A port whose frame is due may have to wait for the other's.
    fn choose_frame(&mut self, now: Instant) -> Option<(PortName, Transfer)> {
        let keys = self.keyboard_port.next_frame(now).filter(|_| !self.has_stopped());
        let mouse = self.mouse.as_mut().filter(|mouse| !mouse.has_stopped());
        let packets = mouse.and_then(|mouse| Some((mouse.port.next_frame(now)?, &mut mouse.port)));
        let (port, frame) = match (keys, packets) {
            (Some(keys), Some((packets, mouse_port))) if keys.start.min(packets.start) <= now => {
                let keys_have_turn = self.last_port == PortName::Mouse;
                let keys_go_first = match keys.start <= now {
                    true => !packets.goes_before(&keys, !keys_have_turn, now),
                    false => keys.goes_before(&packets, keys_have_turn, now),
                };
                if keys_go_first {
                    mouse_port.bus.yield_until(keys.start);
                    (PortName::Keyboard, keys)
                } else {
                    self.keyboard_port.bus.yield_until(packets.start);
                    (PortName::Mouse, packets)
                }
            }
            (Some(keys), _) => (PortName::Keyboard, keys),
            (None, packets) => (PortName::Mouse, packets?.0),
        };
        (frame.start <= now).then_some((port, frame.transfer))
    }

    /// Does all that needs no line access, and returns what the jobs wait for.
    fn poll(&mut self, link: &mut impl Link, now: Instant) -> JobWait {
        if let Some(mouse) = &mut self.mouse {
            mouse.poll(link, now);
        }
        self.keyboard_bus = self.keyboard_port.bus.status();
        let keyboard = &mut self.keyboard_port.device;
        let job_wait =
            self.handler.poll(keyboard, self.mouse.as_mut(), self.keyboard_bus, link, now);
        while let Some(notice) = keyboard.take_notice() {
            self.counters.count_notice(notice);
            link.notify(notice);
        }
        // The state is saved with each frame. A reset or a shutdown can come without a frame.
        let saved_as_started = self.last_saved.as_ref().map(SavedState::has_started);
        if saved_as_started != Some(keyboard.has_started()) || self.has_stopped() {
            self.save_state(link);
        }
        job_wait
    }

    /// Runs one frame, and then reads the other port, so that no request waits for more than one
    /// frame.
    fn run_frame(
        &mut self,
        port: PortName,
        transfer: Transfer,
        hardware: &mut impl Hardware,
        link: &mut impl Link,
    ) {
        let record = match &mut self.mouse {
            Some(mouse) if port == PortName::Mouse => mouse.run(transfer, hardware, link),
            _ => self.run_keyboard_frame(transfer, hardware, link),
        };
        let Some(record) = record else { return };
        self.last_port = port;
        match &mut self.mouse {
            None => {}
            Some(_) if port == PortName::Mouse => {
                self.keyboard_port.bus.other_port_ran(record.frame.direction, hardware.now());
                self.keyboard_port.watch(hardware);
            }
            Some(mouse) => {
                mouse.port.bus.other_port_ran(record.frame.direction, hardware.now());
                mouse.watch(hardware);
            }
        }
        link.record(&record);
    }

    fn run_keyboard_frame(
        &mut self,
        transfer: Transfer,
        hardware: &mut impl Hardware,
        link: &mut impl Link,
    ) -> Option<FrameRecord> {
        // If the daemon dies in mid-frame, the next one must know which key the host may have.
        if let Transfer::Send(_) = transfer {
            self.save_state(link);
        }
        let record = self.keyboard_port.run(transfer, hardware);
        self.save_state(link);
        record.inspect(|record| self.counters.count_frame(&record.frame))
    }

    fn save_state(&mut self, link: &mut impl Link) {
        let state = self.keyboard_port.device.saved_state();
        if self.last_saved.as_ref() != Some(&state) {
            link.save_state(&state);
            self.last_saved = Some(state);
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let job = self.handler.job_progress();
        let keyboard = Snapshot::new(&self.keyboard_port, self.keyboard_bus, job, self.counters);
        let mouse = self.mouse.as_ref().map(|it| it.port.device.snapshot());
        Snapshot { mouse, last_mark: self.handler.last_mark(), ..keyboard }
    }

    /// Whether `Command::Shutdown` is over: every release has been sent, or the host would not take
    /// it in time.
    pub fn has_stopped(&self) -> bool {
        self.handler.has_stopped() && self.mouse.as_ref().is_none_or(MousePort::has_stopped)
    }
}

/// A change of the PC's power counts once two readings this far apart agree. Our choice, to ignore
/// a short dip.
const SENSE_INTERVAL: Duration = millis(10);

/// Reads the optional line that senses the PC's 5 V.
#[derive(Default)]
struct PowerSense {
    last_reading: Option<bool>,
    next_reading: Instant,
}

impl PowerSense {
    /// Whether the PC has power, when there is a new and steady reading.
    fn poll(&mut self, lines: &mut impl Lines, now: Instant) -> Option<bool> {
        if now < self.next_reading {
            return None;
        }
        self.next_reading = now + SENSE_INTERVAL;
        let reading = lines.host_powered()?;
        self.last_reading.replace(reading).is_none_or(|last| last == reading).then_some(reading)
    }
}
