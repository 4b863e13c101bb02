//! What `type`, `key` and `script` share: their options, and how they report a job.

use std::io;
use std::io::IsTerminal;
use std::path::PathBuf;

use ps2kbd_config::Config;
use ps2kbd_core::job::{JobState, JobStep, StepAction, StopReason};
use ps2kbd_input::text::{Interface, JobRequest, Source, StepDescription, TextError};
use serde::Serialize;
use serde_json::json;

use super::follow::{FollowError, JobProgressBar, submit_and_follow};
use crate::client::DaemonClient;
use crate::commands::options::DaemonAddress;
use crate::commands::output::{Failure, print, warn};
use crate::commands::runtime::block_on;
use crate::protocol::Receipt;

#[derive(clap::Args)]
pub struct JobOptions {
    /// Characters a second; 0 is as fast as the wire goes [default: typing.cps]
    #[arg(long, value_name = "N")]
    cps: Option<f64>,
    /// Go on from this offset of an interrupted job's receipt
    #[arg(long, value_name = "OFFSET", default_value_t = 0, hide_default_value = true)]
    from: u32,
    /// Begin at the start of this line of the text or script
    #[arg(long, value_name = "LINE", conflicts_with = "from")]
    from_line: Option<u32>,
    /// Wait however long for a PC that is not listening yet, instead of 5 s
    #[arg(long)]
    patient: bool,
    /// Type nothing if the job cannot begin within this many seconds
    #[arg(long, value_name = "SECONDS")]
    max_wait: Option<f64>,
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
    /// Runs the job, or reports why its input was refused. `doubt` names a likely mistake in it.
    pub fn run(
        &self,
        job: Result<JobRequest, TextError>,
        doubt: impl FnOnce(&Source) -> Option<String>,
        daemon: &DaemonAddress,
    ) -> Result<(), Failure> {
        let refuse = |error| self.report_refusal(&error);
        let request = job.and_then(|job| self.apply(job)).map_err(refuse)?;
        let source = Source::of(&request).map_err(refuse)?;
        if source.as_ref().is_some_and(Source::is_empty) {
            warn("the job is empty, so there is nothing to type");
        } else if let Some(doubt) = source.as_ref().and_then(doubt) {
            warn_and_ask(&doubt, !self.dry_run)?;
        }
        if self.dry_run {
            return self.print_steps(&request);
        }
        let receipt = self.follow(&request, &daemon.client()?)?;
        // After a hang-up there is no terminal to print on, and the exit status must still be right.
        let printed = if self.json { print_json_line(&receipt) } else { Ok(()) };
        check_receipt(&receipt, &request).and(printed)
    }

    fn apply(&self, request: JobRequest) -> Result<JobRequest, TextError> {
        let request = JobRequest { max_wait_s: self.max_wait, ..request };
        request.check_size()?;
        // JSON would turn NaN and infinity into null, and the daemon would use its default.
        if self.cps.is_some_and(|cps| !cps.is_finite()) {
            return Err(TextError::new("cps must be a number"));
        }
        let no_lines = || TextError::new("chords have no lines; use --from");
        let start = match self.from_line {
            Some(line) => Source::of(&request)?.ok_or_else(no_lines)?.offset_of_line(line)?,
            None => self.from,
        };
        Ok(JobRequest { cps: self.cps, start, patient: self.patient, ..request })
    }

    fn report_refusal(&self, error: &TextError) -> Failure {
        let error = error.in_words_of(Interface::CommandLine);
        if self.json {
            let TextError { line, column, cause, .. } = &error;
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

fn print_json_line(receipt: &Receipt) -> Result<(), Failure> {
    print(&(serde_json::to_string(receipt)? + "\n"))
}

/// Fails unless the job is done, and then says how to type the rest.
fn check_receipt(receipt: &Receipt, request: &JobRequest) -> Result<(), Failure> {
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
    let mut lines = vec![receipt.to_string()];
    lines.extend(receipt.stopped_at().map(|place| {
        format!(
            "It stopped at {place}. To type that whole line again, add --from-line {}",
            place.line
        )
    }));
    let was_reset =
        matches!(receipt.reason, Some(StopReason::HostReset | StopReason::HostDisabled));
    if was_reset && request.script.is_some() && !request.through_resets {
        lines.push("If the PC is meant to restart during a <wait>, add --through-resets".into());
    }
    lines.push(advice);
    Err(Failure::failed(lines.join("\n")))
}

/// A program gets only the warning, because it cannot answer.
pub fn warn_and_ask(doubt: &str, may_ask: bool) -> Result<(), Failure> {
    warn(doubt);
    if !(may_ask && io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Ok(());
    }
    eprint!("Type it all the same? [y/N] ");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::bad_input("Nothing was typed.")),
    }
}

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
