//! The text comes out right whatever the layout, the locks and the held modifiers.

use std::collections::BTreeSet;

use ps2kbd_input::text::{Layout, ShiftLevel, Symbol};

use super::*;
use crate::support::pass;

/// Every character that the layout has on a key, or gives for a dead key and a second key.
fn characters(layout: &Layout) -> Vec<char> {
    let levels = [(false, false), (true, false), (false, true), (true, true)]
        .map(|(shift, altgr)| ShiftLevel { shift, altgr });
    let symbols =
        Key::ALL.iter().flat_map(|&key| levels.map(|level| layout.symbol(key, level, false)));
    let (mut on_keys, mut accents) = (BTreeSet::from(['\t', '\n']), BTreeSet::new());
    for symbol in symbols.flatten() {
        match symbol {
            Symbol::Character(character) => on_keys.insert(character),
            Symbol::Dead(accent) => accents.insert(accent),
        };
    }
    let mut all = on_keys.clone();
    for &accent in &accents {
        all.extend(on_keys.union(&accents).filter_map(|&base| layout.combine(accent, base)));
    }
    all.into_iter().collect()
}

#[test]
fn every_character_of_every_layout_arrives_with_caps_lock_off_and_on() {
    for name in Layout::built_in_names() {
        let characters = characters(Layout::built_in(name).unwrap());
        let text: String = characters.iter().collect();
        let mut fixture = TypingFixture::booted(&format!("typing.layout = '{name}'"));
        fixture.run(&unpaced(&text));
        assert_eq!(fixture.take_screen(), text, "{name}");

        // One job for each character, because a job that turns Caps Lock off leaves it off until
        // its end.
        fixture.tap(Key::CapsLock);
        for character in characters {
            let id = fixture.submit(&unpaced(&character.to_string()));
            let ended = |simulation: &Simulation| simulation.link.outcomes.len() as u64 == id;
            assert!(fixture.simulation.run_until(HOUR, ended));
        }
        fixture.simulation.wait(millis(200));
        assert_eq!(fixture.take_screen(), text, "{name} under Caps Lock");
        assert!(fixture.simulation.snapshot().leds.caps, "{name}");
        assert_eq!(fixture.held(), []);
    }
}

const TRICKY: &str = "aB1!ü@ÊéØ^ z\n";
const GERMAN: &str = "typing.layout = 'de'\ntyping.alt_codes = 'cp850'\n";

#[test]
fn locks_and_held_modifiers_change_nothing_and_are_put_back() {
    use Key::*;
    let modifiers = [ShiftLeft, ShiftRight, ControlLeft, AltLeft, AltRight, MetaRight];
    let setups = [
        (Firmware::Coreboot, ""),
        (Firmware::IbmAt, ""),
        (Firmware::Sgi, ""),
        (Firmware::Linux, "keyboard.profile = 'ht82k628a'"),
        (Firmware::IbmXt, "keyboard.mode = 'xt'"),
    ];
    for (firmware, config) in setups {
        let mut fixture = TypingFixture::booted_by(firmware, &format!("{GERMAN}{config}"));
        // Each tap gives another state of the two locks.
        for lock in [CapsLock, NumLock, CapsLock, NumLock] {
            fixture.tap(lock);
            for (modifier, cps) in modifiers.into_iter().zip([0.0, 100.0].into_iter().cycle()) {
                let leds = fixture.simulation.snapshot().leds;
                let case = format!("{firmware} {config}, {leds}, {modifier}, {cps} cps");
                fixture.simulation.press(modifier);
                fixture.simulation.wait(millis(50));
                fixture.run(&JobRequest { cps: Some(cps), ..JobRequest::text(TRICKY) });
                assert_eq!(fixture.take_screen(), TRICKY, "{case}");
                assert_eq!(fixture.held(), [modifier], "{case}");
                assert_eq!(fixture.simulation.snapshot().leds, leds, "{case}");
                fixture.simulation.release(modifier);
            }
        }
    }
}

#[test]
fn a_modifier_that_comes_and_goes_during_a_job_changes_nothing() {
    let mut fixture = TypingFixture::booted(GERMAN);
    let id = fixture.submit(&JobRequest::text(TRICKY));
    for key in [Key::ShiftLeft, Key::AltLeft, Key::AltRight, Key::ControlRight].repeat(2) {
        fixture.tap(key);
    }
    assert_eq!(fixture.outcome(id).state, JobState::Done);
    assert_eq!((fixture.screen(), fixture.held()), (TRICKY, vec![]));
}

#[test]
fn a_job_straight_after_a_lock_key_sees_the_new_lock() {
    pass(
        r#"boot seabios
        burst CapsLock
        type "aB"
        script "c<key CapsLock>dE"
        type "f"
        expect text "aBcdEf"
        expect leds none"#,
    );
}

#[test]
fn a_scripts_own_modifiers_act_on_its_characters() {
    pass(
        r#"boot seabios
        tap CapsLock
        script "a<leftShiftOn>b1C<leftShiftOff>d<leftCtrlOn>e<leftCtrlOff><rightShiftOn>f"
        expect text "aB!CdF"
        expect held none
        expect leds caps"#,
    );
}

#[test]
fn a_held_character_has_its_own_case_under_caps_lock() {
    pass(
        r#"boot seabios
        tap CapsLock
        script "<aOn><wait2><aOff><BOn><BOff>"
        expect text "aB"
        expect leds caps"#,
    );
}

#[test]
fn the_pace_is_kept_with_a_longer_pause_after_enter() {
    let mut fixture = TypingFixture::booted("");
    fixture.submit(&JobRequest::text("aB\ncd"));
    let mut times = Vec::new();
    for length in 1..=5 {
        assert!(fixture.simulation.run_until(HOUR, |now| now.pc().screen.text.len() == length));
        times.push(fixture.simulation.now());
    }
    for (pair, expected) in times.windows(2).zip([40, 40, 290, 40]) {
        assert!((pair[1] - pair[0]).abs_diff(millis(expected)) < millis(4), "{times:?}");
    }
}

#[test]
fn queued_jobs_do_not_interleave() {
    let mut fixture = TypingFixture::booted("");
    let texts: Vec<_> = (0..50).map(|number| format!("Job {number};")).collect();
    let ids: Vec<_> = texts.iter().map(|text| fixture.submit(&unpaced(text))).collect();
    assert_eq!(fixture.outcome(ids[49]).state, JobState::Done);
    assert_eq!(fixture.screen(), texts.concat());
}
