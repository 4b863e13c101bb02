//! Checks jobs without queueing them. A lock-out or a full queue does not matter here.

use std::time::{Duration, Instant};

use ps2kbd_input::text::{JobRequest, Macro, TypingSettings, Values};

use super::JobQueue;
use crate::daemon::log::Actor;
use crate::daemon::sync::{drop_off_loop, off_loop};
use crate::protocol::{DryRun, ErrorKind, RequestResult, RowBatch, RowVerdict};

/// Our choice. Other jobs wait to be planned while a batch is checked.
const MAX_BATCH_TIME: Duration = Duration::from_millis(50);

impl JobQueue {
    pub async fn dry_run(&self, request: JobRequest, by: &Actor) -> RequestResult<DryRun> {
        let job = self.plan_request(request, None, by).await?;
        let total = job.summary.macro_name.is_none().then_some(job.summary.total);
        drop_off_loop(job);
        Ok(DryRun { dry_run: true, total })
    }

    pub async fn check_rows(&self, batch: RowBatch, by: &Actor) -> RequestResult<RowVerdict> {
        let RowBatch { job, columns, rows } = &batch;
        let malformed = |message: &str| Err(ErrorKind::Malformed.because(message));
        let Some(name) = job.macro_name.as_ref().filter(|_| job.params.is_empty()) else {
            return malformed("a batch's job names a macro, and has no params");
        };
        if rows.len() > RowBatch::MAX_ROWS {
            let message = format!("a batch has at most {} rows", RowBatch::MAX_ROWS);
            return Err(ErrorKind::TooLarge.because(message));
        }
        let found = self.find_macro(name, job, by)?;
        let params = found.template.params();
        if columns.len() != params.len() || !params.iter().all(|it| columns.contains(&it.name)) {
            return malformed("the columns must be the macro's parameters, each once");
        }
        if rows.iter().any(|row| row.len() != columns.len()) {
            return malformed("each row must have one value for each column");
        }
        let (turn, typing) = (self.0.planning.clone().lock_owned().await, self.typing());
        off_loop(move || {
            let _turn = turn;
            check(&found, batch, &typing)
        })
        .await
    }
}

fn check(found: &Macro, batch: RowBatch, typing: &TypingSettings) -> RequestResult<RowVerdict> {
    let (plan, start) = (found.planner(&batch.job, typing)?, Instant::now());
    let mut verdict = RowVerdict { good: 0, refusal: None };
    for row in batch.rows {
        let values: Values = batch.columns.iter().cloned().zip(row).collect();
        match plan(&values) {
            Ok(_) => verdict.good += 1,
            Err(error) => verdict.refusal = Some(error.to_string()),
        }
        if verdict.refusal.is_some() || start.elapsed() > MAX_BATCH_TIME {
            break;
        }
    }
    Ok(verdict)
}
