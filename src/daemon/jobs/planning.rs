//! Checks a job and lays it out, off the event loop. Nothing is typed until it is queued.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ps2kbd_config::macros::Action;
use ps2kbd_core::job::{JobId, JobTerms};
use ps2kbd_input::text::{
    JobRequest, Macro, Places, Plan, Template, TextError, TypingSettings, Values,
};

use super::receipts::JobSummary;
use super::sequence::Recipe;
use super::{JobQueue, Work};
use crate::daemon::log::Actor;
use crate::protocol::{DryRun, ErrorKind, RequestResult, RowBatch, RowVerdict};
use crate::support::sync::{drop_off_loop, lock, off_loop};

/// A job that has been checked, and is not queued yet.
pub struct PlannedJob {
    pub plan: Plan,
    pub summary: JobSummary,
    pub recipe: Recipe,
    pub after: Option<JobId>,
}

impl PlannedJob {
    fn new(plan: Plan, places: Places, recipe: Recipe) -> Self {
        let summary = JobSummary {
            steps: plan.steps.len().max(places.entries()),
            start: plan.start,
            total: plan.total,
            macro_name: recipe.of_macro.as_ref().map(|it| it.name.clone()),
            places,
        };
        Self { plan, summary, recipe, after: None }
    }
}

impl JobQueue {
    pub(super) async fn plan(
        &self,
        work: Work,
        terms: JobTerms,
        by: &Actor,
    ) -> RequestResult<PlannedJob> {
        let admitted = self.0.router.gate().admit(terms.obeys_lockout);
        match work {
            Work::Refused(error) => Err(error),
            Work::Planned(plan) => {
                let recipe = Recipe { of_macro: None, typing: self.typing() };
                Ok(PlannedJob::new(plan, Places::default(), recipe))
            }
            Work::Action { action, values, allowed_keys } => {
                self.plan_action(action, values, allowed_keys).await
            }
            Work::Request(request) => {
                admitted?;
                // Planning is costly, so the size is estimated first, at one step for each character.
                let source = request.text.as_ref().or(request.script.as_ref());
                let characters = source.map_or(0, |source| source.chars().count());
                let steps = characters.saturating_sub(request.start as usize);
                let after = request.after;
                Ok(PlannedJob { after, ..self.plan_request(*request, Some(steps), by).await? })
            }
        }
    }

    pub(super) async fn plan_request(
        &self,
        request: JobRequest,
        steps: Option<usize>,
        by: &Actor,
    ) -> RequestResult<PlannedJob> {
        let Some(name) = &request.macro_name else {
            let plan = move |typing: &_| {
                Ok((TypingSettings::plan(typing, &request)?, Places::of(&request)))
            };
            return self.plan_in_turn(None, steps, plan).await;
        };
        let found = self.find_macro(name, &request, by)?;
        self.plan_in_turn(Some(found.clone()), steps, move |typing| {
            Ok((found.plan(&request, typing)?, Places::default()))
        })
        .await
    }

    pub(super) fn find_macro(
        &self,
        name: &str,
        request: &JobRequest,
        by: &Actor,
    ) -> RequestResult<Arc<Macro>> {
        if request.is_macro_with_options() && !matches!(by, Actor::Local { .. }) {
            let message = "a macro's job takes only params; only a user on the Pi may give options";
            return Err(ErrorKind::Forbidden.because(message));
        }
        self.0.macros.find(name)
    }

    async fn plan_action(
        &self,
        action: Action,
        values: Values,
        keys: Vec<char>,
    ) -> RequestResult<PlannedJob> {
        match action {
            Action::Script(template) => {
                self.plan_in_turn(None, Some(0), move |typing| {
                    fill(&template, values, &keys, typing)
                })
                .await
            }
            Action::Macro(name) => {
                let found = self.0.macros.find(&name)?;
                self.plan_in_turn(Some(found.clone()), Some(0), move |typing| {
                    fill(&found.template, values, &keys, typing)
                })
                .await
            }
        }
    }

    /// With `steps`, the job is refused unplanned if the queue has no room for that many.
    async fn plan_in_turn(
        &self,
        of_macro: Option<Arc<Macro>>,
        steps: Option<usize>,
        plan: impl FnOnce(&TypingSettings) -> Result<(Plan, Places), TextError> + Send + 'static,
    ) -> RequestResult<PlannedJob> {
        let admit =
            |steps: Option<usize>| steps.map_or(Ok(()), |it| lock(&self.0.receipts).admit(it));
        admit(steps.and(Some(0)))?;
        let turn = self.0.planning.clone().lock_owned().await;
        admit(steps)?;
        let typing = self.typing();
        let recipe = Recipe { of_macro, typing: typing.clone() };
        // The turn goes with the work, which runs on even if the caller is dropped.
        let (planned, _turn) = off_loop(move || (plan(&typing), turn)).await;
        let (plan, places) = planned?;
        Ok(PlannedJob::new(plan, places, recipe))
    }
}

fn fill(
    template: &Template,
    mut values: Values,
    keys: &[char],
    typing: &TypingSettings,
) -> Result<(Plan, Places), TextError> {
    values.retain(|name, _| template.params().iter().any(|param| param.name == *name));
    Ok((template.plan_with_keys(&values, keys, typing)?, Places::default()))
}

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
