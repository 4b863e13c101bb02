//! A user's own behaviours and scan codes.

use ps2kbd_config::Config;

use crate::scenario::pass;

#[test]
fn a_key_can_have_a_vendors_code_or_none() {
    pass(
        "set keyboard.profile = \"g83-6000\"
         set keyboard.codes.f13.set2 = [0xE0, 0x63]
         set keyboard.codes.Pause.set2 = [0x62]
         set keyboard.codes.MetaLeft.set2 = []
         ready
         tap F13 MetaLeft Pause F14
         expect E0 63 E0 F0 63 62 F0 62
         quiet 1s",
    );
}

#[test]
fn a_chip_can_have_the_backlog_and_the_repair_back() {
    pass(
        "set keyboard.profile = \"ht82k628a\"
         set keyboard.behaviour.backlog = true
         set keyboard.behaviour.repair = true
         ready
         inhibit
         burst a b c d e f g h
         allow
         expect text \"abcdefgh\"
         press shift
         expect held shift
         send F5
         release shift
         send F4
         expect held none",
    );
}

#[test]
fn a_prefix_can_be_sent_again_for_the_at_bios() {
    pass(
        "set keyboard.behaviour.prefix_again_after_ack = true
         boot ibm-at
         press ArrowUp
         expect E0
         send F4
         expect FA E0 12 E0 75
         expect held ArrowUp",
    );
}

#[test]
fn a_setting_that_cannot_work_is_refused_with_its_place() {
    for (text, place, cause) in [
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
        assert!(message.contains(place) && message.contains(cause), "{text}: {message}");
    }
}
