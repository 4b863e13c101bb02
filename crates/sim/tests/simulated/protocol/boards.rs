//! The wire's timing at each Raspberry Pi's costs.

use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::wire::{AccessCosts, MAX_PHASE};
use ps2kbd_sim::{
    Board, CpuSpeed, DEFAULT_COSTS, DriverEvent, Firmware, GpioPath, Host, PiModel, Simulation,
};

use crate::support::{boards_that_keep_the_timing, config, pass};

/// Boots, and sends a key with many bytes. Returns the longest phase of any frame.
fn boot_and_type(simulation: &mut Simulation) -> Duration {
    simulation.link.records = Some(Vec::new());
    simulation.boot(Firmware::Linux).unwrap();
    simulation.press(Key::Pause);
    simulation.wait(millis(30));
    assert_eq!(simulation.pc().events, [DriverEvent::Make(Key::Pause)]);
    let records = simulation.link.records.iter().flatten();
    records.map(|record| record.frame.longest_phase).max().unwrap()
}

#[test]
fn every_allowed_half_period_keeps_the_limits() {
    for half in 30..=50 {
        let config = config(&format!("wire.half_period_us = {half}\nwire.byte_gap_us = 60"));
        for board in boards_that_keep_the_timing() {
            for host in [Host::I8042, Host::Gpio] {
                let mut simulation = Simulation::new(&config, host, board.costs());
                let longest = boot_and_type(&mut simulation);
                assert_eq!(simulation.violations(), [], "{half} µs on {board} with {host}");
                assert!(longest <= MAX_PHASE, "{half} µs on {board}: {longest:?}");
            }
        }
    }
}

#[test]
fn a_zero_without_the_registers_types_but_counts_its_frames_as_late() {
    for &speed in CpuSpeed::ALL {
        let board = Board { model: PiModel::Zero, speed, path: GpioPath::Plain };
        let mut simulation = Simulation::new(&config(""), Host::I8042, board.costs());
        let longest = boot_and_type(&mut simulation);
        assert!(longest.abs_diff(board.costs().shortest_high_phase()) < micros(1), "{longest:?}");
        assert!(longest > MAX_PHASE && simulation.snapshot().counters.stalls > 0);
    }
}

#[test]
fn the_phases_hold_when_the_frequency_has_changed_since_the_measurement() {
    for board in boards_that_keep_the_timing() {
        for &speed in CpuSpeed::ALL {
            let mut simulation = Simulation::new(&config(""), Host::I8042, board.costs());
            simulation.change_costs(Board { speed, ..board }.costs());
            boot_and_type(&mut simulation);
            // Until the next measurement, CLK may be read back a little later than the 60 µs.
            let mut violations = simulation.violations().iter().map(ToString::to_string);
            let first = violations.find(|text| !text.contains("read back"));
            assert_eq!(first, None, "measured on {board}, run at {speed}");
        }
    }
}

#[test]
fn a_measurement_that_stalls_have_spoilt_makes_no_time_too_short() {
    let spoilt = AccessCosts { read: micros(40), write: micros(40), clock: Duration::ZERO };
    let mut simulation = Simulation::new(&config(""), Host::I8042, spoilt);
    simulation.change_costs(DEFAULT_COSTS);
    boot_and_type(&mut simulation);
    let violations = simulation.violations().iter().map(ToString::to_string);
    assert_eq!(violations.filter(|text| text.contains("under the limit")).count(), 0);
}

#[test]
fn each_cost_is_measured_by_itself_and_the_pc_sees_nothing() {
    let mut simulation = Simulation::new(&config(""), Host::I8042, Default::default());
    simulation.ready().unwrap();
    simulation.record_waveform();
    let unchanged = simulation.waveform().len();
    for board in Board::all() {
        let costs = board.costs();
        simulation.change_costs(costs);
        let measured = simulation.measure_costs();
        let pairs = [
            (measured.read, costs.read),
            (measured.write, costs.write),
            (measured.clock, costs.clock),
        ];
        assert!(pairs.iter().all(|(a, b)| a.abs_diff(*b).as_nanos() < 3), "{board}: {measured:?}");
    }
    assert_eq!(simulation.waveform().len(), unchanged);
}

/// The sweep stalls at edges. A stall can also come between a reading of the clock and a read.
#[test]
fn a_time_out_is_no_abort_wherever_in_a_bit_the_stall_comes() {
    for board in boards_that_keep_the_timing() {
        for delay_us in 0..=80 {
            pass(&format!(
                "host i8042-slow\nboard {board}\nready\nboot linux\nstall 3 3+{delay_us}us 2400us\n\
                 tap KeyA\nwait 100ms\nexpect held none\nexpect text \"a\""
            ));
        }
    }
}
