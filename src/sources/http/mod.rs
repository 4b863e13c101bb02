//! The HTTP server: our own API, PiKVM's, the console and the metrics.

pub mod app;
pub mod auth;
mod body;
mod console;
mod guard;
mod listener;
pub mod live;
mod pikvm;
mod routes;
mod status;
mod v1;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use app::App;
use auth::{Auth, CurrentAccounts};
use listener::DRAIN_TIMEOUT;
pub use status::HttpStatus;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;
use tracing::{info, warn};

use super::registration::SourcePart;
use crate::credentials::accounts::{
    Accounts, AccountsCache, AccountsFile, PasswordHash, Rights, User,
};
use crate::credentials::secret::{hex, random_bytes, wait_for_entropy};
use crate::credentials::tls;
use crate::credentials::tls::Fingerprint;
use crate::daemon::{Change, Part, PartError, Services};
use crate::support::listen::{bind, reserve};
use crate::support::sync::off_loop;

pub struct HttpServer {
    services: Services,
    /// The demo's one user, in place of the accounts in the state directory.
    demo: Option<Arc<Auth>>,
    state: ServerState,
}

enum ServerState {
    Off,
    Committed(ServerSetup),
    Listening(Listening),
}

/// The settings that a server cannot change while it listens.
#[derive(Clone, PartialEq)]
struct Endpoint {
    listen: SocketAddr,
    uses_tls: bool,
    print_waits: bool,
    state_dir: PathBuf,
}

pub struct ServerSetup {
    endpoint: Endpoint,
    certificate: Option<(TlsAcceptor, Fingerprint)>,
    accounts: AccountsCache,
    /// None if the address can be bound only when the old server has let go of its port.
    listener: Option<Arc<TcpListener>>,
}

struct Listening {
    endpoint: Endpoint,
    listener: Arc<TcpListener>,
    app: Arc<App>,
    tls: watch::Sender<Option<TlsAcceptor>>,
    accepting: JoinHandle<()>,
}

pub struct DemoLogin {
    pub user: &'static str,
    pub password: String,
    /// Put after the server's address, this logs a browser in, once.
    pub path: String,
    auth: Arc<Auth>,
}

impl DemoLogin {
    pub fn generate() -> Self {
        let (name, password) = ("demo", hex(&random_bytes::<8>()));
        let hash = PasswordHash::new(password.as_bytes());
        let user = User { password: hash, rights: Rights::all(), macros: None };
        let users = [(name.parse().expect("it is a valid name"), user)].into();
        let auth = Auth::new(CurrentAccounts::fixed(Accounts { users, ..Accounts::default() }));
        let path = format!("/login#user={name}&ticket={}", auth.issue_ticket());
        Self { user: name, password, path, auth: auth.into() }
    }
}

impl SourcePart for HttpServer {
    type Status = HttpStatus;

    fn new(services: Services) -> Self {
        Self { services, demo: None, state: ServerState::Off }
    }
}

impl Part for HttpServer {
    const NAME: &str = "http";
    /// Making a certificate takes time.
    const STARTS_LAST: bool = true;
    type Prepared = Option<ServerSetup>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(http) = change.new.http.clone() else { return Ok(None) };
        let state_dir = change.new.state_dir.clone();
        let endpoint = Endpoint {
            listen: http.listen,
            uses_tls: http.tls,
            print_waits: http.print_waits,
            state_dir: state_dir.clone(),
        };
        let read_files = move || {
            wait_for_entropy();
            let certificate = http.tls.then(|| tls::acceptor(&http, &state_dir)).transpose()?;
            anyhow::Ok((certificate, AccountsCache::read(AccountsFile::new(&state_dir))))
        };
        let (certificate, accounts) = off_loop(read_files).await.map_err(PartError::Unavailable)?;
        let old = match &self.state {
            ServerState::Listening(old) => Some((old.endpoint.listen, &old.listener)),
            _ => None,
        };
        let listener = reserve(old, endpoint.listen).await.map_err(PartError::Unavailable)?;
        Ok(Some(ServerSetup { endpoint, certificate, accounts, listener }))
    }

    async fn commit(&mut self, setup: Self::Prepared) {
        match (&self.state, setup) {
            (ServerState::Listening(server), Some(setup)) if server.endpoint == setup.endpoint => {
                server.set_certificate(setup.certificate);
            }
            (_, setup) => {
                self.stop().await;
                self.state = setup.map_or(ServerState::Off, ServerState::Committed);
            }
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        self.state = match std::mem::replace(&mut self.state, ServerState::Off) {
            ServerState::Committed(setup) => ServerState::Listening(self.listen(setup).await?),
            other => other,
        };
        Ok(())
    }

    async fn stop(&mut self) {
        let ServerState::Listening(server) = std::mem::replace(&mut self.state, ServerState::Off)
        else {
            return;
        };
        server.app.stopping.send_replace(true);
        let _ = server.accepting.await;
        drop(server.listener);
        let _ = tokio::time::timeout(DRAIN_TIMEOUT, server.app.stopping.closed()).await;
        self.services.sections.update(|status| *status = HttpStatus::default());
    }
}

impl HttpServer {
    pub fn for_demo(services: Services, login: &DemoLogin) -> Self {
        Self { demo: Some(login.auth.clone()), ..Self::new(services) }
    }

    async fn listen(&mut self, setup: ServerSetup) -> Result<Listening, PartError> {
        let ServerSetup { endpoint, certificate, accounts, listener } = setup;
        let listener = match listener {
            Some(listener) => listener,
            None => bind(endpoint.listen).await.map_err(PartError::Unavailable)?,
        };
        let address = listener.local_addr().map_err(PartError::failed)?;
        let stored = || Auth::new(CurrentAccounts::follow(accounts, &self.services.health)).into();
        let auth = self.demo.clone().unwrap_or_else(stored);
        if auth.accounts().users.is_empty() && !auth.accounts_are_damaged() {
            warn!("nobody can log in yet; add a user with `ps2kbd passwd USER`");
        }
        let app = Arc::new(App::new(self.services.clone(), endpoint.uses_tls, auth));
        let tls = watch::Sender::new(None);
        let site = listener::Site {
            router: routes::router(&app, endpoint.print_waits),
            tls: tls.subscribe(),
            stopping: app.stopping.subscribe(),
        };
        let accepting = tokio::spawn(listener::accept(listener.clone(), site));
        info!("listening on {}://{address}", if endpoint.uses_tls { "https" } else { "http" });
        let server = Listening { endpoint, listener, app, tls, accepting };
        // No connection is accepted before this, because nothing has been awaited since the spawn.
        server.set_certificate(certificate);
        self.services
            .sections
            .update(|it: &mut HttpStatus| it.http_address = Some(address.to_string()));
        Ok(server)
    }
}

impl Listening {
    fn set_certificate(&self, certificate: Option<(TlsAcceptor, Fingerprint)>) {
        let (acceptor, fingerprint) = certificate.unzip();
        self.tls.send_replace(acceptor);
        let fingerprint = fingerprint.map(|fingerprint| fingerprint.to_string());
        self.app.services.sections.update(|it: &mut HttpStatus| it.tls_fingerprint = fingerprint);
    }
}
