//! One character: by the layout, folded, or as an Alt code.

use ps2kbd_core::job::{CapsRule, StepAction, Stroke};
use ps2kbd_core::key::Key;

use super::{Planner, Target};
use crate::text::spelling::{Spelling, Spellings};
use crate::text::{AltCodes, lookalikes};

impl Target<'_> {
    pub(super) fn spells_with(&self, key: Key) -> bool {
        self.keys.contains(key) && (key != Key::AltRight || self.has_altgr)
    }
}

impl Planner<'_> {
    pub(super) fn character(&mut self, character: char) -> Result<(), String> {
        let folded = || lookalikes::fold(character).filter(|_| self.request.fold);
        match self.spellings.get(character).is_none().then(folded).flatten() {
            Some(ascii) => ascii
                .char_indices()
                .try_for_each(|(place, part)| self.spell(part, place + 1 < ascii.len())),
            None => self.spell(character, false),
        }
    }

    /// With `partial`, more of the same character of the source follows.
    fn spell(&mut self, character: char, partial: bool) -> Result<(), String> {
        let Some(Spelling { dead, stroke }) = self.spellings.get(character) else {
            return self.alt_code(character);
        };
        if let Some(dead) = dead {
            self.steps.push(StepAction::Stroke(self.under_held_keys(dead)?));
        }
        self.steps.deliver(StepAction::Stroke(self.under_held_keys(Stroke { partial, ..stroke })?));
        Ok(())
    }

    /// A script may hold modifiers. Inverting Shift for Caps Lock would turn its Ctrl+C into
    /// Ctrl+Shift+C, and cannot take away a Shift that it holds.
    pub(super) fn under_held_keys(&self, stroke: Stroke) -> Result<Stroke, String> {
        use Key::*;
        let held = self.steps.held();
        if held.is_empty() {
            return Ok(stroke);
        }
        self.require_free(stroke.key)?;
        let holds = |keys: &[Key]| keys.iter().any(|&key| held.contains(key));
        let caps = if holds(&[ControlLeft, ControlRight, AltLeft, MetaLeft, MetaRight]) {
            CapsRule::Unaffected
        } else if holds(&[ShiftLeft, ShiftRight, AltRight]) && stroke.caps != CapsRule::Unaffected {
            CapsRule::MustBeOff
        } else {
            stroke.caps
        };
        Ok(Stroke { caps, ..stroke })
    }

    fn alt_code(&mut self, character: char) -> Result<(), String> {
        let digits = self.target.alt_codes.keypad_keys(character);
        let digits = digits.ok_or_else(|| self.why_not(character))?;
        if !self.steps.held().is_empty() {
            let name = lookalikes::describe(character);
            return Err(format!("{name} needs an Alt code, which does not work while a key is on"));
        }
        digits.iter().chain(&[Key::AltLeft]).try_for_each(|&key| self.require(key))?;
        self.steps.push(StepAction::NumLockOn);
        self.steps.push(StepAction::Press(Key::AltLeft));
        for key in digits {
            self.steps.push(StepAction::Stroke(Stroke { partial: true, ..Stroke::bare(key) }));
        }
        self.steps.deliver(StepAction::Release(Key::AltLeft));
        Ok(())
    }

    /// Why a character has no spelling, and what would help.
    pub(super) fn why_not(&self, character: char) -> String {
        let (name, layout) = (lookalikes::describe(character), self.target.layout);
        let on_full_keyboard = Spellings::new(layout, |_| true).get(character);
        let lacking = on_full_keyboard
            .and_then(|spelling| spelling.keys().find(|&key| !self.target.spells_with(key)));
        if let Some(key) = lacking {
            return format!("{name} needs the key {key}, which this profile or mode lacks");
        }
        let advice = match (lookalikes::fold(character), self.target.alt_codes) {
            (Some(""), _) => "; --fold leaves it out".to_owned(),
            (Some(ascii), _) => format!("; --fold types {ascii:?} in its place"),
            (None, AltCodes::Off) => String::new(),
            (None, page) => format!(" or in {page}"),
        };
        format!("{name} is not in the layout {}{advice}", layout.name())
    }
}
