//! The HTTP server: our own API, PiKVM's, the console and the metrics.

pub mod accounts;
mod auth;
mod body;
mod console;
mod error;
mod guard;
mod listener;
mod live;
mod metrics;
mod pikvm;
mod routes;
mod secret;
pub mod tls;
mod v1;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use accounts::{Accounts, PasswordHash, Rights, Store, User, Watched};
use anyhow::{Context, Result};
use auth::{Auth, Caller};
use futures_util::{Stream, stream};
use ps2kbd_config::Config;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;

use crate::hub::Hub;

/// How long a stopping server lets its replies drain.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// Between two updates on a stream.
const UPDATE_SPACING: Duration = Duration::from_millis(50);
/// The hub does not announce everything, such as a change of the simulated screen.
const LOOK_ANYWAY: Duration = Duration::from_millis(500);

pub struct Server {
    hub: Hub,
    /// In place of the accounts in the state directory.
    demo: Option<Arc<Auth>>,
    running: Option<Running>,
}

struct Running {
    app: Arc<App>,
    address: SocketAddr,
    tls: watch::Sender<Option<TlsAcceptor>>,
    accepting: JoinHandle<()>,
}

/// The demo's only user.
pub struct DemoLogin {
    pub user: &'static str,
    pub password: String,
    /// Put after the server's address, this logs a browser in, once.
    pub path: String,
}

/// What the routes share.
struct App {
    hub: Hub,
    config: Mutex<Arc<Config>>,
    auth: Arc<Auth>,
    bodies: body::Budget,
    live: live::Shared,
    idempotency: Arc<tokio::sync::Mutex<v1::Idempotency>>,
    stopping: watch::Sender<bool>,
}

impl Server {
    /// It listens only after `configure`.
    pub fn new(hub: Hub) -> Self {
        Self { hub, demo: None, running: None }
    }

    pub fn for_demo(hub: Hub) -> (Self, DemoLogin) {
        let (name, password) = ("demo", secret::hex(&secret::random_bytes::<8>()));
        let user = User { password: PasswordHash::new(password.as_bytes()), rights: Rights::all() };
        let users = [(name.parse().expect("it is a valid name"), user)].into();
        let auth = Auth::new(Watched::fixed(Accounts { users, ..Accounts::default() }));
        let path = format!("/login#user={name}&ticket={}", auth.issue_ticket());
        let server = Self { hub, demo: Some(auth.into()), running: None };
        (server, DemoLogin { user: name, password, path })
    }

    /// As in `https://127.0.0.1:8443`, while it listens.
    pub fn url(&self) -> Option<String> {
        let Running { app, address, .. } = self.running.as_ref()?;
        Some(format!("{}://{address}", if app.uses_tls() { "https" } else { "http" }))
    }

    /// Starts, stops or moves the server as `[http]` says, and reads the certificate again.
    /// Connections and logins last unless the address, `tls` or the state directory changes.
    pub async fn configure(&mut self, config: &Arc<Config>) -> Result<()> {
        let Some(http) = &config.http else {
            self.stop().await;
            return Ok(());
        };
        let certified = http.tls.then(|| tls::acceptor(http, &config.state_dir)).transpose()?;
        let (acceptor, fingerprint) = certified.unzip();
        match &self.running {
            Some(running) if place(&running.app.config()) == place(config) => {
                *lock(&running.app.config) = config.clone();
                running.app.live.configure(config);
                running.tls.send_replace(acceptor);
            }
            _ => {
                let listener = self.rebind(http.listen).await;
                let listener =
                    listener.with_context(|| format!("cannot listen on {}", http.listen));
                self.start(listener?, acceptor, config)?;
            }
        }
        self.hub.update_facts(|facts| {
            facts.http_address = self.running.as_ref().map(|running| running.address.to_string());
            facts.tls_fingerprint = fingerprint.map(|fingerprint| fingerprint.to_string());
        });
        Ok(())
    }

    pub async fn stop(&mut self) {
        let Some(Running { app, accepting, .. }) = self.running.take() else { return };
        app.stopping.send_replace(true);
        let _ = accepting.await;
        // Every connection and socket holds a receiver.
        let _ = tokio::time::timeout(LAST_WORDS, app.stopping.closed()).await;
        self.hub.update_facts(|facts| (facts.http_address, facts.tls_fingerprint) = (None, None));
    }

    /// Gives up the old address only once the new one is ours, unless they share a port.
    async fn rebind(&mut self, address: SocketAddr) -> std::io::Result<TcpListener> {
        if self.running.as_ref().is_some_and(|old| old.address.port() == address.port()) {
            self.stop().await;
        }
        let listener = TcpListener::bind(address).await?;
        self.stop().await;
        Ok(listener)
    }

    fn start(
        &mut self,
        listener: TcpListener,
        acceptor: Option<TlsAcceptor>,
        config: &Arc<Config>,
    ) -> Result<()> {
        let app = Arc::new(App::new(self.hub.clone(), config.clone(), self.demo.clone()));
        app.live.configure(config);
        let (address, tls) = (listener.local_addr()?, watch::Sender::new(acceptor));
        let site = listener::Site {
            router: routes::router(&app),
            tls: tls.subscribe(),
            stopping: app.stopping.subscribe(),
        };
        if app.auth.accounts().users.is_empty() {
            tracing::warn!("nobody can log in yet; add a user with `ps2kbd passwd USER`");
        }
        let accepting = tokio::spawn(listener::accept(listener, site));
        self.running = Some(Running { app, address, tls, accepting });
        tracing::info!("listening on {}", self.url().unwrap_or_default());
        Ok(())
    }
}

/// The settings that a running server cannot change.
fn place(config: &Config) -> Option<(SocketAddr, bool, &Path)> {
    config.http.as_ref().map(|http| (http.listen, http.tls, &*config.state_dir))
}

impl App {
    fn new(hub: Hub, config: Arc<Config>, demo: Option<Arc<Auth>>) -> Self {
        let state_dir = demo.is_none().then_some(&*config.state_dir);
        let stored = || Auth::new(Watched::file(Store::new(&config.state_dir))).into();
        Self {
            hub,
            idempotency: Arc::new(v1::Idempotency::open(state_dir).into()),
            auth: demo.unwrap_or_else(stored),
            bodies: body::Budget::new(),
            live: live::Shared::default(),
            stopping: watch::Sender::new(false),
            config: Mutex::new(config),
        }
    }

    fn config(&self) -> Arc<Config> {
        lock(&self.config).clone()
    }

    fn uses_tls(&self) -> bool {
        self.config().http.as_ref().is_some_and(|http| http.tls)
    }

    /// Returns how many jobs there were.
    fn cancel_all(&self, caller: &Caller) -> usize {
        tracing::info!("{caller} cancelled all jobs and keys");
        self.hub.cancel_all()
    }

    /// Whether something long-lived may go on for this caller.
    fn still_serves(&self, caller: &Caller) -> bool {
        !*self.stopping.borrow() && self.auth.still_admits(caller)
    }
}

/// What `look` sees now, and again whenever that differs.
fn on_change<T: Clone + PartialEq>(
    app: Arc<App>,
    look: impl Fn(&App) -> T,
) -> impl Stream<Item = T> {
    let start = (app.hub.changes(), app, look, None);
    stream::unfold(start, async |(mut changes, app, look, sent)| {
        loop {
            if sent.is_some() {
                let _ = tokio::time::timeout(LOOK_ANYWAY, changes.changed()).await;
                tokio::time::sleep(UPDATE_SPACING).await;
            }
            let now = look(&app);
            if sent.as_ref() != Some(&now) {
                return Some((now.clone(), (changes, app, look, Some(now))));
            }
        }
    })
}

/// A panic in one request must not shut out the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
