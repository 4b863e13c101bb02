//! Key maps as a configuration writes them, from a switch to its key events.

use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeyEvent::{self, Group, Press, Release};

use super::*;

#[derive(Default, serde::Deserialize)]
#[serde(default)]
struct MapTables {
    remap: Remap,
    layers: Layers,
}

const KEY_FN: Switch = 464;

fn keymap(toml: &str) -> Result<Keymap, Box<dyn std::error::Error>> {
    let MapTables { remap, layers } = toml::from_str(toml)?;
    Ok(Keymap::for_evdev(&remap, &layers, |name| (name == "KEY_FN").then_some(KEY_FN))?)
}

fn mapper(toml: &str) -> Mapper {
    Mapper::new(keymap(toml).unwrap())
}

fn code(key: Key) -> Switch {
    key.evdev_code().unwrap()
}

fn typematic(key: Key) -> KeyEvent {
    Press { key, repeats: true }
}

fn no_repeat(key: Key) -> KeyEvent {
    Press { key, repeats: false }
}

/// Taps `key`, and returns the events of the press.
fn tap(mapper: &mut Mapper, key: Key, num_lock: bool) -> Vec<KeyEvent> {
    let events = mapper.press(code(key), num_lock);
    mapper.release(code(key));
    events
}

#[test]
fn a_key_is_itself_another_key_or_nothing() {
    let mut mapper = mapper("remap = { caps = 'ctrl', KEY_POWER = '', Sleep = 'None' }");
    assert_eq!(tap(&mut mapper, KeyA, false), [typematic(KeyA)]);
    assert_eq!(tap(&mut mapper, CapsLock, false), [typematic(ControlLeft)]);
    assert_eq!(tap(&mut mapper, Power, false), []);
    assert_eq!(tap(&mut mapper, Sleep, false), []);
    assert_eq!(mapper.press(KEY_FN, false), []);
}

#[test]
fn a_chord_goes_down_in_order_and_up_in_reverse_and_does_not_repeat() {
    let mut mapper = mapper("remap.F1 = 'Ctrl + C'");
    assert_eq!(mapper.press(code(F1), false), [Group(2), no_repeat(ControlLeft), no_repeat(KeyC)]);
    assert_eq!(mapper.release(code(F1)), [Group(2), Release(KeyC), Release(ControlLeft)]);
}

#[test]
fn a_sequence_is_tapped_at_the_press() {
    let mut mapper = mapper("remap.F1 = 'shift+g 0'");
    let shifted = [no_repeat(ShiftLeft), no_repeat(KeyG), Release(KeyG), Release(ShiftLeft)];
    let expected = [&[Group(6)], &shifted[..], &[no_repeat(Digit0), Release(Digit0)]].concat();
    assert_eq!(mapper.press(code(F1), false), expected);
    assert_eq!(mapper.release(code(F1)), []);
}

#[test]
fn the_meaning_is_fixed_at_the_press() {
    let mut mapper = mapper("remap.KEY_FN = 'Fn'\nlayers.fn.KeyJ = 'left'");
    mapper.press(KEY_FN, false);
    assert_eq!(mapper.press(code(KeyJ), false), [typematic(ArrowLeft)]);
    assert_eq!(mapper.release(KEY_FN), []);
    assert_eq!(mapper.release(code(KeyJ)), [Release(ArrowLeft)]);
    assert_eq!(tap(&mut mapper, KeyJ, false), [typematic(KeyJ)]);
}

#[test]
fn the_table_with_the_most_layers_wins_and_then_the_latest_layer() {
    let mut mapper = mapper(
        "remap = { F1 = 'layer:One', F2 = 'layer:two' }
         layers.numlock = { a = '0', b = '0', c = '0' }
         layers.one = { a = '1', b = '1' }
         layers.two = { a = '2', b = '2' }
         layers.'Two + one' = { a = '3' }",
    );
    assert_eq!(tap(&mut mapper, KeyA, true), [typematic(Digit0)]);
    mapper.press(code(F2), true);
    assert_eq!(tap(&mut mapper, KeyA, true), [typematic(Digit2)]);
    mapper.press(code(F1), true);
    assert_eq!(tap(&mut mapper, KeyA, true), [typematic(Digit3)]);
    assert_eq!(tap(&mut mapper, KeyB, true), [typematic(Digit1)]);
    assert_eq!(tap(&mut mapper, KeyC, true), [typematic(Digit0)]);
    assert_eq!(tap(&mut mapper, KeyC, false), [typematic(KeyC)]);
}

#[test]
fn presses_and_releases_are_paired_whatever_the_source_says() {
    let mut mapper = mapper("");
    assert_eq!(mapper.release(code(KeyA)), []);
    mapper.press(code(ShiftLeft), false);
    mapper.press(code(KeyA), false);
    assert_eq!(mapper.press(code(KeyA), false), []);
    assert_eq!(mapper.release_all(), [Release(KeyA), Release(ShiftLeft)]);
    assert_eq!(mapper.release_all(), []);
}

#[test]
fn a_binding_reads_back_from_its_name() {
    for text in ["", "a", "ctrl+c", "a b+c", "LAYER:Nav", "layer:fn", "minif1", "numpad000"] {
        let binding: Binding = text.parse().unwrap();
        assert_eq!(binding.name().parse(), Ok(binding));
    }
}

#[test]
fn a_bad_map_is_refused_with_the_place_and_the_cause() {
    let too_long = format!("remap.a = '{}'", "b ".repeat(33));
    for (toml, message) in [
        ("remap.Entr = 'a'", "remap.Entr: no key is named \"Entr\"; did you mean \"Enter\"?"),
        ("remap.a = 'MacroCpy'", "did you mean \"MacroCopy\"?"),
        ("remap.a = 'ctrl+'", "lacks a key name"),
        (&too_long, "at most 32 keys"),
        ("remap = { a = 'b', KeyA = 'c' }", "remap.a: this is the same key as remap.KeyA"),
        ("remap.a = 'layer:nav'", "there is no layers.nav"),
        ("layers.nav.a = 'b'", "layers.nav: no key holds this layer"),
        ("remap.a = 'layer:numlock'", "follows the Num Lock LED"),
        ("remap.a = 'layer:'", "no name for a layer"),
        ("layers.'a b'.a = 'b'", "no name for a layer"),
    ] {
        let error = keymap(toml).unwrap_err().to_string();
        assert!(error.contains(message), "{toml}: {error}");
    }
}
