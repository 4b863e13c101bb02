//! How the chip profiles differ from each other and from `standard`. `codes` tests their keys and
//! scan codes, and `timing` their times.

use ps2kbd_sim::Simulation;

use crate::support::{CHIPS, PROFILES, pass};

/// Plays steps, which are separated by `;`, after the self test.
#[track_caller]
fn after_self_test(profile: &str, steps: &str) -> Simulation {
    pass(&format!("set keyboard.profile = '{profile}'\nready\n{}", steps.replace(';', "\n")))
}

/// Plays the same steps with each profile of `PROFILES`, followed by the steps for that profile.
#[track_caller]
fn each_profile(steps: &str, endings: [&str; 5]) {
    for (profile, ending) in PROFILES.iter().zip(endings) {
        after_self_test(profile, &format!("{steps}; {ending}"));
    }
}

/// As `each_profile`, where all four chips behave alike.
#[track_caller]
fn standard_and_chips(steps: &str, standard: &str, chips: &str) {
    each_profile(steps, [standard, chips, chips, chips, chips]);
}

#[test]
fn the_lines_are_ignored_in_the_self_test() {
    standard_and_chips(
        "send FF; expect FA; wait 100ms; send EE",
        "expect EE; quiet 1s",
        "expect AA; quiet 1s",
    );
    for chip in CHIPS {
        pass(&format!(
            "set keyboard.profile = '{chip}'\nsend EE\nquiet 400ms\nexpect AA\nquiet 1s"
        ));
    }
}

#[test]
fn a_request_that_outlasts_the_self_test_is_answered_after_aa() {
    let steps = "send FF; expect FA; wait 322ms; send EE";
    standard_and_chips(steps, "expect EE; quiet 1s", "expect AA EE; quiet 1s");
}

#[test]
fn the_overrun_code_has_its_own_place_or_the_newest_bytes() {
    let steps = "inhibit; press q w e r t y u i o p a s d f g h j; wait 20ms; allow
        expect 15 1D 24 2D 2C 35 3C 43 44 4D 1C 1B 23 2B 34";
    let (own, newest) = ("expect 33 00; quiet 100ms", "expect 00; quiet 100ms");
    each_profile(steps, ["expect 33 3B; quiet 100ms", own, newest, newest, own]);
}

#[test]
fn the_newest_byte_is_overwritten_even_if_the_fifo_is_not_full() {
    let steps = "inhibit; press q w e r t y u i o p Pause z; wait 20ms; allow
        expect 15 1D 24 2D 2C 35 3C 43 44";
    let (own, newest) = ("expect 4D 00; quiet 100ms", "expect 00; quiet 100ms");
    each_profile(steps, ["expect 4D E1 14 77 E1 F0 14 F0 77 1A", own, newest, newest, own]);
}

#[test]
fn the_overrun_code_is_ff_in_set_1_and_the_loss_is_counted() {
    for chip in CHIPS {
        let steps =
            "send F0 01; skip; inhibit; repeat 9 burst a; wait 9ms; allow; repeat 7 expect 1E 9E";
        let last = if matches!(chip, "ht6547c" | "g83-6000") { "1E 9E FF" } else { "1E FF" };
        let simulation = after_self_test(chip, &format!("{steps}; expect {last}; quiet 100ms"));
        let counters = simulation.snapshot().counters;
        assert!(counters.overruns == 1 && counters.lost_events >= 2, "{chip}: {counters:?}");
    }
}

#[test]
fn f0_restores_the_repeat_rate_on_one_chip() {
    let (kept, restored) =
        ("expect 1C; quiet 240ms; wait 20ms; release a; expect 1C F0", "expect 1C; quiet 490ms");
    each_profile("send F3 00 F0 00; skip; press a", [kept, kept, kept, restored, kept]);
    each_profile("send F3 00 F0 EE; skip; press a", [kept, kept, kept, restored, kept]);
}

#[test]
fn f5_and_f6_keep_the_set_and_the_leds() {
    let steps = "send F0 01 ED 05 F5 F6; skip; expect leds caps scroll; send F0 00";
    each_profile(steps, ["expect FA FA 01"; 5]);
}

#[test]
fn f5_restores_the_key_types() {
    standard_and_chips(
        "send F0 03 F8 F5 F4; skip; tap a",
        "expect 1C F0 1C",
        "expect 1C; quiet 1s; expect held none",
    );
}

#[test]
fn the_types_of_all_keys_act_in_sets_1_and_2_on_one_chip() {
    let (usual, make_only) = ("expect 1C 1C F0 1C", "expect 1C; quiet 1s; expect held none");
    let hold = "skip; press a; wait 550ms; release a";
    each_profile(&format!("send F9; {hold}"), [usual, make_only, usual, usual, usual]);
    each_profile(&format!("send F9 F0 01 F0 02; {hold}"), [usual, make_only, usual, usual, usual]);
    for undo in ["send F5 F4", "send F6", "send FF; wait 1s"] {
        each_profile(&format!("send F9; {undo}; {hold}"), [usual; 5]);
    }
    after_self_test("ht6547c", "send F9 ED 02; skip; tap Insert; expect E0 12 E0 70; quiet 1s");
    after_self_test("ht6547c", "send F0 01 F8; skip; press a; wait 1s; release a; expect 1E 9E");
    let pause = "press Pause; wait 1s; release Pause; expect E1 14 77 E1 F0 14 F0 77; quiet 1s";
    after_self_test("ht6547c", &format!("send FA; skip; {pause}"));
}

#[test]
fn fb_to_fd_take_a_list_or_one_key() {
    let (list, one) = (
        "expect FA; tap a b; expect 1C F0 1C 32 F0 32",
        "expect FE; tap a b; expect 1C F0 1C 32; quiet 1s",
    );
    each_profile("send F0 03; skip; send FC 1C 32; expect FA FA", [list, list, list, one, list]);
}

#[test]
fn a_key_byte_that_is_no_code_of_the_profile() {
    let (goes_on, ends) = ("expect FE FA", "expect FE FE");
    each_profile("send FC 02 1C; expect FA", ["expect FA FA", goes_on, goes_on, ends, goes_on]);
    // IntlYen.
    each_profile(
        "send FC 5D; expect FA",
        ["expect FA", "expect FE", "expect FA", "expect FA", "expect FE"],
    );
}

#[test]
fn fe_after_our_own_fe() {
    let before = "expect EE";
    each_profile("send EE EF FE; expect EE FE", [before, "expect FE", before, before, before]);
}

#[test]
fn a_phantom_key_sends_the_error_code_once_or_nothing() {
    for (profile, sends) in PROFILES.iter().zip([false, true, true, false, true]) {
        for (set, keys, code) in [(1, "10 0F", "FF"), (2, "15 0D", "00"), (3, "15 0D", "00")] {
            let error = if sends { format!("expect {code}") } else { String::new() };
            pass(&format!(
                "set keyboard.profile = '{profile}'\nset matrix.preset = 'ht82k628a'\nready
                send F0 0{set}\nskip\nclose 0 1\nwait 20ms\nclose 1 1\nexpect {keys}
                close 0 2\n{error}\nquiet 100ms\nopen 0 2\nquiet 50ms\nclose 0 2\n{error}\nquiet 50ms"
            ));
        }
    }
}

#[test]
fn a_matrix_of_each_chips_size_is_scanned_to_its_last_crossing() {
    for (chip, outputs) in [("ht6547c", 16), ("ht82k628a", 20), ("em83049", 18)] {
        let mut keys = vec![vec![""; 8]; outputs];
        keys[outputs - 1][7] = "KeyA";
        pass(&format!(
            "set keyboard.profile = '{chip}'\nset matrix.keys = {keys:?}\nready\nclose 7 {}\nexpect 1C",
            outputs - 1
        ));
    }
}

#[test]
fn a_long_inhibit_loses_nothing_from_a_chips_fifo() {
    standard_and_chips("inhibit; tap a; wait 6s; allow", "quiet 1s", "expect 1C F0 1C");
}

#[test]
fn a_chip_never_repairs_a_lost_event() {
    let lost_break = "press a; expect 1C; send F5; release a; send F4; expect FA FA";
    standard_and_chips(lost_break, "expect F0 1C", "quiet 1s; expect held a");
    let lost_make = "send F5; press a; send F4; expect FA FA; wait 100ms; release a";
    standard_and_chips(lost_make, "expect 1C F0 1C", "expect F0 1C; quiet 1s");
    let through_test = "press a; expect 1C; send FF; expect FA AA; wait 400ms; release a";
    standard_and_chips(through_test, "expect 1C F0 1C", "expect F0 1C; quiet 1s");
}

#[test]
fn a_flush_can_cut_a_sequence() {
    standard_and_chips(
        "press ArrowUp; expect E0; send F4; expect FA",
        "expect E0 75",
        "quiet 100ms",
    );
}

#[test]
fn scanning_starts_at_once_after_aa() {
    standard_and_chips("send FF; expect FA AA; tap a", "quiet 1s", "expect 1C F0 1C");
}

#[test]
fn no_prefix_is_sent_again_after_the_id() {
    standard_and_chips(
        "press ArrowUp; expect E0; send F2; expect FA AB 83",
        "expect E0 75",
        "expect 75",
    );
}

#[test]
fn scanning_stops_while_ed_or_f3_awaits_its_argument() {
    for command in ["ED", "F3"] {
        let steps = format!("send {command}; tap a; press b; wait 9ms; send 00; expect FA FA");
        standard_and_chips(&steps, "expect 1C F0 1C 32", "expect 32; quiet 100ms");
    }
    each_profile("send F0; tap a; send 02; expect FA FA", ["expect 1C F0 1C"; 5]);
}

#[test]
fn the_common_commands_are_as_standard() {
    let steps =
        "send ED FF/parity 7F; expect FA FE FA; expect leds num caps scroll; send EE; expect EE
        send F2; expect FA AB 83; send F0 00; expect FA FA 02; send F0 04 EF F1 00
        expect FA FE FE FE FE; send F3 80 F4; expect FA FA FA; press a; expect 1C; quiet 240ms
        wait 50ms; release a; expect 1C 1C F0 1C; send FF; expect FA AA";
    each_profile(steps, ["expect leds none"; 5]);
}

#[test]
fn stall_repair_and_matching_releases_stay_on() {
    each_profile("stall 2 6 3ms; press ArrowRight", ["expect held ArrowRight"; 5]);
    let steps = "press shift Insert; release shift Insert; expect 12 E0 F0 12 E0 70 F0 12 E0 F0 70";
    each_profile(steps, ["quiet 1s"; 5]);
    each_profile(
        "press a; press a from other; release a; expect 1C; quiet 100ms; release a from other",
        ["expect F0 1C"; 5],
    );
}
