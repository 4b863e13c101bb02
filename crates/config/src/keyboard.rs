//! `[keyboard]`, `[wire]` and `[xt]`: what the engine is built from.

use std::collections::BTreeMap;

use ps2kbd_core::engine::EngineSettings;
use ps2kbd_core::key::Key;
use ps2kbd_core::keyboard;
use ps2kbd_core::profile::{Overrides, Profile, keep_83_keys};
use ps2kbd_core::scancode::{KeyClass, KeyCodes, KeyTable, KeyType, MakeCode, ScanSet};
use ps2kbd_core::time::{micros, millis};
use ps2kbd_core::wire::{Framing, WireTiming};
use ps2kbd_core::words::impl_word;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::error::{SettingError, between};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Mode {
    Ps2,
    Xt,
}

impl_word!(Mode);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KeyboardConfig {
    pub profile: Profile,
    pub mode: Mode,
    /// The scan code set at power-on.
    pub scan_code_set: u8,
    #[serde(deserialize_with = "between::<_, _, 300, 500>")]
    pub self_test_ms: u64,
    /// The bytes of the answer to the PC's "read ID" command.
    pub id: Vec<u8>,
    pub fake_shifts: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub behaviour: Overrides,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub codes: BTreeMap<Key, CodeOverride>,
}

fn is_default(overrides: &Overrides) -> bool {
    *overrides == Overrides::default()
}

impl Default for KeyboardConfig {
    fn default() -> Self {
        Self {
            profile: Profile::Standard,
            mode: Mode::Ps2,
            scan_code_set: 2,
            // The datasheets allow a self test of 300–500 ms.
            self_test_ms: 330,
            id: vec![0xAB, 0x83],
            fake_shifts: true,
            behaviour: Overrides::default(),
            codes: BTreeMap::new(),
        }
    }
}

/// Changes to one key's codes. What is `None` stays as the profile has it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CodeOverride {
    set1: Option<Vec<u8>>,
    set2: Option<Vec<u8>>,
    set3: Option<Vec<u8>>,
    set3_type: Option<KeyType>,
    class: Option<KeyClass>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WireConfig {
    #[serde(deserialize_with = "between::<_, _, 30, 50>")]
    pub half_period_us: u64,
    #[serde(deserialize_with = "between::<_, _, 51, 100_000>")]
    pub byte_gap_us: u64,
    #[serde(deserialize_with = "between::<_, _, 1200, 2500>")]
    pub frame_budget_us: u64,
    pub avoid_tick: bool,
    /// The CPU for the realtime thread. With `None` the daemon chooses.
    pub cpu: Option<usize>,
}

impl Default for WireConfig {
    fn default() -> Self {
        Self {
            // The protocol allows 30–50 µs for each phase of the clock (T3, T4, T7 and T8).
            half_period_us: 36,
            // The gap is our choice. The protocol asks only for more than 50 µs.
            byte_gap_us: 1000,
            // This is 200 µs below the shortest time-out of the IBM AT's keyboard controller.
            frame_budget_us: 1700,
            avoid_tick: true,
            cpu: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct XtConfig {
    #[serde(deserialize_with = "between::<_, _, 1, 2>")]
    pub start_bits: u8,
    pub keys: u8,
}

impl Default for XtConfig {
    fn default() -> Self {
        Self { start_bits: 1, keys: 101 }
    }
}

/// Checks the three tables, and makes the settings of an engine without a mouse.
pub fn resolve(
    keyboard: &KeyboardConfig,
    wire: &WireConfig,
    xt: &XtConfig,
) -> Result<EngineSettings, SettingError> {
    if ![83, 101].contains(&xt.keys) {
        return Err(SettingError::new("xt.keys", format!("{} is neither 83 nor 101", xt.keys)));
    }
    let (framing, only_83_keys) = match keyboard.mode {
        Mode::Ps2 => (Framing::Ps2, false),
        Mode::Xt => (Framing::Xt { start_bits: xt.start_bits }, xt.keys == 83),
    };
    let keyboard = keyboard.settings(only_83_keys)?;
    let timing = WireTiming {
        framing,
        half_period: micros(wire.half_period_us),
        byte_gap: micros(wire.byte_gap_us),
        frame_budget: micros(wire.frame_budget_us),
        avoid_tick: wire.avoid_tick,
    };
    Ok(EngineSettings { keyboard, mouse: None, timing })
}

impl KeyboardConfig {
    fn settings(&self, only_83_keys: bool) -> Result<keyboard::KeyboardSettings, SettingError> {
        let xt = self.mode == Mode::Xt;
        let behaviour = self.profile.behaviour().with(&self.behaviour);
        if xt && !behaviour.xt_mode {
            let message =
                format!("the {} has no XT mode; choose standard, ht6547c or em83049", self.profile);
            return Err(SettingError::new("keyboard.mode", message));
        }
        let set_error = |message| SettingError::new("keyboard.scan_code_set", message);
        let power_on_set = match ScanSet::from_number(self.scan_code_set) {
            None => return Err(set_error(format!("{} is not 1, 2 or 3", self.scan_code_set))),
            Some(ScanSet::Three) if xt => {
                return Err(set_error("XT mode has set 1 only".to_owned()));
            }
            Some(_) if xt => ScanSet::One,
            Some(set) => set,
        };
        let id = heapless::Vec::from_slice(&self.id).map_err(|_| {
            SettingError::new("keyboard.id", "an ID has at most two bytes, as in [0xAB, 0x83]")
        })?;
        Ok(keyboard::KeyboardSettings {
            behaviour,
            table: self.key_table(only_83_keys)?,
            power_on_set,
            self_test: millis(self.self_test_ms),
            id,
            fake_shifts: self.fake_shifts && !only_83_keys,
            xt,
            has_83_keys: only_83_keys,
        })
    }

    fn key_table(&self, only_83_keys: bool) -> Result<KeyTable, SettingError> {
        let mut table = self.profile.key_table();
        if only_83_keys {
            keep_83_keys(&mut table);
        }
        for (&key, change) in &self.codes {
            change.apply(&mut table[key], &format!("keyboard.codes.{key}"))?;
        }
        Ok(table)
    }
}

impl CodeOverride {
    fn apply(&self, codes: &mut KeyCodes, config_key: &str) -> Result<(), SettingError> {
        codes.set3_type = self.set3_type.unwrap_or(codes.set3_type);
        codes.class = self.class.unwrap_or(codes.class);
        let sets =
            [(ScanSet::One, &self.set1), (ScanSet::Two, &self.set2), (ScanSet::Three, &self.set3)];
        for (index, (set, bytes)) in sets.into_iter().enumerate() {
            let Some(bytes) = bytes else { continue };
            // Pause sends a fixed sequence in sets 1 and 2, and would ignore the new code.
            if codes.class == KeyClass::Pause && set != ScanSet::Three && self.class.is_none() {
                codes.class = KeyClass::Plain;
            }
            codes.makes[index] = make_code(bytes, set, codes.class).map_err(|message| {
                SettingError::new(format!("{config_key}.set{}", set as u8), message)
            })?;
        }
        Ok(())
    }
}

/// Checks a make code from `[keyboard.codes]`. No bytes mean that the key has no code in this set.
fn make_code(bytes: &[u8], set: ScanSet, class: KeyClass) -> Result<Option<MakeCode>, String> {
    let code = match *bytes {
        [] => return Ok(None),
        [byte] => MakeCode::plain(byte),
        _ if set == ScanSet::Three => {
            return Err("a set 3 code is one byte, as in [0x63], or [] for none".into());
        }
        [0xE0, byte] => MakeCode::extended(byte),
        _ => return Err("a make code is like [0x63] or [0xE0, 0x63], or [] for none".into()),
    };
    let has_set1_break = set == ScanSet::One && class != KeyClass::MakeOnly;
    match code.byte {
        0x00 | 0xAA | 0xE0 | 0xE1 | 0xEE | 0xFA | 0xFC | 0xFE | 0xFF => {
            Err(format!("hosts take {:#04X} for a reply or a prefix", code.byte))
        }
        0xF0 if set != ScanSet::One => Err("hosts take 0xF0 for the prefix of a break".into()),
        0x80.. if has_set1_break => {
            Err("a set 1 make code is below 0x80, unless class is \"make-only\"".into())
        }
        0x60 | 0x61 | 0x7A | 0x7F if has_set1_break => {
            Err(format!("hosts take its break, {:#04X}, for a reply or a prefix", code.byte | 0x80))
        }
        _ => Ok(Some(code)),
    }
}
