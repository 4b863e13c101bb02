//! What the routes share.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use futures_util::{Stream, stream};
use tokio::sync::watch;

use super::auth::{Auth, Caller};
use super::body::BodyBudget;
use crate::credentials::accounts::Right;
use crate::daemon::{NetworkClient, Services};
use crate::protocol::{ErrorKind, RequestError, RequestResult, Status};
use crate::sources::http::live::keys::{AllClients, LiveClient};
use crate::sources::http::live::lease::{LeaseId, Leases};

/// The least time between two updates on a stream.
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
    pub open_websockets: AtomicU64,
    /// Every connection and WebSocket holds a receiver, so a stopping server can wait for them.
    pub stopping: watch::Sender<bool>,
}

/// What most handlers begin with. The guard has admitted the caller.
pub struct Call {
    pub app: Arc<App>,
    pub caller: Caller,
}

impl FromRequestParts<Arc<App>> for Call {
    type Rejection = RequestError;

    async fn from_request_parts(request: &mut Parts, app: &Arc<App>) -> RequestResult<Self> {
        let caller =
            request.extensions.remove().ok_or(ErrorKind::Unauthorized.because("log in"))?;
        Ok(Self { app: app.clone(), caller })
    }
}

impl App {
    pub fn new(services: Services, uses_tls: bool, auth: Arc<Auth>) -> Self {
        let (leases, live_clients, open_websockets, stopping) = Default::default();
        let bodies = BodyBudget::new();
        Self { services, uses_tls, auth, bodies, leases, live_clients, open_websockets, stopping }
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

    pub fn status_for(&self, caller: &Caller) -> Status {
        match caller.rights.has(Right::Trace) {
            true => self.services.status(),
            false => self.services.status_without_secrets(),
        }
    }

    pub fn has_mouse(&self) -> bool {
        self.services.mouse.protocol().is_some()
    }

    pub fn live_client(&self, caller: &Caller, is_console: bool) -> LiveClient {
        let client = NetworkClient { actor: caller.actor(), is_console };
        LiveClient::new(
            self.services.clone(),
            self.live_clients.clone(),
            client,
            caller.require(Right::Type),
        )
    }

    /// Opens the lease, unless it exists already.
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
            || self.live_client(caller, false),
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
