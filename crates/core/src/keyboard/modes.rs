//! How the keyboard is set up: the user's settings, and the modes that the host has set since.

use super::parser::{CommandArgument, HostCommand, HostMessage};
use super::typematic::Rate;
use crate::key::{Key, Leds};
use crate::profile::Behaviour;
use crate::scancode::{KeyClass, KeyTable, KeyType, ScanSet};
use crate::time::Duration;

/// What the user's configuration makes of the keyboard.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyboardSettings {
    pub behaviour: Behaviour,
    pub table: KeyTable,
    pub power_on_set: ScanSet,
    /// How long the self test takes. The datasheets allow 300–500 ms.
    pub self_test: Duration,
    /// The answer to `F2`.
    pub id: heapless::Vec<u8, 2>,
    /// The navigation keys are wrapped in fake Shifts, as on a 101-key keyboard.
    pub fake_shifts: bool,
    /// The keyboard speaks the XT's protocol, in which the host sends no commands.
    pub xt: bool,
    /// The keyboard is an XT's without the extended keys. Their twins on the keypad stand in for
    /// them.
    pub has_83_keys: bool,
}

/// What the host has set. A `None` is something that it has not set since the last reset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Modes {
    set: Option<ScanSet>,
    pub rate: Rate,
    pub leds: Option<Leds>,
    pub scanning: bool,
    /// The type that `F7` to `FA` have given all keys.
    type_of_all: Option<KeyType>,
    /// The types that `FB` to `FD` have given single keys.
    type_of_key: [Option<KeyType>; Key::COUNT],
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

    /// Makes the change that a byte from the host asks for. A reset acts later, and not here.
    pub fn apply(&mut self, message: HostMessage, settings: &KeyboardSettings) {
        match message {
            HostMessage::Command(command) => self.apply_command(command, settings.behaviour),
            HostMessage::Argument { argument, .. } => self.apply_argument(argument, settings),
            HostMessage::Unknown => {}
        }
    }

    fn apply_command(&mut self, command: HostCommand, behaviour: Behaviour) {
        match command {
            HostCommand::SelectSet if behaviour.set_command_restores_rate => {
                self.rate = Rate::DEFAULT;
            }
            HostCommand::Enable => self.scanning = true,
            HostCommand::Disable => {
                (self.rate, self.scanning) = (Rate::DEFAULT, false);
                // SGI machines need the key types kept, because they may set them before `F5`.
                if !behaviour.key_types_survive_disable {
                    self.set_all_key_types(None);
                }
            }
            HostCommand::SetDefaults => {
                *self = Self { set: self.set, leds: self.leds, ..Self::POWER_ON };
            }
            HostCommand::SetAllKeyTypes(key_type) => self.set_all_key_types(Some(key_type)),
            _ => {}
        }
    }

    fn apply_argument(&mut self, argument: CommandArgument, settings: &KeyboardSettings) {
        match argument {
            CommandArgument::Leds(leds) => self.leds = Some(leds),
            CommandArgument::Rate(rate) => self.rate = rate,
            CommandArgument::ScanSet(set) => self.set = Some(set),
            CommandArgument::KeyType { set3_code, key_type } => {
                if let Some(key) = settings.table.key_of_set3_code(set3_code) {
                    self.type_of_key[key.index()] = Some(key_type);
                }
            }
            CommandArgument::QuerySet | CommandArgument::UnknownSet => {}
        }
    }

    /// `None` gives each key its default type again.
    fn set_all_key_types(&mut self, key_type: Option<KeyType>) {
        self.type_of_all = key_type;
        self.type_of_key = [None; Key::COUNT];
    }

    pub fn scan_set(&self, settings: &KeyboardSettings) -> ScanSet {
        self.set.unwrap_or(settings.power_on_set)
    }

    /// Whether every key has the same code and type in these modes as in `other`.
    pub fn has_same_keys_as(&self, other: &Self, settings: &KeyboardSettings) -> bool {
        let is_same = |&key| self.key_type(settings, key) == other.key_type(settings, key);
        let has_same_types =
            (self.type_of_all, self.type_of_key) == (other.type_of_all, other.type_of_key);
        self.scan_set(settings) == other.scan_set(settings)
            && (has_same_types || Key::ALL.iter().all(is_same))
    }

    /// Whether the key repeats and sends a break, in the set that is active.
    pub fn key_type(&self, settings: &KeyboardSettings, key: Key) -> KeyType {
        let codes = &settings.table[key];
        if self.scan_set(settings) == ScanSet::Three {
            let chosen =
                self.type_of_key[key.index()].or(self.type_of_all).unwrap_or(codes.set3_type);
            return match codes.class {
                KeyClass::MakeOnly if chosen.repeats() => KeyType::Typematic,
                KeyClass::MakeOnly => KeyType::MakeOnly,
                _ => chosen,
            };
        }
        match (codes.class, self.type_of_all) {
            (KeyClass::MakeOnly | KeyClass::Pause, _) => KeyType::MakeOnly,
            (_, Some(chosen)) if settings.behaviour.all_key_types_in_every_set => chosen,
            (KeyClass::Acpi, _) => KeyType::MakeBreak,
            _ => KeyType::TypematicMakeBreak,
        }
    }
}

/// The modes as they are stored in a [`SavedState`](super::SavedState).
impl Modes {
    const NOT_SET: u8 = 0xFF;

    /// Returns the five general modes, and then one type for each key.
    pub fn to_bytes(&self) -> ([u8; 5], [u8; Key::COUNT]) {
        let type_byte = |key_type: Option<KeyType>| key_type.map_or(Self::NOT_SET, |it| it as u8);
        let general = [
            self.set.map_or(Self::NOT_SET, |set| set as u8),
            self.rate.0,
            self.leds.map_or(Self::NOT_SET, Leds::bits),
            self.scanning.into(),
            type_byte(self.type_of_all),
        ];
        (general, self.type_of_key.map(type_byte))
    }

    /// Reads what `to_bytes` wrote. `key_types` may come from a release with fewer or more keys.
    pub fn from_bytes([set, rate, leds, scanning, type_of_all]: [u8; 5], key_types: &[u8]) -> Self {
        let key_type = |byte: u8| KeyType::ALL.get(usize::from(byte)).copied();
        Self {
            set: ScanSet::from_number(set),
            rate: Rate(rate),
            leds: (leds != Self::NOT_SET).then(|| Leds::from_bits(leds)),
            scanning: scanning != 0,
            type_of_all: key_type(type_of_all),
            type_of_key: core::array::from_fn(|index| key_type(*key_types.get(index)?)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Key::{KeyA, KeyS};
    use crate::keyboard::test_pc::TestPc;
    use crate::profile::Profile;

    #[test]
    fn key_types_act_only_in_set_3() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F9 FC 1B"), "FA FA FA");
        assert_eq!(pc.tap(KeyA), "1C F0 1C");
        assert_eq!(pc.send("F0 03"), "FA FA");
        assert_eq!(pc.tap(KeyA), "1C");
        assert_eq!(pc.tap(KeyS), "1B F0 1B");
    }

    #[test]
    fn f5_keeps_the_key_types_except_on_a_chip() {
        for (profile, tap) in [(Profile::Standard, "1C F0 1C"), (Profile::G83, "1C")] {
            let mut pc = TestPc::ready_as(profile);
            assert_eq!(pc.send("F0 03 F8 F5 F4"), "FA FA FA FA FA");
            assert_eq!(pc.tap(KeyA), tap);
        }
    }

    #[test]
    fn f6_restores_the_rate_and_keeps_the_set_and_the_leds() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 01 ED 04 F5 F3 00 F6"), "FA FA FA FA FA FA FA FA");
        assert_eq!(pc.tap(KeyA), "1E 9E");
        assert_eq!((pc.keyboard.rate(), pc.keyboard.leds().bits()), (Rate::DEFAULT, 0x04));
    }
}
