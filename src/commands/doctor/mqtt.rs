//! Examines `[mqtt]`. The doctor does not connect, since it would take the daemon's place.

use ps2kbd_config::mqtt::MqttSettings;

use super::finding::Finding;
use crate::credentials::broker::BrokerCredentials;
use crate::protocol::mqtt::MqttStatus;

/// These come from host names that do not tell one Pi from another.
const SHARED_TOPICS: [&str; 2] = ["ps2kbd/raspberrypi", "ps2kbd/ps2kbd"];

/// Why there is no connection is among the daemon's problems.
pub fn check_connection(status: &MqttStatus) -> Vec<Finding> {
    let MqttStatus { broker, topic, unanswered, .. } = status;
    let mut findings = vec![if status.connected {
        Finding::good("mqtt", format!("connected to {broker}, as {topic}"))
    } else {
        Finding::warning("mqtt", format!("not connected to {broker}; the daemon keeps trying"))
    }];
    if SHARED_TOPICS.contains(&topic.as_str()) {
        let message = format!("another Pi may have the topic {topic} too; set mqtt.topic");
        findings.push(Finding::warning("mqtt", message));
    }
    if *unanswered > 0 {
        let message = format!(
            "refused requests that got no answer: {unanswered}; find what floods {topic}/run"
        );
        findings.push(Finding::warning("mqtt", message));
    }
    findings
}

pub fn check_settings(settings: &MqttSettings) -> Vec<Finding> {
    let mut messages = Vec::new();
    if let Err(error) = BrokerCredentials::read(settings) {
        messages.push(format!("{error:#}; the user ps2kbd must be able to read it"));
    }
    if settings.url.is_exposed() {
        messages.push("others on the network can read and forge jobs; use mqtts://".to_owned());
    }
    messages.into_iter().map(|message| Finding::warning("mqtt", message)).collect()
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
        for (Finding { message, .. }, words) in findings.iter().zip(words) {
            assert!(message.contains(words) && message.contains("; "), "{message}");
        }
    }
}
