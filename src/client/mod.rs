//! The client of the commands. It reaches the daemon over the control socket or over HTTP.

mod error;
mod http;
mod socket;
mod url;

use std::path::{Path, PathBuf};

pub use error::ClientError;
use error::ClientResult;
use http::EventStream;
pub use http::{HttpClient, HttpLogin};
use hyper::Method;
use ps2kbd_core::job::JobId;
use ps2kbd_input::text::JobRequest;
pub use socket::{SocketClient, SocketClientError};
pub use url::DaemonUrl;

use crate::protocol::http::JobList;
use crate::protocol::socket::{SocketReply, SocketRequest, Verb};
use crate::protocol::{
    DryRun, Lockout, MacroList, Receipt, RowBatch, RowVerdict, Status, TraceEntry,
};

/// Each call makes its own connection.
pub enum DaemonClient {
    Socket(PathBuf),
    Http(HttpClient),
}

impl DaemonClient {
    pub async fn status(&self) -> ClientResult<Status> {
        match self {
            Self::Socket(path) => Ok(SocketClient::connect(path).await?.status().await?),
            Self::Http(http) => http.status().await,
        }
    }

    /// Queues a job, and returns it with its first receipt.
    pub async fn submit(&self, request: &JobRequest) -> ClientResult<(FollowedJob<'_>, Receipt)> {
        match self {
            Self::Socket(path) => {
                let mut socket = SocketClient::connect(path).await?;
                let receipt = socket.submit(request).await?;
                Ok((FollowedJob::Socket(socket), receipt))
            }
            Self::Http(http) => {
                let mut events = http.submit(request).await?;
                let receipt: Receipt = events.next().await?;
                Ok((FollowedJob::Http(http, receipt.id, events), receipt))
            }
        }
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel_all(&self) -> ClientResult<usize> {
        match self {
            Self::Socket(path) => Ok(SocketClient::connect(path).await?.cancel_all().await?),
            Self::Http(http) => http.cancel_all().await,
        }
    }

    /// Sets the lock-out, or with `None` reads it. Over HTTP it can only be read.
    pub async fn lockout(&self, on: Option<bool>) -> ClientResult<Lockout> {
        match self {
            Self::Socket(path) => Ok(SocketClient::connect(path).await?.lockout(on).await?),
            Self::Http(http) if on.is_none() => Ok(http.status().await?.lockout),
            Self::Http(_) => Err(anyhow::anyhow!(
                "the lock-out protects whoever is at the machine, so it is switched only on the Pi"
            ))?,
        }
    }

    /// Starts a live trace. It has every frame from the moment that this returns.
    pub async fn trace(&self) -> ClientResult<FollowedTrace> {
        match self {
            Self::Socket(path) => {
                let mut socket = SocketClient::connect(path).await?;
                socket.trace().await?;
                Ok(FollowedTrace::Socket(socket))
            }
            Self::Http(http) => http.trace().await.map(FollowedTrace::Http),
        }
    }

    /// The host's commands since its last reset, and the replies.
    pub async fn history(&self) -> ClientResult<Vec<TraceEntry>> {
        match self {
            Self::Socket(path) => {
                let (mut socket, mut entries) = (SocketClient::connect(path).await?, Vec::new());
                socket.history().await?;
                while let Some(entry) = socket.next_trace().await? {
                    entries.push(entry);
                }
                Ok(entries)
            }
            Self::Http(http) => http.history().await,
        }
    }
}

/// Dropping it stops the job.
pub enum FollowedJob<'a> {
    Socket(SocketClient),
    Http(&'a HttpClient, JobId, EventStream),
}

impl FollowedJob<'_> {
    /// The job's last receipt is the one that `has_ended`. This is cancel safe.
    pub async fn next_receipt(&mut self) -> ClientResult<Receipt> {
        match self {
            Self::Socket(socket) => Ok(socket.next_receipt().await?),
            Self::Http(_, _, events) => Ok(events.next().await?),
        }
    }

    /// `next_receipt` still gives the job's last receipt.
    pub async fn stop(&mut self) -> ClientResult<()> {
        match self {
            Self::Socket(socket) => socket.stop_job().await,
            Self::Http(http, id, _) => http.cancel(*id).await?,
        }
        Ok(())
    }
}

pub enum FollowedTrace {
    Socket(SocketClient),
    Http(EventStream),
}

impl FollowedTrace {
    /// This is cancel safe.
    pub async fn next(&mut self) -> ClientResult<TraceEntry> {
        match self {
            Self::Socket(socket) => {
                Ok(socket.next_trace().await?.ok_or(SocketClientError::UnexpectedReply)?)
            }
            Self::Http(events) => Ok(events.next().await?),
        }
    }
}

impl DaemonClient {
    pub async fn macros(&self) -> ClientResult<MacroList> {
        match self {
            Self::Http(http) => http.request_json(Method::GET, "macros").await,
            Self::Socket(path) => match call(path, SocketRequest::new(Verb::Macros)).await? {
                SocketReply::Macros(macros) => Ok(MacroList { macros }),
                _ => Err(SocketClientError::UnexpectedReply.into()),
            },
        }
    }

    /// The recent, running and queued jobs.
    pub async fn jobs(&self) -> ClientResult<JobList> {
        match self {
            Self::Http(http) => http.request_json(Method::GET, "jobs").await,
            Self::Socket(path) => match call(path, SocketRequest::new(Verb::Jobs)).await? {
                SocketReply::Jobs(jobs) => Ok(JobList { jobs }),
                _ => Err(SocketClientError::UnexpectedReply.into()),
            },
        }
    }

    pub async fn dry_run(&self, job: JobRequest) -> ClientResult<DryRun> {
        let path = match self {
            Self::Http(http) => return http.post_json("jobs?dry_run=true", &job).await,
            Self::Socket(path) => path,
        };
        let request =
            SocketRequest { job: Some(job), dry_run: true, ..SocketRequest::new(Verb::Job) };
        match call(path, request).await? {
            SocketReply::Checked(checked) => Ok(checked),
            _ => Err(SocketClientError::UnexpectedReply.into()),
        }
    }

    pub async fn check_rows(&self, batch: RowBatch) -> ClientResult<RowVerdict> {
        let path = match self {
            Self::Http(http) => return http.post_json("macros/check-rows", &batch).await,
            Self::Socket(path) => path,
        };
        let batch = Some(batch.into());
        match call(path, SocketRequest { batch, ..SocketRequest::new(Verb::CheckRows) }).await? {
            SocketReply::Rows(verdict) => Ok(verdict),
            _ => Err(SocketClientError::UnexpectedReply.into()),
        }
    }
}

async fn call(path: &Path, request: SocketRequest) -> Result<SocketReply, SocketClientError> {
    SocketClient::connect(path).await?.call(request).await
}
