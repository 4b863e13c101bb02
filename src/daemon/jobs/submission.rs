//! The one way to submit a job. Every source fills in a [`Submission`], so the same rules hold for all.

use ps2kbd_config::macros::{Action, JobRules};
use ps2kbd_core::job::{JobOutcome, JobState, JobTerms, StopReason};
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_input::text::{JobRequest, Place, Plan, TextError, Values};
use tracing::warn;

use super::idempotency::{Claim, ClaimTurn};
use super::planning::PlannedJob;
use super::sequence::{LatestJob, check_after};
use super::{JobHandle, JobQueue, Tie, free};
use crate::daemon::log::{Actor, Event};
use crate::daemon::router::{Gate, NotTaken};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestError, RequestResult};
use crate::support::sync::lock;

pub struct Submission {
    pub work: Work,
    /// Who sent the job, for the log and the receipt.
    pub by: Actor,
    /// When the job reached the daemon. A cancel, a lock-out or half a job since then stops it.
    pub called_at: Instant,
    /// How long it may have been on its way before that. This counts towards its `max_wait`.
    pub waited_before: Duration,
    /// A request's own `max_wait_s` can only shorten the one of these rules.
    pub rules: JobRules,
    /// The sender's name for the job. A second submission with it gets the first one's job.
    pub claim: Option<Claim>,
    pub tie: Tie,
    /// The PC's start has called for the job, so resets and what was typed before do not stop it.
    pub is_for_start: bool,
    /// The sender has taken the job back already. It gets a receipt, and types nothing.
    pub is_cancelled: bool,
}

pub enum Work {
    /// What a client has asked for.
    Request(Box<JobRequest>),
    /// What a reader, a button or a trigger is set to type. It takes the values that it has places for.
    /// Those may have the control characters of `allowed_keys`, which are typed as their keys.
    Action { action: Action, values: Values, allowed_keys: Vec<char> },
    /// A trigger's script, which is planned when the configuration is read.
    Planned(Plan),
    /// The source has found a fault. If the claim has a job already, the sender still gets that job.
    Refused(RequestError),
}

impl Submission {
    /// A job that is called for now, has no deadline, and outlives its sender.
    pub fn new(work: impl Into<Work>, by: Actor) -> Self {
        Self {
            work: work.into(),
            by,
            called_at: clock::now(),
            waited_before: Duration::ZERO,
            rules: JobRules::CLIENT,
            claim: None,
            tie: Tie::None,
            is_for_start: false,
            is_cancelled: false,
        }
    }

    fn terms(&self) -> JobTerms {
        // The planner refuses a `max_wait_s` that is out of range.
        let own = if let Work::Request(it) = &self.work { it.max_wait().ok() } else { None };
        let max_wait = own.flatten().into_iter().chain(self.rules.max_wait).min();
        let deadline = |wait| self.called_at - self.waited_before + wait;
        JobTerms {
            begin_by: max_wait.map_or(Instant::NEVER, deadline),
            obeys_lockout: self.rules.obeys_lockout,
            is_for_start: self.is_for_start,
            queued_behind: None,
        }
    }
}

impl Work {
    pub fn action(action: Action, values: Values) -> Self {
        Self::Action { action, values, allowed_keys: Vec::new() }
    }
}

impl From<JobRequest> for Work {
    fn from(request: JobRequest) -> Self {
        Self::Request(request.into())
    }
}

impl From<RequestResult<JobRequest>> for Work {
    fn from(request: RequestResult<JobRequest>) -> Self {
        request.map_or_else(Self::Refused, Self::from)
    }
}

impl JobQueue {
    /// Checks the job whole and queues it. A refusal is logged and counted. If the caller is dropped
    /// before this returns, nothing is typed and the claim stays free.
    pub async fn submit(&self, submission: Submission) -> RequestResult<JobHandle> {
        let by = submission.by.clone();
        self.try_submit(submission).await.map_err(|error| self.refuse(error, &by))
    }

    /// Logs and counts a refused job. `submit` does that itself, so a source needs this only for a
    /// request that it cannot submit, such as one whose body does not arrive.
    pub fn refuse(&self, error: RequestError, by: &Actor) -> RequestError {
        lock(&self.0.receipts).count(JobState::Refused);
        log_refusal(&error, by, self.0.router.gate());
        error
    }

    async fn try_submit(&self, submission: Submission) -> RequestResult<JobHandle> {
        let terms = submission.terms();
        let Submission { work, by, called_at, claim, tie, is_cancelled, .. } = submission;
        let mut turn = None;
        if let Some(claim) = claim {
            let turn = turn.insert(self.0.idempotency.take_turn(claim).await?);
            if let Some(job) = self.join_first_job(turn, tie).await? {
                by.log_retry(job.receipt().id);
                return Ok(job);
            }
        }
        let job = self.plan(work, terms, &by).await?;
        self.0.ids.wait_until_ready().await;
        if let Some(unstored) = turn.take() {
            turn = Some(unstored.store().await?);
        }
        let stop = is_cancelled.then_some(StopReason::Cancelled);
        let job = self.queue(job, terms, called_at, stop, &by)?.tied(tie);
        if let Some(turn) = turn {
            turn.keep(job.follower());
        }
        Ok(job)
    }

    /// None if the claim has no job, or only one that was withdrawn.
    async fn join_first_job(&self, turn: &ClaimTurn, tie: Tie) -> RequestResult<Option<JobHandle>> {
        let Some(id) = turn.first_job()? else { return Ok(None) };
        let message = format!("this {} started job {id}, whose receipt is gone", turn.claim.name);
        Ok(self.find(id).ok_or(ErrorKind::Conflict.because(message))?.join(tie).await)
    }

    /// With `stop`, or if a stop has come since `called_at`, the job only gets its receipt.
    fn queue(
        &self,
        job: PlannedJob,
        terms: JobTerms,
        called_at: Instant,
        stop: Option<StopReason>,
        by: &Actor,
    ) -> RequestResult<JobHandle> {
        let (router, mut receipts) = (&self.0.router, lock(&self.0.receipts));
        let PlannedJob { plan, summary, recipe, after } = job;
        let mut job = plan.into_job(self.0.ids.next());
        let (id, queued_behind) =
            (job.id, receipts.oldest_active().filter(|_| !terms.is_for_start));
        job.terms = JobTerms { queued_behind, ..terms };

        let latest =
            LatestJob { id, recipe, interruptions: router.interruptions(), host_resets: None };
        let in_sequence =
            |it| check_after(it, receipts.latest.as_ref(), &latest, self.host_resets());
        let admitted = (router.gate().admit(terms.obeys_lockout))
            .and_then(|()| after.map_or(Ok(()), in_sequence))
            .and_then(|()| receipts.admit(summary.steps));
        let stop = stop.or((clock::now() >= terms.begin_by).then_some(StopReason::TooLate));
        let submitted = match (stop, admitted) {
            (Some(reason), _) => Err((NotTaken::Stopped(reason), job)),
            (None, Err(error)) => Err((NotTaken::Refused(error), job)),
            (None, Ok(())) => router.submit_job(job, called_at, by),
        };
        let stop = match submitted.map_err(|(why, job)| (why, free(job))) {
            Err((NotTaken::Refused(error), ())) => return Err(error),
            Err((NotTaken::Stopped(reason), ())) => Some(reason),
            Ok(()) => None,
        };
        self.0.ids.take();
        let handle = JobHandle::new(router.clone(), receipts.add(id, summary, by));
        match stop {
            Some(reason) => receipts.end(JobOutcome::untyped(id, reason)),
            None => receipts.latest = Some(latest),
        }
        Ok(handle)
    }
}

/// The error's own message may quote the job, so the log gets only its kind and its place.
fn log_refusal(error: &RequestError, by: &Actor, gate: Gate) {
    let no_engine = gate.require_engine().err().filter(|it| it.kind == error.kind);
    let cause = no_engine.as_ref().map_or(explain(error.kind), |it| &it.message);
    let place = match error.text_error {
        Some(TextError { line: Some(line), column: Some(column), .. }) => {
            format!(", at {}", Place { line, column })
        }
        _ => String::new(),
    };
    let text = format!("refused a job from {by}: {cause}{place}");
    warn!(parent: &by.span(), event = %Event::JobRefused, cause = %error.kind, "{text}");
}

fn explain(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::Untypable => "it cannot be typed",
        ErrorKind::LockedOut => "injected keys are locked out",
        ErrorKind::QueueFull => "the queue is full",
        ErrorKind::Malformed | ErrorKind::WrongVersion => "its request is not valid",
        ErrorKind::NotFound => "there is no such macro",
        ErrorKind::TooLarge => "it is too large",
        ErrorKind::TooSlow => "it arrived too slowly",
        ErrorKind::Conflict => {
            "its Idempotency-Key or id has been used before, or something came after the job before it"
        }
        ErrorKind::Unauthorized | ErrorKind::Forbidden | ErrorKind::TooManyFailures => {
            "its sender has no right to it"
        }
        ErrorKind::Busy | ErrorKind::TooManyClients | ErrorKind::Unavailable => {
            "the daemon could not take it at that time"
        }
    }
}
