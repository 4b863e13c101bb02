//! The mouse beside the keyboard: start-ups, sharing the thread, and the daemon's own restarts.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, FrameRecord, Meaning};
use ps2kbd_core::key::Key;
use ps2kbd_core::mouse::{Button, Motion, MouseNotice, MouseState};
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::wire::PortName;
use ps2kbd_sim::{Fault, FramePosition, Host, HostAction, MouseDriver, Simulation, StallPoint};

use crate::support::{boards_that_keep_the_timing, booted_with_mouse as booted, config, pass};

fn with_mouse(more: &str) -> Config {
    config(&format!("mouse.enabled = true\n{more}"))
}

fn right(x: i32) -> Motion {
    Motion { x, ..Motion::NONE }
}

fn records(simulation: &Simulation) -> &[FrameRecord] {
    simulation.link.records.as_deref().unwrap()
}

#[test]
fn every_driver_starts_on_every_controller_and_board_while_keys_and_motion_come() {
    let boards = boards_that_keep_the_timing();
    let mut boards = boards.iter().cycle();
    for driver in MouseDriver::ALL {
        for host in ["i8042", "i8042-slow", "gpio"] {
            for (max_id, before) in [(0, ""), (3, "mouse ready"), (4, "mouse boot windows")] {
                let board = boards.next().unwrap();
                let counts =
                    if matches!(driver, MouseDriver::Freebsd | MouseDriver::Edk2) { 4 } else { 8 };
                pass(&format!(
                    "set mouse.enabled = true\nset mouse.max_id = {max_id}\nhost {host}\nboard {board}\n\
                     {before}\nboot linux\nmove 3000 0\ntype \"win\"\nmouse boot {driver}\nmove 8 -8\n\
                     button press right\nexpect pointer {counts} -{counts}\nexpect buttons right\n\
                     expect text \"win\""
                ));
            }
        }
    }
}

#[test]
fn an_xt_keyboard_and_a_ps2_mouse_work_together() {
    pass(
        "set mouse.enabled = true\nset keyboard.mode = 'xt'\nboot ibm-xt\nmouse boot cutemouse\n\
         move 900 0\ntype \"dir\"\nexpect pointer 900 0\nexpect text \"dir\"",
    );
}

#[test]
fn packets_start_no_closer_than_the_rate_allows_and_hardly_further() {
    for (driver, period) in [(MouseDriver::Linux, millis(10)), (MouseDriver::Win98, millis(25))] {
        let mut simulation = booted(&with_mouse(""), Host::I8042, driver);
        simulation.move_mouse_exactly(right(5000));
        simulation.wait_for_still_mouse();
        let starts: Vec<_> =
            records(&simulation).iter().step_by(4).map(|it| it.frame.first_edge).collect();
        assert_eq!(starts.len(), 20);
        for pair in starts.windows(2) {
            assert!(
                (period..period + micros(30)).contains(&(pair[1] - pair[0])),
                "{driver}: {pair:?}"
            );
        }
    }
}

#[test]
fn two_busy_ports_take_turns_at_any_byte_gap() {
    for host in [Host::I8042, Host::I8042Slow, Host::Gpio] {
        for gap in [51, 200, 1000] {
            let config = with_mouse(&format!("wire.byte_gap_us = {gap}"));
            let mut simulation = booted(&config, host, MouseDriver::Linux);
            simulation.act(PortName::Mouse, HostAction::Command(vec![0xF3, 200]));
            simulation.wait(millis(30));
            simulation.link.records = Some(Vec::new());
            for _ in 0..100 {
                simulation.press(Key::KeyA);
                simulation.release(Key::KeyA);
            }
            for _ in 0..30 {
                simulation.move_mouse(right(5000));
                simulation.wait(millis(10));
            }
            let runs = records(&simulation).chunk_by(|one, other| one.port == other.port);
            assert_eq!(runs.map(<[_]>::len).max(), Some(1), "{host}, {gap} µs");
            assert!(records(&simulation).len() > 250, "{host}, {gap} µs");
            assert_eq!(simulation.violations(), []);
        }
    }
}

#[test]
fn a_key_waits_for_at_most_one_frame_of_a_streaming_mouse() {
    for host in [Host::I8042, Host::Gpio] {
        let mut simulation =
            booted(&with_mouse("wire.byte_gap_us = 300"), host, MouseDriver::Linux);
        simulation.act(PortName::Mouse, HostAction::Command(vec![0xF3, 200]));
        // The engine sees a command only between frames, so each key gets its true time.
        for key in 0..200 {
            simulation.move_mouse(right(5000));
            let at = simulation.now() + micros(9000 + 37 * key);
            simulation.wait(at - simulation.now());
            simulation.command(Command::Press { key: Key::KeyA, at, repeats: false });
            simulation.wait(millis(5));
            simulation.release(Key::KeyA);
        }
        let keys = records(&simulation)
            .iter()
            .filter(|it| matches!(it.meaning, Meaning::Key { last: true, .. }));
        let waits: Vec<Duration> = keys.filter_map(|record| record.latency).collect();
        let longest = *waits.iter().max().unwrap();
        // A frame takes 0.78 ms, an 8042's inhibit 0.1 ms, and the idle time after it 0.06 ms.
        assert!(
            waits.len() == 200 && (micros(700)..micros(1050)).contains(&longest),
            "{host}: {longest:?}"
        );
    }
}

#[test]
fn a_mouse_of_1000_hz_builds_no_lag() {
    let mut simulation = booted(&with_mouse(""), Host::I8042, MouseDriver::Linux);
    for _ in 0..3000 {
        simulation.move_mouse(right(20));
        simulation.wait(millis(1));
    }
    simulation.wait(millis(18));
    assert_eq!(simulation.mouse_pc().pointer().x, 60_000);
}

#[test]
fn a_clean_restart_releases_the_buttons_and_is_not_noticed() {
    for after_us in (0..30_000).step_by(1300) {
        let config = with_mouse("");
        let mut simulation = booted(&config, Host::I8042, MouseDriver::Win98);
        simulation.move_mouse(right(300));
        simulation.set_button(Button::Left, true);
        simulation.wait(micros(after_us));
        simulation.command(Command::Shutdown);
        assert!(simulation.run_until(millis(200), Simulation::has_stopped));
        simulation.restart_engine(&config);
        simulation.move_mouse(Motion { x: 1, y: 0, wheel: 2 });
        simulation.wait(millis(1000));
        let pointer = simulation.mouse_pc().pointer();
        assert_eq!((pointer.x, pointer.wheel, pointer.held.count()), (301, 2, 0));
        assert_eq!(pointer.clicks, [(Button::Left, 300, 0)]);
        assert_eq!(simulation.link.mouse_notices, []);
    }
}

#[test]
fn a_crash_between_any_two_bytes_invents_no_click_and_leaves_no_button_without_a_report() {
    for &driver in MouseDriver::ALL {
        for after_us in (0..60_000).step_by(2900) {
            let config = with_mouse("");
            let mut simulation = booted(&config, Host::I8042, driver);
            simulation.set_button(Button::Left, true);
            simulation.move_mouse(Motion { x: 510, y: -510, wheel: 0 });
            simulation.wait(micros(after_us));
            simulation.restart_engine(&config);
            simulation.wait(millis(3500));
            let (pointer, notices) =
                (simulation.mouse_pc().pointer(), &simulation.link.mouse_notices);
            let case = format!("{driver}, after {after_us} µs: {pointer:?}, {notices:?}");
            assert!(matches!(pointer.clicks[..], [] | [(Button::Left, 0, 0)]), "{case}");
            assert!(pointer.held.is_empty() || notices.contains(&MouseNotice::Stopped), "{case}");
        }
    }
}

#[test]
fn a_stop_in_the_pause_after_a_stall_waits_to_release_the_button() {
    let mut simulation = booted(&with_mouse(""), Host::I8042, MouseDriver::Reactos);
    simulation.set_button(Button::Left, true);
    simulation.wait_for_still_mouse();
    let stall = Fault::Stall(StallPoint::After, millis(3));
    simulation.inject_on(PortName::Mouse, FramePosition::sending(1, 4), stall);
    simulation.move_mouse(right(1));
    simulation.wait(millis(20));
    simulation.command(Command::Shutdown);
    assert!(simulation.run_until(millis(2400), Simulation::has_stopped));
    assert!(simulation.mouse_pc().pointer().held.is_empty());
}

#[test]
fn a_stop_that_cannot_release_a_button_says_so_and_the_next_daemon_releases_it() {
    let config = with_mouse("");
    let mut simulation = booted(&config, Host::I8042, MouseDriver::Linux);
    simulation.set_button(Button::Left, true);
    simulation.wait_for_still_mouse();
    simulation.act(PortName::Mouse, HostAction::InhibitFor(millis(1500)));
    simulation.command(Command::Shutdown);
    assert!(simulation.run_until(millis(1100), Simulation::has_stopped));
    assert_eq!(simulation.link.mouse_notices, [MouseNotice::ButtonLeftDown]);
    simulation.restart_engine(&config);
    simulation.wait(millis(600));
    assert!(simulation.mouse_pc().pointer().held.is_empty());
}

#[test]
fn the_mouse_follows_the_pcs_power() {
    let mut simulation = booted(&with_mouse(""), Host::I8042, MouseDriver::Win98);
    simulation.set_power(false);
    simulation.wait(millis(50));
    assert_eq!(simulation.mouse_snapshot().state, MouseState::Off);
    simulation.move_mouse(right(9));
    simulation.set_power(true);
    let on = simulation.now();
    assert_eq!(
        [(); 3].map(|()| simulation.next_byte_on(PortName::Mouse)),
        [Some(0xAA), Some(0), None]
    );
    assert!((millis(450)..millis(480)).contains(&(simulation.mouse_pc().last_byte_at - on)));
    assert_eq!(simulation.mouse_snapshot().ps2_settings, Some([0, 100, 2]));
}
