//! Who sent a request, and what they may do.

mod accounts;
mod caller;
mod credentials;
mod passwords;
mod sessions;

use std::fmt;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub use accounts::CurrentAccounts;
pub use credentials::{Credentials, SESSION_COOKIE, session_cookie, set_cookie};
use passwords::{Attempt, Passwords};
pub use passwords::{FAILURE_DECAY, network};
use sessions::Sessions;

use crate::credentials::accounts::{
    AccountName, Accounts, ApiToken, Grant, PasswordHash, Right, Rights,
};
use crate::credentials::secret::{Digest, digest, random_hex};
use crate::daemon::{Actor, Event, lock};
use crate::protocol::{ErrorKind, RequestResult};
use crate::sources::http::live::lease::LeaseId;

#[derive(Clone)]
struct Identity {
    user: AccountName,
    proof: Proof,
}

/// How the caller logged in. It is valid only while the accounts have this password or token.
#[derive(Clone)]
enum Proof {
    Password(PasswordHash),
    Token { name: AccountName, sha256: String },
}

impl Identity {
    fn of_token((name, token): (&AccountName, &ApiToken)) -> Self {
        let ApiToken { user, sha256, .. } = token.clone();
        Self { user, proof: Proof::Token { name: name.clone(), sha256 } }
    }

    fn grant(&self, accounts: &Accounts) -> Option<Grant> {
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
    identity: Identity,
    session: Option<Digest>,
    address: IpAddr,
    grant: Grant,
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
}

impl fmt::Display for Caller {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.actor().fmt(formatter)
    }
}

pub struct Auth {
    accounts: CurrentAccounts,
    passwords: Arc<Passwords>,
    sessions: Mutex<Sessions>,
    ticket: Mutex<Option<Digest>>,
}

impl Auth {
    pub fn new(accounts: CurrentAccounts) -> Self {
        Self {
            accounts,
            passwords: Passwords::new(),
            sessions: Mutex::default(),
            ticket: Mutex::default(),
        }
    }

    pub fn accounts(&self) -> Arc<Accounts> {
        self.accounts.get()
    }

    pub fn accounts_are_damaged(&self) -> bool {
        self.accounts.is_damaged()
    }

    pub fn failures(&self) -> u64 {
        self.passwords.failures()
    }

    /// A secret that stands in for a password once, for the demo's link.
    pub fn issue_ticket(&self) -> String {
        let ticket = random_hex();
        *lock(&self.ticket) = Some(digest(&ticket));
        ticket
    }

    pub async fn identify(
        &self,
        credentials: Credentials,
        address: IpAddr,
    ) -> RequestResult<Caller> {
        self.accounts.refresh().await;
        if self.accounts_are_damaged() {
            let message = "nobody can log in, because the accounts file is damaged; see `ps2kbd status` on the Pi";
            return Err(ErrorKind::Forbidden.because(message));
        }
        let mut session = None;
        let (identity, cause, message) = match credentials {
            Credentials::Password(user, secret) => (
                self.check_password(user, secret, address).await?,
                "old-password",
                "the password has changed",
            ),
            Credentials::Session(cookie) => {
                let cookie = session.insert(digest(cookie));
                (
                    lock(&self.sessions).find(cookie).cloned(),
                    "session-ended",
                    "the session has ended; log in again",
                )
            }
            Credentials::Token(secret) => {
                let identity = self.accounts().find_token(&secret).map(Identity::of_token);
                (identity, "unknown-token", "the token is unknown or revoked")
            }
        };
        let grant = identity.as_ref().and_then(|identity| identity.grant(&self.accounts()));
        let Some((identity, grant)) = identity.zip(grant) else {
            log_refused_login(address, cause, message);
            return Err(ErrorKind::Forbidden.because(message));
        };
        Ok(Caller { identity, session, address, rights: grant.rights.clone(), grant })
    }

    async fn check_password(
        &self,
        user: AccountName,
        password: Vec<u8>,
        address: IpAddr,
    ) -> RequestResult<Option<Identity>> {
        let accounts = self.accounts();
        if let Some(token) = accounts.find_token(&password).filter(|(_, it)| it.user == user) {
            return Ok(Some(Identity::of_token(token)));
        }
        let hash = accounts.users.get(&user).map(|user| user.password.clone());
        if lock(&self.ticket).take_if(|ticket| *ticket == digest(&password)).is_none() {
            let attempt = Attempt { address, user: user.clone(), hash: hash.clone(), password };
            self.passwords.check(attempt).await?;
        }
        Ok(hash.map(|hash| Identity { user, proof: Proof::Password(hash) }))
    }

    /// False once the caller's credentials are void, or their rights or macros have changed.
    pub fn still_admits(&self, caller: &Caller) -> bool {
        caller.session.is_none_or(|cookie| lock(&self.sessions).find(&cookie).is_some())
            && caller.identity.grant(&self.accounts()).as_ref() == Some(&caller.grant)
    }

    /// Returns the cookie's value.
    pub fn log_in(&self, caller: &Caller, lifetime: Option<Duration>) -> String {
        Event::Login.info(format!("{caller} logged in")).by(&caller.actor()).log();
        lock(&self.sessions).open(caller.identity.clone(), lifetime)
    }

    pub fn log_out(&self, caller: &Caller) {
        if let Some(cookie) = &caller.session {
            lock(&self.sessions).close(cookie);
            Event::Logout.info(format!("{caller} logged out")).by(&caller.actor()).log();
        }
    }

    pub fn log_out_everywhere(&self, caller: &Caller) {
        lock(&self.sessions).close_all_of(caller.user());
        Event::Logout.info(format!("{caller} logged out everywhere")).by(&caller.actor()).log();
    }
}

fn log_refused_login(address: IpAddr, cause: &str, message: &str) {
    let entry = Event::LoginFailed.warn(format!("failed login from {address}: {message}"));
    entry.by(&Actor::unknown_at(address)).cause(cause).log();
}
