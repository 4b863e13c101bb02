//! The client of the control socket.

use std::io;
use std::path::{Path, PathBuf};

use ps2kbd_core::time::Duration;
use ps2kbd_input::text::JobRequest;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::UnixStream;

use crate::protocol::socket::{SavedMacro, SocketReply, SocketRequest, Verb, to_line};
use crate::protocol::{
    ErrorKind, Lockout, ReadingEntry, Receipt, RequestError, Status, TraceEntry,
};

/// Our choice, for requests that the daemon answers at once. A daemon that takes longer has hung.
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
pub enum SocketClientError {
    #[error("{}", explain_connect(.path, .error))]
    Connect { path: PathBuf, error: io::Error },
    #[error("the daemon went away")]
    Disconnected,
    #[error("the daemon does not answer")]
    Timeout,
    #[error("the daemon's answer makes no sense; is it of another version?")]
    UnexpectedReply,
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
    pub async fn connect(path: &Path) -> Result<Self, SocketClientError> {
        match UnixStream::connect(path).await {
            Ok(stream) => Ok(Self(BufReader::new(stream).lines())),
            Err(error) => Err(SocketClientError::Connect { path: path.to_owned(), error }),
        }
    }

    pub async fn status(&mut self) -> Result<Status, SocketClientError> {
        match self.call(SocketRequest::new(Verb::Status)).await? {
            SocketReply::Status(status) => Ok(*status),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Queues a job, and returns its first receipt. `next_receipt` gives the rest.
    pub async fn submit(&mut self, request: &JobRequest) -> Result<Receipt, SocketClientError> {
        let request = SocketRequest { job: Some(request.clone()), ..SocketRequest::new(Verb::Job) };
        receipt_in(self.exchange(request).await?)
    }

    /// The job's last receipt is the one that `has_ended`. This is cancel safe.
    pub async fn next_receipt(&mut self) -> Result<Receipt, SocketClientError> {
        receipt_in(self.receive().await?)
    }

    /// Stops this client's job. `next_receipt` still gives the job's last receipt.
    pub async fn stop_job(&mut self) {
        self.send(&SocketRequest::new(Verb::Stop)).await;
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub async fn cancel_all(&mut self) -> Result<usize, SocketClientError> {
        match self.call(SocketRequest::new(Verb::Cancel)).await? {
            SocketReply::Cancelled { jobs } => Ok(jobs),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Sets the lock-out, or with `None` reads it.
    pub async fn lockout(&mut self, on: Option<bool>) -> Result<Lockout, SocketClientError> {
        match self.call(SocketRequest { on, ..SocketRequest::new(Verb::Lockout) }).await? {
            SocketReply::Lockout(lockout) => Ok(lockout),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// It has no time limit of its own, because the daemon limits the time of a reload.
    pub async fn reload(&mut self) -> Result<(), SocketClientError> {
        match self.exchange(SocketRequest::new(Verb::Reload)).await? {
            SocketReply::Reloaded {} => Ok(()),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Starts a live trace, for `next_trace`.
    pub async fn trace(&mut self) -> Result<(), SocketClientError> {
        match self.call(SocketRequest::new(Verb::Trace)).await? {
            SocketReply::Tracing {} => Ok(()),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Asks for the host's commands since its last reset, for `next_trace`.
    pub async fn history(&mut self) -> Result<(), SocketClientError> {
        self.send(&SocketRequest::new(Verb::History)).await;
        Ok(())
    }

    /// `None` at the end of a history. This is cancel safe.
    pub async fn next_trace(&mut self) -> Result<Option<TraceEntry>, SocketClientError> {
        match self.receive().await? {
            SocketReply::Trace(entry) => Ok(Some(entry)),
            SocketReply::End {} => Ok(None),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Asks for each reading from now on, for `next_reading`. Returns the names of the readers.
    pub async fn watch_readings(&mut self) -> Result<Vec<String>, SocketClientError> {
        match self.call(SocketRequest::new(Verb::Readings)).await? {
            SocketReply::Watching { readers } => Ok(readers),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// The inner error is how many entries this client was too slow for. This is cancel safe.
    pub async fn next_reading(&mut self) -> Result<Result<ReadingEntry, u64>, SocketClientError> {
        match self.receive().await? {
            SocketReply::Reading(entry) => Ok(Ok(*entry)),
            SocketReply::MissedReadings { count } => Ok(Err(count)),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// Starts a recording. `stop_job` ends it, and `saved_macro` tells how it ended.
    pub async fn record(&mut self, name: &str) -> Result<(), SocketClientError> {
        match self.call(naming(Verb::RecordMacro, name)).await? {
            SocketReply::Recording {} => Ok(()),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    /// This is cancel safe.
    pub async fn saved_macro(&mut self) -> Result<SavedMacro, SocketClientError> {
        match self.receive().await? {
            SocketReply::Saved(saved) => Ok(saved),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    pub async fn show_macro(&mut self, name: &str) -> Result<String, SocketClientError> {
        match self.call(naming(Verb::ShowMacro, name)).await? {
            SocketReply::Script(script) => Ok(script),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    pub async fn delete_macro(&mut self, name: &str) -> Result<(), SocketClientError> {
        match self.call(naming(Verb::DeleteMacro, name)).await? {
            SocketReply::Deleted {} => Ok(()),
            _ => Err(SocketClientError::UnexpectedReply),
        }
    }

    pub(super) async fn call(
        &mut self,
        request: SocketRequest,
    ) -> Result<SocketReply, SocketClientError> {
        tokio::time::timeout(REPLY_TIMEOUT, self.exchange(request))
            .await
            .map_err(|_| SocketClientError::Timeout)?
    }

    /// Returns the first reply. Under `sudo`, the request names the person for the daemon's log.
    async fn exchange(
        &mut self,
        mut request: SocketRequest,
    ) -> Result<SocketReply, SocketClientError> {
        request.login_user =
            std::env::var("SUDO_USER").ok().filter(|_| request.command != Verb::Status);
        loop {
            self.send(&request).await;
            match self.receive().await {
                // An older daemon does not know the field, and has done nothing of the request.
                Err(SocketClientError::Refused(error))
                    if error.kind == ErrorKind::Malformed
                        && error.message.contains("unknown field `login_user`")
                        && request.login_user.is_some() =>
                {
                    request.login_user = None
                }
                reply => return reply,
            }
        }
    }

    /// It ignores a write error. The daemon may have sent a reason before it closed the connection,
    /// and `receive` reports that reason, or else the closed connection.
    async fn send(&mut self, request: &SocketRequest) {
        let _ = self.0.get_mut().write_all(&to_line(request)).await;
    }

    async fn receive(&mut self) -> Result<SocketReply, SocketClientError> {
        let line =
            self.0.next_line().await.ok().flatten().ok_or(SocketClientError::Disconnected)?;
        match serde_json::from_str(&line).map_err(|_| SocketClientError::UnexpectedReply)? {
            SocketReply::Error(error) => Err(SocketClientError::Refused(error.into())),
            reply => Ok(reply),
        }
    }
}

fn naming(verb: Verb, name: &str) -> SocketRequest {
    SocketRequest { name: Some(name.to_owned()), ..SocketRequest::new(verb) }
}

fn receipt_in(reply: SocketReply) -> Result<Receipt, SocketClientError> {
    match reply {
        SocketReply::Progress(receipt) | SocketReply::Receipt(receipt) => Ok(receipt),
        _ => Err(SocketClientError::UnexpectedReply),
    }
}
