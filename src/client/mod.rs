//! The client of the commands. It reaches the daemon over the control socket or over HTTP.

mod error;
mod http;
mod socket;
mod url;

use std::path::{Path, PathBuf};

pub use error::{ClientError, ClientResult};
use http::EventStream;
pub use http::{HttpClient, HttpLogin};
use hyper::Method;
use ps2kbd_core::job::JobId;
use ps2kbd_input::text::JobRequest;
use serde::de::IgnoredAny;
pub use socket::SocketClient;
pub(crate) use socket::reply_as;
pub use url::DaemonUrl;

use crate::protocol::http::{CancelledJobs, HostHistory, JobList};
use crate::protocol::socket::{Command, SocketReply};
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
            Self::Socket(path) => SocketClient::connect(path).await?.status(false).await,
            Self::Http(http) => http.request_json(Method::GET, "status").await,
        }
    }

    /// Queues a job, and returns it with its first receipt.
    pub async fn submit(&self, job: &JobRequest) -> ClientResult<(FollowedJob<'_>, Receipt)> {
        match self {
            Self::Socket(path) => {
                let mut socket = SocketClient::connect(path).await?;
                socket.send(Command::Job { job: job.clone().into(), dry_run: false }).await;
                let mut job = FollowedJob::Socket(socket);
                job.next_receipt().await.map(|receipt| (job, receipt))
            }
            Self::Http(http) => {
                let mut events = http.submit(job).await?;
                let receipt: Receipt = events.next().await?;
                Ok((FollowedJob::Http(http, receipt.id, events), receipt))
            }
        }
    }

    pub async fn dry_run(&self, job: JobRequest) -> ClientResult<DryRun> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::Job { job: job.into(), dry_run: true }).await?;
                reply_as!(reply, Checked(checked) => checked)
            }
            Self::Http(http) => http.post_json("jobs?dry_run=true", &job).await,
        }
    }

    pub async fn check_rows(&self, batch: RowBatch) -> ClientResult<RowVerdict> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::CheckRows { batch: batch.into() }).await?;
                reply_as!(reply, Rows(verdict) => verdict)
            }
            Self::Http(http) => http.post_json("macros/check-rows", &batch).await,
        }
    }

    pub async fn macros(&self) -> ClientResult<MacroList> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::Macros).await?;
                reply_as!(reply, Macros(macros) => MacroList { macros })
            }
            Self::Http(http) => http.request_json(Method::GET, "macros").await,
        }
    }

    /// The recent, running and queued jobs.
    pub async fn jobs(&self) -> ClientResult<JobList> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::Jobs).await?;
                reply_as!(reply, Jobs(jobs) => JobList { jobs })
            }
            Self::Http(http) => http.request_json(Method::GET, "jobs").await,
        }
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel_all(&self) -> ClientResult<usize> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::Cancel { id: None }).await?;
                reply_as!(reply, Cancelled { jobs } => jobs)
            }
            Self::Http(http) => {
                Ok(http.request_json::<CancelledJobs>(Method::DELETE, "jobs").await?.cancelled)
            }
        }
    }

    /// Sets the lock-out, or with `None` reads it. Over HTTP it can only be read.
    pub async fn lockout(&self, on: Option<bool>) -> ClientResult<Lockout> {
        match self {
            Self::Socket(path) => {
                let reply = call(path, Command::Lockout { on }).await?;
                reply_as!(reply, Lockout(lockout) => lockout)
            }
            Self::Http(_) if on.is_none() => Ok(self.status().await?.lockout),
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
                reply_as!(socket.call(Command::Trace).await?, Tracing {} => FollowedTrace::Socket(socket))
            }
            Self::Http(http) => http.trace().await.map(FollowedTrace::Http),
        }
    }

    /// The host's commands since its last reset, and the replies.
    pub async fn history(&self) -> ClientResult<Vec<TraceEntry>> {
        match self {
            Self::Socket(path) => {
                let (mut socket, mut entries) = (SocketClient::connect(path).await?, Vec::new());
                socket.send(Command::History).await;
                while let Some(entry) =
                    reply_as!(socket.receive().await?, Trace(it) => Some(it), End {} => None)?
                {
                    entries.push(entry);
                }
                Ok(entries)
            }
            Self::Http(http) => {
                Ok(http.request_json::<HostHistory>(Method::GET, "history").await?.entries)
            }
        }
    }
}

async fn call(path: &Path, command: Command) -> ClientResult<SocketReply> {
    SocketClient::connect(path).await?.call(command).await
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
            Self::Socket(socket) => {
                reply_as!(socket.receive().await?, Progress(it) | Receipt(it) => it)
            }
            Self::Http(_, _, events) => Ok(events.next().await?),
        }
    }

    /// Stops the job. `next_receipt` still gives its last receipt.
    pub async fn stop(&mut self) -> ClientResult<()> {
        match self {
            Self::Socket(socket) => socket.send(Command::Stop).await,
            Self::Http(http, id, _) => {
                http.request_json::<IgnoredAny>(Method::DELETE, &format!("jobs/{id}")).await?;
            }
        }
        Ok(())
    }
}

pub enum FollowedTrace {
    Socket(SocketClient),
    Http(EventStream),
}

impl FollowedTrace {
    /// Waits for the next entry. This is cancel safe.
    pub async fn next(&mut self) -> ClientResult<TraceEntry> {
        match self {
            Self::Socket(socket) => reply_as!(socket.receive().await?, Trace(entry) => entry),
            Self::Http(events) => Ok(events.next().await?),
        }
    }
}
