//! Two stalls: one at each edge of each frame, and one at each edge of the frame that follows it.

use ps2kbd_core::engine::HostState;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{micros, millis};
use ps2kbd_core::wire::Direction::{self, FromHost, ToHost};
use ps2kbd_sim::scenario::{Player, Scenario};
use ps2kbd_sim::{
    ClockEdge, DriverEvent, Fault, FramePosition, JournalEntry, Simulation, StallPoint,
};

use super::oracle::{Judgement, Verdict, judge_run};
use super::search::judge_all;

const PCS: [&str; 4] = [
    "host i8042\nboot linux",
    "host i8042\nboot ibm-at",
    "host i8042-slow\nboot seabios",
    "host gpio\nboot linux",
];

const EXCHANGES: [&str; 6] = [
    "type \"A\"",
    "script \"<down>\"",
    "burst Pause",
    "burst CapsLock\ntype \"a\"",
    "press ShiftLeft\nwait 1ms\nsend F5 F4\nrelease ShiftLeft",
    "garble 2\nburst ArrowUp",
];

/// One length beyond each limit: an edge of `ps2-gpio`, a bit and a frame of the 8042, our own
/// holdoff, and a request to send.
const LENGTHS_US: [u64; 5] = [100, 400, 1200, 3500, 20_000];

type Stall = (FramePosition, Fault);

struct Sweep<'a> {
    name: String,
    edges: &'a [u32],
    lengths_us: &'a [u64],
    set_up: Scenario,
    exchange: Scenario,
}

impl Sweep<'_> {
    fn boot(&self) -> Simulation {
        let mut player = Player::new(&self.set_up);
        player.play().unwrap();
        player.into_simulation()
    }

    fn stalls(&self, direction: Direction, frame: u32) -> Vec<Stall> {
        let mut stalls = Vec::new();
        for &edge in self.edges {
            let position = FramePosition { direction, frame, edge: ClockEdge::Falling(edge) };
            for point in [StallPoint::Before, StallPoint::After] {
                let stall = |&length| (position, Fault::Stall(point, micros(length)));
                stalls.extend(self.lengths_us.iter().map(stall));
            }
        }
        stalls
    }

    /// Plays the exchange, and then a key that shows a pending prefix. The judgement is `None` if the
    /// frame of a stall never came.
    fn play(
        &self,
        mut simulation: Simulation,
        stalls: &[Stall],
    ) -> (Simulation, Option<Judgement>) {
        simulation.clear_logs();
        stalls.iter().for_each(|&(position, fault)| simulation.inject(position, fault));
        let mut player = Player::go_on(&self.exchange, simulation);
        player.keep_logs();
        let played = player.play();
        let mut simulation = player.into_simulation();
        let jobs = count(&simulation, |entry| matches!(entry, JournalEntry::JobSubmitted(..)));
        let limit = millis(6000);
        simulation.run_until(limit, |now| now.link.outcomes.len() == jobs);
        simulation.run_until(millis(1100), |now| now.snapshot().host == HostState::Ready);
        simulation.press(Key::KeyZ);
        simulation.release(Key::KeyZ);
        let last = DriverEvent::Break(Key::KeyZ);
        simulation
            .run_until(limit, |now| now.pc().events.last() == Some(&last) && now.pc().is_idle());
        simulation.wait(millis(10));
        let all_came = !simulation.cancel_faults();
        let judgement = judge_run(self.set_up.config(), &simulation, played, false);
        (simulation, all_came.then_some(judgement))
    }

    /// For each frame of the exchange: its direction, and how many frames went each way up to it.
    fn frames(&self) -> Vec<(Direction, [u32; 2])> {
        let (simulation, _) = self.play(self.boot(), &[]);
        let mut counts = [0, 0];
        let mut frames = Vec::new();
        for (_, entry) in simulation.pc().journal.entries() {
            if let JournalEntry::Frame(direction, ..) = *entry {
                counts[usize::from(direction == FromHost)] += 1;
                frames.push((direction, counts));
            }
        }
        // The last key is not part of the exchange.
        frames.truncate(frames.len() - 3);
        frames
    }

    /// Plays every pair. What follows a stalled frame depends on the stall, so both directions are
    /// tried.
    fn run(&self, count_in: &mut dyn FnMut(Judgement)) {
        let mut simulation = self.boot();
        for (direction, [sent, received]) in self.frames() {
            let frame = if direction == ToHost { sent } else { received };
            let next = [self.stalls(ToHost, sent + 1), self.stalls(FromHost, received + 1)];
            for first in self.stalls(direction, frame) {
                for seconds in &next {
                    for &second in seconds {
                        let judgement;
                        (simulation, judgement) = self.play(simulation, &[first, second]);
                        let Some(judgement) = judgement else { break };
                        if let Verdict::Broken(breach) = &judgement.verdict {
                            println!("{}: {first:?}, {second:?}: {breach}", self.name);
                        }
                        if !matches!(judgement.verdict, Verdict::Kept) {
                            simulation = self.boot();
                        }
                        count_in(judgement);
                    }
                }
            }
        }
    }
}

fn count(simulation: &Simulation, is_wanted: impl Fn(&JournalEntry) -> bool) -> usize {
    simulation.pc().journal.entries().iter().filter(|(_, entry)| is_wanted(entry)).count()
}

fn sweep(edges: &[u32], lengths_us: &[u64]) {
    let totals = judge_all((PCS.len() * EXCHANGES.len()) as u64, |number, count_in| {
        let (pc, exchange) =
            (PCS[number as usize % PCS.len()], EXCHANGES[number as usize / PCS.len()]);
        let read = |steps| Scenario::read(&format!("set typing.cps = 0\n{steps}")).unwrap();
        let name = format!("{pc:?}, {exchange:?}");
        Sweep { name, edges, lengths_us, set_up: read(pc), exchange: read(exchange) }.run(count_in);
    });
    println!("pairs of stalls: {totals}");
    assert!(totals.broken.is_empty(), "{totals}\n{:?}", totals.broken[0]);
    assert!(totals.jobs[2] > 0, "the stalls did not bite: {totals}");
}

#[test]
fn two_stalls_at_the_last_edges_keep_the_promise() {
    sweep(&[11], &[400, 3500]);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn all_pairs_of_stalls_keep_the_promise() {
    sweep(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], &LENGTHS_US);
}
