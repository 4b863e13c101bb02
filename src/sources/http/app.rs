//! What the routes share.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use futures_util::{Stream, stream};
use tokio::sync::watch;

use super::auth::{Auth, Caller};
use super::body::BodyBudget;
use super::pikvm::PikvmState;
use crate::credentials::accounts::Right;
use crate::daemon::{NetworkClient, Services};
use crate::protocol::RequestResult;
use crate::sources::http::live::keys::{AllClients, RemoteKeys};
use crate::sources::http::live::lease::{LeaseId, Leases};

/// Between two updates on a stream.
pub const UPDATE_SPACING: Duration = Duration::from_millis(50);
/// A stream looks this often for changes that come with no frame, such as a lock-out.
const POLL_INTERVAL: Duration = Duration::from_millis(150);

pub struct App {
    pub services: Services,
    pub uses_tls: bool,
    pub auth: Arc<Auth>,
    pub bodies: BodyBudget,
    pub leases: Leases,
    pub live_clients: Arc<AllClients>,
    pub pikvm: PikvmState,
    pub open_websockets: AtomicU64,
    /// Every connection and WebSocket holds a receiver, so a stopping server can wait for them.
    pub stopping: watch::Sender<bool>,
}

impl App {
    pub fn new(services: Services, uses_tls: bool, auth: Arc<Auth>, pikvm: PikvmState) -> Self {
        let (leases, live_clients, open_websockets, stopping) = Default::default();
        let bodies = BodyBudget::new();
        Self {
            services,
            uses_tls,
            auth,
            bodies,
            leases,
            live_clients,
            pikvm,
            open_websockets,
            stopping,
        }
    }

    /// Returns how many jobs there were, once they have stopped. Only then is a new job safe from them.
    pub async fn cancel_all(&self, caller: &Caller) -> usize {
        caller.actor().log_cancel(None);
        let mut jobs = self.services.jobs.cancel_all();
        for job in &mut jobs {
            job.finished().await;
        }
        jobs.len()
    }

    /// Whether something that lasts, such as a lease, may go on for this caller.
    pub fn still_serves(&self, caller: &Caller) -> bool {
        !*self.stopping.borrow() && self.auth.still_admits(caller)
    }

    pub fn has_mouse(&self) -> bool {
        self.services.mouse.protocol().is_some()
    }

    pub fn remote_keys(&self, caller: &Caller, is_console: bool) -> RemoteKeys {
        let client = NetworkClient { actor: caller.actor(), is_console };
        RemoteKeys::new(
            self.services.clone(),
            self.live_clients.clone(),
            client,
            caller.require(Right::Type),
        )
    }

    /// Does nothing if the lease exists.
    pub fn open_lease(
        self: &Arc<Self>,
        caller: &Caller,
        id: &LeaseId,
        term: Duration,
    ) -> RequestResult<()> {
        let (app, owner) = (self.clone(), caller.clone());
        let opened = self.leases.open(
            id,
            term,
            || self.remote_keys(caller, false),
            move || app.still_serves(&owner),
        );
        opened.inspect_err(|error| caller.actor().log_refused_request(error.kind, error))
    }

    /// What `read` returns now, and again whenever that differs.
    pub fn on_change<T: Clone + PartialEq>(
        self: Arc<Self>,
        read: impl Fn(&Self) -> T,
    ) -> impl Stream<Item = T> {
        let start = (self.services.keyboard.snapshots(), self, read, None);
        stream::unfold(start, async |(mut snapshots, app, read, sent)| {
            loop {
                if sent.is_some() {
                    let _ = tokio::time::timeout(POLL_INTERVAL, snapshots.changed()).await;
                    tokio::time::sleep(UPDATE_SPACING).await;
                }
                let now = read(&app);
                if sent.as_ref() != Some(&now) {
                    return Some((now.clone(), (snapshots, app, read, Some(now))));
                }
            }
        })
    }
}
