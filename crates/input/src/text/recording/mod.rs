//! Turns keys that a person pressed into a script that presses the same keys.

mod render;
#[cfg(test)]
mod tests;
mod transcriber;

use ps2kbd_core::key::{Key, KeyMotion};
use ps2kbd_core::profile::fold_to_83_keys;
use ps2kbd_core::time::{Duration, Instant, millis};

use self::render::Piece;
use self::transcriber::RecordedKey;
use super::layout::KEYPAD_DIGITS;
use super::planner::TypingSettings;

/// What is known of Caps Lock this soon after its key was pressed may be from before the press.
const CAPS_LOCK_DELAY: Duration = millis(150);
/// News of a repeat may come this long after the key's release. A PC's shortest repeat delay is
/// longer, so it cannot be the repeat of a later press by another source.
const REPEAT_DELAY: Duration = millis(200);

/// It holds keystrokes, so it has no `Debug`.
pub struct Recording {
    strokes: Vec<RecordedKey>,
    /// How many sources hold each key. The PC sees the first press and the last release.
    holders: [u16; Key::COUNT],
    caps_lock: CapsLock,
    has_keypad_key: bool,
    /// The Num Lock LED at the first key whose meaning depends on it.
    num_lock: Option<bool>,
}

#[derive(Clone, Copy)]
enum CapsLock {
    Known(bool),
    /// Since the stroke with this index.
    Unknown {
        index: usize,
        at: Instant,
    },
}

impl Default for Recording {
    fn default() -> Self {
        let caps_lock = CapsLock::Unknown { index: 0, at: Instant::ZERO };
        let (strokes, holders) = (Vec::new(), [0; Key::COUNT]);
        Self { strokes, holders, caps_lock, has_keypad_key: false, num_lock: None }
    }
}

impl Recording {
    /// Presses, repeats and releases. Our choice: ten minutes at ten keys a second.
    pub const MAX_EVENTS: usize = 12_000;

    pub fn is_too_long(&self) -> bool {
        self.strokes.len() > Self::MAX_EVENTS
    }

    pub fn press(&mut self, key: Key, at: Instant) {
        self.holders[key.index()] += 1;
        if self.holders[key.index()] == 1 {
            self.push(key, KeyMotion::Press, at);
            self.has_keypad_key |= depends_on_num_lock(key);
            if key == Key::CapsLock {
                self.caps_lock = CapsLock::Unknown { index: self.strokes.len(), at };
            }
        }
    }

    /// The release of a key that went down before the recording is left out.
    pub fn release(&mut self, key: Key, at: Instant) {
        let holders = &mut self.holders[key.index()];
        if std::mem::replace(holders, holders.saturating_sub(1)) == 1 {
            self.push(key, KeyMotion::Release, at);
        }
    }

    /// The PC was sent a repeat of this key. It is left out unless a recorded press caused it.
    pub fn repeat(&mut self, sent: Key, now: Instant) {
        // A PC ignores the repeats of these, but it would not ignore more taps.
        let toggles = matches!(sent, Key::CapsLock | Key::NumLock | Key::ScrollLock | Key::Insert);
        let is_it = |it: &RecordedKey| it.key == sent || fold_to_83_keys(it.key) == sent;
        let found = self.strokes.iter().rposition(is_it);
        let Some(index) = found.filter(|_| !toggles && !sent.is_modifier()) else { return };
        let last = self.strokes[index];
        if last.motion != KeyMotion::Release {
            self.push(last.key, KeyMotion::Repeat, now);
        } else if now - last.at < REPEAT_DELAY {
            self.strokes.insert(index, RecordedKey { motion: KeyMotion::Repeat, ..last });
            if let CapsLock::Unknown { index: first, .. } = &mut self.caps_lock {
                *first += usize::from(index < *first);
            }
        }
    }

    /// Call this often with the state of the PC's Caps Lock, after the keys up to `now`.
    pub fn set_caps_lock(&mut self, is_on: bool, now: Instant) {
        if let CapsLock::Unknown { index, at } = self.caps_lock {
            if now - at < CAPS_LOCK_DELAY {
                return;
            }
            self.strokes[index..].iter_mut().for_each(|it| it.caps_lock = Some(is_on));
        }
        self.caps_lock = CapsLock::Known(is_on);
    }

    /// Call this often with the PC's Num Lock LED, after the keys up to that time.
    pub fn set_num_lock(&mut self, is_lit: bool) {
        self.num_lock = self.num_lock.or(self.has_keypad_key.then_some(is_lit));
    }

    /// A macro's script, or None if no key was pressed. Keys that are still down are released.
    pub fn into_script(mut self, typing: &TypingSettings) -> Option<String> {
        let end = self.strokes.last()?.at;
        for index in (0..self.strokes.len()).rev() {
            let key = self.strokes[index].key;
            if std::mem::take(&mut self.holders[key.index()]) > 0 {
                self.push(key, KeyMotion::Release, end);
            }
        }
        // The PC never got a key that the keyboard lacks.
        self.strokes.retain(|it| typing.keys.contains(it.key));
        let mut pieces = transcriber::transcribe(&self.strokes, typing);
        // Under the other state of Num Lock, the keypad's digits would replay as arrows.
        let is_keypad = |it: &Piece| matches!(*it, Piece::Tap(key) | Piece::On(key) if depends_on_num_lock(key));
        if let Some((index, is_lit)) = pieces.iter().position(is_keypad).zip(self.num_lock) {
            pieces.insert(index, Piece::RequireNumLock(is_lit));
        }
        (!pieces.is_empty()).then(|| render::render(&pieces))
    }

    fn push(&mut self, key: Key, motion: KeyMotion, at: Instant) {
        let caps_lock = match self.caps_lock {
            CapsLock::Known(is_on) => Some(is_on),
            CapsLock::Unknown { .. } => None,
        };
        // Each source has its own timestamps, so they may be slightly out of order.
        let at = self.strokes.last().map_or(at, |last| at.max(last.at));
        self.strokes.push(RecordedKey { key, motion, at, caps_lock });
    }
}

fn depends_on_num_lock(key: Key) -> bool {
    KEYPAD_DIGITS.contains(&key) || key == Key::NumpadDecimal
}
