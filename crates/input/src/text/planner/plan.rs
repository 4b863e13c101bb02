//! A planned job, and its steps in words for a dry run.

use std::fmt;

use ps2kbd_core::job::{CapsRule, Job, JobId, JobStep, Pace, StepAction};
use ps2kbd_core::time::millis;

use crate::text::layout::reverse::modifiers;

/// A checked job. Offsets count from the beginning of the source, even if the job skips a part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub steps: Vec<JobStep>,
    pub pace: Pace,
    /// The job waits without a time limit for a PC that is not listening yet.
    pub patient: bool,
    /// The job goes on if the PC resets or disables the keyboard during a wait.
    pub through_resets: bool,
    /// The offset at which the job starts. A receipt reports `sent.max(start)`.
    pub start: u32,
    /// The number of characters in the source.
    pub total: u32,
}

impl Plan {
    /// Whether the first step is a `<repeat …>`, which a start trigger runs without delay.
    pub fn begins_with_repeat(&self) -> bool {
        let mut actions = self.steps.iter().map(|step| step.action);
        matches!(actions.next(), Some(StepAction::Repeat { .. }))
    }

    pub fn into_job(self, id: JobId) -> Box<Job> {
        let Self { steps, pace, patient, through_resets, .. } = self;
        Box::new(Job { id, steps, pace, patient, through_resets, terms: Default::default() })
    }
}

/// Displays a step, as in `ShiftLeft+KeyA` or `wait 5s`.
pub struct StepDescription(pub StepAction);

impl fmt::Display for StepDescription {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let time = |ms: u32| humantime::format_duration(millis(ms.into()));
        match self.0 {
            StepAction::Stroke(stroke) => {
                modifiers(stroke).try_for_each(|key| write!(formatter, "{key}+"))?;
                write!(formatter, "{}", stroke.key)
            }
            StepAction::Press(key) => write!(formatter, "press {key}"),
            StepAction::Release(key) => write!(formatter, "release {key}"),
            StepAction::NumLockOn => write!(formatter, "turn Num Lock on"),
            StepAction::CapsLockOff => write!(formatter, "turn Caps Lock off"),
            StepAction::Wait { ms } => write!(formatter, "wait {}", time(ms)),
            StepAction::WaitForReset { timeout_ms } => {
                write!(formatter, "wait for a reset, at most {}", time(timeout_ms))
            }
            StepAction::WaitForLed { led, lit, timeout_ms } => {
                let state = if lit { "on" } else { "off" };
                write!(
                    formatter,
                    "wait for the {led} LED to be {state}, at most {}",
                    time(timeout_ms)
                )
            }
            StepAction::Repeat { key, ms } => write!(formatter, "repeat {key} for {}", time(ms)),
        }
    }
}

impl StepDescription {
    /// What the step does if Caps Lock is on.
    pub fn under_caps_lock(&self) -> Option<&'static str> {
        let StepAction::Stroke(stroke) = self.0 else { return None };
        match stroke.caps {
            CapsRule::Unaffected => None,
            CapsRule::InvertsShift => Some("invert-shift"),
            CapsRule::MustBeOff => Some("turn-off"),
        }
    }
}
