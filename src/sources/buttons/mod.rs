//! Buttons on single GPIO lines, and the outputs that answer them. `docs/reference/buttons.md` is their manual.

mod button;
mod outputs;
pub mod status;
#[cfg(test)]
mod tests;
mod watch;

use button::Scripts;
use ps2kbd_config::Config;
use ps2kbd_config::button::{ButtonSettings, pins as button_pins};
use ps2kbd_config::gpio::{ChipLine, NamedPin};
use ps2kbd_config::output::{self, OutputSettings};
use status::{ButtonState, ButtonStatus, OutputStatus, update_status};

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services, Worker, refuse_taken_lines};
use crate::findings::{Examination, Finding};

/// One thread watches all buttons, because a line on an expander can be slow.
pub struct Buttons {
    services: Services,
    scripts: Scripts,
    worker: Worker<Vec<ButtonSettings>>,
    outputs: Worker<Vec<OutputSettings>>,
}

impl SourcePart for Buttons {
    type Status = status::ButtonsSection;

    fn new(services: Services) -> Self {
        Self {
            scripts: Scripts::start(services.clone()),
            services,
            worker: Worker::new(Self::NAME),
            outputs: Worker::new("outputs"),
        }
    }

    fn examine(examination: &Examination) -> Vec<Finding> {
        status::examine(examination)
    }
}

impl Part for Buttons {
    const NAME: &str = "buttons";
    type Prepared = (Vec<ButtonSettings>, Vec<OutputSettings>);

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Config { tables, buttons, outputs, .. } = &**change.new;
        let mut added =
            added_pins(button_pins(&tables.button), buttons, &self.worker, |it| &it.line);
        added.extend(added_pins(output::pins(&tables.output), outputs, &self.outputs, |it| {
            &it.line
        }));
        refuse_taken_lines(&added, change).await?;
        Ok((buttons.clone(), outputs.clone()))
    }

    async fn commit(&mut self, (settings, outputs): Self::Prepared) {
        let unset = Vec::from_iter(outputs.iter().map(OutputStatus::unset));
        if self.outputs.configure(Some(outputs).filter(|it| !it.is_empty())).await {
            update_status(&self.services, |status| status.outputs = unset);
        }
        let unread = Vec::from_iter(settings.iter().map(|button| ButtonStatus {
            name: button.name.clone(),
            line: button.pin.to_string(),
            state: ButtonState::Unavailable,
        }));
        if self.worker.configure(Some(settings).filter(|it| !it.is_empty())).await {
            update_status(&self.services, |status| status.list = unread);
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        let (services, answers) = (self.services.clone(), self.scripts.answers.clone());
        self.outputs.keep_running(move |settings, signal| {
            outputs::run(settings, &services, &answers, signal)
        })?;
        let (services, scripts) = (self.services.clone(), self.scripts.clone());
        let watch = move |settings, signal| watch::run(settings, &services, &scripts, &signal);
        Ok(self.worker.keep_running(watch)?)
    }

    async fn stop(&mut self) {
        self.outputs.stop().await;
        self.worker.stop().await;
    }
}

/// The pins that the worker does not have yet. One that it already waits for must not refuse a reload.
fn added_pins<T: Clone + PartialEq + Send + 'static>(
    pins: impl Iterator<Item = NamedPin>,
    settings: &[T],
    worker: &Worker<Vec<T>>,
    line: fn(&T) -> &ChipLine,
) -> Vec<NamedPin> {
    let is_added = |new| worker.settings().into_iter().flatten().all(|old| line(old) != line(new));
    pins.zip(settings).filter_map(|(pin, new)| is_added(new).then_some(pin)).collect()
}
