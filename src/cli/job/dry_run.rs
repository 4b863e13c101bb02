//! `--dry-run`: the steps of a job, one a line.

use ps2kbd_config::Config;
use ps2kbd_core::job::{Step, StepAction};
use ps2kbd_input::text::{JobRequest, StepDescription};
use serde::Serialize;

use super::JobOptions;
use crate::cli::Failure;
use crate::cli::output::print;

#[derive(Serialize)]
struct Listing {
    total: u32,
    steps: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    step: String,
    /// The offset once this step is done.
    reached: u32,
    caps_lock: Option<&'static str>,
}

impl From<&Step> for Line {
    fn from(&Step { action, reached }: &Step) -> Self {
        let words = StepDescription(action);
        Self { step: words.to_string(), reached, caps_lock: words.under_caps_lock() }
    }
}

impl JobOptions {
    pub(super) fn list_strokes(&self, request: &JobRequest) -> Result<(), Failure> {
        let config = Config::load(self.config.as_deref()).map_err(Failure::bad_input)?;
        let plan = config.typing.plan(request).map_err(|why| self.refused(&why))?;
        let steps = plan.steps.iter().filter(|step| step.action != StepAction::Wait { ms: 0 });
        if self.json {
            let listing = Listing { total: plan.total, steps: steps.map(Line::from).collect() };
            return print(&(serde_json::to_string(&listing)? + "\n"));
        }
        print(&steps.map(|step| format!("{}\n", StepDescription(step.action))).collect::<String>())
    }
}
