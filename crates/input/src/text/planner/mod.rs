//! Checks a whole request, and turns it into steps.

mod characters;
mod error;
mod step_list;
mod tokens;

use std::cell::OnceCell;
use std::ops::Range;

use ps2kbd_core::job::{Job, JobId, JobStep, Pace, StepAction};
use ps2kbd_core::key::{Chord, Key, KeySet};
use ps2kbd_core::time::Duration;

use self::error::PlanError;
use self::step_list::StepList;
use super::MAX_CPS;
use super::alt_code::AltCodes;
use super::error::{Refusal, TextError};
use super::layout::Layout;
use super::request::JobRequest;
use super::reverse_layout::ReverseLayout;
use super::script::{ScriptReader, ScriptToken};
use super::source::{Insert, Source};

/// The lowest rate that a job may ask for: one character every 20 s.
const MIN_CPS: f64 = 0.05;

/// The settings for one job: the defaults, overridden by the request's options.
pub struct JobSettings<'a> {
    pub layout: &'a Layout,
    /// The keys that this keyboard can send.
    pub keys: KeySet,
    /// On an 83-key XT, right Alt reaches the PC as left Alt, and Pause works only under Ctrl.
    pub has_83_keys: bool,
    pub cps: f64,
    pub enter_pause: Duration,
    pub alt_codes: AltCodes,
    /// It costs more than a short job does, so the rows of a table share it.
    pub reverse_layout: OnceCell<ReverseLayout>,
}

impl JobSettings<'_> {
    fn can_type_with(&self, key: Key) -> bool {
        self.keys.contains(key) && (key != Key::AltRight || !self.has_83_keys)
    }
}

/// A checked job. Offsets count from the beginning of the source, even if the job skips a part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub steps: Vec<JobStep>,
    pub pace: Pace,
    pub patient: bool,
    pub through_resets: bool,
    /// The offset at which the job starts. A receipt reports `sent.max(start)`.
    pub start: u32,
    /// The number of characters in the source.
    pub total: u32,
}

impl Plan {
    pub fn begins_with_repeat(&self) -> bool {
        let mut actions = self.steps.iter().map(|step| step.action);
        matches!(actions.next(), Some(StepAction::Repeat { .. }))
    }

    pub fn into_job(self, id: JobId) -> Box<Job> {
        let Self { steps, pace, patient, through_resets, .. } = self;
        Box::new(Job { id, steps, pace, patient, through_resets, terms: Default::default() })
    }
}

pub fn plan(request: &JobRequest, settings: &JobSettings) -> Result<Plan, Refusal> {
    let refuse = |cause| Err(TextError::new(cause).into());
    request.check_size()?;
    if !request.vars.is_empty() && (request.script.is_none() || request.literal) {
        return refuse("only a script that is not literal has variables");
    }
    if request.macro_name.is_some() || !request.params.is_empty() {
        return refuse("only a macro has params, and it has no text, script or keys");
    }
    let (mut planner, mut slip) = (Planner::new(request, settings)?, None);
    match (&request.text, &request.script, &request.keys) {
        (Some(text), None, None) => planner.text(&Source::as_it_stands(text))?,
        (None, Some(script), None) if request.literal => {
            planner.script(&Source::as_it_stands(script), true)?;
        }
        (None, Some(script), None) => {
            let source = Source::expand(script, request).map_err(Refusal::Suspect)?;
            planner.script(&source, false).map_err(|refusal| match source.is_array() {
                true => Refusal::Suspect(refusal.into()),
                false => refusal,
            })?;
            slip = source.find_slip();
        }
        (None, None, Some(chords)) => planner.chords(chords)?,
        _ => return refuse("a job needs exactly one of text, script and keys"),
    }
    let plan = planner.finish()?;
    slip.map_or(Ok(plan), |error| Err(Refusal::Suspect(error)))
}

/// Plans a script whose values have been filled in. Only the request's options count.
pub fn plan_source(
    source: &Source,
    options: &JobRequest,
    settings: &JobSettings,
) -> Result<Plan, TextError> {
    let mut planner = Planner::new(options, settings)?;
    planner.script(source, false)?;
    planner.finish()
}

/// The error is the rest of a sentence about the setting.
pub fn check_cps(cps: f64) -> Result<(), String> {
    let is_valid = cps == 0.0 || (MIN_CPS..=MAX_CPS.into()).contains(&cps);
    let error = || format!("is {cps}, but must be 0 or between {MIN_CPS} and {MAX_CPS}");
    is_valid.then_some(()).ok_or_else(error)
}

fn pace(settings: &JobSettings) -> Result<Pace, TextError> {
    check_cps(settings.cps).map_err(|cause| TextError::new(format!("cps {cause}")))?;
    Ok(match settings.cps {
        0.0 => Pace::default(),
        cps => {
            Pace { interval: Duration::from_secs_f64(1.0 / cps), after_enter: settings.enter_pause }
        }
    })
}

fn refusal(source: &Source, byte: usize, cause: PlanError) -> TextError {
    source.error_at(byte, &cause, cause.without_text(), cause.remedy())
}

struct Planner<'a> {
    request: &'a JobRequest,
    settings: &'a JobSettings<'a>,
    reverse_layout: &'a ReverseLayout,
    pace: Pace,
    steps: StepList,
}

impl<'a> Planner<'a> {
    fn new(request: &'a JobRequest, settings: &'a JobSettings) -> Result<Self, TextError> {
        let (pace, steps) = (pace(settings)?, StepList::new(request.start));
        let reverse = || ReverseLayout::new(settings.layout, |key| settings.can_type_with(key));
        let reverse_layout = settings.reverse_layout.get_or_init(reverse);
        Ok(Self { request, settings, reverse_layout, pace, steps })
    }

    fn finish(self) -> Result<Plan, TextError> {
        let (steps, total) = self.steps.finish().map_err(TextError::new)?;
        let JobRequest { patient, through_resets, start, .. } = *self.request;
        Ok(Plan { steps, pace: self.pace, patient, through_resets, start, total })
    }

    fn text(&mut self, source: &Source) -> Result<(), TextError> {
        self.steps.reserve(source.text().chars().count());
        self.characters(source.text()).map_err(|(offset, cause)| refusal(source, offset, cause))
    }

    /// An error comes with its offset in `text`.
    fn characters(&mut self, text: &str) -> Result<(), (usize, PlanError)> {
        text.char_indices().try_for_each(|(offset, character)| {
            let planned = self.character(character).and_then(|()| self.steps.end_unit(1));
            planned.map_err(|cause| (offset, cause))
        })
    }

    fn insert(&mut self, source: &Source, insert: Insert) -> Result<(), TextError> {
        let start = insert.bytes.start;
        let is_shift = |key| matches!(key, Key::ShiftLeft | Key::ShiftRight);
        if insert.placeholder.is_some() && !self.steps.held().iter().all(is_shift) {
            return Err(TextError::after(insert.written_before, PlanError::PlaceholderUnderKey));
        }
        self.characters(&source.text()[insert.bytes]).map_err(|(offset, cause)| {
            match insert.placeholder {
                Some(name) => TextError::new(format!("the value of {name}: {cause}")),
                None => refusal(source, start + offset, cause),
            }
        })
    }

    fn script(&mut self, source: &Source, literal: bool) -> Result<(), Refusal> {
        let mut reader = ScriptReader::new(literal);
        let mut start = 0;
        for insert in source.inserts() {
            self.tokens(source, start..insert.bytes.start, &mut reader)?;
            start = insert.bytes.end;
            self.insert(source, insert)?;
        }
        self.tokens(source, start..source.text().len(), &mut reader)?;
        self.steps.release_all();
        Ok(())
    }

    fn tokens<'s>(
        &mut self,
        source: &'s Source,
        bytes: Range<usize>,
        reader: &mut ScriptReader<'s>,
    ) -> Result<(), Refusal> {
        let (text, mut offset) = (&source.text()[..bytes.end], bytes.start);
        while let Some(first) = text[offset..].chars().next() {
            let read = reader.token_at(&text[offset..]).map_err(|cause| {
                let kind = if cause.is_other_tools { Refusal::Suspect } else { Refusal::Mistake };
                kind(source.error_at(
                    offset,
                    &cause,
                    "this token is misspelt or wrong",
                    cause.remedy(),
                ))
            })?;
            let (token, written) = read.unwrap_or((
                ScriptToken::Character(first),
                &text[offset..offset + first.len_utf8()],
            ));
            self.token(token)
                .and_then(|()| self.steps.end_unit(written.chars().count() as u32))
                .map_err(|cause| refusal(source, offset, cause))?;
            offset += written.len();
        }
        Ok(())
    }

    fn chords(&mut self, chords: &[Chord]) -> Result<(), TextError> {
        chords
            .iter()
            .try_for_each(|chord| self.chord(chord.keys()).and_then(|()| self.steps.end_unit(1)))
            .map_err(TextError::new)
    }

    fn require_key(&self, key: Key) -> Result<(), PlanError> {
        let held = self.steps.held();
        let has_ctrl = held.contains(Key::ControlLeft) || held.contains(Key::ControlRight);
        let needs_ctrl = key == Key::Pause && self.settings.has_83_keys;
        if !self.settings.keys.contains(key) || (needs_ctrl && !has_ctrl) {
            return Err(PlanError::MissingKey(key));
        }
        Ok(())
    }

    /// Checks that the key can be pressed: the keyboard has it, and the script is not holding it.
    fn require_key_up(&self, key: Key) -> Result<(), PlanError> {
        if self.steps.held().contains(key) {
            return Err(PlanError::KeyAlreadyDown(key));
        }
        self.require_key(key)
    }
}
