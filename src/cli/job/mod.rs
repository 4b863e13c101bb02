//! What `type`, `key` and `script` share: their options, and how they report a job.

mod dry_run;
mod input;
mod progress;

use std::path::PathBuf;

pub use input::TextOptions;
use progress::JobProgressBar;
use ps2kbd_core::job::JobState;
use ps2kbd_input::text::{JobRequest, TextError};
use serde_json::json;

use crate::cli::Failure;
use crate::cli::options::DaemonAddress;
use crate::cli::output::print;
use crate::client::DaemonClient;
use crate::protocol::Receipt;
use crate::tools::job::{FollowError, submit_and_follow};
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct JobOptions {
    /// Characters a second; 0 is as fast as the wire goes [default: typing.cps]
    #[arg(long, value_name = "N")]
    cps: Option<f64>,
    /// Go on from this offset of an interrupted job's receipt
    #[arg(long, value_name = "OFFSET", default_value_t = 0, hide_default_value = true)]
    from: u32,
    /// Wait however long for a PC that is not listening yet, instead of 5 s
    #[arg(long)]
    patient: bool,
    /// Print the receipt as JSON
    #[arg(long)]
    json: bool,
    /// Check the job and print its key strokes; needs no daemon
    #[arg(long)]
    dry_run: bool,
    /// The configuration for a dry run [default: /etc/ps2kbd/ps2kbd.toml]
    #[arg(long, value_name = "FILE", requires = "dry_run")]
    config: Option<PathBuf>,
}

impl JobOptions {
    /// Runs the job, or reports why its input was refused.
    pub fn run(
        &self,
        job: Result<JobRequest, TextError>,
        daemon: &DaemonAddress,
    ) -> Result<(), Failure> {
        let request =
            job.and_then(|job| self.apply(job)).map_err(|error| self.report_refusal(&error))?;
        if self.dry_run {
            return self.print_steps(&request);
        }
        let receipt = self.follow(&request, &daemon.client()?)?;
        if self.json {
            print(&(serde_json::to_string(&receipt)? + "\n"))?;
        }
        check_receipt(&receipt)
    }

    fn apply(&self, request: JobRequest) -> Result<JobRequest, TextError> {
        request.check_size()?;
        // JSON would turn NaN and infinity into null, and the daemon would use its default.
        if self.cps.is_some_and(|cps| !cps.is_finite()) {
            return Err(TextError::new("cps must be a number"));
        }
        Ok(JobRequest { cps: self.cps, start: self.from, patient: self.patient, ..request })
    }

    fn report_refusal(&self, error: &TextError) -> Failure {
        if self.json {
            let TextError { line, column, cause } = error;
            let receipt = json!({
                "state": JobState::Refused, "sent": self.from,
                "line": line, "column": column, "cause": cause,
            });
            let _ = print(&format!("{receipt}\n"));
        }
        Failure::bad_input(format!("{error}\nNothing was typed."))
    }

    fn follow(&self, request: &JobRequest, daemon: &DaemonClient) -> Result<Receipt, Failure> {
        let mut bar = None;
        let on_progress = move |receipt: &Receipt| {
            bar.get_or_insert_with(|| JobProgressBar::new(receipt)).show(receipt);
        };
        block_on(submit_and_follow(daemon, request, on_progress))?.map_err(|error| match error {
            FollowError::InvalidText(error) => self.report_refusal(&error),
            error => error.into(),
        })
    }
}

/// Fails unless the job is done, and then says how to type the rest.
fn check_receipt(receipt: &Receipt) -> Result<(), Failure> {
    let sent = receipt.sent;
    let advice = match receipt.state {
        JobState::Done => return Ok(()),
        JobState::Uncertain => format!(
            "The next character may have arrived, or part of it. Check the PC's screen; to go on, \
             add --from {sent} if it is missing"
        ),
        _ if sent == 0 || sent == receipt.total => return Err(Failure::failed(receipt)),
        _ => format!("To go on from there, check the PC's screen and add --from {sent}"),
    };
    Err(Failure::failed(format!("{receipt}\n{advice}")))
}
