//! Server-sent events.

use serde_json::json;

use crate::harness::shape::{self, done, expect, fits, frame, interrupted, receipt};
use crate::harness::{ENDLESS, exits, web};

#[test]
fn the_status_comes_at_once_and_when_it_changes() {
    let (daemon, web) = web::start("");
    let events = web.ask("GET /api/v1/events").events();
    let mut statuses = events.filter(|(name, _)| name == "status").map(|(_, status)| status);
    expect(&statuses.next().unwrap(), shape::status());
    exits(&daemon, "lockout on", 0);
    assert!(statuses.any(|status| fits(&status, &json!({"lockout": {"command": true}}))));
}

#[test]
fn the_trace_comes_with_the_status_or_alone() {
    let (daemon, web) = web::start("");
    let mut both = web.ask("GET /api/v1/events?status=true&trace=true").events();
    let mut alone = web.ask("GET /api/v1/events?status=false&trace=true").events();
    assert_eq!(both.next().unwrap().0, "status");
    exits(&daemon, "type a", 0);
    for (name, entry) in [both.find(|(name, _)| name != "status"), alone.next()].map(Option::unwrap)
    {
        assert_eq!(name, "trace");
        expect(&entry, frame("keyboard", 0x1C));
    }
}

#[test]
fn a_job_is_followed_to_its_end_and_stops_with_its_client() {
    let (daemon, plain) = web::start("");
    let web = plain.header("Accept", "text/event-stream");
    for (request, body) in [("POST /api/v1/jobs", r#"{"text":"ab"}"#), ("GET /api/v1/jobs/1", "")] {
        let (names, receipts): (Vec<_>, Vec<_>) = web.send(request, body).events().unzip();
        expect(&names.into(), json!(["<each>", "job"]));
        expect(receipts.last().unwrap(), done(2));
        expect(&receipts.into(), json!(["<each>", receipt(json!({"id": 1}))]));
    }
    let stream = web.send("POST /api/v1/jobs", json!({"script": ENDLESS})).is(200);
    daemon.expect_held(&["ShiftLeft"]);
    drop(stream);
    plain.ask("GET /api/v1/jobs/2?wait=true").gives(200, interrupted("client-gone"));
}
