//! A serial port, made of a pseudo-terminal. Its path stays the same when it is unplugged and plugged in.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::PathBuf;

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use tempfile::TempDir;

use super::eventually;

pub struct Port {
    folder: TempDir,
    /// The test's end and the daemon's. The terminal would hang up if nothing kept the second open.
    ends: Option<(PtyMaster, File)>,
}

impl Port {
    pub fn unplugged() -> Self {
        Self { folder: TempDir::new().unwrap(), ends: None }
    }

    pub fn plugged() -> Self {
        let mut port = Self::unplugged();
        port.plug();
        port
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("tty")
    }

    pub fn plug(&mut self) {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let name = ptsname_r(&master).unwrap();
        let slave = File::options().read(true).custom_flags(libc::O_NOCTTY).open(&name).unwrap();
        symlink(name, self.path()).unwrap();
        self.ends = Some((master, slave));
    }

    pub fn unplug(&mut self) {
        // The path is removed first, or it could lead to a terminal that another test has opened since.
        fs::remove_file(self.path()).unwrap();
        self.ends = None;
    }

    /// The daemon's end, for looking at its settings. A read would take the daemon's bytes away.
    pub fn slave(&self) -> &File {
        &self.ends.as_ref().unwrap().1
    }

    pub fn write(&self, bytes: impl AsRef<[u8]>) {
        (&self.ends.as_ref().unwrap().0).write_all(bytes.as_ref()).unwrap();
    }

    /// Writes the bytes, and returns when the daemon has read them.
    pub fn send(&self, bytes: impl AsRef<[u8]>) {
        self.write(bytes);
        eventually("the daemon to read", || (!has_input(self.slave())).then_some(()));
    }

    /// Drops what the daemon has sent so far, and waits for this byte.
    #[track_caller]
    pub fn await_byte(&self, wanted: u8) {
        let (mut master, mut bytes) = (&self.ends.as_ref().unwrap().0, [0; 4096]);
        while has_input(master) && master.read(&mut bytes).unwrap() > 0 {}
        eventually("the byte", || has_input(master).then_some(()));
        master.read_exact(&mut bytes[..1]).unwrap();
        assert_eq!(bytes[0], wanted);
    }

    /// Waits for as many bytes from the daemon as are wanted, and checks that exactly these came.
    #[track_caller]
    pub fn expect_bytes(&self, wanted: &[u8]) {
        let (mut master, mut bytes) = (&self.ends.as_ref().unwrap().0, Vec::new());
        eventually("the bytes", || {
            let mut byte = [0];
            while has_input(master) {
                master.read_exact(&mut byte).unwrap();
                bytes.extend(byte);
            }
            (bytes.len() >= wanted.len()).then_some(())
        });
        assert_eq!(bytes, wanted);
    }
}

fn has_input(end: &impl AsFd) -> bool {
    poll(&mut [PollFd::new(end.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO) != Ok(0)
}

impl Drop for Port {
    fn drop(&mut self) {
        if self.ends.is_some() {
            self.unplug();
        }
    }
}
