//! Chooses the keys for one character, one token or one chord.

use ps2kbd_core::job::{CapsRule, StepAction, Stroke};
use ps2kbd_core::key::Key;

use super::error::PlanError;
use super::settings::JobSettings;
use super::step_list::StepList;
use crate::text::layout::reverse::{Keystrokes, ReverseLayout, can_give_text, modifiers};
use crate::text::layout::{Symbol, fallback};
use crate::text::script::{HoldTarget, ScriptToken};

/// While one of these is held, a job presses a character's key whatever the state of Caps Lock.
pub const SHORTCUT_MODIFIERS: [Key; 5] =
    [Key::ControlLeft, Key::ControlRight, Key::AltLeft, Key::MetaLeft, Key::MetaRight];

/// A job that is being planned.
pub struct Planner<'a> {
    pub settings: &'a JobSettings<'a>,
    pub steps: StepList,
}

impl Planner<'_> {
    /// Plans one character: with the layout, folded to ASCII, or as an Alt code.
    pub fn character(&mut self, character: char) -> Result<(), PlanError> {
        let folded = || fallback::fold(character).filter(|_| self.settings.options.fold);
        match self.settings.reverse_layout.get(character).is_none().then(folded).flatten() {
            Some(ascii) => ascii
                .char_indices()
                .try_for_each(|(offset, part)| self.type_character(part, offset + 1 < ascii.len())),
            None => self.type_character(character, false),
        }
    }

    /// Plans a character without folding it. `partial` means that more parts of a folded character
    /// follow, as after the first dot of an ellipsis.
    fn type_character(&mut self, character: char, partial: bool) -> Result<(), PlanError> {
        let Some(Keystrokes { dead, stroke }) = self.settings.reverse_layout.get(character) else {
            return self.alt_code(character);
        };
        if let Some(dead) = dead {
            self.steps.push(StepAction::Stroke(self.adjust_for_held_keys(dead)?));
        }
        self.steps.push_effect(StepAction::Stroke(
            self.adjust_for_held_keys(Stroke { partial, ..stroke })?,
        ));
        Ok(())
    }

    /// Changes a stroke's Caps Lock rule to suit the modifiers that a script holds. Inverting Shift
    /// would turn Ctrl+C into Ctrl+Shift+C, and it cannot undo a Shift that is held.
    fn adjust_for_held_keys(&self, stroke: Stroke) -> Result<Stroke, PlanError> {
        use Key::*;
        let held = self.steps.held();
        if held.is_empty() {
            return Ok(stroke);
        }
        self.require_key_up(stroke.key)?;
        let holds = |keys: &[Key]| keys.iter().any(|&key| held.contains(key));
        let caps = if holds(&SHORTCUT_MODIFIERS) {
            CapsRule::Unaffected
        } else if holds(&[ShiftLeft, ShiftRight, AltRight]) && stroke.caps != CapsRule::Unaffected {
            CapsRule::MustBeOff
        } else {
            stroke.caps
        };
        Ok(Stroke { caps, ..stroke })
    }

    fn alt_code(&mut self, character: char) -> Result<(), PlanError> {
        let digits = self.settings.alt_codes.keypad_keys(character);
        let digits = digits.ok_or_else(|| self.explain_untypable(character))?;
        if !self.steps.held().is_empty() {
            return Err(PlanError::AltCodeWhileKeyDown(character));
        }
        digits.clone().chain([Key::AltLeft]).try_for_each(|key| self.require_key(key))?;
        self.steps.push(StepAction::NumLockOn);
        self.steps.push(StepAction::Press(Key::AltLeft));
        for key in digits {
            self.steps.push(StepAction::Stroke(Stroke { partial: true, ..Stroke::bare(key) }));
        }
        self.steps.push_effect(StepAction::Release(Key::AltLeft));
        Ok(())
    }

    /// Finds out why a character cannot be typed.
    fn explain_untypable(&self, character: char) -> PlanError {
        let layout = self.settings.layout;
        let on_full_keyboard = ReverseLayout::new(layout, |_| true).get(character);
        let missing = on_full_keyboard.and_then(|keystrokes| {
            keystrokes.keys().find(|&key| !self.settings.typing.can_type_with(key))
        });
        let on_modifier = layout.symbols().find(|&(key, _, symbol)| {
            symbol == Symbol::Character(character) && !can_give_text(key)
        });
        match (missing, on_modifier) {
            (Some(key), _) => PlanError::CharacterNeedsKey { character, key },
            (None, Some((key, ..))) => {
                PlanError::CharacterOnModifier { character, key, layout: layout.name().to_owned() }
            }
            (None, None) if character.is_control() => PlanError::ControlCharacter(character),
            (None, None) => PlanError::NotInLayout {
                character,
                layout: layout.name().to_owned(),
                alt_codes: self.settings.alt_codes,
            },
        }
    }

    pub fn token(&mut self, token: ScriptToken) -> Result<(), PlanError> {
        match token {
            ScriptToken::Character('\n') => {}
            ScriptToken::Character(character) => self.character(character)?,
            ScriptToken::Tap(keys) => self.chord(&keys)?,
            ScriptToken::On(target) => self.hold(target)?,
            ScriptToken::Off(target) => {
                for key in self.keys_of(target)?.into_iter().rev() {
                    self.steps.push_effect(StepAction::Release(key));
                }
            }
            ScriptToken::Timed(action) => {
                if let StepAction::Repeat { key, .. } = action {
                    self.require_key_up(key)?;
                }
                self.steps.push_effect(action);
            }
        }
        Ok(())
    }

    /// Presses the keys in order and releases them in reverse. Keys that the script already holds
    /// stay down.
    pub fn chord(&mut self, keys: &[Key]) -> Result<(), PlanError> {
        let Some((&last, first)) = keys.split_last() else { return Ok(()) };
        let held = self.steps.held();
        let first = first.iter().copied().filter(|&key| !held.contains(key));
        for key in first.clone() {
            self.require_key(key)?;
            self.steps.push(StepAction::Press(key));
        }
        self.require_key_up(last)?;
        if last.is_modifier() {
            self.steps.push_effect(StepAction::Press(last));
            self.steps.push(StepAction::Release(last));
        } else {
            self.steps.push_effect(StepAction::Stroke(Stroke::bare(last)));
        }
        first.rev().for_each(|key| self.steps.push(StepAction::Release(key)));
        Ok(())
    }

    /// Plans an `On` token. A held key cannot have Shift inverted, so Caps Lock is turned off first.
    fn hold(&mut self, target: HoldTarget) -> Result<(), PlanError> {
        if let HoldTarget::Character(character) = target
            && let Some(keystrokes) = self.settings.reverse_layout.get(character)
            && !self.steps.held().contains(keystrokes.stroke.key)
            && self.adjust_for_held_keys(keystrokes.stroke)?.caps != CapsRule::Unaffected
        {
            self.steps.push(StepAction::CapsLockOff);
        }
        for key in self.keys_of(target)? {
            if !(key.is_modifier() && self.steps.held().contains(key)) {
                // Packer presses a held key again without releasing it. We release it first,
                // because only then can the engine tell that the second press arrived.
                self.steps.push(StepAction::Release(key));
                self.require_key(key)?;
                self.steps.push_effect(StepAction::Press(key));
            }
        }
        Ok(())
    }

    fn keys_of(&self, target: HoldTarget) -> Result<Vec<Key>, PlanError> {
        let character = match target {
            HoldTarget::Keys(keys) => return Ok(keys),
            HoldTarget::Character(character) => character,
        };
        match self.settings.reverse_layout.get(character) {
            Some(Keystrokes { dead: None, stroke }) => {
                Ok(modifiers(stroke).chain([stroke.key]).collect())
            }
            Some(_) => Err(PlanError::CannotHold(character)),
            None => Err(self.explain_untypable(character)),
        }
    }

    /// Checks that the keyboard can send the key here.
    fn require_key(&self, key: Key) -> Result<(), PlanError> {
        let held = self.steps.held();
        let has_ctrl = held.contains(Key::ControlLeft) || held.contains(Key::ControlRight);
        let needs_ctrl = key == Key::Pause && self.settings.typing.has_83_keys;
        if !self.settings.typing.keys.contains(key) || (needs_ctrl && !has_ctrl) {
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
