//! What the readers must still know after a reload or a restart. It holds no reading's text.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::credentials::secret::{digest, hex, unique_number};

const FORMAT: u32 = 1;
/// Our choice: far more readers and devices than a Pi has. Past it, the oldest is forgotten.
const MAX_ENTRIES: usize = 256;

/// This is also the form of its file.
#[derive(Clone, Serialize, Deserialize)]
pub struct Memory {
    format: u32,
    /// With the salt, a table of digests that was made beforehand is of no use.
    salt: String,
    last_readings: Vec<LastReading>,
    devices: Vec<(String, DeviceFact)>,
    /// The `source` of each reader in the configuration.
    #[serde(skip)]
    pub sources_in_use: BTreeSet<String>,
    /// The file could not be read, so any first reading may be a repeat.
    #[serde(skip)]
    pub is_incomplete: bool,
    #[serde(skip)]
    pub has_unsaved_change: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct LastReading {
    source: String,
    reader: String,
    /// The digest of the values that get typed.
    typed: String,
    /// The digest of the whole reading, which shows a repeat after a change of the table.
    text: String,
    /// A reader that takes repeats leaves nothing on the disk.
    #[serde(skip)]
    takes_repeats: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DeviceFact {
    /// The scanner has ended a scan with Enter or Tab.
    SendsEnter,
    ClosedInMidReading,
}

/// A reading that has matched.
pub struct Candidate<'a> {
    pub source: &'a str,
    pub reader: &'a str,
    pub takes_repeats: bool,
    pub text: &'a str,
    pub typed: &'a [String],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    New,
    Repeat,
    Unknown,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            format: FORMAT,
            salt: format!("{:016x}", unique_number()),
            last_readings: Vec::new(),
            devices: Vec::new(),
            sources_in_use: BTreeSet::new(),
            is_incomplete: false,
            has_unsaved_change: false,
        }
    }
}

impl Memory {
    pub fn from_file(bytes: &[u8]) -> Option<Self> {
        serde_json::from_slice(bytes).ok().filter(|memory: &Self| memory.format == FORMAT)
    }

    pub fn to_file(&self) -> String {
        let mut stored = self.clone();
        stored.last_readings.retain(|last| !last.takes_repeats);
        serde_json::to_string(&stored).expect("it has only texts and numbers") + "\n"
    }

    /// Compares a reading with its reader's last one, and keeps it in that one's place.
    pub fn replace_last(&mut self, reading: Candidate) -> Novelty {
        let Candidate { source, reader, takes_repeats, text, typed } = reading;
        let salted = |text: &str| hex(&digest(format!("{}{text}", self.salt)));
        let (text, typed) = (salted(text), salted(&typed.join("\n")));
        let last = self.take_last(source, reader);
        let novelty = match &last {
            Some(last) if last.typed == typed || last.text == text => Novelty::Repeat,
            None if self.is_incomplete => Novelty::Unknown,
            _ => Novelty::New,
        };
        // A time in each line changes only `text`, which is not worth a write for each line.
        let stored = last.as_ref().filter(|last| !last.takes_repeats);
        self.has_unsaved_change |= stored.map(|last| (&*last.source, &*last.reader, &last.typed))
            != (!takes_repeats).then_some((source, reader, &typed));
        let (source, reader) = (source.to_owned(), reader.to_owned());
        let entry = LastReading { source, reader, typed, text, takes_repeats };
        push_within_limit(&mut self.last_readings, entry);
        novelty
    }

    /// A table that names its device in a new way is found by its place in the configuration.
    fn take_last(&mut self, source: &str, reader: &str) -> Option<LastReading> {
        let is_renamed =
            |it: &LastReading| it.reader == reader && !self.sources_in_use.contains(&it.source);
        let own = self.last_readings.iter().position(|it| it.source == source);
        let index = own.or_else(|| self.last_readings.iter().rposition(is_renamed))?;
        Some(self.last_readings.remove(index))
    }

    pub fn knows(&self, device: &str, fact: DeviceFact) -> bool {
        self.devices.iter().any(|it| it.0 == device && it.1 == fact)
    }

    pub fn set(&mut self, device: &str, fact: DeviceFact, is_true: bool) {
        if self.knows(device, fact) == is_true {
            return;
        }
        self.has_unsaved_change = true;
        match is_true {
            true => push_within_limit(&mut self.devices, (device.to_owned(), fact)),
            false => self.devices.retain(|it| it.0 != device || it.1 != fact),
        }
    }
}

fn push_within_limit<T>(list: &mut Vec<T>, entry: T) {
    list.push(entry);
    list.drain(..list.len().saturating_sub(MAX_ENTRIES));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn weigh(memory: &mut Memory, text: &str, takes_repeats: bool) -> Novelty {
        let (source, reader, typed) = ("/dev/ttyUSB0", "serial 1", &["42.5".to_owned()]);
        memory.replace_last(Candidate { source, reader, takes_repeats, text, typed })
    }

    #[test]
    fn a_file_of_format_1_is_read() {
        let file = r#"{"format": 1, "salt": "5a17",
            "last_readings": [{"source": "/dev/ttyUSB0", "reader": "serial 1", "text": "",
                "typed": "e36479d3e614050c1eb859814ea6f805a11340cffa7f5fbce3a9be9a641c76cd"}],
            "devices": [["05e0:1200 Scanner", "sends-enter"], ["/dev/ttyS0", "closed-in-mid-reading"]]}"#;
        let mut memory = Memory::from_file(file.as_bytes()).unwrap();
        assert!(weigh(&mut memory, "NET 42.5", false) == Novelty::Repeat);
        assert!(memory.knows("05e0:1200 Scanner", DeviceFact::SendsEnter));
        assert!(memory.knows("/dev/ttyS0", DeviceFact::ClosedInMidReading));
        assert!(Memory::from_file(file.replace(": 1,", ": 2,").as_bytes()).is_none());
    }

    #[test]
    fn only_a_new_value_of_a_reader_that_skips_repeats_needs_a_write() {
        let mut memory = Memory::default();
        weigh(&mut memory, "42.5 07:13", true);
        assert!(!memory.has_unsaved_change && !memory.to_file().contains("ttyUSB0"));
        assert!(weigh(&mut memory, "42.5 07:14", false) == Novelty::Repeat);
        assert!(std::mem::take(&mut memory.has_unsaved_change));
        weigh(&mut memory, "42.5 07:15", false);
        assert!(!memory.has_unsaved_change);
    }
}
