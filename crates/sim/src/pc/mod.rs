//! The PC: a keyboard controller, a CPU that reads it and runs firmware, a driver and a screen.

mod commands;
mod decoder;
mod driver;
mod error;
mod firmware;
mod program;
mod runner;
mod screen;
mod tables;

use std::collections::VecDeque;

pub use commands::HostByte;
pub use driver::DriverEvent;
use driver::{ByteMeaning, Driver, KeyboardModel};
pub use error::FirmwareError;
pub use firmware::Firmware;
use ps2kbd_config::Config;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;
pub use runner::HostAction;
use runner::{ProgramKind, ProgramRunner};
use screen::Screen;

use super::controller::{Controller, ControllerEvent, Host};
use super::replies::RESEND;

/// From a byte's arrival until the CPU reads it. Our own choice: about as long as the 8042's
/// shortest inhibit.
const CPU_LATENCY: Duration = micros(100);
/// CLK held low this long resets an XT keyboard. Our own choice, a little under the 12.5 ms of the
/// XT Technical Reference.
const MIN_XT_RESET: Duration = millis(10);
/// From Ctrl+Alt+Del until the firmware starts. Our own choice: it leaves time to release the keys.
const REBOOT_DELAY: Duration = millis(250);

pub struct Pc {
    host: Host,
    controller: Box<dyn Controller>,
    runner: ProgramRunner,
    /// Actions for later, with the earliest first.
    scheduled: VecDeque<(Instant, HostAction)>,
    driver: Driver,
    pub screen: Screen,
    /// Bytes from the keyboard, before translation, that no test or scenario has taken yet.
    pub unread: VecDeque<u8>,
    /// When the first byte arrived after `unread` was last empty.
    pub unread_since: Instant,
    /// What the driver made of the keyboard's bytes, in order.
    pub events: Vec<DriverEvent>,
    /// Ctrl+Alt+Del runs the last firmware again.
    pub reboots: bool,
    /// `false` for a line that the PC should hold low as soon as no frame is under way.
    wanted_levels: Levels,
    /// The part of `wanted_levels` that has taken effect.
    held_levels: Levels,
    cut_until: Instant,
    clock_held_since: Option<Instant>,
    /// The byte in the controller's buffer, and when the CPU will read it.
    buffer: Option<(u8, Instant)>,
    /// The last frame that the keyboard began has arrived complete.
    last_frame_arrived: bool,
    /// The keyboard has received a byte that needs a reply, and has not begun a frame since.
    reply_expected: bool,
}

impl Pc {
    pub fn new(config: &Config, host: Host) -> Self {
        let typing = &config.typing;
        let keyboard = &config.engine.keyboard;
        let model = KeyboardModel {
            power_on_set: if host == Host::Xt { 1 } else { config.tables.keyboard.scan_code_set },
            id_length: keyboard.id.len() as u8,
            types_in_every_set: keyboard.behaviour.all_key_types_in_every_set,
            disable_restores_types: !keyboard.behaviour.key_types_survive_disable,
        };
        Self {
            host,
            controller: host.controller(),
            runner: ProgramRunner::default(),
            scheduled: VecDeque::new(),
            driver: Driver::new(model),
            screen: Screen::new(&typing.layout, typing.alt_codes),
            unread: VecDeque::new(),
            unread_since: Instant::ZERO,
            events: Vec::new(),
            reboots: false,
            wanted_levels: Levels::IDLE,
            held_levels: Levels::IDLE,
            cut_until: Instant::NEVER,
            clock_held_since: None,
            buffer: None,
            last_frame_arrived: false,
            reply_expected: false,
        }
    }

    /// The keys that the PC believes to be down.
    pub fn held(&self) -> KeySet {
        self.driver.held
    }

    /// The scan code set that the PC decodes.
    pub fn scan_code_set(&self) -> u8 {
        self.driver.set
    }

    /// No firmware runs, and the PC has nothing to send.
    pub fn is_idle(&self) -> bool {
        self.runner.is_idle()
    }

    /// The result of the last start-up, once it has ended.
    pub fn boot_result(&self) -> Option<&Result<(), FirmwareError>> {
        self.runner.result.as_ref()
    }

    /// The PC loses power, so its driver starts afresh.
    pub(super) fn switch_off(&mut self) {
        self.driver.reset();
    }

    pub(super) fn drive(&self) -> Levels {
        let Levels { clock, data } = self.controller.drive();
        Levels {
            clock: clock && self.clock_held_since.is_none(),
            data: data && self.held_levels.data,
        }
    }

    /// When the PC next acts by itself.
    pub(super) fn due(&self) -> Instant {
        let read = self.buffer.map_or(Instant::NEVER, |(_, at)| at);
        let action = self.scheduled.front().map_or(Instant::NEVER, |&(time, _)| time);
        self.controller.due().min(self.runner.due()).min(self.cut_until).min(read).min(action)
    }

    /// Does everything that is due at `now`, or that has become possible.
    pub(super) fn poll(&mut self, now: Instant) {
        while let Some((_, action)) = self.scheduled.pop_front_if(|(time, _)| *time <= now) {
            self.begin(action);
        }
        if self.cut_until <= now {
            self.cut_until = Instant::NEVER;
        }
        if let Some((byte, _)) = self.buffer.take_if(|(_, at)| *at <= now) {
            self.controller.byte_was_read(now);
            self.runner.deliver(byte);
        }
        if self.controller.due() <= now {
            let event = self.controller.timer(now, self.clock_held_since.is_some());
            self.handle(now, event);
        }
        if !self.controller.is_in_frame() {
            self.held_levels = self.wanted_levels;
        }
        self.run_programs(now);
        let holds = self.holds_clock() || self.runner.inhibits();
        match self.clock_held_since {
            None if holds => self.clock_held_since = Some(now),
            Some(since) if !holds => self.release_clock(now, now - since),
            _ => {}
        }
    }

    /// Whether an `inhibit` or a cut holds CLK low. The controller and programs can hold it too.
    fn holds_clock(&self) -> bool {
        !self.held_levels.clock || self.cut_until != Instant::NEVER
    }

    fn release_clock(&mut self, now: Instant, held_for: Duration) {
        self.clock_held_since = None;
        self.controller.clock_released(now);
        self.runner.clock_released(now);
        if self.host == Host::Xt && held_for >= MIN_XT_RESET {
            self.driver.reset();
        }
    }

    /// The keyboard begins to send a frame. Returns true if the PC expects that to be a reply.
    pub(super) fn frame_begins(&mut self) -> bool {
        self.last_frame_arrived = false;
        std::mem::take(&mut self.reply_expected)
    }

    pub(super) fn awaits_second_id_byte(&self) -> bool {
        self.last_frame_arrived && self.driver.awaits_second_id_byte()
    }

    pub(super) fn clock_fell(&mut self, now: Instant, data: bool) {
        // A PS/2 host that holds DATA low is not listening.
        if self.held_levels.data || self.host == Host::Xt {
            let event = self.controller.clock_fell(now, data);
            self.handle(now, event);
            self.poll(now);
        }
    }

    pub(super) fn data_rose(&mut self, now: Instant) {
        if let event @ Some(_) = self.controller.data_rose(now) {
            self.handle(now, event);
            self.poll(now);
        }
    }

    pub(super) fn cut(&mut self, now: Instant, time: Duration) {
        self.cut_until = now + time;
        let event = self.controller.cut(now);
        self.handle(now, event);
        self.poll(now);
    }

    fn handle(&mut self, now: Instant, event: Option<ControllerEvent>) {
        let for_cpu = match event {
            None => return,
            Some(ControllerEvent::Written(frame)) => {
                let sets_locks = self.runner.kind() != Some(ProgramKind::UpdateLeds);
                self.driver.byte_written(frame, self.last_frame_arrived, sets_locks);
                self.reply_expected = frame.byte != RESEND;
                return self.runner.write_ended(now);
            }
            Some(ControllerEvent::Byte(byte)) => {
                self.receive(now, byte);
                byte
            }
            Some(ControllerEvent::LostByte) => {
                self.driver.lost_byte();
                self.events.push(DriverEvent::ErrorByte);
                if self.driver.set == 2 { 0xFF } else { 0x00 }
            }
            Some(ControllerEvent::LostReply) => {
                self.driver.lost_reply();
                self.runner.write_ended(now);
                RESEND
            }
        };
        self.buffer = Some((for_cpu, now + CPU_LATENCY));
    }

    fn receive(&mut self, now: Instant, byte: u8) {
        self.last_frame_arrived = true;
        if self.unread.is_empty() {
            self.unread_since = now;
        }
        let meaning = self.driver.read(byte);
        match (self.runner.kind(), &meaning) {
            (Some(ProgramKind::Boot), _) | (Some(ProgramKind::UpdateLeds), ByteMeaning::Reply) => {}
            _ => self.unread.push_back(byte),
        }
        if let ByteMeaning::Key(Some(event)) = meaning {
            self.events.push(event);
            self.respond(event);
        }
    }

    /// Acts on a key: it changes a lock, reboots the PC, or goes to the screen.
    fn respond(&mut self, event: DriverEvent) {
        let Driver { held, locks, firmware, .. } = self.driver;
        match event {
            DriverEvent::Make(Key::NumLock | Key::CapsLock | Key::ScrollLock) => {
                self.lock_changed()
            }
            DriverEvent::Make(Key::Delete | Key::NumpadDecimal)
                if self.reboots && has_ctrl_alt(&held) =>
            {
                if let Some(firmware) = firmware {
                    self.boot(firmware, REBOOT_DELAY);
                }
            }
            DriverEvent::Make(key) | DriverEvent::Repeat(key) => {
                self.screen.key_down(key, &held, locks)
            }
            DriverEvent::Break(key) => self.screen.key_up(key),
            _ => {}
        }
    }
}

fn has_ctrl_alt(held: &KeySet) -> bool {
    (held.contains(Key::ControlLeft) || held.contains(Key::ControlRight))
        && (held.contains(Key::AltLeft) || held.contains(Key::AltRight))
}
