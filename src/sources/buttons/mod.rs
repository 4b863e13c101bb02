//! Buttons on single GPIO lines. `docs/reference/buttons.md` is their manual.

mod button;
pub mod status;
#[cfg(test)]
mod tests;
mod watch;

use button::Scripts;
use ps2kbd_config::button::{ButtonSettings, pins};
use status::{ButtonState, ButtonStatus, update_status};

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services, Worker, refuse_taken_lines};
use crate::findings::{Examination, Finding};

/// One thread watches all buttons, because a line on an expander can be slow.
pub struct Buttons {
    services: Services,
    scripts: Scripts,
    worker: Worker<Vec<ButtonSettings>>,
}

impl SourcePart for Buttons {
    type Status = status::ButtonsSection;

    fn new(services: Services) -> Self {
        Self {
            scripts: Scripts::start(services.clone()),
            services,
            worker: Worker::new(Self::NAME),
        }
    }

    fn examine(examination: &Examination) -> Vec<Finding> {
        status::examine(examination)
    }
}

impl Part for Buttons {
    const NAME: &str = "buttons";
    type Prepared = Vec<ButtonSettings>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        // A line that is being waited for already must not refuse a reload.
        let old = self.worker.settings().map_or(&[][..], Vec::as_slice);
        let is_new = |new: &ButtonSettings| old.iter().all(|old| old.line != new.line);
        let named = pins(&change.new.tables.button).zip(&change.new.buttons);
        let new_pins = Vec::from_iter(named.filter_map(|(pin, it)| is_new(it).then_some(pin)));
        refuse_taken_lines(&new_pins, change).await?;
        Ok(change.new.buttons.clone())
    }

    async fn commit(&mut self, settings: Self::Prepared) {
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
        let (services, scripts) = (self.services.clone(), self.scripts.clone());
        let watch = move |settings, signal| watch::run(settings, &services, &scripts, &signal);
        Ok(self.worker.keep_running(watch)?)
    }

    async fn stop(&mut self) {
        self.worker.stop().await;
    }
}
