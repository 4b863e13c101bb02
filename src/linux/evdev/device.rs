//! One open input device, and the watch for new ones.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use evdev::raw_stream::RawDevice;
use evdev::{EventSummary, InputEvent, LedCode, LedEvent, SynchronizationCode};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::Instant;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::survey::DEVICE_FOLDER;
use crate::linux::sys::{use_monotonic_event_times, watch_readable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceEvent {
    Key {
        code: u16,
        down: bool,
        at: Instant,
    },
    /// The kernel's buffer overran. Only `InputDevice::keys_down` can tell the state now.
    Dropped,
}

/// Closing it ends its grab.
pub struct InputDevice {
    raw: RawDevice,
    ready: AsyncFd<OwnedFd>,
}

impl InputDevice {
    pub fn open(path: &Path) -> io::Result<Self> {
        let open = |write| {
            File::options().read(true).write(write).custom_flags(libc::O_NONBLOCK).open(path)
        };
        // Writing is needed only for the LEDs.
        let file = open(true).or_else(|_| open(false))?;
        use_monotonic_event_times(&file)?;
        Ok(Self { ready: watch_readable(&file)?, raw: RawDevice::from_fd(file.into())? })
    }

    /// The presses and releases that have come, without the kernel's repeats. Nothing follows a
    /// `Dropped`: a key whose Shift was lost would be another key. Loses nothing if it is cancelled.
    pub async fn read(&mut self) -> io::Result<Vec<DeviceEvent>> {
        // A device that is unplugged signals an error and a hang-up, and reads as `ENODEV`.
        self.ready.async_io(Interest::READABLE, |_| Ok(inputs(self.raw.fetch_events()?))).await
    }

    /// The kernel discards the key events that are still unread, as this answer includes them.
    pub fn keys_down(&self) -> io::Result<BTreeSet<u16>> {
        Ok(self.raw.get_key_state()?.iter().map(|key| key.code()).collect())
    }

    pub fn set_grabbed(&mut self, grabbed: bool) -> io::Result<()> {
        if grabbed { self.raw.grab() } else { self.raw.ungrab() }
    }

    pub fn set_leds(&mut self, leds: Leds) -> io::Result<()> {
        let led = |code, lit| InputEvent::from(LedEvent::new(code, i32::from(lit)));
        self.raw.send_events(&[
            led(LedCode::LED_NUML, leds.num),
            led(LedCode::LED_CAPSL, leds.caps),
            led(LedCode::LED_SCROLLL, leds.scroll),
            InputEvent::new(evdev::EventType::SYNCHRONIZATION.0, 0, 0),
        ])
    }
}

fn inputs(events: impl Iterator<Item = InputEvent>) -> Vec<DeviceEvent> {
    let mut inputs = Vec::new();
    for event in events {
        match event.destructure() {
            EventSummary::Key(_, code, value @ (0 | 1)) => {
                let time = event.timestamp().duration_since(std::time::UNIX_EPOCH);
                let at = Instant::ZERO + time.unwrap_or_default();
                inputs.push(DeviceEvent::Key { code: code.code(), down: value == 1, at });
            }
            EventSummary::Synchronization(_, SynchronizationCode::SYN_DROPPED, _) => {
                inputs.push(DeviceEvent::Dropped);
                break;
            }
            _ => {}
        }
    }
    inputs
}

/// Tells when the input devices may have changed.
pub struct DeviceWatch {
    inotify: Inotify,
    ready: AsyncFd<OwnedFd>,
}

impl DeviceWatch {
    pub fn new() -> io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        // The folder exists only while there is a device in it.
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

/// Why a device cannot be opened or grabbed, and what to do.
pub fn explain(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::PermissionDenied => {
            "no permission; run as root, or join the group input and log in again".to_owned()
        }
        io::ErrorKind::ResourceBusy => {
            "another program has grabbed it; stop that program".to_owned()
        }
        _ => error.to_string(),
    }
}
