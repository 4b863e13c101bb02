//! The names of keys, script tokens, layouts and encodings.

use serde_json::{Value, json};

use super::V0_1_0;
use crate::harness::{Daemon, exits, split, store, web};

/// The steps of a job, by a dry run.
#[track_caller]
fn steps(daemon: &Daemon, line: &str) -> Vec<Value> {
    let listing = exits(daemon, &format!("{line} --dry-run --json --config ps2kbd.toml"), 0).json();
    listing["steps"].as_array().unwrap().iter().map(|step| step["step"].clone()).collect()
}

/// The keys that a job taps. A modifier is listed as a press and a release.
#[track_caller]
fn taps(daemon: &Daemon, line: &str) -> Vec<String> {
    let steps = steps(daemon, line);
    let steps = steps.iter().flat_map(Value::as_str).filter(|step| !step.starts_with("release "));
    steps.map(|step| step.trim_start_matches("press ").to_owned()).collect()
}

#[test]
fn every_name_of_a_key_means_the_same_key() {
    let (daemon, table) = (Daemon::prepare(""), V0_1_0.text("key-names.txt"));
    let keys = table.lines().map(split).flat_map(|names| vec![names[0]; names.len()]);
    let keys: Vec<_> = keys.collect();
    for names in [table.clone(), table.to_uppercase(), table.to_lowercase()] {
        let taps = taps(&daemon, &format!("key {names}"));
        assert_eq!(taps.len(), keys.len());
        for ((tap, key), name) in taps.iter().zip(&keys).zip(split(&names)) {
            assert_eq!(tap, key, "{name}");
        }
    }
}

#[test]
fn every_token_of_a_script_is_still_a_token() {
    let daemon = Daemon::prepare("");
    let tokens = "enter=Enter return=Enter bs=Backspace del=Delete esc=Escape tab=Tab \
        spacebar=Space insert=Insert home=Home end=End pageUp=PageUp pageDown=PageDown \
        up=ArrowUp down=ArrowDown left=ArrowLeft right=ArrowRight menu=ContextMenu \
        f1=F1 f2=F2 f3=F3 f4=F4 f5=F5 f6=F6 f7=F7 \
        f8=F8 f9=F9 f10=F10 f11=F11 F12=F12 leftAlt=AltLeft rightAlt=AltRight leftCtrl=ControlLeft \
        rightCtrl=ControlRight leftShift=ShiftLeft rightShift=ShiftRight leftSuper=MetaLeft \
        rightSuper=MetaRight leftCommand=MetaLeft rightCommand=MetaRight leftOption=AltLeft \
        RIGHTOPTION=AltRight";
    for (token, key) in tokens.split(' ').map(|pair| pair.split_once('=').unwrap()) {
        store(&daemon, "script", format!("<{token}>"));
        assert_eq!(taps(&daemon, "script script"), [key]);
    }
    // Their steps are worded for people, so they are only counted.
    for (script, count) in [
        ("<wait><wait5><wait1m30s><wait250ms><wait1.5s><wait1h><wait5us>", 7),
        ("<leftAltOn><cOn><cOff><leftAltOff>", 4),
        ("<key NumpadEnter><key alt on><KEY Alt OFF>", 3),
        ("<waitReset><waitreset 5m><repeat del 10s>", 3),
        ("<waitLed num on><waitLed caps off 30s><waitled ScrollLock on>", 3),
        ("<html>", 6),
    ] {
        store(&daemon, "script", script);
        assert_eq!(steps(&daemon, "script script").len(), count, "{script}");
    }
}

#[test]
fn a_macros_own_tokens_and_packers_variables_are_still_read() {
    let daemon = Daemon::start("[[macro]]\nname = 'a'\nscript = '<rem a comment><lt>{{x}}'");
    exits(&daemon, "macro run a x=<tab>", 0);
    store(&daemon, "script", "boot_command = [\"{{ .a }}{{ user `a` }}\", \"${var.a}${local.a}\"]");
    exits(&daemon, "script script --var a=1", 0);
    daemon.expect_screen("<<tab>1111");
}

#[test]
fn every_layout_is_offered() {
    let layouts = "cz da de de-ch el en-gb en-us en-us-colemak en-us-dvorak en-us-intl es es-419 \
        et fi fr fr-be fr-ca fr-ch hr hu is it ja lt lv nl no pl pt pt-br ro ru sk sl sv tr uk";
    let (daemon, web) = web::start("");
    let ours = web.ask("GET /api/v1/session").gives(200, json!({}));
    let pikvms = web.ask("GET /api/hid/keymaps").gives(200, json!({}));
    for layout in layouts.split(' ') {
        for list in [&ours["layouts"], &pikvms["result"]["keymaps"]["available"]] {
            assert!(list.as_array().unwrap().contains(&layout.into()), "{layout}");
        }
        assert_ne!(steps(&daemon, &format!("type 1 --layout {layout}")).len(), 0);
    }
    // This is Ukrainian, and not British.
    assert_eq!(steps(&daemon, "type ї --layout uk"), ["BracketRight"]);
}

#[test]
fn files_are_read_in_each_encoding() {
    let daemon = Daemon::prepare("[typing]\nlayout = 'de'");
    for (encodings, bytes) in [
        ("", &b"\xEF\xBB\xBF\xC3\xB6"[..]),
        ("", b"o\xCC\x88"),
        ("", b"\xFF\xFE\xF6\0"),
        ("", b"\xFE\xFF\0\xF6"),
        ("utf-8 UTF8", b"\xC3\xB6"),
        ("windows-1252 cp1252 latin1 ISO_8859-15", b"\xF6"),
        ("cp850 CP437 ibm850 437", b"\x94"),
        ("utf-16le", b"\xF6\0"),
        ("UTF-16BE", b"\0\xF6"),
    ] {
        store(&daemon, "text", bytes);
        for name in encodings.split(' ') {
            let flag = if name.is_empty() { "" } else { "--encoding" };
            assert_eq!(steps(&daemon, &format!("type --file text {flag} {name}")), ["Semicolon"]);
        }
    }
    store(&daemon, "text", "a");
    assert_eq!(steps(&daemon, "script text --encoding shift_jis"), ["KeyA"]);
}
