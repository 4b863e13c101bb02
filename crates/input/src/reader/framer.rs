//! Cuts a stream of bytes into readings, and marks each reading that may not be whole.
//!
//! Take a scale that ends each line with CR. It sends `12`, pauses for longer than `max_pause`, and
//! then sends `.5` and CR. The `12` is damaged as `Unfinished`, and the `.5` as `Rest`, so that
//! neither is typed as a weight. The next line is sound again.

use std::mem::take;

use ps2kbd_core::time::{Duration, Instant, millis};

use super::checksum::Checksum;
use crate::text::MAX_VALUE_CHARACTERS;
use crate::text::encoding::{Encoding, decode_lossily};

/// The limit on a text that ends a reading.
pub const MAX_END_BYTES: usize = 16;
/// The shortest silence that shows a device to be between two readings. It is our choice: slow
/// scanners leave 40 ms between keys, and a byte at 300 baud takes 37 ms.
const MIN_QUIET_TIME: Duration = millis(100);
/// The longest reading in UTF-8, with its end and the marks around it.
const MAX_BYTES: usize = 4 * MAX_VALUE_CHARACTERS + 2 * MAX_END_BYTES;
/// A checksum after a reading's end is one byte, or two hex digits.
const MAX_CHECKSUM_BYTES: usize = 2;
/// ASCII's "start of heading".
const SOH: u8 = 0x01;
/// ASCII's "start of text".
const STX: u8 = 0x02;

/// What ends a reading.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Framing {
    /// The texts that end a reading. Each has 1 to `MAX_END_BYTES` bytes.
    pub ends: Vec<String>,
    /// A silence of this length ends a reading too.
    pub idle: Option<Duration>,
    /// Where a silence ends no reading, a longer pause inside a reading damages it.
    pub max_pause: Duration,
    /// The checksum in the one byte after each end. It covers all after the STX, with the end.
    pub checksum: Checksum,
    /// With `None`, the bytes are UTF-8.
    pub encoding: Option<Encoding>,
}

impl Framing {
    /// A device that is silent for this long is between two readings.
    pub fn quiet_time(&self) -> Duration {
        self.idle.unwrap_or_default().max(MIN_QUIET_TIME)
    }
}

/// One scan of a scanner, or one line of a serial device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading {
    /// The text without its end. U+FFFD, which no layout types, stands for what could not be read.
    pub text: String,
    /// When the reading ended.
    pub at: Instant,
    pub damage: Option<Damage>,
    /// One or two bytes that came right after the previous reading's end, and then a pause. They
    /// are the checksum of that reading, or the start of this one.
    pub stray: Option<String>,
}

/// Why a reading cannot be trusted. No message quotes the reading, so each may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    #[error("it has a parity or framing error; check baud and format")]
    LineError,
    #[error("its checksum is wrong or missing")]
    WrongChecksum,
    #[error("the kernel lost a part of it")]
    Overrun,
    #[error("its device went away before its end")]
    DeviceGone,
    #[error("a reload or a stop of the daemon cut it off")]
    Closed,
    #[error("it was already under way when the device was opened")]
    UnderWay,
    #[error("its end did not come; check end, idle_ms and max_pause_ms")]
    Unfinished,
    #[error(
        "it lacks the Enter or Tab of earlier scans; if the scanner sends none now, set end = []"
    )]
    NoEnter,
    #[error("it may be the rest of a reading that broke off; send it again")]
    Rest,
    #[error("it has a key that gives no character; check the scanner's layout")]
    UnknownKey,
    #[error("it is longer than {MAX_VALUE_CHARACTERS} characters")]
    TooLong,
}

/// What came between the last end and the bytes that the framer holds.
#[derive(Default, PartialEq)]
enum Before {
    #[default]
    Nothing,
    /// Bytes that may be a checksum. They become `Reading::stray`.
    Stray(String),
    /// A reading that broke off. All up to the next end may be its rest.
    BrokenOff,
    /// The start of a reading that has been reported as too long. Its rest is passed over.
    TooLong,
}

pub(super) struct Framer {
    framing: Framing,
    /// The reading that is under way.
    bytes: Vec<u8>,
    damage: Option<Damage>,
    before: Before,
    /// The damage that a pause does to a reading under way. `None` if a silence ends a reading.
    pause_damage: Option<Damage>,
    last_input: Instant,
    last_end: Option<Instant>,
    /// A reading that has ended, and the checksum that must come next.
    unchecked: Option<(Reading, u8)>,
    needs_checksum: bool,
}

impl Framer {
    pub fn new(framing: Framing) -> Self {
        Self {
            pause_damage: framing.idle.is_none().then_some(Damage::Unfinished),
            unchecked: None,
            needs_checksum: framing.checksum != Checksum::Toledo,
            framing,
            bytes: Vec::new(),
            damage: None,
            before: Before::Nothing,
            last_input: Instant::ZERO,
            last_end: None,
        }
    }

    /// Stops a silence from ending a reading, provided that Enter or Tab is one of the ends.
    pub fn require_enter(&mut self) {
        if self.framing.ends.iter().any(|end| end.ends_with(['\r', '\n', '\t'])) {
            self.pause_damage.get_or_insert(Damage::NoEnter);
        }
    }

    /// Distrusts the next reading, because the device was last closed in the middle of one.
    pub fn expect_rest(&mut self) {
        self.before = Before::BrokenOff;
    }

    /// Takes one byte, and returns the reading that it ends or breaks off.
    pub fn push(&mut self, byte: u8, at: Instant) -> Option<Reading> {
        if self.unchecked.is_some() {
            self.note_input(at);
            return self.check(Some(byte));
        }
        let piece = self.starts_reading(byte).then(|| self.end_before_stx()).flatten();
        self.note_input(at);
        self.bytes.push(byte);
        piece.or_else(|| self.finish_if_complete(at))
    }

    /// Returns the unchecked reading, given the byte after its end, or None after a silence.
    fn check(&mut self, next: Option<u8>) -> Option<Reading> {
        let (reading, expected) = self.unchecked.take()?;
        let is_missing = next.is_none_or(|byte| byte == STX);
        let is_sound = next == Some(expected) || (is_missing && !self.needs_checksum);
        // An STX may well be the next frame's, so it does not show that there are checksums.
        self.needs_checksum |= next == Some(expected) && !is_missing;
        let wrong = (!is_sound).then_some(Damage::WrongChecksum);
        Some(Reading { damage: reading.damage.or(self.damage.take()).or(wrong), ..reading })
    }

    /// STX starts a reading, unless it is in an end, or follows the header that SOH has begun.
    fn starts_reading(&self, byte: u8) -> bool {
        byte == STX
            && !self.framing.ends.iter().any(|end| end.as_bytes().contains(&STX))
            && !matches!(self.content(), [SOH, header @ ..] if !header.is_empty() && !header.contains(&STX))
    }

    /// Ends what came before an STX. Noise and a checksum are dropped, and all else is unfinished.
    fn end_before_stx(&mut self) -> Option<Reading> {
        if self.is_noise() || self.may_be_checksum() || self.content() == [STX] {
            self.bytes.clear();
        } else {
            self.damage(Damage::Unfinished);
        }
        self.finish(self.last_input)
    }

    fn finish_if_complete(&mut self, at: Instant) -> Option<Reading> {
        let ends = self.framing.ends.iter().filter(|end| self.bytes.ends_with(end.as_bytes()));
        if let Some(length) = ends.map(String::len).max() {
            let frame = self.content();
            let expected = self.framing.checksum.of(frame.strip_prefix(&[STX]).unwrap_or(frame));
            self.bytes.truncate(self.bytes.len() - length);
            self.last_end = Some(at);
            let reading = self.finish(at)?;
            let Some(expected) = expected else { return Some(reading) };
            self.unchecked = Some((reading, expected));
            return None;
        }
        if self.bytes.len() <= MAX_BYTES {
            return None;
        }
        // An end may have begun in the last bytes.
        let tail = self.bytes.split_off(self.bytes.len() - MAX_END_BYTES);
        self.damage(Damage::TooLong);
        let reading = self.finish(at);
        (self.bytes, self.before) = (tail, Before::TooLong);
        reading
    }

    /// Notes that the device was not silent at this time, even if it added no byte.
    pub fn note_input(&mut self, at: Instant) {
        self.last_input = self.last_input.max(at);
    }

    pub fn last_input(&self) -> Instant {
        self.last_input
    }

    /// Marks all up to the next end as damaged. The first cause is kept.
    pub fn damage(&mut self, cause: Damage) {
        self.damage.get_or_insert(cause);
    }

    /// Whether anything has come since the last reading, be it only noise or damage.
    pub fn is_under_way(&self) -> bool {
        let has_bytes = self.unchecked.is_some() || !self.content().is_empty();
        has_bytes || self.damage.is_some() || self.before == Before::TooLong
    }

    /// Whether the device may still send the rest of a reading.
    pub fn is_in_mid_reading(&self) -> bool {
        self.before != Before::Nothing || self.unchecked.is_some() || !self.is_noise()
    }

    /// The bytes that are held, without the rest of the last CR LF.
    fn content(&self) -> &[u8] {
        let leftover = self.bytes.iter().take_while(|byte| b"\r\n".contains(byte)).count();
        &self.bytes[leftover..]
    }

    /// Whether the bytes hold no text and no STX. Many devices send such bytes as they power up.
    pub fn is_noise(&self) -> bool {
        let is_noise = |it: char| {
            it == char::REPLACEMENT_CHARACTER || it.is_ascii_control() && it != STX.into()
        };
        self.before != Before::TooLong
            && decode_lossily(&self.bytes, self.framing.encoding).chars().all(is_noise)
    }

    /// Whether the bytes are so few, and came so soon after an end, that they may be its checksum.
    fn may_be_checksum(&self) -> bool {
        let follows_end = |end| self.last_input < end + self.framing.quiet_time();
        (self.before == Before::Nothing && self.damage.is_none())
            && self.last_end.is_some_and(follows_end)
            && self.content().len() <= MAX_CHECKSUM_BYTES
            && !self.content().contains(&STX)
    }

    /// When to call `silence`, if no byte comes first.
    pub fn deadline(&self) -> Instant {
        // A byte that could not be read may have been the first character of a reading.
        let is_plain_noise = || self.damage.is_none() && self.is_noise() && self.bytes.is_ascii();
        match self.is_under_way() {
            false => Instant::NEVER,
            true if is_plain_noise() => {
                self.timeout().min(self.last_input + self.framing.quiet_time())
            }
            true => self.timeout(),
        }
    }

    /// When a silence ends a reading or breaks it off, whether or not one is under way.
    pub fn timeout(&self) -> Instant {
        let idle = self.framing.idle.filter(|_| self.pause_damage.is_none());
        self.last_input + idle.unwrap_or(self.framing.max_pause)
    }

    /// Notes that nothing has come up to `now`. Returns the reading that this ends or breaks off.
    pub fn silence(&mut self, now: Instant) -> Option<Reading> {
        let deadline = self.deadline();
        match self.pause_damage {
            _ if now < deadline => None,
            _ if self.unchecked.is_some() => self.check(None),
            Some(cause) => self.break_off(cause),
            None => self.finish(deadline),
        }
    }

    /// Breaks off the reading under way, if bytes that were found at `now` may have come after too
    /// long a pause. They may have come at any time since the last ones.
    pub fn check_for_unseen_pause(&mut self, now: Instant) -> Option<Reading> {
        let limit = self.timeout().max(self.last_input + self.framing.max_pause);
        (now > limit && self.is_under_way() && self.unchecked.is_none())
            .then(|| self.break_off(Damage::Unfinished))?
    }

    /// Handles a pause where an end should have come. Noise is dropped, a possible checksum is kept
    /// for the next reading, and all else is damaged.
    fn break_off(&mut self, cause: Damage) -> Option<Reading> {
        if self.is_noise() {
            if self.damage.is_none() {
                self.bytes.clear();
            }
            let before = take(&mut self.before);
            let errors = self.finish(self.last_input);
            self.before = before;
            return errors;
        }
        if self.may_be_checksum() {
            self.before =
                Before::Stray(decode_lossily(self.content(), self.framing.encoding).into());
            self.bytes.clear();
            return None;
        }
        let piece = self.cut(cause);
        self.before = Before::BrokenOff;
        piece
    }

    /// Gives up the reading that is under way.
    pub fn cut(&mut self, cause: Damage) -> Option<Reading> {
        if self.is_under_way() || matches!(self.before, Before::Stray(_)) {
            self.damage(cause);
        }
        self.check(None).or_else(|| self.finish(self.last_input))
    }

    /// Makes a reading of the bytes that are held, and starts afresh. An empty reading gives `None`.
    fn finish(&mut self, at: Instant) -> Option<Reading> {
        let (bytes, damage) = (take(&mut self.bytes), self.damage.take());
        let (stray, is_rest) = match take(&mut self.before) {
            Before::Nothing => (None, false),
            Before::Stray(stray) => (Some(stray), false),
            Before::BrokenOff => (None, true),
            Before::TooLong => return None,
        };
        let text = decode_lossily(&bytes, self.framing.encoding);
        // An end such as ETX or LF leaves the rest of a CR LF behind.
        let text = text.trim_matches(['\r', '\n']);
        let text = text.strip_prefix(char::from(STX)).unwrap_or(text);
        // NULs alone are noise. Beside text they stay, as some adapters put one for a lost byte.
        if text.bytes().all(|byte| byte == 0) && damage.is_none() {
            return None;
        }
        let is_too_long = text.chars().count() > MAX_VALUE_CHARACTERS;
        let damage =
            damage.or(is_too_long.then_some(Damage::TooLong)).or(is_rest.then_some(Damage::Rest));
        Some(Reading { text: text.chars().take(MAX_VALUE_CHARACTERS).collect(), at, damage, stray })
    }
}
