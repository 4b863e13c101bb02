//! Whether a PC takes keys, or why not, in the words that the doctor and the log share.

use ps2kbd_core::wire::Levels;

use crate::support::text::Explanation;

/// The condition's name is the journal's `PS2KBD_STATE`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum PcCondition {
    #[default]
    Ready,
    #[strum(serialize = "off")]
    OffByPowerSense,
    #[strum(serialize = "off")]
    OffByLines,
    LinesLow,
    ClockLow,
    DataLow,
    Disabled,
}

impl PcCondition {
    /// `levels` has lasted for a while. `powered` is None without a power sense line.
    pub fn of_lines(levels: Levels, powered: Option<bool>) -> Self {
        match (powered, levels.clock, levels.data) {
            (Some(false), ..) => Self::OffByPowerSense,
            (_, true, true) => Self::Ready,
            (Some(true), false, false) => Self::LinesLow,
            (None, false, false) => Self::OffByLines,
            (_, false, true) => Self::ClockLow,
            (_, true, false) => Self::DataLow,
        }
    }

    pub fn explain(self) -> Explanation {
        let (cause, advice) = match self {
            Self::Ready => return Explanation::without_advice("CLK and DATA are free"),
            Self::OffByPowerSense => (
                "the power sense says that the PC is off",
                "switch it on, or if it is on, check the divider and `gpio.power_sense`",
            ),
            Self::OffByLines => (
                "both lines are low, so the PC is off",
                "switch it on, or if it is on, check the 5 V at the level shifter and the port's fuse",
            ),
            Self::LinesLow => (
                "the PC is on, but both lines are low",
                "check the 5 V at the level shifter, and the cable for a short",
            ),
            Self::ClockLow => (
                "CLK stays low: the PC is busy or hung, or the line has a short",
                "let the PC finish starting, or switch it off and measure CLK against ground",
            ),
            Self::DataLow => ("DATA stays low", "`ps2kbd doctor` says what to check"),
            Self::Disabled => {
                ("the PC has turned its keyboard off", "let it finish starting, or restart it")
            }
        };
        Explanation::new(cause, advice)
    }
}
