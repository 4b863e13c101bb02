//! The PC: a controller, a CPU that empties it and runs firmware, a driver and a screen.

mod decoder;
mod dialogue;
mod driver;
mod firmware;
mod program;
mod screen;
mod software;
mod tables;

use std::collections::VecDeque;

pub use dialogue::HostByte;
pub use driver::Seen;
use driver::{Driver, Model, Reading};
pub use firmware::Firmware;
use ps2kbd_config::Config;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;
use screen::Screen;
use software::{Purpose, Software};

use super::controller::{Controller, Event, Host, RESEND};

/// From a byte's arrival to the CPU's reading it.
const CPU_LATENCY: Duration = micros(100);
const XT_RESET: Duration = millis(10);
/// From Ctrl+Alt+Del to the firmware's first look at the keyboard.
const REBOOT: Duration = millis(250);

pub struct Pc {
    host: Host,
    controller: Box<dyn Controller>,
    software: Software,
    driver: Driver,
    pub screen: Screen,
    /// Bytes from the wire, before translation, that nobody has asked for yet.
    pub unread: VecDeque<u8>,
    /// Since when `unread` has not been empty.
    pub unread_since: Instant,
    /// What the driver made of the keyboard's bytes, in order.
    pub seen: Vec<Seen>,
    pub reboots: bool,
    /// `false` where the PC is to hold a line low once no frame is in flight.
    pub wanted: Levels,
    holding: Levels,
    cut_until: Instant,
    clock_held_since: Option<Instant>,
    /// The controller's byte, and when the CPU will read it.
    buffer: Option<(u8, Instant)>,
    /// The keyboard's last frame arrived.
    had_last: bool,
    /// The keyboard has taken a byte that it must answer, and has begun no frame since.
    owed_answer: bool,
}

impl Pc {
    pub fn new(config: &Config, host: Host) -> Self {
        let typing = &config.typing;
        let keyboard = &config.engine.keyboard;
        let model = Model {
            power_on_set: if host == Host::Xt { 1 } else { config.tables.keyboard.scan_code_set },
            id_length: keyboard.id.len() as u8,
            types_in_every_set: keyboard.behaviour.all_key_types_in_every_set,
            disable_restores_types: !keyboard.behaviour.key_types_survive_disable,
        };
        Self {
            host,
            controller: host.controller(),
            software: Software::default(),
            driver: Driver::new(model),
            screen: Screen::new(&typing.layout, typing.alt_codes),
            unread: VecDeque::new(),
            unread_since: Instant::ZERO,
            seen: Vec::new(),
            reboots: false,
            wanted: Levels::IDLE,
            holding: Levels::IDLE,
            cut_until: Instant::NEVER,
            clock_held_since: None,
            buffer: None,
            had_last: false,
            owed_answer: false,
        }
    }

    /// The keys that the PC believes down.
    pub fn held(&self) -> KeySet {
        self.driver.held
    }

    /// The scan code set that the PC decodes.
    pub fn set(&self) -> u8 {
        self.driver.set
    }

    /// No firmware runs, and the PC has nothing to send.
    pub fn is_idle(&self) -> bool {
        self.software.is_idle()
    }

    /// How the last start-up ended, once it has.
    pub fn boot_verdict(&self) -> Option<&Result<(), String>> {
        self.software.verdict.as_ref()
    }

    /// The PC loses its power, and with it all that it believed.
    pub(super) fn switch_off(&mut self) {
        self.driver.reset();
    }

    pub(super) fn drive(&self) -> Levels {
        let Levels { clock, data } = self.controller.drive();
        Levels { clock: clock && self.clock_held_since.is_none(), data: data && self.holding.data }
    }

    /// When the PC next acts by itself.
    pub(super) fn due(&self) -> Instant {
        let read = self.buffer.map_or(Instant::NEVER, |(_, at)| at);
        self.controller.due().min(self.software.due()).min(self.cut_until).min(read)
    }

    /// Does all that is due at `now`, or that has become possible.
    pub(super) fn act(&mut self, now: Instant) {
        if self.cut_until <= now {
            self.cut_until = Instant::NEVER;
        }
        if let Some((byte, _)) = self.buffer.take_if(|(_, at)| *at <= now) {
            self.controller.emptied(now);
            self.software.deliver(byte);
        }
        if self.controller.due() <= now {
            let event = self.controller.timer(now, self.clock_held_since.is_some());
            self.handle(now, event);
        }
        if !self.controller.in_frame() {
            self.holding = self.wanted;
        }
        self.run_software(now);
        let holds = self.holds_clock() || self.software.inhibits();
        match self.clock_held_since {
            None if holds => self.clock_held_since = Some(now),
            Some(since) if !holds => self.free_clock(now, now - since),
            _ => {}
        }
    }

    /// Apart from its controller and its programs.
    fn holds_clock(&self) -> bool {
        !self.holding.clock || self.cut_until != Instant::NEVER
    }

    fn free_clock(&mut self, now: Instant, held_for: Duration) {
        self.clock_held_since = None;
        self.controller.clock_freed(now);
        self.software.clock_freed(now);
        if self.host == Host::Xt && held_for >= XT_RESET {
            self.driver.reset();
        }
    }

    /// The keyboard begins a frame of its own. True if that is the answer to a byte of the PC's.
    pub(super) fn frame_begins(&mut self) -> bool {
        self.had_last = false;
        std::mem::take(&mut self.owed_answer)
    }

    pub(super) fn awaits_second_id_byte(&self) -> bool {
        self.had_last && self.driver.awaits_second_id_byte()
    }

    pub(super) fn clock_fell(&mut self, now: Instant, data: bool) {
        // A PS/2 host that holds DATA low is not listening.
        if self.holding.data || self.host == Host::Xt {
            let event = self.controller.clock_fell(now, data);
            self.handle(now, event);
            self.act(now);
        }
    }

    pub(super) fn data_rose(&mut self, now: Instant) {
        if let event @ Some(_) = self.controller.data_rose(now) {
            self.handle(now, event);
            self.act(now);
        }
    }

    pub(super) fn cut(&mut self, now: Instant, time: Duration) {
        self.cut_until = now + time;
        let event = self.controller.cut(now);
        self.handle(now, event);
        self.act(now);
    }

    fn handle(&mut self, now: Instant, event: Option<Event>) {
        let for_cpu = match event {
            None => return,
            Some(Event::Written(frame)) => {
                let sets_locks = self.software.purpose() != Some(Purpose::ShowLocks);
                self.driver.written(frame, self.had_last, sets_locks);
                self.owed_answer = frame.byte != RESEND;
                return self.software.write_ended(now);
            }
            Some(Event::Byte(byte)) => {
                self.take(now, byte);
                byte
            }
            Some(Event::LostByte) => {
                self.driver.lost_byte();
                self.seen.push(Seen::ErrorByte);
                if self.driver.set == 2 { 0xFF } else { 0x00 }
            }
            Some(Event::LostReply) => {
                self.driver.lost_reply();
                self.software.write_ended(now);
                RESEND
            }
        };
        self.buffer = Some((for_cpu, now + CPU_LATENCY));
    }

    fn take(&mut self, now: Instant, byte: u8) {
        self.had_last = true;
        if self.unread.is_empty() {
            self.unread_since = now;
        }
        let reading = self.driver.read(byte);
        match (self.software.purpose(), &reading) {
            (Some(Purpose::Boot), _) | (Some(Purpose::ShowLocks), Reading::Reply) => {}
            _ => self.unread.push_back(byte),
        }
        if let Reading::Key(Some(seen)) = reading {
            self.seen.push(seen);
            self.respond(seen);
        }
    }

    fn respond(&mut self, seen: Seen) {
        let Driver { held, locks, firmware, .. } = self.driver;
        match seen {
            Seen::Make(Key::NumLock | Key::CapsLock | Key::ScrollLock) => self.lock_changed(),
            Seen::Make(Key::Delete | Key::NumpadDecimal) if self.reboots && has_ctrl_alt(&held) => {
                if let Some(firmware) = firmware {
                    self.boot(firmware, REBOOT);
                }
            }
            Seen::Make(key) | Seen::Repeat(key) => self.screen.make(key, &held, locks),
            Seen::Break(key) => self.screen.released(key),
            _ => {}
        }
    }
}

fn has_ctrl_alt(held: &KeySet) -> bool {
    (held.contains(Key::ControlLeft) || held.contains(Key::ControlRight))
        && (held.contains(Key::AltLeft) || held.contains(Key::AltRight))
}
