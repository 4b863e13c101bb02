//! The planner through its public interface: a request gives steps or an error.

mod files;
mod layouts;
mod macros;
mod packer;
mod properties;
mod scripts;

use proptest::prelude::{Strategy, prop};
use proptest::test_runner::{Config, RngSeed};
use ps2kbd_core::job::{JobStep, Pace};
use ps2kbd_core::key::Key;
use ps2kbd_core::time::millis;

use super::request::MAX_CHORDS;
use super::*;

/// Makes a property test try the same cases in every run.
pub fn fixed_seed() -> Config {
    Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() }
}

/// Texts of fewer than `limit` pieces, each picked from a list that `|` separates.
fn random_text(pieces: &'static str, limit: usize) -> impl Strategy<Value = String> {
    let piece = prop::sample::select(Vec::from_iter(pieces.split('|')));
    prop::collection::vec(piece, 0..limit).prop_map(|pieces| pieces.concat())
}

/// A US layout on a keyboard that has every key.
pub fn settings() -> TypingSettings {
    settings_for("en-us")
}

pub fn settings_for(layout: &str) -> TypingSettings {
    TypingSettings {
        layouts: Layouts::default(),
        layout: Layout::built_in(layout).unwrap().clone(),
        cps: 25.0,
        enter_pause: millis(250),
        alt_codes: AltCodes::Off,
        keys: Key::ALL.iter().copied().collect(),
        has_83_keys: false,
    }
}

fn planned(request: &JobRequest) -> Plan {
    settings().plan(request).unwrap()
}

fn refused(request: &JobRequest) -> String {
    settings().plan(request).unwrap_err().in_words_of(Interface::CommandLine).to_string()
}

fn describe(steps: &[JobStep]) -> String {
    steps.iter().map(|step| StepDescription(step.action).to_string()).collect::<Vec<_>>().join(", ")
}

fn steps(request: &JobRequest) -> String {
    describe(&planned(request).steps)
}

fn reached(request: &JobRequest) -> Vec<u32> {
    planned(request).steps.iter().map(|step| step.reached).collect()
}

fn in_layout(layout: &str, text: &str) -> JobRequest {
    JobRequest { layout: Some(layout.into()), ..JobRequest::text(text) }
}

fn literally(script: &str) -> JobRequest {
    JobRequest { literal: true, ..JobRequest::script(script) }
}

fn chords(names: &[&str]) -> JobRequest {
    JobRequest::keys(names.iter().map(|name| name.parse().unwrap()).collect())
}

#[test]
fn text_becomes_strokes_of_the_layout() {
    assert_eq!(steps(&JobRequest::text("aB\t\n")), "KeyA, ShiftLeft+KeyB, Tab, Enter");
    assert_eq!(steps(&in_layout("DE", "z@é")), "KeyY, AltRight+KeyQ, Equal, KeyE");
    assert_eq!(reached(&in_layout("de", "z@é")), [1, 2, 2, 3]);
    assert_eq!(
        steps(&in_layout("ja", "@~_\\")),
        "BracketLeft, ShiftLeft+Equal, ShiftLeft+IntlRo, IntlRo"
    );
    assert_eq!(steps(&in_layout("en-us-dvorak", "oe")), "KeyS, KeyD");
    assert_eq!(steps(&in_layout("en-us-colemak", "rs")), "KeyS, KeyD");
}

#[test]
fn a_direct_key_and_the_main_block_are_preferred() {
    assert_eq!(steps(&in_layout("fr", "^")), "AltRight+Digit9");
    assert_eq!(steps(&in_layout("fr-be", "[")), "AltRight+BracketLeft");
    assert_eq!(steps(&in_layout("en-gb", "\\")), "IntlBackslash");
    assert_eq!(steps(&in_layout("de", "^")), "Backquote, Space");
    assert_eq!(steps(&JobRequest::text("\\|")), "Backslash, ShiftLeft+Backslash");
}

#[test]
fn caps_lock_is_worked_round_only_for_ascii_letters() {
    let steps = planned(&in_layout("de", "a-1ü@ê")).steps;
    let rules: Vec<_> =
        steps.iter().map(|step| StepDescription(step.action).under_caps_lock()).collect();
    let (invert, off) = (Some("invert-shift"), Some("turn-off"));
    assert_eq!(rules, [invert, None, off, off, off, None, invert]);
}

#[test]
fn a_refusal_names_the_position_the_character_and_the_remedy() {
    for (text, message) in [
        ("ok\r\nleft → right", "line 2, column 6: '→' (U+2192) is not in the layout en-us"),
        (
            "\u{FEFF}a\u{A0}b",
            "line 1, column 2: the no-break space (U+00A0) is not in the layout en-us; --fold types \" \" in its place",
        ),
        (
            "it’s",
            "line 1, column 3: the right curly single quote (U+2019) is not in the layout en-us; --fold types \"'\" in its place",
        ),
        (
            "\x1B[2J",
            "line 1, column 1: the control character U+001B cannot be typed; remove it, or press its key with <esc> in a script",
        ),
        ("\u{202E}", "line 1, column 1: '\\u{202e}' (U+202E) is not in the layout en-us"),
    ] {
        assert_eq!(refused(&JobRequest::text(text)), message);
    }
    assert!(refused(&in_layout("en-uz", "a")).contains("did you mean \"en-us\"?"));
    assert!(refused(&JobRequest::default()).contains("exactly one of"));
}

#[test]
fn folding_keeps_the_offsets_of_the_source() {
    let request = JobRequest { fold: true, ..JobRequest::text("“…\u{200B}a") };
    assert_eq!(steps(&request), "ShiftLeft+Quote, Period, Period, Period, KeyA");
    assert_eq!(reached(&request), [1, 1, 1, 2, 4]);
    let has_the_quote = JobRequest { fold: true, ..in_layout("en-us-intl", "’") };
    assert_eq!(steps(&has_the_quote), "AltRight+Digit0");
}

#[test]
fn alt_codes_follow_the_code_page() {
    let with = |page, text| JobRequest { alt_codes: Some(page), ..JobRequest::text(text) };
    assert_eq!(
        steps(&with(AltCodes::Cp850, "Øa")),
        "turn Num Lock on, press AltLeft, Numpad1, Numpad5, Numpad7, release AltLeft, KeyA"
    );
    assert_eq!(reached(&with(AltCodes::Cp437, "é")), [0, 0, 0, 0, 0, 1]);
    assert!(refused(&with(AltCodes::Cp437, "Ø")).ends_with("not in the layout en-us or in cp437"));
    assert!(refused(&with(AltCodes::Cp437, "\x07")).contains("control character"));
}

#[test]
fn a_chord_goes_down_in_order_and_up_in_reverse() {
    let request = chords(&["ctrl+alt+del", "win"]);
    assert_eq!(
        steps(&request),
        "press ControlLeft, press AltLeft, Delete, release AltLeft, release ControlLeft, press MetaLeft, release MetaLeft"
    );
    assert_eq!(reached(&request), [0, 0, 1, 1, 1, 2, 2]);
}

#[test]
fn the_pace_has_defaults_and_limits() {
    let at = |cps| JobRequest { cps, ..JobRequest::text("a") };
    assert_eq!(planned(&at(None)).pace, Pace { interval: millis(40), after_enter: millis(250) });
    assert_eq!(planned(&at(Some(0.5))).pace.interval, millis(2000));
    assert_eq!(planned(&at(Some(0.0))).pace, Pace::default());
    for cps in [-1.0, 0.001, 1001.0, f64::NAN, f64::INFINITY] {
        assert!(refused(&at(Some(cps))).contains("must be 0 or between 0.05 and 1000"), "{cps}");
    }
}

#[test]
fn a_job_resumes_from_an_offset() {
    let from = |start| JobRequest { start, ..JobRequest::text("ab\r\nc") };
    assert_eq!(steps(&from(2)), "Enter, KeyC");
    assert_eq!(reached(&from(2)), [3, 4]);
    assert_eq!(reached(&from(4)), [4]);
    assert_eq!(refused(&from(5)), "the start offset 5 is past the end, at 4");
}

#[test]
fn the_longest_text_is_planned_and_a_longer_one_refused() {
    let plan = planned(&JobRequest::text("x".repeat(MAX_BYTES)));
    assert_eq!(plan.steps.capacity() * size_of::<JobStep>(), 12 * MAX_BYTES);
    assert!(refused(&JobRequest::text("x".repeat(MAX_BYTES + 1))).contains("the limit is 2097152"));
}

#[test]
fn a_request_is_flat_and_strict_json() {
    let read = serde_json::from_str::<JobRequest>;
    assert_eq!(read(r#"{"keys": ["ctrl+c"]}"#).unwrap(), chords(&["ctrl+c"]));
    assert!(read(r#"{"text": "a", "layuot": "de"}"#).is_err());
    assert_eq!(read(r#"{"text": "a", "keys": null}"#).unwrap(), JobRequest::text("a"));
    let with_chords = |count| serde_json::json!({ "keys": vec!["a"; count] }).to_string();
    assert!(serde_json::from_str::<JobRequest>(&with_chords(MAX_CHORDS)).is_ok());
    let error = serde_json::from_str::<JobRequest>(&with_chords(MAX_CHORDS + 1)).unwrap_err();
    assert!(error.to_string().contains("at most 10000 chords"));
}
