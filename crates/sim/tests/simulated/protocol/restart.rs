//! The daemon stops, crashes or restarts, and the PC is switched off and on.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, HostState, LossCause, Notice};
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::time::{micros, millis};
use ps2kbd_sim::{DEFAULT_COSTS, DriverEvent, Firmware, Host, Simulation};

use crate::support::{booted, effects};

fn linux(set: u8) -> Simulation {
    booted(Host::I8042, Firmware::Linux, set, DEFAULT_COSTS, None)
}

fn tap(simulation: &mut Simulation, key: Key) {
    simulation.press(key);
    simulation.release(key);
    simulation.wait(millis(50));
}

fn bytes(simulation: &mut Simulation) -> Vec<u8> {
    simulation.pc_mut().unread.drain(..).collect()
}

#[test]
fn a_crash_between_any_two_bytes_leaves_no_key_and_no_prefix() {
    for set in 1..=3 {
        for after_us in (0..45_000).step_by(900) {
            let mut simulation = linux(set);
            let keys = [ShiftLeft, ControlRight, ArrowUp];
            keys.iter().for_each(|&key| simulation.press(key));
            keys.iter().rev().for_each(|&key| simulation.release(key));
            simulation.wait(micros(after_us));
            simulation.restart_engine(&Config::default());
            simulation.wait(millis(1000));
            let events = effects(&simulation.pc().events);
            let case = format!("set {set}, after {after_us} µs: {events:?}");
            assert!(simulation.pc().held().is_empty(), "{case}");
            assert!(!events.contains(&DriverEvent::UnpairedBreak(ShiftLeft)), "{case}");
            assert!(
                events
                    .iter()
                    .all(|event| !matches!(event, DriverEvent::Make(key) if !keys.contains(key))),
                "{case}"
            );
            assert!(
                !simulation.link.notices.contains(&Notice::SelfTest { passed: true }),
                "{case}"
            );

            simulation.clear_logs();
            tap(&mut simulation, Numpad4);
            assert_eq!(
                simulation.pc().events,
                [DriverEvent::Make(Numpad4), DriverEvent::Break(Numpad4)],
                "{case}"
            );
        }
    }
}

#[test]
fn a_restart_keeps_what_the_host_has_set() {
    let mut simulation = linux(3);
    simulation.send([0xF3, 0x7F, 0xED, 0x05, 0xFD, 0x1C, 0xF4]);
    let before = simulation.snapshot();
    simulation.restart_engine(&Config::default());
    simulation.clear_logs();
    tap(&mut simulation, KeyA);
    tap(&mut simulation, KeyB);
    assert_eq!(bytes(&mut simulation), [0x1C, 0x32, 0xF0, 0x32]);
    let after = simulation.snapshot();
    assert_eq!((after.leds, after.repeat_delay), (before.leds, millis(1000)));
}

#[test]
fn a_restart_inside_the_self_test_is_a_power_on() {
    let mut simulation = linux(2);
    simulation.send([0xFF]);
    simulation.wait(millis(100));
    simulation.restart_engine(&Config::default());
    simulation.wait(millis(1000));
    assert_eq!(bytes(&mut simulation), [0xFA, 0xAA]);
}

/// Set 3, `F3 7F`, `ED 05`, `FA`, `FD 1C`, with left Shift down, as format 1 stores it.
fn format_1() -> Vec<u8> {
    let mut stored = vec![1, 1, 3, 0x7F, 5, 1, 3, 0, 0, 154, 1];
    stored.extend((0..154).map(|key| if key == 30 { 2 } else { 0xFF }));
    stored.extend([43, 0]);
    stored.resize(508, 0);
    let sum = stored
        .iter()
        .fold(0x811C_9DC5_u32, |sum, &byte| (sum ^ u32::from(byte)).wrapping_mul(16_777_619));
    stored.extend(sum.to_le_bytes());
    stored
}

#[test]
fn a_saved_state_in_format_1_is_read_completely() {
    let mut simulation = linux(3);
    simulation.send([0xF3, 0x7F, 0xED, 0x05, 0xFD, 0x1C, 0xF4]);
    simulation.press(ShiftLeft);
    simulation.wait(millis(50));
    assert_eq!(SavedState::from_bytes(&format_1()), simulation.link.saved_state);
    assert_eq!(
        (Key::ALL[0], Key::ALL[153]),
        (Backquote, NumpadEqual),
        "keys are stored by their place"
    );
}

#[test]
fn a_damaged_saved_state_is_refused() {
    for index in 0..SavedState::BYTES {
        let mut stored = format_1();
        stored[index] ^= 0x10;
        assert_eq!(SavedState::from_bytes(&stored), None, "byte {index}");
        assert_eq!(SavedState::from_bytes(&format_1()[..index]), None, "cut at {index}");
    }
}

#[test]
fn a_shutdown_behind_a_long_backlog_still_releases_every_key() {
    let mut simulation = linux(2);
    simulation.press(ShiftLeft);
    for _ in 0..1000 {
        simulation.press(KeyA);
        simulation.release(KeyA);
    }
    simulation.command(Command::Shutdown);
    simulation.wait(millis(1000));
    assert!(simulation.pc().held().is_empty());
    let typed =
        simulation.pc().events.iter().filter(|&&event| event == DriverEvent::Make(KeyA)).count()
            as u32;
    assert!(
        simulation
            .link
            .notices
            .contains(&Notice::KeysLost { events: 2 * (1000 - typed), cause: LossCause::Shutdown })
    );
}

#[test]
fn the_keyboard_starts_when_the_pc_does() {
    let mut simulation = Simulation::new(&Config::default(), Host::I8042, DEFAULT_COSTS);
    for _ in 0..2 {
        simulation.set_power(false);
        simulation.wait(millis(3000));
        assert_eq!((simulation.snapshot().host, bytes(&mut simulation)), (HostState::Off, vec![]));
        simulation.set_power(true);
        simulation.wait(millis(450));
        assert!(bytes(&mut simulation).is_empty());
        simulation.ready().unwrap();
        tap(&mut simulation, KeyA);
        simulation.send([0xF0, 0x01]);
        assert_eq!(bytes(&mut simulation), [0x1C, 0xF0, 0x1C, 0xFA, 0xFA]);
    }
}
