//! The tables that a PLC or a scale needs: `[modbus]`, and the keys with which a serial line talks.

use crate::Config;
use crate::serial::AskWhen;

const MACRO: &str = "[[macro]]\nname = 'm'\nscript = '{{a}}{{b}}'\n";

#[track_caller]
fn assert_refused(text: &str, line: usize, words: &str) {
    let error = Config::parse(text).unwrap_err();
    assert!(error.line == Some(line) && error.message.contains(words), "{text}: {error:?}");
}

#[test]
fn modbus_needs_a_list_of_clients_except_on_loopback() {
    assert_refused("[modbus]", 1, "has no login");
    assert_refused("[modbus]\nallow = ['plc.local']", 2, "is no address");
    let allows = |table: &str, client: &str| {
        let settings = Config::parse(&format!("[modbus]\n{table}")).unwrap().modbus.unwrap();
        settings.allows(client.parse().unwrap())
    };
    assert!(allows("listen = '127.0.0.1:502'", "127.0.0.9"));
    assert!(!allows("listen = '127.0.0.1:502'\nallow = ['127.0.0.1']", "127.0.0.9"));
    assert!(
        allows("allow = ['10.0.0.7/24']", "10.0.0.200")
            && !allows("allow = ['10.0.0.7/24']", "10.0.1.7")
    );
}

#[test]
fn a_wrong_command_is_refused_with_its_line() {
    let start =
        format!("{MACRO}[modbus]\nallow = ['::1']\n[[modbus.command]]\nnumber = 1\nmacro = 'm'\n");
    let a = "params.a = { register = 10, type = 'u32' }\n";
    for (b, line, words) in [
        ("", 8, "needs a value for b"),
        ("params.b = { register = 11, type = 'u16' }", 10, "shares a register with \"a\""),
        (
            "params.b = { register = 99, type = 'i32' }",
            10,
            "99 to 100, and must be within 10 to 99",
        ),
        ("params.b = { register = 9, type = 'u16' }", 10, "within 10 to 99"),
        ("params.b = { register = 20, type = 'text' }", 10, "needs its length"),
        ("params.b = { register = 20, type = 'f32' }", 10, "needs decimals"),
        ("params.b = { register = 20, type = 'u16', length = 2 }", 10, "only a text"),
        ("params.b = { register = 20, type = 'real' }", 10, "f32"),
        (
            "params.b = { register = 20, type = 'u16' }\nparams.c = { register = 21, type = 'u16' }",
            11,
            "no such placeholder",
        ),
        (
            "params.b = { register = 20, type = 'u16' }\n[[modbus.command]]\nnumber = 1\nmacro = 'm'",
            12,
            "earlier command",
        ),
    ] {
        assert_refused(&format!("{start}{a}{b}"), line, words);
    }
}

#[test]
fn a_key_beside_a_preset_wins_and_a_polled_scale_skips_repeats() {
    let line = |keys: &str| {
        Config::parse(&format!("[[serial]]\ndevice = '/dev/x'\n{keys}")).unwrap().serial.remove(0)
    };
    let own = line("preset = 'A-and-D'\nbaud = 9600");
    assert_eq!((own.baud, String::from(own.format), own.ask), (9600, "7E1".into(), None));
    let by_key = line("preset = 'toledo-8217'\nask.on = 'F9'").ask.unwrap();
    assert!(by_key.send == "W" && matches!(by_key.when, AskWhen::Hotkey(_)));
    for (keys, takes_repeats) in [
        ("preset = 'ohaus'", true),
        ("preset = 'ohaus'\nask.every_ms = 500", false),
        ("preset = 'toledo-8217'", false),
        ("preset = 'toledo-continuous'", false),
        ("preset = 'toledo-continuous'\nempty_below = 5", true),
        ("preset = 'toledo-8217'\nask.on = 'F9'", true),
    ] {
        assert_eq!(line(keys).reader.filter.takes_repeats, takes_repeats, "{keys}");
    }
}

#[test]
fn a_wrong_serial_table_is_refused_with_its_line() {
    for (keys, line, words) in [
        ("preset = 'ohous'", 3, "is not one of: a-and-d"),
        ("ask = { every_ms = 200 }", 3, "needs send"),
        ("ask = { send = 'W' }", 3, "either every_ms or on"),
        ("ask = { send = 'W\\r', every_ms = 200 }", 3, "double quotes"),
        (
            "ask = { send = 'W', on = 'F9' }\n[[trigger]]\non = 'f9'\nscript = 'a'",
            3,
            "has this hot key",
        ),
        ("reply = { done = 'OK' }", 3, "failed"),
        ("reply = { done = '{{reason}}', failed = '' }", 3, "needs a value for \"reason\""),
        ("encoding = 'utf-16le'", 3, "single bytes"),
        ("empty_below = 5", 3, "(?<value>"),
        ("preset = 'ohaus'\nempty_below = 0", 4, "above 0"),
        ("unit = 'kg'", 3, "(?<unit>"),
        ("allow = ['esc']", 3, "tab"),
        ("match = 'a'\n[[serial.rule]]\nmatch = 'b'", 3, "only in its rules"),
        ("[[serial.rule]]\nscript = 'a'\n[[serial.rule]]\nmatch = 'b'", 3, "must be the last"),
        ("[[serial.rule]]\nmatch = '(?<a>.)'\nscript = '{{b}}'", 5, "needs a value for b"),
        ("[[serial]]\ndevice = 'tcp://scale'", 4, "tcp://HOST:PORT"),
        ("[[serial]]\ndevice = 'tcp://scale:4001'\nbaud = 2400", 5, "in the serial server"),
    ] {
        assert_refused(&format!("[[serial]]\ndevice = '/dev/x'\n{keys}"), line, words);
    }
}
