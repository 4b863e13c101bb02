//! One input device, from its opening until it is unplugged.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io;

use ps2kbd_config::evdev::DeviceRule;
use ps2kbd_core::key::{Key, KeyEvent, Leds};
use ps2kbd_core::time::Instant;
use ps2kbd_input::keymap::Mapper;
use ps2kbd_input::pointer::{PointerReader, Touchpad};
use tokio::sync::watch;
use tracing::{info, warn};

use super::shared::SharedInput;
use crate::daemon::{Event, PartHealth, Policy, Source, TapFault};
use crate::linux::clock;
use crate::linux::evdev::{DeviceEvent, FoundDevice, InputDevice, PointerKind};

struct OpenDevice<'a> {
    shared: &'a SharedInput,
    found: &'a FoundDevice,
    device: InputDevice,
    rule: &'a DeviceRule,
    mapper: Mapper,
    /// None unless it is used as a mouse.
    pointer: Option<PointerReader>,
    /// None while the device does not type on the PC.
    source: Option<Source>,
    down: BTreeSet<u16>,
    leds: watch::Receiver<Leds>,
    /// An open keyboard lets the self test pass.
    _health: Option<PartHealth>,
}

/// Returns why the device can no longer be read. Its keys are released by then.
pub(super) async fn serve(
    shared: &SharedInput,
    found: &FoundDevice,
    rule: &DeviceRule,
) -> io::Error {
    let Err(error) = async { OpenDevice::open(shared, found, rule)?.run().await }.await;
    error
}

impl<'a> OpenDevice<'a> {
    fn open(
        shared: &'a SharedInput,
        found: &'a FoundDevice,
        rule: &'a DeviceRule,
    ) -> io::Result<Self> {
        let mapper = Mapper::new(rule.keymap.clone());
        let device = InputDevice::open(&found.path)?;
        let down = device.keys_down()?;
        if !down.is_empty() {
            let text = format!("{} will be used once all its keys are up", found.name);
            info!(event = %Event::Keyboard, part = found.name, state = "waiting", "{text}");
        }
        let leds = shared.services.keyboard.leds();
        let _health =
            found.used_as.keys.then(|| shared.services.health.register_keyboard(&found.name));
        Ok(Self {
            shared,
            found,
            device,
            rule,
            mapper,
            pointer: None,
            source: None,
            down,
            leds,
            _health,
        })
    }

    async fn run(&mut self) -> io::Result<Infallible> {
        let mut leds = self.leds.clone();
        let mut at_console = self.shared.at_console.subscribe();
        loop {
            self.follow_console_switch()?;
            tokio::select! {
                biased;
                inputs = self.device.read() => {
                    for input in inputs? {
                        self.handle(input).await?;
                    }
                }
                _ = at_console.changed() => {}
                _ = leds.changed() => self.show_leds(),
            }
        }
    }

    /// Goes over to the console or to the PC, if that is due.
    fn follow_console_switch(&mut self) -> io::Result<()> {
        if *self.shared.at_console.borrow() {
            if self.source.take().is_some() {
                self.mapper.release_all();
                self.pointer = None;
                self.device.set_grabbed(false)?;
            }
        } else if self.source.is_none() && self.down.is_empty() {
            // A key that is down at the grab would repeat on the console for ever.
            self.down = self.device.keys_down()?;
            self.share_keys_down();
            if self.down.is_empty() {
                self.device.set_grabbed(self.rule.grab)?;
                self.pointer = self.new_pointer()?;
                let FoundDevice { name, path, used_as, .. } = self.found;
                self.source = Some(self.shared.services.router.source(name, Policy::LOCAL));
                self.show_leds();
                let does = match (used_as.keys, used_as.pointer) {
                    (_, None) => "types on the PC",
                    (true, _) => "types on the PC, and moves its pointer",
                    (false, _) => "moves the PC's pointer",
                };
                let text = format!("{name} ({}) {does}", path.display());
                info!(event = %Event::Keyboard, part = name, state = "in-use", "{text}");
            }
        }
        Ok(())
    }

    fn new_pointer(&self) -> io::Result<Option<PointerReader>> {
        Ok(match self.found.used_as.pointer {
            None => None,
            Some(PointerKind::Mouse) => Some(PointerReader::default()),
            Some(PointerKind::Touchpad) => {
                let touchpad = Touchpad::new(self.device.pad_axes()?, self.rule.tap_to_click);
                Some(PointerReader::for_touchpad(touchpad))
            }
        })
    }

    async fn handle(&mut self, input: DeviceEvent) -> io::Result<()> {
        match input {
            DeviceEvent::Key { code, down: true, at } => self.press(code, at).await,
            DeviceEvent::Key { code, down: false, at } => self.release(code, at).await,
            DeviceEvent::Axis(change) => self.pointer.iter_mut().for_each(|it| it.axis(change)),
            DeviceEvent::EndOfReport { at } => self.end_report(at).await,
            DeviceEvent::Dropped => self.resynchronise().await?,
        }
        Ok(())
    }

    async fn press(&mut self, code: u16, at: Instant) {
        self.down.insert(code);
        self.share_keys_down();
        if Key::from_evdev_code(code).is_some_and(|key| self.shared.is_console_chord(key)) {
            self.shared.toggle_console();
        } else if self.source.is_some() && !*self.shared.at_console.borrow() {
            if self.found.used_as.keys && !self.is_for_pointer(code) {
                let events = self.mapper.press(code, self.leds.borrow().num);
                self.send(&events, at).await;
            } else if let Some(pointer) = &mut self.pointer {
                pointer.key(code, true);
            }
        }
    }

    /// A button that the table maps to a key is that key.
    fn is_for_pointer(&self, code: u16) -> bool {
        self.pointer.is_some() && !self.rule.keymap.switches().any(|mapped| mapped == code)
    }

    async fn end_report(&mut self, at: Instant) {
        if let (Some(pointer), Some(source)) = (&mut self.pointer, &self.source) {
            let events = pointer.end_report(at);
            if !events.is_empty() && !*self.shared.at_console.borrow() {
                // A local source is never refused.
                let _ = source.point(&events, at).await;
            }
        }
    }

    async fn release(&mut self, code: u16, at: Instant) {
        let events = self.mapper.release(code);
        self.send(&events, at).await;
        self.pointer.iter_mut().for_each(|pointer| pointer.key(code, false));
        self.down.remove(&code);
        self.share_keys_down();
    }

    /// After the kernel has dropped events, gives the PC the keys and buttons that are down now.
    async fn resynchronise(&mut self) -> io::Result<()> {
        let (now, really_down) = (clock::now(), self.device.keys_down()?);
        self.shared.count_overrun();
        let FoundDevice { name, used_as, .. } = self.found;
        if used_as.keys {
            self.shared.services.router.spoil_tap(TapFault::KeysLost);
        }
        if let Some(pointer) = &mut self.pointer {
            let is_pad = used_as.pointer == Some(PointerKind::Touchpad);
            pointer.lose_track(if is_pad {
                self.device.pad_axes()?.map(|it| it.value)
            } else {
                [0; 2]
            });
        }
        let what = if used_as.keys { "keys" } else { "motion or clicks" };
        let text = format!("{what} from {name} were lost: the kernel's buffer overran");
        warn!(event = %Event::KeysLost, part = name, cause = "input-overrun", "{text}");
        for code in &self.down - &really_down {
            self.release(code, now).await;
        }
        let mut missed = Vec::from_iter(&really_down - &self.down);
        missed.sort_by_key(|&code| {
            let is_modifier = Key::from_evdev_code(code).is_some_and(Key::is_modifier);
            !(is_modifier || self.mapper.is_layer_key(code, false))
        });
        for code in missed {
            self.press(code, now).await;
        }
        self.end_report(now).await;
        Ok(())
    }

    async fn send(&self, events: &[KeyEvent], at: Instant) {
        if let Some(source) = &self.source {
            // A local source is never refused.
            let _ = source.send(events, at).await;
        }
    }

    fn show_leds(&mut self) {
        if self.rule.leds && self.found.used_as.keys && self.source.is_some() {
            let leds = *self.leds.borrow();
            // A device that is open only for reading still types.
            let _ = self.device.set_leds(leds);
        }
    }

    fn share_keys_down(&self) {
        let keys = self.down.iter().filter_map(|&code| Key::from_evdev_code(code)).collect();
        self.shared.down.borrow_mut().insert(self.found.path.clone(), keys);
    }
}

impl Drop for OpenDevice<'_> {
    fn drop(&mut self) {
        // The keys are released first, because closing the device takes the kernel a while.
        self.source = None;
        self.shared.down.borrow_mut().remove(&self.found.path);
    }
}
