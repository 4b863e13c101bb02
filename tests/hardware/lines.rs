//! GPIO lines that the board uses itself.

use nix::sys::signal::Signal;

use crate::harness::{Daemon, MOCK_CHIP, NO_KEYBOARDS, run};

fn config(lines: &str) -> String {
    format!("{NO_KEYBOARDS}{MOCK_CHIP}{lines}")
}

#[test]
fn a_line_that_the_board_names_for_its_own_use_is_never_taken() {
    let mut daemon = Daemon::prepare(&config(""));
    let on_pi_1 = |line: &str| {
        let mut command = daemon.on_mock_chip(&format!("{line} --config ps2kbd.toml"));
        daemon.preload(&mut command, "line_names");
        command
    };
    run(&mut on_pi_1("release-lines")).exits(0).complains("line 5 of gpiochip999 (mock) is the");

    daemon.launch_with(&mut on_pi_1("run --wait"));
    let status = daemon.wait_for("the problem", |status| status["problems"]["gpio"].is_string());
    assert!(status["problems"]["gpio"].to_string().contains("CAM_GPIO1"), "{status}");
    assert_eq!(status["offline"], true);

    daemon.configure(&config("clock = 4\ndata = 7"));
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("the lines", |status| status["host"] == "ready");
    daemon.configure(&config("clock = 4\ndata = 7\n[[button]]\nline = 6\nkey = 'F5'"));
    daemon.signal(Signal::SIGHUP);
    let status = daemon.wait_for("the refusal", |status| status["problems"]["reload"].is_string());
    assert!(status["problems"]["reload"].to_string().contains("LAN_RUN"), "{status}");
}
