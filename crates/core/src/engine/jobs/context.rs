//! What passes between the runner and the parts of a job.

use crate::engine::holders::Holders;
use crate::job::StopReason;
use crate::keyboard::Keyboard;
use crate::profile::KeyFold;
use crate::time::Instant;
use crate::wire::BusStatus;

/// What a job waits for. A method that cannot go on yet returns this as its error, and is called again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobWait {
    Time(Instant),
    /// The keyboard must take keys and send what it has, and the bus must be clear.
    Keyboard,
}

impl JobWait {
    pub const NOTHING: Self = Self::Time(Instant::NEVER);

    pub fn deadline(self) -> Instant {
        match self {
            Self::Time(time) => time,
            Self::Keyboard => Instant::NEVER,
        }
    }
}

/// Why a job cannot take its next step.
pub enum Halt {
    Wait(JobWait),
    Failed(StopReason),
    Finished,
}

impl From<JobWait> for Halt {
    fn from(wait: JobWait) -> Self {
        Self::Wait(wait)
    }
}

/// What a job works with.
pub struct JobContext<'a> {
    pub keyboard: &'a mut Keyboard,
    pub holders: &'a mut Holders,
    pub fold: KeyFold,
    pub now: Instant,
    pub bus: BusStatus,
    /// The next job may start, because no key or click from before it is still held back.
    pub may_start: bool,
}

impl JobContext<'_> {
    /// Whether a key pressed now would go out at once.
    pub fn is_ready(&self) -> bool {
        self.bus.is_clear() && self.keyboard.is_ready()
    }

    pub fn wait_until_ready(&self) -> Result<(), JobWait> {
        if self.is_ready() { Ok(()) } else { Err(JobWait::Keyboard) }
    }

    /// Whether the PC has started and takes keys, apart from its short pauses.
    pub fn host_is_up(&self) -> bool {
        self.keyboard.is_scanning() && !self.keyboard.host_is_starting() && !self.bus.is_held()
    }
}

/// Which jobs a disruption stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisruptionEffect {
    None,
    /// The current job has no key left to press, so only the jobs behind it are stopped.
    StopWaitingJobs,
    StopAllJobs,
}
