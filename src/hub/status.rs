//! Everything that `ps2kbd status` shows.

use std::collections::BTreeMap;
use std::sync::Arc;

use ps2kbd_core::engine::{Counters, HostState};
use ps2kbd_core::key::{Key, Leds};
use serde::{Deserialize, Serialize};

use super::{Hub, Lockout, Receipt, SourceKind};
use crate::linux::realtime::Realtime;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    pub uptime_s: u64,
    pub profile: String,
    pub mode: String,
    pub host: HostState,
    pub lines: LineLevels,
    pub scan_code_set: u8,
    pub leds: Leds,
    pub repeat_delay_ms: u64,
    pub repeat_period_ms: u64,
    /// A secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held: Option<Vec<Key>>,
    pub sources: Vec<SourceStatus>,
    /// The keyboards type on the Pi's console, not on the PC.
    pub at_console: bool,
    /// Times that the kernel dropped an input device's events.
    pub input_overruns: u64,
    /// The running job, then the queued ones.
    pub jobs: Vec<Receipt>,
    pub lockout: Lockout,
    pub counters: Counters,
    pub latency: Latency,
    pub realtime: Realtime,
    /// What does not work at present, by part.
    pub problems: BTreeMap<String, String>,
    pub http_address: Option<String>,
    pub tls_fingerprint: Option<String>,
    /// Only in a simulation. A secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pc: Option<PcStatus>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceStatus {
    pub name: String,
    pub kind: SourceKind,
}

/// `true` is high. A line shows as low once the host has held it for 100 ms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineLevels {
    pub clock: bool,
    pub data: bool,
}

/// From a source's event to its first clock edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Latency {
    pub count: u64,
    pub p50_us: u64,
    pub p90_us: u64,
    pub p99_us: u64,
    pub max_us: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct PcStatus {
    pub screen: String,
    pub held: Vec<Key>,
}

/// What the daemon's parts put into the status.
#[derive(Clone, Default)]
pub struct Facts {
    pub at_console: bool,
    pub input_overruns: u64,
    pub realtime: Realtime,
    pub problems: BTreeMap<String, String>,
    pub http_address: Option<String>,
    pub tls_fingerprint: Option<String>,
    /// Looks at the simulated PC.
    pub pc: Option<Arc<dyn Fn() -> PcStatus + Send + Sync>>,
}

impl Status {
    /// For a reader who may not see what others type.
    pub fn without_secrets(self) -> Self {
        Self { held: None, pc: None, ..self }
    }
}

impl Hub {
    pub fn update_facts(&self, edit: impl FnOnce(&mut Facts)) {
        self.change(|state| edit(&mut state.facts));
    }

    pub fn facts(&self) -> Facts {
        self.state().facts.clone()
    }

    /// Says what is wrong with a part, or that nothing is any longer.
    pub fn set_problem(&self, part: &str, problem: Option<String>) {
        self.update_facts(|facts| {
            match problem {
                Some(problem) => facts.problems.insert(part.to_owned(), problem),
                None => facts.problems.remove(part),
            };
        });
    }

    pub fn status(&self) -> Status {
        let snapshot = self.snapshot();
        let state = self.state();
        let facts = state.facts.clone();
        let status = Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_s: state.started.elapsed().as_secs(),
            profile: state.config.profile.to_string(),
            mode: state.config.mode.to_string(),
            host: if state.offline { HostState::Starting } else { snapshot.host },
            lines: LineLevels { clock: snapshot.levels.clock, data: snapshot.levels.data },
            scan_code_set: snapshot.scan_code_set,
            leds: snapshot.leds,
            repeat_delay_ms: snapshot.repeat_delay.as_millis() as u64,
            repeat_period_ms: snapshot.repeat_period.as_millis() as u64,
            held: Some(snapshot.held.iter().collect()),
            sources: state.sources.list(),
            at_console: facts.at_console,
            jobs: state.jobs.list().collect(),
            lockout: state.lockout,
            counters: snapshot.counters,
            latency: state.records.latency(),
            realtime: facts.realtime,
            problems: facts.problems,
            input_overruns: facts.input_overruns,
            http_address: facts.http_address,
            tls_fingerprint: facts.tls_fingerprint,
            pc: None,
        };
        drop(state);
        Status { pc: facts.pc.map(|look| look()), ..status }
    }
}
