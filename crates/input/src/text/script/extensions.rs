//! The tokens that we add to Packer's. Each begins with a word of its own, so that it cannot be
//! confused with text that an existing script types, such as `<a>` or `<power>`.

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Chord;

use super::error::TokenError::{self, WrongArguments};
use super::{HoldTarget, ScriptToken, duration};

pub const KEY_USAGE: &str = "<key NAME>, <key ctrl+alt+delete>, <key NAME on> or <key NAME off>";
pub const REPEAT_USAGE: &str = "<repeat KEY TIME>, as in <repeat f2 10s>";
pub const WAIT_RESET_USAGE: &str = "<waitReset>, or with a time limit <waitReset 5m>";
pub const WAIT_LED_USAGE: &str = "<waitLed num on>, or with a time limit <waitLed caps off 5m>";

/// How long a script waits for a reset or an LED, unless the token gives a time. Our own choice,
/// so that a script for a PC that never starts does not block the queue for ever.
const DEFAULT_TIMEOUT_MS: u32 = 120_000;

/// Parses the text between the brackets. `None` if it is not one of our tokens.
pub fn parse(body: &str) -> Option<Result<ScriptToken, TokenError>> {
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
    duration::parse(text).unwrap_or_else(|| Err(TokenError::NotATime(text.to_owned())))
}
