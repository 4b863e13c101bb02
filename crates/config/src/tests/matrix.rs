//! `[matrix]`: its keys and its wiring.

use ps2kbd_core::time::millis;

use super::examples_in;
use crate::gpio::NamedPin;
use crate::matrix::{Side, Wiring};
use crate::{Config, ConfigError};

const KEYS: &str = "keys = [['a', 'b', 'c'], ['d', 'e', '']]";

fn parse(table: &str) -> Result<Config, ConfigError> {
    Config::parse(&format!("[matrix]\n{table}"))
}

fn wiring(lines: &str) -> Wiring {
    parse(&format!("{KEYS}\n{lines}")).unwrap().matrix.unwrap().wiring().unwrap().clone()
}

fn numbers(pins: &[NamedPin]) -> Vec<u32> {
    pins.iter().map(|(_, pin)| pin.line).collect()
}

#[test]
fn a_simulation_needs_no_lines_but_a_scan_does() {
    let matrix = parse("preset = 'HT82K628A'").unwrap().matrix.unwrap();
    let settings = &matrix.scanner;
    assert_eq!((settings.rows, settings.columns, settings.debounce), (20, 8, millis(5)));
    assert!(matrix.wiring().unwrap_err().message.contains("ps2kbd matrix learn"));
}

#[test]
fn either_side_can_be_driven_and_either_can_be_a_decoder() {
    let (rows, columns) = ("rows = [10, 11]", "columns = [12, 13, 14]");
    for (lines, drive, outputs, decoded, inputs) in [
        ([rows, columns, ""], Side::Rows, &[10, 11][..], None, &[12, 13, 14][..]),
        ([rows, columns, "drive = 'columns'"], Side::Columns, &[12, 13, 14], None, &[10, 11]),
        (["decoder = [20]", columns, ""], Side::Rows, &[20], Some(2), &[12, 13, 14]),
        (["decoder = [20, 21]", rows, ""], Side::Columns, &[20, 21], Some(3), &[10, 11]),
    ] {
        let wiring = wiring(&lines.join("\n"));
        assert_eq!((wiring.drive, wiring.decoded), (drive, decoded), "{lines:?}");
        assert_eq!(numbers(&wiring.outputs), outputs);
        assert_eq!(numbers(&wiring.inputs), inputs);
    }
}

#[test]
fn each_error_names_its_key() {
    let with_keys = |more: &str| format!("{KEYS}\n{more}");
    let wired = |more: &str| with_keys(&format!("columns = [12, 13, 14]\n{more}"));
    for (table, parts) in [
        ("keys = [['a', 'b'], ['c']]".into(), ["matrix.keys[1]", "has 1 keys, but row 0 has 2"]),
        ("keys = [['a', 'b'], ['c', 'Entr']]".into(), ["matrix.keys[1][1]", "mean \"Enter\""]),
        ("keys = [[]]".into(), ["matrix.keys", "1 to 64 of each"]),
        (format!("keys = [[{}]]", "'a',".repeat(65)), ["matrix.keys", "65 columns"]),
        (String::new(), ["matrix", "give preset or keys"]),
        (with_keys("preset = 'ht82k628a'"), ["matrix.keys", "not both"]),
        (with_keys("debounce_ms = 0"), ["matrix.debounce_ms", "between 1 and 100"]),
        (with_keys("settle_us = 1001"), ["matrix.settle_us", "between 0 and 1000"]),
        (with_keys("remap.z = 'a'"), ["matrix.remap.z", "has no key \"z\""]),
        (wired("rows = [10]"), ["matrix.rows", "has 2 rows, not 1"]),
        (wired("rows = [10, 13]"), ["matrix.rows[1]", "matrix.columns[1]"]),
        (wired("rows = [10, 5]"), ["matrix.rows[1]", "gpio.clock"]),
        (wired("rows = [10, 11]\nleds.caps = 10"), ["matrix.leds.caps", "matrix.rows[0]"]),
        (wired("rows = [10, 11]\ndecoder = [20, 21]"), ["matrix.decoder", "leave out columns"]),
        (with_keys("rows = [10, 11]\ndecoder = [20]"), ["matrix.decoder", "need 2 to 6"]),
    ] {
        let error = parse(&table).unwrap_err().to_string();
        assert!(parts.iter().all(|part| error.contains(part)), "{table}: {error}");
    }
}

#[test]
fn an_error_in_the_key_map_gets_the_line_of_its_row() {
    for row in ["['c']", "['c', 'Entr']"] {
        let text = format!("[matrix]\nkeys = [\n['a', 'b'],\n{row},\n]");
        assert_eq!(Config::parse(&text).unwrap_err().line, Some(4));
    }
}

#[test]
fn the_examples_in_the_manual_are_valid() {
    for example in examples_in(include_str!("../../../../docs/reference/matrix.md")) {
        Config::parse(example).unwrap();
    }
}
