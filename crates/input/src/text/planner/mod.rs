//! Checks a whole request, and turns it into steps.

mod error;
mod keys;
mod plan;
mod settings;
mod step_list;

use std::ops::Range;

use error::PlanError;
use keys::Planner;
pub use keys::SHORTCUT_MODIFIERS;
pub use plan::{Plan, StepDescription};
use ps2kbd_core::key::{Chord, Key};
pub use settings::{JobSettings, MAX_CPS, TypingSettings, check_cps};
use step_list::StepList;

use super::error::{Refusal, Remedy, TextError};
use super::request::JobRequest;
use super::script::{ScriptReader, ScriptToken};
use super::source::{FilledValue, Source};

impl TypingSettings {
    /// Checks a whole job and turns it into steps. The request's options replace the defaults.
    pub fn plan(&self, request: &JobRequest) -> Result<Plan, TextError> {
        Ok(self.plan_or_classify(request)?)
    }

    /// Like `plan`, but a refusal also says which kind it is.
    pub fn plan_or_classify(&self, request: &JobRequest) -> Result<Plan, Refusal> {
        let mistake = |cause| Refusal::Mistake(TextError::new(cause));
        let settings = JobSettings::new(self, request)?;
        request.check_size()?;
        if !request.vars.is_empty() && (request.script.is_none() || request.literal) {
            return Err(mistake("only a script that is not literal has variables"));
        }
        if request.macro_name.is_some() || !request.params.is_empty() {
            return Err(mistake("only a macro has params, and it has no text, script or keys"));
        }
        settings.plan_with(|planner| match (&request.text, &request.script, &request.keys) {
            (Some(text), None, None) => Ok(planner.text(&Source::as_written(text))?),
            (None, Some(script), None) if request.literal => {
                planner.script(&Source::as_written(script), ScriptReader::literal())
            }
            (None, Some(script), None) => {
                let source = Source::with_variables(script, request).map_err(Refusal::Suspect)?;
                match planner.script(&source, ScriptReader::default()) {
                    Ok(()) => source.lint().map_err(Refusal::Suspect),
                    Err(refusal) if source.is_array() => Err(Refusal::Suspect(refusal.into())),
                    Err(refusal) => Err(refusal),
                }
            }
            (None, None, Some(chords)) => Ok(planner.chords(chords)?),
            _ => Err(mistake("a job needs exactly one of text, script and keys")),
        })
    }
}

impl JobSettings<'_> {
    /// Plans a template's script, whose values have been filled in.
    pub fn plan_script(&self, source: &Source) -> Result<Plan, TextError> {
        Ok(self.plan_with(|planner| planner.script(source, ScriptReader::default()))?)
    }

    fn plan_with(
        &self,
        add_steps: impl FnOnce(&mut Planner) -> Result<(), Refusal>,
    ) -> Result<Plan, Refusal> {
        let JobRequest { patient, through_resets, start, .. } = *self.options;
        let pace = self.pace()?;
        let mut planner = Planner { settings: self, steps: StepList::new(start) };
        add_steps(&mut planner)?;
        let (steps, total) = planner.steps.finish().map_err(TextError::new)?;
        Ok(Plan { steps, pace, patient, through_resets, start, total })
    }
}

impl Planner<'_> {
    fn chords(&mut self, chords: &[Chord]) -> Result<(), TextError> {
        chords
            .iter()
            .try_for_each(|chord| self.chord(chord.keys()).and_then(|()| self.steps.end_unit(1)))
            .map_err(TextError::new)
    }

    fn text(&mut self, source: &Source) -> Result<(), TextError> {
        self.steps.reserve(source.text().chars().count());
        self.characters(source.text()).map_err(|(byte, cause)| error_at(source, byte, cause))
    }

    /// Plans each character of `text`. An error comes with the byte at which it is.
    fn characters(&mut self, text: &str) -> Result<(), (usize, PlanError)> {
        text.char_indices().try_for_each(|(byte, character)| {
            let planned = self.character(character).and_then(|()| self.steps.end_unit(1));
            planned.map_err(|cause| (byte, cause))
        })
    }

    /// Looks for tokens only between the values, so that no value can press a key of its choice.
    fn script<'s>(
        &mut self,
        source: &'s Source,
        mut reader: ScriptReader<'s>,
    ) -> Result<(), Refusal> {
        let mut start = 0;
        for value in source.values() {
            self.tokens(source, start..value.bytes.start, &mut reader)?;
            start = value.bytes.end;
            self.value(source, value)?;
        }
        self.tokens(source, start..source.text().len(), &mut reader)?;
        self.steps.release_all();
        Ok(())
    }

    fn value(&mut self, source: &Source, value: FilledValue) -> Result<(), TextError> {
        let start = value.bytes.start;
        let is_shift = |key| matches!(key, Key::ShiftLeft | Key::ShiftRight);
        if value.placeholder.is_some() && !self.steps.held().iter().all(is_shift) {
            return Err(TextError::after(value.written_before, PlanError::PlaceholderUnderKey));
        }
        self.characters(&source.text()[value.bytes]).map_err(|(byte, cause)| {
            match value.placeholder {
                Some(name) => TextError::new(format!("the value of {name}: {cause}"))
                    .with_remedy(Some(Remedy::change_param(name))),
                None => error_at(source, start + byte, cause),
            }
        })
    }

    /// Plans the tokens and the plain characters in these bytes of the source.
    fn tokens<'s>(
        &mut self,
        source: &'s Source,
        bytes: Range<usize>,
        reader: &mut ScriptReader<'s>,
    ) -> Result<(), Refusal> {
        let (text, mut byte) = (&source.text()[..bytes.end], bytes.start);
        while let Some(first) = text[byte..].chars().next() {
            let found = reader.token_at(&text[byte..]).map_err(|cause| {
                let secret_cause = "this token is misspelt or wrong";
                let error = source.error_at(byte, &cause, secret_cause, cause.remedy());
                if cause.is_from_other_tool() { Refusal::Suspect(error) } else { error.into() }
            })?;
            let (token, written) = found
                .unwrap_or((ScriptToken::Character(first), &text[byte..byte + first.len_utf8()]));
            self.token(token)
                .and_then(|()| self.steps.end_unit(written.chars().count() as u32))
                .map_err(|cause| error_at(source, byte, cause))?;
            byte += written.len();
        }
        Ok(())
    }
}

fn error_at(source: &Source, byte: usize, cause: PlanError) -> TextError {
    source.error_at(byte, &cause, cause.for_secret_script(), cause.remedy())
}
