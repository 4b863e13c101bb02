//! Files that earlier releases wrote must open whole. `accounts` has `accounts.json`, and `macros`
//! the recorded macros.

use std::fs;
use std::os::unix::fs::symlink;
use std::time::SystemTime;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{E5597A3, Release, releases};
use crate::harness::shape::{expect, our_error};
use crate::harness::web::{PASSWORD, PLAIN_HTTP, Web};
use crate::harness::{Daemon, MOCK_CHIP, NO_KEYBOARDS, Port, eventually, exits, store};

/// Gives the daemon the release's idempotency keys. They last a day, so their times are replaced.
pub fn store_keys(release: Release, daemon: &Daemon) {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let released = release.text("idempotency-keys");
    let (header, keys) = released.split_once('\n').unwrap();
    let times = [now, now - 23 * 3600].into_iter().cycle();
    let line = |(line, at): (&str, u64)| format!("{at} {}\n", line.split_once(' ').unwrap().1);
    let keys: String = keys.lines().zip(times).map(line).collect();
    store(daemon, "state/idempotency-keys", format!("{header}\n{keys}"));
}

#[test]
fn stored_idempotency_keys_are_honoured() {
    for release in releases() {
        let mut daemon = release.prepare(PLAIN_HTTP);
        store_keys(release, &daemon);
        // The second start reads what the first has written.
        for new_key in ["order-4", "order-5"] {
            daemon.launch();
            let [token, other] = ["everything", "only-type"].map(|it| release.client(&daemon, it));
            let user = token.user("alice", PASSWORD);
            let submit = |web: &Web, key| {
                web.header("Idempotency-Key", key)
                    .send("POST /api/v1/jobs?wait=true", r#"{"text":"a"}"#)
            };
            for (web, key) in [(&token, "order-1"), (&token, "order 2"), (&user, "order-3")] {
                submit(web, key).gives(409, our_error("conflict"));
            }
            // A key belongs to its account.
            for web in [&token, &other] {
                submit(web, new_key).is(200);
            }
            daemon.expect_screen("aa");
            assert_eq!(daemon.status()["problems"], json!({}));
            daemon.stop(Signal::SIGTERM);
        }
    }
}

/// Prepares a daemon for the mock chip, in the boot in which e5597a3 wrote its files. Each of the
/// release's `files` is copied to its place.
fn prepare(release: Release, config: &str, files: &[(&str, &str)]) -> Daemon {
    let daemon = Daemon::prepare(&format!("{MOCK_CHIP}{NO_KEYBOARDS}{config}"));
    E5597A3.copy("boot_id", &daemon, "boot_id");
    for (file, place) in files {
        release.copy(file, &daemon, place);
    }
    daemon
}

fn launch(mut daemon: Daemon) -> Daemon {
    let mut command = daemon.on_mock_chip("run --config ps2kbd.toml");
    daemon.preload(&mut command, "fresh_boot");
    daemon.launch_with(&mut command);
    daemon.wait_for("the keyboard", |status| status["host"] != "starting");
    daemon
}

fn in_another_boot(daemon: Daemon) -> Daemon {
    store(&daemon, "boot_id", "00000000-0000-4000-8000-000000000000\n");
    daemon
}

const STATE: &str = "control.sock.state";

/// Checks that all that the PC has got on this port, `Chip` or `Mouse`, is one of these.
#[track_caller]
fn expect_bytes(daemon: &Daemon, port: &str, choices: &[&str]) {
    let received = eventually("the bytes", || {
        let bytes = fs::read(daemon.path(port)).unwrap();
        let hex: Vec<_> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        Some(hex.join(" ")).filter(|hex| hex.len() >= choices[0].len())
    });
    assert!(choices.contains(&received.as_str()), "{received}");
}

/// Taps A and B, and checks that all that the keyboard has sent since the start is one of these.
#[track_caller]
fn expect_keys(daemon: &Daemon, choices: &[&str]) {
    exits(daemon, "key KeyA KeyB", 0);
    expect_bytes(daemon, "Chip", choices);
}

fn leds(lit: &str) -> Value {
    ["num", "caps", "scroll"].map(|led| (led, lit.contains(led))).into_iter().collect()
}

#[test]
fn without_a_state_file_of_this_boot_the_keyboard_powers_on() {
    let old = in_another_boot(prepare(E5597A3, "", &[("set-3.state", STATE)]));
    for daemon in [prepare(E5597A3, "", &[]), old].map(launch) {
        expect(&daemon.status(), json!({"scan_code_set": 2, "lockout": {"command": false}}));
        expect_keys(&daemon, &["AA 1C F0 1C 32 F0 32"]);
    }
}

#[test]
fn the_set_the_rate_the_leds_the_key_types_and_the_held_keys_are_restored() {
    for release in releases() {
        let daemon = launch(prepare(release, "", &[("set-3.state", STATE)]));
        let status = json!({
            "host": "ready", "scan_code_set": 3, "leds": leds("caps scroll"),
            "repeat_delay_ms": 750, "repeat_period_ms": 200,
        });
        expect(&daemon.status(), status);
        // Right Shift and F12 go up. A has a break, unlike by default, and B has none.
        expect_keys(&daemon, &["F0 59 F0 5E 1C F0 1C 32", "F0 5E F0 59 1C F0 1C 32"]);
    }
}

#[test]
fn a_held_key_goes_up_with_the_fake_shift_that_it_went_down_with() {
    for release in releases() {
        let daemon = launch(prepare(release, "", &[("set-2.state", STATE)]));
        expect(&daemon.status(), json!({"scan_code_set": 2, "leds": leds("num")}));
        expect_keys(&daemon, &["E0 F0 75 E0 F0 12 1C F0 1C 32 F0 32"]);
    }
}

#[test]
fn a_disabled_keyboard_stays_disabled_and_a_lockout_stays_on() {
    for release in releases() {
        let files = [("disabled.state", STATE), ("locked-out", "state/locked-out")];
        let status = json!({"host": "disabled", "scan_code_set": 1, "lockout": {"command": true}});
        expect(&launch(prepare(release, "", &files)).status(), status);
    }
}

#[test]
fn an_xt_keyboard_remembers_num_lock() {
    for release in releases() {
        let daemon = launch(prepare(release, "[keyboard]\nmode = 'xt'", &[("xt.state", STATE)]));
        expect(&daemon.status(), json!({"host": "ready", "mode": "xt", "leds": leds("num")}));
    }
}

#[test]
fn a_ps2_mouse_keeps_its_settings_and_releases_its_button_unless_the_pi_has_booted() {
    let with_file = || {
        let table = "[mouse]\nenabled = true\nclock = 64\ndata = 65";
        prepare(E5597A3, table, &[("control.sock.mouse", "control.sock.mouse")])
    };
    let daemon = launch(with_file());
    // The packet has a fourth byte for the wheel, no motion and no button.
    expect_bytes(&daemon, "Mouse", &["08 00 00 00"]);
    let mouse = json!({"state": "ready", "id": 3, "rate": 100, "resolution": 3, "wheel": true});
    expect(&daemon.status()["mouse"], mouse);
    expect_bytes(&launch(in_another_boot(with_file())), "Mouse", &["AA 00"]);
}

#[test]
fn a_serial_mouse_releases_its_button() {
    // The file holds only for the port's path, and this path is the same in every test's folder.
    let table =
        "[mouse]\nenabled = true\nprotocol = 'mouse-systems'\ndevice = '/proc/self/cwd/tty'";
    let (port, file) = (Port::plugged(), "control.sock.serial-mouse");
    let daemon = prepare(E5597A3, table, &[(file, file)]);
    symlink(port.path(), daemon.path("tty")).unwrap();
    let _daemon = launch(daemon);
    // In this protocol, each of the low three bits is set for a button that is up.
    port.expect_bytes(&[0x87, 0, 0, 0, 0]);
}

#[test]
fn a_late_trigger_that_has_run_waits_for_the_next_boot() {
    let with_file = || {
        let table = "[[trigger]]\non = 'late'\nscript = '<f1>'";
        prepare(E5597A3, table, &[("control.sock.late", "control.sock.late")])
    };
    // The first daemon has had more time, so it would have pressed F1 before the second.
    let (same_boot, next_boot) = (launch(with_file()), launch(in_another_boot(with_file())));
    expect_bytes(&next_boot, "Chip", &["AA 05 F0 05"]);
    expect_keys(&same_boot, &["AA 1C F0 1C 32 F0 32"]);
}
