//! Keyboards, mice and scanners through evdev. They have a thread and an event loop of their own, so that
//! no TLS handshake or busy process can make the kernel's small buffer overrun.

mod device;
mod hotplug;
mod scanner;
mod shared;
mod status;

use std::sync::Arc;

use ps2kbd_config::Config;
use ps2kbd_config::evdev::EvdevSettings;
use shared::SharedInput;
use tracing::error;

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Reader, Services, Worker, WorkerSignal};
use crate::findings::{Examination, Finding};
use crate::linux::scheduling::{INPUT_PRIORITY, set_fifo_priority};
use crate::linux::watch_readable;

pub struct InputDevices {
    services: Services,
    /// One reader for each table of a scanner.
    readers: Vec<Arc<Reader>>,
    worker: Worker<EvdevSettings>,
}

impl SourcePart for InputDevices {
    type Status = status::InputStatus;

    fn new(services: Services) -> Self {
        Self { services, readers: Vec::new(), worker: Worker::new(Self::NAME) }
    }

    fn check_settings(config: &Config) -> Vec<Finding> {
        status::check_tables(config)
    }

    fn examine(examination: &Examination) -> Vec<Finding> {
        status::examine(examination)
    }
}

impl Part for InputDevices {
    const NAME: &str = "input";
    type Prepared = Option<EvdevSettings>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        // A simulation must not grab the keyboard of the desktop that it runs on, unless asked.
        Ok(Some(change.new.evdev.clone())
            .filter(|evdev| evdev.has_tables || !self.services.options.simulate))
    }

    async fn commit(&mut self, settings: Self::Prepared) {
        if self.worker.configure(settings).await {
            let rules = self.worker.settings().into_iter().flat_map(|settings| &settings.rules);
            let wanted = rules.filter_map(|rule| Some(&rule.scanner.as_ref()?.reader));
            let reader = |wanted: &Arc<_>| {
                let kept = self.readers.iter().find(|reader| reader.settings == *wanted).cloned();
                kept.unwrap_or_else(|| self.services.readers.add(wanted.clone()))
            };
            self.readers = wanted.map(reader).collect();
        }
    }

    /// No device is grabbed while its keys could not reach the PC.
    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.services.router.gate().offline {
            self.stop().await;
            return Ok(());
        }
        let (services, readers) = (self.services.clone(), self.readers.clone());
        Ok(self.worker.keep_running(move |settings, signal| {
            if !services.options.simulate {
                // If the priority is refused, the wire's thread has already said so.
                let _ = set_fifo_priority(INPUT_PRIORITY);
            }
            if let Err(error) =
                read_devices(&SharedInput::new(services, settings, readers), &signal)
            {
                error!("cannot watch the input devices: {error}");
            }
        })?)
    }

    async fn stop(&mut self) {
        self.worker.stop().await;
    }
}

fn read_devices(shared: &SharedInput, stop: &WorkerSignal) -> std::io::Result<()> {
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
