//! Watches for input devices that are plugged in.

use std::io;
use std::os::fd::OwnedFd;

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::list::DEVICE_FOLDER;
use crate::linux::sys::watch_readable;

/// Tells when the input devices may have changed.
pub struct DeviceWatch {
    inotify: Inotify,
    ready: AsyncFd<OwnedFd>,
}

impl DeviceWatch {
    pub fn new() -> io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        // /dev/input exists only while there is a device in it, so watch for the folder too.
        inotify.add_watch("/dev", AddWatchFlags::IN_CREATE)?;
        let watch = Self { ready: watch_readable(&inotify)?, inotify };
        watch.watch_folder();
        Ok(watch)
    }

    pub async fn changed(&self) -> io::Result<()> {
        self.ready.async_io(Interest::READABLE, |_| Ok(self.inotify.read_events()?)).await?;
        self.watch_folder();
        Ok(())
    }

    fn watch_folder(&self) {
        // udev sets a device's permissions after it has appeared.
        let changes = AddWatchFlags::IN_CREATE | AddWatchFlags::IN_ATTRIB;
        let _ = self.inotify.add_watch(DEVICE_FOLDER, changes);
    }
}
