//! Home Assistant's discovery: one device, with the PC's state and a button for each plain macro.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ps2kbd_config::Config;
use ps2kbd_input::text::{Macro, Macros};
use serde_json::{Value, json};

use super::broker::Topics;
use super::client::{Failure, Message, Sender};
use crate::daemon::Services;
use crate::support::sync::lock;

/// Home Assistant says `online` here when it starts.
const BIRTH_TOPIC: &str = "homeassistant/status";
/// How often the macros are looked at, and so how often a birth is answered at most.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The most buttons that an earlier run can have left at the broker: configured and recorded macros.
const MAX_FOUND: usize = 2 * Macros::MAX;
/// Our own topics are shorter than this.
const MAX_TOPIC_BYTES: usize = 512;

/// The object, the name, and when it is on.
const BINARY_SENSORS: [(&str, &str, &str); 3] = [
    ("problem", "Problem", "value_json.problems"),
    ("typing", "Typing", "value_json.jobs"),
    ("locked_out", "Locked out", "value_json.lockout.command or value_json.lockout.switch"),
];

pub struct Discovery<'a> {
    topics: &'a Topics,
    client: Sender,
    node: String,
    state: Mutex<Announced>,
}

#[derive(Default)]
struct Announced {
    /// The topics that have a configuration at the broker, from this run or an earlier one.
    topics: BTreeSet<String>,
    /// Something has happened that calls for a new announcement.
    is_due: bool,
}

impl<'a> Discovery<'a> {
    pub fn new(topics: &'a Topics, client: Sender) -> Self {
        Self { topics, client, node: topics.identifier(), state: Mutex::default() }
    }

    /// The broker replays the retained buttons, which shows those of macros that are gone.
    pub fn filters(&self) -> [String; 2] {
        [BIRTH_TOPIC.to_owned(), self.topic("button", "+")]
    }

    pub fn receive(&self, Message { topic, payload, is_retained, .. }: &Message) {
        let mut state = lock(&self.state);
        if topic == BIRTH_TOPIC {
            state.is_due |= payload == b"online";
        } else if *is_retained
            && !payload.is_empty()
            && topic.split('/').nth(2) == Some(&self.node)
            && topic.len() <= MAX_TOPIC_BYTES
            && state.topics.len() < MAX_FOUND
        {
            state.is_due |= state.topics.insert(topic.to_owned());
        }
    }

    pub async fn announce(&self, services: &Services) -> Result<Infallible, Failure> {
        let mut known: Option<(Arc<Macros>, Arc<Config>)> = None;
        loop {
            let (macros, config) = (services.macros.all(), services.config());
            let is_known = known
                .as_ref()
                .is_some_and(|old| Arc::ptr_eq(&old.0, &macros) && Arc::ptr_eq(&old.1, &config));
            let is_due = std::mem::take(&mut lock(&self.state).is_due);
            if is_due || !is_known {
                self.publish(self.entities(&macros, &config)).await?;
                known = Some((macros, config));
            }
            tokio::time::sleep(CHECK_INTERVAL).await;
        }
    }

    pub async fn withdraw(&self) -> Result<(), Failure> {
        self.publish(BTreeMap::new()).await
    }

    /// Leaves exactly these configurations at the broker. An empty one removes its entity.
    async fn publish(&self, entities: BTreeMap<String, String>) -> Result<(), Failure> {
        let mut gone = lock(&self.state).topics.clone();
        gone.retain(|topic| !entities.contains_key(topic));
        for topic in gone {
            self.client.retain(topic.clone(), "").await?;
            lock(&self.state).topics.remove(&topic);
        }
        for (topic, config) in entities {
            lock(&self.state).topics.insert(topic.clone());
            self.client.retain(topic, config).await?;
        }
        Ok(())
    }

    fn entities(&self, macros: &Macros, config: &Config) -> BTreeMap<String, String> {
        let status = self.topics.status();
        let pc = json!({
            "name": "PC", "state_topic": status,
            "value_template": "{{ 'unknown' if value_json.offline else value_json.host }}",
        });
        let binary_sensors = BINARY_SENSORS.map(|(object, name, condition)| {
            let template = format!("{{{{ 'ON' if {condition} else 'OFF' }}}}");
            let mut config =
                json!({"name": name, "state_topic": status, "value_template": template});
            if object == "problem" {
                config["device_class"] = "problem".into();
            }
            self.entity("binary_sensor", object, config)
        });
        // A button can neither ask for values nor ask whether the press was meant.
        let is_plain = |it: &&Arc<Macro>| !it.confirm && it.template.params().is_empty();
        let allowed = macros
            .0
            .iter()
            .filter(|it| config.mqtt.iter().any(|mqtt| mqtt.macros.contains(&it.name)));
        let buttons = allowed.filter(is_plain).map(|it| self.button(&it.name));
        [self.entity("sensor", "pc", pc)].into_iter().chain(binary_sensors).chain(buttons).collect()
    }

    fn button(&self, name: &str) -> (String, String) {
        let config = json!({
            "name": name, "command_topic": self.topics.run(),
            "payload_press": json!({"macro": name}).to_string(), "qos": 0, "retain": false,
        });
        self.entity("button", &name.to_ascii_lowercase(), config)
    }

    fn entity(&self, component: &str, object: &str, mut config: Value) -> (String, String) {
        let (topics, version) = (self.topics, env!("CARGO_PKG_VERSION"));
        config["unique_id"] = format!("{}_{component}_{object}", self.node).into();
        config["availability_topic"] = topics.online().into();
        config["origin"] = json!({"name": "ps2kbd", "sw_version": version});
        config["device"] = json!({
            "identifiers": [self.node], "name": topics.base.replace('/', " "),
            "model": "ps2kbd", "sw_version": version,
        });
        (self.topic(component, object), config.to_string())
    }

    fn topic(&self, component: &str, object: &str) -> String {
        format!("homeassistant/{component}/{}/{object}/config", self.node)
    }
}
