//! What the status, the metrics and the doctor say of MQTT.

use ps2kbd_config::mqtt::MqttSettings;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::broker::Broker;
use crate::daemon::Services;
use crate::findings::Finding;
use crate::protocol::{Metrics, Row, Section};

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct MqttSection {
    /// Only while MQTT is on.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub mqtt: Option<MqttStatus>,
}

/// The counts are since `[mqtt]` was turned on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct MqttStatus {
    /// The broker's URL.
    pub broker: String,
    pub topic: String,
    /// The daemon has subscribed, and takes requests.
    pub connected: bool,
    pub connections: u64,
    pub requests: u64,
    /// Requests that were answered with an error.
    pub refused: u64,
    /// Errors that were not published, because too many answers were waiting.
    pub unanswered: u64,
    /// Readings that were published.
    pub readings: u64,
    /// News of readings that was dropped, because the broker was too slow.
    pub missed_readings: u64,
}

impl Section for MqttSection {
    fn rows(&self) -> Vec<Row> {
        let Some(status) = &self.mqtt else { return Vec::new() };
        let MqttStatus {
            broker, topic, connected, connections, requests, refused, unanswered, ..
        } = status;
        let state = if *connected { "connected" } else { "not connected" };
        let counts = format!(
            "connections {connections}, requests {requests}, refused {refused}, unanswered {unanswered}"
        );
        let mut lines = vec![format!("{state} to {broker}, as {topic}"), counts];
        if status.readings > 0 {
            lines.push(format!("readings {}, missed {}", status.readings, status.missed_readings));
        }
        vec![("MQTT", lines)]
    }

    fn add_metrics(&self, page: &mut Metrics) {
        let Some(mqtt) = &self.mqtt else { return };
        page.gauge("mqtt_connected", "1 while the broker is connected.", u8::from(mqtt.connected));
        page.counter("mqtt_connections", "Connections made to the broker.", mqtt.connections);
        page.counter("mqtt_requests", "Requests from the broker.", mqtt.requests);
        page.counter("mqtt_refused", "Requests from the broker that were refused.", mqtt.refused);
        page.counter("mqtt_unanswered", "Refusals that were not published.", mqtt.unanswered);
        page.counter("mqtt_readings", "Readings that were published.", mqtt.readings);
        page.counter("mqtt_missed_readings", "Readings that came too fast.", mqtt.missed_readings);
    }
}

/// Changes the status, unless MQTT has been turned off.
pub fn update_status(services: &Services, edit: impl FnOnce(&mut MqttStatus)) {
    services.sections.update(|section: &mut MqttSection| section.mqtt.as_mut().map(edit));
}

/// These come from host names that do not tell one Pi from another.
const SHARED_TOPICS: [&str; 2] = ["ps2kbd/raspberrypi", "ps2kbd/ps2kbd"];

/// Why there is no connection is among the daemon's problems.
pub fn check_connection(status: &MqttStatus) -> Vec<Finding> {
    let MqttStatus { broker, topic, unanswered, .. } = status;
    let mut findings = vec![if status.connected {
        Finding::good("mqtt", format!("connected to {broker}, as {topic}"))
    } else {
        Finding::warning("mqtt", (format!("not connected to {broker}"), "the daemon keeps trying"))
    }];
    if SHARED_TOPICS.contains(&topic.as_str()) {
        let cause = format!("another Pi may have the topic {topic} too");
        findings.push(Finding::warning("mqtt", (cause, "set mqtt.topic")));
    }
    if status.missed_readings > 0 {
        let cause = format!("readings that came too fast to publish: {}", status.missed_readings);
        findings.push(Finding::warning("mqtt", (cause, "make the device send less often")));
    }
    if *unanswered > 0 {
        let cause = format!("refused requests that got no answer: {unanswered}");
        findings.push(Finding::warning("mqtt", (cause, format!("find what floods {topic}/run"))));
    }
    findings
}

pub fn check_settings(settings: &MqttSettings) -> Vec<Finding> {
    let mut findings = Vec::new();
    if let Err(error) = Broker::new(settings) {
        let advice = "the user ps2kbd must be able to read each file of [mqtt]";
        findings.push(Finding::warning("mqtt", (format!("{error:#}"), advice)));
    }
    if settings.url.is_exposed() {
        let cause = "others on the network can read and forge jobs";
        findings.push(Finding::warning("mqtt", (cause, "use mqtts://")));
    }
    findings
}

#[cfg(test)]
mod tests {
    use ps2kbd_config::Config;

    use super::*;

    #[test]
    fn each_risk_gets_a_warning_with_advice() {
        let table = "[mqtt]\nurl = 'mqtt://broker'\nallow_plain = true\nuser = 'a'\n\
                     password_file = '/no/such/file'";
        let settings = Config::parse(table).unwrap().mqtt.unwrap();
        let status =
            MqttStatus { topic: "ps2kbd/ps2kbd".into(), unanswered: 3, ..Default::default() };
        let findings = [check_settings(&settings), check_connection(&status)].concat();
        let words = ["/no/such/file", "mqtts://", "not connected", "set mqtt.topic", "answer: 3"];
        assert_eq!(findings.len(), words.len());
        for (Finding { explanation, .. }, words) in findings.iter().zip(words) {
            assert!(
                explanation.to_string().contains(words) && explanation.advice.is_some(),
                "{explanation}"
            );
        }
    }
}
