//! A record of all that went into a simulation and came out of it, for tests that judge a whole run.

use ps2kbd_core::engine::Notice;
use ps2kbd_core::job::{JobId, JobOutcome};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::mouse::{MouseEvent, MouseNotice};
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::{Direction, FrameOutcome};
use ps2kbd_input::text::JobRequest;

use crate::controller::ControllerEvent;

#[derive(Clone, Debug)]
pub enum JournalEntry {
    /// A source pressed this key.
    Pressed(Key),
    Released(Key),
    Mouse(MouseEvent),
    MouseReported(MouseNotice),
    MouseFrame(Direction, u8, FrameOutcome),
    JobSubmitted(JobId, Box<JobRequest>),
    JobEnded(JobOutcome),
    Reported(Notice),
    /// A frame as the keyboard saw it.
    Frame(Direction, u8, FrameOutcome),
    /// What the controller told the CPU.
    Controller(ControllerEvent),
    /// The PC read a make. `held` are the keys that it had down before.
    PcKey {
        key: Key,
        held: KeySet,
    },
    /// The modifiers that the PC expects no break for, and so never has down. This is noted at each
    /// change.
    PcIgnores(KeySet),
    /// The last make or break put this on the PC's screen.
    PcText(String),
    Unseen(UnseenFault),
}

/// A fault that left the keyboard no sign. `docs/reference/keyboard.md` lists these as outside the promise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum UnseenFault {
    /// The PC held CLK low and released it again, between two of the keyboard's readings.
    HiddenInhibit,
    /// The controller dropped a garbled byte, and did not ask for it again.
    SilentDrop,
    /// The PC read keys without knowing whether the keyboard had taken one of its settings.
    SettingInDoubt,
    /// The PC had been too busy for a long time to answer a lock key.
    LocksUnreported,
    /// The PC's driver sent `FE` by itself, and could not tell the copy from a new key.
    NeedlessResend,
    /// The AT BIOS forgot a prefix at `FA`, and the keyboard did not send it again.
    PrefixLostAtAck,
}

/// The entries with their times. A journal keeps nothing until it is switched on.
#[derive(Default)]
pub struct Journal(Option<Vec<(Instant, JournalEntry)>>);

impl Journal {
    pub fn switch_on(&mut self) {
        self.0.get_or_insert_default();
    }

    pub(crate) fn clear(&mut self) {
        self.0.iter_mut().for_each(Vec::clear);
    }

    pub fn entries(&self) -> &[(Instant, JournalEntry)] {
        self.0.as_deref().unwrap_or_default()
    }

    pub(crate) fn note(&mut self, now: Instant, entry: impl FnOnce() -> JournalEntry) {
        if let Some(entries) = &mut self.0 {
            entries.push((now, entry()));
        }
    }
}
