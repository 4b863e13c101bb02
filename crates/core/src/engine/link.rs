//! What passes between the engine and the rest of the program.

use alloc::boxed::Box;

use crate::job::{Job, JobId, JobOutcome, StopReason};
use crate::key::{Key, KeyEvent};
use crate::keyboard::{Notice, SavedState};
use crate::mouse::ps2::SavedMouse;
use crate::mouse::{MouseEvent, MouseNotice};
use crate::port::{DeviceFlow, FrameRecord};
use crate::time::Instant;

/// Gives the engine its commands, and takes its reports. On the realtime thread no method may
/// allocate, free, lock or wait.
pub trait Link {
    fn next_command(&mut self) -> Option<Command>;

    fn notify(&mut self, notice: Notice);

    /// Hands a job back, so that it is freed elsewhere. Each submitted job comes back once.
    fn job_ended(&mut self, job: Box<Job>, outcome: JobOutcome);

    /// Takes the record of each frame.
    fn record(&mut self, _record: &FrameRecord) {}

    /// Stores the keyboard's state. It is called for each change, and before any key that the state
    /// names goes on the wire.
    fn save_state(&mut self, _state: &SavedState) {}

    /// Takes a notice of the PS/2 mouse.
    fn notify_of_mouse(&mut self, _notice: MouseNotice) {}

    /// Stores the PS/2 mouse's state. It is called for each change.
    fn save_mouse(&mut self, _state: &SavedMouse) {}

    /// Passes on a mouse's event in its turn among the keys, if the engine has no PS/2 mouse.
    fn send_to_serial_mouse(&mut self, _event: MouseEvent) {}

    fn serial_mouse_flow(&self) -> DeviceFlow {
        DeviceFlow::default()
    }
}

/// What the rest of the program asks of the engine. That counts the holders of each key, so every
/// source must pair its presses and releases.
#[derive(Debug)]
pub enum Command {
    /// A press that a source saw `at` that time. Any key but a modifier stops all jobs. Without
    /// `repeats`, the key repeats only through `Repeat`.
    Press {
        key: Key,
        at: Instant,
        repeats: bool,
    },
    Release {
        key: Key,
        at: Instant,
    },
    /// One repeat of the last key pressed, if that is `key` and the repeat can go out at once.
    Repeat(Key),
    /// This many of the following presses and releases go into the FIFO together, or not at all.
    Group(u8),
    /// The matrix has blocked a phantom key. Some profiles tell the host.
    Phantom,
    /// An event for the mouse. It keeps its place among the keys, unless it is a hand's motion.
    Mouse {
        event: MouseEvent,
        at: Instant,
    },
    /// A number that the snapshot shows once every event before it has left. The numbers must rise.
    Mark(u64),
    Submit(Box<Job>),
    /// Stops one job, or all.
    Stop {
        job: Option<JobId>,
        reason: StopReason,
    },
    /// Stops a job whose client has left, unless it has begun.
    Withdraw(JobId),
    /// Whether there is a source of keys, which is what the self test checks. True at first.
    SourcesAvailable(bool),
    /// Stops all jobs and releases every key and button. `Engine::has_stopped` tells when that is over.
    Shutdown,
}

impl Command {
    pub fn from_event(event: KeyEvent, at: Instant) -> Self {
        match event {
            KeyEvent::Press { key, repeats } => Self::Press { key, at, repeats },
            KeyEvent::Release(key) => Self::Release { key, at },
            KeyEvent::Group(events) => Self::Group(events),
            KeyEvent::Phantom => Self::Phantom,
        }
    }
}
