//! The mouse as a part of the daemon: turning it on and off, and the port of a serial one.

use serde_json::json;

use crate::harness::{Daemon, Port, problem, reload, web};

#[test]
fn a_reload_turns_the_mouse_on_and_off() {
    let daemon = Daemon::start("");
    assert_eq!(daemon.status().get("mouse"), None);
    reload(&daemon, "mouse.enabled = true");
    let status = daemon.wait_for("the mouse", |status| status["mouse"]["state"] == "ready");
    assert_eq!(status["mouse"]["buttons"], json!(["left", "right", "middle"]));
    assert_eq!((&status["mouse"]["id"], &status["pc"]["pointer"]["x"]), (&json!(3), &json!(0)));
    let text = daemon.run(&["status"]).exits(0).stdout;
    assert!(text.contains("ps2, 3 buttons and a wheel, 100 packets a second"), "{text}");
    assert!(daemon.run(&["doctor"]).stdout.contains("ps2: the PC reads it"));
    daemon.run(&["type", "on"]).exits(0);
    reload(&daemon, "");
    daemon.wait_for("no mouse", |it| it.get("mouse").is_none() && it["host"] == "ready");
    daemon.run(&["type", "off"]).exits(0);
    daemon.expect_screen("off");
}

#[test]
fn the_history_has_each_ports_start_up_in_words() {
    let daemon = Daemon::start("mouse.enabled = true");
    let history = |port| daemon.run(&["trace", "--history", "--port", port]).exits(0).stdout;
    let mouse = history("mouse");
    for line in
        ["host to mouse: F3 C8, set packets a second: 200", "mouse: 03, ID of a wheel mouse"]
    {
        assert!(mouse.contains(line), "{mouse}");
    }
    assert!(!mouse.contains("keyboard") && !history("keyboard").contains("mouse"));
}

#[test]
fn a_serial_mouse_waits_for_its_port_and_fails_alone() {
    let mut port = Port::unplugged();
    let table =
        format!("[mouse]\nenabled = true\nprotocol = 'logitech'\ndevice = {:?}", port.path());
    let daemon = Daemon::start(&table);
    assert!(problem(&daemon, "mouse").contains("it is missing"));
    assert_eq!(daemon.status()["mouse"]["state"], "offline");
    port.plug();
    let is_ready =
        |it: &serde_json::Value| it["mouse"]["state"] == "ready" && it["problems"] == json!({});
    daemon.wait_for("the port", is_ready);
    port.unplug();
    problem(&daemon, "mouse");
    daemon.run(&["type", "keys"]).exits(0);
}

#[test]
fn a_key_waits_for_a_serial_mouses_move_and_click() {
    let port = Port::plugged();
    let table =
        format!("[mouse]\nenabled = true\nprotocol = 'logitech'\ndevice = {:?}", port.path());
    let (daemon, web) = web::start(&table);
    daemon.wait_for("the mouse", |it| it["mouse"]["state"] == "ready");
    let request = web.lease();
    let events = json!({"events": [
        {"action": "move", "dx": 254},
        {"action": "click", "button": "left"},
        {"action": "move", "dx": 381},
        {"action": "tap", "key": "a"},
    ]});
    std::thread::scope(|scope| {
        scope.spawn(|| web.send(&request, events).is(200));
        let typed = daemon.wait_for("the key", |it| it["pc"]["screen"] == "a");
        assert_eq!(typed["mouse"]["counters"]["packets_sent"], 2 + 2 + 3);
    });
}
