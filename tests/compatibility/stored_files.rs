//! Files that 0.1.0 wrote must open whole. `accounts` has `accounts.json`.

use std::fs;
use std::time::SystemTime;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::common::{Daemon, eventually};
use crate::support::process::{Process, with_mock_chip};
use crate::support::shape::{expect, our_error};
use crate::support::web::{self, PASSWORD, PLAIN_HTTP, Web};
use crate::support::{NO_KEYBOARDS, exits, fixture, fixture_path, store};

#[test]
fn stored_idempotency_keys_are_honoured() {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let released = fixture("idempotency-keys");
    let (header, keys) = released.split_once('\n').unwrap();
    // Keys last a day, so only their times are replaced.
    let times = [now, now - 23 * 3600, now];
    let line = |(line, at): (&str, u64)| format!("{at} {}\n", line.split_once(' ').unwrap().1);
    let keys: String = keys.lines().zip(times).map(line).collect();
    let mut daemon = web::prepare(PLAIN_HTTP);
    store(&daemon, "state/idempotency-keys", format!("{header}\n{keys}"));

    // The second start reads what the first has written.
    for new_key in ["order-4", "order-5"] {
        daemon.launch();
        let token = Web::of(&daemon);
        let (user, other) = (token.user("alice", PASSWORD), token.token("only-type"));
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

/// Starts a daemon on the mock chip, after putting these fixtures in these places.
fn resume(config: &str, files: &[(&str, &str)]) -> (Daemon, Process) {
    let daemon = Daemon::prepare(&format!("[gpio]\nchip = './Chip'\n{NO_KEYBOARDS}{config}"));
    for (name, place) in files {
        store(&daemon, place, fs::read(fixture_path(name)).unwrap());
    }
    let process = Process::serve(&daemon, &mut with_mock_chip(&daemon, "run --config ps2kbd.toml"));
    daemon.wait_for("the keyboard", |status| status["host"] != "starting");
    (daemon, process)
}

const STATE: &str = "control.sock.state";

/// Taps A and B, and checks that all that the PC has got since the start is one of these.
#[track_caller]
fn expect_bytes(daemon: &Daemon, choices: &[&str]) {
    exits(daemon, "key KeyA KeyB", 0);
    let received = eventually("the bytes", || {
        let bytes = fs::read(daemon.path("Chip")).unwrap();
        let hex: Vec<_> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
        Some(hex.join(" ")).filter(|hex| hex.len() >= choices[0].len())
    });
    assert!(choices.contains(&received.as_str()), "{received}");
}

fn leds(lit: &str) -> Value {
    ["num", "caps", "scroll"].map(|led| (led, lit.contains(led))).into_iter().collect()
}

#[test]
fn without_a_state_file_the_keyboard_powers_on() {
    let (daemon, _process) = resume("", &[]);
    expect(&daemon.status(), json!({"scan_code_set": 2, "lockout": {"command": false}}));
    expect_bytes(&daemon, &["AA 1C F0 1C 32 F0 32"]);
}

#[test]
fn the_set_the_rate_the_leds_the_key_types_and_the_held_keys_are_restored() {
    let (daemon, _process) = resume("", &[("set-3.state", STATE)]);
    let status = json!({
        "host": "ready", "scan_code_set": 3, "leds": leds("caps scroll"),
        "repeat_delay_ms": 750, "repeat_period_ms": 200,
    });
    expect(&daemon.status(), status);
    // Right Shift and F12 go up. A has a break, unlike by default, and B has none.
    expect_bytes(&daemon, &["F0 59 F0 5E 1C F0 1C 32", "F0 5E F0 59 1C F0 1C 32"]);
}

#[test]
fn a_held_key_goes_up_with_the_fake_shift_that_it_went_down_with() {
    let (daemon, _process) = resume("", &[("set-2.state", STATE)]);
    expect(&daemon.status(), json!({"scan_code_set": 2, "leds": leds("num")}));
    expect_bytes(&daemon, &["E0 F0 75 E0 F0 12 1C F0 1C 32 F0 32"]);
}

#[test]
fn a_disabled_keyboard_stays_disabled_and_a_lockout_stays_on() {
    let (daemon, _process) =
        resume("", &[("disabled.state", STATE), ("locked-out", "state/locked-out")]);
    let status = json!({"host": "disabled", "scan_code_set": 1, "lockout": {"command": true}});
    expect(&daemon.status(), status);
}

#[test]
fn an_xt_keyboard_remembers_num_lock() {
    let (daemon, _process) = resume("[keyboard]\nmode = 'xt'", &[("xt.state", STATE)]);
    expect(&daemon.status(), json!({"host": "ready", "mode": "xt", "leds": leds("num")}));
}
