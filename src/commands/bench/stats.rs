//! The implementations that the benchmark compares, and the result of each.

use ps2kbd_core::time::{Duration, micros};
use ps2kbd_core::wire::{FrameOutcome, MAX_PHASE};
use ps2kbd_core::words::impl_word;
use serde::{Serialize, Serializer};
use strum::{Display, IntoStaticStr, VariantArray};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Implementation {
    Ps2kbd,
    /// ps2kbd with the opposite value of `wire.avoid_tick`.
    #[strum(serialize = "ps2kbd-other-tick-setting")]
    OtherTickSetting,
    #[strum(serialize = "spinning-loop")]
    Spinning,
    #[strum(serialize = "sleeping-loop")]
    Sleeping,
}

impl_word!(Implementation);

#[derive(Serialize)]
pub struct Measurement {
    #[serde(rename = "contender")]
    pub implementation: Implementation,
    pub under_load: bool,
    #[serde(flatten)]
    pub stats: FrameStats,
}

/// The upper ends of the histogram's buckets. A last bucket counts all longer phases.
pub const PHASE_BUCKETS_US: [u64; 7] = [40, 45, 50, 60, 100, 300, 1000];

#[derive(Clone, Default, Serialize)]
pub struct FrameStats {
    pub frames: u64,
    /// Frames that were completed, but had a clock phase over the limit of 50 µs.
    pub late: u64,
    /// Frames that were given up after a stall.
    pub abandoned: u64,
    /// Frames that the host may or may not have received.
    pub undecidable: u64,
    pub longest_phase_us: u64,
    /// The histogram of clock phases, in the buckets of `PHASE_BUCKETS_US`.
    pub phases: [u64; PHASE_BUCKETS_US.len() + 1],
    #[serde(rename = "latency_us")]
    pub latencies: Latencies,
}

impl FrameStats {
    pub fn add_frame(&mut self, phases: impl Iterator<Item = Duration>, outcome: FrameOutcome) {
        let mut longest = Duration::ZERO;
        for phase in phases {
            self.phases[PHASE_BUCKETS_US.partition_point(|&end| micros(end) < phase)] += 1;
            longest = longest.max(phase);
        }
        self.frames += 1;
        self.longest_phase_us = self.longest_phase_us.max(longest.as_micros() as u64);
        match outcome {
            FrameOutcome::Undecidable => self.undecidable += 1,
            FrameOutcome::Complete => self.late += u64::from(longest > MAX_PHASE),
            _ => self.abandoned += 1,
        }
    }

    pub fn failed(&self) -> u64 {
        self.abandoned + self.undecidable
    }

    pub fn late_or_failed(&self) -> u64 {
        self.late + self.failed()
    }

    pub fn percent(&self, frames: u64) -> f64 {
        100.0 * frames as f64 / self.frames.max(1) as f64
    }
}

/// The time from each key event to the first clock edge of its frame.
#[derive(Clone, Default)]
pub struct Latencies(pub Vec<Duration>);

#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct LatencySummary {
    pub mean: u128,
    pub median: u128,
    pub p99: u128,
}

impl Latencies {
    /// The latency's figures, in microseconds.
    pub fn summary(&self) -> Option<LatencySummary> {
        let mut sorted: Vec<_> = self.0.iter().map(Duration::as_micros).collect();
        sorted.sort_unstable();
        let at = |percent: usize| {
            sorted.get((sorted.len() * percent).div_ceil(100).checked_sub(1)?).copied()
        };
        Some(LatencySummary {
            median: at(50)?,
            p99: at(99)?,
            mean: sorted.iter().sum::<u128>() / sorted.len() as u128,
        })
    }
}

impl Serialize for Latencies {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.summary().serialize(serializer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_phase_of_fifty_microseconds_is_in_time_and_a_longer_one_is_late() {
        let mut stats = FrameStats::default();
        stats.add_frame([micros(36), micros(50)].into_iter(), FrameOutcome::Complete);
        stats.add_frame([Duration::from_nanos(50_001)].into_iter(), FrameOutcome::Complete);
        stats.add_frame([micros(2000)].into_iter(), FrameOutcome::Abandoned);
        assert_eq!(
            (stats.frames, stats.late, stats.abandoned, stats.late_or_failed()),
            (3, 1, 1, 2)
        );
        assert_eq!(stats.phases, [1, 0, 1, 1, 0, 0, 0, 1]);
    }

    #[test]
    fn latencies_are_summarised_by_rank() {
        let summary = Latencies((1..=200).map(micros).collect()).summary();
        assert_eq!(summary, Some(LatencySummary { mean: 100, median: 100, p99: 198 }));
        assert_eq!(Latencies::default().summary(), None);
    }
}
