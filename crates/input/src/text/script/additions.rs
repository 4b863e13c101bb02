//! Our own tokens. Each begins with a word of its own, so that none takes the place of something
//! that an existing script types as text, such as `<a>` or `<power>`.

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::{Chord, Key};
use ps2kbd_core::words::quoted;

use super::{Held, Reading, Token, duration};

pub const KEY: &str = "<key NAME>, <key ctrl+alt+delete>, <key NAME on> or <key NAME off>";
pub const REPEAT: &str = "<repeat KEY TIME>, as in <repeat f2 10s>";
pub const WAIT_RESET: &str = "<waitReset>, or with a time limit <waitReset 5m>";
pub const WAIT_LED: &str = "<waitLed num on>, or with a time limit <waitLed caps off 5m>";

const DEFAULT_TIMEOUT_MS: u32 = 120_000;

/// Reads what stands between the brackets.
pub fn read(body: &str) -> Reading {
    let body = body.to_lowercase();
    let words: Vec<_> = body.split_whitespace().collect();
    let (token, usage) = match words[..] {
        ["key", name, ref rest @ ..] => (key(name, rest), KEY),
        ["repeat", name, ref rest @ ..] => (repeat(name, rest), REPEAT),
        ["waitreset", ref rest @ ..] => (wait_for_reset(rest), WAIT_RESET),
        ["waitled", ref rest @ ..] => (wait_for_led(rest), WAIT_LED),
        _ => return None,
    };
    Some(token.map_err(|fault| fault.unwrap_or_else(|| format!("write {usage}"))))
}

/// An error of `None` means that the words do not have the token's form.
type Parsed<T> = Result<T, Option<String>>;

fn key(name: &str, rest: &[&str]) -> Parsed<Token> {
    let keys = name.parse::<Chord>()?.keys().to_vec();
    match rest {
        [] => Ok(Token::Tap(keys)),
        [state] if is_on(state)? => Ok(Token::On(Held::Keys(keys))),
        [_] => Ok(Token::Off(Held::Keys(keys))),
        _ => Err(None),
    }
}

fn repeat(name: &str, rest: &[&str]) -> Parsed<Token> {
    let [text] = rest else { return Err(None) };
    let key = name.parse::<Key>().map_err(|error| error.to_string())?;
    Ok(Token::Timed(StepAction::Repeat { key, ms: time(text)? }))
}

fn wait_for_reset(rest: &[&str]) -> Parsed<Token> {
    Ok(Token::Timed(StepAction::WaitForReset { timeout_ms: timeout(rest)? }))
}

fn wait_for_led(rest: &[&str]) -> Parsed<Token> {
    let [led, state, rest @ ..] = rest else { return Err(None) };
    let led = led
        .trim_end_matches("lock")
        .parse::<ps2kbd_core::key::Led>()
        .map_err(|error| error.to_string())?;
    Ok(Token::Timed(StepAction::WaitForLed { led, lit: is_on(state)?, timeout_ms: timeout(rest)? }))
}

fn is_on(state: &str) -> Parsed<bool> {
    match state {
        "on" => Ok(true),
        "off" => Ok(false),
        _ => Err(None),
    }
}

fn timeout(rest: &[&str]) -> Parsed<u32> {
    match rest {
        [] => Ok(DEFAULT_TIMEOUT_MS),
        [text] => time(text),
        _ => Err(None),
    }
}

fn time(text: &str) -> Parsed<u32> {
    let not_a_time = || format!("{} is not a time such as 500ms, 10s or 1m30s", quoted(text));
    Ok(duration::read(text).ok_or_else(not_a_time)??)
}
