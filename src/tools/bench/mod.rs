//! Runs the real wire code under this machine's real scheduler, beside two plain loops.

mod engine;
mod lines;
mod load;
mod plain;
mod tally;
mod verdict;

use std::io;

pub use lines::BenchLines;
use ps2kbd_config::Config;
use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::words::impl_word;
use serde::Serialize;
use strum::{Display, IntoStaticStr, VariantArray};
pub use tally::{PHASE_BUCKETS_US, Tally};
pub use verdict::{DEAREST_ACCESS_NS, MAX_ABANDONED_PERCENT, Verdict};

use crate::protocol::RealtimeStatus;

/// Contenders take turns of this length, so that a noisy moment hits them all alike.
const TURN: Duration = millis(500);

const FAST_GAP_US: u64 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Contender {
    Ps2kbd,
    /// The same with `wire.avoid_tick` the other way round.
    #[strum(serialize = "ps2kbd-other-tick-setting")]
    OtherTickSetting,
    #[strum(serialize = "spinning-loop")]
    Spinning,
    #[strum(serialize = "sleeping-loop")]
    Sleeping,
}

impl_word!(Contender);

#[derive(Serialize)]
pub struct Row {
    pub contender: Contender,
    pub under_load: bool,
    #[serde(flatten)]
    pub tally: Tally,
}

#[derive(Serialize)]
pub struct Throughput {
    pub byte_gap_us: u64,
    pub bytes_per_second: f64,
    /// With nothing on the wire but a frame's 21 clock phases and the gap.
    pub most_bytes_per_second: f64,
}

#[derive(Serialize)]
pub struct Report {
    pub half_period_us: u64,
    pub avoid_tick: bool,
    pub realtime: RealtimeStatus,
    pub rows: Vec<Row>,
    pub throughput: Throughput,
    pub verdict: Verdict,
}

/// Between frames: long enough for the bus to be idle, and not in step with the kernel's tick.
fn pauses(wire: &WireConfig) -> impl Iterator<Item = Duration> + use<> {
    let least = micros(wire.byte_gap_us + 2 * 22 * wire.half_period_us);
    std::iter::repeat_with(move || least + micros(fastrand::u64(..4000)))
}

pub fn measure(config: &Config, lines: BenchLines, time: Duration) -> io::Result<Report> {
    let wire = &config.tables.wire;
    let other = WireConfig { avoid_tick: !wire.avoid_tick, ..wire.clone() };
    let turns = (time.as_millis() / TURN.as_millis() / (2 * Contender::ALL.len()) as u128).max(1);
    let mut rows = Vec::new();
    for under_load in [false, true] {
        let _load = under_load.then(load::Load::start).transpose()?;
        let mut tallies = vec![Tally::default(); Contender::ALL.len()];
        for _ in 0..turns {
            for (contender, tally) in Contender::ALL.iter().zip(&mut tallies) {
                match contender {
                    Contender::Ps2kbd => drop(engine::single_keys(wire, &lines, TURN, tally)?),
                    Contender::OtherTickSetting => {
                        drop(engine::single_keys(&other, &lines, TURN, tally)?)
                    }
                    Contender::Spinning => plain::run(wire, &lines, TURN, plain::spin, tally)?,
                    Contender::Sleeping => plain::run(wire, &lines, TURN, plain::sleep, tally)?,
                }
            }
        }
        let named = Contender::ALL.iter().zip(tallies);
        rows.extend(named.map(|(&contender, tally)| Row { contender, under_load, tally }));
    }
    let fast = WireConfig { byte_gap_us: FAST_GAP_US, ..wire.clone() };
    let (bytes_per_second, realtime) = engine::stream(&fast, &lines)?;
    let throughput = Throughput {
        byte_gap_us: FAST_GAP_US,
        bytes_per_second,
        most_bytes_per_second: 1e6 / (21 * wire.half_period_us + FAST_GAP_US) as f64,
    };
    let verdict = Verdict::of(wire, &realtime, &rows);
    Ok(Report {
        half_period_us: wire.half_period_us,
        avoid_tick: wire.avoid_tick,
        realtime,
        rows,
        throughput,
        verdict,
    })
}

/// A short run on lines in memory.
pub fn probe(config: &Config) -> io::Result<(Tally, RealtimeStatus)> {
    let mut tally = Tally::default();
    let realtime =
        engine::single_keys(&config.tables.wire, &BenchLines::InMemory, millis(800), &mut tally)?;
    Ok((tally, realtime))
}
