//! The part that runs a serial mouse. It has a thread of its own, which follows the PC's RTS,
//! and it fails alone.

use std::path::PathBuf;
use std::time::Duration;

use ps2kbd_config::mouse::{MouseConnection, SerialMouseSettings};
use ps2kbd_config::serial_format::SerialFormat;
use ps2kbd_core::mouse::serial::{BAUD, STOP_BITS, SerialMouse};
use ps2kbd_core::mouse::{Buttons, MouseEvent, MouseLossCause, MouseSnapshot, MouseState};
use ps2kbd_core::time::Instant;
use tracing::info;

use crate::daemon::WorkerSignal;
use crate::daemon::part::worker::Worker;
use crate::daemon::part::{Change, Part, PartError};
use crate::daemon::services::Services;
use crate::daemon::wire::notices::log_mouse_notice;
use crate::daemon::wire::{SerialReceiver, StateFile};
use crate::linux::clock;
use crate::linux::cts::CtsLine;
use crate::linux::serial::{SerialError, SerialPort, require_cts};
use crate::support::sync::lock;

pub struct SerialMousePart {
    services: Services,
    worker: Worker<MouseThread>,
}

impl SerialMousePart {
    pub fn new(services: Services) -> Self {
        Self { services, worker: Worker::new(Self::NAME) }
    }
}

impl Part for SerialMousePart {
    const NAME: &str = "mouse";
    type Prepared = Option<MouseThread>;

    /// A port that is missing may be plugged in later, so it refuses no configuration.
    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(MouseConnection::Serial(settings)) = &change.new.mouse else { return Ok(None) };
        let socket = Some(&change.new.control.socket).filter(|_| !self.services.options.simulate);
        let state_path = socket.map(|socket| socket.with_added_extension("serial-mouse"));
        Ok(Some(MouseThread { settings: SerialMouseSettings::clone(settings), state_path }))
    }

    async fn commit(&mut self, wanted: Self::Prepared) {
        self.worker.configure(wanted).await;
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        let services = self.services.clone();
        Ok(self.worker.keep_running(move |thread, signal| thread.run(&services, &signal))?)
    }

    async fn stop(&mut self) {
        self.worker.stop().await;
    }
}

/// CuteMouse resets a mouse by dropping RTS for as little as 55 ms.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
/// At a stop, waiting input gets this long, and then the release of the buttons as long again.
const DRAIN_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq)]
pub struct MouseThread {
    pub settings: SerialMouseSettings,
    /// Keeps the buttons that the PC has down, so that the next daemon can release them.
    pub state_path: Option<PathBuf>,
}

struct RunningMouse<'a> {
    services: &'a Services,
    mouse: SerialMouse,
    events: &'a mut SerialReceiver,
    /// This bit is set in every byte. See `MouseThread::open_port`.
    top_bit: u8,
    state_file: Option<StateFile<Buttons>>,
}

impl MouseThread {
    pub fn run(self, services: &Services, signal: &WorkerSignal) {
        let SerialMouseSettings { ref device, protocol, speed } = self.settings;
        let (path, cable) =
            (self.state_path.as_deref(), format!("{protocol} {}", device.display()));
        let down = path.and_then(|path| StateFile::load(path, &cable)).unwrap_or_default();
        let state_file = path.and_then(|path| StateFile::create_or_warn(path, &cable, Some(&down)));
        let mouse = SerialMouse::new(protocol, speed, down);
        let top_bit = if protocol.data_bits() == 7 { 0x80 } else { 0 };
        let events = &mut lock(&services.mouse.serial_events);
        let mut running = RunningMouse { services, mouse, events, top_bit, state_file };
        let health = services.health.register("mouse");
        loop {
            let outcome = self.open_port().and_then(|port| {
                health.set_working();
                info!("the {protocol} mouse is on {}", device.display());
                let outcome = running.serve(&port, signal);
                port.release();
                outcome
            });
            let snapshot = MouseSnapshot { state: MouseState::Offline, ..running.mouse.snapshot() };
            services.mouse.publish_serial(snapshot);
            running.events.report(&snapshot, false);
            let Err(error) = outcome else { return };
            health.report(format!("cannot use {}: {error}", device.display()));
            if signal.sleep_or_stop(RETRY_INTERVAL) {
                return;
            }
        }
    }

    /// Some adapters stay at 8N1 and report success. So a protocol of seven bits is sent as 8N1 with
    /// the top bit set, which on the wire is the first of its two stop bits.
    fn open_port(&self) -> Result<SerialPort, SerialError> {
        let SerialMouseSettings { device, protocol, .. } = &self.settings;
        if self.settings.needs_cts() {
            require_cts(device)?;
        }
        let stop_bits = if protocol.data_bits() == 7 { STOP_BITS - 1 } else { STOP_BITS };
        let format = SerialFormat { stop_bits, ..SerialFormat::default() };
        SerialPort::open_for_writing(device, BAUD, format)
    }
}

impl RunningMouse<'_> {
    /// Returns when it is told to stop, or when the port fails.
    fn serve(&mut self, port: &SerialPort, signal: &WorkerSignal) -> Result<(), SerialError> {
        // What came while there was no port is too old.
        self.events.take(drop);
        let mut cts = CtsLine::new(port, clock::now());
        self.services.router.set_serial_mouse(true);
        let outcome = loop {
            self.take_events();
            match self.step(port, &mut cts) {
                Ok(pause) if !signal.sleep_or_stop(pause) => {}
                ended => break ended.map(drop),
            }
        };
        self.services.router.set_serial_mouse(false);
        self.take_events();
        // The engine may still hold the release back behind a key.
        self.mouse.input(MouseEvent::Hold(Buttons::NONE), clock::now());
        let outcome = outcome.and_then(|()| self.drain(port, &mut cts));
        self.mouse.drop_input(MouseLossCause::Shutdown, clock::now());
        self.report();
        outcome
    }

    fn take_events(&mut self) {
        self.events.take(|event| self.mouse.input(event, clock::now()));
    }

    fn drain(&mut self, port: &SerialPort, cts: &mut CtsLine) -> Result<(), SerialError> {
        for _ in 0..2 {
            let deadline = clock::now() + DRAIN_TIMEOUT;
            while clock::now() < deadline {
                let pause = self.step(port, cts)?;
                if self.mouse.due() == Instant::NEVER && clock::now() >= self.mouse.drained_at() {
                    return Ok(());
                }
                std::thread::sleep(pause);
            }
            self.mouse.drop_input(MouseLossCause::Shutdown, clock::now());
        }
        Ok(())
    }

    /// Returns how long to sleep.
    fn step(&mut self, port: &SerialPort, cts: &mut CtsLine) -> Result<Duration, SerialError> {
        // A null-modem cable shows the PC's RTS as our CTS.
        let (rts, now) = (cts.look(clock::now())?, clock::now());
        let has_fallen = rts.was_low && self.mouse.set_rts(false, now);
        if self.mouse.set_rts(rts.is_high, now) || has_fallen {
            port.discard_output();
        }
        let before = self.mouse.host_buttons();
        if let Some(mut bytes) = self.mouse.next_bytes(now) {
            bytes.iter_mut().for_each(|byte| *byte |= self.top_bit);
            // If the daemon dies here, the next one must release what either packet has down.
            self.store(before | self.mouse.host_buttons());
            port.write(&bytes)?;
            self.store(self.mouse.host_buttons());
        }
        self.report();
        Ok(POLL_INTERVAL.min(self.mouse.due() - clock::now()))
    }

    fn store(&mut self, down: Buttons) {
        if let Some(file) = &mut self.state_file {
            file.store(&down);
        }
    }

    fn report(&mut self) {
        std::iter::from_fn(|| self.mouse.take_notice()).for_each(log_mouse_notice);
        let snapshot = self.mouse.snapshot();
        self.services.mouse.publish_serial(snapshot);
        self.events.report(&snapshot, self.mouse.has_ordered_events(clock::now()));
    }
}
