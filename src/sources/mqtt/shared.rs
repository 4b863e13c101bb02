//! What the connection and the runner share.

use std::sync::{Arc, Mutex};

use ps2kbd_config::macros::JobRules;
use ps2kbd_config::mqtt::{AllowedMacros, MqttSettings};
use ps2kbd_input::text::JobRequest;
use tokio::sync::watch;

use crate::daemon::{Actor, Services, lock};
use crate::protocol::mqtt::MqttStatus;
use crate::protocol::{ErrorKind, RequestResult};

pub struct Shared {
    pub services: Services,
    /// MQTT does not tell who published a request.
    pub actor: Actor,
    pub stopping: watch::Sender<bool>,
    rules: Mutex<Arc<Rules>>,
}

/// The settings that a reload changes without a new connection.
pub struct Rules {
    pub macros: AllowedMacros,
    allow_text: bool,
    pub jobs: JobRules,
}

impl Shared {
    pub fn new(services: Services, rules: Arc<Rules>) -> Self {
        services.details.update(|details| details.mqtt = Some(MqttStatus::default()));
        let actor = Actor::Plant { via: "mqtt", name: "mqtt".to_owned() };
        let (stopping, rules) = (watch::Sender::new(false), Mutex::new(rules));
        Self { services, actor, stopping, rules }
    }

    pub fn rules(&self) -> Arc<Rules> {
        lock(&self.rules).clone()
    }

    pub fn set_rules(&self, rules: Arc<Rules>) {
        *lock(&self.rules) = rules;
    }

    pub fn update_status(&self, edit: impl FnOnce(&mut MqttStatus)) {
        self.services.details.update(|details| {
            if let Some(status) = &mut details.mqtt {
                edit(status);
            }
        });
    }
}

impl Rules {
    pub fn new(settings: &MqttSettings) -> Self {
        Self {
            macros: settings.macros.clone(),
            allow_text: settings.allow_text,
            jobs: settings.rules,
        }
    }

    /// The refusal is the same whether a macro exists or not.
    pub fn permit(&self, job: JobRequest) -> RequestResult<JobRequest> {
        let cause = match &job.macro_name {
            Some(name) if !self.macros.contains(name) => "this macro is not in mqtt.macros",
            None if !self.allow_text => {
                "the request names no macro; text, scripts and keys need mqtt.allow_text = true"
            }
            _ => return Ok(job),
        };
        Err(ErrorKind::Forbidden.because(cause))
    }
}
