//! Finds out who sent a request, from a password, a token or a cookie.

mod accounts;
pub mod caller;
mod credentials;
mod passwords;
mod sessions;

use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub use accounts::CurrentAccounts;
pub use caller::Caller;
use caller::{Identity, Proof};
pub use credentials::{Credentials, SESSION_COOKIE, session_cookie, set_cookie};
use passwords::{Attempt, Passwords, log_refused_login};
pub use passwords::{FAILURE_DECAY, network};
use sessions::Sessions;
use tracing::info;

use crate::credentials::accounts::{AccountName, Accounts};
use crate::credentials::secret::{Digest, digest, random_hex};
use crate::daemon::Event;
use crate::protocol::{ErrorKind, RequestResult};
use crate::support::sync::lock;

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
        info!(parent: &caller.actor().span(), event = %Event::Login, "{caller} logged in");
        lock(&self.sessions).open(caller.identity.clone(), lifetime)
    }

    pub fn log_out(&self, caller: &Caller) {
        if let Some(cookie) = &caller.session {
            lock(&self.sessions).close(cookie);
            info!(parent: &caller.actor().span(), event = %Event::Logout, "{caller} logged out");
        }
    }

    pub fn log_out_everywhere(&self, caller: &Caller) {
        lock(&self.sessions).close_all_of(caller.user());
        let by = caller.actor().span();
        info!(parent: &by, event = %Event::Logout, "{caller} logged out everywhere");
    }
}
