//! Logins, which a cookie names. They are kept in memory alone.

use std::time::{Duration, Instant};

use super::caller::Identity;
use crate::credentials::accounts::AccountName;
use crate::credentials::secret::{Digest, digest, random_hex};

/// Past this, a user's oldest session ends.
const MAX_SESSIONS_PER_USER: usize = 128;

struct LoginSession {
    cookie: Digest,
    identity: Identity,
    ends: Option<Instant>,
}

#[derive(Default)]
pub struct Sessions(Vec<LoginSession>);

impl Sessions {
    /// Returns the cookie's value.
    pub fn open(&mut self, identity: Identity, lifetime: Option<Duration>) -> String {
        let is_theirs = |session: &LoginSession| session.identity.user == identity.user;
        if self.0.iter().filter(|session| is_theirs(session)).count() >= MAX_SESSIONS_PER_USER
            && let Some(oldest) = self.0.iter().position(is_theirs)
        {
            self.0.remove(oldest);
        }
        let cookie = random_hex();
        let ends = lifetime.and_then(|lifetime| Instant::now().checked_add(lifetime));
        self.0.push(LoginSession { cookie: digest(&cookie), identity, ends });
        cookie
    }

    pub fn find(&mut self, cookie: &Digest) -> Option<&Identity> {
        let now = Instant::now();
        self.0.retain(|session| session.ends.is_none_or(|ends| ends > now));
        self.0.iter().find(|session| session.cookie == *cookie).map(|session| &session.identity)
    }

    pub fn close(&mut self, cookie: &Digest) {
        self.0.retain(|session| session.cookie != *cookie);
    }

    pub fn close_all_of(&mut self, user: &AccountName) {
        self.0.retain(|session| session.identity.user != *user);
    }
}
