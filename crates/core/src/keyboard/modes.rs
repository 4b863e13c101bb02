//! What the host has set: scan code set, key types, repeat rate, LEDs and scanning.

use super::KeyboardSettings;
use crate::key::{Key, Leds};
use crate::scancode::{Class, KeyType, ScanSet};
use crate::time::{Duration, micros, millis};

/// The argument of `F3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate(pub u8);

impl Rate {
    /// 500 ms, then 10.9 a second.
    pub const DEFAULT: Self = Self(0x2B);

    pub fn delay(self) -> Duration {
        millis(250) * u32::from(1 + (self.0 >> 5 & 3))
    }

    pub fn period(self) -> Duration {
        micros(4170) * (u32::from(8 + (self.0 & 7)) << (self.0 >> 3 & 3))
    }
}

/// A `None` is something that the host has not set since the last reset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Modes {
    pub set: Option<ScanSet>,
    pub rate: Rate,
    pub leds: Option<Leds>,
    pub scanning: bool,
    /// From `F7` to `FA`.
    pub type_of_all: Option<KeyType>,
    /// From `FB` to `FD`.
    pub type_of_key: [Option<KeyType>; Key::COUNT],
}

impl Modes {
    pub const POWER_ON: Self = Self {
        set: None,
        rate: Rate::DEFAULT,
        leds: None,
        scanning: true,
        type_of_all: None,
        type_of_key: [None; Key::COUNT],
    };

    pub fn set(&self, settings: &KeyboardSettings) -> ScanSet {
        self.set.unwrap_or(settings.power_on_set)
    }

    /// `None` gives each key its default type again.
    pub fn set_all_types(&mut self, key_type: Option<KeyType>) {
        self.type_of_all = key_type;
        self.type_of_key = [None; Key::COUNT];
    }

    /// Whether the key repeats and sends a break, in the set that is active.
    pub fn key_type(&self, settings: &KeyboardSettings, key: Key) -> KeyType {
        let codes = &settings.table[key];
        if self.set(settings) == ScanSet::Three {
            let chosen =
                self.type_of_key[key.index()].or(self.type_of_all).unwrap_or(codes.set3_type);
            return match codes.class {
                Class::MakeOnly if chosen.repeats() => KeyType::Typematic,
                Class::MakeOnly => KeyType::MakeOnly,
                _ => chosen,
            };
        }
        match (codes.class, self.type_of_all) {
            (Class::MakeOnly | Class::Pause, _) => KeyType::MakeOnly,
            (_, Some(chosen)) if settings.behaviour.all_key_types_in_every_set => chosen,
            (Class::Acpi, _) => KeyType::MakeBreak,
            _ => KeyType::TypematicMakeBreak,
        }
    }
}
