//! Chooses a character or a token for each recorded key, and finds the pauses.
//!
//! A key becomes a character only if a job would type that character with the same key and the same
//! modifiers. A modifier is written only once a key needs it, so Shift and A become one `A`.

use ps2kbd_core::job::{CapsRule, Stroke};
use ps2kbd_core::key::{Key, KeyMotion, KeySet};
use ps2kbd_core::time::{Duration, Instant, millis};
use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, is_nfc_quick};

use super::render::Piece;
use crate::text::layout::reverse::{Keystrokes, ReverseLayout};
use crate::text::layout::{ShiftLevel, Symbol};
use crate::text::planner::{SHORTCUT_MODIFIERS, TypingSettings};

/// A key that is down for this long is held, not tapped. Our choice: a PC's usual repeat delay.
const MIN_HOLD: Duration = millis(500);
/// The shortest pause that becomes a wait. Our choice: a screen may need that after a function key.
const MIN_PAUSE: Duration = millis(200);
/// The shortest pause between two characters that becomes a wait. Our choice: a text with a wait
/// after each letter could not be read.
const MIN_PAUSE_IN_TEXT: Duration = millis(500);

/// One press, repeat or release in a recording.
#[derive(Clone, Copy)]
pub struct RecordedKey {
    pub key: Key,
    pub motion: KeyMotion,
    pub at: Instant,
    /// Whether the PC's Caps Lock was on then. `None` if that is not known.
    pub caps_lock: Option<bool>,
}

struct Transcriber<'a> {
    typing: &'a TypingSettings,
    reverse: ReverseLayout,
    has_altgr: bool,
    pieces: Vec<Piece>,
    /// The modifiers that the person holds, in the order of their presses.
    modifiers: Vec<Key>,
    /// The keys that the script holds.
    script_holds: KeySet,
    /// The time that the script has reached. `None` before its first key.
    script_time: Option<Instant>,
    /// The last key gave a character.
    is_in_text: bool,
    /// If the last key was a dead key: its accent, its stroke and the index of its first piece.
    accent: Option<(char, Stroke, usize)>,
}

/// Turns recorded keys into the pieces of a script. Every press in `keys` must have its release.
pub fn transcribe(keys: &[RecordedKey], typing: &TypingSettings) -> Vec<Piece> {
    let mut script = Transcriber {
        typing,
        reverse: ReverseLayout::new(&typing.layout, |key| typing.can_type_with(key)),
        has_altgr: typing.layout.has_altgr(),
        pieces: Vec::new(),
        modifiers: Vec::new(),
        script_holds: KeySet::default(),
        script_time: None,
        is_in_text: false,
        accent: None,
    };
    for (index, &event) in keys.iter().enumerate() {
        match event.motion {
            KeyMotion::Press => script.press(event, &keys[index + 1..]),
            KeyMotion::Repeat => script.write_press(event, script.script_holds.contains(event.key)),
            KeyMotion::Release => script.release(event),
        }
    }
    script.pieces
}

impl Transcriber<'_> {
    fn press(&mut self, event: RecordedKey, later: &[RecordedKey]) {
        let is_release = |it: &RecordedKey| (it.key, it.motion) == (event.key, KeyMotion::Release);
        let end = later.iter().position(is_release).expect("every press has its release");
        let (meanwhile, is_long) = (&later[..end], later[end].at - event.at >= MIN_HOLD);
        let has = |motion| meanwhile.iter().any(|it| it.motion == motion);
        if !event.key.is_modifier() {
            // Fingers overlap in quick typing. Only a long press is meant to hold its key.
            let repeats_alone = has(KeyMotion::Repeat) && !has(KeyMotion::Press);
            return self.write_press(event, is_long && !repeats_alone);
        }
        if meanwhile.iter().all(|it| it.key.is_modifier() || it.motion == KeyMotion::Release) {
            // This modifier modifies no key, so it is meant for itself, as Alt is for a menu.
            self.pause_before(event, false);
            self.write_token(event.key, is_long || has(KeyMotion::Press));
            if !self.script_holds.contains(event.key) {
                return;
            }
        }
        self.modifiers.push(event.key);
    }

    fn release(&mut self, RecordedKey { key, at, .. }: RecordedKey) {
        self.modifiers.retain(|&held| held != key);
        if self.script_holds.remove(key) {
            self.wait_until(at, MIN_HOLD);
            self.pieces.push(Piece::Off(key));
        }
    }

    /// Writes a press or a repeat of a key that is no modifier. With `holds`, the key stays down.
    fn write_press(&mut self, event: RecordedKey, holds: bool) {
        let has_ctrl = self.holds_any(&[Key::ControlLeft, Key::ControlRight]);
        if event.key == Key::Pause && self.typing.has_83_keys && !has_ctrl {
            return;
        }
        let stroke = self.as_stroke(event.key).filter(|_| !holds);
        let symbol = stroke.and_then(|stroke| {
            let level = ShiftLevel { shift: stroke.shift, altgr: stroke.altgr };
            Some((
                self.typing.layout.symbol(event.key, level, event.caps_lock == Some(true))?,
                stroke,
            ))
        });
        self.pause_before(event, symbol.is_some());
        match symbol {
            Some((Symbol::Character(character), stroke)) => {
                if !self.try_write_character(character, stroke, event.caps_lock) {
                    self.write_token(event.key, false);
                }
            }
            Some((Symbol::Dead(accent), stroke)) => {
                let start = self.pieces.len();
                let can_join = self.script_holds.is_empty() && event.caps_lock == Some(false);
                self.write_token(event.key, false);
                self.accent = can_join.then_some((accent, stroke, start));
            }
            None => match self.shortcut_character(event.key).filter(|_| !holds) {
                Some(character) => self.push_under_modifiers(Piece::Character(character)),
                None => self.write_token(event.key, holds),
            },
        }
    }

    /// The key with the Shift and AltGr that are held. `None` if any other modifier is held.
    fn as_stroke(&self, key: Key) -> Option<Stroke> {
        let mut stroke = Stroke::bare(key);
        for modifier in &self.modifiers {
            match modifier {
                Key::ShiftLeft | Key::ShiftRight => stroke.shift = true,
                Key::AltRight if self.has_altgr => stroke.altgr = true,
                _ => return None,
            }
        }
        Some(stroke)
    }

    /// Writes the character and returns true, if a job would type it with this stroke. After a dead
    /// key, the two may become one accented character.
    fn try_write_character(
        &mut self,
        character: char,
        stroke: Stroke,
        caps_lock: Option<bool>,
    ) -> bool {
        let joined = self.accent.take().and_then(|(accent, dead, start)| {
            let joined = self.typing.layout.combine(accent, character)?;
            let planned = self.keystrokes(joined)?;
            let is_same = plays_as(planned.dead?, dead, caps_lock)
                && plays_as(planned.stroke, stroke, caps_lock);
            is_same.then_some((joined, start))
        });
        if let Some((joined, start)) = joined {
            self.pieces.truncate(start);
            self.script_holds = KeySet::default();
            self.pieces.push(Piece::Character(joined));
            return true;
        }
        let planned = self.keystrokes(character).filter(|it| it.dead.is_none());
        if !planned.is_some_and(|it| plays_as(it.stroke, stroke, caps_lock)) {
            return false;
        }
        for &modifier in self.modifiers.iter().rev().filter(|&&key| self.script_holds.remove(key)) {
            self.pieces.push(Piece::Off(modifier));
        }
        self.pieces.push(Piece::Character(character));
        true
    }

    /// The character that stands for this key in a shortcut, as `s` does in Ctrl+S.
    fn shortcut_character(&self, key: Key) -> Option<char> {
        let is_shortcut = self.holds_any(&SHORTCUT_MODIFIERS);
        let symbol = self.typing.layout.symbol(key, ShiftLevel::default(), false);
        let Symbol::Character(character) = symbol.filter(|_| is_shortcut)? else { return None };
        let planned = self.keystrokes(character).filter(|it| it.dead.is_none())?;
        plays_as(planned.stroke, Stroke::bare(key), Some(false)).then_some(character)
    }

    /// How a job types the character. `None` also if it would be invisible in the script's file, or
    /// if reading that file would change it.
    fn keystrokes(&self, character: char) -> Option<Keystrokes> {
        let is_hidden = character.is_control()
            || (character.is_whitespace() && character != ' ')
            || matches!(character, '\u{AD}' | '\u{200B}'..='\u{202E}' | '\u{FEFF}');
        let is_stable = canonical_combining_class(character) == 0
            && is_nfc_quick([character].into_iter()) == IsNormalized::Yes;
        self.reverse.get(character).filter(|_| is_stable && !is_hidden)
    }

    fn holds_any(&self, keys: &[Key]) -> bool {
        self.modifiers.iter().any(|key| keys.contains(key))
    }

    fn write_token(&mut self, key: Key, holds: bool) {
        self.push_under_modifiers(if holds { Piece::On(key) } else { Piece::Tap(key) });
        if holds {
            self.script_holds.insert(key);
        }
    }

    /// Writes a piece, after turning on each held modifier that the script does not hold yet.
    fn push_under_modifiers(&mut self, piece: Piece) {
        for &modifier in self.modifiers.iter().filter(|&&key| self.script_holds.insert(key)) {
            self.pieces.push(Piece::On(modifier));
        }
        self.pieces.push(piece);
        self.accent = None;
    }

    fn pause_before(&mut self, event: RecordedKey, is_text: bool) {
        let was_text = std::mem::replace(&mut self.is_in_text, is_text);
        if event.motion == KeyMotion::Repeat {
            // A job taps faster than a key repeats. The time that it gains goes into the next pause.
            let interval = Duration::try_from_secs_f64(1.0 / self.typing.cps).unwrap_or_default();
            self.script_time = self.script_time.map(|clock| event.at.min(clock + interval));
        } else {
            self.wait_until(
                event.at,
                if was_text && is_text { MIN_PAUSE_IN_TEXT } else { MIN_PAUSE },
            );
            self.script_time = Some(event.at);
        }
    }

    /// Writes a wait up to `at`, unless it would be shorter than `shortest`.
    fn wait_until(&mut self, at: Instant, shortest: Duration) {
        if let Some(pause) = self.script_time.map(|clock| at - clock).filter(|&it| it >= shortest) {
            self.pieces.push(Piece::Wait(pause));
            (self.script_time, self.accent) = (Some(at), None);
        }
    }
}

/// Whether a job plays `planned` as the same key and modifiers, and leaves Caps Lock alone.
fn plays_as(planned: Stroke, pressed: Stroke, caps_lock: Option<bool>) -> bool {
    let shift = match (planned.caps, caps_lock) {
        (CapsRule::Unaffected, _) | (_, Some(false)) => planned.shift,
        (CapsRule::InvertsShift, Some(true)) => !planned.shift,
        _ => return false,
    };
    (planned.key, shift, planned.altgr) == (pressed.key, pressed.shift, pressed.altgr)
}
