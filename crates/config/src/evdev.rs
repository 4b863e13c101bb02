//! `[[input]]`: which input devices to read, and what their keys mean.

use std::sync::Arc;

use ps2kbd_core::key::Chord;
use ps2kbd_core::words::{impl_word, quoted};
use ps2kbd_input::keymap::{Keymap, Layers, Remap};
use ps2kbd_input::text::{Layout, TypingSettings};
use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};
use wildmatch::WildMatch;

use crate::error::SettingError;
use crate::macros::MacroSettings;
use crate::mouse::MouseConfig;
use crate::reader::{ReaderDevice, ReaderKind, ReaderSettings, reader_table};

reader_table! {
    /// One `[[input]]` table. The first table that matches a device applies to it.
    pub struct InputConfig {
        /// The device's name, which may contain the wildcards `*` and `?`.
        pub name: Option<String>,
        pub id: Option<UsbId>,
        #[serde(default)]
        pub ignore: bool,
        /// Keep the device's keys from the Pi's console.
        #[serde(default = "yes")]
        pub grab: bool,
        /// Show the PC's LEDs. A keyboard with an embedded keypad types digits while Num Lock is lit.
        #[serde(default = "yes")]
        pub leds: bool,
        #[serde(default, skip_serializing_if = "Remap::is_empty")]
        pub remap: Remap,
        #[serde(default, skip_serializing_if = "Layers::is_empty")]
        pub layers: Layers,
        mode: Option<InputMode>,
        /// The scanner's layout. Only a scanner may have this key, or the keys of a reader.
        layout: Option<String>,
    }
}

fn yes() -> bool {
    true
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
enum InputMode {
    Keyboard,
    Scanner,
}

impl_word!(InputMode);

/// A USB device's vendor and product, written as by `lsusb`: `046d:c31c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct UsbId {
    pub vendor: u16,
    pub product: u16,
}

impl TryFrom<String> for UsbId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let hex = |digits| u16::from_str_radix(digits, 16).ok();
        let halves = text.trim().split_once(':');
        halves
            .and_then(|(vendor, product)| {
                Some(Self { vendor: hex(vendor)?, product: hex(product)? })
            })
            .ok_or_else(|| format!("{} is not a USB id such as \"046d:c31c\"", quoted(&text)))
    }
}

impl From<UsbId> for String {
    fn from(id: UsbId) -> Self {
        format!("{:04x}:{:04x}", id.vendor, id.product)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct EvdevSettings {
    /// One rule for each table. Without tables, there is one rule that matches every keyboard.
    pub rules: Vec<DeviceRule>,
    pub has_tables: bool,
    pub console_chord: Option<Chord>,
}

/// Which devices one `[[input]]` table matches, and how they are used.
#[derive(Clone, Debug, PartialEq)]
pub struct DeviceRule {
    name: Option<String>,
    id: Option<UsbId>,
    pub ignore: bool,
    pub grab: bool,
    pub leds: bool,
    pub keymap: Arc<Keymap>,
    /// With these settings, the devices are read as text and not as keyboards.
    pub scanner: Option<ScannerSettings>,
    /// The mice and touchpads that match move the PC's pointer.
    pub takes_mice: bool,
    pub tap_to_click: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ScannerSettings {
    /// The layout that the scanner types in, which may differ from the PC's.
    pub layout: Layout,
    pub reader: Arc<ReaderSettings>,
}

impl DeviceRule {
    /// Whether the rule asks for particular devices, and not for every keyboard.
    pub fn is_specific(&self) -> bool {
        self.id.is_some() || self.name.as_deref().is_some_and(|name| name.trim() != "*")
    }

    pub fn matches(&self, name: &str, id: UsbId) -> bool {
        let fits =
            |pattern: &str| WildMatch::new_case_insensitive(pattern.trim()).matches(name.trim());
        self.name.as_deref().is_none_or(fits) && self.id.is_none_or(|wanted| wanted == id)
    }

    /// Whether this rule takes every device that a later one is meant for.
    fn hides(&self, later: &Self) -> bool {
        let has_key = |code| self.keymap.switches().any(|own| own == code);
        // A mouse passes a scanner's table, and a foot switch passes one that lacks its button.
        let may_be_mouse = later.takes_mice && !self.takes_mice && later.is_specific();
        (self.ignore || (!may_be_mouse && later.keymap.switches().all(has_key)))
            && self.id.is_none_or(|id| later.id == Some(id))
            && self.name.as_deref().is_none_or(|own| covers(own, later.name.as_deref()))
    }
}

/// Whether every name that fits `narrow` fits `wide` too.
fn covers(wide: &str, narrow: Option<&str>) -> bool {
    let wide = WildMatch::new_case_insensitive(wide.trim());
    // No name has a NUL, so only a wildcard fits one. A star may stand for nothing, or for much.
    let narrow = narrow.unwrap_or("*").trim().replace('?', "\0");
    ["", "\0\0"].iter().all(|filler| wide.matches(&narrow.replace('*', filler)))
}

impl EvdevSettings {
    /// Each table that no keyboard or scanner can reach, with the earlier one that hides it. Both
    /// are indices of `rules`.
    pub fn hidden_tables(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rules.iter().enumerate().filter_map(|(index, rule)| {
            Some((index, self.rules[..index].iter().position(|earlier| earlier.hides(rule))?))
        })
    }

    /// Whether the tables leave all keyboards unused, and none of them says that this is meant.
    pub fn forgets_keyboards(&self) -> bool {
        let is_exception =
            |it: &DeviceRule| it.is_specific() && (it.ignore || it.scanner.is_some());
        self.rules.iter().all(is_exception)
    }
}

pub(crate) fn resolve(
    tables: &mut [InputConfig],
    console_chord: Option<Chord>,
    mouse: &MouseConfig,
    typing: &TypingSettings,
    macros: &mut MacroSettings,
) -> Result<EvdevSettings, SettingError> {
    let evdev_code =
        |name: &str| Some(name.trim().to_uppercase().parse::<evdev::KeyCode>().ok()?.code());
    let mut every_keyboard = [toml::from_str("").expect("every key has a default")];
    let has_tables = !tables.is_empty();
    let tables = if has_tables { tables } else { &mut every_keyboard };
    let mut rules = Vec::<DeviceRule>::new();
    for (index, table) in tables.iter_mut().enumerate() {
        let place = format!("input[{index}]");
        let keymap = Keymap::for_evdev(&table.remap, &table.layers, evdev_code)
            .map_err(|error| SettingError::new(format!("{place}.{}", error.key), error.message))?;
        let number = 1 + rules.iter().filter(|rule| rule.scanner.is_some()).count();
        let scanner = table.resolve_scanner(&place, number, typing, macros)?;
        let InputConfig { id, ignore, grab, leds, .. } = *table;
        let (name, keymap) = (table.name.clone(), keymap.into());
        let (takes_mice, tap_to_click) = (mouse.enabled && scanner.is_none(), mouse.tap_to_click);
        rules.push(DeviceRule {
            name,
            id,
            ignore,
            grab,
            leds,
            keymap,
            scanner,
            takes_mice,
            tap_to_click,
        });
    }
    Ok(EvdevSettings { rules, has_tables, console_chord })
}

impl InputConfig {
    /// The settings of the scanner with this number. `None` if the table is for keyboards, or
    /// ignores its devices.
    fn resolve_scanner(
        &mut self,
        place: &str,
        number: usize,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<Option<ScannerSettings>, SettingError> {
        let id = self.id.map(String::from).unwrap_or_default();
        let source = format!("{id} {}", self.name.as_deref().unwrap_or("*"));
        if self.mode != Some(InputMode::Scanner) {
            let misplaced =
                self.layout.as_ref().map(|_| "layout").or(self.reader_keys().first_given());
            let cause = "only a scanner has this key; add mode = \"scanner\"";
            return misplaced
                .map_or(Ok(None), |key| Err(SettingError::new(format!("{place}.{key}"), cause)));
        }
        // Scanners leave the factory with the US layout.
        let layout = typing.layouts.find(self.layout.get_or_insert_with(|| "en-us".to_owned()));
        let layout = layout.map_err(|cause| SettingError::new(format!("{place}.layout"), cause))?;
        let (kind, encoding) = (ReaderKind::Scanner, None);
        let device = ReaderDevice { kind, number, source, encoding, has_preset: false };
        let reader = self.reader_keys().resolve(place, device, typing, macros)?;
        Ok((!self.ignore).then(|| ScannerSettings { layout: layout.clone(), reader }))
    }
}
