//! Chords on local sources that go to a subscriber instead of the PC.

use ps2kbd_core::key::{Chord, Key, KeySet};
use tokio::sync::mpsc;

/// While this lives, the key that completes its chord does not reach the PC.
pub struct Hotkey(mpsc::Receiver<()>);

#[derive(Default)]
pub struct Hotkeys(Vec<(Chord, mpsc::Sender<()>)>);

impl Hotkey {
    pub fn forget_press(&mut self) {
        let _ = self.0.try_recv();
    }

    /// At most one press is kept while nobody waits here.
    pub async fn pressed(&mut self) {
        if self.0.recv().await.is_none() {
            std::future::pending().await
        }
    }
}

impl Hotkeys {
    pub fn subscribe(&mut self, chord: Chord) -> Hotkey {
        let (sender, receiver) = mpsc::channel(1);
        self.0.push((chord, sender));
        Hotkey(receiver)
    }

    /// True if the press belongs to a subscriber.
    pub fn fire(&mut self, held: KeySet, pressed: Key) -> bool {
        self.0.retain(|(_, subscriber)| !subscriber.is_closed());
        let found = self.0.iter().find(|(chord, _)| completes(chord, held, pressed));
        found.map(|(_, subscriber)| subscriber.try_send(())).is_some()
    }
}

/// Whether `pressed` makes the chord whole, with no other modifier down. A left modifier in the
/// chord stands for either side.
pub fn completes(chord: &Chord, mut held: KeySet, pressed: Key) -> bool {
    held.insert(pressed);
    let stands_for = |wanted: Key, key: Key| wanted == key || right_twin(wanted) == Some(key);
    let belongs = |key| chord.keys().iter().any(|&wanted| stands_for(wanted, key));
    belongs(pressed)
        && chord.keys().iter().all(|&wanted| held.iter().any(|key| stands_for(wanted, key)))
        && held.iter().filter(|key| key.is_modifier()).all(belongs)
}

fn right_twin(key: Key) -> Option<Key> {
    match key {
        Key::ShiftLeft => Some(Key::ShiftRight),
        Key::ControlLeft => Some(Key::ControlRight),
        Key::AltLeft => Some(Key::AltRight),
        Key::MetaLeft => Some(Key::MetaRight),
        _ => None,
    }
}
