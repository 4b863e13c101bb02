//! The metrics' names, types and labels.

use std::collections::BTreeSet;

use super::{E5597A3, EveryPart, Release, V0_1_0};
use crate::harness::{exits, web};

/// The name, the labels and the value of a line that is no comment.
fn sample(line: &str) -> Option<(&str, BTreeSet<String>, f64)> {
    let (series, value) = line.rsplit_once(' ').filter(|_| !line.starts_with('#'))?;
    let mut parts = series.split(['{', ',', '}']).filter(|part| !part.is_empty());
    // Prometheus takes a quantile of 1.0 for 1.
    Some((
        parts.next()?,
        parts.map(|label| label.replace("\"1.0\"", "\"1\"")).collect(),
        value.parse().ok()?,
    ))
}

/// The sum over the series that have these labels, so that a release may add more.
fn value(page: &str, series: &str) -> Option<f64> {
    let line = format!("{series} 0");
    let (name, labels, _) = sample(&line).unwrap();
    let samples = page.lines().filter_map(sample);
    samples
        .filter(|it| it.0 == name && it.1.is_superset(&labels))
        .map(|it| it.2)
        .reduce(|a, b| a + b)
}

#[test]
fn every_metric_of_the_first_release_is_served() {
    let (_daemon, web) = web::start("");
    expect_metrics(V0_1_0, &web);
}

#[test]
fn every_metric_of_each_later_part_is_served() {
    expect_metrics(E5597A3, &EveryPart::start().web);
}

#[track_caller]
fn expect_metrics(release: Release, web: &web::Web) {
    let reply = web.ask("GET /metrics").is(200).of_type("text/plain");
    assert!(reply.header("content-type").contains("version=0.0.4"));
    let page = reply.text();
    let released = release.text_for_today("metrics.txt");
    for line in released.lines().filter(|line| !line.starts_with("# HELP")) {
        let is_served = match line.starts_with("# TYPE") {
            true => page.lines().any(|served| served == line),
            false => value(&page, line.rsplit_once(' ').unwrap().0).is_some(),
        };
        assert!(is_served, "no {line} in\n{page}");
    }
}

#[test]
fn the_metrics_keep_their_meaning() {
    let (daemon, web) = web::start("");
    exits(&daemon, "key CapsLock", 0);
    daemon.wait_for("Caps Lock", |status| status["leds"]["caps"] == true);
    exits(&daemon, "lockout on", 0);
    web.ask("POST /api/hid/events/send_key?key=KeyA").is(409);
    web.user("alice", "wrong password").ask("GET /metrics").is(403);
    let page = web.ask("GET /metrics").text();
    for (series, wanted) in [
        (r#"host_state{state="ready"}"#, 1.0),
        (r#"host_state{state="off"}"#, 0.0),
        (r#"led{led="caps"}"#, 1.0),
        (r#"led{led="num"}"#, 0.0),
        ("info", 1.0),
        ("scan_code_set", 2.0),
        ("jobs", 0.0),
        ("locked_out", 1.0),
        ("problems", 0.0),
        ("host_resets_total", 1.0),
        ("refused_live_keys_total", 1.0),
        ("failed_logins_total", 1.0),
    ] {
        assert_eq!(value(&page, &format!("ps2kbd_{series}")), Some(wanted), "{series}");
    }
}
