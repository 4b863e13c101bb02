//! What each check reads of a scenario that has been played, and the verdicts that it can give.

use ps2kbd_core::engine::Notice;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeySet;
use ps2kbd_core::time::Instant;
use ps2kbd_sim::{JournalEntry, UnseenFault};

/// The keys that only jobs press. The keypad's are for Alt codes, or stand in for others on an XT.
#[rustfmt::skip]
pub const JOB_KEYS: &[Key] = &[
    KeyA, KeyB, KeyS, KeyD, KeyE, KeyF, Semicolon, Quote, Backquote, Enter, ArrowDown, PageDown, Delete,
    Numpad1, Numpad2, Numpad3, Numpad6, Numpad7, NumpadDecimal,
];

#[derive(Clone, Debug, thiserror::Error)]
pub enum Breach {
    #[error("The scenario failed at {0}.")]
    StepFailed(String),
    #[error("These keys stayed down: {0:?}.")]
    StuckKeys(KeySet),
    #[error("A receipt lied: {0}.")]
    WrongReceipt(String),
    #[error("A job did not end, or was not done though nothing went wrong: {0}.")]
    NeedlessStop(String),
    #[error("Keys went wrong without a report: {0}.")]
    SilentError(String),
    #[error("The mouse broke its promise: {0}.")]
    Mouse(String),
}

impl Breach {
    /// A step that fails for this breach, where the scenario language has one.
    pub fn expectation(&self) -> &'static str {
        match self {
            Self::StepFailed(_) | Self::WrongReceipt(_) | Self::Mouse(_) => "",
            Self::StuckKeys(_) => "expect held none\n",
            Self::NeedlessStop(_) => "expect job done\n",
            Self::SilentError(_) => "expect counter uncertain_keys 1+\n",
        }
    }
}

/// Why the promise does not hold. These are the rows of the table in `docs/reference/keyboard.md`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outside {
    Unseen(UnseenFault),
    /// An `uncertain` job has left an accent waiting, which changed the next job's text.
    WaitingAccent,
    /// A chip profile has reported a loss, and then left a source's key down as the chip would.
    ChipLoss,
    /// The controller's made-up bytes have pressed buttons by themselves, in a reported stall.
    MadeUpButtons,
}

#[derive(Debug)]
pub enum Verdict {
    Kept,
    Outside(Outside),
    Broken(Breach),
}

/// A scenario that has been played.
pub struct Run<'a> {
    pub journal: &'a [(Instant, JournalEntry)],
    /// The keys that the PC has down at the end.
    pub held: KeySet,
    /// The run ends as in `UnseenFault::SettingInDoubt`, but the PC has read no key since.
    pub ends_in_doubt: bool,
    pub has_83_keys: bool,
    pub is_chip: bool,
    /// No step stalls the keyboard or clicks, and the PC sends nothing but its answers to lock keys.
    pub is_calm: bool,
}

impl Run<'_> {
    pub fn reports(&self) -> impl Iterator<Item = (Instant, Notice)> {
        self.journal.iter().filter_map(|(time, entry)| match entry {
            JournalEntry::Reported(notice) => Some((*time, *notice)),
            _ => None,
        })
    }

    /// The key that the PC should see for this one.
    pub fn on_the_pc(&self, key: Key) -> Key {
        match key {
            _ if !self.has_83_keys => key,
            ArrowUp => Numpad8,
            ArrowLeft => Numpad4,
            ArrowDown => Numpad2,
            PageDown => Numpad3,
            Insert => Numpad0,
            Delete => NumpadDecimal,
            ControlRight => ControlLeft,
            AltRight => AltLeft,
            NumpadDivide => Slash,
            PrintScreen => NumpadMultiply,
            Pause => ScrollLock,
            _ => key,
        }
    }
}

pub fn modifiers(keys: KeySet) -> KeySet {
    keys.iter().filter(|key| key.is_modifier()).collect()
}
