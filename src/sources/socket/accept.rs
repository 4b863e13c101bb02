//! Lets clients in. Past the limit, a client can still cancel or lock out.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use ps2kbd_core::job::MAX_JOBS;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use super::listener::SocketFile;
use super::session::Session;
use crate::daemon::Services;
use crate::protocol::ErrorKind;

/// One for each job of a full queue, and room for others.
const MAX_CLIENTS: usize = MAX_JOBS + 64;
/// Clients past the limit whose request has not come yet. A further one pushes out the oldest.
const MAX_EXTRA_CLIENTS: usize = 64;
/// How long such a client may take to send its request.
const EXTRA_CLIENT_TIMEOUT: Duration = Duration::from_secs(2);
/// Our choice: long enough not to spin, and too short for a client to notice.
const ACCEPT_RETRY_INTERVAL: Duration = Duration::from_millis(100);

pub async fn run(socket: Arc<SocketFile>, services: Services) {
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
