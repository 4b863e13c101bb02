//! Chords, and the tokens of a script.

use ps2kbd_core::job::{CapsRule, StepAction, Stroke};
use ps2kbd_core::key::Key;

use super::Planner;
use crate::text::lookalikes;
use crate::text::script::{Held, Token};
use crate::text::spelling::{Spelling, modifiers};

impl Planner<'_> {
    pub(super) fn token(&mut self, token: Token) -> Result<(), String> {
        match token {
            Token::Character('\n') => {}
            Token::Character(character) => self.character(character)?,
            Token::Tap(keys) => self.chord(&keys)?,
            Token::On(held) => self.turn_on(held)?,
            Token::Off(held) => {
                for key in self.keys_of(held)?.into_iter().rev() {
                    self.steps.deliver(StepAction::Release(key));
                }
            }
            Token::Timed(action) => {
                if let StepAction::Repeat { key, .. } = action {
                    self.require_free(key)?;
                }
                self.steps.deliver(action);
            }
        }
        Ok(())
    }

    pub(super) fn chord(&mut self, keys: &[Key]) -> Result<(), String> {
        let Some((&last, first)) = keys.split_last() else { return Ok(()) };
        let held = self.steps.held();
        let first = first.iter().copied().filter(|&key| !held.contains(key));
        self.require_free(last)?;
        for key in first.clone() {
            self.require(key)?;
            self.steps.push(StepAction::Press(key));
        }
        if last.is_modifier() {
            self.steps.deliver(StepAction::Press(last));
            self.steps.push(StepAction::Release(last));
        } else {
            self.steps.deliver(StepAction::Stroke(Stroke::bare(last)));
        }
        first.rev().for_each(|key| self.steps.push(StepAction::Release(key)));
        Ok(())
    }

    fn turn_on(&mut self, held: Held) -> Result<(), String> {
        if let Held::Character(character) = held
            && let Some(spelling) = self.spellings.get(character)
            && self.under_held_keys(spelling.stroke)?.caps != CapsRule::Unaffected
        {
            self.steps.push(StepAction::CapsLockOff);
        }
        for key in self.keys_of(held)? {
            if !(key.is_modifier() && self.steps.held().contains(key)) {
                self.require_free(key)?;
                self.steps.deliver(StepAction::Press(key));
            }
        }
        Ok(())
    }

    fn keys_of(&self, held: Held) -> Result<Vec<Key>, String> {
        let character = match held {
            Held::Keys(keys) => return Ok(keys),
            Held::Character(character) => character,
        };
        match self.spellings.get(character) {
            Some(Spelling { dead: None, stroke }) => {
                Ok(modifiers(stroke).chain([stroke.key]).collect())
            }
            Some(_) => Err(format!(
                "{} takes two strokes, so it cannot be held",
                lookalikes::describe(character)
            )),
            None => Err(self.why_not(character)),
        }
    }

    pub(super) fn require(&self, key: Key) -> Result<(), String> {
        if !self.target.keys.contains(key) {
            return Err(format!("this profile or mode lacks the key {key}"));
        }
        Ok(())
    }

    /// The key can go down: it exists, and the script is not holding it.
    pub(super) fn require_free(&self, key: Key) -> Result<(), String> {
        if self.steps.held().contains(key) {
            return Err(format!("the key {key} is still on, so it cannot be pressed"));
        }
        self.require(key)
    }
}
