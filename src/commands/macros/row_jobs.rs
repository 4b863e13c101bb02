//! Runs a macro once for each row of a table. The daemon checks the rows, as only it has the script.

use std::ops::Range;

use futures_util::FutureExt;
use ps2kbd_core::job::JobState;
use ps2kbd_input::table::Table;
use ps2kbd_input::text::JobRequest;

use crate::client::{ClientError, DaemonClient};
use crate::commands::runtime::StopSignals;
use crate::commands::typing::follow::{FollowError, submit_and_follow};
use crate::protocol::{ErrorKind, Receipt, RowBatch};

/// Our choice. It keeps a batch under the limits of a request, even with JSON's escapes.
const MAX_BATCH_BYTES: usize = 256 << 10;

pub struct RowJobs<'a> {
    pub daemon: &'a DaemonClient,
    /// The job that each row fills in. It has the macro and the options, and no values.
    pub job: JobRequest,
    pub columns: Vec<String>,
    pub table: Table,
    /// The rows to type, by their places in the table.
    pub rows: Range<usize>,
}

pub struct BadRow {
    /// The row's number, as the spreadsheet shows it.
    pub number: usize,
    pub cause: String,
}

/// Where a run stopped. The rows before it are done, and those after it were not begun.
pub struct Stop {
    pub index: usize,
    pub why: StopCause,
}

pub enum StopCause {
    /// A signal came between two rows.
    Signal,
    NotDone(Box<Receipt>),
    Failed(FollowError),
}

impl RowJobs<'_> {
    /// Returns the first row that cannot be typed.
    pub async fn check(&self) -> Result<Option<BadRow>, ClientError> {
        let (mut next, mut size) = (self.rows.start, RowBatch::MAX_ROWS);
        while next < self.rows.end {
            let bad = |index, cause| Some(BadRow { number: self.table.numbers()[index], cause });
            let batch = self.batch(next..self.rows.end.min(next + size));
            let sent = batch.rows.len();
            if sent == 0 {
                let cause =
                    format!("its values are longer than the limit of {MAX_BATCH_BYTES} bytes");
                return Ok(bad(next, cause));
            }
            let verdict = self.daemon.check_rows(batch).await?;
            next += verdict.good;
            match verdict.refusal {
                Some(cause) if verdict.good < sent => return Ok(bad(next, cause)),
                None if (1..=sent).contains(&verdict.good) => {}
                _ => {
                    let error =
                        ErrorKind::Unavailable.because("the daemon's answer makes no sense");
                    return Err(ClientError::Refused(error));
                }
            }
            // A slow daemon takes only a part of each batch, and the rest would be sent in vain.
            size = RowBatch::MAX_ROWS.min(2 * verdict.good);
        }
        Ok(None)
    }

    /// A batch of as many of these rows as fit into one request.
    fn batch(&self, rows: Range<usize>) -> RowBatch {
        let mut bytes = 0;
        let fits = |&index: &usize| {
            bytes += self.table.row(index).map(|cell| cell.len() + r#""","#.len()).sum::<usize>();
            bytes <= MAX_BATCH_BYTES
        };
        let rows = rows.take_while(fits).map(|it| self.table.row(it).map(str::to_owned).collect());
        RowBatch { job: self.job.clone(), columns: self.columns.clone(), rows: rows.collect() }
    }

    /// `on_end` gets each row's place in the table and its last receipt.
    pub async fn run(&self, mut on_end: impl FnMut(usize, &Receipt)) -> Result<(), Stop> {
        // Each job has a listener of its own. This one also hears what comes too late for a job.
        let mut signals = StopSignals::catch().map_err(|error| Stop {
            index: self.rows.start,
            why: StopCause::Failed(error.into()),
        })?;
        let mut after = None;
        for index in self.rows.clone() {
            let stop = |why| Stop { index, why };
            if signals.next().now_or_never().is_some() {
                return Err(stop(StopCause::Signal));
            }
            let values = self.table.row(index).map(str::to_owned);
            let params = self.columns.iter().cloned().zip(values).collect();
            let request = JobRequest { params, after, ..self.job.clone() };
            let receipt = submit_and_follow(self.daemon, &request, |_| ()).await;
            let receipt = receipt.map_err(|error| stop(StopCause::Failed(error)))?;
            on_end(index, &receipt);
            if receipt.state != JobState::Done {
                return Err(stop(StopCause::NotDone(receipt.into())));
            }
            after = Some(receipt.id);
        }
        Ok(())
    }
}
