//! Every key, by its W3C `code` name, and its row of `data/keys.tsv`.
//!
//! The saved state stores a key by its place in this list, so add new keys only at the end.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use once_cell::race::OnceBox;

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    strum::VariantArray,
    strum::IntoStaticStr,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(try_from = "String")]
#[repr(u8)]
#[allow(clippy::enum_variant_names, reason = "the names are the W3C's")]
pub enum Key {
    Backquote,
    Digit1,
    Digit2,
    Digit3,
    Digit4,
    Digit5,
    Digit6,
    Digit7,
    Digit8,
    Digit9,
    Digit0,
    Minus,
    Equal,
    IntlYen,
    Backspace,
    Tab,
    KeyQ,
    KeyW,
    KeyE,
    KeyR,
    KeyT,
    KeyY,
    KeyU,
    KeyI,
    KeyO,
    KeyP,
    BracketLeft,
    BracketRight,
    Backslash,
    CapsLock,
    KeyA,
    KeyS,
    KeyD,
    KeyF,
    KeyG,
    KeyH,
    KeyJ,
    KeyK,
    KeyL,
    Semicolon,
    Quote,
    IntlHash,
    Enter,
    ShiftLeft,
    IntlBackslash,
    KeyZ,
    KeyX,
    KeyC,
    KeyV,
    KeyB,
    KeyN,
    KeyM,
    Comma,
    Period,
    Slash,
    IntlRo,
    ShiftRight,
    ControlLeft,
    MetaLeft,
    AltLeft,
    Space,
    AltRight,
    MetaRight,
    ControlRight,
    ContextMenu,
    Insert,
    Delete,
    ArrowLeft,
    Home,
    End,
    ArrowUp,
    ArrowDown,
    PageUp,
    PageDown,
    ArrowRight,
    NumLock,
    Numpad7,
    Numpad4,
    Numpad1,
    NumpadDivide,
    Numpad8,
    Numpad5,
    Numpad2,
    Numpad0,
    NumpadMultiply,
    Numpad9,
    Numpad6,
    Numpad3,
    NumpadDecimal,
    NumpadSubtract,
    NumpadAdd,
    NumpadComma,
    NumpadEnter,
    Escape,
    F1,
    F2,
    F3,
    F4,
    F5,
    F6,
    F7,
    F8,
    F9,
    F10,
    F11,
    F12,
    PrintScreen,
    ScrollLock,
    Pause,
    NonConvert,
    Convert,
    KanaMode,
    Lang2,
    Lang1,
    Power,
    Sleep,
    WakeUp,
    LaunchMail,
    BrowserHome,
    BrowserFavorites,
    BrowserSearch,
    BrowserRefresh,
    BrowserStop,
    BrowserForward,
    BrowserBack,
    MediaSelect,
    MediaPlayPause,
    MediaStop,
    MediaTrackPrevious,
    MediaTrackNext,
    AudioVolumeUp,
    AudioVolumeDown,
    AudioVolumeMute,
    LaunchApp1,
    LaunchApp2,
    LaunchScreenSaver,
    MediaRecord,
    MediaRewind,
    Minimize,
    Eject,
    LaunchExplorer,
    F13,
    F14,
    F15,
    F16,
    F17,
    F18,
    F19,
    F20,
    F21,
    F22,
    F23,
    F24,
    NumpadEqual,
}

impl Key {
    pub const ALL: &[Key] = <Key as strum::VariantArray>::VARIANTS;
    pub const COUNT: usize = Self::ALL.len();

    /// The key's place in `ALL`.
    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether the key is Shift, Ctrl, Alt or Meta, on either side.
    pub fn is_modifier(self) -> bool {
        use Key::*;
        matches!(
            self,
            ShiftLeft
                | ShiftRight
                | ControlLeft
                | ControlRight
                | AltLeft
                | AltRight
                | MetaLeft
                | MetaRight
        )
    }
}

impl core::fmt::Display for Key {
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        formatter.pad(self.name())
    }
}

const KEYS_TSV: &str = include_str!("../../data/keys.tsv");

/// The columns of `data/keys.tsv` that this crate reads, by their place in a row.
#[derive(Clone, Copy)]
pub(crate) enum Column {
    EvdevName = 2,
    EvdevCode = 3,
    Set1Make = 4,
    Set2Make = 6,
    Set3Make = 8,
    Set3Type = 9,
    KeyClass = 10,
    Chips = 11,
}

impl Key {
    /// The key's row of `data/keys.tsv`, as cells.
    pub fn table_row(self) -> &'static [&'static str] {
        static ROWS: OnceBox<Vec<Vec<&str>>> = OnceBox::new();
        let rows = ROWS.get_or_init(|| {
            Box::new(KEYS_TSV.lines().skip(1).map(|row| row.split('\t').collect()).collect())
        });
        &rows[self.index()]
    }

    pub(crate) fn table_cell(self, column: Column) -> &'static str {
        self.table_row()[column as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_enum_follows_the_table() {
        assert_eq!(KEYS_TSV.lines().count(), Key::COUNT + 1);
        for &key in Key::ALL {
            assert_eq!(key.table_row()[0], key.name());
        }
    }

    #[test]
    fn the_columns_follow_the_header() {
        let header: Vec<_> = KEYS_TSV.lines().next().unwrap().split('\t').collect();
        for (column, title) in [
            (Column::EvdevName, "evdev"),
            (Column::EvdevCode, "evdev_code"),
            (Column::Set1Make, "set1_make"),
            (Column::Set2Make, "set2_make"),
            (Column::Set3Make, "set3_make"),
            (Column::Set3Type, "set3_type"),
            (Column::KeyClass, "class"),
            (Column::Chips, "chips"),
        ] {
            assert_eq!(header[column as usize], title);
        }
        assert!(Key::ALL.iter().all(|key| key.table_row().len() == header.len()));
    }
}
