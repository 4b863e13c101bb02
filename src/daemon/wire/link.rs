//! The rings between the realtime thread and the rest. On the thread's side, nothing here
//! allocates, locks or waits.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use nix::sys::eventfd::{EfdFlags, EventFd};
use ps2kbd_core::engine::{
    Command, DeviceFlow, FrameRecord, Link, LossCause, Notice, SavedDevices, Snapshot,
};
use ps2kbd_core::job::{Job, JobOutcome, MAX_JOBS, StopReason};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::mouse::ps2::SavedMouse;
use ps2kbd_core::mouse::{Buttons, MouseEvent, MouseLossCause, MouseNotice};
use rtrb::{Consumer, Producer, RingBuffer};

use super::serial_link::{self, SerialReceiver, SerialSender};
use super::state_file::StateFile;

pub const COMMAND_SLOTS: usize = 1024;
const NOTICE_SLOTS: usize = 1024;
/// About a second of a busy wire.
pub const RECORD_SLOTS: usize = 1024;

pub enum EngineNotice {
    Keyboard(Notice),
    Mouse(MouseNotice),
}

/// A link to other threads, which unpark this one when they have a command for it.
pub trait ThreadLink: Link {
    /// Called on a new thread before it goes realtime.
    fn attach(&mut self);

    /// Empties the ring of commands that have waited too long for an engine, and reports the loss.
    fn discard_commands(&mut self, reason: StopReason);

    /// Called before the thread sleeps, and every few steps if it hardly does.
    fn publish(&mut self, snapshot: &Snapshot);
}

/// The realtime thread's end of each ring. It passes from one engine to the next.
pub struct EngineLink {
    commands: Consumer<Command>,
    notices: Producer<EngineNotice>,
    ended_jobs: Producer<(Box<Job>, JobOutcome)>,
    records: Producer<(u64, FrameRecord)>,
    snapshot: triple_buffer::Input<Snapshot>,
    serial_mouse: SerialSender,
    signals: Arc<LinkSignals>,
    published: Snapshot,
    next_record: u64,
    must_wake_reader: bool,
    /// The engine has been told to stop, so further commands are for the next one.
    is_closed: bool,
    /// The devices' state, for the next engine in this process.
    pub saved: SavedDevices,
    /// The keyboard's state, for the next process.
    pub state_file: Option<StateFile<SavedState>>,
    pub mouse_file: Option<StateFile<SavedMouse>>,
}

/// The event loop's end of the rings that come from the engine.
pub struct EngineOutputs {
    pub notices: Consumer<EngineNotice>,
    pub ended_jobs: Consumer<(Box<Job>, JobOutcome)>,
    /// Numbered, so that a gap shows.
    pub records: Consumer<(u64, FrameRecord)>,
    pub snapshot: triple_buffer::Output<Snapshot>,
    /// The serial mouse's thread holds its lock for as long as it runs.
    pub serial_mouse: Arc<Mutex<SerialReceiver>>,
    signals: Arc<LinkSignals>,
}

struct LinkSignals {
    wakeup: EventFd,
    dropped_notices: AtomicU32,
}

pub fn connect() -> std::io::Result<(EngineLink, Producer<Command>, EngineOutputs)> {
    let (commands_in, commands) = RingBuffer::new(COMMAND_SLOTS);
    let (notices, notices_out) = RingBuffer::new(NOTICE_SLOTS);
    let (ended_jobs, ended_jobs_out) = RingBuffer::new(MAX_JOBS);
    let (records, records_out) = RingBuffer::new(RECORD_SLOTS);
    let (snapshot, snapshot_out) = triple_buffer::triple_buffer(&Snapshot::default());
    let wakeup = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
    let signals = Arc::new(LinkSignals { wakeup, dropped_notices: AtomicU32::new(0) });
    let (serial_mouse, serial_mouse_out) = serial_link::connect();
    let link = EngineLink {
        serial_mouse,
        commands,
        notices,
        ended_jobs,
        records,
        snapshot,
        signals: signals.clone(),
        published: Snapshot::default(),
        next_record: 0,
        must_wake_reader: false,
        is_closed: false,
        saved: SavedDevices::default(),
        state_file: None,
        mouse_file: None,
    };
    let outputs = EngineOutputs {
        notices: notices_out,
        ended_jobs: ended_jobs_out,
        records: records_out,
        snapshot: snapshot_out,
        serial_mouse: Arc::new(Mutex::new(serial_mouse_out)),
        signals,
    };
    Ok((link, commands_in, outputs))
}

impl EngineOutputs {
    /// Readable when there is something new.
    pub fn wakeup(&self) -> &EventFd {
        &self.signals.wakeup
    }

    pub fn take_dropped_notices(&self) -> u32 {
        self.signals.dropped_notices.swap(0, Ordering::Relaxed)
    }
}

impl EngineLink {
    fn push_notice(&mut self, notice: EngineNotice) {
        if self.notices.push(notice).is_err() {
            self.signals.dropped_notices.fetch_add(1, Ordering::Relaxed);
        }
        self.must_wake_reader = true;
    }

    fn wake_reader(&mut self) {
        if std::mem::take(&mut self.must_wake_reader) {
            // The write can fail only if the counter is full, and then the reader is awake anyway.
            let _ = self.signals.wakeup.write(1);
        }
    }
}

impl Link for EngineLink {
    fn next_command(&mut self) -> Option<Command> {
        if self.is_closed {
            return None;
        }
        let command = self.commands.pop().ok()?;
        self.is_closed = matches!(command, Command::Shutdown);
        // A source may be waiting for room in the ring.
        self.must_wake_reader = true;
        Some(command)
    }

    fn notify(&mut self, notice: Notice) {
        self.push_notice(EngineNotice::Keyboard(notice));
    }

    fn notify_of_mouse(&mut self, notice: MouseNotice) {
        self.push_notice(EngineNotice::Mouse(notice));
    }

    fn job_ended(&mut self, job: Box<Job>, outcome: JobOutcome) {
        let pushed = self.ended_jobs.push((job, outcome));
        debug_assert!(pushed.is_ok(), "the job queue admits no more jobs than this ring holds");
        self.must_wake_reader = true;
    }

    fn record(&mut self, record: &FrameRecord) {
        // When the ring is full, readers learn of the loss from the next number.
        let _ = self.records.push((self.next_record, record.clone()));
        self.next_record += 1;
        self.must_wake_reader = true;
    }

    fn save_state(&mut self, state: &SavedState) {
        if let Some(file) = &mut self.state_file {
            file.store(state);
        }
        self.saved.keyboard = Some(state.clone());
    }

    fn save_mouse(&mut self, state: &SavedMouse) {
        if let Some(file) = &mut self.mouse_file {
            file.store(state);
        }
        self.saved.mouse = Some(*state);
    }

    fn send_to_serial_mouse(&mut self, event: MouseEvent) {
        self.serial_mouse.send(event);
    }

    fn serial_mouse_flow(&self) -> DeviceFlow {
        self.serial_mouse.flow()
    }
}

impl ThreadLink for EngineLink {
    fn attach(&mut self) {
        self.is_closed = false;
    }

    fn discard_commands(&mut self, reason: StopReason) {
        let (mut events, mut clicks, mut has_moved, mut held) = (0, 0, false, Buttons::NONE);
        while let Ok(command) = self.commands.pop() {
            match command {
                Command::Press { .. } | Command::Release { .. } => events += 1,
                Command::Mouse {
                    event: MouseEvent::Move(_) | MouseEvent::ExactMove(_), ..
                } => has_moved = true,
                Command::Mouse { event: MouseEvent::Hold(buttons), .. } => {
                    clicks += (buttons - std::mem::replace(&mut held, buttons)).count();
                }
                Command::Submit(job) => {
                    let outcome = JobOutcome::untyped(job.id, reason);
                    self.job_ended(job, outcome);
                }
                _ => {}
            }
            self.must_wake_reader = true;
        }
        // A release may have been among them.
        self.serial_mouse.send(MouseEvent::Hold(Buttons::NONE));
        if events > 0 {
            self.notify(Notice::KeysLost { events, cause: LossCause::Shutdown });
        }
        if clicks > 0 || has_moved {
            self.notify_of_mouse(MouseNotice::InputLost {
                clicks,
                cause: MouseLossCause::Shutdown,
            });
        }
        self.wake_reader();
    }

    fn publish(&mut self, snapshot: &Snapshot) {
        if *snapshot != self.published {
            self.published = *snapshot;
            self.snapshot.write(*snapshot);
            self.must_wake_reader = true;
        }
        self.wake_reader();
    }
}
