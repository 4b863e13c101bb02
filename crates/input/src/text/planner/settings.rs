//! The defaults that jobs are planned with, and the settings of one job.

use ps2kbd_core::job::Pace;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::Duration;

use crate::text::error::TextError;
use crate::text::layout::reverse::ReverseLayout;
use crate::text::layout::{AltCodes, Layout, Layouts};
use crate::text::request::JobRequest;

/// The lowest rate that a job may ask for: one character every 20 s.
const MIN_CPS: f64 = 0.05;
/// The highest rate that a job may ask for, in characters a second. The wire itself is slower.
pub const MAX_CPS: u32 = 1000;

/// The table `[typing]`, and what the keyboard can send.
#[derive(Clone, Debug, PartialEq)]
pub struct TypingSettings {
    /// The layouts that a job may name.
    pub layouts: Layouts,
    /// The layout that the PC uses.
    pub layout: Layout,
    /// Characters a second. 0 is as fast as the wire goes.
    pub cps: f64,
    /// The extra pause after Enter.
    pub enter_pause: Duration,
    pub alt_codes: AltCodes,
    /// The keys that this keyboard can send.
    pub keys: KeySet,
    /// On an 83-key XT, right Alt reaches the PC as left Alt, and Pause works only under Ctrl.
    pub has_83_keys: bool,
}

impl TypingSettings {
    /// Whether a job may use this key to type a character. An 83-key XT has no AltGr.
    pub(crate) fn can_type_with(&self, key: Key) -> bool {
        self.keys.contains(key) && (key != Key::AltRight || !self.has_83_keys)
    }
}

/// The defaults, overridden by a request's options. Making this costs more than planning a short
/// job does, so the rows of a CSV file share one.
pub struct JobSettings<'a> {
    pub typing: &'a TypingSettings,
    /// The request, of which only the options are read here.
    pub options: &'a JobRequest,
    pub layout: &'a Layout,
    pub reverse_layout: ReverseLayout,
    pub alt_codes: AltCodes,
}

impl<'a> JobSettings<'a> {
    pub fn new(typing: &'a TypingSettings, options: &'a JobRequest) -> Result<Self, TextError> {
        let layout = match &options.layout {
            Some(name) => typing.layouts.find(name).map_err(TextError::new)?,
            None => &typing.layout,
        };
        let reverse_layout = ReverseLayout::new(layout, |key| typing.can_type_with(key));
        let alt_codes = options.alt_codes.unwrap_or(typing.alt_codes);
        Ok(Self { typing, options, layout, reverse_layout, alt_codes })
    }

    pub(super) fn pace(&self) -> Result<Pace, TextError> {
        let (cps, after_enter) =
            (self.options.cps.unwrap_or(self.typing.cps), self.typing.enter_pause);
        check_cps(cps).map_err(|cause| TextError::new(format!("cps {cause}")))?;
        Ok(match cps {
            0.0 => Pace::default(),
            _ => Pace { interval: Duration::from_secs_f64(1.0 / cps), after_enter },
        })
    }
}

/// Checks a rate in characters a second. The error begins with "is", so put the setting's name
/// before it.
pub fn check_cps(cps: f64) -> Result<(), String> {
    let is_valid = cps == 0.0 || (MIN_CPS..=MAX_CPS.into()).contains(&cps);
    let error = || format!("is {cps}, but must be 0 or between {MIN_CPS} and {MAX_CPS}");
    is_valid.then_some(()).ok_or_else(error)
}
