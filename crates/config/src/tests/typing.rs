//! `[typing]`: the defaults, the user's layout files, and the keys that the keyboard has.

use std::fs;

use ps2kbd_core::job::{JobStep, Pace};
use ps2kbd_core::key::Key;
use ps2kbd_core::time::millis;
use ps2kbd_input::text::{AltCodes, JobRequest, StepDescription};

use crate::{Config, ConfigError};

const HEADER: &str = "code\tplain\tshift\taltgr\tshift_altgr\tcaps\n";

fn config_with(keys: &str, pairs: Option<&str>) -> Result<Config, ConfigError> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("Panel.tsv");
    fs::write(&path, keys).unwrap();
    if let Some(pairs) = pairs {
        fs::write(directory.path().join("Panel.dead.tsv"), pairs).unwrap();
    }
    Config::parse(&format!("[typing]\nlayout = 'panel'\nlayout_files = [{path:?}]"))
}

fn describe(steps: &[JobStep]) -> String {
    steps.iter().map(|step| StepDescription(step.action).to_string()).collect::<Vec<_>>().join(", ")
}

fn in_layout(layout: &str, text: &str) -> JobRequest {
    JobRequest { layout: Some(layout.into()), ..JobRequest::text(text) }
}

#[test]
fn the_default_is_a_full_us_keyboard_at_25_cps() {
    let typing = Config::default().typing;
    assert_eq!((typing.layout.name(), typing.alt_codes), ("en-us", AltCodes::Off));
    assert!(!typing.has_83_keys && Key::ALL.iter().all(|&key| typing.keys.contains(key)));
    let pace = typing.plan(&JobRequest::text("a")).unwrap().pace;
    assert_eq!(pace, Pace { interval: millis(40), after_enter: millis(250) });
}

#[test]
fn keys_that_the_keyboard_lacks_are_refused() {
    let xt_83 = Config::parse("keyboard.mode = 'xt'\nxt.keys = 83").unwrap();
    let refusal = |request| xt_83.typing.plan(&request).unwrap_err().to_string();
    let f11 = JobRequest::keys(vec!["f11".parse().unwrap()]);
    assert_eq!(refusal(f11), "this profile or mode lacks the key F11");
    assert!(refusal(in_layout("de", "@")).contains("needs the key AltRight"));
    assert!(refusal(in_layout("de", "<")).contains("needs the key IntlBackslash"));
    let by_code = JobRequest { alt_codes: Some(AltCodes::Cp437), ..in_layout("de", "@") };
    assert!(describe(&xt_83.typing.plan(&by_code).unwrap().steps).contains("Numpad6, Numpad4"));
}

#[test]
fn a_users_layout_is_read_as_a_spreadsheet_saves_it() {
    let keys = "\u{FEFF}\r\nCode\tCaps\tPlain\tShift\tAltGr\tShift_AltGr\tNote\r\n\
        keyq\tYES\tx\tX\r\n\t\t\r\nDigit1\tno\t\"\"\"\"\tdead:U+00B4\t\",\"\t\tpanel\r\n";
    let config = config_with(keys, Some("dead\tbase\tresult\n´\tx\te\u{301}\n")).unwrap();
    let plan = config.typing.plan(&JobRequest::text("X\",é")).unwrap();
    assert_eq!(
        describe(&plan.steps),
        "ShiftLeft+KeyQ, Digit1, AltRight+Digit1, ShiftLeft+Digit1, KeyQ"
    );
    assert!(config.typing.layouts.names().contains(&"panel"));
}

#[test]
fn an_error_in_a_users_layout_names_the_file_and_line() {
    for (rows, message) in [
        ("KeyA\tab\tA\t\t\tyes", "Panel.tsv: line 2: \"ab\" is neither one character nor U+XXXX"),
        ("KeyA\ta\tA", "line 2: caps: \"\" is not one of: yes, no, other"),
        ("Kay\ta\tA\t\t\tyes", "line 2: no key is named \"Kay\""),
        ("KeyA\ta\t\t\t\tno\nKeyA\tb\t\t\t\tno", "line 3: KeyA is listed twice"),
        ("KeyA\tdead:^\t\t\t\tno", "Panel.dead.tsv: No such file"),
        ("", "it lists no keys"),
    ] {
        let error = config_with(&format!("{HEADER}{rows}"), None).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    let error = config_with(&HEADER.replace('\t', ","), None).unwrap_err().to_string();
    assert!(error.contains("with tabs between"), "{error}");
}
