//! The implementations that the benchmark compares, and the result of each.

use ps2kbd_core::words::impl_word;
use serde::Serialize;
use strum::{Display, IntoStaticStr, VariantArray};

use super::stats::FrameStats;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Implementation {
    Ps2kbd,
    /// ps2kbd with the opposite value of `wire.avoid_tick`.
    #[strum(serialize = "ps2kbd-other-tick-setting")]
    OtherTickSetting,
    #[strum(serialize = "spinning-loop")]
    Spinning,
    #[strum(serialize = "sleeping-loop")]
    Sleeping,
}

impl_word!(Implementation);

#[derive(Serialize)]
pub struct Measurement {
    #[serde(rename = "contender")]
    pub implementation: Implementation,
    pub under_load: bool,
    #[serde(flatten)]
    pub stats: FrameStats,
}
