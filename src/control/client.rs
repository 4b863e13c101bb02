//! The command line's end of the socket.

use std::io;
use std::path::{Path, PathBuf};

use ps2kbd_core::time::Duration;
use ps2kbd_input::text::JobRequest;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::UnixStream;

use super::protocol::{ErrorReply, Message, Reply, Verb, to_line};
use crate::hub::{Lockout, Receipt, Status};
use crate::trace::Entry;

/// For answers that need no waiting. A daemon that takes longer is stopped or hung.
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("{}", explain_connect(.path, .error))]
    Connect { path: PathBuf, error: io::Error },
    #[error("the daemon went away")]
    Gone,
    #[error("the daemon does not answer")]
    Silent,
    #[error("the daemon's answer makes no sense; is it of another version?")]
    Garbled,
    #[error(transparent)]
    Refused(ErrorReply),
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
pub struct Client(Lines<BufReader<UnixStream>>);

impl Client {
    pub async fn connect(path: &Path) -> Result<Self, ClientError> {
        match UnixStream::connect(path).await {
            Ok(stream) => Ok(Self(BufReader::new(stream).lines())),
            Err(error) => Err(ClientError::Connect { path: path.to_owned(), error }),
        }
    }

    pub async fn status(&mut self) -> Result<Status, ClientError> {
        match self.ask(Message::new(Verb::Status)).await? {
            Reply::Status(status) => Ok(*status),
            _ => Err(ClientError::Garbled),
        }
    }

    /// Queues a job, and returns its first receipt. `next_receipt` gives the rest.
    pub async fn job(&mut self, request: &JobRequest) -> Result<Receipt, ClientError> {
        self.send(Message { job: Some(request.clone()), ..Message::new(Verb::Job) }).await;
        self.next_receipt().await
    }

    /// The last is the one that `has_ended`. Loses nothing if it is cancelled.
    pub async fn next_receipt(&mut self) -> Result<Receipt, ClientError> {
        match self.receive().await? {
            Reply::Progress(receipt) | Reply::Receipt(receipt) => Ok(receipt),
            _ => Err(ClientError::Garbled),
        }
    }

    /// Stops this client's job. Its last receipt still comes.
    pub async fn stop_job(&mut self) {
        self.send(Message::new(Verb::Stop)).await;
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel(&mut self) -> Result<usize, ClientError> {
        match self.ask(Message::new(Verb::Cancel)).await? {
            Reply::Cancelled { jobs } => Ok(jobs),
            _ => Err(ClientError::Garbled),
        }
    }

    /// With `None` it only asks.
    pub async fn lockout(&mut self, on: Option<bool>) -> Result<Lockout, ClientError> {
        match self.ask(Message { on, ..Message::new(Verb::Lockout) }).await? {
            Reply::Lockout(lockout) => Ok(lockout),
            _ => Err(ClientError::Garbled),
        }
    }

    /// Starts a live trace, for `next_trace`.
    pub async fn trace(&mut self) -> Result<(), ClientError> {
        match self.ask(Message::new(Verb::Trace)).await? {
            Reply::Tracing {} => Ok(()),
            _ => Err(ClientError::Garbled),
        }
    }

    /// Asks for the host's commands since its last reset, for `next_trace`.
    pub async fn history(&mut self) -> Result<(), ClientError> {
        self.send(Message::new(Verb::History)).await;
        Ok(())
    }

    /// `None` at the end of a history. Loses nothing if it is cancelled.
    pub async fn next_trace(&mut self) -> Result<Option<Entry>, ClientError> {
        match self.receive().await? {
            Reply::Trace(entry) => Ok(Some(entry)),
            Reply::End {} => Ok(None),
            _ => Err(ClientError::Garbled),
        }
    }

    async fn ask(&mut self, message: Message) -> Result<Reply, ClientError> {
        self.send(message).await;
        tokio::time::timeout(PATIENCE, self.receive()).await.map_err(|_| ClientError::Silent)?
    }

    /// A failure shows in `receive`, after any reason that the daemon gave for hanging up.
    async fn send(&mut self, message: Message) {
        let _ = self.0.get_mut().write_all(&to_line(&message).unwrap_or_default()).await;
    }

    async fn receive(&mut self) -> Result<Reply, ClientError> {
        let line = self.0.next_line().await.ok().flatten().ok_or(ClientError::Gone)?;
        match serde_json::from_str(&line).map_err(|_| ClientError::Garbled)? {
            Reply::Error(error) => Err(ClientError::Refused(error)),
            reply => Ok(reply),
        }
    }
}
