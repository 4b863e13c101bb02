//! What passes between the engine and the rest of the program.

use crate::job::{Ending, Job, JobId, StopReason};
use crate::key::Key;
use crate::keyboard::Memory;
use crate::time::{Duration, Instant};
use crate::wire::Frame;
use crate::words::words;

/// The engine's way out. On the realtime thread no method may allocate, free, lock or wait.
pub trait Link {
    fn next_command(&mut self) -> Option<Command>;

    fn notify(&mut self, notice: Notice);

    /// Hands a job back, so that it is freed elsewhere. Each submitted job comes back once.
    fn job_ended(&mut self, job: Box<Job>, ending: Ending);

    /// Called after every frame.
    fn record(&mut self, _record: &Record) {}

    /// Called when the memory changes, and before any key that it names goes on the wire.
    fn remember(&mut self, _memory: &Memory) {}
}

/// The engine counts the holders of each key, so every source must pair its presses and releases.
#[derive(Debug)]
pub enum Command {
    /// A press that is not a modifier's stops all jobs. `at` is when the source saw it.
    /// Without `repeats` the key repeats only through `Repeat`.
    Press {
        key: Key,
        at: Instant,
        repeats: bool,
    },
    Release {
        key: Key,
        at: Instant,
    },
    /// One repeat of the last key pressed, if that is `key` and the wire is free.
    Repeat(Key),
    /// The next so many presses and releases go into the FIFO whole or not at all.
    Together(u8),
    /// The matrix has blocked a phantom key. Some profiles tell the host.
    Phantom,
    Submit(Box<Job>),
    /// Stops one job, or all.
    Stop {
        job: Option<JobId>,
        reason: StopReason,
    },
    /// Whether there is a source of keys, which is what the self test checks. True at first.
    SourcesWork(bool),
    /// Stops all jobs and releases every key. `Engine::has_stopped` tells when that is over.
    Shutdown,
}

/// Something for the log or a trigger. None names a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The power sense line changed.
    HostPower(bool),
    /// The host sent `FF`, or reset an XT keyboard.
    HostReset,
    /// The result of a self test has been sent.
    SelfTest {
        passed: bool,
    },
    /// After a reset or power-on the host's commands have stopped, and scanning is on.
    HostSettled,
    /// This many key events will never reach the PC.
    KeysLost {
        events: u32,
        cause: Loss,
    },
    /// A stall at the last edge: the PC may or may not have seen a key.
    UncertainKey,
    /// A stall cost a byte from the host, or may have cost our reply to one.
    CommandLost,
    /// The host did not try again after a lost command, so the keyboard went back to sending keys.
    ScanningRescued,
    DataStuckLow(bool),
}

words! {
    pub enum Loss {
        Overrun = "the buffer overran",
        Flush = "the PC emptied the keyboard's buffer",
        LongInhibit = "the PC held the clock low for more than 5 s",
        NotScanning = "the PC was not taking keys",
        NoCode = "a key has no code in this profile and scan code set",
    }
}

/// One frame and what it meant. Records of keys are secrets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub frame: Frame,
    pub meaning: Meaning,
    /// From the source's event to the first clock edge, on the first byte of its sequence.
    pub latency: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A byte from the host that is a command, or that was damaged.
    Command,
    /// A byte from the host that belongs to this command.
    Argument { command: u8 },
    /// An acknowledgement, an ID, a self test result or the like.
    Reply,
    /// A byte of a key's sequence. `last` marks the byte that ends it.
    Key { key: Key, motion: Motion, last: bool },
    /// The overrun code, which is also the code for a phantom key.
    ErrorCode,
}

words! {
    pub enum Motion {
        Press = "press",
        Repeat = "repeat",
        Release = "release",
    }
}
