//! `[[serial]]`, and `[[input]]` for a scanner.

use ps2kbd_core::time::millis;

use super::{examples_in, refusal};
use crate::Config;

const SERIAL: &str = "[[serial]]\ndevice = '/dev/ttyUSB0'\n";
const SCANNER: &str = "[[input]]\nmode = 'Scanner'\n";

#[test]
fn the_manuals_examples_are_valid_and_read_back_from_check() {
    for example in examples_in(include_str!("../../../../docs/guides/scanners-and-scales.md")) {
        let config = Config::parse(example).unwrap_or_else(|error| panic!("{error} in {example}"));
        let as_on_windows = format!("\u{FEFF}{}", example.replace('\n', "\r\n"));
        assert_eq!(Config::parse(&as_on_windows).as_ref(), Ok(&config));
        // A macro's script is not printed.
        if config.macros.list.0.is_empty() {
            assert_eq!(Config::parse(&toml::to_string(&config.tables).unwrap()), Ok(config));
        }
    }
}

#[test]
fn each_kind_has_its_own_defaults_and_numbers() {
    let config = Config::parse(&format!("[[input]]\nname = 'a'\n{SCANNER}{SERIAL}")).unwrap();
    let (scanner, port) = (config.evdev.rules[1].scanner.as_ref().unwrap(), &config.serial[0]);
    assert_eq!((&*scanner.reader.name, scanner.layout.name()), ("scanner 1", "en-us"));
    assert_eq!(
        (&*port.reader.name, port.baud, &*String::from(port.format)),
        ("serial 1", 9600, "8N1")
    );
    assert_eq!([scanner.reader.framing.idle, port.reader.framing.idle], [Some(millis(100)), None]);
    let pauses = [&scanner.reader, &port.reader].map(|it| it.framing.max_pause);
    assert_eq!(pauses, [millis(100), millis(1000)]);
    assert_eq!(scanner.reader.framing.ends, ["\r", "\n", "\t"]);
    assert_eq!(port.reader.framing.ends, ["\r", "\n", "\x03"]);
    assert_eq!(port.reader.rules.max_wait, Some(millis(10_000)));
    assert!(port.reader.rules.obeys_lockout && port.reader.filter.takes_repeats);
}

#[test]
fn an_end_is_a_name_or_a_text_or_a_list() {
    for (written, ends) in [
        ("'ETX'", &["\x03"][..]),
        ("\"\\r\\n\"", &["\r\n"]),
        ("[' Enter ', ';', ' ']", &["\r", ";", " "]),
        ("[]\nidle_ms = 5", &[]),
        ("''\nidle_ms = 5", &[]),
    ] {
        let config = Config::parse(&format!("{SERIAL}end = {written}\nformat = '7-e-1'")).unwrap();
        assert_eq!(config.serial[0].reader.framing.ends, ends);
    }
}

#[test]
fn a_table_is_hidden_by_an_earlier_one_that_takes_all_its_devices() {
    for (first, second, is_hidden) in [
        ("", "", true),
        ("", "name = '*Barcode*', mode = 'scanner'", true),
        ("name = '*'", "id = '046d:c31c', ignore = true", true),
        ("name = '*bar*'", "name = 'Acme Barcode ?'", true),
        ("id = '046d:c31c'", "id = '046d:c31c', name = 'a*'", true),
        ("ignore = true", "name = 'pedal', remap = { BTN_0 = 'Enter' }", true),
        ("", "name = 'pedal', remap = { BTN_0 = 'Enter' }", false),
        ("name = '*Barcode*'", "", false),
        ("name = 'a?'", "name = 'a*'", false),
        ("name = 'a*'", "id = '046d:c31c'", false),
        ("id = '046d:c31c', name = 'a*'", "id = '046d:c31c'", false),
    ] {
        let config = Config::parse(&format!("input = [{{ {first} }}, {{ {second} }}]")).unwrap();
        let hidden = config.evdev.hidden_tables().next();
        assert_eq!(hidden, is_hidden.then_some((1, 0)), "{first} before {second}");
    }
}

#[test]
fn keyboards_are_forgotten_if_every_table_is_for_a_scanner_or_ignores_its_device() {
    for (tables, is_forgotten) in [
        ("{ name = 'a', mode = 'scanner' }, { name = 'b', ignore = true }", true),
        ("{ name = 'a', mode = 'scanner' }, { ignore = true }", false),
        ("{ name = 'a', mode = 'scanner' }, { name = 'b' }", false),
        ("", false),
    ] {
        let config = Config::parse(&format!("input = [{tables}]")).unwrap();
        assert_eq!(config.evdev.forgets_keyboards(), is_forgotten, "{tables}");
    }
}

#[test]
fn a_mistake_is_refused_at_its_line() {
    for (table, rest, expected) in [
        (SERIAL, "baud = 9601", "3: serial[0].baud: 9601 is not one of: 300, "),
        (SERIAL, "format = '9X1'", "3: serial[0].format: \"9X1\" is no format such as"),
        (SERIAL, SERIAL, "4: serial[1].device: an earlier table has this device"),
        ("[[serial]]\n", "device = 'COM1'", "2: serial[0].device: it must be a full path"),
        ("[[serial]]\n", "baud = 300", "1: serial[0]: it needs the key device"),
        (SERIAL, "mach = 'a'", "3: unknown key \"mach\" in serial[0]; did you mean \"match\"?"),
        (SERIAL, "match = '('", "3: serial[0].match: this is no regular expression"),
        (SERIAL, "script = '{{weight}}'", "3: serial[0].script: it needs a value for weight"),
        (SERIAL, "macro = 'a'", "3: serial[0].macro: no macro is named \"a\""),
        (SERIAL, "macro = 'a'\nscript = 'a'", "3: serial[0].macro: give either script or macro"),
        (SERIAL, "end = 'entr'", "3: serial[0].end: \"entr\" is not one of: enter, "),
        (SERIAL, "end = '\\r'", "3: serial[0].end: \"\\\\r\" has a backslash"),
        (SERIAL, "end = 13", "3: serial[0].end: found integer `13`, expected a text"),
        (SERIAL, "end = []", "3: serial[0].end: nothing would end a reading"),
        (SERIAL, "idle_ms = -1", "3: serial[0].idle_ms: -1 is not between 0 and 10000"),
        (SERIAL, "max_pause_ms = 0", "3: serial[0].max_pause_ms: 0 is not between 1 and 60000"),
        (SERIAL, "decimal = ';'", "3: serial[0].decimal: \";\" is neither"),
        (SERIAL, "max_wait_s = nan", "3: serial[0].max_wait_s: NaN is not between"),
        (SCANNER, "layout = 'xx'", "3: input[0].layout: no layout is named"),
        (SCANNER, "max_wait_s = 0", "3: input[0].max_wait_s: 0 is not between"),
        (
            "[[input]]\n",
            "mode = 'wand'",
            "2: input[0].mode: \"wand\" is not one of: keyboard, scanner",
        ),
        ("[[input]]\n", "match = 'a'", "2: input[0].match: only a scanner has this key"),
        ("[[input]]\n", "layout = 'de'", "2: input[0].layout: only a scanner has this key"),
    ] {
        let message = refusal(&format!("{table}{rest}"));
        assert!(message.starts_with(expected), "{message}");
    }
}
