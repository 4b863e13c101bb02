//! The PC: a controller, a CPU that empties it and runs firmware, a driver and a screen.

mod commands;
mod decoder;
mod driver;
mod firmware;
mod program;
mod runner;
mod screen;
mod tables;

use std::collections::VecDeque;

pub use commands::HostByte;
pub use driver::DriverEvent;
use driver::{ByteMeaning, Driver, KeyboardModel};
pub use firmware::Firmware;
use ps2kbd_config::Config;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;
use runner::{ProgramKind, ProgramRunner};
use screen::Screen;

use super::controller::{Controller, ControllerEvent, Host, RESEND};

/// From a byte's arrival to the CPU's reading it.
const CPU_LATENCY: Duration = micros(100);
const MIN_XT_RESET: Duration = millis(10);
/// From Ctrl+Alt+Del to the firmware's first look at the keyboard.
const REBOOT_DELAY: Duration = millis(250);

pub struct Pc {
    host: Host,
    controller: Box<dyn Controller>,
    runner: ProgramRunner,
    driver: Driver,
    pub screen: Screen,
    /// Bytes from the wire, before translation, that nobody has asked for yet.
    pub unread: VecDeque<u8>,
    /// Since when `unread` has not been empty.
    pub unread_since: Instant,
    /// What the driver made of the keyboard's bytes, in order.
    pub events: Vec<DriverEvent>,
    pub reboots: bool,
    /// `false` where the PC is to hold a line low once no frame is in flight.
    pub wanted_levels: Levels,
    held_levels: Levels,
    cut_until: Instant,
    clock_held_since: Option<Instant>,
    /// The controller's byte, and when the CPU will read it.
    buffer: Option<(u8, Instant)>,
    /// The keyboard's last frame arrived.
    last_frame_arrived: bool,
    /// The keyboard has taken a byte that it must answer, and has begun no frame since.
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

    /// The keys that the PC believes down.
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

    /// How the last start-up ended, once it has.
    pub fn boot_result(&self) -> Option<&Result<(), String>> {
        self.runner.result.as_ref()
    }

    /// The PC loses its power, and with it all that it believed.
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
        self.controller.due().min(self.runner.due()).min(self.cut_until).min(read)
    }

    /// Does all that is due at `now`, or that has become possible.
    pub(super) fn poll(&mut self, now: Instant) {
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

    /// Apart from its controller and its programs.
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

    /// The keyboard begins a frame of its own. True if that is the answer to a byte of the PC's.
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
        if let ByteMeaning::Key(Some(events)) = meaning {
            self.events.push(events);
            self.respond(events);
        }
    }

    fn respond(&mut self, events: DriverEvent) {
        let Driver { held, locks, firmware, .. } = self.driver;
        match events {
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
