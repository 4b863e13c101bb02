use crate::key::Key::{AltLeft, ArrowUp, ControlLeft, Delete, KeyA, KeyD, KeyS, ShiftLeft};
use crate::keyboard::test_pc::TestPc;
use crate::keyboard::{LossCause, Notice};
use crate::profile::Profile;
use crate::wire::BusState;

fn lost(events: u32, cause: LossCause) -> Notice {
    Notice::KeysLost { events, cause }
}

#[test]
fn a_release_undoes_the_fake_shifts_of_its_press() {
    let mut pc = TestPc::ready();
    assert_eq!(pc.press(ShiftLeft), "12");
    assert_eq!(pc.tap(ArrowUp), "E0 F0 12 E0 75 E0 F0 75 E0 12");
    assert_eq!(pc.press(ArrowUp), "E0 F0 12 E0 75");
    assert_eq!(pc.release(ShiftLeft), "F0 12");
    assert_eq!(pc.release(ArrowUp), "E0 F0 75");
}

#[test]
fn the_backlog_keeps_what_the_fifo_cannot_hold() {
    let mut pc = TestPc::ready();
    (0..100).for_each(|_| pc.tap_unread(KeyA));
    assert_eq!(pc.read(), ["1C F0 1C"; 100].join(" "));
    assert_eq!(pc.notices(), []);
}

#[test]
fn a_chip_overruns_and_one_of_them_overwrites_its_newest_byte() {
    for (profile, end) in [(Profile::G83, "1C 00"), (Profile::Em83049, "00")] {
        let mut pc = TestPc::ready_as(profile);
        (0..6).for_each(|_| pc.tap_unread(KeyA));
        assert_eq!(pc.read_some(15), ["1C F0 1C"; 5].join(" "));
        assert_eq!(pc.read(), end);
        assert_eq!(pc.keyboard.overruns(), 1);
    }
}

#[test]
fn a_group_that_does_not_fit_is_dropped_whole() {
    let mut pc = TestPc::ready_as(Profile::G83);
    (0..5).for_each(|_| pc.tap_unread(KeyA));
    pc.keyboard.begin_group();
    pc.press_unread(KeyS);
    pc.press_unread(KeyD);
    pc.keyboard.end_group();
    assert_eq!(pc.read_some(15), ["1C F0 1C"; 5].join(" "));
    assert_eq!(pc.read(), "00");
    assert_eq!(pc.notices(), [lost(2, LossCause::Overrun)]);
}

#[test]
fn a_flush_finishes_a_sequence_but_a_change_of_set_cuts_it() {
    let mut pc = TestPc::ready();
    pc.press_unread(ArrowUp);
    assert_eq!(pc.read_some(1), "E0");
    assert_eq!(pc.send("F4"), "FA E0 75");

    let mut pc = TestPc::ready();
    pc.press_unread(ArrowUp);
    assert_eq!(pc.read_some(1), "E0");
    assert_eq!(pc.send("F0 01"), "FA FA E0 48");
}

#[test]
fn after_a_loss_the_breaks_go_first_and_a_whole_tap_is_reported() {
    let mut pc = TestPc::ready();
    assert_eq!(pc.press(KeyA), "1C");
    assert_eq!(pc.send("F5"), "FA");
    assert_eq!([pc.press(KeyS), pc.release(KeyA), pc.tap(KeyD)], ["", "", ""]);
    assert_eq!(pc.send("F4"), "FA F0 1C 1B");
    assert_eq!(pc.notices(), [lost(2, LossCause::NotScanning)]);
}

#[test]
fn a_chip_does_not_repair_a_loss() {
    let mut pc = TestPc::ready_as(Profile::G83);
    pc.press_unread(KeyA);
    assert_eq!(pc.send("F4"), "FA");
    assert_eq!(pc.release(KeyA), "F0 1C");
    assert_eq!(pc.notices(), [lost(1, LossCause::Flush)]);
}

#[test]
fn only_an_inhibit_of_more_than_5_s_drops_the_waiting_keys() {
    let mut pc = TestPc::ready();
    pc.tap_unread(KeyA);
    pc.hold_bus(BusState::Inhibited, 5000);
    assert_eq!(pc.read(), "1C F0 1C");
    pc.tap_unread(KeyA);
    pc.hold_bus(BusState::Inhibited, 5001);
    assert_eq!(pc.read(), "");
    assert_eq!(pc.notices(), [lost(2, LossCause::LongInhibit)]);
}

#[test]
fn a_press_can_be_withdrawn_until_its_first_byte_is_sent() {
    let mut pc = TestPc::ready();
    pc.press_unread(ArrowUp);
    assert!(pc.keyboard.withdraw(ArrowUp));
    assert_eq!(pc.read(), "");
    pc.press_unread(ArrowUp);
    assert_eq!(pc.read_some(1), "E0");
    assert!(!pc.keyboard.withdraw(ArrowUp));
    assert_eq!(pc.read(), "75");
}

#[test]
fn ctrl_alt_delete_is_reported_once_the_host_has_it() {
    let mut pc = TestPc::ready();
    [ControlLeft, AltLeft, Delete].into_iter().for_each(|key| pc.press_unread(key));
    assert_eq!(pc.read_some(3), "14 11 E0");
    assert_eq!(pc.notices(), []);
    assert_eq!(pc.read(), "71");
    assert_eq!(pc.notices(), [Notice::RebootKeys]);
}
