//! What is typed, what is not, and the answer to each.

use std::time::Duration;

use nix::sys::signal::Signal;

use super::proxy::Proxy;
use super::*;
use crate::harness::{Socket, eventually, exits, web};

#[test]
fn the_broker_runs_only_the_listed_macros_until_text_is_allowed() {
    let plant = Plant::start("macros = ['say']");
    let receipt = json!({
        "id": 1, "state": "done", "sent": 2, "total": 2, "reason": null, "by": "mqtt", "macro": "say",
    });
    let mut answer = plant.ask(with_id("a", say("zq")));
    for time in ["queued_at", "ended_at"] {
        assert!(answer["receipt"].as_object_mut().unwrap().remove(time).unwrap().is_string());
    }
    assert_eq!(answer, json!({"id": "a", "receipt": receipt}));
    for name in ["home", "no-such-macro"] {
        let request = with_id("b", json!({"macro": name}));
        assert_eq!(plant.refuses(request, "forbidden", "not in mqtt.macros")["id"], "b");
    }
    let free = [json!({"text": "t"}), json!({"script": "s"}), json!({"keys": ["k"]})];
    for request in &free {
        assert_eq!(plant.refuses(request, "forbidden", "allow_text")["id"], json!(null));
    }
    plant.refuses(json!({"macro": "say", "text": "t"}), "forbidden", "only params");
    plant.refuses(say("ZQ"), "refused", "word");
    plant.refuses("PRESS", "invalid", "in the JSON");
    exits(&plant.daemon, "lockout on", 0);
    plant.refuses(say("zq"), "locked-out", "locked out");
    exits(&plant.daemon, "lockout off", 0);

    plant.reload("allow_text = true");
    free.iter().for_each(|request| drop(plant.types(request)));
    plant.refuses(say("zq"), "forbidden", "not in mqtt.macros");
    plant.daemon.expect_screen("zqtsk");
    let counts = &plant.daemon.status()["mqtt"];
    assert_eq!([&counts["connections"], &counts["requests"], &counts["refused"]], [1, 14, 10]);
    plant.daemon.expect_log("refused a job from mqtt");
    assert!(!plant.daemon.log().to_lowercase().contains("zq"));
}

#[test]
fn a_request_with_an_id_is_typed_once_even_across_a_restart() {
    let broker = Broker::start();
    let (daemon, web) = web::start(&config(broker.port, "macros = '*'"));
    let mut plant = Plant::join(broker, daemon);
    let first = plant.types(with_id("order-1", say("a")));
    assert_eq!(plant.ask(r#"{"params": {"word": "a"}, "id": "order-1", "macro": "say"}"#), first);
    plant.refuses(with_id("order-1", say("b")), "conflict", "this id was used for a different job");
    // A refused request does not use its id up, and the API's keys are apart from the broker's.
    plant.refuses(with_id("order-2", say("!")), "refused", "word");
    let over_http = |web: web::Web| {
        web.header("idempotency-key", "order-2").send("POST /api/v1/jobs?wait=true", say("b"))
    };
    over_http(web).is(200);
    plant.types(with_id("order-2", say("c")));
    plant.types(say("d"));
    plant.types(say("d"));
    plant.daemon.expect_screen("abcdd");

    plant.daemon.stop(Signal::SIGKILL);
    plant.daemon.launch();
    wait_until_connected(&plant.daemon);
    plant.refuses(with_id("order-1", say("a")), "conflict", "before a restart");
    plant.refuses(with_id("order-2", say("c")), "conflict", "before a restart");
    over_http(web::Web::of(&plant.daemon)).is(409);
    plant.types(with_id("order-3", say("e")));
    plant.daemon.expect_screen("e");
}

#[test]
fn no_retained_request_is_typed_nor_one_sent_while_the_daemon_was_away() {
    let mut plant = Plant::start("macros = '*'");
    plant.broker.retain(RUN, with_id("r", say("retained")));
    assert_eq!(is_refusal(plant.listener.nth(RECEIPT, 0), "invalid", "retain flag")["id"], "r");
    plant.types(say("a"));
    plant.daemon.expect_screen("a");

    plant.daemon.stop(Signal::SIGKILL);
    plant.broker.publish(RUN, say("away"));
    plant.daemon.launch();
    wait_until_connected(&plant.daemon);
    plant.broker.delete_retained(RUN);
    plant.types(say("b"));
    plant.daemon.expect_screen("b");
    assert_eq!(plant.daemon.status()["mqtt"]["requests"], 1);
}

#[test]
fn an_oversized_request_never_costs_the_connection() {
    let broker = Broker::start();
    let huge = json!({"text": "a".repeat(2 << 20)});
    broker.retain(RUN, &huge);
    let daemon = Daemon::start(&config(broker.port, "allow_text = true"));
    let plant = Plant::join(broker, daemon);
    plant.broker.publish(RUN, &huge);
    plant.broker.retain(RUN, &huge);
    let large = with_id("large", json!({"text": "a".repeat(250_000)}));
    assert_eq!(plant.refuses(large, "too-large", "32768 bytes")["id"], "large");
    plant.types(json!({"text": "b"}));
    plant.daemon.expect_screen("b");
    assert_eq!(plant.daemon.status()["mqtt"]["connections"], 1);
}

#[test]
fn a_request_that_lay_in_a_stalled_connection_is_refused() {
    let broker = Broker::start();
    let proxy = Proxy::to(broker.port);
    let daemon = Daemon::start(&config(proxy.port, "macros = '*'\nmax_wait_s = 3"));
    let plant = Plant::join(broker, daemon);
    let stall = proxy.stall.lock().unwrap();
    plant.broker.publish(RUN, with_id("a", say("a")));
    std::thread::sleep(Duration::from_secs(3));
    drop(stall);
    is_refusal(plant.listener.nth(RECEIPT, 0), "too-slow", "held up");
    // The same request is taken once the broker has answered promptly again.
    eventually("a sound connection", || {
        (plant.ask(with_id("a", say("a")))["receipt"]["state"] == "done").then_some(())
    });
    plant.daemon.expect_screen("a");
}

#[test]
fn a_request_that_cannot_begin_in_time_is_dropped() {
    let plant = Plant::start("macros = '*'\nmax_wait_s = 0.5");
    let mut other = Socket::holding_shift(&plant.daemon);
    for request in [say("a"), with_id("b", say("b"))] {
        // On a busy machine, the time can be over even before the job is queued.
        let answer = eventually("a receipt", || plant.ask(&request).get("receipt").cloned());
        assert_eq!((&answer["reason"], &answer["sent"]), (&json!("too-late"), &json!(0)));
    }
    other.send("stop", json!({})).next("receipt");
    exits(&plant.daemon, "type c", 0);
    plant.daemon.expect_screen("c");
}

#[test]
fn a_flood_fills_the_queue_and_no_more_and_each_request_is_accounted_for() {
    const FLOOD: usize = 1000;
    let plant = Plant::start("macros = '*'\nmax_wait_s = 600");
    let _other = Socket::holding_shift(&plant.daemon);
    plant.broker.publish_all(RUN, std::iter::repeat_n(say("a"), FLOOD));
    let status = plant.daemon.wait_for("the flood's end", |status| {
        let queued = status["jobs"].as_array().unwrap().len() - 1;
        status["mqtt"]["refused"] == FLOOD - queued
    });
    assert!(status["jobs"].as_array().unwrap().len() <= 256);
    exits(&plant.daemon, "cancel", 0);
    let answers = FLOOD - status["mqtt"]["unanswered"].as_u64().unwrap() as usize;
    eventually("the answers", || (plant.listener.payloads(RECEIPT).len() == answers).then_some(()));
    plant.types(say("b"));
    plant.daemon.expect_screen("b");
    assert!(plant.daemon.log().lines().count() < 300);
}

#[test]
fn readings_are_published_only_when_that_is_turned_on() {
    let port = crate::harness::Port::plugged();
    let line = format!(
        "[[serial]]\ndevice = {:?}\npreset = 'ohaus'\nscript = 'zq{{{{value}}}}'",
        port.path()
    );
    let plant = Plant::start(&line);
    let listener = plant.broker.listen("plant/lathe/reading");
    plant.daemon.wait_for("the port", |status| status["readers"][0]["devices"] != json!([]));
    port.send("  1 g\r\n");
    plant.daemon.wait_for("the reading", |status| status["readers"][0]["readings"]["typed"] == 1);
    plant.reload(&format!("publish_readings = true\n{line}"));
    port.send("  2 g ?\r\n  3 g\r\n");
    let [unstable, stable] = [0, 1].map(|number| listener.nth("plant/lathe/reading", number));
    assert_eq!([&unstable["text"], &unstable["fate"]], ["  2 g ?", "unmatched"]);
    assert_eq!(
        [&stable["values"]["value"], &stable["values"]["unit"], &stable["fate"]],
        ["3", "g", "typed"]
    );
    assert!(!stable.to_string().contains("zq"));
}
