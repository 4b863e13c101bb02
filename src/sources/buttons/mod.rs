//! Buttons on single GPIO lines. `docs/reference/buttons.md` is their manual.

mod button;
#[cfg(test)]
mod tests;
mod watch;

use button::Scripts;
use ps2kbd_config::button::{ButtonSettings, pins};

use crate::daemon::{
    Actor, Change, Part, PartError, RunOptions, Services, Worker, refuse_taken_lines,
};
use crate::protocol::{ButtonState, ButtonStatus};

/// One thread watches them all, because a line on an expander can be slow.
pub struct Buttons {
    services: Services,
    settings: Vec<ButtonSettings>,
    worker: Option<Worker>,
}

impl Buttons {
    pub fn new(services: Services, _: RunOptions) -> Self {
        Self { services, settings: Vec::new(), worker: None }
    }
}

impl Part for Buttons {
    const NAME: &str = "buttons";
    type Prepared = Vec<ButtonSettings>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        // A line that is being waited for already must not refuse a reload.
        let is_new = |new: &ButtonSettings| self.settings.iter().all(|old| old.line != new.line);
        let named = pins(&change.new.tables.button).zip(&change.new.buttons);
        let new_pins = Vec::from_iter(named.filter_map(|(pin, it)| is_new(it).then_some(pin)));
        refuse_taken_lines(&new_pins, change).await?;
        Ok(change.new.buttons.clone())
    }

    async fn commit(&mut self, settings: Self::Prepared) {
        if settings != self.settings {
            self.stop().await;
            let unread = settings.iter().map(|button| ButtonStatus {
                name: button.name.clone(),
                line: button.pin.to_string(),
                state: ButtonState::Unavailable,
            });
            self.services.details.update(|details| details.buttons.list = unread.collect());
            self.settings = settings;
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.worker.is_none() && !self.settings.is_empty() {
            let (services, settings) = (self.services.clone(), self.settings.clone());
            let scripts = Scripts::start(services.clone());
            let watch = move |signal| watch::run(settings, &services, &scripts, &signal);
            self.worker = Some(Worker::spawn(Self::NAME, watch).map_err(PartError::failed)?);
        }
        self.worker.as_ref().map_or(Ok(()), Worker::check)
    }

    async fn stop(&mut self) {
        Worker::stop(self.worker.take()).await;
    }
}

fn actor(button: &ButtonSettings) -> Actor {
    Actor::Plant { via: "button", name: button.name.clone() }
}
