//! Submits a job to the daemon, and follows it to its last receipt.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::{JobRequest, TextError};

use crate::client::{ClientError, DaemonClient};
use crate::commands::runtime::StopSignals;
use crate::protocol::{Receipt, RequestError};

/// Our choice: a progress bar can still appear and update its estimate while a job waits.
const PROGRESS_INTERVAL: Duration = millis(250);

#[derive(Debug, thiserror::Error)]
pub enum FollowError {
    /// The daemon cannot type the text, and has typed none of it.
    #[error(transparent)]
    InvalidText(TextError),
    #[error(transparent)]
    NotSubmitted(ClientError),
    #[error("stopped before the daemon had answered; the job may have begun")]
    StoppedBeforeReply,
    /// The job was accepted, but its last receipt did not arrive.
    #[error("{cause}; at least {sent} of {total} characters were sent, maybe more")]
    NoReceipt { cause: anyhow::Error, sent: u32, total: u32 },
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl FollowError {
    fn no_receipt(&Receipt { sent, total, .. }: &Receipt, cause: impl Into<anyhow::Error>) -> Self {
        Self::NoReceipt { cause: cause.into(), sent, total }
    }
}

/// The first stop signal stops the job and waits for its receipt. The second stops waiting.
pub async fn submit_and_follow(
    daemon: &DaemonClient,
    request: &JobRequest,
    mut on_progress: impl FnMut(&Receipt),
) -> Result<Receipt, FollowError> {
    let mut signals = StopSignals::catch()?;
    let (mut job, mut receipt) = tokio::select! {
        submitted = daemon.submit(request) => submitted.map_err(|error| match error {
            ClientError::Refused(RequestError { text_error: Some(error), .. }) => {
                FollowError::InvalidText(error)
            }
            error => FollowError::NotSubmitted(error),
        })?,
        () = signals.next() => return Err(FollowError::StoppedBeforeReply),
    };
    on_progress(&receipt);
    let mut is_stopping = false;
    while !receipt.has_ended() {
        tokio::select! {
            next = job.next_receipt() => {
                receipt = next.map_err(|error| FollowError::no_receipt(&receipt, error))?;
            }
            () = signals.next() => {
                if std::mem::replace(&mut is_stopping, true) {
                    let cause = anyhow::anyhow!("stopped without a receipt");
                    return Err(FollowError::no_receipt(&receipt, cause));
                }
                job.stop().await.map_err(|error| FollowError::no_receipt(&receipt, error))?;
            }
            () = tokio::time::sleep(PROGRESS_INTERVAL) => {}
        }
        on_progress(&receipt);
    }
    Ok(receipt)
}

/// Our choice: a job that ends sooner shows no bar, which would only flicker.
const SHOW_AFTER: Duration = millis(1000);

/// The bar is drawn only on a terminal. Dropping it erases it.
pub struct JobProgressBar(ProgressBar);

impl JobProgressBar {
    pub fn new(receipt: &Receipt) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left");
        let bar =
            ProgressBar::with_draw_target(Some(receipt.total.into()), ProgressDrawTarget::hidden());
        let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self(bar.with_position(receipt.sent.into()))
    }

    pub fn show(&self, receipt: &Receipt) {
        if self.0.is_hidden() && self.0.elapsed() >= SHOW_AFTER {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.set_position(receipt.sent.into());
        self.0.set_message(receipt.state.name());
    }
}
