//! Keyboards, mice and scanners through evdev. They have a thread and an event loop of their own, so that
//! no TLS handshake or busy process can make the kernel's small buffer overrun.

mod device;
pub mod doctor;
mod hotplug;
mod scanner;
mod shared;

use std::sync::Arc;

use ps2kbd_config::evdev::EvdevSettings;
use shared::SharedInput;

use crate::daemon::{Change, Part, PartError, Reader, RunOptions, Services, Worker, WorkerSignal};
use crate::linux::scheduling::{INPUT_PRIORITY, set_fifo_priority};
use crate::linux::watch_readable;

pub struct Keyboards {
    services: Services,
    simulate: bool,
    settings: Option<EvdevSettings>,
    /// One for each table of a scanner.
    readers: Vec<Arc<Reader>>,
    worker: Option<Worker>,
}

impl Keyboards {
    pub fn new(services: Services, options: RunOptions) -> Self {
        let (simulate, readers) = (options.simulate, Vec::new());
        Self { services, simulate, settings: None, readers, worker: None }
    }
}

impl Part for Keyboards {
    const NAME: &str = "input";
    type Prepared = Option<EvdevSettings>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        // A simulation must not grab the keyboard of the desktop that it runs on, unless asked.
        Ok(Some(change.new.evdev.clone()).filter(|evdev| evdev.has_tables || !self.simulate))
    }

    async fn commit(&mut self, settings: Self::Prepared) {
        if settings != self.settings {
            self.stop().await;
            let rules = settings.iter().flat_map(|settings| &settings.rules);
            let wanted = rules.filter_map(|rule| Some(&rule.scanner.as_ref()?.reader));
            let Services { readers, macros, .. } = &self.services;
            let reader = |wanted: &Arc<_>| {
                let kept = self.readers.iter().find(|reader| reader.settings == *wanted).cloned();
                kept.unwrap_or_else(|| readers.add(wanted.clone(), macros.clone()))
            };
            self.readers = wanted.map(reader).collect();
            self.settings = settings;
        }
    }

    /// No device is grabbed while its keys could not reach the PC.
    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.services.router.gate().offline {
            self.stop().await;
        } else if let Some(settings) = self.settings.as_ref().filter(|_| self.worker.is_none()) {
            let shared =
                SharedInput::new(self.services.clone(), settings.clone(), self.readers.clone());
            let has_priority = !self.simulate;
            let worker = Worker::spawn("input", move |signal| {
                if has_priority {
                    // If this is refused, the wire's thread has already said so.
                    let _ = set_fifo_priority(INPUT_PRIORITY);
                }
                if let Err(error) = read_keyboards(&shared, &signal) {
                    log::error!("cannot watch the input devices: {error}");
                }
            });
            self.worker = Some(worker.map_err(PartError::failed)?);
        }
        self.worker.as_ref().map_or(Ok(()), Worker::check)
    }

    async fn stop(&mut self) {
        Worker::stop(self.worker.take()).await;
    }
}

fn read_keyboards(shared: &SharedInput, stop: &WorkerSignal) -> std::io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        let stop = watch_readable(stop)?;
        tokio::select! {
            biased;
            result = hotplug::follow_devices(shared) => result,
            ready = stop.readable() => ready.map(drop),
        }
    })
}
