//! The command line's end of the socket.

use std::io;
use std::path::{Path, PathBuf};

use ps2kbd_core::time::Duration;
use ps2kbd_input::text::JobRequest;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::UnixStream;

use crate::protocol::socket::{SocketReply, SocketRequest, Verb, to_line};
use crate::protocol::{Lockout, Receipt, RequestError, Status, TraceEntry};

/// For answers that need no waiting. A daemon that takes longer is stopped or hung.
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
pub enum SocketFailure {
    #[error("{}", explain_connect(.path, .error))]
    Connect { path: PathBuf, error: io::Error },
    #[error("the daemon went away")]
    Gone,
    #[error("the daemon does not answer")]
    Silent,
    #[error("the daemon's answer makes no sense; is it of another version?")]
    Garbled,
    #[error(transparent)]
    Refused(RequestError),
}

fn explain_connect(path: &Path, error: &io::Error) -> String {
    let path = path.display();
    match error.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => format!(
            "no daemon is listening on {path}; start it with `systemctl start ps2kbd` or `ps2kbd run`"
        ),
        io::ErrorKind::PermissionDenied => format!(
            "no permission to open {path}; use sudo, or join its group (usually ps2kbd) and log in again"
        ),
        _ => format!("cannot reach the daemon on {path}: {error}"),
    }
}

/// Dropping it stops its job.
pub struct SocketClient(Lines<BufReader<UnixStream>>);

impl SocketClient {
    pub async fn connect(path: &Path) -> Result<Self, SocketFailure> {
        match UnixStream::connect(path).await {
            Ok(stream) => Ok(Self(BufReader::new(stream).lines())),
            Err(error) => Err(SocketFailure::Connect { path: path.to_owned(), error }),
        }
    }

    pub async fn status(&mut self) -> Result<Status, SocketFailure> {
        match self.ask(SocketRequest::new(Verb::Status)).await? {
            SocketReply::Status(status) => Ok(*status),
            _ => Err(SocketFailure::Garbled),
        }
    }

    /// Queues a job, and returns its first receipt. `next_receipt` gives the rest.
    pub async fn job(&mut self, request: &JobRequest) -> Result<Receipt, SocketFailure> {
        self.send(SocketRequest { job: Some(request.clone()), ..SocketRequest::new(Verb::Job) })
            .await;
        self.next_receipt().await
    }

    /// The last is the one that `has_ended`. Loses nothing if it is cancelled.
    pub async fn next_receipt(&mut self) -> Result<Receipt, SocketFailure> {
        match self.receive().await? {
            SocketReply::Progress(receipt) | SocketReply::Receipt(receipt) => Ok(receipt),
            _ => Err(SocketFailure::Garbled),
        }
    }

    /// Stops this client's job. Its last receipt still comes.
    pub async fn stop_job(&mut self) {
        self.send(SocketRequest::new(Verb::Stop)).await;
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel(&mut self) -> Result<usize, SocketFailure> {
        match self.ask(SocketRequest::new(Verb::Cancel)).await? {
            SocketReply::Cancelled { jobs } => Ok(jobs),
            _ => Err(SocketFailure::Garbled),
        }
    }

    /// With `None` it only asks.
    pub async fn lockout(&mut self, on: Option<bool>) -> Result<Lockout, SocketFailure> {
        match self.ask(SocketRequest { on, ..SocketRequest::new(Verb::Lockout) }).await? {
            SocketReply::Lockout(lockout) => Ok(lockout),
            _ => Err(SocketFailure::Garbled),
        }
    }

    /// Starts a live trace, for `next_trace`.
    pub async fn trace(&mut self) -> Result<(), SocketFailure> {
        match self.ask(SocketRequest::new(Verb::Trace)).await? {
            SocketReply::Tracing {} => Ok(()),
            _ => Err(SocketFailure::Garbled),
        }
    }

    /// Asks for the host's commands since its last reset, for `next_trace`.
    pub async fn history(&mut self) -> Result<(), SocketFailure> {
        self.send(SocketRequest::new(Verb::History)).await;
        Ok(())
    }

    /// `None` at the end of a history. Loses nothing if it is cancelled.
    pub async fn next_trace(&mut self) -> Result<Option<TraceEntry>, SocketFailure> {
        match self.receive().await? {
            SocketReply::Trace(entry) => Ok(Some(entry)),
            SocketReply::End {} => Ok(None),
            _ => Err(SocketFailure::Garbled),
        }
    }

    async fn ask(&mut self, request: SocketRequest) -> Result<SocketReply, SocketFailure> {
        self.send(request).await;
        tokio::time::timeout(REPLY_TIMEOUT, self.receive())
            .await
            .map_err(|_| SocketFailure::Silent)?
    }

    /// A failure shows in `receive`, after any reason that the daemon gave for hanging up.
    async fn send(&mut self, request: SocketRequest) {
        let _ = self.0.get_mut().write_all(&to_line(&request)).await;
    }

    async fn receive(&mut self) -> Result<SocketReply, SocketFailure> {
        let line = self.0.next_line().await.ok().flatten().ok_or(SocketFailure::Gone)?;
        match serde_json::from_str(&line).map_err(|_| SocketFailure::Garbled)? {
            SocketReply::Error(error) => Err(SocketFailure::Refused(error.into())),
            reply => Ok(reply),
        }
    }
}
