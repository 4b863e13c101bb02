//! The progress bar of a job.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use ps2kbd_core::time::{Duration, millis};

use crate::protocol::Receipt;

/// Our choice: a job that ends sooner shows no bar, which would only flicker.
const SHOW_AFTER: Duration = millis(1000);

/// It is drawn only on a terminal. Dropping it erases it.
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
