//! Who did something, for the log and for receipts.

use std::fmt;
use std::fmt::Display;
use std::net::IpAddr;

use ps2kbd_core::job::JobId;

use super::Event;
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
    Network {
        /// None until the client has named an account that exists.
        user: Option<String>,
        /// The token's name, never its secret.
        token: Option<String>,
        address: IpAddr,
    },
    /// As in `trigger 2`.
    Trigger(String),
    /// A reader, a button or a broker.
    Plant {
        /// `scanner`, `serial`, `button` or `mqtt`.
        via: &'static str,
        /// As in `button 2`.
        name: String,
    },
}

impl Actor {
    pub fn unknown_at(address: IpAddr) -> Self {
        Self::Network { user: None, token: None, address }
    }

    /// Whether the actor is somewhere on the network, and not at the machine or on the Pi.
    pub fn is_remote(&self) -> bool {
        matches!(self, Self::Network { .. } | Self::Plant { via: "mqtt", .. })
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
            Self::Trigger(name) | Self::Plant { name, .. } => name.clone(),
        }
    }

    /// The journal's fields. Under `sudo` the user is the person, since that is who is searched for.
    pub(super) fn fields(&self) -> Vec<(&'static str, String)> {
        let (via, user, token, address) = match self {
            Self::Local { user, login_user } => {
                ("socket", login_user.as_ref().or(user.as_ref()), None, None)
            }
            Self::Network { user, token, address } => {
                ("network", user.as_ref(), token.as_ref(), Some(address))
            }
            Self::Trigger(name) => ("trigger", Some(name), None, None),
            Self::Plant { via, name } => (*via, Some(name), None, None),
        };
        let fields = [
            ("PS2KBD_VIA", Some(via.to_owned())),
            ("PS2KBD_USER", user.cloned()),
            ("PS2KBD_TOKEN", token.cloned()),
            ("PS2KBD_ADDRESS", address.map(IpAddr::to_string)),
        ];
        fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.receipt_name())?;
        match self {
            Self::Local { login_user: Some(name), .. } => write!(formatter, " (sudo by {name})"),
            _ => Ok(()),
        }
    }
}

impl Actor {
    /// None stands for all jobs.
    pub fn log_cancel(&self, job: Option<JobId>) {
        let entry = match job {
            Some(id) => Event::Cancel.info(format!("{self} cancelled job {id}")).job(id),
            None => Event::Cancel.info(format!("{self} cancelled all jobs and keys")),
        };
        entry.by(self).log();
    }

    pub fn log_trace(&self) {
        Event::Trace.info(format!("{self} is tracing the wire")).by(self).log();
    }

    pub fn log_watching_readings(&self) {
        Event::Trace
            .info(format!("{self} is watching the readings"))
            .by(self)
            .topic("readings")
            .log();
    }

    pub fn log_websocket(&self) {
        Event::Login.info(format!("{self} opened a socket")).by(self).topic("socket").log();
    }

    pub fn log_retry(&self, id: JobId) {
        let text = format!("{self} sent the text of job {id} again; it is typed only once");
        Event::JobRetried.info(text).by(self).job(id).log();
    }

    /// `why` must not quote the request.
    pub fn log_refused_request(&self, kind: ErrorKind, why: impl Display) {
        let text = format!("refused a request from {self}: {why}");
        Event::RequestRefused.warn(text).by(self).cause(kind).log();
    }
}
