//! One scanner, from its opening until it is unplugged. Its keys become readings, and none of them
//! goes to the PC.

use std::convert::Infallible;
use std::io;

use ps2kbd_config::evdev::{DeviceRule, ScannerSettings};
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::Instant;
use ps2kbd_input::keymap::Mapper;
use ps2kbd_input::reader::{Damage, ScannerDecoder};
use tokio::time::timeout;

use super::shared::SharedInput;
use crate::daemon::{DeviceFact, Reader};
use crate::linux::clock;
use crate::linux::evdev::{DeviceEvent, FoundDevice, InputDevice};

struct OpenScanner<'a> {
    shared: &'a SharedInput,
    reader: &'a Reader,
    device: InputDevice,
    /// The USB id and the name, which stay the same when the scanner is plugged in again.
    model: String,
    mapper: Mapper,
    decoder: ScannerDecoder,
}

/// Returns why the device can no longer be read.
pub(super) async fn serve(
    shared: &SharedInput,
    found: &FoundDevice,
    rule: &DeviceRule,
    settings: &ScannerSettings,
) -> io::Error {
    let device = match open(found, rule).await {
        Ok(device) => device,
        Err(error) => return error,
    };
    let (framing, layout) = (settings.reader.framing.clone(), settings.layout.clone());
    let (reader, mapper) = (shared.reader(settings), Mapper::new(rule.keymap.clone()));
    let model = format!("{} {}", String::from(found.id), found.name);
    let mut decoder = ScannerDecoder::new(framing, layout, clock::now());
    if reader.knows(&model, DeviceFact::SendsEnter) {
        decoder.require_enter();
    }
    if reader.knows(&model, DeviceFact::ClosedInMidReading) {
        reader.note(&model, DeviceFact::ClosedInMidReading, false);
        decoder.expect_rest();
    }
    let mut scanner = OpenScanner { shared, reader, device, model, mapper, decoder };
    let Err(error) = scanner.run(&found.name).await;
    reader.submit(scanner.decoder.cut(Damage::DeviceGone)).await;
    error
}

async fn open(found: &FoundDevice, rule: &DeviceRule) -> io::Result<InputDevice> {
    let mut device = InputDevice::open(&found.path)?;
    // A key that is down at the grab would repeat on the console for ever.
    while !device.keys_down()?.is_empty() {
        device.read().await?;
    }
    device.set_grabbed(rule.grab)?;
    // Some scanners invert Shift while Caps Lock is lit, and the console may have lit it.
    let _ = device.set_leds(Leds::default());
    Ok(device)
}

impl OpenScanner<'_> {
    async fn run(&mut self, name: &str) -> io::Result<Infallible> {
        let mut in_use = None;
        loop {
            for event in self.next_events().await? {
                self.handle(event).await;
            }
            if in_use.is_none() && self.decoder.is_in_step() {
                in_use = Some(self.reader.use_device(name));
            }
        }
    }

    /// Gives none after a silence.
    async fn next_events(&mut self) -> io::Result<Vec<DeviceEvent>> {
        let deadline = self.decoder.deadline();
        if deadline == Instant::NEVER {
            return self.device.read().await;
        }
        if let Ok(events) = timeout(deadline - clock::now(), self.device.read()).await {
            return events;
        }
        // This thread may have been held up, so only the device can tell that nothing came.
        let now = clock::now();
        match self.device.read_now() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.reader.submit(self.decoder.silence(now)).await;
                Ok(Vec::new())
            }
            events => events,
        }
    }

    async fn handle(&mut self, event: DeviceEvent) {
        let (events, at) = match event {
            DeviceEvent::Key { code, down: true, at } => (self.mapper.press(code, false), at),
            DeviceEvent::Key { code, down: false, at } => (self.mapper.release(code), at),
            DeviceEvent::Axis(_) | DeviceEvent::EndOfReport { .. } => return,
            DeviceEvent::Dropped => {
                self.shared.count_overrun();
                self.mapper.release_all();
                return self.decoder.note_overrun(clock::now());
            }
        };
        let sent_enter = self.decoder.sends_enter();
        for event in events {
            self.reader.submit(self.decoder.key(event, at)).await;
        }
        if self.decoder.sends_enter() && !sent_enter {
            self.reader.note(&self.model, DeviceFact::SendsEnter, true);
        }
    }
}

/// A reload or a stop ends the thread wherever it is, perhaps in the middle of a scan.
impl Drop for OpenScanner<'_> {
    fn drop(&mut self) {
        if self.decoder.is_in_mid_reading() {
            self.reader.note(&self.model, DeviceFact::ClosedInMidReading, true);
        }
        if let Some(piece) = self.decoder.cut(Damage::Closed) {
            self.reader.abandon(piece);
        }
    }
}
