//! Collects a job's steps, each with the offset in the source that it has reached.
//!
//! The source is planned one unit at a time. A unit is a character, a script's token or a chord. An
//! interrupted job can be resumed only between two units.

use ps2kbd_core::job::{JobStep, StepAction};
use ps2kbd_core::key::{Key, KeySet};

use super::error::PlanError;
use crate::text::request::MAX_BYTES;

/// The limit on a job's steps. It allows a dead key before every character of the longest text.
const MAX_STEPS: usize = 2 * MAX_BYTES;

pub struct StepList {
    list: Vec<JobStep>,
    /// Where the current unit begins in the source.
    offset: u32,
    /// The step at which the current unit takes effect on the PC.
    effect_index: Option<usize>,
    /// Steps before this offset are left out.
    start: u32,
    /// The keys that the steps so far have left down.
    held: KeySet,
}

impl StepList {
    pub fn new(start: u32) -> Self {
        Self { list: Vec::new(), offset: 0, effect_index: None, start, held: KeySet::default() }
    }

    /// Reserves memory for a source of this many characters.
    pub fn reserve(&mut self, characters: usize) {
        self.list.reserve_exact(characters.saturating_sub(self.start as usize));
    }

    pub fn held(&self) -> KeySet {
        self.held
    }

    /// Adds a step that only prepares or cleans up, such as pressing a modifier.
    pub fn push(&mut self, action: StepAction) {
        match action {
            StepAction::Press(key) => self.held.insert(key),
            StepAction::Release(key) if !self.held.remove(key) => return,
            _ => false,
        };
        if self.offset >= self.start {
            self.list.push(JobStep { action, reached: self.offset });
        }
    }

    /// Adds the step after which the unit counts as sent. If a unit has several, the last one
    /// counts.
    pub fn push_effect(&mut self, action: StepAction) {
        self.effect_index = Some(self.list.len());
        self.push(action);
    }

    pub fn release_all(&mut self) {
        self.held.iter().rev().for_each(|key| self.push(StepAction::Release(key)));
    }

    /// Ends the current unit, which is this many characters long.
    pub fn end_unit(&mut self, characters: u32) -> Result<(), PlanError> {
        let end = self.offset + characters;
        if self.offset < self.start && self.start < end {
            return Err(PlanError::StartInsideToken(self.start));
        }
        if self.list.len() > MAX_STEPS {
            return Err(PlanError::TooManySteps { limit: MAX_STEPS });
        }
        if let Some(effect_index) = self.effect_index.take() {
            self.list[effect_index..].iter_mut().for_each(|step| step.reached = end);
        }
        self.offset = end;
        if end == self.start {
            self.press_held_modifiers_again();
        }
        Ok(())
    }

    /// Presses the modifiers that the script holds at the start offset. Other held keys are
    /// dropped, because pressing them would type them a second time.
    fn press_held_modifiers_again(&mut self) {
        let held = std::mem::take(&mut self.held).iter();
        held.filter(|&key| Key::is_modifier(key)).for_each(|key| self.push(StepAction::Press(key)));
    }

    /// Returns the steps, and the number of characters in the source.
    pub fn finish(mut self) -> Result<(Vec<JobStep>, u32), PlanError> {
        let total = self.offset;
        if self.start > total {
            return Err(PlanError::StartPastEnd { start: self.start, total });
        }
        // The source may end in something that types nothing, such as a script's last line end. An
        // empty wait makes the receipt count it too.
        if self.list.last().map_or(0, |step| step.reached) < total {
            self.push(StepAction::Wait { ms: 0 });
        }
        self.list.shrink_to_fit();
        Ok((self.list, total))
    }
}
