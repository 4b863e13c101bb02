//! Submitting, following and cancelling jobs.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use futures_util::stream;
use ps2kbd_core::job::{JobId, JobState};
use serde::Deserialize;
use serde_json::{Value, json};

use super::events::{event, event_stream};
use super::idempotency::Claim;
use crate::api::accounts::Right;
use crate::api::auth::Caller;
use crate::api::body::{parse_json, parse_query};
use crate::api::error::{ApiResult, Code};
use crate::api::{App, UPDATE_SPACING};
use crate::hub::{JobHandle, Receipt};

/// When the client wants its answer.
#[derive(Clone, Copy, PartialEq)]
enum Answer {
    AtOnce,
    AtTheEnd,
    AsItGoes,
}

impl Answer {
    fn asked_for(uri: &Uri, headers: &HeaderMap) -> ApiResult<Self> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Query {
            #[serde(default)]
            wait: bool,
        }

        let Query { wait } = parse_query(uri)?;
        let accepted = headers.get(header::ACCEPT).and_then(|accept| accept.to_str().ok());
        Ok(match accepted {
            Some(accepted) if accepted.contains("text/event-stream") => Self::AsItGoes,
            _ if wait => Self::AtTheEnd,
            _ => Self::AtOnce,
        })
    }
}

pub async fn submit(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> ApiResult<Response> {
    let answer = Answer::asked_for(&uri, &headers)?;
    let mut job = enqueue_once(&app, &caller, &headers, body, answer).await?;
    Ok(match answer {
        Answer::AtOnce => (StatusCode::ACCEPTED, Json(job.receipt())).into_response(),
        Answer::AsItGoes => progress(app, caller, job),
        Answer::AtTheEnd => {
            let receipt = job.finished().await;
            let is_done = receipt.state == JobState::Done;
            (if is_done { StatusCode::OK } else { StatusCode::CONFLICT }, Json(receipt))
                .into_response()
        }
    })
}

async fn enqueue_once(
    app: &App,
    caller: &Caller,
    headers: &HeaderMap,
    body: Body,
    answer: Answer,
) -> ApiResult<JobHandle> {
    let (key, account) = (headers.get("idempotency-key").cloned(), caller.account());
    let read = move |bytes: &[u8]| {
        let claim = key.map(|key| Claim::new(&account, key.as_bytes(), bytes)).transpose()?;
        Ok((parse_json(bytes)?, claim))
    };
    let parsed = app.bodies.read(body, read).await?;
    let (request, claim) = parsed.value;
    let by = caller.to_string();
    let tie = |job: JobHandle| if answer == Answer::AsItGoes { job.stop_on_drop() } else { job };
    let Some(claim) = claim else { return Ok(tie(app.hub.enqueue(request, &by).await?)) };
    // Held throughout, so that a retry which overtakes its original finds it.
    let mut idempotency = app.idempotency.clone().lock_owned().await;
    if let Some(id) = idempotency.find(&claim)? {
        let forgotten = format!("this Idempotency-Key started job {id}, whose receipt is gone");
        return app.hub.job(id).map(tie).ok_or(Code::Conflict.because(forgotten));
    }
    let job = tie(app.hub.enqueue(request, &by).await?);
    let id = job.receipt().id;
    // An SD card can be slow, and this thread carries the keyboards' keys too.
    let _ = tokio::task::spawn_blocking(move || idempotency.remember(claim, id)).await;
    Ok(job)
}

pub async fn list(State(app): State<Arc<App>>) -> Json<Value> {
    Json(json!({"jobs": app.hub.receipts()}))
}

pub async fn show(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
    uri: Uri,
    headers: HeaderMap,
) -> ApiResult<Response> {
    caller.require(Right::Type).or(caller.require(Right::Status))?;
    let mut job = find(&app, &id)?;
    Ok(match Answer::asked_for(&uri, &headers)? {
        Answer::AtOnce => Json(job.receipt()).into_response(),
        Answer::AtTheEnd => Json(job.finished().await).into_response(),
        Answer::AsItGoes => progress(app, caller, job),
    })
}

pub async fn cancel(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
) -> ApiResult<Json<Receipt>> {
    let mut job = find(&app, &id)?;
    tracing::info!("{caller} cancelled job {}", job.receipt().id);
    job.cancel();
    Ok(Json(job.finished().await))
}

pub async fn cancel_all(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
) -> Json<Value> {
    Json(json!({"cancelled": app.cancel_all(&caller)}))
}

fn find(app: &App, id: &str) -> ApiResult<JobHandle> {
    let job = id.parse::<JobId>().ok().and_then(|id| app.hub.job(id));
    job.ok_or(Code::NotFound.because("there is no such job among the recent ones"))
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
                    // Progress gathers for a moment, but the end is told at once.
                    let _ = tokio::time::timeout(UPDATE_SPACING, job.finished()).await;
                    job.receipt()
                }
            };
            Some((event("job", &receipt), (job, Some(receipt))))
        });
    event_stream(app, caller, receipts)
}
