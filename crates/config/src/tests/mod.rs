//! Configurations as people write them. This file tests the loader, and its modules the tables.

mod devices;
mod limits;
mod macros;
mod matrix;
mod mqtt;
mod plant;
mod readers;
mod typing;

use crate::{Config, LoadError};

const SAMPLE: &str = include_str!("../../../../config/ps2kbd.toml");

/// The sample with the settings of some paragraphs uncommented.
fn sample_with(chosen: impl Fn(&str) -> bool) -> String {
    let mut text = String::new();
    for paragraph in SAMPLE.split("\n\n") {
        for line in paragraph.lines() {
            let setting = line.strip_prefix('#').filter(|rest| !rest.starts_with(' '));
            text += setting.filter(|_| chosen(paragraph)).unwrap_or(line);
            text += "\n";
        }
    }
    text
}

fn is_example(paragraph: &str) -> bool {
    paragraph.starts_with("# Example")
}

fn load(bytes: impl AsRef<[u8]>) -> Result<Config, LoadError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Config::load(Some(file.path()))
}

/// The TOML examples in a page of the manual. There must be at least one.
fn examples_in(page: &str) -> Vec<&str> {
    let blocks = page.split("```toml\n").skip(1);
    let examples: Vec<_> = blocks.map(|it| it.split_once("```").unwrap().0).collect();
    assert!(!examples.is_empty());
    examples
}

/// The error for a text, as `LINE: MESSAGE`.
#[track_caller]
fn refusal(text: &str) -> String {
    let error = Config::parse(text).map(drop).unwrap_err();
    format!("{}: {error}", error.line.unwrap())
}

#[track_caller]
fn assert_refused(text: &str, line: usize, words: &str) {
    let error = Config::parse(text).unwrap_err();
    assert!(error.line == Some(line) && error.message.contains(words), "{error:?}");
}

#[test]
fn the_sample_shows_the_true_defaults() {
    let defaults = sample_with(|paragraph| !is_example(paragraph));
    assert!(defaults.contains("\nclock = 5\n"));
    for text in ["", SAMPLE, &defaults] {
        assert_eq!(Config::parse(text), Ok(Config::default()));
    }
}

#[test]
fn the_samples_examples_are_valid_alone_and_together() {
    for example in SAMPLE.split("\n\n").filter(|paragraph| is_example(paragraph)) {
        let config = Config::parse(&sample_with(|paragraph| paragraph == example));
        assert_ne!(config.unwrap(), Config::default(), "{example}");
    }
    Config::parse(&sample_with(|_| true)).unwrap();
}

#[test]
fn what_check_prints_reads_back_the_same() {
    // A macro's script is left out, as it may hold a password.
    let config = Config::parse(&sample_with(|it| !it.contains("[[macro]]"))).unwrap();
    assert_eq!(Config::parse(&toml::to_string(&config.tables).unwrap()), Ok(config));
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = "[keyboard]\nmode = \"xt\"\n[[trigger]]\non = \"start\"\nscript = \"\"\"\na<tab>\nb\"\"\"\n";
    let with_bom = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
    let utf16 = |order: fn(u16) -> [u8; 2]| with_bom.encode_utf16().flat_map(order).collect();
    let saved: [Vec<u8>; 5] = [
        with_bom.clone().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.replace('\n', "\r").into(),
        clean.replace("xt", "XT").replace("start", "Start").replace("]\n", "]  \n\n").into(),
    ];
    for bytes in saved {
        let mut loaded = load(bytes).unwrap();
        // A file with a script is watched for its mode, and a text has no file.
        assert!(loaded.secret_files.configuration.take().is_some());
        assert_eq!(loaded, Config::parse(clean).unwrap());
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named_with_the_cause() {
    assert!(load(b"\n# caf\xE9\n").unwrap_err().to_string().contains("line 2: this is not UTF-8"));
    assert!(
        load("#".repeat((1 << 20) + 1)).unwrap_err().to_string().contains("longer than the limit")
    );
    let missing = tempfile::tempdir().unwrap().path().join("absent.toml");
    let error = Config::load(Some(&missing)).unwrap_err().to_string();
    assert!(error.contains("absent.toml: No such file"), "{error}");
}

#[test]
fn an_unknown_key_gets_its_line_and_the_nearest_known_one() {
    assert_refused("[gpio]\n\nclok = 4", 3, r#"unknown key "clok" in gpio; did you mean "clock"?"#);
    assert_refused("\n[keybaord]", 2, r#"unknown key "keybaord"; did you mean "keyboard"?"#);
    assert_refused("[GPIO]", 1, r#"did you mean "gpio"?"#);
    assert_refused("[[input]]\n[[input]]\ngrap = true", 3, r#"in input[1]; did you mean "grab"?"#);
    assert_refused("[gpio]\nclock_pin_number = 4", 2, r#"the nearest is "clock"#);
    assert_refused("[gpio]\nlayout = 'de'", 2, "it belongs under [typing]");
    assert_refused("[gpio]\nstate_dir = '/x'", 2, "it belongs above the first table");
    assert_refused("\"\\u001B[2J\" = 1", 1, r#"unknown key "\u{1b}[2J""#);
}

#[test]
fn a_bad_value_gets_its_line_and_key() {
    assert_refused(
        "[gpio]\nclock = 'five'",
        2,
        "gpio.clock: found string \"five\", expected a whole",
    );
    assert_refused("[keyboard]\n\nmode = 'usb'", 3, "\"usb\" is not one of: ps2, xt");
    assert_refused(
        "[wire]\n\n\nhalf_period_us = 5",
        4,
        "wire.half_period_us: 5 is not between 30 and 50",
    );
    assert_refused("[input]\nname = 'x'", 1, "write it as [[input]]");
    assert_refused("[[input]]\nid = '46d'", 2, "is not a USB id");
    assert_refused(
        "[[input]]\n[[input]]\n[input.remap]\na = 'b'\nkye = 'c'",
        5,
        "input[1].remap.kye",
    );
    assert_refused("[matrix]\nkeys = [\n['a', 'b'],\n['c'],\n]", 4, "matrix.keys[1]");
    assert_refused("[control]\nconsole_chord = 'ctrl+escp'", 2, "no key is named \"escp\"");
    assert_refused("[gpio]\nclock_in = 22", 2, "needs both clock_in and data_in");
}

#[test]
fn a_syntax_error_gets_its_line() {
    assert_refused("[typing]\nlayout = “de”", 2, "curly quotes");
    assert_refused("[typing]\nlayout\u{A0}= 'de'", 2, "no-break space");
    assert_refused("[typing]\ncps = 1\ncps = 2", 3, "duplicate key");
}

#[test]
fn a_table_that_is_added_a_second_time_is_named() {
    let error = Config::parse(&format!("{SAMPLE}[mouse] # new\nenabled = true")).unwrap_err();
    assert!(error.message.starts_with("[mouse] is in the file twice; move"), "{error}");
}

#[test]
fn no_line_is_used_twice() {
    let matrix = |row: &str| format!("[matrix]\nkeys = [['a']]\ncolumns = [20]\nrows = [{row}]\n");
    assert_refused("[gpio]\n\nclock = 6", 3, "gpio.data: line 6 is already used by gpio.clock");
    assert_refused(&matrix("5"), 4, "already used by gpio.clock");
    assert_refused(&matrix("'AUTO:6'"), 4, "already used by gpio.data");
    assert_refused(&(matrix("21") + "[lockout]\nline = 21"), 6, "already used by matrix.rows[0]");
    Config::parse(&matrix("'expander:5'")).unwrap();
}

#[test]
fn a_wrong_number_is_refused_with_the_settings_own_range() {
    for (line, message) in [
        ("wire.half_period_us = -1", "wire.half_period_us: -1 is not between 30 and 50"),
        ("xt.start_bits = 300", "xt.start_bits: 300 is not between 1 and 2"),
        (
            "keyboard.id = [0x100]",
            "keyboard.id[0]: found integer `256`, expected a whole number from 0 to 255",
        ),
        (
            "wire.half_period_us = 35.5",
            "wire.half_period_us: found floating point `35.5`, expected a whole number",
        ),
        ("typing.cps = '20'", "typing.cps: found string \"20\", expected a number"),
    ] {
        assert_eq!(Config::parse(line).unwrap_err().message, message);
    }
}

#[test]
fn a_list_is_never_taken_for_a_table() {
    assert_refused("\n[[matrix]]\ndiodes = true", 2, "expected one table; write it as [matrix]");
    for key in ["http", "gpio", "keyboard.behaviour", "keyboard.codes.a", "matrix.leds"] {
        assert_refused(&format!("{key} = []"), 1, &format!("{key}: found a list"));
    }
    assert_refused("gpio = 5", 1, "gpio: found integer `5`, expected a table");
}

#[test]
fn no_error_quotes_the_rest_of_its_line() {
    for rest in ["confirm = 1 }]", "confrim = true }]", "confirm }]", "confirm = true"] {
        let text = format!("macro = [{{ name = 'a', script = 'hunter2', {rest}");
        let message = load(text).unwrap_err().to_string();
        assert!(message.contains("line 1: ") && !message.contains("hunter2"), "{message}");
    }
}
