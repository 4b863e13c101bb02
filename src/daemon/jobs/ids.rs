//! The ids of jobs. No id is used twice on a Pi, so an id from before a crash is never another job's.
//!
//! The file `job-ids` holds a number below which all ids count as used. The daemon raises it by a block
//! before it uses that block. If it cannot, it goes on from a random number far above those, so no job
//! waits long for the disk.

use std::io;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ps2kbd_config::files;
use ps2kbd_core::job::JobId;
use tokio::sync::watch;
use tracing::info;

use crate::credentials::secret::unique_number;
use crate::support::files::write_private;
use crate::support::sync::off_loop;

const HEADER: &str = "ps2kbd job ids, format 1";
const MAX_FILE_BYTES: usize = 4096;
const BLOCK: JobId = 1000;
/// JavaScript and spreadsheets keep 15 digits exactly.
const RANDOM_IDS: Range<JobId> = 1_000_000_000_000..900_000_000_000_000;
/// How long after the start a job waits for the first block.
const MAX_WAIT: Duration = Duration::from_secs(1);

pub struct JobIds {
    /// The ids that are this daemon's to use. None until the first block is on the disk.
    free: watch::Sender<Option<Range<JobId>>>,
}

impl JobIds {
    /// The ids count from 1, until `forget` hands them to a file.
    pub fn in_memory() -> Self {
        Self { free: watch::Sender::new(Some(1..JobId::MAX)) }
    }

    /// No job gets an id until `keep_in` has stored a block, or `use_random` has been called.
    pub fn forget(&self) {
        self.free.send_replace(None);
    }

    pub async fn wait_until_ready(&self) {
        if self.free.borrow().is_none() {
            let _ = tokio::time::timeout(MAX_WAIT, self.free.subscribe().wait_for(Option::is_some))
                .await;
        }
    }

    /// The id for the next job. It is used up only by `take`.
    pub fn next(&self) -> JobId {
        let next = self.free.borrow().clone().and_then(|mut free| free.next());
        next.unwrap_or_else(|| self.use_random())
    }

    pub fn take(&self) {
        self.free.send_modify(|free| free.iter_mut().for_each(|free| free.start += 1));
    }

    /// Ids only rise while a daemon runs, so this holds until its end. Returns the first.
    pub fn use_random(&self) -> JobId {
        let offset = unique_number() % (RANDOM_IDS.end - RANDOM_IDS.start);
        self.free.send_replace(Some(RANDOM_IDS.start + offset..JobId::MAX));
        RANDOM_IDS.start + offset
    }

    /// Stores a new block whenever half of one is left. It returns when the ids have become random.
    pub async fn keep_in(&self, path: PathBuf) {
        let is_random =
            |free: &Option<Range<_>>| free.as_ref().is_some_and(|it| it.end == JobId::MAX);
        let mut changes = self.free.subscribe();
        loop {
            let file = path.clone();
            let block = off_loop(move || reserve_block(&file)).await;
            let free = self.free.borrow().clone();
            match (block, &free) {
                _ if is_random(&free) => return,
                (Ok(block), None) => self.free.send_replace(Some(block)),
                (Ok(block), Some(free)) if block.start >= free.end => {
                    // If another daemon has the same folder, the ids between are that one's.
                    let start = if block.start == free.end { free.start } else { block.start };
                    self.free.send_replace(Some(start..block.end))
                }
                (failed, _) => {
                    let cause = failed.err().map_or("it has gone back".into(), |it| it.to_string());
                    info!("jobs get long random ids; cannot use {}: {cause}", path.display());
                    self.use_random();
                    return;
                }
            };
            let is_low = |it: &Range<JobId>| it.end - it.start <= BLOCK / 2;
            let _ =
                changes.wait_for(|free| free.as_ref().is_some_and(is_low) || is_random(free)).await;
        }
    }
}

fn reserve_block(path: &Path) -> io::Result<Range<JobId>> {
    let first = match files::read(path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == ErrorKind::NotFound => 1,
        bytes => parse(&bytes?).ok_or_else(|| io::Error::other("it is damaged"))?,
    };
    // The blocks end at 1001, 2001 and so on, which is easy to read in a log.
    let end = first + BLOCK;
    write_private(path, format!("{HEADER}\n{end}\n").as_bytes())?;
    Ok(first..end)
}

/// A file that is cut short has lost its last line end, and its number would be too low.
fn parse(bytes: &[u8]) -> Option<JobId> {
    let number = str::from_utf8(bytes).ok()?.strip_prefix(HEADER)?.strip_suffix('\n')?;
    number.trim().parse().ok().filter(|first| (1..RANDOM_IDS.start - BLOCK).contains(first))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// The ids that one daemon gives to this many jobs. It lets the disk keep up if `is_paced`.
    async fn run_daemon(path: &Path, jobs: u64, is_paced: bool) -> Vec<JobId> {
        let ids = JobIds::in_memory();
        ids.forget();
        let give = async {
            let (mut given, mut changes) = (Vec::new(), ids.free.subscribe());
            for job in 0..jobs {
                if is_paced || job == 0 {
                    changes
                        .wait_for(|it| it.as_ref().is_some_and(|it| !it.is_empty()))
                        .await
                        .unwrap();
                }
                given.push(ids.next());
                ids.take();
            }
            given
        };
        let keep = async {
            ids.keep_in(path.to_owned()).await;
            std::future::pending().await
        };
        tokio::select! { given = give => given, never = keep => never }
    }

    #[tokio::test]
    async fn ids_count_from_one_through_the_blocks_and_a_later_daemon_begins_above_them() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("job-ids");
        assert_eq!(run_daemon(&path, 2100, true).await, Vec::from_iter(1..=2100));
        assert_eq!(run_daemon(&path, 1, true).await, [3001]);
    }

    #[tokio::test]
    async fn a_slow_disk_or_a_damaged_file_repeats_no_id() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("job-ids");
        let mut all = run_daemon(&path, 2 * BLOCK, false).await;
        assert!(all.is_sorted() && RANDOM_IDS.contains(&all[BLOCK as usize]));
        let whole = std::fs::read(&path).unwrap();
        for length in 0..whole.len() {
            std::fs::write(&path, &whole[..length]).unwrap();
            all.extend(run_daemon(&path, 3, true).await);
        }
        assert_eq!(BTreeSet::from_iter(&all).len(), all.len());
    }
}
