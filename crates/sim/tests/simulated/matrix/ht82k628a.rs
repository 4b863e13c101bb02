//! Every row of the HT82K628A's tables, from the switch to the simulated PC.

use ps2kbd_core::key::Key;
use ps2kbd_sim::DriverEvent;

use crate::support::pass;

const MATRIX: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../input/data/ht82k628a-matrix.tsv"));
const FN: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../input/data/ht82k628a-fn.tsv"));
const MACROS: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../input/data/ht82k628a-macros.tsv"));
const SET_2_MAKE: &str = "set2_make";

fn rows(table: &str) -> Vec<Vec<&str>> {
    table.lines().skip(1).map(|row| row.split('\t').collect()).collect()
}

/// Where a key is in the matrix, as `COLUMN ROW`.
fn position(name: &str) -> String {
    rows(MATRIX).into_iter().find(|row| row[2] == name).unwrap()[..2].join(" ")
}

fn close(name: &str) -> String {
    format!("close {}\nwait 20ms\n", position(name))
}

fn open(name: &str) -> String {
    format!("open {}\nwait 20ms\n", position(name))
}

fn tap(name: &str) -> String {
    close(name) + &open(name)
}

fn expect(bytes: &str) -> String {
    if bytes == "-" { String::new() } else { format!("expect {bytes}\n") }
}

fn start(profile: &str, option: &str) -> String {
    format!(
        "set keyboard.profile = \"{profile}\"\nset matrix.preset = \"ht82k628a\"\n{option}\nready\n"
    )
}

/// The keys that the PC sees go down.
fn makes(scenario: &str) -> Vec<&'static str> {
    let made = |event: &DriverEvent| {
        if let DriverEvent::Make(key) = event { Some(key.name()) } else { None }
    };
    pass(scenario).pc().events.iter().filter_map(made).collect()
}

#[test]
fn each_crossing_sends_its_key() {
    let header = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../core/data/keys.tsv"))
        .lines()
        .next()
        .unwrap();
    let make = header.split('\t').position(|title| title == SET_2_MAKE).unwrap();
    let special: Vec<_> = rows(MACROS).iter().map(|row| row[0]).collect();
    assert_eq!(rows(MATRIX).len(), 160);
    for profile in ["standard", "ht82k628a"] {
        let mut scenario = start(profile, "");
        for name in rows(MATRIX).iter().map(|row| row[2]).filter(|name| !special.contains(name)) {
            let key = name.trim_start_matches("Mini").parse().or(name.parse::<Key>());
            let bytes =
                if ["-", "Fn"].contains(&name) { "-" } else { key.unwrap().table_row()[make] };
            scenario += &(close(name) + &expect(bytes) + "quiet 20ms\n" + &open(name) + "skip\n");
        }
        pass(&(scenario + "expect held none\n"));
    }
}

#[test]
fn each_key_of_the_fn_table_follows_fn_and_num_lock_only_with_the_option() {
    let states = [(1, false, "00"), (2, true, "00"), (3, false, "02"), (4, true, "02")];
    for (option, (column, with_fn, leds)) in
        [true, false].into_iter().flat_map(|option| states.map(|state| (option, state)))
    {
        let mut scenario = start("ht82k628a", &format!("set matrix.fn_keypad = {option}"));
        scenario += &format!("send ED {leds}\n{}", if with_fn { close("Fn") } else { "".into() });
        scenario.extend(rows(FN).iter().map(|row| tap(row[0])));
        let column = if option { column } else { 1 };
        let expected = rows(FN).into_iter().map(|row| row[column]).filter(|&key| key != "-");
        assert_eq!(makes(&(scenario + "expect held none\n")), expected.collect::<Vec<_>>());
    }
}

#[test]
fn a_key_repeats_and_breaks_as_what_it_was_at_the_press() {
    let steps = [close("Fn"), close("KeyU"), open("Fn"), expect("6B 6B"), open("KeyU")].concat();
    pass(&(start("ht82k628a", "set matrix.fn_keypad = true") + &steps + &expect("F0 6B")));
}

#[test]
fn each_macro_sends_its_bytes_in_sets_1_and_2_and_does_not_repeat() {
    for (set, column) in [(1, 3), (2, 5)] {
        let mut scenario = start("ht82k628a", "") + &format!("send F0 0{set}\nskip\n");
        for row in rows(MACROS) {
            scenario += &(close(row[0]) + &expect(row[column]) + "quiet 700ms\n");
            scenario += &(open(row[0]) + &expect(row[column + 1]) + "quiet 50ms\n");
        }
        pass(&scenario);
    }
}

#[test]
fn without_the_macro_option_only_the_zeros_are_left() {
    let mut scenario = start("ht82k628a", "set matrix.macros = false");
    scenario.extend(rows(MACROS).iter().map(|row| tap(row[0])));
    assert_eq!(makes(&scenario), ["Numpad0"; 5]);
}

#[test]
fn a_macro_leaves_a_held_modifier_alone() {
    let steps = close("ControlRight") + &tap("MacroCopy") + &expect("E0 14 21 F0 21");
    pass(&(start("ht82k628a", "") + &steps + "quiet 20ms\nexpect held ControlRight\n"));
}

#[test]
fn in_set_3_each_key_of_a_macro_has_its_own_code_and_break_rule() {
    let by_default = tap("MacroCopy") + &expect("58 21") + "quiet 20ms\n";
    let with_breaks = tap("MacroCopy") + &expect("FA 58 21 F0 21 F0 58");
    pass(
        &(start("ht82k628a", "") + "send F0 03\nskip\n" + &by_default + "send F8\n" + &with_breaks),
    );
}

#[test]
fn a_macro_that_does_not_fit_the_buffer_is_not_sent_in_part() {
    let fill = "inhibit\npress q w e r t y u i o p a s d f\n".to_owned() + &close("MacroCopy");
    let bytes = expect("15 1D 24 2D 2C 35 3C 43 44 4D 1C 1B 23 2B 00");
    pass(&(start("ht6547c", "") + &fill + "allow\n" + &bytes));
}

#[test]
fn a_long_sequence_goes_out_whole_in_the_standard_profile() {
    let option = format!("set matrix.remap.F5 = \"{}\"", "shift+a ".repeat(16));
    let text = format!("expect text \"{}\"\n", "A".repeat(16));
    pass(
        &(start("standard", &option) + &tap("F5") + "wait 200ms\n" + &text + "expect held none\n"),
    );
}

#[test]
fn a_phantom_gives_the_error_code_once_in_the_profiles_that_have_it() {
    let profiles = [
        ("standard", false),
        ("em83049", false),
        ("ht6547c", true),
        ("ht82k628a", true),
        ("g83-6000", true),
    ];
    for (profile, has_code) in profiles {
        for (set, code) in [(1, "FF"), (2, "00"), (3, "00")] {
            let error = expect(if has_code { code } else { "-" }) + "quiet 20ms\n";
            let two_corners = format!("send F0 0{set}\n{}{}skip\n", close("KeyQ"), close("Tab"));
            let first = close("KeyW") + &error + &close("KeyE") + "quiet 20ms\n";
            let again = open("KeyW") + &open("KeyE") + &close("KeyW") + &error;
            pass(&(start(profile, "") + &two_corners + &first + &again));
        }
    }
}
