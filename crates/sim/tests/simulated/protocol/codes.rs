//! Every row of the code tables, in each set and each profile, as bytes on the wire and as keys
//! in the PC.

use std::collections::HashMap;

use ps2kbd_core::key::Key;
use ps2kbd_core::time::millis;
use ps2kbd_sim::{DriverEvent, Simulation};

use crate::support::{PROFILES, bytes, command, config, profile, ready};

type TableRow = HashMap<&'static str, &'static str>;

fn rows(table: &'static str) -> Vec<TableRow> {
    let mut lines = table.lines().map(|line| line.split('\t'));
    let header = lines.next().unwrap();
    lines.map(|cells| header.clone().zip(cells).collect()).collect()
}

fn hex(cell: &str) -> Vec<u8> {
    let bytes = cell.split(' ').filter(|&byte| byte != "-");
    bytes.map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// The rows of `keys.tsv` with a profile's overrides, each with whether the profile has the key.
fn keys_of(profile: &str) -> Vec<(Key, TableRow, bool)> {
    let chip = profile.to_uppercase();
    let overrides =
        rows(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../core/data/chip-overrides.tsv")));
    let keys = rows(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../core/data/keys.tsv")))
        .into_iter()
        .map(|mut row| {
            for change in overrides.iter().filter(|change| change["chip"] == chip) {
                if change["code"] == row["code"] {
                    row.insert(change["field"], change["value"]);
                }
            }
            let present = profile == "standard" || row["chips"].split(',').any(|name| name == chip);
            (row["code"].parse().unwrap(), row, present)
        });
    keys.collect()
}

fn in_set(name: &str, set: u8) -> Simulation {
    let mut simulation = ready(&profile(name));
    command(&mut simulation, &[0xF0, set, 0xF3, 0x00]);
    simulation
}

/// The bytes of a press, of its first repeat, and of the release.
fn stroke(simulation: &mut Simulation, key: Key) -> [Vec<u8>; 3] {
    simulation.press(key);
    let pressed = simulation.now();
    let make = bytes(simulation);
    simulation.wait(pressed + millis(255) - simulation.now());
    let repeat = bytes(simulation);
    simulation.release(key);
    [make, repeat, bytes(simulation)]
}

fn expected_stroke(row: &TableRow, set: u8) -> [Vec<u8>; 3] {
    let make = hex(row[format!("set{set}_make").as_str()]);
    let (repeat, release) = match (set, row["set3_type"], row["class"]) {
        (3, "typematic", _) => (make.clone(), vec![]),
        (3, "make-break", _) => (vec![], [&[0xF0], &make[..]].concat()),
        (3, ..) => (vec![], vec![]),
        (_, _, class) => {
            let repeat = match class {
                "acpi" | "make-only" | "pause" => vec![],
                "print-screen" => make[2..].to_vec(),
                _ => make.clone(),
            };
            (repeat, hex(row[format!("set{set}_break").as_str()]))
        }
    };
    [make, repeat, release]
}

#[test]
fn each_profile_sends_exactly_its_rows_of_the_key_table() {
    for name in PROFILES {
        for set in 1..=3 {
            let mut simulation = in_set(name, set);
            for (key, row, present) in keys_of(name) {
                let expected =
                    if present { expected_stroke(&row, set) } else { Default::default() };
                assert_eq!(stroke(&mut simulation, key), expected, "{key} of {name} in set {set}");
            }
        }
    }
}

#[test]
fn the_profiles_have_as_many_keys_as_their_datasheets_say() {
    let count = |name| keys_of(name).iter().filter(|(.., present)| *present).count();
    assert_eq!(PROFILES.map(count), [Key::COUNT, 106, 141, 114, 106]);
}

#[test]
fn the_pcs_own_tables_name_every_key_as_the_keyboards_do() {
    for set in 1..=3 {
        let mut simulation = in_set("standard", set);
        command(&mut simulation, &[0xF8]);
        for (key, row, _) in keys_of("standard") {
            simulation.press(key);
            simulation.release(key);
            let sent = bytes(&mut simulation);
            let expected = match key {
                _ if set == 3 && row["set3_make"] == "-" => vec![],
                Key::Lang1 | Key::Lang2 => vec![DriverEvent::Make(key)],
                Key::Pause if set != 3 => vec![DriverEvent::Make(key)],
                Key::IntlHash if set != 3 => {
                    vec![DriverEvent::Make(Key::Backslash), DriverEvent::Break(Key::Backslash)]
                }
                _ => vec![DriverEvent::Make(key), DriverEvent::Break(key)],
            };
            let events = std::mem::take(&mut simulation.pc_mut().events);
            assert_eq!(events, expected, "{key} in set {set}: {sent:02X?}");
        }
    }
}

#[test]
fn every_set_3_key_takes_every_type() {
    let types =
        [(0xF7, true, false), (0xF8, false, true), (0xF9, false, false), (0xFA, true, true)];
    for (all_keys, repeats, breaks) in types {
        let mut simulation = in_set("standard", 3);
        command(&mut simulation, &[all_keys]);
        for (key, row, _) in keys_of("standard") {
            let make = hex(row["set3_make"]);
            let [sent, repeat, release] = stroke(&mut simulation, key);
            assert_eq!(sent, make, "{key} after {all_keys:02X}");
            if make.is_empty() || matches!(key, Key::Lang1 | Key::Lang2) {
                assert!(release.is_empty(), "{key} after {all_keys:02X}");
                continue;
            }
            assert_eq!(repeat, if repeats { &make[..] } else { &[] }, "{key} after {all_keys:02X}");
            assert_eq!(release, if breaks { vec![0xF0, make[0]] } else { vec![] }, "{key}");
        }
    }
}

/// The bytes of a press and a release while modifiers are held. `held` is a cell of
/// `sequences.tsv`.
fn stroke_with_modifiers(
    simulation: &mut Simulation,
    held: &str,
    num_lock: bool,
    key: Key,
) -> [Vec<u8>; 2] {
    let held: Vec<Key> = held.split('+').filter_map(|name| name.parse().ok()).collect();
    let held: Vec<_> = held.into_iter().filter(|key| key.is_modifier()).collect();
    command(simulation, &[0xED, u8::from(num_lock) << 1]);
    held.iter().for_each(|&modifier| simulation.press(modifier));
    bytes(simulation);
    simulation.press(key);
    let make = bytes(simulation);
    simulation.release(key);
    let release = bytes(simulation);
    held.iter().for_each(|&modifier| simulation.release(modifier));
    bytes(simulation);
    assert!(simulation.pc().held().is_empty());
    [make, release]
}

/// Each key that a row of `sequences.tsv` stands for in a profile, with its make and its break.
fn expected_sequences(name: &str, row: &TableRow) -> Vec<(Key, [Vec<u8>; 2])> {
    let column = |what: &str| format!("set{}_{what}", row["set"]);
    let keys = keys_of(name);
    let own = |key: &TableRow, what: &str| hex(key[column(what).as_str()]);
    let named = &keys.iter().find(|(_, key, _)| key["code"] == row["key"]).unwrap().1;
    let is_covered =
        |key: &TableRow| key == named || (named["class"] == "nav" && key["class"] == "nav");
    let applies = row["chip"] == "all" || row["chip"].eq_ignore_ascii_case(name);
    let is_holtek = name.starts_with("ht");
    let sequence = |key: &TableRow, what: &str| {
        if !applies {
            return own(key, what);
        }
        let (from, to) = (own(named, what).pop(), own(key, what).pop());
        let swap = |byte| if Some(byte) == from { to.unwrap() } else { byte };
        hex(row[what]).into_iter().map(swap).collect()
    };
    // For other profiles, a Holtek chip's row means that the key has no fake Shifts. A Holtek
    // profile skips the other chip's rows, because it has its own.
    let covered = keys.iter().filter(|(_, key, _)| is_covered(key) && (applies || !is_holtek));
    covered
        .map(|(key, cells, _)| (*key, ["make", "break"].map(|what| sequence(cells, what))))
        .collect()
}

#[test]
fn each_profile_sends_exactly_its_rows_of_the_sequence_table() {
    let table = rows(include_str!("sequences.tsv"));
    assert_eq!(table.len(), 148);
    for name in PROFILES {
        let mut simulations = [in_set(name, 1), in_set(name, 2)];
        for row in &table {
            let simulation = &mut simulations[row["set"].parse::<usize>().unwrap() - 1];
            let locks = [("off", false), ("on", true)];
            for (_, num_lock) in
                locks.iter().filter(|(word, _)| ["any", word].contains(&row["num_lock"]))
            {
                for (key, expected) in expected_sequences(name, row) {
                    let sent = stroke_with_modifiers(simulation, row["held"], *num_lock, key);
                    assert_eq!(sent, expected, "{key} of {name}: {row:?}");
                }
            }
        }
    }
}

#[test]
fn an_xt_keyboard_sends_set_1_with_either_start() {
    for start_bits in [1, 2] {
        let toml = format!("keyboard.mode = 'xt'\nxt.start_bits = {start_bits}");
        let mut simulation = ready(&config(&toml));
        for (key, row, _) in keys_of("standard") {
            // Twice, so that Num Lock ends up off.
            for _ in 0..2 {
                simulation.press(key);
                simulation.release(key);
                let expected = [hex(row["set1_make"]), hex(row["set1_break"])].concat();
                assert_eq!(bytes(&mut simulation), expected, "{key}");
            }
        }
    }
}

#[test]
fn an_83_key_keyboard_folds_the_extended_keys() {
    let mut simulation = ready(&config("keyboard.mode = 'xt'\nxt.keys = 83"));
    for (key, row, _) in keys_of("standard") {
        let make = hex(row["set1_make"]);
        let folds = row["class"] == "nav"
            || [
                Key::ControlRight,
                Key::AltRight,
                Key::NumpadEnter,
                Key::NumpadDivide,
                Key::PrintScreen,
            ]
            .contains(&key);
        let code = make.last().filter(|&&code| folds || (make.len() == 1 && code <= 0x53));
        simulation.press(key);
        simulation.release(key);
        let expected = code.map_or_else(Vec::new, |&code| vec![code, code | 0x80]);
        assert_eq!(bytes(&mut simulation), expected, "{key}");
    }
}
