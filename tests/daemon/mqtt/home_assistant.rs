//! The topics that Home Assistant reads. The tests take its part.

use std::collections::BTreeMap;

use nix::sys::signal::Signal;

use super::*;
use crate::harness::{Process, eventually};

const STATE: [&str; 4] =
    ["binary_sensor/locked_out", "binary_sensor/problem", "binary_sensor/typing", "sensor/pc"];

/// Waits until a Home Assistant that starts now would find the state and exactly these buttons.
/// Returns the configurations, by `COMPONENT/OBJECT`.
#[track_caller]
fn expect_buttons(broker: &Broker, buttons: &[&str]) -> BTreeMap<String, Value> {
    let buttons = buttons.iter().map(|name| format!("button/{name}"));
    let mut wanted: Vec<_> = buttons.chain(STATE.map(str::to_owned)).collect();
    wanted.sort();
    eventually("the entities", || Some(entities(broker)).filter(|it| it.keys().eq(&wanted)))
}

fn entities(broker: &Broker) -> BTreeMap<String, Value> {
    let mut latest = BTreeMap::from_iter(broker.listen("homeassistant/+/+/+/config").heard());
    latest.retain(|_, payload| !payload.is_empty());
    let entity = |(topic, payload): (String, String)| {
        let levels: Vec<_> = topic.split('/').collect();
        let is_allowed = |it: char| it.is_ascii_alphanumeric() || "_-".contains(it);
        assert!(levels.iter().all(|level| level.chars().all(is_allowed)), "{topic}");
        (format!("{}/{}", levels[1], levels[3]), serde_json::from_str(&payload).unwrap())
    };
    latest.into_iter().map(entity).collect()
}

#[test]
fn plain_macros_become_buttons_of_one_device() {
    let plant = Plant::start("home_assistant = true\nmacros = ['say', 'home', 'erase']");
    let entities = expect_buttons(&plant.broker, &["home"]);
    let button = &entities["button/home"];
    assert_eq!([&button["name"], &button["command_topic"]], ["Home", RUN]);
    plant.types(button["payload_press"].as_str().unwrap());
    plant.daemon.expect_screen("h");

    let ids = entities.values().map(|config| config["unique_id"].as_str().unwrap());
    assert_eq!(std::collections::BTreeSet::from_iter(ids).len(), entities.len());
    assert!(button["device"]["identifiers"][0].is_string());
    let status = plant.broker.listen(STATUS).nth(STATUS, 0);
    for name in STATE {
        let config = &entities[name];
        assert_eq!([&config["state_topic"], &config["availability_topic"]], [STATUS, ONLINE]);
        assert_eq!(config["device"], button["device"]);
        let words = config["value_template"].as_str().unwrap().split(' ');
        let fields: Vec<_> = words.filter_map(|word| word.strip_prefix("value_json")).collect();
        let exists = |field: &&str| status.pointer(&field.replace('.', "/")).is_some();
        assert!(!fields.is_empty() && fields.iter().all(exists), "{config}");
    }

    let listener = plant.broker.listen("homeassistant/sensor/#");
    let before = listener.heard().len();
    plant.broker.publish("homeassistant/status", "online");
    eventually("a new announcement", || (listener.heard().len() > before).then_some(()));
}

#[test]
fn buttons_follow_a_reload_and_a_restart_and_go_when_it_is_turned_off() {
    let mut plant = Plant::start("macros = '*'");
    assert!(entities(&plant.broker).is_empty());
    plant.reload("home_assistant = true\nmacros = '*'");
    expect_buttons(&plant.broker, &["hold", "home"]);
    plant.reload("home_assistant = true\nmacros = ['hold']");
    expect_buttons(&plant.broker, &["hold"]);

    plant.daemon.stop(Signal::SIGTERM);
    expect_buttons(&plant.broker, &["hold"]);
    plant.daemon.configure(&config(plant.broker.port, "home_assistant = true\nmacros = ['home']"));
    plant.daemon.launch();
    expect_buttons(&plant.broker, &["home"]);

    plant.reload("macros = '*'");
    eventually("the device to go", || entities(&plant.broker).is_empty().then_some(()));
}

#[test]
fn the_status_shows_that_someone_types_but_neither_who_nor_how_much() {
    let plant = Plant::start("allow_text = true");
    let statuses = plant.broker.listen(STATUS);
    let before = statuses.nth(STATUS, 0);
    let last_with_jobs = |count: usize| -> Value {
        let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
        let has_jobs = |text: &str| parse(text)["jobs"].as_array().unwrap().len() == count;
        parse(&statuses.wait_for_last(STATUS, has_jobs))
    };
    std::fs::write(plant.daemon.path("login"), "hunter2<leftShiftOn><wait10m>").unwrap();
    let _typist = Process::capture(&mut plant.daemon.command(&["script", "login"]));
    plant.daemon.expect_held(&["ShiftLeft"]);
    plant.broker.publish(RUN, json!({"text": "abc"}));

    let during = last_with_jobs(2);
    let summary = |job: &Value| json!([job["state"], job["by"], job["sent"], job["total"]]);
    assert_eq!(summary(&during["jobs"][0]), json!(["running", "hidden", 0, 0]));
    assert_eq!(summary(&during["jobs"][1]), json!(["queued", "mqtt", 0, 3]));
    assert_eq!(during["counters"]["frames_sent"], before["counters"]["frames_sent"]);
    assert_eq!(during["latency"]["count"], before["latency"]["count"]);
    assert!(statuses.payloads(STATUS).iter().all(|status| !status.contains("local user")));
}
