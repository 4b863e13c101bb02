//! Leases: keys that a client holds without a connection that could be watched. They are held for
//! a time, which each use starts again.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep};

use super::keys::LiveClient;
use crate::protocol::{ErrorKind, RequestError, RequestResult};
use crate::support::sync::lock;

const MAX_LEASES: usize = 128;
/// Half of the shortest term that a lease can have.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

pub struct Lease {
    pub client: LiveClient,
    term: Duration,
    ends: Instant,
}

impl Lease {
    pub fn renew(&mut self) {
        self.ends = Instant::now() + self.term;
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct LeaseId {
    /// Nobody else can use the lease.
    pub owner: String,
    pub name: String,
}

#[derive(Clone, Default)]
pub struct Leases(Arc<std::sync::Mutex<HashMap<LeaseId, Arc<Mutex<Lease>>>>>);

impl Leases {
    /// Opens a lease, unless it exists already. The lease ends early if `is_allowed` turns false.
    pub fn open(
        &self,
        id: &LeaseId,
        term: Duration,
        client: impl FnOnce() -> LiveClient,
        is_allowed: impl Fn() -> bool + Send + 'static,
    ) -> RequestResult<()> {
        let mut leases = lock(&self.0);
        if leases.contains_key(id) {
            return Ok(());
        }
        if leases.len() >= MAX_LEASES {
            return Err(ErrorKind::Busy.because(format!("there are already {MAX_LEASES} leases")));
        }
        let lease = Lease { client: client(), term, ends: Instant::now() + term };
        leases.insert(id.clone(), Arc::new(Mutex::new(lease)));
        tokio::spawn(self.clone().expire(id.clone(), is_allowed));
        Ok(())
    }

    /// Requests on one lease take turns.
    pub async fn acquire(&self, id: &LeaseId) -> RequestResult<OwnedMutexGuard<Lease>> {
        let lease = lock(&self.0).get(id).cloned();
        let lease = lease.ok_or_else(ended)?.lock_owned().await;
        // The request before this one may have been refused.
        self.check_open(id).map(|()| lease)
    }

    pub fn check_open(&self, id: &LeaseId) -> RequestResult<()> {
        if lock(&self.0).contains_key(id) { Ok(()) } else { Err(ended()) }
    }

    pub fn end(&self, id: &LeaseId) {
        lock(&self.0).remove(id);
    }

    async fn expire(self, id: LeaseId, is_allowed: impl Fn() -> bool) {
        loop {
            sleep(CHECK_INTERVAL).await;
            let mut leases = lock(&self.0);
            let Some(lease) = leases.get(&id).cloned() else { return };
            if let Ok(lease) = lease.try_lock()
                && (lease.ends <= Instant::now() || !is_allowed())
            {
                lease.client.release_after_silence();
                leases.remove(&id);
                return;
            }
        }
    }
}

fn ended() -> RequestError {
    ErrorKind::NotFound.because("the lease has ended, and its keys are released")
}
