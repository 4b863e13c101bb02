//! Keys held over plain requests. There is no connection to watch, so they are held for a time.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::{Instant, sleep};

use super::LiveKeys;
use crate::api::auth::Caller;
use crate::api::error::{ApiResult, Code};
use crate::api::{App, lock};

const MAX_LEASES: usize = 128;
const CHECK_EVERY: Duration = Duration::from_millis(50);

pub struct Lease {
    pub keys: LiveKeys,
    term: Duration,
    ends: Instant,
}

impl Lease {
    pub fn renew(&mut self) {
        self.ends = Instant::now() + self.term;
    }
}

/// The account, and the name that it knows the lease by.
type Id = (String, String);

#[derive(Default)]
pub struct Leases(std::sync::Mutex<HashMap<Id, Arc<Mutex<Lease>>>>);

impl Leases {
    /// Does nothing if the caller already has a lease of this name.
    pub fn open(
        &self,
        app: &Arc<App>,
        caller: &Caller,
        name: &str,
        term: Duration,
    ) -> ApiResult<()> {
        let (mut leases, id) = (lock(&self.0), id(caller, name));
        if leases.contains_key(&id) {
            return Ok(());
        }
        if leases.len() >= MAX_LEASES {
            return Err(Code::Busy.because(format!("there are already {MAX_LEASES} leases")));
        }
        let lease = Lease { keys: LiveKeys::new(app, caller), term, ends: Instant::now() + term };
        leases.insert(id.clone(), Arc::new(Mutex::new(lease)));
        tokio::spawn(expire(app.clone(), id));
        Ok(())
    }

    /// Requests on one lease take turns.
    pub async fn take_turn(
        &self,
        caller: &Caller,
        name: &str,
    ) -> ApiResult<OwnedMutexGuard<Lease>> {
        let lease = lock(&self.0).get(&id(caller, name)).cloned();
        let ended = || Code::NotFound.because("the lease has ended, and its keys are released");
        Ok(lease.ok_or_else(ended)?.lock_owned().await)
    }

    pub fn end(&self, caller: &Caller, name: &str) {
        lock(&self.0).remove(&id(caller, name));
    }
}

fn id(caller: &Caller, name: &str) -> Id {
    (caller.account(), name.to_owned())
}

async fn expire(app: Arc<App>, id: Id) {
    loop {
        sleep(CHECK_EVERY).await;
        let mut leases = lock(&app.live.leases.0);
        let Some(lease) = leases.get(&id).cloned() else { return };
        if let Ok(lease) = lease.try_lock()
            && (lease.ends <= Instant::now() || !app.still_serves(&lease.keys.caller))
        {
            lease.keys.lapse();
            leases.remove(&id);
            return;
        }
    }
}
