//! A stall at every edge of every frame. Each run is compared with the same run without a stall.

use std::{fmt, thread};

use ps2kbd_core::engine::HostState;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeySet;
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::wire::Direction;
use ps2kbd_sim::{
    Board, ClockEdge, CpuSpeed, DriverEvent, Fault, Firmware, FramePosition, GpioPath, Host,
    KernelTick, PiModel, Simulation, StallPoint, Violation,
};

use crate::support::{boards_that_keep_the_timing, booted, effects, is_report};

/// The stall lengths. They are closest together around the hosts' time-outs: 120 µs for `ps2-gpio`,
/// and 300 to 400 µs for a bit and 1.9 to 2.6 ms for a frame in the 8042.
const ALL_LENGTHS_US: &[u64] = &[
    20, 45, 60, 100, 200, 250, 300, 400, 600, 900, 1000, 1050, 1100, 1150, 1200, 1250, 1400, 1500,
    1700, 1800, 1900, 2000, 2600, 2700, 3000, 5000, 20_000, 50_000,
];

/// Raspberry Pi OS ticks at 250 Hz. The length is our own choice.
const TICK: KernelTick = KernelTick { period: millis(4), length: micros(20) };

const PCS: [(Host, Firmware); 4] = [
    (Host::I8042, Firmware::Linux),
    (Host::I8042, Firmware::IbmAt),
    (Host::I8042Slow, Firmware::Linux),
    (Host::Gpio, Firmware::Linux),
];

#[derive(Clone, Copy, Debug)]
enum Exchange {
    /// Pressed in order and released in reverse.
    Keys(&'static [Key]),
    /// The PC answers Caps Lock with `ED` while more keys wait.
    LockThenKeys,
    /// A PC that never retries sends `F5` and `F4`. Then a key is tapped.
    DisableEnable,
    /// The PC asks for a byte of an extended key again.
    Resend,
}

const EXCHANGES: [Exchange; 10] = [
    Exchange::Keys(&[KeyA]),
    Exchange::Keys(&[ArrowUp]),
    Exchange::Keys(&[ShiftLeft, KeyA]),
    Exchange::Keys(&[ShiftLeft, ArrowUp]),
    Exchange::Keys(&[PrintScreen]),
    Exchange::Keys(&[Pause]),
    Exchange::Keys(&[ControlRight, Pause]),
    Exchange::LockThenKeys,
    Exchange::DisableEnable,
    Exchange::Resend,
];

fn chord(simulation: &mut Simulation, keys: &[Key]) {
    keys.iter().for_each(|&key| simulation.press(key));
    keys.iter().rev().for_each(|&key| simulation.release(key));
}

impl Exchange {
    fn play(self, simulation: &mut Simulation, stall: Duration) {
        // Longer than the 1 s after which the keyboard turns scanning back on by itself.
        let recovery_time = millis(1100);
        match self {
            Self::Keys(keys) => chord(simulation, keys),
            Self::LockThenKeys => {
                chord(simulation, &[CapsLock]);
                chord(simulation, &[ArrowUp]);
            }
            Self::DisableEnable => {
                simulation.send([0xF5, 0xF4]);
                simulation.wait(stall + millis(10));
                simulation.run_until(recovery_time, |simulation| {
                    simulation.snapshot().host == HostState::Ready
                });
                chord(simulation, &[KeyA]);
            }
            Self::Resend => {
                simulation.garble(1);
                chord(simulation, &[ArrowUp]);
            }
        }
        // If a prefix is still pending in the PC, this key is decoded as another.
        chord(simulation, &[Numpad4]);
        simulation.run_until(recovery_time * 2, |simulation| {
            simulation.pc().events.last() == Some(&DriverEvent::Break(Numpad4))
        });
        simulation.wait(stall + millis(8));
    }
}

#[derive(Clone, Copy, Default)]
struct SweepCounts {
    runs: u64,
    undecidable: u64,
    lost_host_byte: u64,
}

impl fmt::Display for SweepCounts {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { runs, undecidable, lost_host_byte } = self;
        write!(
            formatter,
            "{runs} runs; reported: {undecidable} undecidable, {lost_host_byte} lost a host byte, or may have"
        )
    }
}

struct Sweep {
    pc: (Host, Firmware),
    set: u8,
    board: Board,
    tick: Option<KernelTick>,
    lengths_us: &'static [u64],
    rising_edges: bool,
}

impl Sweep {
    fn boot(&self) -> Simulation {
        booted(self.pc.0, self.pc.1, self.set, self.board.costs(), self.tick)
    }

    fn positions(&self, sent: u64, received: u64) -> Vec<(FramePosition, StallPoint)> {
        let mut positions = Vec::new();
        for (direction, frames) in [(Direction::ToHost, sent), (Direction::FromHost, received)] {
            for (frame, edge) in
                (1..=frames as u32).flat_map(|frame| (1..=11).map(move |edge| (frame, edge)))
            {
                let rising = self.rising_edges.then_some(ClockEdge::Rising(edge));
                for edge in [ClockEdge::Falling(edge)].into_iter().chain(rising) {
                    let position = FramePosition { direction, frame, edge };
                    positions.extend(
                        [StallPoint::Before, StallPoint::Inside, StallPoint::After]
                            .map(|point| (position, point)),
                    );
                }
            }
        }
        positions
    }

    fn run(&self, exchange: Exchange, counts: &mut SweepCounts) {
        let mut simulation = self.boot();
        let before = simulation.snapshot().counters;
        exchange.play(&mut simulation, Duration::ZERO);
        let (expected, after) = (effects(&simulation.pc().events), simulation.snapshot().counters);
        assert!(expected.len() >= 3, "{exchange:?} gives only {expected:?}");
        let received = after.frames_received - before.frames_received;
        for (position, point) in self.positions(after.frames_sent - before.frames_sent, received) {
            for &length in self.lengths_us {
                simulation.clear_logs();
                let before = simulation.snapshot().counters;
                simulation.inject(position, Fault::Stall(point, micros(length)));
                exchange.play(&mut simulation, micros(length));
                counts.runs += 1;
                let undecidable = simulation.snapshot().counters.undecidable > before.undecidable;
                let may_hide_request = length >= 10_000;
                match check_run(
                    &simulation,
                    &expected,
                    undecidable,
                    received > 0 || may_hide_request,
                ) {
                    Ok(false) => {}
                    Ok(true) if undecidable => counts.undecidable += 1,
                    Ok(true) => counts.lost_host_byte += 1,
                    Err(fault) => panic!(
                        "{fault}\n{:?}, set {}, {}, {exchange:?}, {length} µs {point:?} {position:?}\n\
                         wanted {expected:?}\nseen {:?}\nbytes {:02X?}\nnotices {:?}",
                        self.pc,
                        self.set,
                        self.board,
                        simulation.pc().events,
                        simulation.pc().unread,
                        simulation.link.notices,
                    ),
                }
                if effects(&simulation.pc().events) != expected {
                    simulation = self.boot();
                }
            }
        }
    }
}

#[derive(Debug, thiserror::Error)]
enum BadRun {
    #[error("timing: {0:?}")]
    WireTiming(Violation),
    #[error("stuck: {0:?}")]
    StuckKeys(KeySet),
    #[error("a stall that can be decided ended in a report")]
    NeedlessReport,
    #[error("a key was lost, doubled or changed without a report")]
    UnreportedChange,
}

/// Checks one run, and returns whether the keyboard reported a problem in it.
fn check_run(
    simulation: &Simulation,
    expected: &[DriverEvent],
    undecidable: bool,
    may_lose_host_byte: bool,
) -> Result<bool, BadRun> {
    let reported = simulation.link.notices.iter().any(is_report);
    if let Some(violation) = simulation.violations().first() {
        Err(BadRun::WireTiming(violation.clone()))
    } else if !simulation.pc().held().is_empty() {
        Err(BadRun::StuckKeys(simulation.pc().held()))
    } else if reported && !undecidable && !may_lose_host_byte {
        Err(BadRun::NeedlessReport)
    } else if !reported && effects(&simulation.pc().events) != expected {
        Err(BadRun::UnreportedChange)
    } else {
        Ok(reported)
    }
}

/// Sweeps every exchange on every PC. Each PC has a thread, since this is the longest test.
fn sweep(
    board: Board,
    tick: Option<KernelTick>,
    sets: &[u8],
    lengths_us: &'static [u64],
    rising_edges: bool,
) -> SweepCounts {
    let on_one_pc = move |pc| {
        let mut counts = SweepCounts::default();
        for &set in sets {
            let sweep = Sweep { pc, set, board, tick, lengths_us, rising_edges };
            EXCHANGES.into_iter().for_each(|exchange| sweep.run(exchange, &mut counts));
        }
        counts
    };
    let mut counts = SweepCounts::default();
    thread::scope(|scope| {
        for thread in PCS.map(|pc| scope.spawn(move || on_one_pc(pc))) {
            let SweepCounts { runs, undecidable, lost_host_byte } = thread.join().unwrap();
            counts.runs += runs;
            counts.undecidable += undecidable;
            counts.lost_host_byte += lost_host_byte;
        }
    });
    println!("stall sweep on {board}, {tick:?}: {counts}");
    assert!(
        counts.undecidable > 0 && counts.lost_host_byte > 0,
        "the stalls did not bite: {counts}"
    );
    counts
}

/// A Zero cannot keep the timing through the character device. The other boards can.
fn board(model: PiModel, speed: CpuSpeed) -> Board {
    let path = if model == PiModel::Zero { GpioPath::Fast } else { GpioPath::Plain };
    Board { model, speed, path }
}

#[test]
fn a_stall_at_any_falling_edge_is_survived_or_reported() {
    for model in [PiModel::Zero, PiModel::Pi4] {
        sweep(board(model, CpuSpeed::Idle), Some(TICK), &[2], &[100, 1200, 3000], false);
    }
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn the_whole_sweep_on_a_pi_4_with_its_tick() {
    sweep(board(PiModel::Pi4, CpuSpeed::Full), Some(TICK), &[1, 2, 3], ALL_LENGTHS_US, true);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn the_whole_sweep_on_a_pi_zero() {
    sweep(board(PiModel::Zero, CpuSpeed::Full), None, &[1, 2, 3], ALL_LENGTHS_US, true);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn the_sweep_in_set_2_on_each_board_at_its_idle_clock() {
    for board in boards_that_keep_the_timing().into_iter().filter(|it| it.speed == CpuSpeed::Idle) {
        sweep(board, None, &[2], ALL_LENGTHS_US, true);
    }
}
