//! The control socket, as a script would use it.

use std::io::{BufRead, Write};
use std::net::Shutdown;

use serde_json::json;

use crate::harness::{Daemon, ENDLESS, Socket};

#[test]
fn requests_are_served_in_order_to_a_client_that_has_finished_writing() {
    let daemon = Daemon::start("");
    let mut client = Socket::to(&daemon);
    client.job(json!({ "text": "hunter2" })).write("\r\n").job(json!({ "keys": ["shift+b"] }));
    client.send("status", json!({})).0.get_ref().shutdown(Shutdown::Write).unwrap();
    let receipt = client.next("receipt");
    assert_eq!((&receipt["state"], &receipt["sent"]), (&json!("done"), &json!(7)));
    assert_eq!(client.next("receipt")["id"], 2);
    assert_eq!(client.next("status")["jobs"], json!([]));
    daemon.expect_screen("hunter2B");
    assert!(daemon.run(&["status"]).exits(0).stdout.contains("PC screen   hunter2B"));
    daemon.expect_log(": 7 characters");
    assert!(!daemon.log().contains("hunter"));
}

#[test]
fn a_bad_request_is_refused_and_types_nothing() {
    let daemon = Daemon::start("");
    let mut client = Socket::to(&daemon);
    client.0.get_mut().write_all(b"type \xFF\n").unwrap();
    assert_eq!(client.next("error")["kind"], "bad-request");
    assert_eq!(client.send("job", json!({ "text": "a" })).next("error")["kind"], "bad-request");
    assert_eq!(client.write("{\"version\":2,\"do\":1}\n").next("error")["kind"], "version");
    let error = client.job(json!({ "text": "ab\nc☃" })).next("error");
    assert_eq!((&error["kind"], &error["refusal"]["line"]), (&json!("invalid"), &json!(2)));
    assert_eq!(client.send("lockout", json!({ "on": true })).next("lockout")["command"], true);
    assert_eq!(client.job(json!({ "text": "a" })).next("error")["kind"], "locked-out");
    assert_eq!(client.write(&"x".repeat(9 << 20)).next("error")["kind"], "too-large");
    assert_eq!(daemon.status()["pc"]["screen"], "");
}

#[test]
fn clients_and_jobs_are_limited_and_a_full_queue_can_still_be_cancelled() {
    let daemon = Daemon::start("");
    let waiting = || json!({ "script": "<wait10m>" });
    let mut clients: Vec<_> = (0..320).map(|_| Socket::to(&daemon)).collect();
    assert_eq!(Socket::to(&daemon).next("error")["kind"], "too-many-clients");
    for client in &mut clients[..256] {
        client.job(waiting()).next("progress");
    }
    assert_eq!(clients[256].job(waiting()).next("error")["kind"], "queue-full");
    assert_eq!(clients[256].send("cancel", json!({ "id": 9 })).next("cancelled")["jobs"], 1);
    assert_eq!(clients[256].send("cancel", json!({})).next("cancelled")["jobs"], 255);
    assert_eq!(clients[100].next("receipt")["reason"], "cancelled");
}

#[test]
fn a_job_ends_with_its_keys_up_when_its_client_stops_it_or_dies() {
    let daemon = Daemon::start("");
    assert_eq!(
        Socket::holding_shift(&daemon).send("stop", json!({})).next("receipt")["reason"],
        "cancelled"
    );
    daemon.expect_held(&[]);
    drop(Socket::holding_shift(&daemon));
    daemon.expect_held(&[]);
    daemon.expect_log("its client went away");
}

#[test]
fn a_trace_shows_keys_and_the_history_does_not() {
    let daemon = Daemon::start("");
    let mut tracer = Socket::to(&daemon);
    tracer.send("trace", json!({})).next("tracing");
    let mut client = Socket::to(&daemon);
    client.job(json!({ "text": "a" })).next("receipt");
    assert_eq!(tracer.next("trace")["byte"], 0x1C);
    client.send("history", json!({}));
    let lines = client.0.lines().map(Result::unwrap).take_while(|line| line != r#"{"end":{}}"#);
    let history: String = lines.collect();
    assert!(history.contains("FF, reset") && !history.contains("KeyA"), "{history}");
}

#[test]
fn stop_is_seen_behind_other_requests() {
    let daemon = Daemon::start("");
    let mut client = Socket::holding_shift(&daemon);
    for _ in 0..50 {
        client.send("status", json!({}));
    }
    assert_eq!(client.send("stop", json!({})).next("receipt")["reason"], "cancelled");
    for _ in 0..50 {
        assert_eq!(client.next("status")["jobs"], json!([]));
    }
    daemon.expect_held(&[]);
}

#[test]
fn stop_ends_the_jobs_that_were_sent_before_it_and_no_later_one() {
    let daemon = Daemon::start("");
    let mut client = Socket::to(&daemon);
    client.job(json!({"script": ENDLESS})).job(json!({"text": "before"}));
    client.send("stop", json!({})).job(json!({"text": "after"}));
    assert_eq!(client.next("receipt")["reason"], "cancelled");
    let skipped = client.next("receipt");
    assert_eq!((&skipped["reason"], &skipped["sent"]), (&json!("cancelled"), &json!(0)));
    assert_eq!(client.next("receipt")["state"], "done");
    daemon.expect_screen("after");
}

#[test]
fn cancel_and_lockout_get_through_however_many_clients_are_idle() {
    let daemon = Daemon::start("");
    let mut typist = Socket::holding_shift(&daemon);
    let idle: Vec<_> = (0..450).map(|_| Socket::to(&daemon)).collect();
    daemon.run(&["status"]).exits(1).complains("at most 320 clients");
    daemon.run(&["cancel"]).exits(0);
    assert_eq!(typist.next("receipt")["reason"], "cancelled");
    daemon.run(&["lockout", "on"]).exits(0);
    assert_eq!(typist.send("status", json!({})).next("status")["lockout"]["command"], true);
    drop(idle);
}
