//! Packer's tokens. They are tried in the same order as in Packer.

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key::{self, *};

use super::error::TokenError;
use super::{HoldTarget, ScriptToken, duration};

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
pub fn parse(body: &str) -> Option<Result<ScriptToken, TokenError>> {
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

fn wait(time: &str) -> Option<Result<u32, TokenError>> {
    match time {
        "" | "0" => Some(Ok(1000)),
        _ if time.bytes().all(|byte| byte.is_ascii_digit()) => duration::parse(&format!("{time}s")),
        _ => duration::parse(time),
    }
}

fn special_key(name: &str) -> Option<Key> {
    SPECIAL_KEYS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, key)| key)
}

/// Splits off a final `On` (true) or `Off` (false), in any letter case.
pub fn split_on_off(body: &str) -> Option<(&str, bool)> {
    [("on", true), ("off", false)].into_iter().find_map(|(suffix, on)| {
        let (name, end) = body.split_at_checked(body.len().checked_sub(suffix.len())?)?;
        end.eq_ignore_ascii_case(suffix).then_some((name, on))
    })
}
