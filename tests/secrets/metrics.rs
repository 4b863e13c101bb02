//! A monitoring system stores the metrics, so they must not tell how long a password is.

use crate::harness::{exits, web};

#[test]
fn the_metrics_do_not_count_single_keys_without_the_trace_right() {
    let (daemon, web) = web::start("");
    let traffic = |token| {
        let page = web.token(token).ask("GET /metrics").is(200).text();
        ["frames_sent_total", "key_latency_seconds_count", "key_latency_seconds_sum"].map(|name| {
            let prefix = format!("ps2kbd_{name} ");
            page.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap().to_owned()
        })
    };
    let before = ["only-status", "everything"].map(traffic);
    exits(&daemon, "type hunter2", 0);
    web.ask("POST /api/hid/events/send_key?key=KeyA").is(200);
    daemon.expect_screen("hunter2a");
    assert_eq!(traffic("only-status")[..2], before[0][..2]);
    assert!(!traffic("only-status")[2].contains('.'));
    assert_ne!(traffic("everything")[0], before[1][0]);
}
