//! The socket's file: making it, and who may open it. All of this can wait for a disk.

use std::fs::{File, Permissions, TryLockError};
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, anyhow, bail, ensure};
use nix::unistd::{Gid, Group, getegid, geteuid, getgroups};
use ps2kbd_core::words::quoted;
use tokio::net::{UnixListener, UnixSocket};

/// Connections that the kernel holds until they are accepted.
const BACKLOG: u32 = 512;
const IN_USE: &str = "another daemon is using it; stop that one, or pass another --socket";

/// Dropping it removes the socket.
pub struct SocketFile {
    pub path: PathBuf,
    pub listener: UnixListener,
    _lock: InstanceLock,
}

impl SocketFile {
    pub fn bind(path: &Path, group: Gid) -> anyhow::Result<Self> {
        let bind = || {
            path.parent().map_or(Ok(()), fs::create_dir_all).map_err(advise)?;
            let lock = InstanceLock::take(path).map_err(advise)?.context(IN_USE)?;
            remove_if_stale(path)?;
            let socket = UnixSocket::new_stream()?;
            socket.bind(path).map_err(advise)?;
            // Nobody can connect before `listen`, so the socket is never open to others.
            fs::set_permissions(path, Permissions::from_mode(0o660))?;
            chown(path, None, Some(group.as_raw()))?;
            anyhow::Ok(Self {
                path: path.to_owned(),
                listener: socket.listen(BACKLOG)?,
                _lock: lock,
            })
        };
        bind().with_context(|| format!("cannot make the control socket {}", path.display()))
    }

    pub fn set_group(&self, group: Gid) -> io::Result<()> {
        chown(&self.path, None, Some(group.as_raw()))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// The group of `control.group`, if the daemon may give its socket to that group.
pub fn find_group(name: Option<&str>) -> anyhow::Result<Gid> {
    let Some(name) = name else { return Ok(getegid()) };
    let group = Group::from_name(name)?
        .with_context(|| format!("control.group: there is no group {}", quoted(name)))?;
    ensure!(
        geteuid().is_root() || getegid() == group.gid || getgroups()?.contains(&group.gid),
        "control.group: the daemon's user must be in {}",
        quoted(name)
    );
    Ok(group.gid)
}

fn advise(error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            anyhow!(
                "{error}; run as root, or name a path of your own with --socket or PS2KBD_SOCKET"
            )
        }
        _ => error.into(),
    }
}

/// Only the holder of the lock may call this. A socket that is there is then a dead daemon's.
fn remove_if_stale(path: &Path) -> anyhow::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        bail!("something else has that name");
    }
    Ok(fs::remove_file(path)?)
}

/// A lock on a file beside the socket, so that only one daemon has the socket, however many start
/// at once. The kernel ends the lock if the daemon dies.
struct InstanceLock {
    path: PathBuf,
    _file: File,
}

impl InstanceLock {
    /// Returns None if another daemon has the lock.
    pub fn take(socket: &Path) -> io::Result<Option<Self>> {
        let path = socket.with_added_extension("lock");
        let mut options = File::options();
        // The folder may be one that everybody can write to.
        options.write(true).create(true).mode(0o600);
        options.custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
        loop {
            let file = options.open(&path)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Ok(None),
                Err(TryLockError::Error(error)) => return Err(error),
            }
            // A daemon that was stopping may have removed this file since it was opened.
            let locked = file.metadata()?.ino();
            if path.metadata().is_ok_and(|current| current.ino() == locked) {
                return Ok(Some(Self { path, _file: file }));
            }
        }
    }
}

impl Drop for InstanceLock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
