//! The part that runs a serial mouse. It has a thread of its own, which follows the PC's RTS,
//! and it fails alone.

mod thread;

use ps2kbd_config::mouse::{MouseConnection, SerialMouseSettings};
use thread::MouseThread;

use super::{Change, Part, PartError, RunOptions, Services, Worker};

pub struct SerialMousePart {
    services: Services,
    simulate: bool,
    wanted: Option<MouseThread>,
    worker: Option<Worker>,
}

impl SerialMousePart {
    pub fn new(services: Services, options: RunOptions) -> Self {
        Self { services, simulate: options.simulate, wanted: None, worker: None }
    }
}

impl Part for SerialMousePart {
    const NAME: &str = "mouse";
    type Prepared = Option<MouseThread>;

    /// A port that is missing may be plugged in later, so it refuses no configuration.
    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(MouseConnection::Serial(settings)) = &change.new.mouse else { return Ok(None) };
        let socket = Some(&change.new.control.socket).filter(|_| !self.simulate);
        let state_path = socket.map(|socket| socket.with_added_extension("serial-mouse"));
        Ok(Some(MouseThread { settings: SerialMouseSettings::clone(settings), state_path }))
    }

    async fn commit(&mut self, wanted: Self::Prepared) {
        if wanted != self.wanted {
            self.stop().await;
            self.wanted = wanted;
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if let Some(thread) = self.wanted.clone().filter(|_| self.worker.is_none()) {
            let services = self.services.clone();
            let worker = Worker::spawn("mouse", move |signal| thread.run(&services, &signal));
            self.worker = Some(worker.map_err(PartError::failed)?);
        }
        self.worker.as_ref().map_or(Ok(()), Worker::check)
    }

    async fn stop(&mut self) {
        Worker::stop(self.worker.take()).await;
    }
}
