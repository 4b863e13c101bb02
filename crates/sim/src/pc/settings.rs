//! What the PC has set in the keyboard, and whether it can be sure that the keyboard has taken that.

use std::mem;

use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, micros};

use super::tables;

/// What a driver must know about the keyboard that it was written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyboardModel {
    pub power_on_set: u8,
    pub id: [Option<u8>; 2],
    /// `F7` to `FA` act in sets 1 and 2 as well.
    pub types_in_every_set: bool,
    /// `F5` restores the default key types.
    pub disable_restores_types: bool,
    /// The menu key has a break in set 3 by default.
    pub menu_key_breaks: bool,
}

/// What a byte from the PC asks of the keyboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Leds(u8),
    Id,
    SetNumber,
    Set(u8),
    Disable,
    Defaults,
    AllKeysBreak(bool),
    KeyBreaks(Key, bool),
    Reset,
    /// An argument whose command did not get through.
    Stray,
    Other,
}

impl Request {
    /// Reads a byte. `command` is the one that a byte below `ED` belongs to.
    pub fn new(command: Option<u8>, byte: u8) -> Self {
        match (command, byte) {
            (_, 0xF2) => Self::Id,
            (_, 0xF5) => Self::Disable,
            (_, 0xF6) => Self::Defaults,
            (_, 0xF7..=0xFA) => Self::AllKeysBreak(matches!(byte, 0xF8 | 0xFA)),
            (_, 0xFF) => Self::Reset,
            (_, 0xED..) => Self::Other,
            (Some(0xED), _) => Self::Leds(byte),
            (Some(0xF0), 0) => Self::SetNumber,
            (Some(0xF0), 1..=3) => Self::Set(byte),
            (Some(command @ 0xFB..=0xFD), _) => tables::set_3_key(byte)
                .map_or(Self::Other, |key| Self::KeyBreaks(key, command == 0xFC)),
            (Some(0xF0 | 0xF3), _) => Self::Other,
            _ => Self::Stray,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    model: KeyboardModel,
    pub set: u8,
    /// The keys that send a break in set 3.
    set_3_breaks: KeySet,
    /// Keys send breaks in sets 1 and 2.
    breaks: bool,
}

impl Settings {
    pub fn at_power_on(model: KeyboardModel) -> Self {
        let menu_key = model.menu_key_breaks.then_some(Key::ContextMenu);
        let set_3_breaks = tables::SET_3_BREAKS.into_iter().chain(menu_key).collect();
        Self { model, set: model.power_on_set, set_3_breaks, breaks: true }
    }

    pub fn apply(&mut self, request: Request) {
        match request {
            Request::Set(set) => self.set = set,
            Request::Disable if !self.model.disable_restores_types => {}
            Request::Disable | Request::Defaults => {
                *self = Self { set: self.set, ..Self::at_power_on(self.model) };
            }
            Request::AllKeysBreak(breaks) => {
                self.set_3_breaks = Key::ALL.iter().copied().filter(|_| breaks).collect();
                self.breaks = breaks || !self.model.types_in_every_set;
            }
            Request::KeyBreaks(key, true) => drop(self.set_3_breaks.insert(key)),
            Request::KeyBreaks(key, false) => drop(self.set_3_breaks.remove(key)),
            Request::Reset => *self = Self::at_power_on(self.model),
            Request::Leds(_)
            | Request::Id
            | Request::SetNumber
            | Request::Stray
            | Request::Other => {}
        }
    }

    pub fn sends_break(&self, key: Key) -> bool {
        match key {
            Key::Lang1 | Key::Lang2 => false,
            _ if self.set == 3 => self.set_3_breaks.contains(key) && tables::is_in_set_3(key),
            _ => self.breaks && key != Key::Pause,
        }
    }
}

/// By the datasheets, a command cancels a reset until the bus has been idle this long after `FA`.
const RESET_DELAY: Duration = micros(500);

/// A command this soon after `FA` surely cancels a reset. Our own choice: far below `RESET_DELAY`.
const AT_ONCE: Duration = micros(100);

#[derive(Clone, Copy, PartialEq, Eq)]
enum ResetStage {
    None,
    /// The keyboard has received `FF`, so an `AA` would be the result of its test.
    Requested,
    Acknowledged,
    /// The bus has been idle since the `FA`, or the PC has tried in vain to send.
    Overdue,
    /// The PC has sent a command in time to cancel the reset, and waits for its `FA`.
    Cancelling {
        had_lost_track: bool,
    },
}

pub struct SettingsTracker {
    /// The settings that the PC reads keys by.
    pub settings: Settings,
    /// What the keyboard has if it took every byte, acknowledged or not.
    if_all_taken: Settings,
    /// What the keyboard has if it took every byte but the last.
    if_last_refused: Settings,
    reset: ResetStage,
    /// The PC does not know what the keyboard made of a command, and that makes a difference.
    pub lost_track: bool,
    /// The PC has changed its locks by itself, and the keyboard may not know.
    pub locks_are_unsent: bool,
}

impl SettingsTracker {
    pub fn at_power_on(model: KeyboardModel) -> Self {
        let settings = Settings::at_power_on(model);
        Self {
            settings,
            if_all_taken: settings,
            if_last_refused: settings,
            reset: ResetStage::None,
            lost_track: false,
            locks_are_unsent: false,
        }
    }

    pub fn is_in_doubt(&self) -> bool {
        self.settings != self.if_all_taken || self.locks_are_unsent || self.lost_track
    }

    /// Whether the PC gives an unanswered setting up by sending `request` and not a retry.
    pub fn gives_up_for(&self, request: Request) -> bool {
        let mut if_retried = self.settings;
        if_retried.apply(request);
        ![self.settings, if_retried].contains(&self.if_all_taken)
    }

    pub fn written(&mut self, request: Request) {
        self.if_last_refused = self.if_all_taken;
        self.if_all_taken.apply(request);
        if request == Request::Reset {
            self.lost_track |= self.settings != self.if_last_refused;
            self.reset = ResetStage::Requested;
        }
    }

    pub fn last_byte_changes_settings(&self) -> bool {
        self.if_all_taken != self.if_last_refused
    }

    pub fn taken(&mut self, request: Request) {
        if let ResetStage::Cancelling { had_lost_track } =
            mem::replace(&mut self.reset, ResetStage::None)
        {
            self.lost_track = had_lost_track;
        }
        match request {
            Request::Reset => self.reset = ResetStage::Acknowledged,
            Request::Leds(_) => self.locks_are_unsent = false,
            _ => self.settings.apply(request),
        }
    }

    pub fn refused(&mut self) {
        self.if_all_taken = self.if_last_refused;
    }
}

/// From `FF` to `AA`.
impl SettingsTracker {
    fn reset_is_acknowledged(&self) -> bool {
        matches!(self.reset, ResetStage::Acknowledged | ResetStage::Overdue)
    }

    /// The PC has sent no command in this time, so it may be too late to cancel a reset.
    pub fn time_passed(&mut self, time: Duration) {
        if self.reset_is_acknowledged() && time >= AT_ONCE {
            self.reset = ResetStage::Overdue;
        }
    }

    /// The PC sends a command without waiting for `AA`. One that follows `FA` at once cancels the
    /// reset, if the keyboard gets it. After a later one the PC can only guess. Returns true if it
    /// guesses that the reset has taken place.
    pub fn interrupt_reset(&mut self, idle_before: Duration, has_locks_on: bool) -> bool {
        if !self.reset_is_acknowledged() {
            self.cancel_was_dropped();
            return false;
        }
        let is_overdue = self.reset == ResetStage::Overdue;
        self.reset = match idle_before < AT_ONCE && !is_overdue {
            true => ResetStage::Cancelling { had_lost_track: self.lost_track },
            false => ResetStage::Requested,
        };
        self.lost_track |= has_locks_on || self.settings != self.if_all_taken;
        let guesses_reset = is_overdue || idle_before >= RESET_DELAY;
        if guesses_reset {
            self.settings.apply(Request::Reset);
        }
        self.if_all_taken = self.settings;
        guesses_reset
    }

    /// If the byte was to cancel a reset, the PC's guess that it has done so may be wrong.
    pub fn cancel_was_dropped(&mut self) {
        if let ResetStage::Cancelling { .. } = self.reset {
            self.reset = ResetStage::Requested;
        }
    }

    /// Whether a byte that is no reply ends a reset. The result may have been lost, and a key's byte
    /// shows just as well that the test is over.
    pub fn reset_ends_at(&self, is_test_result: bool) -> bool {
        self.reset_is_acknowledged() || (self.reset != ResetStage::None && is_test_result)
    }
}
