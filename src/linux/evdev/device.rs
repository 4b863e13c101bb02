//! One open input device, and the watch for new ones.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use evdev::raw_stream::RawDevice;
use evdev::{EventSummary, InputEvent, LedCode, LedEvent, SynchronizationCode};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::survey::DEVICE_FOLDER;
use crate::key::Leds;
use crate::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Key {
        code: u16,
        down: bool,
        at: Instant,
    },
    /// The kernel's buffer overran. Only `Device::keys_down` can tell the state now.
    Dropped,
}

/// Closing it ends its grab.
pub struct Device(AsyncFd<RawDevice>);

impl Device {
    pub fn open(path: &Path) -> io::Result<Self> {
        let open = |write| {
            File::options().read(true).write(write).custom_flags(libc::O_NONBLOCK).open(path)
        };
        // Writing is needed only for the LEDs.
        let file = open(true).or_else(|_| open(false))?;
        crate::linux::sys::use_monotonic_event_times(&file)?;
        Ok(Self(AsyncFd::with_interest(RawDevice::from_fd(file.into())?, Interest::READABLE)?))
    }

    /// The presses and releases that have come, without the kernel's repeats. Nothing follows a
    /// `Dropped`: a key whose Shift was lost would be another key. Loses nothing if it is cancelled.
    pub async fn read(&mut self) -> io::Result<Vec<Input>> {
        loop {
            let mut ready = self.0.readable_mut().await?;
            let fetched = ready.try_io(|device| Ok(inputs(device.get_mut().fetch_events()?)));
            if let Ok(result) = fetched {
                return result;
            }
        }
    }

    /// The kernel discards the key events that are still unread, as this answer includes them.
    pub fn keys_down(&self) -> io::Result<BTreeSet<u16>> {
        Ok(self.0.get_ref().get_key_state()?.iter().map(|key| key.code()).collect())
    }

    pub fn set_grabbed(&mut self, grabbed: bool) -> io::Result<()> {
        if grabbed { self.0.get_mut().grab() } else { self.0.get_mut().ungrab() }
    }

    pub fn set_leds(&mut self, leds: Leds) -> io::Result<()> {
        let led = |code, lit| InputEvent::from(LedEvent::new(code, i32::from(lit)));
        self.0.get_mut().send_events(&[
            led(LedCode::LED_NUML, leds.num),
            led(LedCode::LED_CAPSL, leds.caps),
            led(LedCode::LED_SCROLLL, leds.scroll),
            InputEvent::new(evdev::EventType::SYNCHRONIZATION.0, 0, 0),
        ])
    }
}

fn inputs(events: impl Iterator<Item = InputEvent>) -> Vec<Input> {
    let mut inputs = Vec::new();
    for event in events {
        match event.destructure() {
            EventSummary::Key(_, code, value @ (0 | 1)) => {
                let time = event.timestamp().duration_since(std::time::UNIX_EPOCH);
                let at = Instant::ZERO + time.unwrap_or_default();
                inputs.push(Input::Key { code: code.code(), down: value == 1, at });
            }
            EventSummary::Synchronization(_, SynchronizationCode::SYN_DROPPED, _) => {
                inputs.push(Input::Dropped);
                break;
            }
            _ => {}
        }
    }
    inputs
}

/// Tells when the input devices may have changed.
pub struct Watch(AsyncFd<Descriptor>);

struct Descriptor(Inotify);

impl AsRawFd for Descriptor {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_fd().as_raw_fd()
    }
}

impl Watch {
    pub fn new() -> io::Result<Self> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        // The folder exists only while there is a device in it.
        inotify.add_watch("/dev", AddWatchFlags::IN_CREATE)?;
        let watch = Self(AsyncFd::with_interest(Descriptor(inotify), Interest::READABLE)?);
        watch.watch_folder();
        Ok(watch)
    }

    pub async fn changed(&self) -> io::Result<()> {
        self.0.async_io(Interest::READABLE, |inotify| Ok(inotify.0.read_events()?)).await?;
        self.watch_folder();
        Ok(())
    }

    fn watch_folder(&self) {
        // udev sets a device's permissions after it has appeared.
        let changes = AddWatchFlags::IN_CREATE | AddWatchFlags::IN_ATTRIB;
        let _ = self.0.get_ref().0.add_watch(DEVICE_FOLDER, changes);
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
