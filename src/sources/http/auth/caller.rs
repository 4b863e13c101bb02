//! Who sent a request, and what their rights and their list of macros allow.

use std::fmt;
use std::net::IpAddr;

use ps2kbd_core::words::quoted;
use ps2kbd_input::text::JobRequest;

use crate::credentials::accounts::{
    AccountName, Accounts, ApiToken, Grant, PasswordHash, Right, Rights,
};
use crate::credentials::secret::Digest;
use crate::daemon::Actor;
use crate::protocol::{ErrorKind, Receipt, RequestError, RequestResult};
use crate::sources::http::live::lease::LeaseId;

#[derive(Clone)]
pub(super) struct Identity {
    pub(super) user: AccountName,
    pub(super) proof: Proof,
}

/// How the caller logged in. It is valid only while the accounts have this password or token.
#[derive(Clone)]
pub(super) enum Proof {
    Password(PasswordHash),
    Token { name: AccountName, sha256: String },
}

impl Identity {
    pub(super) fn of_token((name, token): (&AccountName, &ApiToken)) -> Self {
        let ApiToken { user, sha256, .. } = token.clone();
        Self { user, proof: Proof::Token { name: name.clone(), sha256 } }
    }

    pub(super) fn grant(&self, accounts: &Accounts) -> Option<Grant> {
        match &self.proof {
            Proof::Password(hash) => {
                let user = accounts.users.get(&self.user)?;
                (user.password == *hash).then(|| user.grant())
            }
            Proof::Token { name, sha256 } => {
                let is_same = |it: &&ApiToken| it.sha256 == *sha256;
                accounts.grant_of(accounts.tokens.get(name).filter(is_same)?)
            }
        }
    }
}

#[derive(Clone)]
pub struct Caller {
    pub(super) identity: Identity,
    pub(super) session: Option<Digest>,
    pub(super) address: IpAddr,
    pub(super) grant: Grant,
    /// The rights of the grant.
    pub rights: Rights,
}

impl Caller {
    pub fn user(&self) -> &AccountName {
        &self.identity.user
    }

    /// The user, and the token if there is one: whose jobs and leases are the caller's own.
    pub fn account(&self) -> String {
        match &self.identity.proof {
            Proof::Password(_) => self.user().to_string(),
            Proof::Token { name, .. } => format!("{}/{name}", self.user()),
        }
    }

    pub fn actor(&self) -> Actor {
        let token = match &self.identity.proof {
            Proof::Password(_) => None,
            Proof::Token { name, .. } => Some(name.to_string()),
        };
        Actor::Network { user: Some(self.user().to_string()), token, address: self.address }
    }

    pub fn lease(&self, name: &str) -> LeaseId {
        LeaseId { owner: self.account(), name: name.to_owned() }
    }

    pub fn require(&self, right: Right) -> RequestResult<()> {
        if self.rights.has(right) {
            return Ok(());
        }
        Err(ErrorKind::Forbidden.because(format!("{} lacks the {right} right", self.account())))
    }

    pub fn may_use_macro(&self, name: &str) -> bool {
        self.rights.has(Right::Macro) && self.grant.lists_macro(name)
    }

    /// The refusal is the same whether the macro exists or not.
    pub fn require_for_job(&self, job: &JobRequest) -> RequestResult<()> {
        match &job.macro_name {
            None => self.require(Right::Type),
            Some(name) if self.may_use_macro(name) => Ok(()),
            Some(name) => Err(ErrorKind::Forbidden.because(format!(
                "{} may not use the macro {}",
                self.account(),
                quoted(name)
            ))),
        }
    }

    /// The error's message quotes the request, so the log lacks it.
    pub fn log_forbidden_check(&self, error: &RequestError) {
        self.actor().log_refused_request(error.kind, "it may not have this job checked");
    }

    pub fn require_to_follow(&self, job: &Receipt) -> RequestResult<()> {
        if job.macro_name.as_ref().is_some_and(|name| self.may_use_macro(name)) {
            return Ok(());
        }
        self.require(Right::Type).or(self.require(Right::Status))
    }

    /// Without `type`, a caller can stop only what it has started.
    pub fn require_to_stop(&self, job: &Receipt) -> RequestResult<()> {
        if job.by == self.actor().receipt_name() { Ok(()) } else { self.require(Right::Type) }
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.actor().fmt(formatter)
    }
}
