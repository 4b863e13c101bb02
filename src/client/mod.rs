//! One way to reach the daemon, over its socket or the network.

mod events;
mod local;
mod remote;
mod trust;
mod url;

use std::path::PathBuf;

use events::Events;
pub use local::{SocketClient, SocketFailure};
use ps2kbd_core::job::JobId;
use ps2kbd_input::text::JobRequest;
pub use remote::{Login, Remote};
pub use trust::Trust;
pub use url::Url;

use crate::protocol::{Lockout, Receipt, RequestError, Status, TraceEntry};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The daemon has answered with an error.
    #[error("{}", .0.message.replace(char::is_control, "?"))]
    Refused(RequestError),
    #[error("{0:#}")]
    Failed(anyhow::Error),
}

type Result<T> = std::result::Result<T, Error>;

impl From<SocketFailure> for Error {
    fn from(error: SocketFailure) -> Self {
        match error {
            SocketFailure::Refused(error) => Self::Refused(error),
            error => Self::Failed(error.into()),
        }
    }
}

impl From<anyhow::Error> for Error {
    fn from(error: anyhow::Error) -> Self {
        Self::Failed(error)
    }
}

/// Each call makes its own connection.
pub enum Client {
    Local(PathBuf),
    Remote(Remote),
}

impl Client {
    pub async fn status(&self) -> Result<Status> {
        match self {
            Self::Local(path) => Ok(SocketClient::connect(path).await?.status().await?),
            Self::Remote(remote) => remote.status().await,
        }
    }

    /// Queues a job, and returns it with its first receipt.
    pub async fn submit(&self, request: &JobRequest) -> Result<(FollowedJob<'_>, Receipt)> {
        match self {
            Self::Local(path) => {
                let mut socket = SocketClient::connect(path).await?;
                let receipt = socket.job(request).await?;
                Ok((FollowedJob::Local(socket), receipt))
            }
            Self::Remote(remote) => {
                let mut events = remote.submit(request).await?;
                let receipt: Receipt = events.next().await?;
                Ok((FollowedJob::Remote(remote, receipt.id, events), receipt))
            }
        }
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel_all(&self) -> Result<usize> {
        match self {
            Self::Local(path) => Ok(SocketClient::connect(path).await?.cancel().await?),
            Self::Remote(remote) => remote.cancel_all().await,
        }
    }

    /// With `None` it only asks, which is all that the network may do.
    pub async fn lockout(&self, on: Option<bool>) -> Result<Lockout> {
        match self {
            Self::Local(path) => Ok(SocketClient::connect(path).await?.lockout(on).await?),
            Self::Remote(remote) if on.is_none() => Ok(remote.status().await?.lockout),
            Self::Remote(_) => Err(anyhow::anyhow!(
                "the lock-out protects whoever is at the machine, so it is switched only on the Pi"
            ))?,
        }
    }

    /// Every frame from the moment that this returns.
    pub async fn trace(&self) -> Result<FollowedTrace> {
        match self {
            Self::Local(path) => {
                let mut socket = SocketClient::connect(path).await?;
                socket.trace().await?;
                Ok(FollowedTrace::Local(socket))
            }
            Self::Remote(remote) => remote.trace().await.map(FollowedTrace::Remote),
        }
    }

    /// The host's commands since its last reset, and the replies.
    pub async fn history(&self) -> Result<Vec<TraceEntry>> {
        match self {
            Self::Local(path) => {
                let (mut socket, mut entries) = (SocketClient::connect(path).await?, Vec::new());
                socket.history().await?;
                while let Some(entry) = socket.next_trace().await? {
                    entries.push(entry);
                }
                Ok(entries)
            }
            Self::Remote(remote) => remote.history().await,
        }
    }
}

/// Dropping it stops the job.
pub enum FollowedJob<'a> {
    Local(SocketClient),
    Remote(&'a Remote, JobId, Events),
}

impl FollowedJob<'_> {
    /// The last is the one that `has_ended`. Loses nothing if it is cancelled.
    pub async fn next_receipt(&mut self) -> Result<Receipt> {
        match self {
            Self::Local(socket) => Ok(socket.next_receipt().await?),
            Self::Remote(_, _, events) => Ok(events.next().await?),
        }
    }

    /// Its last receipt still comes.
    pub async fn stop(&mut self) -> Result<()> {
        match self {
            Self::Local(socket) => socket.stop_job().await,
            Self::Remote(remote, id, _) => remote.cancel(*id).await?,
        }
        Ok(())
    }
}

pub enum FollowedTrace {
    Local(SocketClient),
    Remote(Events),
}

impl FollowedTrace {
    /// Loses nothing if it is cancelled.
    pub async fn next(&mut self) -> Result<TraceEntry> {
        match self {
            Self::Local(socket) => Ok(socket.next_trace().await?.ok_or(SocketFailure::Garbled)?),
            Self::Remote(events) => Ok(events.next().await?),
        }
    }
}
