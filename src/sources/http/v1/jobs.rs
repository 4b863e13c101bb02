//! Submitting, following and cancelling jobs.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use ps2kbd_core::job::{JobId, JobState};
use ps2kbd_input::text::JobRequest;
use serde::Deserialize;

use super::events::{event, event_stream};
use crate::credentials::accounts::Right;
use crate::daemon::{Claim, JobHandle, Submission, Tie};
use crate::linux::clock;
use crate::protocol::http::{CancelledJobs, JobList, ReceiptOrDryRun, ReceiptOrError};
use crate::protocol::{DryRun, ErrorKind, MacroList, Receipt, RequestResult, RowBatch, RowVerdict};
use crate::sources::http::app::{App, Call, UPDATE_SPACING};
use crate::sources::http::auth::Caller;
use crate::sources::http::body::{parse_json, parse_query};
use crate::sources::http::live::arrival;

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct WaitQuery {
    /// Answer when the job has ended.
    #[serde(default)]
    #[param(default = false)]
    wait: bool,
}

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct SubmitQuery {
    /// Answer when the job has ended.
    #[serde(default)]
    #[param(default = false)]
    wait: bool,
    /// When the job was sent: a `clock_ms`, plus the time since that came. A job whose body has not
    /// arrived 2 s later gets 408, unless its Idempotency-Key has a receipt already.
    #[param(nullable = false)]
    sent_at_ms: Option<u64>,
    /// Only check the job. It is not queued, and its Idempotency-Key is not used up.
    #[serde(default)]
    #[param(default = false)]
    dry_run: bool,
}

/// When the client wants its answer.
#[derive(Clone, Copy, PartialEq)]
enum ReplyMode {
    AtOnce,
    AtTheEnd,
    Streamed,
}

impl ReplyMode {
    fn asked_for(wait: bool, headers: &HeaderMap) -> Self {
        let accepted = headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok());
        match accepted {
            Some(accepted) if accepted.contains("text/event-stream") => Self::Streamed,
            _ if wait => Self::AtTheEnd,
            _ => Self::AtOnce,
        }
    }

    fn tie(self) -> Tie {
        match self {
            Self::AtOnce => Tie::None,
            Self::AtTheEnd => Tie::UntilBegun,
            Self::Streamed => Tie::ToTheEnd,
        }
    }
}

/// Check a job whole, and queue it
///
/// With `Accept: text/event-stream` the answer follows the job, and the job stops if the client
/// goes away. With `wait`, the job is withdrawn if the client goes away before it has begun.
/// Otherwise the job outlives the request. The macro right is enough for a macro's job.
#[utoipa::path(post, path = "/jobs", operation_id = "submitJob", request_body = Option<JobRequest>,
    params(SubmitQuery, ("Idempotency-Key" = Option<String>, Header, nullable = false,
        min_length = 1, max_length = 255,
        description = "The same key and body within 24 hours get the first job's receipt, and type nothing.")),
    responses(
        (status = 200, description = "The receipt, or `job` events that each hold one. A dry run has no receipt.",
            content((ReceiptOrDryRun = "application/json"), (String = "text/event-stream"))),
        (status = 202, description = "Queued.", body = Receipt),
        (status = 409, body = ReceiptOrError,
            description = "With `wait`, the receipt of a job that did not end `done`. Otherwise an error.")))]
pub async fn submit(
    Call { app, caller }: Call,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> RequestResult<Response> {
    let (jobs, by) = (&app.services.jobs, caller.actor());
    let SubmitQuery { wait, sent_at_ms, dry_run } =
        parse_query(&uri).map_err(|error| jobs.refuse(error, &by))?;
    if dry_run {
        return Ok(Json(check(&app, &caller, body).await?).into_response());
    }
    let mode = ReplyMode::asked_for(wait, &headers);
    let mut job = enqueue(&app, &caller, &headers, body, sent_at_ms, mode.tie()).await?;
    Ok(match mode {
        ReplyMode::AtOnce => (StatusCode::ACCEPTED, Json(job.receipt())).into_response(),
        ReplyMode::Streamed => progress(app, caller, job),
        ReplyMode::AtTheEnd => match job.finished().await {
            receipt if receipt.state == JobState::Done => Json(receipt).into_response(),
            receipt => (StatusCode::CONFLICT, Json(receipt)).into_response(),
        },
    })
}

async fn check(app: &App, caller: &Caller, body: Body) -> RequestResult<DryRun> {
    let (request, _budget_share) = app.bodies.read(body, parse_json::<JobRequest>).await?;
    caller.require_for_job(&request).inspect_err(|error| caller.log_forbidden_check(error))?;
    app.services.jobs.dry_run(request, &caller.actor()).await
}

async fn enqueue(
    app: &App,
    caller: &Caller,
    headers: &HeaderMap,
    body: Body,
    sent_at_ms: Option<u64>,
    tie: Tie,
) -> RequestResult<JobHandle> {
    let (jobs, by, called_at) = (&app.services.jobs, caller.actor(), clock::now());
    let (key, account) = (headers.get("idempotency-key").cloned(), caller.account());
    let read = move |bytes: &[u8]| {
        // The age is checked first, because parsing a long text takes time on a small Pi.
        let in_time = sent_at_ms.map_or(Ok(()), arrival::check);
        let claim = key.map(|key| Claim::new(&account, key.as_bytes(), bytes)).transpose()?;
        Ok((in_time.and(Ok(parse_json(bytes)?)), claim))
    };
    let ((request, claim), _budget_share) =
        app.bodies.read(body, read).await.map_err(|error| jobs.refuse(error, &by))?;
    let request = request.and_then(|job| caller.require_for_job(&job).map(|()| job));
    jobs.submit(Submission { called_at, claim, tie, ..Submission::new(request, by) }).await
}

/// The recent, running and queued jobs
#[utoipa::path(get, path = "/jobs", operation_id = "listJobs",
    responses((status = 200, description = "Their receipts.", body = JobList)))]
pub async fn list(State(app): State<Arc<App>>) -> Json<JobList> {
    Json(JobList { jobs: app.services.jobs.all_receipts() })
}

/// A job's receipt
///
/// Needs the status or the type right, or the macro right for a macro that the caller may run.
/// `Accept: text/event-stream` follows the job to its end.
#[utoipa::path(get, path = "/jobs/{id}", operation_id = "getJob",
    params(("id" = u64, Path, description = "The job's number."), WaitQuery),
    responses((status = 200, description = "The receipt, or `job` events that each hold one.",
        content((Receipt = "application/json"), (String = "text/event-stream")))))]
pub async fn show(
    Call { app, caller }: Call,
    Path(id): Path<String>,
    uri: Uri,
    headers: HeaderMap,
) -> RequestResult<Response> {
    caller.require(Right::Macro).or(caller.require(Right::Status))?;
    let mut job = find(&app, &id)?;
    caller.require_to_follow(&job.receipt())?;
    let WaitQuery { wait } = parse_query(&uri)?;
    Ok(match ReplyMode::asked_for(wait, &headers) {
        ReplyMode::AtOnce => Json(job.receipt()).into_response(),
        ReplyMode::AtTheEnd => Json(job.finished().await).into_response(),
        ReplyMode::Streamed => progress(app, caller, job),
    })
}

/// Stop one job
///
/// The macro right is enough for a job that the caller has started from this address.
#[utoipa::path(delete, path = "/jobs/{id}", operation_id = "cancelJob",
    params(("id" = u64, Path, description = "The job's number.")),
    responses((status = 200, description = "Where it stopped.", body = Receipt)))]
pub async fn cancel(
    Call { app, caller }: Call,
    Path(id): Path<String>,
) -> RequestResult<Json<Receipt>> {
    let mut job = find(&app, &id)?;
    let may_stop = caller.require_to_stop(&job.receipt());
    may_stop.inspect_err(|error| caller.actor().log_refused_request(error.kind, error))?;
    caller.actor().log_cancel(Some(job.receipt().id));
    job.cancel();
    Ok(Json(job.finished().await))
}

/// Stop all jobs and release every injected key
#[utoipa::path(delete, path = "/jobs", operation_id = "cancelAll",
    responses((status = 200, description = "How many jobs there were.", body = CancelledJobs)))]
pub async fn cancel_all(Call { app, caller }: Call) -> Json<CancelledJobs> {
    Json(CancelledJobs { cancelled: app.cancel_all(&caller).await })
}

fn find(app: &App, id: &str) -> RequestResult<JobHandle> {
    let job = id.parse::<JobId>().ok().and_then(|id| app.services.jobs.find(id));
    job.ok_or(ErrorKind::NotFound.because("there is no such job among the recent ones"))
}

/// A receipt now and at each change, up to the last.
fn progress(app: Arc<App>, caller: Caller, job: JobHandle) -> Response {
    let receipts =
        stream::unfold((job, None), async |(mut job, sent): (JobHandle, Option<Receipt>)| {
            let receipt = match sent {
                None => job.receipt(),
                Some(sent) if sent.has_ended() => return None,
                Some(_) => {
                    job.changed().await;
                    // Progress is gathered for a moment, but the end is sent at once.
                    let _ = tokio::time::timeout(UPDATE_SPACING, job.finished()).await;
                    job.receipt()
                }
            };
            Some((event("job", &receipt), (job, Some(receipt))))
        });
    event_stream(app, caller, receipts)
}

/// The macros that the caller may run
#[utoipa::path(get, path = "/macros", operation_id = "listMacros",
    responses((status = 200, description = "Their names and parameters, never their scripts.",
        body = MacroList)))]
pub async fn list_macros(Call { app, caller }: Call) -> Json<MacroList> {
    let mut macros = app.services.macros.list();
    macros.retain(|it| caller.may_use_macro(&it.name));
    Json(MacroList { macros })
}

/// Check rows of values for a macro, and type nothing
#[utoipa::path(post, path = "/macros/check-rows", operation_id = "checkRows", request_body = RowBatch,
    responses((status = 200, description = "How many rows are good.", body = RowVerdict)))]
pub async fn check_rows(Call { app, caller }: Call, body: Body) -> RequestResult<Json<RowVerdict>> {
    let (batch, _budget_share) = app.bodies.read(body, parse_json::<RowBatch>).await?;
    caller.require_for_job(&batch.job).inspect_err(|error| caller.log_forbidden_check(error))?;
    app.services.jobs.check_rows(batch, &caller.actor()).await.map(Json)
}
