//! `--dry-run`: the steps of a job, one on each line.

use ps2kbd_config::Config;
use ps2kbd_core::job::{JobStep, StepAction};
use ps2kbd_input::text::{JobRequest, StepDescription};
use serde::Serialize;

use super::JobOptions;
use crate::cli::Failure;
use crate::cli::output::print;

#[derive(Serialize)]
struct DryRunReport {
    total: u32,
    steps: Vec<DryRunStep>,
}

#[derive(Serialize)]
struct DryRunStep {
    step: String,
    /// The offset in the job's text once this step is done.
    reached: u32,
    caps_lock: Option<&'static str>,
}

impl From<&JobStep> for DryRunStep {
    fn from(&JobStep { action, reached }: &JobStep) -> Self {
        let description = StepDescription(action);
        Self { step: description.to_string(), reached, caps_lock: description.under_caps_lock() }
    }
}

impl JobOptions {
    pub(super) fn print_steps(&self, request: &JobRequest) -> Result<(), Failure> {
        let config = Config::load(self.config.as_deref()).map_err(Failure::bad_input)?;
        let plan = config.typing.plan(request).map_err(|error| self.report_refusal(&error))?;
        let steps = plan.steps.iter().filter(|step| step.action != StepAction::Wait { ms: 0 });
        if self.json {
            let report =
                DryRunReport { total: plan.total, steps: steps.map(DryRunStep::from).collect() };
            return print(&(serde_json::to_string(&report)? + "\n"));
        }
        print(&steps.map(|step| format!("{}\n", StepDescription(step.action))).collect::<String>())
    }
}
