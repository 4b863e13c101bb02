//! Checks passwords one at a time, off the event loop, and remembers those that were right.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use tracing::warn;

use crate::credentials::accounts::{AccountName, PasswordHash};
use crate::credentials::secret::{Digest, digest, random_bytes};
use crate::daemon::{Actor, Event};
use crate::protocol::{ErrorKind, RequestError, RequestResult};
use crate::support::rate::RateLimit;
use crate::support::sync::{lock, off_loop};

/// A login waits this long for its turn, which is less than the 30 s that many clients allow.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(20);

pub struct Passwords {
    hasher: Arc<Semaphore>,
    salt: [u8; 32],
    /// Each user's right password as a quick digest, and the hash that it was checked against.
    known: Mutex<HashMap<AccountName, (PasswordHash, Digest)>>,
    throttle: Mutex<Throttle>,
}

pub struct Attempt {
    pub address: IpAddr,
    pub user: AccountName,
    /// None if there is no such user.
    pub hash: Option<PasswordHash>,
    pub password: Vec<u8>,
}

impl Passwords {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            hasher: Arc::new(Semaphore::new(1)),
            salt: random_bytes(),
            known: Mutex::default(),
            throttle: Mutex::default(),
        })
    }

    pub fn failures(&self) -> u64 {
        lock(&self.throttle).failures
    }

    pub async fn check(self: &Arc<Self>, attempt: Attempt) -> RequestResult<()> {
        if let Some(outcome) = self.check_without_hashing(&attempt) {
            return outcome;
        }
        let overloaded = || ErrorKind::Unavailable.because("too many logins at once; try again");
        let turn = tokio::time::timeout(QUEUE_TIMEOUT, self.hasher.clone().acquire_owned());
        let turn = turn.await.map_err(|_| overloaded())?;
        // The attempts ahead may have proved this password, or used up this address's failures.
        if let Some(outcome) = self.check_without_hashing(&attempt) {
            return outcome;
        }
        // The thread holds the turn and counts the failure, even if the client hangs up.
        let this = self.clone();
        off_loop(move || {
            let _turn = turn;
            this.check_by_hashing(attempt)
        })
        .await
    }

    fn check_without_hashing(&self, attempt: &Attempt) -> Option<RequestResult<()>> {
        if !lock(&self.throttle).admits(attempt.address, Instant::now()) {
            let message = "too many failed logins from this address; wait a minute";
            log_refused_login(attempt.address, "too-many-failures", message);
            return Some(Err(ErrorKind::TooManyFailures.because(message)));
        }
        let (hash, known) = lock(&self.known).get(&attempt.user).cloned()?;
        let is_right = known == self.quick_digest(attempt);
        (attempt.hash == Some(hash))
            .then(|| if is_right { Ok(()) } else { Err(self.fail(attempt)) })
    }

    fn check_by_hashing(&self, attempt: Attempt) -> RequestResult<()> {
        match &attempt.hash {
            Some(hash) if hash.matches(&attempt.password) => {
                let proof = (hash.clone(), self.quick_digest(&attempt));
                lock(&self.known).insert(attempt.user, proof);
                return Ok(());
            }
            Some(_) => {}
            // An unknown name costs as much time as a known one.
            None => drop(PasswordHash::new(&attempt.password)),
        }
        Err(self.fail(&attempt))
    }

    fn quick_digest(&self, attempt: &Attempt) -> Digest {
        digest([&self.salt[..], &attempt.password].concat())
    }

    fn fail(&self, attempt: &Attempt) -> RequestError {
        lock(&self.throttle).count_failure(attempt.address, Instant::now());
        // An unknown name may be a password in the wrong box.
        let (user, address) =
            (attempt.hash.as_ref().map(|_| attempt.user.to_string()), attempt.address);
        let text = format!(
            "failed login for {} from {address}",
            user.as_deref().unwrap_or("an unknown user")
        );
        let client = Actor::Network { user, token: None, address };
        warn!(parent: &client.span(), event = %Event::LoginFailed, cause = "wrong-password", "{text}");
        ErrorKind::Forbidden.because("wrong user name or password")
    }
}

pub fn log_refused_login(address: IpAddr, cause: &str, message: &str) {
    let by = Actor::unknown_at(address).span();
    warn!(parent: &by, event = %Event::LoginFailed, cause, "failed login from {address}: {message}");
}

const FREE_FAILURES: u32 = 10;
/// One failure is forgotten in this time.
pub const FAILURE_DECAY: Duration = Duration::from_secs(6);
const MAX_ADDRESSES: usize = 4096;

/// Slows down an address that guesses passwords.
#[derive(Default)]
struct Throttle {
    by_network: HashMap<IpAddr, RateLimit>,
    failures: u64,
}

impl Throttle {
    fn admits(&mut self, address: IpAddr, now: Instant) -> bool {
        if self.by_network.len() >= MAX_ADDRESSES {
            self.by_network.retain(|_, failures| !failures.debt(now).is_zero());
        }
        match self.by_network.get(&network(address)) {
            Some(failures) => failures.has_room(FAILURE_DECAY, FREE_FAILURES, now),
            None => self.by_network.len() < MAX_ADDRESSES,
        }
    }

    fn count_failure(&mut self, address: IpAddr, now: Instant) {
        self.by_network.entry(network(address)).or_default().charge(FAILURE_DECAY, now);
        self.failures += 1;
    }
}

/// What counts as one client: an IPv6 machine can pick any address in its /64.
pub fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_failures_are_free_and_then_one_every_six_seconds() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let address = |text: &str| text.parse().unwrap();
        for host in 0..10 {
            assert!(throttle.admits(address("2001:db8::1"), start));
            throttle.count_failure(address(&format!("2001:db8::{host}")), start);
        }
        assert!(!throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY / 2));
        assert!(throttle.admits(address("2001:db8:1::1"), start));
        assert!(throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY));
        throttle.count_failure(address("2001:db8::1"), start + FAILURE_DECAY);
        assert!(!throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY));
    }
}
