//! The growing list of steps, and the offset that each has reached.
//!
//! The source is taken unit by unit: a character, a script's token or a chord. A job goes on after
//! an interruption only from the boundary between two units.

use ps2kbd_core::job::{Step, StepAction};
use ps2kbd_core::key::{Key, KeySet};

use crate::text::MAX_BYTES;

/// Enough for a dead key before every character of the longest text.
const MAX_STEPS: usize = 2 * MAX_BYTES;

pub struct Steps {
    list: Vec<Step>,
    /// Where the open unit begins in the source.
    offset: u32,
    /// The step at which the open unit has had its effect on the PC.
    decisive: Option<usize>,
    start: u32,
    held: KeySet,
}

impl Steps {
    pub fn new(start: u32) -> Self {
        Self { list: Vec::new(), offset: 0, decisive: None, start, held: KeySet::default() }
    }

    /// Makes room for a source of this many characters.
    pub fn expect(&mut self, characters: usize) {
        self.list.reserve_exact(characters.saturating_sub(self.start as usize));
    }

    pub fn held(&self) -> KeySet {
        self.held
    }

    /// A step that prepares or tidies up, and does not itself deliver the unit.
    pub fn push(&mut self, action: StepAction) {
        match action {
            StepAction::Press(key) => self.held.insert(key),
            StepAction::Release(key) if !self.held.remove(key) => return,
            _ => false,
        };
        if self.offset >= self.start {
            self.list.push(Step { action, reached: self.offset });
        }
    }

    /// The step with which the unit counts as sent. Of several, the last counts.
    pub fn deliver(&mut self, action: StepAction) {
        self.decisive = Some(self.list.len());
        self.push(action);
    }

    pub fn release_all(&mut self) {
        self.held.iter().rev().for_each(|key| self.push(StepAction::Release(key)));
    }

    /// Ends the open unit, which is this many characters long.
    pub fn close(&mut self, characters: u32) -> Result<(), String> {
        let end = self.offset + characters;
        if self.offset < self.start && self.start < end {
            return Err(format!("the start offset {} is inside this token", self.start));
        }
        if self.list.len() > MAX_STEPS {
            return Err(format!("by here the job has more than the limit of {MAX_STEPS} steps"));
        }
        if let Some(decisive) = self.decisive.take() {
            self.list[decisive..].iter_mut().for_each(|step| step.reached = end);
        }
        self.offset = end;
        if end == self.start {
            self.take_up_held_keys();
        }
        Ok(())
    }

    /// Modifiers that are on at the start offset go down again. Any other key would type again.
    fn take_up_held_keys(&mut self) {
        let held = std::mem::take(&mut self.held).iter();
        held.filter(|&key| Key::is_modifier(key)).for_each(|key| self.push(StepAction::Press(key)));
    }

    /// The steps, and the characters in the source.
    pub fn finish(mut self) -> Result<(Vec<Step>, u32), String> {
        let total = self.offset;
        if self.start > total {
            return Err(format!("the start offset {} is past the end, at {total}", self.start));
        }
        // What types nothing at the end, such as a script's last line end, is sent with the rest.
        if self.list.last().map_or(0, |step| step.reached) < total {
            self.push(StepAction::Wait { ms: 0 });
        }
        self.list.shrink_to_fit();
        Ok((self.list, total))
    }
}
