//! Making the socket, and letting clients in.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use nix::unistd::Group;
use ps2kbd_core::job::MAX_JOBS;
use ps2kbd_core::time::millis;
use ps2kbd_core::words::quoted;
use tokio::io::AsyncWriteExt;
use tokio::net::{UnixListener, UnixSocket};
use tokio::task::JoinSet;

use super::protocol::{ErrorKind, ErrorReply, Reply, to_line};
use super::session;
use crate::hub::Hub;

/// Each queued job has a client, and there must be room left for one that cancels them.
const MAX_CLIENTS: usize = MAX_JOBS + 64;

/// Dropping it hangs up on every client and removes the socket.
pub struct Server {
    path: PathBuf,
    _accepting: JoinSet<()>,
}

impl Server {
    pub fn start(path: &Path, group: Option<&str>, hub: &Hub) -> anyhow::Result<Self> {
        let listener = bind(path, group)
            .with_context(|| format!("cannot make the control socket {}", path.display()))?;
        let mut accepting = JoinSet::new();
        accepting.spawn(accept(listener, hub.clone()));
        Ok(Self { path: path.to_owned(), _accepting: accepting })
    }

    pub fn set_group(&self, group: Option<&str>) -> anyhow::Result<()> {
        set_group(&self.path, group)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

fn bind(path: &Path, group: Option<&str>) -> anyhow::Result<UnixListener> {
    let advise = |error: io::Error| match error.kind() {
        io::ErrorKind::PermissionDenied => anyhow::anyhow!(
            "{error}; run as root, or name a path of your own with --socket or PS2KBD_SOCKET"
        ),
        _ => error.into(),
    };
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(advise)?;
    remove_if_stale(path)?;
    let socket = UnixSocket::new_stream()?;
    socket.bind(path).map_err(advise)?;
    // Nobody can connect before `listen`, so the socket is never open to others.
    fs::set_permissions(path, Permissions::from_mode(0o660))?;
    set_group(path, group)?;
    Ok(socket.listen(MAX_CLIENTS as u32)?)
}

fn remove_if_stale(path: &Path) -> anyhow::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        bail!("something else has that name");
    }
    match std::os::unix::net::UnixStream::connect(path) {
        Ok(_) => bail!("another daemon is using it; stop that one, or pass another --socket"),
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => {
            Ok(fs::remove_file(path)?)
        }
        Err(error) => bail!("{error}; pass another --socket"),
    }
}

fn set_group(path: &Path, group: Option<&str>) -> anyhow::Result<()> {
    let Some(name) = group else {
        return Ok(std::os::unix::fs::chown(path, None, Some(nix::unistd::getegid().as_raw()))?);
    };
    let group = Group::from_name(name)?
        .with_context(|| format!("control.group: there is no group {}", quoted(name)))?;
    std::os::unix::fs::chown(path, None, Some(group.gid.as_raw()))
        .with_context(|| format!("control.group: the daemon's user must be in {}", quoted(name)))
}

async fn accept(listener: UnixListener, hub: Hub) {
    let mut sessions = JoinSet::new();
    loop {
        let Ok((mut stream, _)) = listener.accept().await else {
            // Out of descriptors, most likely.
            tokio::time::sleep(millis(100)).await;
            continue;
        };
        while sessions.try_join_next().is_some() {}
        if sessions.len() < MAX_CLIENTS {
            sessions.spawn(session::serve(stream, hub.clone()));
            continue;
        }
        let message = format!("the control socket takes at most {MAX_CLIENTS} clients at once");
        let refusal = Reply::Error(ErrorReply::new(ErrorKind::TooManyClients, message));
        let _ = stream.write_all(&to_line(&refusal).unwrap_or_default()).await;
    }
}
