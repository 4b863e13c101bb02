//! Random mixtures of keys, commands, damaged bytes and inhibits.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config as ProptestSettings, RngSeed, TestRunner};
use ps2kbd_config::Config;
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{micros, millis};
use ps2kbd_sim::{Board, FrameDefect, Host, HostByte, HostFrame, Simulation};

use crate::support::boards_that_keep_the_timing;

/// Keys that have a code and a break in all three sets.
const KEYS: &[Key] = &[
    Key::KeyA,
    Key::KeyZ,
    Key::F7,
    Key::ShiftLeft,
    Key::ShiftRight,
    Key::ControlRight,
    Key::AltLeft,
    Key::MetaLeft,
    Key::ArrowUp,
    Key::Delete,
    Key::NumpadDivide,
    Key::Numpad8,
    Key::PrintScreen,
    Key::NumLock,
];

/// Commands that leave every key its break. Without one, the PC could not know that the key is
/// held.
const COMMANDS: &[&[u8]] = &[
    &[0xED, 0x00],
    &[0xED, 0x02],
    &[0xED],
    &[0xEE],
    &[0xEF],
    &[0xF0, 0x00],
    &[0xF0, 0x01],
    &[0xF0, 0x02],
    &[0xF8, 0xF0, 0x03],
    &[0xF0, 0x07],
    &[0xF2],
    &[0xF3, 0x00],
    &[0xF4],
    &[0xF5],
    &[0xF0, 0x02, 0xF6],
    &[0xFA],
    &[0xFC, 0x1C, 0x1A, 0xEE],
    &[0xFE],
];

#[derive(Clone, Debug)]
enum TrafficStep {
    Toggle(Key),
    /// More events than the FIFO holds.
    Burst(Key, usize),
    Send(&'static [u8]),
    Reset,
    Damaged(u8, FrameDefect),
    Cut {
        frame: u32,
        edge: u32,
        us: u64,
    },
    Inhibit(bool),
    Wait {
        us: u64,
    },
}

fn step() -> impl Strategy<Value = TrafficStep> {
    prop_oneof![
        16 => select(KEYS).prop_map(TrafficStep::Toggle),
        2 => (select(KEYS), 5..40usize).prop_map(|(key, taps)| TrafficStep::Burst(key, taps)),
        8 => select(COMMANDS).prop_map(TrafficStep::Send),
        1 => Just(TrafficStep::Reset),
        2 => (any::<u8>(), select(&[FrameDefect::Parity, FrameDefect::Stop])).prop_map(|(byte, defect)| TrafficStep::Damaged(byte, defect)),
        6 => (1..4u32, 1..=11u32, 100..3000u64).prop_map(|(frame, edge, us)| TrafficStep::Cut { frame, edge, us }),
        3 => any::<bool>().prop_map(TrafficStep::Inhibit),
        12 => (0..6000u64).prop_map(|us| TrafficStep::Wait { us }),
        1 => select(&[100_000u64, 700_000, 5_200_000]).prop_map(|us| TrafficStep::Wait { us }),
    ]
}

fn toggle(simulation: &mut Simulation, held: &mut KeySet, key: Key) {
    if held.remove(key) {
        simulation.release(key);
    } else {
        held.insert(key);
        simulation.press(key);
    }
}

fn play(
    host: Host,
    half_period_us: u64,
    board: Board,
    steps: &[TrafficStep],
) -> Result<(), TestCaseError> {
    let mut config = Config::default();
    config.engine.timing.half_period = micros(half_period_us);
    let mut simulation = Simulation::new(&config, host, board.costs());
    simulation.ready().unwrap();
    let mut held = KeySet::default();
    let mut last_was_damaged = false;
    for step in steps {
        match *step {
            // The keyboard would take the damaged byte for a first try of this `FE`, but the PC
            // would not.
            TrafficStep::Send([0xFE]) if last_was_damaged => continue,
            TrafficStep::Toggle(key) => toggle(&mut simulation, &mut held, key),
            TrafficStep::Burst(key, taps) => {
                (0..2 * taps).for_each(|_| toggle(&mut simulation, &mut held, key))
            }
            TrafficStep::Send(bytes) => simulation.send(bytes.iter().copied()),
            TrafficStep::Reset => {
                // A PC that resets its keyboard waits for the result.
                simulation.send([0xFF]);
                simulation.wait(millis(400));
            }
            TrafficStep::Damaged(byte, defect) => {
                simulation.send([HostByte {
                    frame: HostFrame { byte, defect: Some(defect) },
                    waits_for_reply: true,
                }]);
            }
            TrafficStep::Cut { frame, edge, us } => simulation.cut(frame, edge, micros(us)),
            TrafficStep::Inhibit(hold) => simulation.inhibit(hold),
            TrafficStep::Wait { us } => simulation.wait(micros(us)),
        }
        if matches!(step, TrafficStep::Send(_) | TrafficStep::Reset | TrafficStep::Damaged(..)) {
            last_was_damaged = matches!(step, TrafficStep::Damaged(..));
        }
    }
    simulation.send([0xF4]);
    simulation.wait(millis(200));
    prop_assert!(simulation.violations().is_empty(), "{:?}", simulation.violations()[0]);
    prop_assert_eq!(simulation.pc().held(), held, "seen: {:?}", simulation.pc().events);
    Ok(())
}

fn check(cases: u32) {
    let settings = ProptestSettings {
        cases,
        rng_seed: RngSeed::Fixed(0x8042),
        failure_persistence: None,
        ..ProptestSettings::default()
    };
    let hosts = select(&[Host::I8042, Host::I8042Slow, Host::Gpio]);
    let inputs = (
        hosts,
        30..=50u64,
        select(boards_that_keep_the_timing()),
        prop::collection::vec(step(), 0..60),
    );
    let result = TestRunner::new(settings)
        .run(&inputs, |(host, half, board, steps)| play(host, half, board, &steps));
    result.unwrap_or_else(|failure| panic!("{failure:?}"));
}

#[test]
fn in_the_end_the_pc_holds_exactly_the_held_keys() {
    check(300);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn the_pc_holds_exactly_the_held_keys_in_many_more_cases() {
    check(30_000);
}
