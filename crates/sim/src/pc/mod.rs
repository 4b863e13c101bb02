//! The PC: a keyboard controller, a CPU that reads it and runs firmware, a driver and a screen.

mod decoder;
mod driver;
mod duplicates;
mod exchange;
mod firmware;
mod screen;
mod settings;
mod tables;

use std::collections::VecDeque;

pub use driver::DriverEvent;
use driver::{ByteMeaning, Driver, Write, has_ctrl};
pub use firmware::Firmware;
use ps2kbd_config::Config;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::profile::Profile;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Direction, FrameOutcome};
use screen::Screen;
use settings::KeyboardModel;

use crate::controller::{ControllerEvent, Host, RESEND};
use crate::journal::{Journal, JournalEntry, UnseenFault};
use crate::port::{HostPort, Port, ProgramKind, new_controller};
use crate::program::{CpuCall, ProgramResult};

/// CLK held low this long resets an XT keyboard. Our own choice, a little under the 12.5 ms of the
/// XT Technical Reference.
const MIN_XT_RESET: Duration = millis(10);
/// The time from Ctrl+Alt+Del until the firmware starts. Our own choice: it is enough to release
/// the keys.
const REBOOT_DELAY: Duration = millis(250);
/// A keyboard cannot tell a PC that takes this long to answer a lock key from one that never does.
const SLOW_LED_UPDATE: Duration = millis(1000);

pub struct Pc {
    pub(crate) port: Port,
    driver: Driver,
    pub screen: Screen,
    pub journal: Journal,
    /// Bytes from the keyboard, before translation, that no test or scenario has taken yet.
    pub unread: VecDeque<u8>,
    /// When the first byte arrived after `unread` was last empty.
    pub unread_since: Instant,
    /// What the driver made of the keyboard's bytes, in order.
    pub events: Vec<DriverEvent>,
    /// Ctrl+Alt+Del runs the last firmware again.
    pub reboots: bool,
    /// When a lock first changed since the PC last sent `ED`.
    leds_outdated: Option<Instant>,
    /// The last frame that the keyboard began has arrived complete.
    last_frame_arrived: bool,
    /// What `last_frame_arrived` was when the PC sent its last byte.
    frame_had_arrived_at_write: bool,
    /// When the CPU last read a byte, or the PC last released CLK.
    idle_since: Instant,
    /// The longest that the bus was idle between the last byte and the CPU's next write.
    idle_before_write: Duration,
}

impl Pc {
    pub fn new(config: &Config, host: Host) -> Self {
        let typing = &config.typing;
        let keyboard = &config.engine.keyboard;
        let model = KeyboardModel {
            power_on_set: if host == Host::Xt { 1 } else { config.tables.keyboard.scan_code_set },
            id: [0, 1].map(|index| keyboard.id.get(index).copied()),
            types_in_every_set: keyboard.behaviour.all_key_types_in_every_set,
            disable_restores_types: !keyboard.behaviour.key_types_survive_disable,
            menu_key_breaks: config.tables.keyboard.profile != Profile::Ht82k628a,
        };
        Self {
            port: Port::new(host),
            driver: Driver::new(model, host == Host::Xt),
            screen: Screen::new(&typing.layout, typing.alt_codes, host == Host::Xt),
            journal: Journal::default(),
            unread: VecDeque::new(),
            unread_since: Instant::ZERO,
            events: Vec::new(),
            reboots: false,
            leds_outdated: None,
            last_frame_arrived: false,
            frame_had_arrived_at_write: false,
            idle_since: Instant::ZERO,
            idle_before_write: Duration::ZERO,
        }
    }

    /// The keys that the PC believes to be down.
    pub fn held(&self) -> KeySet {
        self.driver.held
    }

    /// The scan code set that the PC decodes.
    pub fn scan_code_set(&self) -> u8 {
        self.driver.settings().set
    }

    /// Whether the PC does not know if the keyboard has taken one of its settings.
    pub fn has_setting_in_doubt(&self) -> bool {
        self.driver.has_setting_in_doubt()
    }

    /// No firmware runs, and the PC has nothing to send.
    pub fn is_idle(&self) -> bool {
        self.port.is_idle() && self.leds_outdated.is_none()
    }

    /// The result of the last start-up, once it has ended.
    pub fn boot_result(&self) -> Option<&ProgramResult> {
        self.port.boot_result.as_ref()
    }

    /// Stops any running program, and starts a firmware after `delay`.
    pub fn boot(&mut self, firmware: Firmware, delay: Duration) {
        self.unread.clear();
        (self.driver.firmware, self.leds_outdated) = (Some(firmware), None);
        self.port.boot(firmware.boot_program(delay));
    }

    /// The PC loses power, so its driver starts afresh.
    pub(super) fn switch_off(&mut self) {
        self.driver.reset();
    }

    /// Runs programs until one has to wait. The answer to a lock key goes before the others.
    fn run_programs(&mut self, now: Instant) {
        loop {
            if let (None, Some(firmware)) = (self.port.running_kind(), self.driver.firmware)
                && self.leds_outdated.take().is_some()
            {
                let program = firmware.update_leds(self.driver.locks);
                self.port.next_programs.push_front((ProgramKind::UpdateLeds, program));
            }
            let ended = self.port.run_program(now);
            if self.port.began_write {
                self.end_idle_time(now);
            }
            match ended {
                None => return,
                Some(ProgramKind::Boot) => self.screen.clear(),
                Some(_) => {}
            }
        }
    }

    fn end_idle_time(&mut self, now: Instant) {
        if self.port.clock_held_since.is_none() && self.port.buffer.is_none() {
            self.idle_before_write = self.idle_before_write.max(now - self.idle_since);
        }
    }

    fn release_clock(&mut self, now: Instant, held_for: Duration) {
        self.port.release_clock(now);
        self.driver.clock_released(now - held_for, now);
        self.idle_since = now;
        if self.port.host == Host::Xt && held_for >= MIN_XT_RESET {
            self.port.controller = new_controller(Host::Xt);
            self.driver.reset();
        }
    }

    pub(super) fn note_settings(&mut self, now: Instant) {
        let is_ignored = |key: &Key| key.is_modifier() && !self.driver.settings().sends_break(*key);
        let ignored = || Key::ALL.iter().copied().filter(is_ignored).collect();
        self.journal.note(now, || JournalEntry::PcIgnores(ignored()));
    }

    fn update_driver(&mut self, now: Instant, event: ControllerEvent) {
        let for_cpu = match event {
            ControllerEvent::Written(frame) => {
                let write = Write {
                    frame,
                    idle_before: self.idle_before_write,
                    last_frame_arrived: self.last_frame_arrived,
                    sets_locks: self.port.running_kind() != Some(ProgramKind::UpdateLeds),
                    is_checked: self.port.running_kind() == Some(ProgramKind::Command),
                };
                self.driver.byte_written(write, now);
                self.port.reply_expected = frame.byte != RESEND;
                // A new command makes the keyboard forget a failed frame.
                self.last_frame_arrived |= frame.defect.is_none() && frame.byte != RESEND;
                self.frame_had_arrived_at_write = self.last_frame_arrived;
                return self.port.end_write(now);
            }
            ControllerEvent::Byte(byte) => {
                self.receive(now, byte);
                byte
            }
            ControllerEvent::LostByte => {
                self.driver.lost_byte();
                self.events.push(DriverEvent::ErrorByte);
                if self.driver.settings().set == 2 { 0xFF } else { 0x00 }
            }
            ControllerEvent::LostReply => {
                self.driver.lost_reply();
                self.port.reply_expected = false;
                self.port.end_write(now);
                RESEND
            }
        };
        self.port.fill_buffer(for_cpu, now);
    }

    fn receive(&mut self, now: Instant, byte: u8) {
        // A resend skips the keyboard's own `FE`, unless the controller may be asking for that.
        let skips = self.frame_had_arrived_at_write && self.port.host.is_8042();
        self.last_frame_arrived = byte != RESEND || skips;
        if self.unread.is_empty() {
            self.unread_since = now;
        }
        if byte == RESEND {
            self.driver.write_was_refused(self.idle_before_write);
        }
        let meaning = self.driver.read(byte, now);
        if self.leds_outdated.is_some_and(|since| now - since >= SLOW_LED_UPDATE) {
            self.note_unseen(now, UnseenFault::LocksUnreported);
        }
        match (self.port.running_kind(), &meaning) {
            (Some(ProgramKind::Boot), _) | (Some(ProgramKind::UpdateLeds), ByteMeaning::Reply) => {}
            _ => self.unread.push_back(byte),
        }
        if let ByteMeaning::Key(Some(event)) = meaning {
            self.events.push(event);
            if let DriverEvent::Make(key) | DriverEvent::Repeat(key) = event {
                let mut held = self.driver.held;
                if event == DriverEvent::Make(key) {
                    held.remove(key);
                }
                self.journal.note(now, || JournalEntry::PcKey { key, held });
            }
            let length = self.screen.text.len();
            self.respond(now, event);
            if let Some(text) = self.screen.text.get(length..).filter(|text| !text.is_empty()) {
                self.journal.note(now, || JournalEntry::PcText(text.to_owned()));
            }
        }
    }

    /// Learns how a frame ended for the keyboard. Only the PC's journal depends on this, not its
    /// behaviour.
    pub(super) fn frame_ended(
        &mut self,
        direction: Direction,
        byte: u8,
        outcome: FrameOutcome,
        now: Instant,
    ) {
        let is_resend = |call| matches!(call, CpuCall::Write { frame, .. } if frame.byte == RESEND);
        match (direction, outcome) {
            (_, FrameOutcome::Complete) => {}
            (Direction::FromHost, FrameOutcome::Undecidable) if self.port.reply_expected => {
                self.driver.written_byte_was_dropped();
                self.port.reply_expected = false;
            }
            // The keyboard may take the retry for a complaint about a stray edge, and send no copy.
            (Direction::FromHost, _) if self.port.running_call().is_some_and(is_resend) => {
                self.note_unseen(now, UnseenFault::NeedlessResend);
            }
            (Direction::ToHost, _) if byte == RESEND => self.driver.refusal_was_lost(),
            _ => {}
        }
    }

    /// Any firmware but an XT's answers a lock key with `ED`.
    fn lock_changed(&mut self, now: Instant) {
        if self.driver.firmware.is_some() && self.port.host != Host::Xt {
            self.leds_outdated.get_or_insert(now);
        }
    }

    /// Acts on a key: it changes a lock, reboots the PC, or goes to the screen.
    fn respond(&mut self, now: Instant, event: DriverEvent) {
        let Driver { held, locks, firmware, .. } = self.driver;
        match event {
            DriverEvent::Make(Key::AltLeft) => self.screen.begin_alt_code(),
            DriverEvent::Make(Key::NumLock | Key::CapsLock | Key::ScrollLock) => {
                self.lock_changed(now);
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

impl HostPort for Pc {
    fn port(&mut self) -> &mut Port {
        &mut self.port
    }

    fn poll(&mut self, now: Instant) {
        let firmware = self.driver.firmware.unwrap_or(Firmware::Linux);
        self.port.begin_actions(now, |bytes| firmware.command(bytes));
        if self.port.read_buffer(now) {
            (self.idle_since, self.idle_before_write) = (now, Duration::ZERO);
        }
        let event = self.port.poll_controller(now);
        self.pass_on(now, event);
        self.port.holds.poll(self.port.controller.is_in_frame(), now);
        self.run_programs(now);
        let port = &self.port;
        let program_inhibits = matches!(port.running_call(), Some(CpuCall::Inhibit(_)))
            && (port.clock_held_since.is_some() || !port.controller.is_in_frame());
        let holds = port.holds.holds_clock() || program_inhibits;
        match self.port.clock_held_since {
            None if holds => {
                self.end_idle_time(now);
                self.port.clock_held_since = Some(now);
            }
            Some(since) if !holds => self.release_clock(now, now - since),
            _ => {}
        }
    }

    fn handle(&mut self, now: Instant, event: ControllerEvent) {
        self.journal.note(now, || JournalEntry::Controller(event));
        let settings = *self.driver.settings();
        self.update_driver(now, event);
        if let Some(fault) = self.driver.unseen.take() {
            self.note_unseen(now, fault);
        }
        if *self.driver.settings() != settings {
            self.note_settings(now);
        }
    }

    fn frame_begins(&mut self) -> bool {
        self.last_frame_arrived = false;
        std::mem::take(&mut self.port.reply_expected)
    }

    fn awaits_second_id_byte(&self, now: Instant) -> bool {
        self.last_frame_arrived && self.driver.awaits_second_id_byte(now)
    }

    fn data_rose(&mut self, now: Instant) {
        if let event @ Some(_) = self.port.controller.data_rose(now) {
            self.pass_on(now, event);
            self.poll(now);
        }
    }

    fn note_unseen(&mut self, now: Instant, fault: UnseenFault) {
        self.journal.note(now, || JournalEntry::Unseen(fault));
    }
}

fn has_ctrl_alt(held: &KeySet) -> bool {
    has_ctrl(held) && (held.contains(Key::AltLeft) || held.contains(Key::AltRight))
}
