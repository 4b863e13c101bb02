//! What the mouse last reported, whether the engine runs it or the serial thread.

pub mod serial;

use std::sync::{Arc, Mutex};

use ps2kbd_config::Config;
use ps2kbd_config::mouse::MouseProtocol;
use ps2kbd_core::mouse::MouseSnapshot;
use tokio::sync::watch;

use super::wire::SerialReceiver;
use crate::daemon::wire::keyboard_state::KeyboardState;

#[derive(Clone)]
pub struct MouseMonitor {
    engine: KeyboardState,
    protocol: watch::Sender<Option<MouseProtocol>>,
    serial: watch::Sender<MouseSnapshot>,
    /// The engine's events for a serial mouse.
    pub serial_events: Arc<Mutex<SerialReceiver>>,
}

impl MouseMonitor {
    pub fn new(
        engine: KeyboardState,
        serial_events: Arc<Mutex<SerialReceiver>>,
        config: &Config,
    ) -> Self {
        let (protocol, serial) = Default::default();
        let monitor = Self { engine, protocol, serial, serial_events };
        monitor.configure(config);
        monitor
    }

    pub fn configure(&self, config: &Config) {
        self.protocol.send_replace(config.mouse.as_ref().map(|_| config.tables.mouse.protocol));
    }

    /// None while the configuration has no mouse.
    pub fn protocol(&self) -> Option<MouseProtocol> {
        *self.protocol.borrow()
    }

    /// None while the configuration has no mouse.
    pub fn snapshot(&self) -> Option<MouseSnapshot> {
        Some(match self.protocol()? {
            MouseProtocol::Ps2 => self.engine.snapshot().mouse.unwrap_or_default(),
            _ => *self.serial.borrow(),
        })
    }

    pub fn publish_serial(&self, snapshot: MouseSnapshot) {
        self.serial.send_replace(snapshot);
    }
}
