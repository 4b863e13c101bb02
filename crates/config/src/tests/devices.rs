//! The devices that the PC sees: `[keyboard]`, `[wire]`, `[xt]` and `[mouse]`.

use crate::Config;
use crate::mouse::MouseConnection;

#[test]
fn a_keyboard_setting_that_cannot_work_is_refused_with_its_key() {
    for (text, key, cause) in [
        ("keyboard.codes.a.set2 = [0xFA]", "keyboard.codes.KeyA.set2", "for a reply"),
        ("keyboard.codes.a.set2 = [1, 2]", "keyboard.codes.KeyA.set2", "a make code is like"),
        ("keyboard.codes.a.set1 = [0x9E]", "keyboard.codes.KeyA.set1", "below 0x80"),
        ("keyboard.codes.a.set1 = [0x7A]", "keyboard.codes.KeyA.set1", "0xFA"),
        ("keyboard.codes.a.set3 = [0xE0, 2]", "keyboard.codes.KeyA.set3", "one byte"),
        ("keyboard.id = [1, 2, 3]", "keyboard.id", "two bytes"),
        ("keyboard.scan_code_set = 4", "keyboard.scan_code_set", "1, 2 or 3"),
        ("keyboard = { mode = 'XT', profile = 'G83-6000' }", "keyboard.mode", "no XT mode"),
        ("wire.half_period_us = 29", "wire.half_period_us", "between 30 and 50"),
        ("xt.keys = 84", "xt.keys", "neither 83 nor 101"),
    ] {
        let message = Config::parse(text).unwrap_err().to_string();
        assert!(message.contains(key) && message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn two_chips_have_no_xt_mode() {
    let has_xt =
        |name| Config::parse(&format!("[keyboard]\nmode = 'xt'\nprofile = '{name}'")).is_ok();
    let profiles = ["standard", "ht6547c", "ht82k628a", "em83049", "g83-6000"];
    assert_eq!(profiles.map(has_xt), [true, true, false, true, false]);
}

#[test]
fn a_mouse_setting_that_cannot_work_is_refused_with_its_key() {
    let serial = "protocol = 'wheel'\ndevice = '/dev/ttyUSB0'";
    for (text, key, cause) in [
        ("max_id = 2", "mouse.max_id", "3 (wheel)"),
        ("speed = 0", "mouse.speed", "between 0.01 and 10"),
        ("speed = nan", "mouse.speed", "between"),
        ("clock = 5", "mouse.clock", "already used by gpio.clock"),
        ("clock_in = 9", "mouse.clock_in", "both clock_in and data_in"),
        ("[gpio]\nclock_in = 22\ndata_in = 23", "mouse.enabled", "needs clock_in and data_in"),
        ("protocol = 'Microsoft'", "mouse.protocol", "needs its port"),
        ("device = '/dev/ttyUSB0'", "mouse.device", "only a serial mouse"),
        ("protocol = 'wheel'\ndevice = 'ttyUSB0'", "mouse.device", "full path"),
        (&format!("{serial}\n[[serial]]\ndevice = '/dev/ttyUSB0'"), "mouse.device", "has it too"),
    ] {
        let error = Config::parse(&format!("[mouse]\nenabled = true\n{text}")).unwrap_err();
        let message = error.to_string();
        assert!(message.contains(key) && message.contains(cause), "{text}: {message}");
        assert!(error.line.is_some(), "{text}");
    }
}

#[test]
fn only_a_ps2_mouse_that_is_on_takes_lines() {
    let parse = |mouse: &str| Config::parse(&format!("lockout.line = 7\n[mouse]\n{mouse}"));
    assert_eq!(parse("").unwrap().mouse, None);
    assert!(parse("enabled = true").is_err());
    let serial =
        parse("enabled = true\nprotocol = 'Mouse-Systems'\ndevice = '/dev/ttyS0'").unwrap();
    assert!(matches!(serial.mouse, Some(MouseConnection::Serial(_))));
    assert_eq!(serial.engine.mouse, None);
}
