//! The configuration's keys, defaults and forms of value, as `ps2kbd check` reads them.

use serde_json::{Value, json};

use super::{V0_1_0, releases};
use crate::harness::shape::expect;
use crate::harness::{Daemon, Ran, exits, split, store};

fn check(text: impl AsRef<[u8]>) -> Ran {
    let daemon = Daemon::prepare("");
    store(&daemon, "file.toml", text);
    daemon.run(&["check", "--config", "file.toml"])
}

/// Whole numbers become floats, so that a key may come to take fractions.
fn parse(text: &str) -> Value {
    fn widen(value: Value) -> Value {
        match value {
            Value::Number(number) => number.as_f64().into(),
            Value::Array(items) => items.into_iter().map(widen).collect(),
            Value::Object(fields) => fields.into_iter().map(|(key, it)| (key, widen(it))).collect(),
            other => other,
        }
    }
    widen(toml::from_str(text).unwrap())
}

/// The configuration as it was understood, with its defaults.
#[track_caller]
fn understood(text: &str) -> Value {
    let ran = check(text);
    assert_eq!(ran.code, Some(0), "{text}\n{}", ran.stderr);
    parse(&ran.stdout)
}

#[test]
fn every_key_is_read() {
    for release in releases() {
        let folder = release.path("");
        let text = release.text("every-key.toml").replace("FIXTURES/", folder.to_str().unwrap());
        let mut printed = parse(&text);
        // A macro's script may be a password, so `check` does not print it.
        for table in printed.get_mut("macro").and_then(Value::as_array_mut).into_iter().flatten() {
            table.as_object_mut().unwrap().remove("script");
        }
        expect(&understood(&text), printed);
    }
}

#[test]
fn the_defaults_are_the_same() {
    for release in releases() {
        let defaults = release.text("defaults.toml");
        // What the release printed is a configuration too.
        for text in [&release.text("bare-tables.toml"), &defaults] {
            expect(&understood(text), parse(&defaults));
        }
    }
}

#[test]
fn the_sample_is_read_as_it_stands_and_with_every_line_on() {
    let uncomment = |line: &str| match line.strip_prefix('#') {
        Some(setting) if !setting.starts_with(' ') => format!("{setting}\n"),
        _ => format!("{line}\n"),
    };
    for release in releases() {
        let sample = release.text("sample.toml");
        assert_eq!(understood(&sample), understood(""));
        let text: String = sample.lines().map(uncomment).collect();
        expect(&understood(&text), json!({"lockout": {"line": 25.0}, "gpio": {"clock_in": 22.0}}));
    }
}

#[test]
fn every_word_is_read_in_any_letter_case() {
    let classes = "plain media acpi make-only gui nav kp-slash print-screen pause";
    for (template, words) in [
        ("keyboard.profile = '@'", "standard ht6547c ht82k628a em83049 g83-6000"),
        ("keyboard.mode = '@'", "ps2 xt"),
        ("keyboard.codes.F1.class = '@'", classes),
        (
            "keyboard.codes.F1.set3_type = '@'",
            "typematic make-break make-only typematic-make-break",
        ),
        ("typing.alt_codes = '@'", "off cp437 cp850"),
        ("matrix.preset = '@'", "ht82k628a"),
        ("matrix = { keys = [['a']], rows = [1], columns = [2], drive = '@' }", "rows columns"),
        ("trigger = [{ on = '@', script = 'a' }]", "start late"),
        ("mouse.protocol = '@'", "ps2"),
        (
            "mouse = { protocol = '@', device = '/dev/ttyUSB0' }",
            "microsoft logitech wheel mouse-systems",
        ),
        ("mouse.resync = '@'", "auto wait stop"),
        ("input = [{ mode = '@' }]", "scanner"),
    ] {
        for word in split(words) {
            let text = |word: &str| template.replace('@', word);
            for written in [word, &format!(" {} ", word.to_uppercase())] {
                expect(&understood(&text(written)), parse(&text(word)));
            }
        }
    }
}

#[test]
fn other_spellings_mean_the_same() {
    for (template, spellings) in [
        ("lockout.line = @", &["25", "'25'", "' :25 '"][..]),
        ("lockout.line = @", &["'chip:25'", "' chip : 25'"]),
        ("input = [{ id = @ }]", &["'046d:c31c'", "' 46D:C31C '"]),
        ("keyboard.codes.@.set2 = [1]", &["Escape", "esc", "KEY_ESC"]),
        ("trigger = [{ on = @, script = 'a' }]", &["'ControlLeft+F9'", "'CTRL + f9'"]),
        ("input = [{ remap.a = @ }]", &["''", "'None'"]),
        ("input = [{ remap.a = @ }]", &["'Fn'", "'FN'", "'Layer:Fn'"]),
        ("input = [{ remap.a = @ }]", &["'ShiftLeft+KeyG Digit0'", "'shift + g  0'"]),
    ] {
        let text = |spelling: &str| template.replace('@', spelling);
        for spelling in spellings {
            expect(&understood(&text(spelling)), parse(&text(spellings[0])));
        }
    }
}

#[test]
fn limits_and_odd_forms_are_accepted() {
    let specials = "MacroOpen MacroSave MacroPrint MacroCut MacroCopy MacroPaste MacroSwitchWindow \
        macroclosewindow Numpad00 Numpad000 MiniF1 MiniF2 MiniF10 MiniArrowUp MiniArrowDown \
        MiniArrowLeft MINIARROWRIGHT";
    for text in [
        "wire = { half_period_us = 30, byte_gap_us = 51, frame_budget_us = 1200, cpu = 0 }",
        "keyboard = { scan_code_set = 3, self_test_ms = 300, id = [] }",
        "typing = { layout = ' EN-GB ', cps = 0, enter_pause_ms = 0, boot_time_s = 1 }",
        "matrix = { keys = [['a']], debounce_ms = 1, settle_us = 0 }",
        "matrix = { keys = [['a'], ['b']], decoder = [1], columns = [2] }",
        &format!("matrix.keys = [{:?}]", split(specials)),
        "input = [{ remap = { key_fn = 'layer:Größe_2-b' }, layers.'GRÖßE_2-B'.btn_0 = 'a' }]",
        "gpio.chip = 'Auto'",
        "gpio.chip = '/dev/gpiochip0'",
        "control.console_chord = ''",
        "http = { listen = '[::1]:80', tls = false }",
        "http = { listen = '0.0.0.0:80', tls = false, allow_plain_http = true }",
        // The rows below came with 0.2.0.
        "mouse = { max_id = 0, speed = 10 }",
        "input = [{ mode = 'keyboard' }]",
        "serial = [{ device = '/a', baud = 300, format = '8O2', end = 'crlf', idle_ms = 0 }]",
        "serial = [{ device = '/a', baud = 115200, end = ['enter', 'tab', 'cr', 'lf', ';'] }]",
        "button = [{ line = 4, key = 'ctrl+f5', debounce_ms = 0 }]",
        "mqtt = { url = 'mqtt://localhost', macros = '*' }",
        "mqtt = { url = 'mqtt://broker:1884', allow_plain = true, macros = ['*'] }",
    ] {
        understood(text);
    }
}

/// A command may refuse these scripts, but an upgrade must not leave a machine without a keyboard.
#[test]
fn a_trigger_that_loaded_goes_on_loading() {
    for script in [
        "<sleep 2><delay 500><ctrl-c><CtrlAltDel><tab*5>",
        "{{ .HTTPIP }} {{ user `name` }} ${var.name} ${local.name}",
        r#"["<esc><wait>", "dir<enter>"]"#,
        "boot_command = [ unfinished",
        "cd C:\temp\new<enter>",
        "",
    ] {
        understood(&format!("[[trigger]]\non = 'start'\nscript = {script:?}"));
    }
    understood("[[trigger]]\non = 'f9'\nscript = '<entr>'\nliteral = true\nmost_runs = 1");
}

#[test]
fn the_file_may_be_saved_in_any_usual_way() {
    let text = "\u{FEFF}[gpio]\r\nclock = 17\rdata = 27\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        expect(&parse(&check(bytes).exits(0).stdout), parse("gpio = { clock = 17, data = 27 }"));
    }
}

#[test]
fn a_users_layout_is_read_with_its_dead_keys() {
    let file = V0_1_0.path("panel.tsv");
    let daemon =
        Daemon::prepare(&format!("typing = {{ layout = 'Panel', layout_files = [{file:?}] }}"));
    let listing = exits(&daemon, "type Q@#â¤ --dry-run --json --config ps2kbd.toml", 0).json();
    let steps = "ShiftLeft+KeyA AltRight+KeyA ShiftLeft+KeyB KeyB KeyA ShiftLeft+AltRight+KeyC";
    expect(&listing["steps"], steps.split(' ').map(|step| json!({"step": step})).collect());
}

#[test]
fn a_wrong_file_is_refused_with_the_place() {
    for (table, setting) in [
        ("[gpio]", "clok = 5"),
        ("[gpio]", "clock = 'five'"),
        ("[gpio]", "clock = 6"),
        ("[keyboard]", "profile = 'no-such-profile'"),
        ("[wire]", "half_period_us = 5000"),
        ("[typing]", "layout = 'no-such-layout'"),
        ("[[input]]", "remap = { a = 'NoSuchKey' }"),
        ("[http]\nlisten = '0.0.0.0:80'", "tls = false"),
    ] {
        let ran = check(format!("{}{table}\n{setting}\n", "\n".repeat(76 - table.lines().count())));
        let key = setting.split(' ').next().unwrap();
        ran.exits(2).complains("file.toml").complains("77").complains(key);
    }
}
