//! What a monitoring system reads: the metrics, and the doctor's JSON.

use std::fs;

use serde_json::json;

use crate::harness::{Daemon, Socket, eventually, exits, web};

#[test]
fn the_metrics_count_jobs_by_outcome_and_sum_up_the_latency() {
    let (daemon, web) = web::start("");
    web.ask("POST /api/hid/events/send_key?key=KeyA").is(200);
    daemon.expect_screen("a");
    // The simulation gives a key no latency if its thread was already late for it.
    eventually("a latency", || {
        web.ask("POST /api/hid/events/send_key?key=F1").is(200);
        (daemon.status()["latency"]["sum_us"] != 0).then_some(())
    });
    exits(&daemon, "type b", 0);
    exits(&daemon, "type c", 0);
    exits(&daemon, "type \u{416}", 2);
    Socket::holding_shift(&daemon).send("stop", json!({})).next("receipt");

    let page = web.ask("GET /metrics").text();
    let value = |series: &str| -> f64 {
        let prefix = format!("ps2kbd_{series} ");
        page.lines().find_map(|line| line.strip_prefix(&prefix)).expect(series).parse().unwrap()
    };
    let outcomes = ["done", "refused", "interrupted", "uncertain"]
        .map(|outcome| value(&format!("job_outcomes_total{{outcome=\"{outcome}\"}}")));
    assert_eq!((outcomes, value("at_console")), ([2.0, 1.0, 1.0, 0.0], 0.0));
    let [sum, count, max] = ["_sum", "_count", "{quantile=\"1\"}"]
        .map(|suffix| value(&format!("key_latency_seconds{suffix}")));
    // The quantiles are rounded to 1%.
    assert!(sum > 0.0 && (0.99 * max..=count * max).contains(&sum), "{page}");
}

#[test]
fn the_doctors_json_has_the_findings_and_the_status_of_its_text() {
    let daemon = Daemon::start("");
    exits(&daemon, "lockout on", 0);
    let report = daemon.run(&["doctor", "--json", "--config", "ps2kbd.toml"]).json();
    let findings = report["findings"].as_array().unwrap();
    assert_eq!((&findings[0]["severity"], &findings[0]["advice"]), (&json!("ok"), &json!(null)));
    let lockout = json!({
        "severity": "warning", "topic": "keys", "message": "scripts and the network are locked out",
        "advice": "`ps2kbd lockout off` lets them in", "line": null,
    });
    assert!(findings.contains(&lockout), "{report:#}");

    fs::write(daemon.path("bad\u{9b}.toml"), "misspelt = 1").unwrap();
    let report = exits(&daemon, "doctor --json --config bad\u{9b}.toml", 1).json();
    assert_eq!(report["findings"][0]["severity"], "fault");
    assert!(report["findings"][0]["message"].as_str().unwrap().starts_with("bad .toml, line 1"));
}
