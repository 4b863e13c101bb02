//! Sets 1 and 2 as the `pc-keyboard` crate reads them.

use pc_keyboard::{KeyState, ScancodeSet, ScancodeSet1, ScancodeSet2};
use ps2kbd_core::key::Key;

use crate::support::{bytes, command, profile, ready};

/// The crate's names for the codes in a key's make, where they differ from ours.
const NAMES: &str = "
    Backquote=Oem8 Minus=OemMinus Equal=OemPlus BracketLeft=Oem4 BracketRight=Oem6 Backslash=Oem7
    IntlHash=Oem7 IntlBackslash=Oem5 Semicolon=Oem1 Quote=Oem3 Comma=OemComma Period=OemPeriod
    Slash=Oem2 Enter=Return Space=Spacebar ShiftLeft=LShift ShiftRight=RShift ControlLeft=LControl
    ControlRight=RControl AltLeft=LAlt AltRight=RAltGr MetaLeft=LWin MetaRight=RWin ContextMenu=Apps
    NumLock=NumpadLock NumpadDecimal=NumpadPeriod PrintScreen=RAlt2+PrintScreen
    Pause=RControl2+NumpadLock NonConvert=Oem9 Convert=Oem10 KanaMode=Oem11 IntlRo=Oem12
    IntlYen=Oem13 MediaTrackPrevious=PrevTrack MediaTrackNext=NextTrack AudioVolumeMute=Mute
    LaunchApp2=Calculator MediaPlayPause=Play MediaStop=Stop AudioVolumeDown=VolumeDown
    AudioVolumeUp=VolumeUp BrowserHome=WWWHome";

fn their_name(key: Key) -> String {
    let mut pairs = NAMES.split_whitespace().filter_map(|pair| pair.split_once('='));
    match pairs.find(|&(ours, _)| ours == key.name()) {
        Some((_, theirs)) => theirs.to_owned(),
        None => key.name().trim_start_matches("Key").replace("Digit", "Key"),
    }
}

/// Checks each key that the crate knows, and returns the others.
fn unknown_keys<S: ScancodeSet>(set: u8, decoder: fn() -> S) -> Vec<Key> {
    let mut simulation = ready(&profile("standard"));
    command(&mut simulation, &[0xF0, set]);
    let mut unknown = Vec::new();
    for &key in Key::ALL {
        simulation.press(key);
        simulation.release(key);
        let mut decoder = decoder();
        let events = bytes(&mut simulation).into_iter().map(|byte| decoder.advance_state(byte));
        let Ok(events) = events.filter_map(Result::transpose).collect::<Result<Vec<_>, _>>() else {
            unknown.push(key);
            continue;
        };
        let names = |state| {
            let events = events.iter().filter(|event| event.state == state);
            events.map(|event| format!("{:?}", event.code)).collect::<Vec<_>>()
        };
        let (mut downs, mut ups) = (names(KeyState::Down), names(KeyState::Up));
        assert_eq!(downs.join("+"), their_name(key), "{key} in set {set}");
        downs.sort();
        ups.sort();
        assert_eq!(ups, downs, "{key} in set {set}");
    }
    unknown
}

#[test]
fn the_pc_keyboard_crate_reads_the_same_keys() {
    use Key::*;
    // It has no Korean or ACPI keys, no F13 to F24 or NumpadEqual, and only nine media keys.
    const RARE: usize = 33;
    let split = |keys: Vec<Key>| keys.into_iter().partition::<Vec<_>, _>(|&key| key < Lang2);
    let (usual, rare) = split(unknown_keys(2, ScancodeSet2::new));
    assert_eq!((usual, rare.len()), (vec![NumpadComma], RARE));
    // In set 1 it looks for the Japanese keys after an `E0`, which no keyboard sends with them.
    let (usual, rare) = split(unknown_keys(1, ScancodeSet1::new));
    assert_eq!(usual, [IntlYen, IntlRo, NumpadComma, NonConvert, Convert, KanaMode]);
    assert_eq!(rare.len(), RARE);
}
