//! The times that the protocol requires, measured on the simulated lines.

use ps2kbd_core::engine::FrameRecord;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_sim::{
    Board, ClockEdge, CpuSpeed, DEFAULT_COSTS, Fault, FramePosition, GpioPath, Host, PiModel,
    Simulation, StallPoint,
};

use crate::support::{PROFILES, bytes, command, config, profile, ready};

#[track_caller]
fn assert_near(time: Duration, expected: Duration, slack: Duration) {
    assert!(time.abs_diff(expected) <= slack, "{time:?} is not {expected:?} ± {slack:?}");
}

/// The time from now to the end of each of the next bytes.
fn arrivals(simulation: &mut Simulation, count: usize) -> Vec<Duration> {
    let start = simulation.now();
    (0..count).map(|_| simulation.next_byte().map(|_| simulation.now() - start).unwrap()).collect()
}

/// When CLK changes while `action` runs and for 20 ms more.
fn clock_edges(simulation: &mut Simulation, action: impl FnOnce(&mut Simulation)) -> Vec<Instant> {
    simulation.record_waveform();
    action(simulation);
    simulation.wait(millis(20));
    let changes = simulation.waveform();
    let edges = changes.windows(2).filter(|pair| pair[0].1.clock != pair[1].1.clock);
    edges.map(|pair| pair[1].0).collect()
}

fn on_gpio(toml: &str) -> Simulation {
    let mut simulation = Simulation::new(&config(toml), Host::Gpio, DEFAULT_COSTS);
    simulation.ready().unwrap();
    simulation
}

#[test]
fn power_on_is_silence_then_the_self_test_with_all_leds_lit() {
    for name in PROFILES {
        let mut simulation = Simulation::new(&profile(name), Host::I8042, DEFAULT_COSTS);
        simulation.run_until(millis(1000), |simulation| simulation.snapshot().leds.bits() == 7);
        assert_near(simulation.now() - Instant::ZERO, millis(150), millis(1));
        assert_near(arrivals(&mut simulation, 1)[0], millis(331), millis(2));
        assert_eq!(simulation.snapshot().leds.bits(), 0);
    }
}

#[test]
fn the_self_test_takes_the_configured_time() {
    let mut simulation = ready(&config("keyboard.self_test_ms = 500"));
    simulation.send([0xFF]);
    assert_near(arrivals(&mut simulation, 2)[1], millis(502), millis(2));
}

#[test]
fn each_clock_phase_is_the_half_period() {
    let default = PROFILES.map(|name| (format!("keyboard.profile = '{name}'"), 36));
    let others = [32, 40, 48].map(|half| (format!("wire.half_period_us = {half}"), half));
    for (toml, half) in default.into_iter().chain(others) {
        let mut simulation = on_gpio(&toml);
        let edges = clock_edges(&mut simulation, |simulation| simulation.press(Key::KeyA));
        assert_eq!(edges.len(), 22);
        edges.windows(2).for_each(|pair| assert_near(pair[1] - pair[0], micros(half), micros(1)));
    }
}

#[test]
fn a_key_goes_out_at_once_and_its_bytes_keep_the_gap() {
    for (toml, gap) in [("", 1000), ("wire.byte_gap_us = 60", 60)] {
        let mut simulation = on_gpio(toml);
        let pressed = simulation.now();
        let edges = clock_edges(&mut simulation, |simulation| simulation.press(Key::ArrowUp));
        assert!(edges[0] - pressed < micros(30));
        // The start bit comes before the first edge.
        assert_near(edges[22] - edges[21], micros(gap + 30), micros(25));
    }
}

#[test]
fn the_gap_counts_from_the_hosts_release_of_the_clock() {
    for hold in (1000..3000).step_by(97) {
        let mut simulation = on_gpio("");
        simulation.inhibit(true);
        simulation.press(Key::KeyA);
        simulation.wait(micros(hold));
        let released = simulation.now();
        let edges = clock_edges(&mut simulation, |simulation| simulation.inhibit(false));
        assert_near(edges[0] - released, micros(1550), micros(550));
    }
}

#[test]
fn every_command_is_clocked_within_1_ms_and_answered_within_3() {
    for name in PROFILES {
        let mut simulation = ready(&profile(name));
        for byte in 0..=0xFE {
            simulation.wait(micros(3000 + 13 * u64::from(byte)));
            simulation.link.records = Some(Vec::new());
            let asked = simulation.now();
            simulation.send([byte]);
            let records = simulation.link.records.take().unwrap();
            let [FrameRecord { frame: command, .. }, FrameRecord { frame: reply, .. }, ..] =
                &records[..]
            else {
                panic!("{name} did not answer {byte:02X}");
            };
            // The request takes 200 µs, and the keyboard waits 80 µs or a little more.
            assert!(command.first_edge - asked <= micros(1320), "{name}: {byte:02X}");
            assert!(reply.first_edge - command.first_edge <= micros(3800), "{name}: {byte:02X}");
            bytes(&mut simulation);
        }
    }
}

#[test]
fn every_rate_and_delay_follows_the_formula() {
    for argument in (0..0x20).chain([0x2B, 0x4E, 0x7F, 0xAB]) {
        let mut simulation = ready(&profile("standard"));
        command(&mut simulation, &[0xF3, argument]);
        simulation.press(Key::KeyA);
        let times = arrivals(&mut simulation, 6);
        let period = micros(4170) * ((8 + u32::from(argument & 7)) << (argument >> 3 & 3));
        assert_near(
            times[1] - times[0],
            millis(250) * (1 + u32::from(argument >> 5 & 3)),
            millis(1),
        );
        assert_near(times[5] - times[1], 4 * period, millis(2));
    }
}

#[test]
fn skipped_repeats_do_not_shift_later_ones() {
    let mut simulation = ready(&profile("standard"));
    let pressed = simulation.now();
    simulation.press(Key::KeyA);
    arrivals(&mut simulation, 2);
    simulation.inhibit(true);
    simulation.wait(millis(320));
    simulation.inhibit(false);
    arrivals(&mut simulation, 1);
    assert_near(simulation.now() - pressed, millis(500) + 4 * micros(91_740), millis(2));
}

#[test]
fn an_xt_clock_is_about_65_high_and_30_low() {
    for start_bits in [1, 2] {
        let toml = format!("keyboard.mode = 'xt'\nxt.start_bits = {start_bits}");
        let mut simulation = ready(&config(&toml));
        let edges = clock_edges(&mut simulation, |simulation| simulation.press(Key::KeyA));
        assert_eq!(edges.len(), 2 * (8 + start_bits));
        for (index, pair) in edges.windows(2).enumerate() {
            assert_near(pair[1] - pair[0], micros([30, 65][index % 2]), micros(3));
        }
    }
}

#[test]
fn an_xt_frame_is_finished_whatever_the_stall() {
    let points = [StallPoint::Before, StallPoint::Inside, StallPoint::After];
    let zero = Board { model: PiModel::Zero, speed: CpuSpeed::Full, path: GpioPath::Plain }.costs();
    for (start_bits, costs) in [(1, DEFAULT_COSTS), (2, DEFAULT_COSTS), (1, zero), (2, zero)] {
        let config = config(&format!("keyboard.mode = 'xt'\nxt.start_bits = {start_bits}"));
        let mut simulation = Simulation::new(&config, Host::Xt, costs);
        simulation.ready().unwrap();
        let edges = (1..=8 + start_bits)
            .flat_map(|edge| [ClockEdge::Falling(edge), ClockEdge::Rising(edge)]);
        for (edge, point) in edges.flat_map(|edge| points.map(|point| (edge, point))) {
            for (frame, stall) in (1..=4)
                .flat_map(|frame| [20, 300, 2000, 11_000, 50_000].map(|us| (frame, micros(us))))
            {
                simulation.inject(
                    FramePosition { edge, ..FramePosition::sending(frame, 1) },
                    Fault::Stall(point, stall),
                );
                simulation.press(Key::ArrowUp);
                simulation.release(Key::ArrowUp);
                simulation.wait(stall + millis(25));
                let position = format!("{stall:?} {point:?} {edge:?} of frame {frame}");
                assert_eq!(bytes(&mut simulation), [0xE0, 0x48, 0xE0, 0xC8], "{position}");
            }
        }
        assert_eq!(simulation.snapshot().counters.abandoned, 0);
    }
}
