//! GPIO lines that the board uses itself.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::common::{Daemon, run};
use crate::support::NO_KEYBOARDS;
use crate::support::process::{Process, build_library, with_mock_chip};

fn config(lines: &str) -> String {
    format!("{NO_KEYBOARDS}[gpio]\nchip = './Chip'\n{lines}")
}

#[test]
fn a_line_that_the_board_names_for_its_own_use_is_never_taken() {
    let daemon = Daemon::prepare(&config(""));
    let names = build_library(&daemon, "hardware/line_names");
    let on_pi_1 = |line: &str| -> Command {
        let mut command = with_mock_chip(&daemon, &format!("{line} --config ps2kbd.toml"));
        let chip = command.get_envs().find(|(name, _)| *name == "LD_PRELOAD").unwrap().1.unwrap();
        let libraries = format!("{} {}", names.display(), chip.display());
        command.env("LD_PRELOAD", libraries);
        command
    };
    run(&mut on_pi_1("release-lines")).exits(0).complains("line 5 of gpiochip999 (mock) is the");

    let process = Process::serve(&daemon, &mut on_pi_1("run --wait"));
    let status = daemon.wait_for("the problem", |status| status["problems"]["gpio"].is_string());
    assert!(status["problems"]["gpio"].to_string().contains("CAM_GPIO1"), "{status}");
    assert_eq!(status["offline"], true);

    daemon.configure(&config("clock = 4\ndata = 7"));
    process.signal(Signal::SIGHUP);
    daemon.wait_for("the lines", |status| status["host"] == "ready");
    daemon.configure(&config("clock = 4\ndata = 7\n[[button]]\nline = 6\nkey = 'F5'"));
    process.signal(Signal::SIGHUP);
    let status = daemon.wait_for("the refusal", |status| status["problems"]["reload"].is_string());
    assert!(status["problems"]["reload"].to_string().contains("LAN_RUN"), "{status}");
}
