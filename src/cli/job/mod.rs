//! What `type`, `key` and `script` share: their options, and following a job to its receipt.

mod dry_run;
mod input;

use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
pub use input::TextOptions;
use ps2kbd_core::job::JobState;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::{JobRequest, TextError};
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use crate::cli::Failure;
use crate::cli::options::DaemonAddress;
use crate::cli::output::print;
use crate::client;
use crate::protocol::{Receipt, RequestError};
use crate::tools::runtime::block_on;

/// A job that ends sooner shows no progress bar.
const LONG_JOB: Duration = millis(1000);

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
        let request = job.and_then(|job| self.apply(job)).map_err(|why| self.refused(&why))?;
        if self.dry_run {
            return self.list_strokes(&request);
        }
        let receipt = block_on(self.follow(&request, &daemon.client()?))??;
        if self.json {
            print(&(serde_json::to_string(&receipt)? + "\n"))?;
        }
        conclude(&receipt)
    }

    fn apply(&self, request: JobRequest) -> Result<JobRequest, TextError> {
        request.check_size()?;
        // JSON would turn these into null, which stands for the default.
        if self.cps.is_some_and(|cps| !cps.is_finite()) {
            return Err(TextError::new("cps must be a number"));
        }
        Ok(JobRequest { cps: self.cps, start: self.from, patient: self.patient, ..request })
    }

    fn refused(&self, refusal: &TextError) -> Failure {
        if self.json {
            let TextError { line, column, cause } = refusal;
            let receipt = json!({
                "state": JobState::Refused, "sent": self.from,
                "line": line, "column": column, "cause": cause,
            });
            let _ = print(&format!("{receipt}\n"));
        }
        Failure::bad_input(format!("{refusal}\nNothing was typed."))
    }

    /// The first Ctrl-C stops the job and waits for its receipt. The second gives up on that.
    async fn follow(
        &self,
        request: &JobRequest,
        daemon: &client::Client,
    ) -> Result<Receipt, Failure> {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        let mut signalled = async || {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        };
        let (mut job, mut receipt) = tokio::select! {
            submitted = daemon.submit(request) => submitted.map_err(|error| match error {
                client::Error::Refused(RequestError { text_error: Some(why), .. }) => self.refused(&why),
                error => error.into(),
            })?,
            () = signalled() => return Err(Failure::failed(
                "stopped before the daemon had answered; the job may have begun"
            )),
        };
        let (progress, mut stopping) = (Progress::new(&receipt), false);
        while !receipt.has_ended() {
            tokio::select! {
                next = job.next_receipt() => receipt = next.map_err(|error| lost(&receipt, error))?,
                () = signalled() => {
                    if std::mem::replace(&mut stopping, true) {
                        return Err(lost(&receipt, "stopped without a receipt"));
                    }
                    job.stop().await.map_err(|error| lost(&receipt, error))?;
                }
                () = tokio::time::sleep(LONG_JOB / 4) => {}
            }
            progress.show(&receipt);
        }
        Ok(receipt)
    }
}

fn lost(last: &Receipt, cause: impl std::fmt::Display) -> Failure {
    let Receipt { sent, total, .. } = last;
    Failure::failed(format!("{cause}; at least {sent} of {total} characters were sent, maybe more"))
}

fn conclude(receipt: &Receipt) -> Result<(), Failure> {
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

/// Drawn only on a terminal, and wiped when it is dropped.
struct Progress(ProgressBar);

impl Progress {
    fn new(receipt: &Receipt) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left");
        let bar =
            ProgressBar::with_draw_target(Some(receipt.total.into()), ProgressDrawTarget::hidden());
        let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self(bar.with_position(receipt.sent.into()))
    }

    fn show(&self, receipt: &Receipt) {
        if self.0.is_hidden() && self.0.elapsed() >= LONG_JOB {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.set_position(receipt.sent.into());
        self.0.set_message(receipt.state.name());
    }
}
