//! The recent keys. They age only while a daemon runs, by its monotonic clock, so no date can make one
//! expire early. All methods that take the time can wait for the disk.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ps2kbd_core::job::JobId;

use super::file::{self, Line};
use crate::credentials::secret::{Digest, digest, hex};
use crate::daemon::PartHealth;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// More than two jobs a second, all day.
pub const MAX_KEYS: usize = 200_000;
/// The step in which keys age. Each costs one small write.
pub const TICK: Duration = Duration::from_secs(10 * 60);
/// A day, and one tick more, because a key's first tick can come at once.
const LIFETIME_TICKS: u32 = 24 * 6 + 1;
/// The file may have this many lines beyond twice the number of keys, and is then written afresh.
const SPARE_LINES: usize = 10_000;
/// A disk that is full or failing is left alone this long, unless a request needs it.
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// A request's key, and what the request asked for.
#[derive(Clone)]
pub struct Claim {
    digest: Digest,
    body: BodyDigest,
    /// What its sender calls the key.
    pub name: &'static str,
}

/// The digest is short, because a busy day keeps many in memory.
type BodyDigest = [u8; 12];

impl Claim {
    pub fn new(account: &str, key: &[u8], body: &[u8]) -> RequestResult<Self> {
        if !(1..=255).contains(&key.len()) {
            return Err(
                ErrorKind::Malformed.because("Idempotency-Key must have 1 to 255 characters")
            );
        }
        let owned_key = [account.as_bytes(), b"\n", key].concat();
        let body = *digest(body).first_chunk().expect("a digest has 32 bytes");
        Ok(Self { digest: digest(owned_key), body, name: "Idempotency-Key" })
    }

    pub fn called(self, name: &'static str) -> Self {
        Self { name, ..self }
    }
}

struct KnownKey {
    /// The table's `ticks` when the key came.
    since: u32,
    /// Never stored: the body may be a password, and a job's receipt does not outlast its daemon.
    job: Option<(BodyDigest, JobId)>,
}

pub struct IdempotencyTable {
    keys: HashMap<Digest, KnownKey>,
    /// What a damaged file has left of some keys, each with its `since`.
    parts_of_keys: Vec<(String, u32)>,
    ticks: u32,
    next_tick: Instant,
    path: Option<PathBuf>,
    file: FileState,
    /// What is wrong with the file as it was found, and the `ticks` at that time.
    damage: Option<(String, u32)>,
    failed_at: Option<Instant>,
    health: PartHealth,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum FileState {
    Unread,
    /// The file has what the table has, in this many lines.
    Clean {
        lines: usize,
    },
    /// The file has what the table has, but it is missing, old or damaged, so no line is added to
    /// it.
    ReadOnly,
    /// A write has failed, so the file may be anything.
    Stale,
}

impl IdempotencyTable {
    pub fn new(state_dir: Option<&Path>, health: PartHealth, now: Instant) -> Self {
        Self {
            keys: HashMap::new(),
            parts_of_keys: Vec::new(),
            ticks: 0,
            next_tick: now + TICK,
            path: state_dir.map(|directory| directory.join("idempotency-keys")),
            file: if state_dir.is_some() { FileState::Unread } else { FileState::ReadOnly },
            damage: None,
            failed_at: None,
            health,
        }
    }

    pub fn is_unread(&self) -> bool {
        self.file == FileState::Unread
    }

    pub fn should_synchronise(&self, now: Instant) -> bool {
        (matches!(self.file, FileState::Unread | FileState::Stale) || now >= self.next_tick)
            && self.failed_at.is_none_or(|at| now - at >= RETRY_INTERVAL)
    }

    /// Reads the file if that has not been done, lets the keys age, and mends a failed write.
    pub fn synchronise(&mut self, now: Instant) -> RequestResult<()> {
        self.load(now)?;
        if now >= self.next_tick {
            self.next_tick = now + TICK;
            let has_keys = !self.keys.is_empty() || !self.parts_of_keys.is_empty();
            self.ticks += 1;
            self.expire();
            if has_keys {
                return self.write(&Line::Tick, now);
            }
        }
        if self.file == FileState::Stale { self.rewrite(now) } else { Ok(()) }
    }

    fn expire(&mut self) {
        let is_live = |since: u32| self.ticks - since < LIFETIME_TICKS;
        self.keys.retain(|_, key| is_live(key.since));
        self.parts_of_keys.retain(|&(_, since)| is_live(since));
        if self.damage.take_if(|(_, since)| !is_live(*since)).is_some() {
            self.file = FileState::Stale;
        }
        self.report();
    }

    /// The job that this claim has already started, if any. Call `load` first.
    pub fn find(&self, claim: &Claim) -> RequestResult<Option<JobId>> {
        let is_its_part = |(part, _): &(String, _)| hex(&claim.digest).contains(part);
        let history = match self.keys.get(&claim.digest).map(|key| key.job) {
            None if !self.parts_of_keys.iter().any(is_its_part) => return Ok(None),
            Some(Some((body, id))) if body == claim.body => return Ok(Some(id)),
            Some(Some(_)) => "was used for a different job",
            _ => "started a job before a restart; how far it got is unknown",
        };
        Err(ErrorKind::Conflict.because(format!("this {} {history}", claim.name)))
    }

    /// Keeps a key that `find` did not know. On an error the key is not kept, and the job must not
    /// run.
    pub fn store(&mut self, claim: &Claim, now: Instant) -> RequestResult<()> {
        if self.is_full() {
            return Err(ErrorKind::QueueFull.because(full_message()));
        }
        self.keys.insert(claim.digest, KnownKey { since: self.ticks, job: None });
        let stored = self.write(&Line::Key(claim.digest), now);
        stored.inspect_err(|_| _ = self.keys.remove(&claim.digest))
    }

    pub fn set_job(&mut self, claim: &Claim, id: JobId) {
        if let Some(key) = self.keys.get_mut(&claim.digest) {
            key.job = Some((claim.body, id));
        }
    }

    /// Frees a key whose job was refused or withdrawn after all, so that a retry is typed.
    pub fn forget(&mut self, claim: &Claim, now: Instant) {
        self.keys.remove(&claim.digest);
        // A failure is reported in the status, and the write is tried again.
        let _ = self.write(&Line::Free(claim.digest), now);
    }

    pub fn load(&mut self, now: Instant) -> RequestResult<()> {
        let (FileState::Unread, Some(path)) = (self.file, self.path.clone()) else { return Ok(()) };
        let contents = file::read(&path).map_err(|error| self.fail("read", &path, &error, now))?;
        let lines = contents.lines.len();
        for line in contents.lines {
            match line {
                Line::Key(key) => {
                    _ = self.keys.insert(key, KnownKey { since: self.ticks, job: None })
                }
                Line::PartOfKey(part) => self.parts_of_keys.push((part, self.ticks)),
                Line::Free(key) => _ = self.keys.remove(&key),
                Line::Tick => self.ticks += 1,
            }
        }
        self.damage = contents.first_damaged_line.map(|line| {
            let problem = format!(
                "{}, line {line}: the file is damaged. The other lines hold, but a request \
                 whose key was lost would be typed again if it is retried",
                path.display()
            );
            (problem, self.ticks)
        });
        self.file =
            if contents.is_clean { FileState::Clean { lines } } else { FileState::ReadOnly };
        self.expire();
        Ok(())
    }

    /// The table has the change already, and `line` tells the file of it.
    fn write(&mut self, line: &Line, now: Instant) -> RequestResult<()> {
        if let (Some(path), FileState::Clean { lines }) = (&self.path, self.file)
            && lines < 2 * self.keys.len() + SPARE_LINES
            && file::append(path, line).is_ok()
        {
            self.file = FileState::Clean { lines: lines + 1 };
            self.report();
            return Ok(());
        }
        self.rewrite(now)
    }

    fn rewrite(&mut self, now: Instant) -> RequestResult<()> {
        let Some(path) = self.path.clone() else { return Ok(()) };
        let keys = self.keys.iter().map(|(&digest, key)| (key.since, Line::Key(digest)));
        let parts =
            self.parts_of_keys.iter().map(|(it, since)| (*since, Line::PartOfKey(it.clone())));
        let mut lines = Vec::from_iter(keys.chain(parts));
        let oldest = lines.iter().map(|&(since, _)| since).min().unwrap_or(self.ticks);
        lines.extend((oldest..self.ticks).map(|tick| (tick, Line::Tick)));
        // The sort is stable, so each tick comes behind the keys that it ages first.
        lines.sort_by_key(|&(since, _)| since);
        let lines = Vec::from_iter(lines.into_iter().map(|(_, line)| line));
        self.file = FileState::Stale;
        file::replace(&path, &lines).map_err(|error| self.fail("write", &path, &error, now))?;
        self.file = FileState::Clean { lines: lines.len() };
        self.report();
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.keys.len() >= MAX_KEYS
    }

    fn report(&self) {
        match &self.damage {
            _ if self.is_full() => self.health.report(full_message()),
            Some((problem, _)) => self.health.report(problem),
            None if self.file == FileState::Stale => {}
            None => self.health.set_working(),
        }
    }

    fn fail(&mut self, verb: &str, path: &Path, error: &io::Error, now: Instant) -> RequestError {
        self.failed_at = Some(now);
        let problem = format!(
            "jobs with an Idempotency-Key or an id are refused: cannot {verb} {}: {error}",
            path.display()
        );
        self.health.report(&problem);
        ErrorKind::Unavailable.because(problem)
    }
}

fn full_message() -> String {
    format!(
        "jobs with a new Idempotency-Key or id are refused: there were {MAX_KEYS} in the last 24 hours"
    )
}
