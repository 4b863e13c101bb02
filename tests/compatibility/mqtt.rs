//! The topics of e5597a3, and what they carry.

use serde_json::{Value, json};

use super::{E5597A3, EveryPart};
use crate::harness::eventually;
use crate::harness::shape::{done, expect, fits, types_of, with};

const STATUS: &str = "plant/lathe/status";

/// Publishes each request, and checks its answer.
#[track_caller]
fn expect_answers(plant: &EveryPart, table: &[(Value, Value)]) {
    let listener = plant.broker.listen("plant/lathe/receipt");
    for (number, (request, answer)) in table.iter().enumerate() {
        plant.broker.publish("plant/lathe/run", request);
        expect(&listener.nth("plant/lathe/receipt", number), answer.clone());
    }
}

fn error(id: Value, code: &str) -> Value {
    json!({"id": id, "error": {"code": code, "message": "<string>"}})
}

/// Home Assistant would lose an entity's history if its topic or its `unique_id` changed.
#[test]
fn every_retained_message_is_still_there() {
    let plant = EveryPart::start();
    let retained: Value = E5597A3.text_for_today("retained.json").parse().unwrap();
    for (topic, released) in retained.as_object().unwrap() {
        let pattern = if topic == STATUS { types_of(released) } else { released.clone() };
        eventually(&format!("{pattern} in {topic}"), || {
            let payload = plant.broker.listen(topic).payloads(topic).into_iter().next()?;
            fits(&payload.parse().unwrap_or(payload.into()), &pattern).then_some(())
        });
    }
}

#[test]
fn each_request_gets_a_receipt_or_an_error() {
    let plant = EveryPart::start();
    let receipt =
        |id: Value, length| json!({"id": id, "receipt": with(done(length), json!({"by": "mqtt"}))});
    let load_part = json!({"id": "1", "macro": "load-part", "params": {"part": "A"}});
    let table = [
        (load_part.clone(), receipt(json!("1"), 2)),
        (load_part, receipt(json!("1"), 2)),
        (json!({"text": "b"}), receipt(json!(null), 1)),
        (json!({"script": "c"}), receipt(json!(null), 1)),
        (json!({"keys": ["d"]}), receipt(json!(null), 1)),
        (json!({"id": "1", "text": "x"}), error(json!("1"), "conflict")),
        (json!({"id": "2", "text": "☃"}), error(json!("2"), "refused")),
        (json!({"id": "3", "macro": "absent"}), error(json!("3"), "not-found")),
        (json!("no job"), error(json!(null), "invalid")),
    ];
    expect_answers(&plant, &table);
    plant.daemon.expect_screen("A;bcd");
}

#[test]
fn a_stored_id_is_honoured() {
    let plant = EveryPart::start_after(|daemon| super::stored_files::store_keys(E5597A3, daemon));
    let request = |id| json!({"id": id, "macro": "home"});
    let table = [
        (request("order-mqtt"), error(json!("order-mqtt"), "conflict")),
        (request("order-1"), json!({"id": "order-1", "receipt": done(1)})),
    ];
    expect_answers(&plant, &table);
    plant.daemon.expect_screen("h");
}
