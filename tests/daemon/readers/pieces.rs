//! Readings that break off, and the bytes between readings.

use std::thread::sleep;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use super::{FAST, expect_fates, start, table, wait_for_ports};
use crate::harness::reload;

/// A silence on the line, which is longer than any pause inside a reading.
fn be_silent() {
    sleep(Duration::from_millis(1500));
}

#[test]
fn a_reading_with_a_pause_is_damaged_up_to_its_end() {
    let (daemon, port) = start("");
    port.send("PART-12");
    be_silent();
    port.send("PART-345\rgood\r");
    expect_fates(&daemon, 0, json!({"damaged": 2, "typed": 1}));
    daemon.expect_screen("good\n");
    daemon.expect_log("max_pause_ms");
}

#[test]
fn the_rest_of_a_reading_that_was_given_up_is_not_typed() {
    let (daemon, port) = start("");
    port.send("1234");
    expect_fates(&daemon, 0, json!({"damaged": 1}));
    port.send("56\rgood\r");
    expect_fates(&daemon, 0, json!({"damaged": 2, "typed": 1}));
    daemon.expect_screen("good\n");
}

#[test]
fn a_setting_allows_a_slower_device() {
    let (daemon, port) = start("max_pause_ms = 60000");
    port.send("slow ");
    be_silent();
    port.send("device\r");
    daemon.expect_screen("slow device\n");
}

#[test]
fn a_reload_or_a_restart_in_mid_reading_types_no_piece() {
    let (mut daemon, port) = start("");
    port.send("HALF");
    reload(&daemon, &(table(&port, "script = '({{text}})'") + FAST));
    wait_for_ports(&daemon);
    port.send("REST\ra\r");
    expect_fates(&daemon, 0, json!({"damaged": 2, "typed": 1}));
    daemon.expect_screen("(a)");

    port.send("HALF");
    daemon.stop(Signal::SIGTERM);
    daemon.launch();
    wait_for_ports(&daemon);
    port.send("REST\rb\r");
    expect_fates(&daemon, 0, json!({"damaged": 1, "typed": 1}));
    daemon.expect_screen("(b)");
}

#[test]
fn a_new_stx_starts_a_new_reading() {
    let (daemon, port) = start("");
    port.send("\x02AB-1\x02CD-7\x03");
    expect_fates(&daemon, 0, json!({"damaged": 1, "typed": 1}));
    daemon.expect_screen("CD-7\n");
}

#[test]
fn control_bytes_alone_are_noise() {
    let (daemon, port) = start("match = '^ST,(?<weight>[0-9.]+) g$'\nscript = '{{weight}};'");
    port.send("\0\0\x11");
    be_silent();
    port.send("ST,1.5 g\r\n");
    expect_fates(&daemon, 0, json!({"typed": 1}));
    daemon.expect_screen("1.5;");
}

#[test]
fn a_checksum_after_the_end_does_not_spoil_the_next_reading() {
    let (daemon, port) = start("match = 'NET (?<weight>[0-9.]+) kg'\nscript = '{{weight}};'");
    port.send("NET 1.5 kg\rK");
    be_silent();
    port.send("NET 2.5 kg\rL");
    expect_fates(&daemon, 0, json!({"typed": 2}));
    daemon.expect_screen("1.5;2.5;");
}
