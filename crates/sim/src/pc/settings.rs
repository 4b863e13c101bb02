//! What the PC has set in the keyboard, and so how it reads the keyboard's bytes.

use ps2kbd_core::key::{Key, KeySet};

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
    /// `command` is the one that a byte below `ED` belongs to.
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
