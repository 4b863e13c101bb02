//! Parses the text between a token's angle brackets.
//!
//! Packer's tokens are tried first, in the same order as in Packer. Each of our own tokens begins
//! with a word of its own, so that it cannot be confused with text such as `<a>` or `<power>`.

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::{Chord, ChordError, UnknownKey};
use ps2kbd_core::words::{UnknownWord, quoted};

use self::TokenError::WrongArguments;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ScriptToken {
    Character(char),
    /// A key or a chord.
    Tap(Vec<Key>),
    On(HoldTarget),
    Off(HoldTarget),
    /// A wait or a repeat, which is one step of the job.
    Timed(StepAction),
}

/// What an `On` token presses, and an `Off` token releases.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HoldTarget {
    Keys(Vec<Key>),
    Character(char),
}

/// What is wrong with the text between a pair of brackets.
#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("there is no such token; did you mean <{0}>?")]
    Misspelt(String),
    /// The text is another tool's wait or chord, such as `<sleep 2>`.
    #[error("there is no such token; did you mean <{0}>?")]
    FromOtherTool(String),
    /// The text resembles a token that takes arguments. This holds that token's usage.
    #[error("there is no such token; write {0}")]
    Malformed(&'static str),
    /// The text is another tool's key with a count, such as `<tab*5>`.
    #[error("there is no such token; write <{0}> once for each press")]
    Counted(String),
    #[error("the token is not closed; did you mean <{0}>?")]
    Unclosed(String),
    /// The token's name is right, and its arguments are not. This holds its usage.
    #[error("write {0}")]
    WrongArguments(&'static str),
    #[error("{0}")]
    Chord(ChordError),
    #[error(transparent)]
    Key(#[from] UnknownKey),
    #[error(transparent)]
    Led(UnknownWord),
    #[error("{} is not a time such as 500ms, 10s or 1m30s", quoted(.0))]
    NotATime(String),
    #[error("the time must be more than zero")]
    TimeNotPositive,
    #[error("the longest time is {max_hours}h")]
    TimeTooLong { max_hours: f64 },
}

/// The keys that Packer has names for. Of two names for one key, the first is the one that we write.
pub const SPECIAL_KEYS: &[(&str, Key)] = &[
    ("enter", Enter),
    ("return", Enter),
    ("bs", Backspace),
    ("del", Delete),
    ("esc", Escape),
    ("tab", Tab),
    ("spacebar", Space),
    ("insert", Insert),
    ("home", Home),
    ("end", End),
    ("pageUp", PageUp),
    ("pageDown", PageDown),
    ("up", ArrowUp),
    ("down", ArrowDown),
    ("left", ArrowLeft),
    ("right", ArrowRight),
    ("menu", ContextMenu),
    ("f1", F1),
    ("f2", F2),
    ("f3", F3),
    ("f4", F4),
    ("f5", F5),
    ("f6", F6),
    ("f7", F7),
    ("f8", F8),
    ("f9", F9),
    ("f10", F10),
    ("f11", F11),
    ("f12", F12),
    ("leftAlt", AltLeft),
    ("rightAlt", AltRight),
    ("leftCtrl", ControlLeft),
    ("rightCtrl", ControlRight),
    ("leftShift", ShiftLeft),
    ("rightShift", ShiftRight),
    ("leftSuper", MetaLeft),
    ("rightSuper", MetaRight),
    ("leftCommand", MetaLeft),
    ("rightCommand", MetaRight),
    ("leftOption", AltLeft),
    ("rightOption", AltRight),
];

/// Parses the text between the brackets. `None` if it is not one of Packer's tokens.
pub fn parse_packers(body: &str) -> Option<Result<ScriptToken, TokenError>> {
    if let Some(ms) = body.strip_prefix("wait").and_then(wait) {
        return Some(ms.map(|ms| ScriptToken::Timed(StepAction::Wait { ms })));
    }
    if let Some(key) = special_key(body) {
        return Some(Ok(ScriptToken::Tap(vec![key])));
    }
    let (name, on) = split_on_off(body)?;
    let target = match name.parse() {
        Ok(character) => HoldTarget::Character(character),
        Err(_) => HoldTarget::Keys(vec![special_key(name)?]),
    };
    Some(Ok(if on { ScriptToken::On(target) } else { ScriptToken::Off(target) }))
}

/// Parses what follows `wait`, into milliseconds. A bare number counts seconds.
fn wait(time: &str) -> Option<Result<u32, TokenError>> {
    match time {
        "" | "0" => Some(Ok(1000)),
        _ if time.bytes().all(|byte| byte.is_ascii_digit()) => parse_duration(&format!("{time}s")),
        _ => parse_duration(time),
    }
}

fn special_key(name: &str) -> Option<Key> {
    SPECIAL_KEYS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, key)| key)
}

/// Packer's name for a key, such as `pageUp`, if it has one.
pub fn packers_name(key: Key) -> Option<&'static str> {
    SPECIAL_KEYS.iter().find(|row| row.1 == key).map(|row| row.0)
}

/// Splits off a final `On` (true) or `Off` (false), in any letter case.
pub fn split_on_off(body: &str) -> Option<(&str, bool)> {
    [("on", true), ("off", false)].into_iter().find_map(|(suffix, on)| {
        let (name, end) = body.split_at_checked(body.len().checked_sub(suffix.len())?)?;
        end.eq_ignore_ascii_case(suffix).then_some((name, on))
    })
}

pub const KEY_USAGE: &str = "<key NAME>, <key ctrl+alt+delete>, <key NAME on> or <key NAME off>";
pub const REPEAT_USAGE: &str = "<repeat KEY TIME>, as in <repeat f2 10s>";
pub const WAIT_RESET_USAGE: &str = "<waitReset>, or with a time limit <waitReset 5m>";
pub const WAIT_LED_USAGE: &str = "<waitLed num on>, or with a time limit <waitLed caps off 5m>";

/// How long a script waits for a reset or an LED, unless the token gives a time. Our own choice,
/// so that a script for a PC that never starts does not block the queue for ever.
const DEFAULT_TIMEOUT_MS: u32 = 120_000;

/// Parses the text between the brackets. `None` if it is not one of our tokens.
pub fn parse_own(body: &str) -> Option<Result<ScriptToken, TokenError>> {
    let body = body.to_lowercase();
    let words: Vec<_> = body.split_whitespace().collect();
    Some(match words[..] {
        ["key", name, ref rest @ ..] => key(name, rest),
        ["repeat", name, ref rest @ ..] => repeat(name, rest),
        ["waitreset", ref rest @ ..] => wait_for_reset(rest),
        ["waitled", ref rest @ ..] => wait_for_led(rest),
        _ => return None,
    })
}

fn key(name: &str, rest: &[&str]) -> Result<ScriptToken, TokenError> {
    let keys = name.parse::<Chord>().map_err(TokenError::Chord)?.keys().to_vec();
    match rest {
        [] => Ok(ScriptToken::Tap(keys)),
        ["on"] => Ok(ScriptToken::On(HoldTarget::Keys(keys))),
        ["off"] => Ok(ScriptToken::Off(HoldTarget::Keys(keys))),
        _ => Err(WrongArguments(KEY_USAGE)),
    }
}

fn repeat(name: &str, rest: &[&str]) -> Result<ScriptToken, TokenError> {
    let [text] = rest else { return Err(WrongArguments(REPEAT_USAGE)) };
    Ok(ScriptToken::Timed(StepAction::Repeat { key: name.parse()?, ms: time(text)? }))
}

fn wait_for_reset(rest: &[&str]) -> Result<ScriptToken, TokenError> {
    let timeout_ms = timeout(rest, WAIT_RESET_USAGE)?;
    Ok(ScriptToken::Timed(StepAction::WaitForReset { timeout_ms }))
}

fn wait_for_led(rest: &[&str]) -> Result<ScriptToken, TokenError> {
    let [led, state, rest @ ..] = rest else { return Err(WrongArguments(WAIT_LED_USAGE)) };
    let led = led.trim_end_matches("lock").parse().map_err(TokenError::Led)?;
    let lit = match *state {
        "on" => true,
        "off" => false,
        _ => return Err(WrongArguments(WAIT_LED_USAGE)),
    };
    let timeout_ms = timeout(rest, WAIT_LED_USAGE)?;
    Ok(ScriptToken::Timed(StepAction::WaitForLed { led, lit, timeout_ms }))
}

/// The optional time limit at the end of a token.
fn timeout(rest: &[&str], usage: &'static str) -> Result<u32, TokenError> {
    match rest {
        [] => Ok(DEFAULT_TIMEOUT_MS),
        [text] => time(text),
        _ => Err(WrongArguments(usage)),
    }
}

fn time(text: &str) -> Result<u32, TokenError> {
    parse_duration(text).unwrap_or_else(|| Err(TokenError::NotATime(text.to_owned())))
}

/// Each unit in nanoseconds. `ms` must come before `m`, because the first match is used.
const UNITS: &[(&str, f64)] =
    &[("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9), ("m", 60e9), ("h", 3600e9)];

const MAX_HOURS: f64 = 24.0;

/// Parses a duration in Go's syntax, which Packer uses: `1m30s`, `1.5s`, `250ms`. It returns
/// milliseconds, rounded up, or `None` if the text is not a duration at all.
fn parse_duration(text: &str) -> Option<Result<u32, TokenError>> {
    let mut rest = text.strip_prefix('-').unwrap_or(text);
    let mut nanos = 0.0;
    loop {
        let (digits, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let &(unit, scale) = UNITS.iter().find(|(unit, _)| tail.starts_with(unit))?;
        nanos += (number(digits)? * scale).round();
        rest = &tail[unit.len()..];
        if rest.is_empty() {
            break;
        }
    }
    Some(if text.starts_with('-') || nanos == 0.0 {
        Err(TokenError::TimeNotPositive)
    } else if nanos > MAX_HOURS * 3600e9 {
        Err(TokenError::TimeTooLong { max_hours: MAX_HOURS })
    } else {
        Ok((nanos / 1e6).ceil() as u32)
    })
}

/// Parses one number of a duration. Packer accepts neither a leading zero (`05`) nor a point
/// without digits on both sides (`.5`, `5.`).
fn number(digits: &str) -> Option<f64> {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let valid = !fraction.is_empty() && (whole == "0" || whole.starts_with(|c| c != '0'));
    valid.then(|| digits.parse().ok()).flatten()
}
