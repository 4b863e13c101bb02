//! Reads the daemon's server-sent events.

use std::time::Duration;

use anyhow::{Context, Result};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use serde::de::DeserializeOwned;

/// Our choice. The daemon sends a keep-alive every second, so this much silence is a lost
/// connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(15);

pub struct EventStream {
    body: Incoming,
    unread: Vec<u8>,
}

impl EventStream {
    pub fn new(body: Incoming) -> Self {
        Self { body, unread: Vec::new() }
    }

    /// The next event's data. This is cancel safe.
    pub async fn next<T: DeserializeOwned>(&mut self) -> Result<T> {
        loop {
            while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
                let line: Vec<_> = self.unread.drain(..=end).collect();
                if let Some(data) = line.strip_prefix(b"data:") {
                    return serde_json::from_slice(data).context("the daemon's event is malformed");
                }
            }
            let frame = tokio::time::timeout(IDLE_TIMEOUT, self.body.frame()).await;
            let frame = frame.ok().flatten().and_then(Result::ok);
            let frame = frame.context("the connection to the daemon was lost")?;
            self.unread.extend(frame.into_data().unwrap_or_default());
        }
    }
}
