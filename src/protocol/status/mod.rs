//! Everything that `ps2kbd status` shows. The fields here are the daemon's own, and each way in adds
//! its [`Section`].

pub mod metrics;
pub mod mouse;
pub mod section;

use std::collections::BTreeMap;
use std::time::Duration;

use ps2kbd_core::engine::{Counters, HostState};
use ps2kbd_core::key::{Key, Leds};
use ps2kbd_core::wire::AccessCosts;
use section::Section;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::schema::{counters, leds, word};
use super::{MouseStatus, PointerStatus, ReaderStatus, Receipt};
use crate::linux::bus::BusPath;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Status {
    pub version: String,
    pub uptime_s: u64,
    pub profile: String,
    pub mode: String,
    /// The daemon does not have its GPIO lines, so it knows nothing of the PC.
    pub offline: bool,
    #[schema(schema_with = word::<HostState>)]
    pub host: HostState,
    pub lines: LineLevels,
    pub scan_code_set: u8,
    #[schema(schema_with = leds)]
    pub leds: Leds,
    pub repeat_delay_ms: u64,
    pub repeat_period_ms: u64,
    /// The keys that are down. Only with the trace right.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    pub held: Option<Vec<Key>>,
    pub sources: Vec<SourceStatus>,
    /// The scanners and serial lines of the configuration.
    pub readers: Vec<ReaderStatus>,
    /// Someone is recording the local keys as a macro.
    pub recording: Option<RecordingStatus>,
    /// Lines that were left out of the log, because nobody was reading it.
    pub dropped_log_lines: u64,
    /// The running job, then the queued ones.
    pub jobs: Vec<Receipt>,
    pub lockout: Lockout,
    #[schema(schema_with = counters)]
    pub counters: Counters,
    pub latency: Latency,
    /// Only while the configuration has a mouse.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub mouse: Option<MouseStatus>,
    pub realtime: RealtimeStatus,
    /// What does not work at present, by part.
    pub problems: BTreeMap<String, String>,
    /// Only in a simulation, and with the trace right.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub pc: Option<PcStatus>,
    /// The fields of the parts' sections.
    #[serde(flatten)]
    #[schema(ignore)]
    pub sections: serde_json::Map<String, serde_json::Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct SourceStatus {
    pub name: String,
    pub kind: SourceKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum SourceKind {
    /// A keyboard or a matrix at the machine.
    Local,
    /// A source whose keys the lock-out refuses, unless it is a button that is exempt.
    Injected,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct RecordingStatus {
    /// The name that the macro will have.
    pub name: String,
    pub by: String,
}

impl std::fmt::Display for RecordingStatus {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} is recording the local keys as the macro {}", self.by, self.name)
    }
}

/// Each lock refuses injected keys by itself, and opening one does not open the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Lockout {
    pub command: bool,
    pub switch: bool,
}

impl Lockout {
    pub fn is_on(self) -> bool {
        self.command || self.switch
    }
}

/// `true` is high. A line shows as low once the host has held it for 100 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct LineLevels {
    pub clock: bool,
    pub data: bool,
}

/// The time from a source's event to its first clock edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Latency {
    pub count: u64,
    pub p50_us: u64,
    pub p90_us: u64,
    pub p99_us: u64,
    pub max_us: u64,
    /// The latency of all `count` events together.
    pub sum_us: u64,
}

/// What Linux granted the realtime thread, and what the thread measured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct RealtimeStatus {
    /// The thread's priority under `SCHED_FIFO`.
    pub priority: Option<u8>,
    pub memory_locked: bool,
    pub cpu: Option<usize>,
    pub cpu_isolated: bool,
    pub deep_idle_held_off: bool,
    /// The greater of `read_cost_ns` and `write_cost_ns`.
    pub access_cost_ns: u64,
    /// The time to read both lines. The three costs follow the CPU's frequency.
    pub read_cost_ns: u64,
    /// The time to set one line.
    pub write_cost_ns: u64,
    /// The time to read the clock.
    pub clock_cost_ns: u64,
    /// The way to the lines. It is left out while there are no GPIO lines.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(schema_with = word::<BusPath>)]
    pub gpio_path: Option<BusPath>,
    /// Why the registers are not used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub no_fast_path: Option<String>,
    pub tick_us: Option<u64>,
    /// What was refused, and what to do about it.
    pub warnings: Vec<String>,
}

impl RealtimeStatus {
    pub fn costs(&self) -> AccessCosts {
        let [read, write, clock] =
            [self.read_cost_ns, self.write_cost_ns, self.clock_cost_ns].map(Duration::from_nanos);
        AccessCosts { read, write, clock }
    }

    pub fn set_costs(&mut self, AccessCosts { read, write, clock }: AccessCosts) {
        [self.read_cost_ns, self.write_cost_ns, self.clock_cost_ns] =
            [read, write, clock].map(|cost| cost.as_nanos() as u64);
        self.access_cost_ns = self.read_cost_ns.max(self.write_cost_ns);
    }

    /// The path and the costs, in words.
    pub fn describe_access(&self) -> String {
        let path = match self.gpio_path {
            None => "lines in memory",
            Some(BusPath::CharacterDevice) => "GPIO through the character device",
            Some(BusPath::RegisterReads) => "GPIO read from the registers",
            Some(BusPath::Registers) => "GPIO read and driven through the registers",
        };
        let [read, write, clock] = [self.read_cost_ns, self.write_cost_ns, self.clock_cost_ns]
            .map(|ns| ns as f64 / 1000.0);
        format!("{path}: read {read:.2} µs, write {write:.2} µs, clock {clock:.2} µs")
    }
}

/// The simulated PC.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PcStatus {
    pub screen: String,
    #[schema(value_type = Vec<String>)]
    pub held: Vec<Key>,
    /// Only with a PS/2 mouse.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub pointer: Option<PointerStatus>,
}

/// This word stands for the name of a person or a client.
const HIDDEN: &str = "hidden";

/// A character takes three frames or more, so one step is hundreds of characters.
const COUNT_STEP: u64 = 1000;
const MICROS_PER_SECOND: u64 = 1_000_000;

impl Status {
    /// A part's section, or its default if the daemon does not have that part.
    pub fn section<S: Section>(&self) -> S {
        S::deserialize(&self.sections).unwrap_or_default()
    }

    /// The status for a monitoring system, which stores it where the Pi's own rights do not reach.
    /// The figures that rise with each key rise only in large steps, or they would tell how long a
    /// password is.
    pub fn with_rounded_traffic(mut self) -> Self {
        self.counters.frames_sent -= self.counters.frames_sent % COUNT_STEP;
        self.latency.count -= self.latency.count % COUNT_STEP;
        self.latency.sum_us -= self.latency.sum_us % MICROS_PER_SECOND;
        self
    }

    /// Hides who typed, in a status without secrets that goes to a broker. `reader` is the `by` of
    /// the broker's own jobs, which stay as they are.
    pub fn published_to(self, reader: &str) -> Self {
        let mut status = self.with_rounded_traffic();
        for job in status.jobs.iter_mut().filter(|job| job.by != reader) {
            *job = job.without_sender_and_length();
        }
        for source in status.sources.iter_mut().filter(|it| it.kind == SourceKind::Injected) {
            source.name = HIDDEN.to_owned();
        }
        if let Some(recording) = &mut status.recording {
            recording.by = HIDDEN.to_owned();
        }
        status
    }
}

impl Receipt {
    /// The body names each field, so that a new one is not published by mistake.
    fn without_sender_and_length(&self) -> Self {
        Self {
            id: self.id,
            state: self.state,
            sent: 0,
            total: 0,
            reason: self.reason,
            line: None,
            column: None,
            by: HIDDEN.to_owned(),
            macro_name: self.macro_name.clone(),
            queued_at: self.queued_at.clone(),
            // The time that a job took tells its length.
            ended_at: None,
        }
    }
}
