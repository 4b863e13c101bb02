//! `[keyboard]`, `[wire]` and `[xt]`: the settings that are refused.

use ps2kbd_config::Config;

#[test]
fn a_setting_that_cannot_work_is_refused_with_its_key() {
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
