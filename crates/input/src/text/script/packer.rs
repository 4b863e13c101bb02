//! The tokens that Packer knows, tried in its order.

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key::{self, *};

use super::{Held, Reading, Token, duration};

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

/// Reads what stands between the brackets.
pub fn read(body: &str) -> Reading {
    if let Some(ms) = body.strip_prefix("wait").and_then(wait) {
        return Some(ms.map(|ms| Token::Timed(StepAction::Wait { ms })));
    }
    if let Some(key) = special_key(body) {
        return Some(Ok(Token::Tap(vec![key])));
    }
    let (name, on) = toggle(body)?;
    let held = match name.parse() {
        Ok(character) => Held::Character(character),
        Err(_) => Held::Keys(vec![special_key(name)?]),
    };
    Some(Ok(if on { Token::On(held) } else { Token::Off(held) }))
}

fn wait(time: &str) -> Option<Result<u32, String>> {
    match time {
        "" | "0" => Some(Ok(1000)),
        _ if time.bytes().all(|byte| byte.is_ascii_digit()) => duration::read(&format!("{time}s")),
        _ => duration::read(time),
    }
}

fn special_key(name: &str) -> Option<Key> {
    SPECIAL_KEYS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, key)| key)
}

/// Splits off a final `On` (true) or `Off` (false), in any letter case.
pub fn toggle(body: &str) -> Option<(&str, bool)> {
    [("on", true), ("off", false)].into_iter().find_map(|(suffix, on)| {
        let (name, end) = body.split_at_checked(body.len().checked_sub(suffix.len())?)?;
        end.eq_ignore_ascii_case(suffix).then_some((name, on))
    })
}
