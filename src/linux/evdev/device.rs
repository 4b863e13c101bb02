//! One open input device.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use evdev::raw_stream::RawDevice;
use evdev::{
    AbsoluteAxisCode, EventSummary, InputEvent, LedCode, LedEvent, RelativeAxisCode,
    SynchronizationCode,
};
use ps2kbd_core::key::Leds;
use ps2kbd_core::mouse::Motion;
use ps2kbd_core::time::Instant;
use ps2kbd_input::pointer::{AxisChange, PadAxis};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::linux::sys::{use_monotonic_event_times, watch_readable};
use crate::support::text::Explanation;

/// The USB ids of Raspberry Pi's own keyboard and of the Pi 400's. While their Num Lock LED is lit,
/// they type digits for U, I and O, and most PCs turn it on as they start.
const KEYPAD_ON_LETTERS: [(u16, u16); 2] = [(0x04D9, 0x0006), (0x04D9, 0x0007)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceEvent {
    Key {
        code: u16,
        down: bool,
        at: Instant,
    },
    Axis(AxisChange),
    /// The events since the last one of these happened together.
    EndOfReport {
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

    /// Waits for events, and skips the kernel's repeats. This is cancel safe.
    ///
    /// Events after a `Dropped` are discarded: if a Shift was lost, they would type wrong
    /// characters.
    pub async fn read(&mut self) -> io::Result<Vec<DeviceEvent>> {
        // A device that is unplugged signals an error and a hang-up, and reads as `ENODEV`.
        self.ready
            .async_io(Interest::READABLE, |_| Ok(convert_events(self.raw.fetch_events()?)))
            .await
    }

    /// Like `read`, but it fails with `WouldBlock` where that would wait.
    pub fn read_now(&mut self) -> io::Result<Vec<DeviceEvent>> {
        Ok(convert_events(self.raw.fetch_events()?))
    }

    /// This also makes the kernel discard the unread key events, because the answer includes them.
    pub fn keys_down(&self) -> io::Result<BTreeSet<u16>> {
        Ok(self.raw.get_key_state()?.iter().map(|key| key.code()).collect())
    }

    /// The X and Y axes of a touchpad.
    pub fn pad_axes(&self) -> io::Result<[PadAxis; 2]> {
        let axes = self.raw.get_abs_state()?;
        Ok([axes[0], axes[1]].map(|axis| PadAxis {
            value: axis.value,
            span: axis.maximum.saturating_sub(axis.minimum),
            units_per_mm: axis.resolution,
        }))
    }

    pub fn set_grabbed(&mut self, grabbed: bool) -> io::Result<()> {
        if grabbed { self.raw.grab() } else { self.raw.ungrab() }
    }

    pub fn set_leds(&mut self, mut leds: Leds) -> io::Result<()> {
        let id = self.raw.input_id();
        leds.num &= !KEYPAD_ON_LETTERS.contains(&(id.vendor(), id.product()));
        let led = |code, lit| InputEvent::from(LedEvent::new(code, i32::from(lit)));
        self.raw.send_events(&[
            led(LedCode::LED_NUML, leds.num),
            led(LedCode::LED_CAPSL, leds.caps),
            led(LedCode::LED_SCROLLL, leds.scroll),
            InputEvent::new(evdev::EventType::SYNCHRONIZATION.0, 0, 0),
        ])
    }
}

fn convert_events(events: impl Iterator<Item = InputEvent>) -> Vec<DeviceEvent> {
    let mut converted = Vec::new();
    for event in events {
        let at = || {
            Instant::ZERO
                + event.timestamp().duration_since(std::time::UNIX_EPOCH).unwrap_or_default()
        };
        match event.destructure() {
            EventSummary::Key(_, code, value @ (0 | 1)) => {
                converted.push(DeviceEvent::Key { code: code.code(), down: value == 1, at: at() });
            }
            EventSummary::Synchronization(_, SynchronizationCode::SYN_REPORT, _) => {
                converted.push(DeviceEvent::EndOfReport { at: at() });
            }
            EventSummary::Synchronization(_, SynchronizationCode::SYN_DROPPED, _) => {
                converted.push(DeviceEvent::Dropped);
                break;
            }
            other => converted.extend(axis_change(other).map(DeviceEvent::Axis)),
        }
    }
    converted
}

fn axis_change(event: EventSummary) -> Option<AxisChange> {
    use EventSummary::{AbsoluteAxis, RelativeAxis};
    let relative = |x, y, wheel| AxisChange::Relative(Motion { x, y, wheel });
    Some(match event {
        RelativeAxis(_, RelativeAxisCode::REL_X, x) => relative(x, 0, 0),
        RelativeAxis(_, RelativeAxisCode::REL_Y, y) => relative(0, y, 0),
        RelativeAxis(_, RelativeAxisCode::REL_WHEEL, notches) => relative(0, 0, notches),
        AbsoluteAxis(_, AbsoluteAxisCode::ABS_X, x) => AxisChange::X(x),
        AbsoluteAxis(_, AbsoluteAxisCode::ABS_Y, y) => AxisChange::Y(y),
        _ => return None,
    })
}

/// Why a device cannot be opened or grabbed, and what to do.
pub fn explain_open_error(error: &io::Error) -> Explanation {
    match error.kind() {
        io::ErrorKind::PermissionDenied => Explanation::new(
            "no permission",
            "run as root, or join the group input and log in again",
        ),
        io::ErrorKind::ResourceBusy => {
            Explanation::new("another program has grabbed it", "stop that program")
        }
        _ => Explanation::without_advice(error),
    }
}
