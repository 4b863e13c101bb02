//! Checks a request whole, and lays it out as steps.

mod characters;
mod steps;
mod tokens;

use ps2kbd_core::job::{Job, JobId, Pace, Step};
use ps2kbd_core::key::{Chord, KeySet};
use ps2kbd_core::time::Duration;
use steps::Steps;

use super::source::normalise;
use super::spelling::Spellings;
use super::{AltCodes, JobRequest, Layout, MAX_CPS, TextError, script};

const MIN_CPS: f64 = 0.05;

/// The PC and the keyboard that a job is for, with the request's options filled in.
pub struct Target<'a> {
    pub layout: &'a Layout,
    /// The keys that this keyboard can send.
    pub keys: KeySet,
    /// False if right Alt reaches the PC as left Alt.
    pub has_altgr: bool,
    pub cps: f64,
    pub enter_pause: Duration,
    pub alt_codes: AltCodes,
}

/// Offsets count from the beginning of the source, even if the job starts further on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub steps: Vec<Step>,
    pub pace: Pace,
    pub patient: bool,
    /// A job that has sent nothing is still this far: a receipt says `sent.max(start)`.
    pub start: u32,
    /// The characters in the source.
    pub total: u32,
}

impl Plan {
    pub fn into_job(self, id: JobId) -> Box<Job> {
        Box::new(Job { id, steps: self.steps, pace: self.pace, patient: self.patient })
    }
}

pub fn plan(request: &JobRequest, target: &Target) -> Result<Plan, TextError> {
    request.check_size()?;
    let pace = pace(target)?;
    let mut planner = Planner::new(request, target);
    match (&request.text, &request.script, &request.keys) {
        (Some(text), None, None) => planner.text(&normalise(text))?,
        (None, Some(text), None) => planner.script(&normalise(text))?,
        (None, None, Some(chords)) => planner.chords(chords)?,
        _ => return Err(TextError::new("a job needs exactly one of text, script and keys")),
    }
    let (steps, total) = planner.steps.finish().map_err(TextError::new)?;
    Ok(Plan { steps, pace, patient: request.patient, start: request.start, total })
}

fn pace(target: &Target) -> Result<Pace, TextError> {
    match target.cps {
        0.0 => Ok(Pace::default()),
        cps if (MIN_CPS..=MAX_CPS.into()).contains(&cps) => Ok(Pace {
            interval: Duration::from_secs_f64(1.0 / cps),
            after_enter: target.enter_pause,
        }),
        cps => Err(TextError::new(format!(
            "cps is {cps}, but must be 0 or between {MIN_CPS} and {MAX_CPS}"
        ))),
    }
}

struct Planner<'a> {
    request: &'a JobRequest,
    target: &'a Target<'a>,
    spellings: Spellings,
    steps: Steps,
}

impl<'a> Planner<'a> {
    fn new(request: &'a JobRequest, target: &'a Target) -> Self {
        let spellings = Spellings::new(target.layout, |key| target.spells_with(key));
        Self { request, target, spellings, steps: Steps::new(request.start) }
    }

    fn text(&mut self, text: &str) -> Result<(), TextError> {
        self.steps.expect(text.chars().count());
        for (place, character) in text.char_indices() {
            self.character(character)
                .and_then(|()| self.steps.close(1))
                .map_err(|cause| TextError::after(&text[..place], cause))?;
        }
        Ok(())
    }

    fn script(&mut self, text: &str) -> Result<(), TextError> {
        let mut reader = script::Reader::new(self.request.literal);
        let mut place = 0;
        while place < text.len() {
            let refusal = |cause| TextError::after(&text[..place], cause);
            let (token, written) = reader.first_token(&text[place..]).map_err(refusal)?;
            self.token(token).map_err(refusal)?;
            self.steps.close(written.chars().count() as u32).map_err(refusal)?;
            place += written.len();
        }
        self.steps.release_all();
        Ok(())
    }

    fn chords(&mut self, chords: &[Chord]) -> Result<(), TextError> {
        chords
            .iter()
            .try_for_each(|chord| self.chord(chord.keys()).and_then(|()| self.steps.close(1)))
            .map_err(TextError::new)
    }
}
