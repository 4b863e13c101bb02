//! Why a request to the daemon failed, over either transport.

use std::io;
use std::path::{Path, PathBuf};

use crate::protocol::RequestError;
use crate::support::text::one_line;

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The control socket cannot be opened.
    #[error("{}", explain_connect(.path, .error))]
    Connect { path: PathBuf, error: io::Error },
    /// The daemon has answered with an error.
    #[error("{}", one_line(&.0.message))]
    Refused(RequestError),
    #[error(
        "this command is of version {}, and cannot read the answer of the daemon, whose version is {}",
        env!("CARGO_PKG_VERSION"),
        one_line(.daemon_version.as_deref().unwrap_or("unknown"))
    )]
    Unreadable { daemon_version: Option<String> },
    #[error("{0:#}")]
    Failed(anyhow::Error),
}

pub type ClientResult<T> = Result<T, ClientError>;

impl From<anyhow::Error> for ClientError {
    fn from(error: anyhow::Error) -> Self {
        Self::Failed(error)
    }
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
