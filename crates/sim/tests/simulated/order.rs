//! Keys and clicks reach the PC in the order in which they were made, across both ports.

use ps2kbd_core::engine::{Command, Meaning};
use ps2kbd_core::key::{Key, KeyMotion};
use ps2kbd_core::mouse::{Button, Buttons, Motion};
use ps2kbd_core::time::{Instant, micros, millis};
use ps2kbd_core::wire::{FrameOutcome, PortName};
use ps2kbd_sim::{DEFAULT_COSTS, Firmware, Host, HostAction, MouseDriver, Simulation};

use crate::support::{booted_with_mouse, config, pass};

fn booted(host: Host, driver: MouseDriver) -> Simulation {
    booted_with_mouse(&config("mouse.enabled = true"), host, driver)
}

/// Each make, break and change of the buttons on the two wires, with its time.
fn timed_events(simulation: &Simulation) -> Vec<(String, Instant)> {
    let (mut events, mut buttons) = (Vec::new(), Buttons::NONE);
    let records = simulation.link.records.iter().flatten();
    for record in records.filter(|it| it.frame.outcome == FrameOutcome::Complete) {
        let event = match record.meaning {
            Meaning::Key { key, motion, last: true } => format!("{motion:?} {key}"),
            Meaning::Packet(Some(report)) if report.buttons != buttons => {
                buttons = report.buttons;
                format!("[{buttons}]")
            }
            _ => continue,
        };
        events.push((event, record.frame.first_edge));
    }
    events
}

fn events(simulation: &Simulation) -> Vec<String> {
    timed_events(simulation).into_iter().map(|(event, _)| event).collect()
}

fn click(simulation: &mut Simulation) {
    [true, false].into_iter().for_each(|is_down| simulation.set_button(Button::Left, is_down));
}

fn control_click(simulation: &mut Simulation) {
    simulation.press(Key::ControlRight);
    click(simulation);
    simulation.release(Key::ControlRight);
}

const CONTROL_CLICK: [&str; 4] = ["Press ControlRight", "[left]", "[none]", "Release ControlRight"];

#[test]
fn random_keys_clicks_and_motion_keep_their_order_through_short_inhibits() {
    for seed in 0..150 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let host = [Host::I8042, Host::I8042Slow, Host::Gpio][rng.usize(..3)];
        let driver = [MouseDriver::Linux, MouseDriver::Win98][rng.usize(..2)];
        let (mut simulation, mut meant) = (booted(host, driver), Vec::new());
        let (mut keys, mut is_clicked) =
            ([(Key::ControlRight, false), (Key::ShiftLeft, false)], false);
        for _ in 0..24 {
            match rng.u32(..8) {
                0..=2 => {
                    let (key, is_down) = &mut keys[rng.usize(..2)];
                    *is_down ^= true;
                    let motion = if *is_down { KeyMotion::Press } else { KeyMotion::Release };
                    meant.push(format!("{motion:?} {key}"));
                    if *is_down { simulation.press(*key) } else { simulation.release(*key) }
                }
                3..=5 => {
                    is_clicked ^= true;
                    meant.push(if is_clicked { "[left]" } else { "[none]" }.to_owned());
                    simulation.set_button(Button::Left, is_clicked);
                }
                6 => simulation.move_mouse(Motion { x: rng.i32(-90..90), ..Motion::NONE }),
                _ => {
                    let port = [PortName::Keyboard, PortName::Mouse][rng.usize(..2)];
                    let inhibit = HostAction::InhibitFor(micros(rng.u64(200..9000)));
                    simulation.schedule_on(port, micros(rng.u64(..5000)), inhibit);
                }
            }
            simulation.wait(micros(rng.u64(..3000)));
        }
        simulation.wait(millis(1000));
        let mut seen = events(&simulation);
        seen.retain(|event| !event.starts_with("Repeat"));
        assert_eq!(seen, meant, "seed {seed}");
    }
}

#[test]
fn a_click_after_a_fast_hand_is_prompt_and_before_the_key_and_the_dropped_motion_is_counted() {
    let mut simulation = booted(Host::I8042, MouseDriver::Win98);
    for _ in 0..125 {
        simulation.move_mouse(Motion { x: 255, ..Motion::NONE });
        simulation.wait(millis(8));
    }
    let start = simulation.now();
    click(&mut simulation);
    simulation.press(Key::KeyA);
    simulation.wait(millis(3000));
    let seen = timed_events(&simulation);
    assert_eq!([&seen[0].0, &seen[2].0], ["[left]", "Press KeyA"]);
    assert!(seen[0].1 - start < millis(150), "{:?}", seen[0].1 - start);
    assert!(simulation.mouse_snapshot().counters.lost_moves > 0);
}

#[test]
fn a_key_waits_for_a_programs_move_and_does_not_repeat_while_its_release_waits() {
    let mut simulation = booted(Host::I8042, MouseDriver::Win98);
    simulation.press(Key::KeyA);
    simulation.move_mouse_exactly(Motion { x: 20_000, ..Motion::NONE });
    simulation.release(Key::KeyA);
    simulation.command(Command::Mark(7));
    assert!(simulation.run_until(millis(5000), |it| it.snapshot().last_mark == 7));
    assert_eq!(simulation.mouse_pc().pointer().x, 20_000);
    assert_eq!(events(&simulation), ["Press KeyA", "Release KeyA"]);
}

#[test]
fn a_job_waits_for_the_click_before_it() {
    let simulation = pass(
        "set mouse.enabled = true\nboot linux\nmouse boot linux\nmove 2000 0\n\
         button press left\nbutton release left\ntype \"a\"\nwait 50ms\nskip\nexpect text \"a\"",
    );
    let journal = simulation.pc().journal.entries();
    let last =
        |is_it: fn(&ps2kbd_sim::JournalEntry) -> bool| journal.iter().rposition(|it| is_it(&it.1));
    assert!(
        last(|it| matches!(it, ps2kbd_sim::JournalEntry::MouseFrame(..)))
            < last(|it| matches!(it, ps2kbd_sim::JournalEntry::PcKey { .. }))
    );
}

#[test]
fn nothing_is_lost_or_swapped_while_a_busy_pc_holds_both_ports() {
    let mut simulation = booted(Host::I8042, MouseDriver::Linux);
    for port in [PortName::Keyboard, PortName::Mouse] {
        simulation.act(port, HostAction::InhibitFor(millis(3000)));
    }
    simulation.wait(millis(10));
    control_click(&mut simulation);
    simulation.wait(millis(4000));
    assert_eq!(events(&simulation), CONTROL_CLICK);
}

#[test]
fn keys_wait_only_once_for_a_stuck_mouse_port() {
    let mut simulation = booted(Host::I8042, MouseDriver::Linux);
    simulation.act(PortName::Mouse, HostAction::InhibitFor(millis(5000)));
    simulation.wait(millis(10));
    (0..5).for_each(|_| control_click(&mut simulation));
    simulation.wait(millis(600));
    assert_eq!(events(&simulation).len(), 10);
}

#[test]
fn a_click_that_one_stuck_port_would_put_out_of_order_is_dropped_and_the_keys_go_on() {
    for port in [PortName::Keyboard, PortName::Mouse] {
        let mut simulation = booted(Host::I8042, MouseDriver::Linux);
        simulation.act(port, HostAction::InhibitFor(millis(3000)));
        simulation.wait(millis(10));
        control_click(&mut simulation);
        simulation.wait(millis(600));
        assert_eq!(events(&simulation).len(), if port == PortName::Mouse { 2 } else { 0 });
        simulation.wait(millis(4000));
        assert_eq!(events(&simulation), ["Press ControlRight", "Release ControlRight"]);
        assert_eq!(simulation.mouse_snapshot().counters.lost_clicks, 1);
    }
}

#[test]
fn a_mouse_without_a_driver_delays_no_key() {
    let mut simulation =
        Simulation::new(&config("mouse.enabled = true"), Host::I8042, DEFAULT_COSTS);
    simulation.boot(Firmware::Linux).unwrap();
    simulation.link.records = Some(Vec::new());
    control_click(&mut simulation);
    simulation.wait(millis(15));
    assert_eq!(events(&simulation), ["Press ControlRight", "Release ControlRight"]);
}

#[test]
fn a_shutdown_releases_control_only_after_the_click() {
    let mut simulation = booted(Host::I8042, MouseDriver::Win98);
    simulation.press(Key::ControlRight);
    click(&mut simulation);
    simulation.command(Command::Shutdown);
    assert!(simulation.run_until(millis(1000), Simulation::has_stopped));
    assert_eq!(events(&simulation), CONTROL_CLICK);
}
