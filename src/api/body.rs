//! Reads request bodies and queries, within limits of size, time and total memory.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::Uri;
use http_body_util::BodyExt;
use serde::de::DeserializeOwned;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

use super::error::{ApiError, ApiResult, Code};

/// For everything but a job.
const SMALL: usize = 8 * 1024;
/// The longest text, with room for JSON's escapes. All large bodies together are no larger.
const LARGE: usize = 2 * ps2kbd_input::text::MAX_BYTES;
const PATIENCE: Duration = Duration::from_secs(10);
const MIN_BYTES_A_SECOND: u32 = 32 * 1024;

pub struct Budget {
    bytes: Arc<Semaphore>,
    parser: Arc<Semaphore>,
}

/// What was made of a body. It counts against the budget until `_share` is dropped.
pub struct Parsed<T> {
    pub value: T,
    _share: Option<OwnedSemaphorePermit>,
}

impl Budget {
    pub fn new() -> Self {
        Self { bytes: Arc::new(Semaphore::new(LARGE)), parser: Arc::new(Semaphore::new(1)) }
    }

    /// Large bodies wait for room, and are parsed one at a time, off the runtime's thread.
    pub async fn read<T: Send + 'static>(
        &self,
        body: Body,
        parse: impl FnOnce(&[u8]) -> ApiResult<T> + Send + 'static,
    ) -> ApiResult<Parsed<T>> {
        let size = announced_size(&body, LARGE)?;
        if size <= SMALL {
            return Ok(Parsed { value: parse(&read_at_most(body, size).await?)?, _share: None });
        }
        let busy = || Code::Unavailable.because("other large requests are arriving; try again");
        let share = timeout(PATIENCE, self.bytes.clone().acquire_many_owned(size as u32)).await;
        let share = share.map_err(|_| busy())?.ok();
        let bytes = read_at_most(body, size).await?;
        let turn = self.parser.clone().acquire_owned().await;
        let parsed = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            Ok(Parsed { value: parse(&bytes)?, _share: share })
        });
        parsed.await.map_err(|_| busy())?
    }
}

pub async fn read_small(body: Body) -> ApiResult<Vec<u8>> {
    let size = announced_size(&body, SMALL)?;
    read_at_most(body, size).await
}

/// An empty body is an empty object.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> ApiResult<T> {
    let text = ps2kbd_input::text::encoding::decode(bytes)
        .map_err(|error| Code::Invalid.because(error))?;
    serde_json::from_str(if text.trim().is_empty() { "{}" } else { &text })
        .map_err(|error| Code::Invalid.because(format!("in the JSON: {error}")))
}

pub fn parse_query<T: DeserializeOwned>(uri: &Uri) -> ApiResult<T> {
    serde_urlencoded::from_str(uri.query().unwrap_or_default())
        .map_err(|error| Code::Invalid.because(format!("in the query: {error}")))
}

fn announced_size(body: &Body, limit: usize) -> ApiResult<usize> {
    let size = body.size_hint().exact().map_or(Ok(limit), usize::try_from);
    size.ok().filter(|&size| size <= limit).ok_or_else(|| too_large(limit))
}

async fn read_at_most(mut body: Body, limit: usize) -> ApiResult<Vec<u8>> {
    let (mut bytes, start) = (Vec::with_capacity(limit), Instant::now());
    loop {
        let earned = Duration::from_secs(bytes.len() as u64) / MIN_BYTES_A_SECOND;
        let frame = timeout_at(start + PATIENCE + earned, body.frame()).await;
        let frame = frame.map_err(|_| Code::TooSlow.because("the body came too slowly"))?;
        let Some(frame) = frame else { return Ok(bytes) };
        let frame = frame.map_err(|_| Code::Invalid.because("the body was cut short"))?;
        let data = frame.into_data().unwrap_or_default();
        if bytes.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        bytes.extend_from_slice(&data);
    }
}

fn too_large(limit: usize) -> ApiError {
    Code::TooLarge.because(format!("the body is longer than the limit of {limit} bytes"))
}
