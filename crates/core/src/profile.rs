//! The keyboards that ps2kbd can imitate: four encoder chips, and the 83-key XT keyboard. The chips'
//! differences are in the files under `data/`.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

use once_cell::race::OnceBox;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::key::{Column, Key};
use crate::scancode::{KeyClass, KeyTable, MakeCode, ScanSet};
use crate::words::impl_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Profile {
    Standard,
    Ht6547c,
    Ht82k628a,
    Em83049,
    #[strum(serialize = "g83-6000")]
    G83,
}

impl_word!(Profile);

impl Profile {
    pub fn behaviour(self) -> Behaviour {
        static TABLES: OnceBox<BTreeMap<String, Overrides>> = OnceBox::new();
        let tables = TABLES.get_or_init(|| {
            let text = include_str!("../data/profiles.toml");
            Box::new(toml::from_str(text).expect("profiles.toml is valid"))
        });
        let standard = Behaviour::default().with(&tables["standard"]);
        match self {
            Self::Standard => standard,
            chip => standard.with(&tables["every-chip"]).with(&tables[chip.name()]),
        }
    }

    pub fn key_table(self) -> KeyTable {
        let mut table = KeyTable::standard();
        if self == Self::Standard {
            return table;
        }
        let is_this_chip = |chip: &str| chip.eq_ignore_ascii_case(self.name());
        for &key in Key::ALL {
            if !key.table_cell(Column::Chips).split(',').any(is_this_chip) {
                table.remove(key);
            }
        }
        for row in include_str!("../data/chip-overrides.tsv").lines().skip(1) {
            let cells: Vec<_> = row.split('\t').collect();
            if is_this_chip(cells[0]) {
                let codes = &mut table[cells[1].parse::<Key>().expect("a known key")];
                match cells[2] {
                    "set1_make" => codes.makes[0] = MakeCode::from_cell(cells[3]),
                    "set3_type" => codes.set3_type = cells[3].parse().expect("a known type"),
                    field => panic!("chip-overrides.tsv changes the unknown field {field}"),
                }
            }
        }
        table
    }
}

macro_rules! behaviours {
    ($($(#[$doc:meta])* $name:ident,)+) => {
        /// The points on which keyboards differ. The code checks these switches, never the chip's
        /// name.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct Behaviour {
            $($(#[$doc])* pub $name: bool,)+
        }

        /// The switches that a profile or the user sets. The others keep their value.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct Overrides {
            $(#[serde(skip_serializing_if = "Option::is_none")] $name: Option<bool>,)+
        }

        impl Behaviour {
            pub fn with(self, overrides: &Overrides) -> Self {
                Self { $($name: overrides.$name.unwrap_or(self.$name),)+ }
            }
        }
    };
}

behaviours! {
    /// Events that find the FIFO full wait in a backlog. An inhibit of over 5 s empties it.
    backlog,
    /// After events were lost, release the keys that the host still thinks are down, and press
    /// the held keys that it has not seen.
    repair,
    /// Answer the host from power-on. The chips ignore it until their self test is over.
    commands_during_self_test,
    /// Send no key for 300 ms after `AA`.
    pause_after_self_test,
    /// `F5` keeps the key types.
    key_types_survive_disable,
    /// The host applies a pending `E0` or `F0` to the ID or the set number, so send it again.
    prefix_again_after_id,
    /// The AT BIOS forgets a pending `E0` at `FA`, so send it again. The chips do not.
    prefix_again_after_ack,
    /// Keep scanning while `ED` or `F3` awaits its argument.
    scan_during_argument,
    /// The overrun code replaces the newest byte instead of following it.
    overrun_overwrites,
    /// `F0` restores the default repeat rate.
    set_command_restores_rate,
    /// `F7` to `FA` act in sets 1 and 2 as well.
    all_key_types_in_every_set,
    /// `FB` to `FD` take a list of keys instead of one.
    key_type_list,
    /// Answer `FE` to a byte after `FB` to `FD` that is no key's code.
    refuse_unknown_key_code,
    /// `FE` after our own `FE` gets `FE` again.
    resend_own_resend,
    /// The Windows and menu keys get fake Shifts, like the navigation keys.
    gui_fake_shifts,
    /// Send the error code when the matrix blocks a phantom key.
    phantom_error_code,
    /// The profile may be used in XT mode.
    xt_mode,
}

/// Turns a source's key into the key that the PC is sent.
pub(crate) type KeyFold = fn(Key) -> Key;

/// The highest set 1 code of an 83-key XT keyboard, that of the keypad's Del.
const HIGHEST_CODE: u8 = 0x53;

/// The key of the keypad that does a navigation key's job while Num Lock is off.
pub(crate) fn keypad_twin(key: Key) -> Option<Key> {
    use Key::*;
    Some(match key {
        Insert => Numpad0,
        Delete => NumpadDecimal,
        End => Numpad1,
        ArrowDown => Numpad2,
        PageDown => Numpad3,
        ArrowLeft => Numpad4,
        ArrowRight => Numpad6,
        Home => Numpad7,
        ArrowUp => Numpad8,
        PageUp => Numpad9,
        _ => return None,
    })
}

/// The key that does an extended key's job on an XT keyboard. Other keys stay as they are.
pub fn fold_to_83_keys(key: Key) -> Key {
    use Key::*;
    match key {
        ControlRight => ControlLeft,
        AltRight => AltLeft,
        NumpadEnter => Enter,
        NumpadDivide => Slash,
        PrintScreen => NumpadMultiply,
        key => keypad_twin(key).unwrap_or(key),
    }
}

/// Removes the codes of the keys that an 83-key XT lacks, as its BIOS knows no `E0`. Pause stays,
/// for Ctrl+Break.
pub fn keep_83_keys(table: &mut KeyTable) {
    for &key in Key::ALL.iter().filter(|&&key| key != Key::Pause) {
        let codes = table[key];
        let known = codes
            .make(ScanSet::One)
            .is_some_and(|code| !code.extended && code.byte <= HIGHEST_CODE);
        if !known || codes.class != KeyClass::Plain {
            table.remove(key);
        }
    }
}
