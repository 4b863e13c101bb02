//! Remembers the keys of recent jobs, so that a retry never types twice, even after a restart.

use std::collections::VecDeque;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ps2kbd_core::job::JobId;

use crate::api::error::{ApiResult, Code};
use crate::api::secret::{Digest, create_private_dir, digest, hex, write_private};

const MAX_KEYS: usize = 10_000;
const KEPT_SECONDS: u64 = 24 * 60 * 60;
/// Each further line is a time in seconds and the digest of an account and a key.
const HEADER: &str = "ps2kbd idempotency keys, format 1\n";

pub struct Claim {
    key: String,
    body: Digest,
}

impl Claim {
    pub fn new(account: &str, key: &[u8], body: &[u8]) -> ApiResult<Self> {
        if !(1..=255).contains(&key.len()) {
            return Err(Code::Invalid.because("Idempotency-Key must have 1 to 255 characters"));
        }
        Ok(Self {
            key: hex(&digest([account.as_bytes(), b"\n", key].concat())),
            body: digest(body),
        })
    }
}

struct Entry {
    at: u64,
    key: String,
    /// Never stored: the body may be a password, and job numbers start again.
    job: Option<(Digest, JobId)>,
}

impl Entry {
    fn line(&self) -> String {
        format!("{} {}\n", self.at, self.key)
    }
}

pub struct Idempotency {
    entries: VecDeque<Entry>,
    path: Option<PathBuf>,
    /// How many more lines may be added before the file is written afresh.
    room: usize,
}

impl Idempotency {
    pub fn open(state_dir: Option<&Path>) -> Self {
        let path = state_dir.map(|directory| directory.join("idempotency-keys"));
        let text = path.as_ref().and_then(|path| fs::read_to_string(path).ok()).unwrap_or_default();
        let read = |line: &str| {
            let (at, key) = line.split_once(' ')?;
            Some(Entry { at: at.parse().ok()?, key: key.to_owned(), job: None })
        };
        Self { entries: text.lines().filter_map(read).collect(), path, room: 0 }
    }

    /// The job that this claim has already started, if any.
    pub fn find(&mut self, claim: &Claim) -> ApiResult<Option<JobId>> {
        let now = now();
        self.entries.retain(|entry| now.saturating_sub(entry.at) < KEPT_SECONDS);
        let Some(entry) = self.entries.iter().find(|entry| entry.key == claim.key) else {
            return Ok(None);
        };
        let message = match entry.job {
            Some((body, id)) if body == claim.body => return Ok(Some(id)),
            Some(_) => "this Idempotency-Key was used for a different job",
            None => {
                "this Idempotency-Key started a job before a restart; how far it got is unknown"
            }
        };
        Err(Code::Conflict.because(message))
    }

    pub fn remember(&mut self, Claim { key, body }: Claim, job: JobId) {
        let entry = Entry { at: now(), key, job: Some((body, job)) };
        let line = entry.line();
        self.entries.push_back(entry);
        self.entries.drain(..self.entries.len().saturating_sub(MAX_KEYS));
        if let Err(error) = self.save(&line) {
            tracing::error!("job {job}: its idempotency key will not outlast a restart: {error}");
            self.room = 0;
        }
    }

    fn save(&mut self, line: &str) -> io::Result<()> {
        let Some(path) = &self.path else { return Ok(()) };
        if let Some(room) = self.room.checked_sub(1) {
            self.room = room;
            return OpenOptions::new().append(true).open(path)?.write_all(line.as_bytes());
        }
        self.room = MAX_KEYS;
        let lines: String = self.entries.iter().map(Entry::line).collect();
        path.parent().map_or(Ok(()), create_private_dir)?;
        write_private(path, [HEADER, &lines].concat().as_bytes())
    }
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}
