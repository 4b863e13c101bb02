//! What the status and `ps2kbd readings` tell of scanners and serial lines.

use std::collections::BTreeMap;

use ps2kbd_core::job::JobId;
use ps2kbd_core::words::impl_word;
use ps2kbd_input::text::Values;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};
use utoipa::ToSchema;

/// What became of a reading. Each reading has exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Fate {
    Typed,
    Unmatched,
    Repeated,
    Damaged,
    TooLong,
    QueueFull,
    TooLate,
    LockedOut,
    Refused,
    Interrupted,
}

impl_word!(Fate);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ReaderStatus {
    /// The reader's name, as in "serial 1" or "scanner 2".
    pub name: String,
    /// The devices that are being read: a port's path, or the names of scanners.
    pub devices: Vec<String>,
    /// Readings whose jobs have not ended.
    pub waiting: usize,
    /// How many readings have had each fate.
    pub readings: BTreeMap<String, u64>,
}

/// A reading that becomes a job has two of these: one without a fate, and later one with it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadingEntry {
    pub reader: String,
    pub text: String,
    /// The reader's script with the values in it.
    pub script: Option<String>,
    /// A macro's script is a secret, so it has only its name and its values here.
    #[serde(rename = "macro")]
    pub macro_name: Option<String>,
    pub values: Values,
    pub job: Option<JobId>,
    pub fate: Option<Fate>,
    /// Why it was not typed.
    pub why: Option<String>,
}
