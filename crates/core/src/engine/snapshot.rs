//! The engine's state at one moment, small enough to copy across threads.

use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::job::JobProgress;
use crate::key::{KeySet, Leds};
use crate::keyboard::{Keyboard, Notice};
use crate::mouse::MouseSnapshot;
use crate::port::Port;
use crate::time::Duration;
use crate::wire::{BusState, BusStatus, Direction, Frame, FrameOutcome, Levels};
use crate::words::impl_word;

#[derive(Default, Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum HostState {
    /// The power sense line says that the PC is off.
    Off,
    /// The keyboard waits for its self test, is in it, or is in the pause after it.
    #[default]
    Starting,
    Ready,
    /// The host has held the bus for 100 ms or more. A PC that is off looks like this too.
    Inhibiting,
    /// The host has turned scanning off, or the self test failed.
    Disabled,
    /// DATA stays low, whatever we do.
    DataStuck,
}

impl_word!(HostState);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub host: HostState,
    /// The levels of the lines, once the host has held them for 100 ms. Otherwise both are high.
    pub levels: Levels,
    pub scan_code_set: u8,
    pub leds: Leds,
    /// Caps Lock as a job goes by it, even if the PC lights no LED. `None` while it may be
    /// changing.
    pub caps_lock: Option<bool>,
    pub repeat_delay: Duration,
    pub repeat_period: Duration,
    /// The keys that are held. Keep them as secret as any keystroke.
    pub held: KeySet,
    pub job: Option<JobProgress>,
    pub counters: Counters,
    pub mouse: Option<MouseSnapshot>,
    /// The latest `Command::Mark` before which every event has left, or has been counted as lost.
    pub last_mark: u64,
}

impl Snapshot {
    pub(super) fn new(
        port: &Port<Keyboard>,
        bus: BusStatus,
        job: Option<JobProgress>,
        counters: Counters,
    ) -> Self {
        let keyboard = &port.device;
        let inhibited = bus.is_held();
        let host = match bus.state() {
            _ if !keyboard.is_powered() => HostState::Off,
            BusState::DataStuck => HostState::DataStuck,
            _ if inhibited => HostState::Inhibiting,
            _ if keyboard.is_starting() => HostState::Starting,
            _ if keyboard.is_scanning() => HostState::Ready,
            _ => HostState::Disabled,
        };
        Self {
            host,
            levels: if inhibited || !keyboard.is_powered() {
                port.bus.levels
            } else {
                Levels::IDLE
            },
            scan_code_set: keyboard.scan_set() as u8,
            leds: keyboard.leds(),
            caps_lock: keyboard.host_locks().map(|locks| locks.caps),
            repeat_delay: keyboard.rate().delay(),
            repeat_period: keyboard.rate().period(),
            held: keyboard.held(),
            job,
            counters: Counters {
                overruns: keyboard.overruns(),
                resends: keyboard.resends(),
                ..counters
            },
            mouse: None,
            last_mark: 0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Counters {
    /// Frames to the host that were finished.
    pub frames_sent: u64,
    /// Frames from the host that had no error.
    pub frames_received: u64,
    /// Frames that the host cut short.
    pub aborts: u64,
    /// Frames with a clock phase over the limit.
    pub stalls: u64,
    /// Frames given up after a long stall.
    pub abandoned: u64,
    /// Stalled frames that the host may or may not count as complete.
    pub undecidable: u64,
    /// Times that the host asked for a byte again.
    pub resends: u64,
    /// Bytes from the host with bad parity or framing, and times that DATA stuck low.
    pub errors: u64,
    pub overruns: u64,
    /// Key events that never reached the PC.
    pub lost_events: u64,
    pub uncertain_keys: u64,
    /// Host bytes, or replies to them, that were lost in a stall.
    pub lost_commands: u64,
    pub host_resets: u64,
}

impl Counters {
    pub(super) fn count_frame(&mut self, frame: &Frame) {
        self.stalls += u64::from(frame.late);
        *match (frame.outcome, frame.direction) {
            (FrameOutcome::Complete, Direction::ToHost) => &mut self.frames_sent,
            (FrameOutcome::Complete, Direction::FromHost) => &mut self.frames_received,
            (FrameOutcome::Aborted, _) => &mut self.aborts,
            (FrameOutcome::Abandoned, _) => &mut self.abandoned,
            (FrameOutcome::Undecidable, _) => &mut self.undecidable,
            (
                FrameOutcome::ParityError | FrameOutcome::FramingError | FrameOutcome::DataStuck,
                _,
            ) => &mut self.errors,
        } += 1;
    }

    pub(super) fn count_notice(&mut self, notice: Notice) {
        match notice {
            Notice::KeysLost { events, .. } => self.lost_events += u64::from(events),
            Notice::UncertainKey => self.uncertain_keys += 1,
            Notice::CommandLost => self.lost_commands += 1,
            Notice::HostReset => self.host_resets += 1,
            _ => {}
        }
    }

    /// Each counter with its name.
    pub fn named(&self) -> [(&'static str, u64); 13] {
        [
            ("frames_sent", self.frames_sent),
            ("frames_received", self.frames_received),
            ("aborts", self.aborts),
            ("stalls", self.stalls),
            ("abandoned", self.abandoned),
            ("undecidable", self.undecidable),
            ("resends", self.resends),
            ("errors", self.errors),
            ("overruns", self.overruns),
            ("lost_events", self.lost_events),
            ("uncertain_keys", self.uncertain_keys),
            ("lost_commands", self.lost_commands),
            ("host_resets", self.host_resets),
        ]
    }
}
