//! Reads request bodies and queries, within limits of size, time and total memory.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::Uri;
use http_body_util::BodyExt;
use ps2kbd_config::SettingError;
use serde::de::DeserializeOwned;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

use crate::protocol::{ErrorKind, RequestError, RequestResult};
use crate::support::sync::off_loop;

/// The limit for each body but a job's.
const MAX_SMALL_BYTES: usize = 8 * 1024;
/// The longest text, with room for JSON's escapes. All large bodies together are no larger.
const MAX_LARGE_BYTES: usize = 2 * ps2kbd_input::text::MAX_BYTES;
/// A request waits this long for room in the budget, and for its body to begin.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const MIN_BYTES_PER_SECOND: u32 = 32 * 1024;

pub struct BodyBudget {
    bytes: Arc<Semaphore>,
    parser: Arc<Semaphore>,
}

/// A large body counts against the budget until this is dropped.
pub type BudgetShare = Option<OwnedSemaphorePermit>;

impl BodyBudget {
    pub fn new() -> Self {
        Self {
            bytes: Arc::new(Semaphore::new(MAX_LARGE_BYTES)),
            parser: Arc::new(Semaphore::new(1)),
        }
    }

    /// Large bodies wait for room, and are parsed one at a time, off the event loop.
    pub async fn read<T: Send + 'static>(
        &self,
        body: Body,
        parse: impl FnOnce(&[u8]) -> RequestResult<T> + Send + 'static,
    ) -> RequestResult<(T, BudgetShare)> {
        let size = announced_size(&body, MAX_LARGE_BYTES)?;
        if size <= MAX_SMALL_BYTES {
            return Ok((parse(&read_at_most(body, size).await?)?, None));
        }
        let busy =
            || ErrorKind::Unavailable.because("other large requests are arriving; try again");
        let share = timeout(BODY_TIMEOUT, self.bytes.clone().acquire_many_owned(size as u32)).await;
        let share = share.map_err(|_| busy())?.ok();
        let bytes = read_at_most(body, size).await?;
        let turn = self.parser.clone().acquire_owned().await;
        off_loop(move || {
            let _turn = turn;
            Ok((parse(&bytes)?, share))
        })
        .await
    }
}

pub async fn read_small(body: Body) -> RequestResult<Vec<u8>> {
    let size = announced_size(&body, MAX_SMALL_BYTES)?;
    read_at_most(body, size).await
}

/// An empty body is an empty object.
pub fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> RequestResult<T> {
    let text = ps2kbd_input::text::encoding::decode(bytes)
        .map_err(|error| ErrorKind::Malformed.because(error))?;
    serde_json::from_str(if text.trim().is_empty() { "{}" } else { &text })
        .map_err(|error| ErrorKind::Malformed.because(format!("in the JSON: {error}")))
}

pub fn parse_query<T: DeserializeOwned>(uri: &Uri) -> RequestResult<T> {
    serde_urlencoded::from_str(uri.query().unwrap_or_default())
        .map_err(|error| ErrorKind::Malformed.because(format!("in the query: {error}")))
}

pub fn check_range<T>(name: &str, value: T, limits: RangeInclusive<T>) -> RequestResult<()>
where
    T: PartialOrd + Display,
{
    SettingError::check_range(name, value, limits)
        .map_err(|error| ErrorKind::Malformed.because(error))
}

fn announced_size(body: &Body, limit: usize) -> RequestResult<usize> {
    let size = body.size_hint().exact().map_or(Ok(limit), usize::try_from);
    size.ok().filter(|&size| size <= limit).ok_or_else(|| too_large(limit))
}

async fn read_at_most(mut body: Body, limit: usize) -> RequestResult<Vec<u8>> {
    let (mut bytes, start) = (Vec::with_capacity(limit), Instant::now());
    loop {
        let allowance = Duration::from_secs(bytes.len() as u64) / MIN_BYTES_PER_SECOND;
        let frame = timeout_at(start + BODY_TIMEOUT + allowance, body.frame()).await;
        let frame = frame.map_err(|_| ErrorKind::TooSlow.because("the body came too slowly"))?;
        let Some(frame) = frame else { return Ok(bytes) };
        let frame = frame.map_err(|_| ErrorKind::Malformed.because("the body was cut short"))?;
        let data = frame.into_data().unwrap_or_default();
        if bytes.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        bytes.extend_from_slice(&data);
    }
}

fn too_large(limit: usize) -> RequestError {
    ErrorKind::TooLarge.because(format!("the body is longer than the limit of {limit} bytes"))
}
