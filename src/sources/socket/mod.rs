//! The control socket. `docs/reference/control-socket.md` is its manual.

mod file;
mod peer;
mod requests;
mod session;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use file::{SocketFile, find_group};
use nix::unistd::Gid;
use ps2kbd_core::job::MAX_JOBS;
use session::Session;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tracing::error;

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services};
use crate::protocol::ErrorKind;
use crate::support::sync::off_loop;

/// At the stop, the clients' tasks get this long to write their last receipts.
const LAST_REPLY_TIME: Duration = Duration::from_millis(20);

pub struct ControlSocket {
    services: Services,
    socket: Option<Arc<SocketFile>>,
    accepting: JoinSet<()>,
}

pub enum SocketChange {
    New(SocketFile),
    Group(Gid),
}

impl SourcePart for ControlSocket {
    type Status = ();

    fn new(services: Services) -> Self {
        Self { services, socket: None, accepting: JoinSet::new() }
    }
}

impl Part for ControlSocket {
    const NAME: &str = "control";
    type Prepared = SocketChange;

    async fn prepare(&self, change: Change<'_>) -> Result<SocketChange, PartError> {
        let control = change.new.control.clone();
        let stays = self.socket.as_ref().is_some_and(|socket| socket.path == control.socket);
        let prepare = move || {
            let group = find_group(control.group.as_deref())?;
            if stays {
                return Ok(SocketChange::Group(group));
            }
            SocketFile::bind(&control.socket, group).map(SocketChange::New)
        };
        off_loop(prepare).await.map_err(PartError::Failed)
    }

    async fn commit(&mut self, change: SocketChange) {
        match (change, self.socket.clone()) {
            (SocketChange::New(socket), _) => {
                self.stop().await;
                self.socket = Some(socket.into());
            }
            (SocketChange::Group(group), Some(socket)) => {
                if let Err(error) = off_loop(move || socket.set_group(group)).await {
                    error!("cannot change the group of the control socket: {error}");
                }
            }
            (SocketChange::Group(_), None) => {}
        }
    }

    /// Clients that connected earlier have waited until now, when the wire has started.
    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.accepting.try_join_next().is_some() {
            return Err(PartError::failed(anyhow::anyhow!("the control socket has failed")));
        }
        if let Some(socket) = self.socket.clone().filter(|_| self.accepting.is_empty()) {
            self.accepting.spawn(accept_clients(socket, self.services.clone()));
        }
        Ok(())
    }

    async fn stop(&mut self) {
        if !self.accepting.is_empty() {
            tokio::time::sleep(LAST_REPLY_TIME).await;
        }
        self.accepting.shutdown().await;
        self.socket = None;
    }
}

/// There is room for a client for each job of a full queue, and for some others.
const MAX_CLIENTS: usize = MAX_JOBS + 64;
/// Clients past the limit whose request has not come yet. A further one pushes out the oldest.
const MAX_EXTRA_CLIENTS: usize = 64;
/// How long such a client may take to send its request.
const EXTRA_CLIENT_TIMEOUT: Duration = Duration::from_secs(2);
/// Our choice: long enough not to spin, and too short for a client to notice.
const ACCEPT_RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// Lets clients in. Past the limit, a client can still cancel or lock out.
async fn accept_clients(socket: Arc<SocketFile>, services: Services) {
    let (mut sessions, mut extra_sessions) = (JoinSet::new(), JoinSet::new());
    let mut extra_places = VecDeque::<oneshot::Sender<()>>::new();
    loop {
        let Ok((stream, _)) = socket.listener.accept().await else {
            // Most likely there are no free descriptors, and trying again at once would spin.
            tokio::time::sleep(ACCEPT_RETRY_INTERVAL).await;
            continue;
        };
        while sessions.try_join_next().or_else(|| extra_sessions.try_join_next()).is_some() {}
        let session = Session::new(stream, services.clone());
        if sessions.len() < MAX_CLIENTS {
            sessions.spawn(session.serve());
            continue;
        }
        extra_places.retain(|place| !place.is_closed());
        if extra_places.len() == MAX_EXTRA_CLIENTS {
            extra_places.pop_front();
        }
        let (place, pushed_out) = oneshot::channel();
        extra_places.push_back(place);
        let message = format!("the control socket takes at most {MAX_CLIENTS} clients at once");
        let give_up = async { drop(tokio::time::timeout(EXTRA_CLIENT_TIMEOUT, pushed_out).await) };
        extra_sessions
            .spawn(session.serve_urgent(give_up, ErrorKind::TooManyClients.because(message)));
        // The new client's request is read before the next client can push it out.
        tokio::task::yield_now().await;
    }
}
