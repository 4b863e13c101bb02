//! Serial ports, as their drivers behave. See `preload/adapter.c`.

use std::fs::{self, File};
use std::io::Write;

use serde_json::json;

use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, Port, Ran, eventually, run, split};

/// A daemon whose serial port has the named driver.
struct Adapter {
    daemon: Daemon,
    /// What the doctor said before the daemon started.
    doctor: Ran,
    port: Port,
}

impl Adapter {
    /// `table` is the end of the configuration, and the port is added to it as `device`.
    fn start(driver: &str, table: &str) -> Self {
        let port = Port::plugged();
        let mut daemon = web::prepare(&format!("{PLAIN_HTTP}{table}\ndevice = {:?}", port.path()));
        let command = |line| {
            let mut command = daemon.command(&split(line));
            daemon.preload(&mut command, "adapter");
            command.args(["--config", "ps2kbd.toml"]).env("DRIVER", driver);
            command
        };
        let doctor = run(&mut command("doctor"));
        daemon.launch_with(&mut command("run --simulate"));
        Self { daemon, doctor, port }
    }

    fn with_mouse(driver: &str, protocol: &str) -> Self {
        Self::start(driver, &format!("[mouse]\nenabled = true\nprotocol = '{protocol}'"))
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.daemon.path(name)).unwrap_or_default()
    }

    fn change_cts(&self, times: usize) {
        let file = File::options().create(true).append(true).open(self.daemon.path("cts"));
        file.unwrap().write_all(&vec![b'.'; times]).unwrap();
    }

    #[track_caller]
    fn expect_mouse(&self, state: &str) {
        self.daemon.wait_for(state, |status| status["mouse"]["state"] == state);
    }

    #[track_caller]
    fn expect_problem(&self, words: &str) {
        self.daemon.wait_for(words, |status| status["problems"].to_string().contains(words));
    }

    fn move_right(&self) {
        let request = "POST /api/hid/events/send_mouse_relative?delta_x=5&delta_y=0";
        Web::of(&self.daemon).ask(request).is(200);
    }
}

#[test]
fn a_mouse_of_seven_bits_is_sent_as_8n1_with_the_top_bit_set() {
    for (protocol, format, id, packet) in [
        ("logitech", "8N1", &[0xCD, 0xB3][..], &[0xC0, 0x85, 0x80][..]),
        ("mouse-systems", "8N2", &[], &[0x87, 5, 0, 0, 0]),
    ] {
        let adapter = Adapter::with_mouse("ch341-uart", protocol);
        adapter.expect_mouse("ready");
        assert_eq!(adapter.file("format"), format);
        adapter.change_cts(1);
        adapter.expect_mouse("disabled");
        adapter.change_cts(1);
        adapter.expect_mouse("ready");
        adapter.port.expect_bytes(id);
        adapter.move_right();
        adapter.port.expect_bytes(packet);
    }
}

#[test]
fn a_mouse_that_needs_cts_is_a_problem_on_a_usb_modem() {
    let adapter = Adapter::with_mouse("cdc_acm", "microsoft");
    adapter.expect_problem("cannot see CTS");
    assert_eq!(adapter.daemon.status()["mouse"]["state"], "offline");
    assert!(adapter.doctor.stdout.contains("cannot see CTS"), "{:?}", adapter.doctor);

    let without_id = Adapter::with_mouse("cdc_acm", "mouse-systems");
    without_id.expect_mouse("ready");
    assert_eq!(without_id.daemon.status()["problems"], json!({}));
}

#[test]
fn an_ftdi_adapter_is_asked_for_cts_only_after_a_change() {
    let adapter = Adapter::with_mouse("ftdi_sio", "microsoft");
    adapter.expect_mouse("ready");
    adapter.move_right();
    adapter.port.expect_bytes(&[0xC0, 0x85, 0x80]);
    assert_eq!(adapter.file("readings").len(), 1);

    // The line falls and rises while the daemon is not looking.
    adapter.change_cts(2);
    adapter.port.expect_bytes(&[0xCD]);
    assert_eq!(adapter.file("readings").len(), 2);
}

#[test]
fn a_pl2303_that_was_plugged_in_late_moves_the_pointer_and_sees_the_next_reset() {
    let adapter = Adapter::with_mouse("pl2303", "microsoft");
    // These take 120 ms or more. A report in the first 100 ms would not count as a reset.
    eventually("60 readings of CTS", || (adapter.file("readings").len() > 60).then_some(()));
    adapter.expect_mouse("ready");
    adapter.move_right();
    adapter.port.expect_bytes(&[0xC0, 0x85, 0x80]);
    adapter.change_cts(2);
    adapter.port.expect_bytes(&[0xCD]);
    adapter.change_cts(1);
    adapter.expect_mouse("disabled");
}

#[test]
fn parity_that_the_port_did_not_take_is_refused() {
    Adapter::start("mini-uart", "[[serial]]\nformat = '7E1'").expect_problem("cannot do this");
}

#[test]
fn a_baud_rate_that_the_port_did_not_take_is_refused() {
    Adapter::start("mini-uart", "[[serial]]\nbaud = 300").expect_problem("cannot do this");
}

#[test]
fn an_adapter_that_stays_at_eight_bits_in_silence_is_refused_at_the_first_such_byte() {
    let adapter = Adapter::start("ch341-uart", "[[serial]]\nformat = '7E1'");
    adapter.daemon.wait_for("the port", |status| status["readers"][0]["devices"][0].is_string());
    // `127` and CR, each with its parity bit.
    adapter.port.write([0xB1, 0xB2, 0xB7, 0x8D]);
    adapter.daemon.expect_log("cannot do this");
    assert_eq!(adapter.daemon.status()["pc"]["screen"], "");
}
