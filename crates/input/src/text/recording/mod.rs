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

/// How long the PC may take to answer a press of Caps Lock. Until then its state may be the old one.
const CAPS_LOCK_DELAY: Duration = millis(150);
/// How long after a key's release its last repeat may be reported. A PC's shortest repeat delay is
/// longer, so it cannot be the repeat of a later press by another source.
const REPEAT_DELAY: Duration = millis(200);

/// The keys of a recording that is under way. They may be a password, so there is no `Debug`.
pub struct Recording {
    events: Vec<RecordedKey>,
    /// How many sources hold each key. The PC sees the first press and the last release.
    holders: [u16; Key::COUNT],
    caps_lock: CapsLock,
    /// A key whose meaning depends on Num Lock has been pressed.
    has_keypad_key: bool,
    /// The Num Lock LED at the first key whose meaning depends on it.
    num_lock: Option<bool>,
}

#[derive(Clone, Copy)]
enum CapsLock {
    Known(bool),
    /// The state has been unknown from the event at `index` on, and since the time `at`.
    Unknown {
        index: usize,
        at: Instant,
    },
}

impl Default for Recording {
    fn default() -> Self {
        let caps_lock = CapsLock::Unknown { index: 0, at: Instant::ZERO };
        let (events, holders) = (Vec::new(), [0; Key::COUNT]);
        Self { events, holders, caps_lock, has_keypad_key: false, num_lock: None }
    }
}

impl Recording {
    /// The limit on presses, repeats and releases. Our choice: ten minutes at ten keys a second.
    pub const MAX_EVENTS: usize = 12_000;

    pub fn is_too_long(&self) -> bool {
        self.events.len() > Self::MAX_EVENTS
    }

    pub fn press(&mut self, key: Key, at: Instant) {
        self.holders[key.index()] += 1;
        if self.holders[key.index()] == 1 {
            self.push(key, KeyMotion::Press, at);
            self.has_keypad_key |= depends_on_num_lock(key);
            if key == Key::CapsLock {
                self.caps_lock = CapsLock::Unknown { index: self.events.len(), at };
            }
        }
    }

    /// Records a release, unless the key went down before the recording began.
    pub fn release(&mut self, key: Key, at: Instant) {
        let holders = &mut self.holders[key.index()];
        if std::mem::replace(holders, holders.saturating_sub(1)) == 1 {
            self.push(key, KeyMotion::Release, at);
        }
    }

    /// Records a repeat that the PC was sent, if a recorded press caused it.
    pub fn repeat(&mut self, sent: Key, now: Instant) {
        // A repeat is replayed as a tap. A PC ignores the repeats of a toggle key, but not its taps.
        let toggles = matches!(sent, Key::CapsLock | Key::NumLock | Key::ScrollLock | Key::Insert);
        let is_same_key = |it: &RecordedKey| it.key == sent || fold_to_83_keys(it.key) == sent;
        let found = self.events.iter().rposition(is_same_key);
        let Some(index) = found.filter(|_| !toggles && !sent.is_modifier()) else { return };
        let last = self.events[index];
        if last.motion != KeyMotion::Release {
            self.push(last.key, KeyMotion::Repeat, now);
        } else if now - last.at < REPEAT_DELAY {
            self.events.insert(index, RecordedKey { motion: KeyMotion::Repeat, ..last });
            if let CapsLock::Unknown { index: first, .. } = &mut self.caps_lock {
                *first += usize::from(index < *first);
            }
        }
    }

    /// Notes the state of the PC's Caps Lock. Call this often, after recording the keys up to `now`.
    pub fn set_caps_lock(&mut self, is_on: bool, now: Instant) {
        if let CapsLock::Unknown { index, at } = self.caps_lock {
            if now - at < CAPS_LOCK_DELAY {
                return;
            }
            self.events[index..].iter_mut().for_each(|it| it.caps_lock = Some(is_on));
        }
        self.caps_lock = CapsLock::Known(is_on);
    }

    /// Notes the PC's Num Lock LED. Call this often, after recording the keys up to that time.
    pub fn set_num_lock(&mut self, is_lit: bool) {
        self.num_lock = self.num_lock.or(self.has_keypad_key.then_some(is_lit));
    }

    /// A macro's script, or `None` if no key was pressed. Keys that are still down are released.
    pub fn into_script(mut self, typing: &TypingSettings) -> Option<String> {
        let end = self.events.last()?.at;
        for index in (0..self.events.len()).rev() {
            let key = self.events[index].key;
            if std::mem::take(&mut self.holders[key.index()]) > 0 {
                self.push(key, KeyMotion::Release, end);
            }
        }
        // The PC never got a key that the keyboard lacks.
        self.events.retain(|it| typing.keys.contains(it.key));
        let mut pieces = transcriber::transcribe(&self.events, typing);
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
        let at = self.events.last().map_or(at, |last| at.max(last.at));
        self.events.push(RecordedKey { key, motion, at, caps_lock });
    }
}

fn depends_on_num_lock(key: Key) -> bool {
    KEYPAD_DIGITS.contains(&key) || key == Key::NumpadDecimal
}
