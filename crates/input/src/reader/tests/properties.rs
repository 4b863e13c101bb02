//! Properties of random readings. Above all, no reading presses a key that is not its own text.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};
use unicode_normalization::is_nfc;

use super::*;
use crate::text::{ShiftLevel, Symbol, Template};

fn runner() -> TestRunner {
    let rng_seed = RngSeed::Fixed(7);
    TestRunner::new(ProptestConfig { rng_seed, failure_persistence: None, ..Default::default() })
}

/// Checks that each reading is refused, or types its own characters and then the script's Enter.
/// Returns how many were not refused.
fn check_keys(readings: Vec<Reading>) -> usize {
    let typing = settings_for("de");
    let template = Template::new("{{text}}<enter>".into(), &typing).unwrap();
    let type_one = |Reading { text, .. }: Reading| {
        let values = filter(None, '.').take(&whole(&text, 0), &[vec![]]).unwrap().values;
        let plan = template.plan(&values, &JobRequest::default(), &typing).ok()?;
        let events = events_in(&plan);
        let gives_text = |key| typing.layout.symbol(key, Default::default(), false).is_some();
        let others = events.iter().filter_map(|&event| match event {
            KeyEvent::Press { key: Key::ShiftLeft | Key::AltRight, .. } => None,
            KeyEvent::Press { key, .. } if !gives_text(key) => Some(key),
            _ => None,
        });
        assert_eq!(Vec::from_iter(others), [Key::Enter], "{text:?}");
        assert_eq!(play(&mut scanner("de", None), &events, 1000), [text]);
        Some(())
    };
    readings.into_iter().filter(|it| it.damage.is_none()).filter_map(type_one).count()
}

#[test]
fn no_serial_reading_presses_a_key_that_is_not_its_own_text() {
    let pieces = "<f1>|<enter>|<leftCtrlOn>|<wait>|<lt>|<rem |<|>|{{text}}|{{|}}|${a}|[\"|\"]|\\n|a|Z|é|^| \
                  |\r|\n|\r|\n|\x02|\x03|\t|\x1B|\x08|\0|\x1A|\x7F";
    let piece = prop_oneof![
        9 => select(pieces.split('|').map(Vec::from).collect::<Vec<_>>()),
        1 => prop::collection::vec(any::<u8>(), 1..4),
    ];
    let typed = std::cell::Cell::new(0);
    let test = |pieces: Vec<Vec<u8>>| {
        typed.update(|it| it + check_keys(line_port().read(&pieces.concat(), at(0))));
        Ok(())
    };
    runner().run(&prop::collection::vec(piece, 0..24), test).unwrap();
    assert!(typed.get() > 100, "{typed:?}");
}

#[test]
fn no_scan_presses_a_key_that_is_not_its_own_text() {
    let modifiers = select(&[Key::ShiftLeft, Key::ControlLeft, Key::AltLeft, Key::MetaLeft][..]);
    let stroke = prop_oneof![
        4 => select(Key::ALL).prop_map(|key| chord(&[key])),
        2 => (modifiers, select(Key::ALL)).prop_map(|(first, key)| chord(&[first, key])),
        1 => select(&["<f1>", "{{text}}", "<", "<leftAltOn>"][..]).prop_map(|it| events_of(it, "en-us")),
        3 => Just(chord(&[Key::Enter])),
    ];
    let typed = std::cell::Cell::new(0);
    let test = |strokes: Vec<Vec<KeyEvent>>| {
        let mut scanner = scanner("en-us", Some(100));
        let readings = strokes.concat().into_iter().flat_map(|it| scanner.key(it, at(1000)));
        typed.update(|it| it + check_keys(readings.collect()));
        Ok(())
    };
    runner().run(&prop::collection::vec(stroke, 0..16), test).unwrap();
    assert!(typed.get() > 100, "{typed:?}");
}

#[test]
fn no_piece_of_a_reading_is_taken_whatever_the_pauses() {
    // Each line has its length, and perhaps a pause before one of its bytes or before its end.
    let line = (1..6usize, prop::option::of(1..6usize), select(&[0, 50, 500, 5000][..]));
    let test = |lines: Vec<(usize, Option<usize>, u64)>| {
        let (mut port, mut now, mut readings, mut expected) = (line_port(), 0, vec![], vec![]);
        for (letter, (length, pause, gap)) in ('a'..).zip(lines) {
            let text = letter.to_string().repeat(length);
            for (index, byte) in text.bytes().chain(*b"\r").enumerate() {
                now += if pause == Some(index) { 1001 } else { 1 };
                readings.extend(port.silence(at(now)));
                readings.extend(port.read(&[byte], at(now)));
            }
            expected.extend(pause.is_none_or(|index| index > length).then_some(text));
            now += gap;
        }
        let sound = readings.iter().filter(|it| it.damage.is_none());
        let taken = sound.filter_map(|it| filter(None, '.').take(it, &[vec![]]).ok());
        prop_assert_eq!(Vec::from_iter(taken.map(|it| it.typed.concat())), expected);
        Ok(())
    };
    runner().run(&prop::collection::vec(line, 0..8), test).unwrap();
}

#[test]
fn every_character_of_every_layout_is_read_back() {
    for name in Layout::built_in_names() {
        let typing = settings_for(name);
        let symbols = Key::ALL.iter().flat_map(|&key| {
            let levels = [(false, false), (true, false), (false, true), (true, true)];
            levels
                .map(|(shift, altgr)| typing.layout.symbol(key, ShiftLevel { shift, altgr }, false))
        });
        let characters = symbols.filter_map(|symbol| match symbol? {
            Symbol::Character(it) if it.is_alphanumeric() || it.is_ascii() => Some(it),
            _ => None,
        });
        let text: String = characters.filter(|&it| is_nfc(&it.to_string())).collect();
        let events = events_of(&format!("{text}\n"), name);
        assert_eq!(play(&mut scanner(name, None), &events, 1000), [text], "{name}");
    }
}
