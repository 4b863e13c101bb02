//! The client of the control socket.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use ps2kbd_core::time::Duration;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::UnixStream;
use tokio::time::timeout;

use super::error::{ClientError, ClientResult};
use crate::protocol::Status;
use crate::protocol::socket::{Command, SocketReply, SocketRequest, to_line};

/// Our choice, for requests that the daemon answers at once. A daemon that takes longer has hung.
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

/// Takes a reply apart, and fails if it is of another kind: `reply_as!(reply, Jobs(jobs) => jobs)`.
macro_rules! reply_as {
    ($reply:expr, $($kind:pat => $value:expr),+) => {{
        use $crate::protocol::socket::SocketReply::*;
        match $reply {
            $($kind => Ok($value),)+
            _ => Err($crate::client::ClientError::Unreadable { daemon_version: None }),
        }
    }};
}
pub(crate) use reply_as;

/// One connection. Dropping it stops its job.
pub struct SocketClient {
    path: PathBuf,
    lines: Lines<BufReader<UnixStream>>,
}

impl SocketClient {
    pub async fn connect(path: &Path) -> ClientResult<Self> {
        let path = path.to_owned();
        match UnixStream::connect(&path).await {
            Ok(stream) => Ok(Self { path, lines: BufReader::new(stream).lines() }),
            Err(error) => Err(ClientError::Connect { path, error }),
        }
    }

    pub async fn status(&mut self, without_secrets: bool) -> ClientResult<Status> {
        reply_as!(self.call(Command::Status { without_secrets }).await?, Status(status) => *status)
    }

    /// Sends a request that the daemon answers at once, and returns the first reply.
    pub async fn call(&mut self, command: Command) -> ClientResult<SocketReply> {
        self.send(command).await;
        timeout(REPLY_TIMEOUT, self.receive())
            .await
            .map_err(|_| anyhow!("the daemon does not answer"))?
    }

    /// A write error is ignored. The daemon may have sent a reason before it closed the connection,
    /// and `receive` reports that reason, or else the closed connection.
    pub async fn send(&mut self, command: Command) {
        // Under `sudo`, the request names the person for the daemon's log.
        let request = SocketRequest::new(command, std::env::var("SUDO_USER").ok());
        let _ = self.lines.get_mut().write_all(&to_line(&request)).await;
    }

    /// Waits for the next reply, however long that takes. This is cancel safe.
    pub async fn receive(&mut self) -> ClientResult<SocketReply> {
        let line = self.lines.next_line().await.ok().flatten().context("the daemon went away")?;
        match serde_json::from_str(&line) {
            Ok(SocketReply::Error(error)) => Err(ClientError::Refused(error.into())),
            Ok(reply) => Ok(reply),
            Err(_) => {
                let version = timeout(REPLY_TIMEOUT, ask_version(&self.path)).await;
                Err(ClientError::Unreadable { daemon_version: version.ok().flatten() })
            }
        }
    }
}

/// Reads the one field that the status of every release has.
async fn ask_version(path: &Path) -> Option<String> {
    let mut client = SocketClient::connect(path).await.ok()?;
    client.send(Command::Status { without_secrets: false }).await;
    let reply: Value = serde_json::from_str(&client.lines.next_line().await.ok()??).ok()?;
    reply["status"]["version"].as_str().map(str::to_owned)
}
