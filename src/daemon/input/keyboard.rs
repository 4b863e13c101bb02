//! One input device, from its opening until it goes.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io;
use std::sync::atomic::Ordering;

use ps2kbd_config::evdev::DeviceRule;
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_input::keymap::Mapper;

use super::Desk;
use crate::hub::{Source, SourceKind, completes};
use crate::linux::clock;
use crate::linux::evdev::{Device, Finding, Input};

const WARNING_INTERVAL: Duration = Duration::from_secs(5);

struct Keyboard<'a> {
    desk: &'a Desk,
    finding: &'a Finding,
    device: Device,
    grabs: bool,
    mapper: Mapper,
    /// While its keys go to the PC.
    source: Option<Source>,
    down: BTreeSet<u16>,
    next_warning: Instant,
}

/// Returns why the device can no longer be read. Its keys are released by then.
pub(super) async fn serve(desk: &Desk, finding: &Finding, rule: &DeviceRule) -> io::Error {
    let Err(error) = async { Keyboard::open(desk, finding, rule)?.run().await }.await;
    error
}

impl<'a> Keyboard<'a> {
    fn open(desk: &'a Desk, finding: &'a Finding, rule: &DeviceRule) -> io::Result<Self> {
        let mapper = Mapper::new(rule.keymap.clone());
        let device = Device::open(&finding.path)?;
        let down = device.keys_down()?;
        if !down.is_empty() {
            tracing::info!("{} will be used once all its keys are up", finding.name);
        }
        desk.open.fetch_add(1, Ordering::Relaxed);
        let (grabs, next_warning) = (rule.grab, Instant::ZERO);
        Ok(Self { desk, finding, device, grabs, mapper, source: None, down, next_warning })
    }

    async fn run(&mut self) -> io::Result<Infallible> {
        let mut leds = self.desk.hub.leds();
        let mut at_console = self.desk.at_console.subscribe();
        loop {
            self.change_sides()?;
            tokio::select! {
                biased;
                inputs = self.device.read() => {
                    for input in inputs? {
                        self.take(input).await?;
                    }
                }
                _ = at_console.changed() => {}
                _ = leds.changed() => self.show_leds(),
            }
        }
    }

    /// Goes over to the console or to the PC, if that is due.
    fn change_sides(&mut self) -> io::Result<()> {
        if *self.desk.at_console.borrow() {
            if self.source.take().is_some() {
                self.mapper.release_all();
                self.device.set_grabbed(false)?;
            }
        } else if self.source.is_none() && self.down.is_empty() {
            // A key that is down at the grab would repeat on the console for ever.
            self.down = self.device.keys_down()?;
            self.share_keys_down();
            if self.down.is_empty() {
                self.device.set_grabbed(self.grabs)?;
                let Finding { name, path, .. } = self.finding;
                self.source = Some(self.desk.hub.source(name, SourceKind::Local));
                self.show_leds();
                tracing::info!("{name} ({}) types on the PC", path.display());
            }
        }
        Ok(())
    }

    async fn take(&mut self, input: Input) -> io::Result<()> {
        match input {
            Input::Key { code, down: true, at } => self.press(code, at).await,
            Input::Key { code, down: false, at } => self.release(code, at).await,
            Input::Dropped => self.catch_up().await?,
        }
        Ok(())
    }

    async fn press(&mut self, code: u16, at: Instant) {
        self.down.insert(code);
        self.share_keys_down();
        if Key::from_evdev_code(code).is_some_and(|key| self.desk.is_console_chord(key)) {
            self.desk.switch_sides();
        } else if self.source.is_some() && !*self.desk.at_console.borrow() {
            let events = self.mapper.press(code, self.desk.hub.snapshot().leds.num);
            self.send(&events, at).await;
        }
    }

    async fn release(&mut self, code: u16, at: Instant) {
        let events = self.mapper.release(code);
        self.send(&events, at).await;
        self.down.remove(&code);
        self.share_keys_down();
    }

    /// Makes the PC's keys the device's again, after the kernel has dropped events.
    async fn catch_up(&mut self) -> io::Result<()> {
        let (now, really_down) = (clock::now(), self.device.keys_down()?);
        self.desk.hub.update_facts(|facts| facts.input_overruns += 1);
        if now >= self.next_warning {
            self.next_warning = now + WARNING_INTERVAL;
            tracing::warn!(
                "keys from {} were lost: the kernel's buffer overran",
                self.finding.name
            );
        }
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
        Ok(())
    }

    async fn send(&self, events: &[KeyEvent], at: Instant) {
        if let Some(source) = &self.source {
            // A local source is never refused.
            let _ = source.send(events, at).await;
        }
    }

    fn show_leds(&mut self) {
        if self.source.is_some() {
            // A device that is open only for reading still types.
            let _ = self.device.set_leds(self.desk.hub.snapshot().leds);
        }
    }

    fn share_keys_down(&self) {
        let keys = self.down.iter().filter_map(|&code| Key::from_evdev_code(code)).collect();
        self.desk.down.borrow_mut().insert(self.finding.path.clone(), keys);
    }
}

impl Drop for Keyboard<'_> {
    fn drop(&mut self) {
        // Before the device, whose closing takes the kernel a while.
        self.source = None;
        self.desk.down.borrow_mut().remove(&self.finding.path);
        self.desk.open.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Desk {
    fn is_console_chord(&self, pressed: Key) -> bool {
        let held = self.down.borrow().values().flat_map(|keys| keys.iter()).collect();
        self.console_chord.as_ref().is_some_and(|chord| completes(chord, held, pressed))
    }

    fn switch_sides(&self) {
        let at_console = !*self.at_console.borrow();
        self.at_console.send_replace(at_console);
        self.hub.update_facts(|facts| facts.at_console = at_console);
        let side = if at_console { "this machine's console" } else { "the PC" };
        tracing::info!("the keyboards now type on {side}");
    }
}
