//! Why a request to the daemon failed, over either transport.

use super::socket::SocketClientError;
use crate::protocol::RequestError;

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    /// The daemon has answered with an error.
    #[error("{}", .0.message.replace(char::is_control, "?"))]
    Refused(RequestError),
    /// The daemon was not reached, or its answer was not understood.
    #[error("{0:#}")]
    Failed(anyhow::Error),
}

pub type ClientResult<T> = Result<T, ClientError>;

impl From<SocketClientError> for ClientError {
    fn from(error: SocketClientError) -> Self {
        match error {
            SocketClientError::Refused(error) => Self::Refused(error),
            error => Self::Failed(error.into()),
        }
    }
}

impl From<anyhow::Error> for ClientError {
    fn from(error: anyhow::Error) -> Self {
        Self::Failed(error)
    }
}
