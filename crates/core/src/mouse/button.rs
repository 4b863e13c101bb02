//! The five buttons, and sets of them.

use core::ops::{BitAnd, BitOr, Sub};

use strum::{Display, IntoStaticStr, VariantArray};

use crate::words::impl_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Button {
    Left,
    Right,
    Middle,
    Back,
    Forward,
}

impl_word!(Button);

impl Button {
    /// The button for one of Linux's codes from `BTN_LEFT` to `BTN_BACK`. Mice use two pairs of
    /// codes for the side buttons.
    pub fn from_evdev_code(code: u16) -> Option<Self> {
        Some(match code {
            0x110 => Self::Left,
            0x111 => Self::Right,
            0x112 => Self::Middle,
            0x113 | 0x116 => Self::Back,
            0x114 | 0x115 => Self::Forward,
            _ => return None,
        })
    }
}

/// A set of buttons, with one bit for each in the order of [`Button`]. The state file stores these
/// bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Buttons(u8);

impl Buttons {
    pub const NONE: Self = Self(0);
    pub const TWO: Self = Self(0b11);
    pub const THREE: Self = Self(0b111);
    pub const FIVE: Self = Self(0b1_1111);

    pub fn from_bits(bits: u8) -> Self {
        Self(bits) & Self::FIVE
    }

    pub fn bits(self) -> u8 {
        self.0
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    pub fn contains(self, button: Button) -> bool {
        !(self & button.into()).is_empty()
    }

    /// The same set, with this button down or up.
    pub fn with(self, button: Button, is_down: bool) -> Self {
        if is_down { self | button.into() } else { self - button.into() }
    }

    pub fn iter(self) -> impl Iterator<Item = Button> {
        Button::ALL.iter().copied().filter(move |&button| self.contains(button))
    }

    /// `mask` if the button is down, for building a packet.
    pub(super) fn bit(self, button: Button, mask: u8) -> u8 {
        if self.contains(button) { mask } else { 0 }
    }
}

impl From<Button> for Buttons {
    fn from(button: Button) -> Self {
        Self(1 << button as u8)
    }
}

impl FromIterator<Button> for Buttons {
    fn from_iter<I: IntoIterator<Item = Button>>(buttons: I) -> Self {
        buttons.into_iter().fold(Self::NONE, |set, button| set | button.into())
    }
}

impl BitOr for Buttons {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Buttons {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Buttons {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl core::fmt::Display for Buttons {
    /// Writes the names, as in `left middle`, or `none`.
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        let mut buttons = self.iter();
        formatter.write_str(buttons.next().map_or("none", Into::into))?;
        buttons.try_for_each(|button| write!(formatter, " {button}"))
    }
}
