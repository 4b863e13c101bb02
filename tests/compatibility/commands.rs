//! The commands, their flags and their exit statuses. `jobs`, `accounts`, `remote`, `scenarios`
//! and `configuration` have more of those that belong to them.

use std::fs;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::{EveryPart, releases};
use crate::harness::shape::{self, expect, frame, integers, interrupted, with};
use crate::harness::{
    Daemon, NO_CHIP, NO_KEYBOARDS, Process, Socket, eventually, exits, run, run_with_input, split,
    store,
};

const GLOBAL: &str = "--socket=s --url=https://u@localhost:1 --token-file=f --ca-file=f";

/// Flags are read up to `--help`, so this needs no hardware and pins no help text.
#[test]
fn every_command_reads_its_flags() {
    let daemon = Daemon::prepare("");
    let global = format!("{GLOBAL} --fingerprint={}", "0".repeat(64));
    let lines: String = releases().map(|release| release.text("flags.txt")).collect();
    for line in lines.lines() {
        let command = line.split(" --").next().unwrap();
        exits(&daemon, &format!("{line} {global} --help"), 0);
        exits(&daemon, &format!("{global} {command} -h"), 0);
        exits(&daemon, &format!("help {command}"), 0);
        exits(&daemon, &format!("{command} --no-such-flag --help"), 2);
    }
    for flag in ["--version", "-V"] {
        let printed = exits(&daemon, flag, 0).stdout;
        assert_eq!(split(&printed)[..2], ["ps2kbd", env!("CARGO_PKG_VERSION")]);
    }
}

#[track_caller]
fn expect_statuses(daemon: &Daemon, table: &[(&str, i32)]) {
    for &(line, code) in table {
        exits(daemon, line, code);
    }
}

#[test]
fn without_a_daemon_or_a_chip_the_statuses_are_the_same() {
    let matrix = "[matrix]\nkeys = [['a']]\nrows = [20]\ncolumns = [21]";
    let daemon = Daemon::prepare(&[NO_CHIP, NO_KEYBOARDS, matrix].concat());
    store(&daemon, "text", "a");
    store(&daemon, "empty.toml", "");
    expect_statuses(
        &daemon,
        &[
            ("check --config ps2kbd.toml", 0),
            ("devices --config ps2kbd.toml", 0),
            ("release-lines --config ps2kbd.toml", 0),
            ("release-lines --config absent.toml", 0),
            ("status", 1),
            ("type a", 1),
            ("key a", 1),
            ("script text", 1),
            ("cancel", 1),
            ("lockout", 1),
            ("trace", 1),
            ("jobs", 1),
            ("readings", 1),
            ("macro list", 1),
            ("macro run a", 1),
            ("report --config ps2kbd.toml --output -", 0),
            ("run --config ps2kbd.toml", 1),
            ("doctor --config ps2kbd.toml", 1),
            ("doctor --config ps2kbd.toml --watch 1", 1),
            ("doctor --config absent.toml", 1),
            ("bench --config ps2kbd.toml --lines 22,23", 1),
            ("matrix test --config ps2kbd.toml", 1),
            ("matrix learn 7,8 16-18 other:0-3 --keys F1,F2 --dry-run --config ps2kbd.toml", 1),
            ("", 2),
            ("no-such-command", 2),
            ("check --config absent.toml", 2),
            ("run --simulate --config absent.toml", 2),
            ("type a --file text", 2),
            ("key NoSuchKey", 2),
            ("script absent", 2),
            ("lockout perhaps", 2),
            ("bench --config ps2kbd.toml --lines 5,6", 2),
            ("matrix test --config empty.toml", 2),
            ("matrix learn seven eight --dry-run --config ps2kbd.toml", 2),
            ("status --token-file text", 2),
            ("check --url http://u@localhost:1", 2),
        ],
    );
}

#[test]
fn the_log_level_comes_from_a_flag_or_the_environment() {
    let daemon = Daemon::prepare(&[NO_CHIP, NO_KEYBOARDS].concat());
    // Status 1 is for the chip, which is looked for once the level has been read.
    let levels = split("error warn info debug trace WARN 3").into_iter().map(|level| (level, 1));
    for (level, code) in levels.chain([("no-such-level", 2)]) {
        exits(&daemon, &format!("run --config ps2kbd.toml --log {level}"), code);
        run(daemon.command(&split("run --config ps2kbd.toml")).env("PS2KBD_LOG", level))
            .exits(code);
    }
}

#[test]
fn the_client_commands_reach_a_daemon() {
    let daemon = Daemon::start("");
    expect(&exits(&daemon, "status --json", 0).json(), shape::status());
    let mut job = Socket::holding_shift(&daemon);
    exits(&daemon, "cancel", 0);
    expect(&job.next("receipt"), interrupted("cancelled"));
    for (line, is_on) in [("lockout ON", true), ("lockout", true), ("lockout off", false)] {
        exits(&daemon, line, 0);
        expect(&daemon.status(), json!({"lockout": {"command": is_on}}));
    }
    expect_statuses(
        &daemon,
        &[
            ("status", 0),
            ("doctor --config ps2kbd.toml", 0),
            ("status --socket absent.sock", 1),
            ("run --simulate --config ps2kbd.toml", 1),
            ("doctor --config ps2kbd.toml --watch 1", 2),
        ],
    );
}

#[test]
fn the_socket_comes_from_the_configuration_and_signals_stop_and_reload() {
    let mut daemon = Daemon::prepare("");
    let control = format!("[control]\nsocket = {:?}\n", daemon.socket());
    for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGQUIT] {
        daemon.configure(&control);
        let mut command = daemon.command(&split("run --simulate --config ps2kbd.toml"));
        daemon.launch_with(command.env_remove("PS2KBD_SOCKET"));
        let mut status = daemon.command(&split("--socket control.sock status"));
        run(status.env("PS2KBD_SOCKET", "absent.sock")).exits(0);
        assert!(daemon.stop(signal).success());
    }
    let daemon = Daemon::start("");
    daemon.configure("no_such_key = 1");
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("the problem", |status| status["problems"]["reload"].is_string());
    daemon.configure("[keyboard]\nprofile = 'em83049'");
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("the reload", |status| status["profile"] == "em83049");
}

#[test]
fn the_trace_prints_one_object_a_line_and_writes_a_waveform() {
    let daemon = Daemon::start("");
    let history = exits(&daemon, "trace --history --json --vcd out.vcd", 0).stdout;
    let entries: Vec<Value> = history.lines().map(|line| line.parse().unwrap()).collect();
    shape::expect_history(&entries);
    let waveform = fs::read_to_string(daemon.path("out.vcd")).unwrap();
    assert!(waveform.contains(" clk $end") && waveform.contains(" data $end"), "{waveform}");

    let mut trace = Process::capture(&mut daemon.command(&split("trace --json")));
    eventually("a key's release", || {
        exits(&daemon, "type a", 0);
        let is_break =
            |line: &String| shape::fits(&line.parse().unwrap(), &frame("keyboard", 0xF0));
        trace.lines().into_iter().find(is_break)
    });
    assert!(trace.stop(Signal::SIGINT).success());
}

#[test]
fn the_readings_and_the_doctors_findings_keep_their_fields() {
    let plant = EveryPart::start();
    let mut watcher = Process::capture(&mut plant.daemon.command(&split("readings --json")));
    let reading = json!({"reader": "serial 1", "text": "12", "job": "<int>", "fate": "typed"});
    plant.daemon.expect_log("is watching the readings");
    plant.port.send("12\r");
    eventually("the reading", || {
        watcher.lines().into_iter().find(|line| shape::fits(&line.parse().unwrap(), &reading))
    });
    assert!(watcher.stop(Signal::SIGINT).success());

    // The button's chip is missing, which is a fault.
    let report = exits(&plant.daemon, "doctor --json --config ps2kbd.toml", 1).json();
    let finding = json!({
        "severity": "<string>", "topic": "<string>", "message": "<string>",
        "advice": "<string|null>", "line": "<string|null>",
    });
    expect(&report, json!({"findings": ["<each>", finding]}));
    let findings = report["findings"].as_array().unwrap();
    for (severity, topic) in [("ok", "mqtt"), ("ok", "mouse"), ("ok", "daemon")] {
        let wanted = json!({"severity": severity, "topic": topic});
        assert!(findings.iter().any(|it| shape::fits(it, &wanted)), "no {wanted} in {report:#}");
    }
    assert!(findings.iter().any(|finding| finding["severity"] == "fault"), "{report:#}");
}

#[test]
fn the_demo_types_its_input_or_serves_the_console() {
    let daemon = Daemon::prepare("");
    let typed = |text: &str| run_with_input(&mut daemon.command(&["demo"]), text.as_bytes());
    assert_eq!(typed("G0 X10\n").exits(0).stdout, "G0 X10\n");
    typed("☃").exits(2);
    let mut demo = Process::capture(&mut daemon.command(&["demo", "--web"]));
    eventually("the link", || demo.lines().into_iter().find(|line| line.contains("http://")));
    assert!(demo.stop(Signal::SIGINT).success());
}

#[test]
fn generate_fills_a_folder_for_the_package() {
    let daemon = Daemon::prepare("");
    exits(&daemon, "generate share", 0);
    for file in [
        "man/man1/ps2kbd.1",
        "man/man1/ps2kbd-token-add.1",
        "bash-completion/completions/ps2kbd",
        "fish/vendor_completions.d/ps2kbd.fish",
        "zsh/vendor-completions/_ps2kbd",
    ] {
        assert!(daemon.path("share").join(file).is_file(), "{file}");
    }
}

#[test]
fn the_bench_keeps_its_fields() {
    let daemon = Daemon::prepare("");
    // The mock keeps it from taking realtime priority while other tests run.
    let mut command = daemon.on_mock_chip("bench --config ps2kbd.toml --seconds 1 --json");
    let report = run(&mut command).exits(0).json();
    let row = json!({
        "contender": "<string>", "under_load": "<bool>", "phases": ["<each>", "<int>"],
        "latency_us": "<object|null>",
    });
    let row = with(row, integers("frames late abandoned undecidable longest_phase_us"));
    let fields = json!({
        "half_period_us": 36, "avoid_tick": true, "realtime": shape::realtime(),
        "rows": ["<each>", row],
        "throughput": {
            "byte_gap_us": "<int>", "bytes_per_second": "<number>",
            "most_bytes_per_second": "<number>",
        },
        "verdict": {"grade": "<string>", "summary": "<string>", "advice": "<list>"},
    });
    expect(&report, fields);
    assert!(split("good usable poor").iter().any(|grade| report["verdict"]["grade"] == *grade));
    let rows = report["rows"].as_array().unwrap();
    for name in split("ps2kbd ps2kbd-other-tick-setting spinning-loop sleeping-loop") {
        assert!(rows.iter().any(|row| row["contender"] == name), "{name}");
    }
    let latency = json!({"latency_us": integers("mean median p99")});
    assert!(rows.iter().any(|row| shape::fits(row, &latency)), "{report}");
}
