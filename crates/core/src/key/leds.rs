//! The three lock lights.

use alloc::vec::Vec;

use strum::{Display, IntoStaticStr, VariantArray};

use crate::words::impl_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Led {
    Num,
    Caps,
    Scroll,
}

impl_word!(Led);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Leds {
    pub num: bool,
    pub caps: bool,
    pub scroll: bool,
}

impl Leds {
    /// From the argument of the host's `ED` command.
    pub fn from_bits(bits: u8) -> Self {
        Self { scroll: bits & 1 != 0, num: bits & 2 != 0, caps: bits & 4 != 0 }
    }

    pub fn bits(self) -> u8 {
        u8::from(self.scroll) | u8::from(self.num) << 1 | u8::from(self.caps) << 2
    }

    pub fn is_lit(self, led: Led) -> bool {
        match led {
            Led::Num => self.num,
            Led::Caps => self.caps,
            Led::Scroll => self.scroll,
        }
    }
}

impl core::fmt::Display for Leds {
    /// As in `num caps`, or `none`.
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        let lit: Vec<_> =
            Led::ALL.iter().filter(|&&led| self.is_lit(led)).map(|led| led.name()).collect();
        if lit.is_empty() { formatter.pad("none") } else { formatter.pad(&lit.join(" ")) }
    }
}
