//! A barcode scanner's keys give readings.

use ps2kbd_core::key::Key::*;

use super::*;

fn us(text: &str) -> Vec<KeyEvent> {
    events_of(text, "en-us")
}

/// The readings of these events and an Enter.
fn scan(layout: &str, events: &[Vec<KeyEvent>]) -> Vec<String> {
    play(&mut scanner(layout, Some(100)), &[events.concat(), chord(&[Enter])].concat(), 1000)
}

fn alt_code(digits: &str) -> Vec<KeyEvent> {
    let key = |digit| format!("Numpad{digit}").parse().unwrap();
    let mut events = chord(&[AltLeft]);
    events.splice(1..1, digits.chars().flat_map(|digit| chord(&[key(digit)])));
    events
}

#[test]
fn keys_are_read_in_the_scanners_own_layout() {
    let keys =
        [chord(&[KeyY]), chord(&[ShiftRight, Digit7]), chord(&[Numpad1]), chord(&[NumpadAdd])];
    assert_eq!(scan("en-us", &keys), ["y&1+"]);
    assert_eq!(scan("de", &keys), ["z/1+"]);
    let at_signs = [chord(&[AltRight, KeyQ]), chord(&[ControlLeft, AltLeft, KeyQ])];
    assert_eq!(scan("de", &at_signs), ["@@"]);
    assert_eq!(scan("de", &[Equal, KeyE, Backquote, KeyX].map(|key| chord(&[key]))), ["é^x"]);
}

#[test]
fn a_press_may_come_before_the_last_release() {
    let events = [chord(&[KeyA, KeyB, KeyC]), chord(&[ShiftLeft, KeyD, KeyE]), chord(&[KeyE])];
    assert_eq!(scan("en-us", &events), ["abcDEe"]);
}

#[test]
fn alt_codes_and_control_chords_are_characters() {
    let codes = ["65", "066", "0067", "029", "130", "0233", "0128"].map(alt_code);
    assert_eq!(scan("de", &[chord(&[NumLock]), codes.concat()]), ["ABC\x1Déé€"]);
    assert_eq!(scan("en-us", &[us("a"), alt_code("013"), us("b")]), ["a", "b"]);
    for layout in ["en-us", "de"] {
        let chords = [KeyB, Digit1, BracketRight, Digit6, KeyD, KeyJ, Digit1]
            .map(|key| if key == Digit1 { chord(&[key]) } else { chord(&[ControlLeft, key]) });
        assert_eq!(scan(layout, &chords), ["1\x1D\x1E\x04", "1"]);
    }
}

#[test]
fn a_key_that_gives_no_character_spoils_its_reading() {
    let keys = [&[F8][..], &[Backspace], &[MetaLeft, KeyR], &[AltLeft, Tab], &[IntlRo]].map(chord);
    for events in keys.into_iter().chain([alt_code("256"), alt_code("99999999")]) {
        assert_eq!(scan("en-us", &[us("a"), events, us("b\tc")]), ["[UnknownKey]", "c"]);
    }
    assert_eq!(scan("en-us", &[chord(&[IntlRo]), us("a")]), ["[UnknownKey]"]);
}

#[test]
fn a_command_key_between_readings_is_passed_over() {
    assert_eq!(scan("en-us", &[chord(&[F2]), us("a\n"), chord(&[ArrowDown]), us("b")]), ["a", "b"]);
}

#[test]
fn caps_lock_lasts_until_its_next_tap_or_a_pause() {
    let (mut scanner, caps) = (scanner("en-us", Some(100)), chord(&[CapsLock]));
    let events = [caps.clone(), us("a1\nb"), caps.clone(), us("c\n"), caps].concat();
    assert_eq!(play(&mut scanner, &events, 1000), ["A1", "Bc"]);
    assert_eq!(play(&mut scanner, &us("d\n"), 2000), ["d"]);
}

#[test]
fn a_silence_is_judged_by_the_times_of_the_events() {
    let mut scanner = scanner("en-us", Some(100));
    assert_eq!(play(&mut scanner, &us("a"), 1000), NONE);
    assert_eq!(play(&mut scanner, &us("b"), 1099), NONE);
    assert_eq!(play(&mut scanner, &us("c"), 1199), ["ab"]);
    assert_eq!((scanner.deadline(), scanner.silence(at(1298))), (at(1299), None));
    assert_eq!(scanner.silence(at(5000)), Some(whole("c", 1299)));
    assert_eq!(scanner.deadline(), Instant::NEVER);
}

#[test]
fn once_a_scan_has_ended_with_enter_or_tab_a_scan_without_one_is_damaged() {
    for end in ["\n", "\t"] {
        let mut scanner = scanner("en-us", Some(100));
        assert_eq!(play(&mut scanner, &us(&format!("whole{end}")), 1000), ["whole"]);
        assert_eq!(play(&mut scanner, &us("half"), 2000), NONE);
        assert_eq!(shown(scanner.silence(at(2100))), ["[NoEnter]"]);
        assert_eq!(play(&mut scanner, &us("rest\nnext\n"), 2300), ["[Rest]", "next"]);
    }
}

#[test]
fn a_scanner_whose_table_has_no_end_needs_no_enter() {
    let layout = Layout::built_in("en-us").unwrap().clone();
    let mut scanner = ScannerDecoder::new(framing(&[], Some(100)), layout, at(0));
    scanner.require_enter();
    play(&mut scanner, &us("code"), 1000);
    assert_eq!(shown(scanner.silence(at(1100))), ["code"]);
}

#[test]
fn half_a_character_spoils_its_reading_and_not_the_next() {
    for before in ["", "a"] {
        let mut scanner = scanner("de", Some(100));
        play(&mut scanner, &[us(before), chord(&[Equal])].concat(), 1000);
        assert_eq!(play(&mut scanner, &us("e\n"), 2000), ["[UnknownKey]", "e"]);
    }
}

#[test]
fn a_scan_that_was_under_way_at_the_opening_is_spoilt() {
    for idle_ms in [Some(100), None] {
        let mut scanner = scanner("en-us", idle_ms);
        assert_eq!(play(&mut scanner, &us("a\nb"), 99), ["[UnderWay]"]);
        assert!(!scanner.is_in_step());
        let readings = play(&mut scanner, &us("c\nd\n"), 1099);
        assert_eq!(readings, ["[UnderWay]", "[Rest]", "d"]);
        assert!(scanner.is_in_step());
    }
}

#[test]
fn dropped_events_spoil_all_up_to_the_next_pause() {
    for idle_ms in [Some(100), None] {
        let mut scanner = scanner("en-us", idle_ms);
        // The release of Shift, and the second tap of Caps Lock, are among the lost.
        play(&mut scanner, &[&chord(&[CapsLock]), &us("aB")[..4]].concat(), 1000);
        scanner.note_overrun(at(3000));
        assert_eq!(play(&mut scanner, &us("c\nd\n"), 2990), ["[Overrun]", "[Overrun]"]);
        assert_eq!(play(&mut scanner, &us("e1\n"), 3100), ["e1"]);

        scanner.note_overrun(at(4000));
        assert_eq!(shown(scanner.silence(scanner.deadline())), ["[Overrun]"]);
    }
}

#[test]
fn a_scanner_that_goes_in_mid_reading_spoils_it() {
    let mut scanner = scanner("en-us", Some(100));
    play(&mut scanner, &us("a"), 1000);
    assert_eq!(shown(scanner.cut(Damage::DeviceGone)), ["[DeviceGone]"]);
}
