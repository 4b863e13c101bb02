//! Reloading: all of a new file takes effect, or none of it.

use std::net::TcpListener;

use nix::sys::stat::Mode;
use nix::unistd::mkfifo;
use serde_json::json;

use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, Socket, hang_up, problem, reload};

#[test]
fn a_reload_applies_a_good_file_and_survives_a_bad_one() {
    let daemon = Daemon::start("");
    let mut client = Socket::holding_shift(&daemon);
    reload(&daemon, "[typing]\nlayout = 'de'");
    reload(&daemon, "[typing]\nlayuot = 'fr'");
    let status = daemon.status();
    assert!(status["problems"]["reload"].as_str().unwrap().contains("line 3"), "{status}");
    assert_eq!(status["pc"]["held"], json!(["ShiftLeft"]));
    client.send("stop", json!({})).next("receipt");
    // The PC keeps its US layout, so the German one shows.
    client.job(json!({ "text": "z" })).next("receipt");
    daemon.expect_screen("y");

    client.job(json!({ "keys": ["CapsLock"] })).next("receipt");
    daemon.wait_for("Caps Lock", |status| status["leds"]["caps"] == true);
    reload(&daemon, "[wire]\nhalf_period_us = 45");
    client.job(json!({ "text": "z" })).next("receipt");
    daemon.expect_screen("yz");
    let status = daemon.status();
    assert_eq!((&status["leds"]["caps"], &status["problems"]), (&json!(true), &json!({})));
}

#[test]
fn a_pipe_in_the_place_of_any_file_is_refused() {
    let daemon = Daemon::start("");
    let mut client = Socket::holding_shift(&daemon);
    let pipe = daemon.path("pipe");
    mkfifo(&pipe, Mode::S_IRWXU).unwrap();
    for config in [
        format!("[[trigger]]\non = 'start'\nfile = {pipe:?}"),
        format!("typing.layout_files = [{pipe:?}]"),
        format!("[http]\nlisten = '127.0.0.1:0'\ncertificate = {pipe:?}\nprivate_key = {pipe:?}"),
    ] {
        reload(&daemon, &config);
        assert!(problem(&daemon, "reload").contains("pipe: it is a pipe"), "{config}");
    }
    std::fs::rename(pipe, daemon.config()).unwrap();
    hang_up(&daemon);
    assert!(problem(&daemon, "reload").contains("ps2kbd.toml: it is a pipe"));
    assert_eq!(client.send("stop", json!({})).next("receipt")["reason"], "cancelled");
}

#[test]
fn a_reload_that_one_part_refuses_disturbs_no_other() {
    let (daemon, web) = web::start("");
    let mut keys = web.websocket("/api/v1/keys");
    let mut client = Socket::holding_shift(&daemon);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let new_wire = "[wire]\nhalf_period_us = 45\n";
    for (refused, cause) in [
        (format!("[http]\ntls = false\nlisten = '{}'", taken.local_addr().unwrap()), "in use"),
        ("[control]\ngroup = 'no such group'".to_owned(), "no group"),
    ] {
        reload(&daemon, &format!("{new_wire}{refused}"));
        assert!(problem(&daemon, "reload").contains(cause));
        assert_eq!(daemon.status()["pc"]["held"], json!(["ShiftLeft"]));
        // The connection is still open: it is told that the job is typing.
        assert_eq!(keys.send(json!({"action": "tap", "key": "a"})).json()["error"]["code"], "busy");
    }
    assert_eq!(client.send("stop", json!({})).next("receipt")["reason"], "cancelled");
}

#[test]
fn a_job_that_a_reload_stops_is_told_the_true_cause() {
    let daemon = Daemon::start("");
    let mut client = Socket::holding_shift(&daemon);
    reload(&daemon, "[wire]\nhalf_period_us = 45");
    assert_eq!(client.next("receipt")["reason"], "reload");
    daemon.expect_held(&[]);
    daemon.expect_log("a reload changed the keyboard's settings");
    assert!(!daemon.log().contains("stopping"));
}

#[test]
fn the_server_keeps_its_port_when_only_tls_changes() {
    let (daemon, web) = web::start("");
    let same_port = format!("[http]\nlisten = '{}'\n", web.address);
    for tls in [true, false, true] {
        reload(&daemon, &format!("{same_port}tls = {tls}"));
        let status = daemon.status();
        assert_eq!(
            (&status["problems"], &status["http_address"]),
            (&json!({}), &json!(web.address))
        );
        assert_eq!(status["tls_fingerprint"].is_string(), tls);
    }
    reload(&daemon, PLAIN_HTTP);
    Web::of(&daemon).ask("GET /api/v1/status").is(200);
}
