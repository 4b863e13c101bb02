//! Which input devices the configuration asks for. It finds them in sysfs, without opening them.

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::{fs, io};

use evdev::{BusType, KeyCode, PropType};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use ps2kbd_config::evdev::{DeviceRule, ScannerSettings, UsbId};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::linux::sys::watch_readable;
use crate::support::text::{Explanation, one_line};

pub(super) const DEVICE_FOLDER: &str = "/dev/input";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundDevice {
    pub path: PathBuf,
    /// The name has no control characters, so it is safe to print.
    pub name: String,
    pub id: UsbId,
    /// The index of the rule that uses the device, or why no rule does.
    pub rule: Result<usize, SkipReason>,
    pub used_as: DeviceUse,
}

/// One device can be both a keyboard and a mouse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeviceUse {
    pub keys: bool,
    pub pointer: Option<PointerKind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum PointerKind {
    Mouse,
    Touchpad,
}

impl FoundDevice {
    /// Fails if this process cannot open the device.
    pub fn check_access(&self) -> std::io::Result<()> {
        fs::File::open(&self.path).map(drop)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SkipReason {
    #[error("it has no key that a PC keyboard has")]
    NoKeys,
    #[error("it is not a keyboard; to use it, name it in an [[input]] table")]
    NotKeyboard,
    #[error("no [[input]] table matches it")]
    NoMatch,
    #[error("its [[input]] table says to ignore it")]
    Ignored,
    #[error("it is a mouse or a touchpad, and mouse.enabled is false")]
    MouseIsOff,
    #[error("{}", Explanation::from(GIVES_POSITIONS))]
    Absolute,
}

/// The cause and the advice for [`SkipReason::Absolute`].
pub const GIVES_POSITIONS: (&str, &str) = (
    "it gives positions, as a touchscreen does, and the PC's mouse moves only by steps, so a click \
     could land elsewhere",
    "use a mouse or a touchpad",
);

#[derive(Clone, Debug)]
struct DeviceInfo {
    number: u32,
    name: String,
    id: UsbId,
    bus: u16,
    /// Where it is plugged in. The parts of one USB keyboard share this.
    port: String,
    keys: BTreeSet<u16>,
    /// Whether it has both X and Y of each kind.
    is_relative: bool,
    is_absolute: bool,
    /// The device lies over a screen, as a touch screen does.
    is_direct: bool,
}

pub fn list_devices(rules: &[DeviceRule]) -> Vec<FoundDevice> {
    let entries = fs::read_dir("/sys/class/input").into_iter().flatten().flatten();
    let mut devices: Vec<_> = entries.filter_map(|entry| DeviceInfo::read(&entry.path())).collect();
    devices.sort_by_key(|device| device.number);
    let found = |device: &DeviceInfo| {
        let choice = choose_rule(device, &devices, rules);
        FoundDevice {
            path: Path::new(DEVICE_FOLDER).join(format!("event{}", device.number)),
            name: one_line(&device.name),
            id: device.id,
            rule: choice.map(|(rule, _)| rule),
            used_as: choice.map(|(_, used_as)| used_as).unwrap_or_default(),
        }
    };
    devices.iter().map(found).collect()
}

pub const NO_SCANNER: (&str, &str) =
    ("no input device matches its table", "plug it in, or look for its name in `ps2kbd devices`");

pub fn missing_scanners<'a>(
    rules: &'a [DeviceRule],
    present: &[FoundDevice],
) -> impl Iterator<Item = &'a ScannerSettings> {
    let is_missing = |index| !present.iter().any(|found| found.rule == Ok(index));
    let missing = rules.iter().enumerate().filter(move |&(index, _)| is_missing(index));
    missing.filter_map(|(_, rule)| rule.scanner.as_ref())
}

fn choose_rule(
    device: &DeviceInfo,
    all: &[DeviceInfo],
    rules: &[DeviceRule],
) -> Result<(usize, DeviceUse), SkipReason> {
    // A USB keyboard's media and power keys can be a device of their own. That device is used too,
    // or its keys would act on the Pi.
    let is_part_of = |keyboard: &DeviceInfo| {
        keyboard.is_keyboard() && keyboard.id == device.id && keyboard.port == device.port
    };
    let counts_as_keyboard =
        device.is_keyboard() || (!device.port.is_empty() && all.iter().any(is_part_of));
    let mut outcome = Err(SkipReason::NoMatch);
    for (number, rule) in rules.iter().enumerate() {
        if !rule.matches(&device.name, device.id) {
            continue;
        }
        let has_keys = rule.keymap.switches().any(|code| device.keys.contains(&code));
        let keys = has_keys && (rule.is_specific() || counts_as_keyboard);
        let pointer = device.pointer_kind().filter(|_| rule.takes_mice);
        outcome = Err(match () {
            _ if rule.ignore => return Err(SkipReason::Ignored),
            _ if keys || pointer.is_some() => return Ok((number, DeviceUse { keys, pointer })),
            _ if device.pointer_kind().is_some() && rule.scanner.is_none() => {
                SkipReason::MouseIsOff
            }
            _ if rule.takes_mice && device.gives_positions() => SkipReason::Absolute,
            _ if has_keys => SkipReason::NotKeyboard,
            _ => SkipReason::NoKeys,
        });
    }
    outcome
}

impl DeviceInfo {
    fn read(folder: &Path) -> Option<Self> {
        let text = |name| fs::read_to_string(folder.join("device").join(name)).ok();
        let hex = |name| u16::from_str_radix(text(name)?.trim(), 16).ok();
        let bits = |name| parse_bitmap(&text(name).unwrap_or_default());
        let has_x_and_y = |name| bits(name).is_superset(&[0, 1].into());
        Some(Self {
            number: folder.file_name()?.to_str()?.strip_prefix("event")?.parse().ok()?,
            name: text("name").unwrap_or_default().trim().to_owned(),
            id: UsbId { vendor: hex("id/vendor")?, product: hex("id/product")? },
            bus: hex("id/bustype")?,
            port: text("phys").unwrap_or_default().trim().split("/input").next()?.to_owned(),
            keys: parse_bitmap(&text("capabilities/key")?),
            is_relative: has_x_and_y("capabilities/rel"),
            is_absolute: has_x_and_y("capabilities/abs"),
            is_direct: bits("properties").contains(&PropType::DIRECT.0),
        })
    }

    fn has(&self, key: KeyCode) -> bool {
        self.keys.contains(&key.code())
    }

    fn pointer_kind(&self) -> Option<PointerKind> {
        let is_pad = self.has(KeyCode::BTN_TOOL_FINGER) && !self.has(KeyCode::BTN_TOOL_PEN);
        if self.is_absolute && is_pad && !self.is_direct {
            return Some(PointerKind::Touchpad);
        }
        // The buttons of a device that also gives positions would click in the wrong place.
        let is_mouse = self.is_relative && self.has(KeyCode::BTN_LEFT) && !self.is_absolute;
        is_mouse.then_some(PointerKind::Mouse)
    }

    /// A touchscreen, a tablet, or the pointer of a KVM. A joystick does not count.
    fn gives_positions(&self) -> bool {
        self.is_absolute && (self.has(KeyCode::BTN_TOUCH) || self.has(KeyCode::BTN_LEFT))
    }

    /// A keyboard has letters or a numeric keypad. A television's remote control does not count.
    fn is_keyboard(&self) -> bool {
        let has = |codes: std::ops::RangeInclusive<u16>| self.keys.is_superset(&codes.collect());
        let letters = KeyCode::KEY_Q.code()..=KeyCode::KEY_P.code();
        let keypad = KeyCode::KEY_KP1.code()..=KeyCode::KEY_KP0.code();
        self.bus != BusType::BUS_CEC.0 && (has(letters) || has(keypad))
    }
}

/// The kernel writes hex words of the reading process's word size, with the highest word first.
fn parse_bitmap(text: &str) -> BTreeSet<u16> {
    let words = text.split_whitespace().rev().map(|word| usize::from_str_radix(word, 16));
    let mut codes = BTreeSet::new();
    for (word, base) in words.zip((0..).step_by(usize::BITS as usize)) {
        let word = word.unwrap_or(0);
        codes.extend(
            (0..usize::BITS as u16).filter(|bit| word >> bit & 1 == 1).map(|bit| base + bit),
        );
    }
    codes
}

/// Tells when the input devices may have changed.
pub struct DeviceWatch {
    inotify: Inotify,
    ready: AsyncFd<OwnedFd>,
}

impl DeviceWatch {
    pub fn new() -> io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        // /dev/input exists only while there is a device in it, so watch for the folder too.
        inotify.add_watch("/dev", AddWatchFlags::IN_CREATE)?;
        let watch = Self { ready: watch_readable(&inotify)?, inotify };
        watch.watch_folder();
        Ok(watch)
    }

    pub async fn changed(&self) -> io::Result<()> {
        self.ready.async_io(Interest::READABLE, |_| Ok(self.inotify.read_events()?)).await?;
        self.watch_folder();
        Ok(())
    }

    fn watch_folder(&self) {
        // udev sets a device's permissions after it has appeared.
        let changes = AddWatchFlags::IN_CREATE | AddWatchFlags::IN_ATTRIB;
        let _ = self.inotify.add_watch(DEVICE_FOLDER, changes);
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_config::Config;

    use super::*;

    fn device(
        name: &str,
        bus: BusType,
        port: &str,
        keys: impl IntoIterator<Item = u16>,
    ) -> DeviceInfo {
        let (name, port, keys) = (name.to_owned(), port.to_owned(), keys.into_iter().collect());
        DeviceInfo {
            number: 0,
            name,
            id: UsbId { vendor: 0x46D, product: 1 },
            bus: bus.0,
            port,
            keys,
            is_relative: false,
            is_absolute: false,
            is_direct: false,
        }
    }

    fn chosen_rules(config: &str) -> Vec<Result<usize, SkipReason>> {
        let (power, button) = (KeyCode::KEY_POWER.code(), KeyCode::BTN_0.code());
        let all = [
            device("Acme Keyboard", BusType::BUS_USB, "usb-1", 1..120),
            device("Acme Keyboard System Control", BusType::BUS_USB, "usb-1", [power]),
            device("pwr_button", BusType::BUS_HOST, "gpio-keys", [power]),
            device("vc4-hdmi", BusType::BUS_CEC, "vc4-hdmi", 1..120),
            device("Pedal", BusType::BUS_USB, "usb-2", [button]),
            device("Keypad", BusType::BUS_USB, "usb-3", 71..84),
        ];
        let rules = Config::parse(config).unwrap().evdev.rules;
        all.iter().map(|device| Ok(choose_rule(device, &all, &rules)?.0)).collect()
    }

    #[test]
    fn by_default_every_real_keyboard_is_taken_with_all_its_parts() {
        use SkipReason::*;
        assert_eq!(
            chosen_rules(""),
            [Ok(0), Ok(0), Err(NotKeyboard), Err(NotKeyboard), Err(NoKeys), Ok(0)]
        );
    }

    #[test]
    fn the_first_table_that_matches_decides() {
        use SkipReason::*;
        let config = r#"
            input = [
                { name = "*system*", ignore = true },
                { name = "pedal", remap = { BTN_0 = "Enter" } },
                { name = "PWR_*", id = "046D:0001" },
                { name = "Keypad", id = "046d:0002" },
                { name = "acme*" },
            ]"#;
        assert_eq!(
            chosen_rules(config),
            [Ok(4), Err(Ignored), Ok(2), Err(NoMatch), Ok(1), Err(NoMatch)]
        );
    }

    #[test]
    fn mice_and_touchpads_are_taken_only_with_a_mouse_and_positions_never() {
        let [left, finger, touch] =
            [KeyCode::BTN_LEFT, KeyCode::BTN_TOOL_FINGER, KeyCode::BTN_TOUCH].map(|it| it.code());
        let with = |keys: Vec<u16>, is_absolute: bool, is_direct| DeviceInfo {
            is_relative: !is_absolute,
            is_absolute,
            is_direct,
            ..device("", BusType::BUS_USB, "", keys)
        };
        let uses = |config: &str| {
            let rules = Config::parse(config).unwrap().evdev.rules;
            let devices = [
                with(vec![left], false, false),
                with((1..120).chain([left]).collect(), false, false),
                with(vec![left, finger, touch], true, false),
                with(vec![finger, touch], true, true),
                with(vec![left], true, false),
            ];
            devices.map(|it| choose_rule(&it, &[], &rules).map(|(_, it)| (it.keys, it.pointer)))
        };
        let (mouse, pad) = (Some(PointerKind::Mouse), Some(PointerKind::Touchpad));
        use SkipReason::*;
        assert_eq!(
            uses("mouse.enabled = true"),
            [Ok((false, mouse)), Ok((true, mouse)), Ok((false, pad)), Err(Absolute), Err(Absolute)]
        );
        assert_eq!(
            uses(""),
            [Err(MouseIsOff), Ok((true, None)), Err(MouseIsOff), Err(NoKeys), Err(NoKeys)]
        );
    }

    #[test]
    fn bitmaps_are_read_from_the_right() {
        assert_eq!(parse_bitmap("1 0 6\n"), [1, 2, 2 * usize::BITS as u16].into());
    }
}
