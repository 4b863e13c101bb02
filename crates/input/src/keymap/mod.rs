//! Turns physical keys into key events. A key sends a key, a chord or a sequence of taps, holds a
//! layer, or does nothing. The matrix and the input devices both use this.
//! `docs/reference/matrix.md` gives the syntax.

mod binding;
pub mod ht82k628a;
mod map;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use binding::{Binding, BindingError};
use binding::{KeyAction, NUM_LOCK_LAYER};
pub use map::{ChipOptions, Keymap, Layers, MapError, Remap, Switch};
use ps2kbd_core::key::{Chord, KeyEvent};

/// Turns one source's switches into key events. A release undoes what its press did, even if the
/// layers have changed in between.
#[derive(Clone, Debug)]
pub struct Mapper {
    map: Arc<Keymap>,
    /// The switches that are down, oldest first, each with the action that its press had.
    held: Vec<(Switch, KeyAction)>,
}

impl Mapper {
    pub fn new(map: impl Into<Arc<Keymap>>) -> Self {
        Self { map: map.into(), held: Vec::new() }
    }

    /// The events for a press, or none if the switch is down already. `num_lock` is the PC's LED.
    pub fn press(&mut self, switch: Switch, num_lock: bool) -> Vec<KeyEvent> {
        if self.held.iter().any(|&(held, _)| held == switch) {
            return Vec::new();
        }
        let action = self.action(switch, num_lock).clone();
        let events = match &action {
            KeyAction::Nothing | KeyAction::Layer(_) => Vec::new(),
            &KeyAction::Key(key) => vec![KeyEvent::Press { key, repeats: true }],
            KeyAction::Chord(chord) => as_group(presses(chord)),
            KeyAction::Taps(chords) => {
                as_group(chords.iter().flat_map(|chord| presses(chord).chain(releases(chord))))
            }
        };
        self.held.push((switch, action));
        events
    }

    /// The events for a release, or none if the switch is not down.
    pub fn release(&mut self, switch: Switch) -> Vec<KeyEvent> {
        let index = self.held.iter().position(|&(held, _)| held == switch);
        match index.map(|index| self.held.remove(index).1) {
            Some(KeyAction::Key(key)) => vec![KeyEvent::Release(key)],
            Some(KeyAction::Chord(chord)) => as_group(releases(&chord)),
            _ => Vec::new(),
        }
    }

    /// Releases every switch, the newest first.
    pub fn release_all(&mut self) -> Vec<KeyEvent> {
        let held: Vec<_> = self.held().rev().collect();
        held.into_iter().flat_map(|switch| self.release(switch)).collect()
    }

    /// The switches that are down, oldest first.
    pub fn held(&self) -> impl DoubleEndedIterator<Item = Switch> {
        self.held.iter().map(|&(switch, _)| switch)
    }

    pub fn is_layer_key(&self, switch: Switch, num_lock: bool) -> bool {
        self.action(switch, num_lock).layer().is_some()
    }

    fn action(&self, switch: Switch, num_lock: bool) -> &KeyAction {
        let held = self.held.iter().filter_map(|(_, action)| action.layer());
        let active: Vec<_> = num_lock.then_some(NUM_LOCK_LAYER).into_iter().chain(held).collect();
        self.map.action(switch, &active)
    }
}

fn presses(chord: &Chord) -> impl Iterator<Item = KeyEvent> {
    chord.keys().iter().map(|&key| KeyEvent::Press { key, repeats: false })
}

fn releases(chord: &Chord) -> impl Iterator<Item = KeyEvent> {
    chord.keys().iter().rev().map(|&key| KeyEvent::Release(key))
}

/// Puts `Group` in front, so that the keyboard queues all of the events or none.
fn as_group(events: impl Iterator<Item = KeyEvent>) -> Vec<KeyEvent> {
    let mut events: Vec<_> = events.collect();
    let count = events.len().try_into().expect("chords and sequences are short");
    events.insert(0, KeyEvent::Group(count));
    events
}
