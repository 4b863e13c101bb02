//! Who did something, for the log and for receipts.

use std::fmt;
use std::fmt::Display;
use std::net::IpAddr;

use ps2kbd_core::job::JobId;
use tracing::{Span, error_span, field, info, warn};

use super::event::Event;
use crate::protocol::ErrorKind;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Actor {
    /// A client of the control socket.
    Local {
        /// None if the kernel did not tell.
        user: Option<String>,
        /// The person who ran `sudo`.
        login_user: Option<String>,
    },
    /// A client of the HTTP server.
    Network {
        /// None until the client has named an account that exists.
        user: Option<String>,
        /// The token's name, never its secret.
        token: Option<String>,
        address: IpAddr,
    },
    /// A table of the configuration that starts jobs by itself, such as a trigger or a button.
    Configured {
        /// The kind of table, as in `button`.
        via: &'static str,
        /// The table's name, as in `button 2`.
        name: String,
        /// The table's jobs come over the network, as a broker's do.
        is_remote: bool,
    },
}

impl Actor {
    pub fn at_machine(via: &'static str, name: &str) -> Self {
        Self::Configured { via, name: name.to_owned(), is_remote: false }
    }

    pub fn unknown_at(address: IpAddr) -> Self {
        Self::Network { user: None, token: None, address }
    }

    /// Whether the actor is somewhere on the network, and not at the machine or on the Pi.
    pub fn is_remote(&self) -> bool {
        matches!(self, Self::Network { .. } | Self::Configured { is_remote: true, .. })
    }

    pub fn is_same_user_and_address(&self, other: &Self) -> bool {
        matches!((self, other), (
            Self::Network { user, address, .. },
            Self::Network { user: other_user, address: other_address, .. },
        ) if (user, address) == (other_user, other_address))
    }

    /// The `by` of a receipt. Programs compare it, so it lacks the login user.
    pub fn receipt_name(&self) -> String {
        match self {
            Self::Local { user: Some(user), .. } => format!("local user {user}"),
            Self::Local { user: None, .. } => "a local user".to_owned(),
            Self::Network { user, token, address } => {
                let user = user.as_deref().unwrap_or("an unknown user");
                let token = token.as_ref().map(|name| format!("/{name}")).unwrap_or_default();
                format!("{user}{token} at {address}")
            }
            Self::Configured { name, .. } => name.clone(),
        }
    }

    /// The parent for this actor's events, which gives them the journal's fields. Under `sudo` the
    /// user is the person, since that is who is searched for.
    pub fn span(&self) -> Span {
        let (via, user, token, address) = match self {
            Self::Local { user, login_user } => {
                ("socket", login_user.as_ref().or(user.as_ref()), None, None)
            }
            Self::Network { user, token, address } => {
                ("network", user.as_ref(), token.as_ref(), Some(address))
            }
            Self::Configured { via, name, .. } => (*via, Some(name), None, None),
        };
        // At this level the span is there whichever level the log has.
        error_span!("actor", via, user, token, address = address.map(field::display))
    }

    /// `job` is None for a cancel of all jobs.
    pub fn log_cancel(&self, job: Option<JobId>) {
        let what = job.map_or("all jobs and keys".to_owned(), |id| format!("job {id}"));
        info!(parent: &self.span(), event = %Event::Cancel, job, "{self} cancelled {what}");
    }

    pub fn log_trace(&self) {
        info!(parent: &self.span(), event = %Event::Trace, "{self} is tracing the wire");
    }

    pub fn log_retry(&self, job: JobId) {
        let text = format!("{self} sent the text of job {job} again; it is typed only once");
        info!(parent: &self.span(), event = %Event::JobRetried, job, "{text}");
    }

    /// `why` must not quote the request.
    pub fn log_refused_request(&self, cause: ErrorKind, why: impl Display) {
        let text = format!("refused a request from {self}: {why}");
        warn!(parent: &self.span(), event = %Event::RequestRefused, %cause, "{text}");
    }
}

impl Display for Actor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.receipt_name())?;
        match self {
            Self::Local { login_user: Some(name), .. } => write!(formatter, " (sudo by {name})"),
            _ => Ok(()),
        }
    }
}
