//! `ps2kbd bench`, as a user runs it. The tests check its counts, not this machine's speed.
//!
//! They are a crate of their own, so that cargo runs them alone. The benchmark takes realtime
//! priority and loads every core, which would upset the timing of other tests.

#[path = "harness/command.rs"]
#[allow(dead_code, reason = "these tests start no daemon")]
mod command;

use command::{ps2kbd, run};

#[test]
fn every_implementation_is_measured_idle_and_under_load() {
    let arguments = ["bench", "--config", "/dev/null", "--seconds", "1", "--json"];
    let report = run(ps2kbd().args(arguments)).exits(0).json();
    let rows = report["rows"].as_array().unwrap();
    assert_eq!(rows.len(), 8);
    for row in rows {
        let count = |name: &str| row[name].as_u64().unwrap();
        let phases: u64 = row["phases"].as_array().unwrap().iter().flat_map(|n| n.as_u64()).sum();
        let whole_frames = count("frames") - count("abandoned");
        assert!(whole_frames > 0, "{row}");
        assert!((21 * whole_frames..=21 * count("frames")).contains(&phases), "{row}");
        let is_ours = row["contender"].as_str().unwrap().starts_with("ps2kbd");
        assert_eq!(row["latency_us"].is_object(), is_ours, "{row}");
    }
    assert!(report["throughput"]["bytes_per_second"].as_f64().unwrap() > 0.0);
    assert!(["usable", "poor"].contains(&report["verdict"]["grade"].as_str().unwrap()));
}

#[test]
fn the_lines_to_the_pc_are_not_spare() {
    let arguments = ["bench", "--config", "/dev/null", "--lines", "20,6"];
    run(ps2kbd().args(arguments)).exits(2).complains("line 6 is already used by gpio.data");
}
