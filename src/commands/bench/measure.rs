//! Measures whether this machine can keep the wire's timing. It runs the daemon's own code, and two
//! simple loops to compare it with.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::{io, thread};

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::time::{Duration, millis};
use serde::Serialize;

use super::lines::BenchLines;
use super::stats::{FrameStats, Implementation, Measurement};
use super::verdict::TimingVerdict;
use super::{baseline, engine};
use crate::protocol::RealtimeStatus;

/// Our choice. The implementations take short turns, so that a busy moment affects them all.
const TURN_TIME: Duration = millis(500);

/// The byte gap of the throughput test. The protocol asks for more than 50 µs.
const FAST_GAP_US: u64 = 60;

/// Our choice: it gives over a hundred frames, and keeps the doctor quick.
const QUICK_RUN_TIME: Duration = millis(800);

#[derive(Serialize)]
pub struct Throughput {
    pub byte_gap_us: u64,
    pub bytes_per_second: f64,
    /// The limit, if each byte takes only the gap and the 21 phases between its first and last
    /// edge.
    #[serde(rename = "most_bytes_per_second")]
    pub max_bytes_per_second: f64,
}

#[derive(Serialize)]
pub struct BenchReport {
    pub half_period_us: u64,
    pub avoid_tick: bool,
    pub realtime: RealtimeStatus,
    #[serde(rename = "rows")]
    pub measurements: Vec<Measurement>,
    pub throughput: Throughput,
    pub verdict: TimingVerdict,
}

pub fn measure(config: &Config, lines: BenchLines, time: Duration) -> io::Result<BenchReport> {
    let wire = &config.tables.wire;
    let turns =
        (time.as_millis() / TURN_TIME.as_millis() / (2 * Implementation::ALL.len()) as u128).max(1);
    let mut measurements = Vec::new();
    for under_load in [false, true] {
        let _load = under_load.then(CpuLoad::start).transpose()?;
        let mut all_stats = vec![FrameStats::default(); Implementation::ALL.len()];
        for _ in 0..turns {
            for (implementation, stats) in Implementation::ALL.iter().zip(&mut all_stats) {
                run_turn(*implementation, wire, &lines, stats)?;
            }
        }
        let named = Implementation::ALL.iter().zip(all_stats);
        measurements.extend(named.map(|(&implementation, stats)| Measurement {
            implementation,
            under_load,
            stats,
        }));
    }
    let fast = WireConfig { byte_gap_us: FAST_GAP_US, ..wire.clone() };
    let (bytes_per_second, realtime) = engine::measure_throughput(&fast, &lines)?;
    let throughput = Throughput {
        byte_gap_us: FAST_GAP_US,
        bytes_per_second,
        max_bytes_per_second: 1e6 / (21 * wire.half_period_us + FAST_GAP_US) as f64,
    };
    let verdict = TimingVerdict::of(wire, &realtime, &measurements);
    Ok(BenchReport {
        half_period_us: wire.half_period_us,
        avoid_tick: wire.avoid_tick,
        realtime,
        measurements,
        throughput,
        verdict,
    })
}

fn run_turn(
    implementation: Implementation,
    wire: &WireConfig,
    lines: &BenchLines,
    stats: &mut FrameStats,
) -> io::Result<()> {
    match implementation {
        Implementation::Ps2kbd => {
            engine::measure_single_keys(wire, lines, TURN_TIME, stats).map(drop)
        }
        Implementation::OtherTickSetting => {
            let other = WireConfig { avoid_tick: !wire.avoid_tick, ..wire.clone() };
            run_turn(Implementation::Ps2kbd, &other, lines, stats)
        }
        Implementation::Spinning => baseline::run(wire, lines, TURN_TIME, baseline::spin, stats),
        Implementation::Sleeping => baseline::run(wire, lines, TURN_TIME, baseline::sleep, stats),
    }
}

/// A short run on lines in memory, for the doctor.
pub fn measure_quickly(config: &Config) -> io::Result<(FrameStats, RealtimeStatus)> {
    let mut stats = FrameStats::default();
    let realtime = engine::measure_single_keys(
        &config.tables.wire,
        &BenchLines::InMemory,
        QUICK_RUN_TIME,
        &mut stats,
    )?;
    Ok((stats, realtime))
}

const BYTES_PER_ALLOCATION: usize = 4 << 20;

/// Runs until it is dropped.
pub struct CpuLoad {
    stop: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl CpuLoad {
    pub fn start() -> io::Result<Self> {
        let mut load = Self { stop: Arc::default(), threads: Vec::new() };
        for _ in 0..thread::available_parallelism()?.get() {
            let stop = load.stop.clone();
            load.threads.push(thread::Builder::new().name("load".into()).spawn(move || {
                while !stop.load(Ordering::Relaxed) {
                    std::hint::black_box(vec![1u8; BYTES_PER_ALLOCATION]);
                    let _ = std::fs::read("/proc/self/stat");
                }
            })?);
        }
        Ok(load)
    }
}

impl Drop for CpuLoad {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
