//! Serial readers, with a pseudo-terminal in the place of each device.

mod formats;
mod pieces;
mod repeats;
mod talking;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use nix::sys::signal::Signal;
use nix::sys::termios::{self, BaudRate, InputFlags, LocalFlags, SetArg};
use serde_json::{Value, json};

use crate::harness::{
    Daemon, NO_CHIP, Port, Socket, eventually, exits, problem, reload, signal, web,
};

const FAST: &str = "[typing]\ncps = 0\n";

fn table(port: &Port, keys: &str) -> String {
    format!("[[serial]]\ndevice = {:?}\n{keys}\n", port.path())
}

/// A daemon that reads one port.
fn start(keys: &str) -> (Daemon, Port) {
    let port = Port::plugged();
    let daemon = Daemon::start(&format!("{}{FAST}", table(&port, keys)));
    wait_for_ports(&daemon);
    (daemon, port)
}

#[track_caller]
fn wait_for_ports(daemon: &Daemon) {
    let is_open = |reader: &Value| reader["devices"] != json!([]);
    daemon.wait_for("the ports", |it| it["readers"].as_array().unwrap().iter().all(is_open));
}

/// Waits until a reader has exactly these counts, and no reading that waits.
#[track_caller]
fn expect_fates(daemon: &Daemon, reader: usize, fates: Value) {
    daemon.wait_for(&format!("the fates {fates}"), |status| {
        let mut counts = status["readers"][reader]["readings"].as_object().unwrap().clone();
        counts.retain(|_, count| count != 0);
        Value::from(counts) == fates && status["readers"][reader]["waiting"] == 0
    });
}

#[test]
fn a_reading_is_typed_as_text_in_the_pcs_layout() {
    let port = Port::plugged();
    let daemon = Daemon::start(&format!("{}{FAST}layout = 'de'", table(&port, "decimal = ','")));
    wait_for_ports(&daemon);
    port.send("zy<f1>ß{{text}}\r\n1.5\rtab\there\rЖ\ra\x1Bb\r");
    port.send(b"\xB0\r\xFF\x00x\rend\r");
    expect_fates(&daemon, 0, json!({"typed": 3, "refused": 5}));
    daemon.expect_screen("zy<f1>ß{{text}}\n1,5\nend\n");
}

#[test]
fn a_silence_or_another_end_can_end_a_reading() {
    let (daemon, port) = start("end = ';'\nidle_ms = 50");
    port.send("a;b");
    daemon.expect_screen("a\nb\n");
}

#[test]
fn the_port_marks_its_errors_and_a_marked_reading_is_not_typed() {
    let (daemon, port) = start("baud = 2400\nformat = '7E1'");
    let mut settings = termios::tcgetattr(port.slave()).unwrap();
    assert_eq!(settings.input_flags, InputFlags::INPCK | InputFlags::PARMRK);
    assert_eq!(termios::cfgetispeed(&settings), BaudRate::B2400);
    assert!(!settings.local_flags.intersects(LocalFlags::ECHO | LocalFlags::ICANON));
    // A pseudo-terminal has no errors. Without PARMRK it passes on the marks that a UART's would make.
    settings.input_flags = InputFlags::empty();
    termios::tcsetattr(port.slave(), SetArg::TCSANOW, &settings).unwrap();
    port.send(b"1\r2\xFF\x0034\r5\r");
    expect_fates(&daemon, 0, json!({"typed": 2, "damaged": 1}));
    daemon.expect_screen("1\n5\n");
    daemon.expect_log("1 reading from serial 1: damaged (it has a parity or framing error");
}

#[test]
fn a_second_daemon_gets_the_port_only_when_the_first_lets_go() {
    let (first, port) = start("");
    let second = Daemon::start(&table(&port, ""));
    assert!(problem(&second, "serial 1").contains("another program has it"));
    port.send("a\r");
    first.expect_screen("a\n");
    reload(&first, "");
    assert_eq!(first.status()["readers"], json!([]));
    wait_for_ports(&second);
    port.send("b\r");
    second.expect_screen("b\n");
}

#[test]
fn a_device_can_come_and_go() {
    let mut port = Port::unplugged();
    let daemon = Daemon::start(&format!("{}{FAST}", table(&port, "idle_ms = 0")));
    for (round, screen) in [(1, "1\n"), (2, "1\n2\n")] {
        assert!(problem(&daemon, "serial 1").contains("it is missing"));
        port.plug();
        wait_for_ports(&daemon);
        assert_eq!(daemon.status()["problems"], json!({}));
        port.send(format!("{round}\rhalf"));
        port.unplug();
        expect_fates(&daemon, 0, json!({"typed": round, "damaged": round}));
        daemon.expect_screen(screen);
    }
    problem(&daemon, "serial 1");
    let doctor = exits(&daemon, "doctor --config ps2kbd.toml", 1).stdout;
    assert!(doctor.contains("it is missing"), "{doctor}");
}

#[test]
fn a_file_that_is_no_port_is_a_problem_and_is_not_typed() {
    let (port, other) = (Port::unplugged(), Port::plugged());
    fs::write(port.path(), "a\r").unwrap();
    let daemon = Daemon::start(&(table(&port, "") + &table(&other, "")));
    assert!(problem(&daemon, "serial 1").contains("it is not a serial port"));
    daemon.wait_for("the other port", |status| status["readers"][1]["devices"] != json!([]));
    other.send("b\r");
    daemon.expect_screen("b\n");
}

#[test]
fn what_began_before_the_port_was_opened_is_not_typed() {
    let port = Port::plugged();
    port.write("old\r\n12");
    let daemon = Daemon::start(&table(&port, ""));
    wait_for_ports(&daemon);
    port.send("34\r\n56\r\n");
    expect_fates(&daemon, 0, json!({"typed": 1, "damaged": 2}));
    daemon.expect_screen("56\n");
}

#[test]
fn a_reload_disturbs_only_a_line_whose_table_has_changed() {
    let ports = [Port::plugged(), Port::plugged()];
    let first = table(&ports[0], "repeats = false\nmax_pause_ms = 60000");
    let config = |keys| first.clone() + &table(&ports[1], keys) + FAST;
    let daemon = Daemon::start(&config(""));
    wait_for_ports(&daemon);
    ports[1].send("a\r");
    daemon.expect_screen("a\n");
    ports[0].send("b\rb");
    reload(&daemon, &config("script = '({{text}})'"));
    wait_for_ports(&daemon);
    ports[0].send("\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "repeated": 1}));
    ports[1].send("c\r");
    expect_fates(&daemon, 1, json!({"typed": 2}));
    daemon.expect_screen("a\nb\n(c)");
}

#[test]
fn only_a_reader_that_does_not_obey_types_during_the_lock_out() {
    let ports = [Port::plugged(), Port::plugged()];
    let config = table(&ports[0], "") + &table(&ports[1], "obey_lockout = false") + FAST;
    let daemon = Daemon::start(&config);
    wait_for_ports(&daemon);
    let _job = Socket::waiting(&daemon);
    ports[0].send("a\r");
    ports[1].send("b\r");
    daemon.wait_for("both to wait", |status| status["jobs"].as_array().unwrap().len() == 3);
    exits(&daemon, "lockout on", 0);
    ports[0].send("c\r");
    ports[1].send("d\r");
    expect_fates(&daemon, 0, json!({"locked-out": 2}));
    exits(&daemon, "lockout off", 0);
    ports[0].send("e\r");
    daemon.expect_screen("b\nd\ne\n");
}

#[test]
fn thirty_two_readings_wait_behind_a_job_and_no_more() {
    let (daemon, port) = start("max_wait_s = 600");
    let mut job = Socket::waiting(&daemon);
    let lines = |count| (1..=count).map(|number| format!("{number}\n")).collect::<String>();
    port.send(lines(40));
    let status = daemon.wait_for("the limit", |it| it["readers"][0]["readings"]["queue-full"] == 8);
    assert_eq!(
        (&status["readers"][0]["waiting"], &status["pc"]["screen"]),
        (&json!(32), &json!(""))
    );
    assert_eq!(
        (&status["jobs"][0]["state"], &status["jobs"][1]["by"]),
        (&json!("running"), &json!("serial 1"))
    );
    job.send("stop", json!({})).next("receipt");
    expect_fates(&daemon, 0, json!({"typed": 32, "queue-full": 8}));
    daemon.expect_screen(&lines(32));
}

#[test]
fn a_reading_may_have_4096_characters_and_no_more() {
    let (daemon, port) = start("script = '{{text}}'\nmax_wait_s = 600");
    let _job = Socket::holding_shift(&daemon);
    for length in [4097, 50_000, 4096] {
        port.send("a".repeat(length) + "\r");
    }
    daemon.wait_for("its job", |status| status["jobs"][1]["total"] == 4096);
    exits(&daemon, "cancel", 0);
    expect_fates(&daemon, 0, json!({"too-long": 2, "interrupted": 1}));
    daemon.expect_screen("");
}

#[test]
fn a_reading_that_cannot_begin_in_time_is_reported_and_never_typed() {
    let (daemon, port) = start("max_wait_s = 0.2");
    let mut job = Socket::holding_shift(&daemon);
    port.send("late\r");
    expect_fates(&daemon, 0, json!({"too-late": 1}));
    daemon.expect_log("1 reading from serial 1: too-late");
    job.send("stop", json!({})).next("receipt");
    exits(&daemon, "type x", 0);
    daemon.expect_screen("x");
}

#[test]
fn a_device_that_sends_faster_than_it_is_typed_is_a_problem() {
    let port = Port::plugged();
    let daemon = Daemon::start(&table(&port, ""));
    wait_for_ports(&daemon);
    let status = eventually("the problem", || {
        port.send("123.45\r");
        std::thread::sleep(std::time::Duration::from_millis(150));
        Some(daemon.status()).filter(|status| status["problems"] != json!({}))
    });
    let problem = status["problems"]["serial 1"].as_str().unwrap();
    assert!(problem.starts_with("it sends too fast"), "{problem}");
    exits(&daemon, "cancel", 0);
    daemon.wait_for("the problem to go", |status| status["problems"] == json!({}));
}

#[test]
fn check_and_the_doctor_say_which_devices_go_unused() {
    let scanner = "[[input]]\nname = 'no such scanner'\nmode = 'scanner'\n";
    for (config, words) in [
        (format!("[[input]]\n{scanner}"), "[[input]] table 2 is hidden by table 1"),
        (scanner.to_owned(), "no keyboard types on the PC"),
    ] {
        let daemon = Daemon::prepare(&format!("{config}{NO_CHIP}"));
        exits(&daemon, "check --config ps2kbd.toml", 0).complains(words);
        let doctor = exits(&daemon, "doctor --config ps2kbd.toml", 1).stdout;
        assert!(doctor.contains(words), "{doctor}");
    }
    let daemon = Daemon::prepare(&format!("{scanner}[[input]]"));
    assert_eq!(exits(&daemon, "check --config ps2kbd.toml", 0).stderr, "");
}

#[test]
fn what_came_while_the_daemon_was_frozen_is_not_typed_late() {
    let (daemon, port) = start("max_wait_s = 2");
    daemon.signal(Signal::SIGSTOP);
    std::thread::sleep(std::time::Duration::from_millis(500));
    port.write("late\r");
    std::thread::sleep(std::time::Duration::from_millis(2500));
    daemon.signal(Signal::SIGCONT);
    expect_fates(&daemon, 0, json!({"too-late": 1}));
}

#[test]
fn only_the_readings_command_shows_a_reading_and_nothing_shows_a_macro() {
    let ports = [Port::plugged(), Port::plugged()];
    let (mut daemon, web) = web::start(&format!(
        "{}{}{FAST}[[macro]]\nname = 'book'\nscript = 'hunter{{{{part}}}}'",
        table(&ports[0], "match = '^P(?<part>.+)$'\nscript = '{{part}}<tab>'"),
        table(&ports[1], "match = '^P(?<part>.+)$'\nmacro = 'book'"),
    ));
    wait_for_ports(&daemon);
    let mut command = daemon.command(&["readings"]);
    let mut watcher = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(watcher.stdout.take().unwrap()).lines().map(Result::unwrap);
    daemon.expect_log("is watching the readings");
    let mut socket = Socket::to(&daemon);
    let watching = socket.send("readings", json!({})).next("watching");
    assert_eq!(watching, json!({"readers": ["serial 1", "serial 2"]}));
    let mut expect = |port: usize, sent: &str, expected: &[&str]| {
        ports[port].send(sent);
        assert_eq!(Vec::from_iter(lines.by_ref().take(expected.len())), expected);
    };

    expect(
        0,
        "Pzq1\r",
        &[r#"serial 1  "Pzq1"  job 1 types zq1<tab>"#, r#"serial 1  "Pzq1"  job 1 is done"#],
    );
    expect(
        0,
        "zq\x1B[2J\r",
        &[r#"serial 1  "zq\u{1b}[2J"  not typed, unmatched: it does not match"#],
    );
    expect(
        1,
        "Pzq2\r",
        &[
            r#"serial 2  "Pzq2"  job 2 types macro book part="zq2""#,
            r#"serial 2  "Pzq2"  job 2 is done"#,
        ],
    );
    daemon.expect_screen("zq1\thunterzq2");
    exits(&daemon, "lockout on", 0);
    ports[0].send("Pzq3\r");
    ports[0].send("Pzq\x07\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "unmatched": 1, "locked-out": 1, "refused": 1}));
    ports[1].send("PzqЖ\r");
    let [locked, control, untypable] = [(); 3].map(|()| lines.next().unwrap());
    assert!(locked.contains("locked-out") && locked.ends_with("would type zq3<tab>"), "{locked}");
    assert!(control.ends_with(r"would type zq\u0007<tab>"), "{control}");
    assert!(untypable.contains("refused") && !untypable.contains("hunter"), "{untypable}");
    let entries = Value::from_iter((0..8).map(|_| socket.next("reading")));
    assert_eq!((&entries[0]["script"], &entries[1]["fate"]), (&json!("zq1<tab>"), &json!("typed")));
    assert!(!entries.to_string().contains("hunter"), "{entries}");
    signal(&watcher, Signal::SIGINT);
    assert!(watcher.wait().unwrap().success());

    let (metrics, status) = (web.ask("GET /metrics").text(), exits(&daemon, "status", 0).stdout);
    assert!(metrics.contains("ps2kbd_readings_total{reader=\"serial 1\",fate=\"unmatched\"} 1\n"));
    assert!(metrics.contains("ps2kbd_reader_devices{reader=\"serial 2\"} 1\n"));
    assert!(status.contains("): 1 locked-out, 1 refused, 1 typed, 1 unmatched\n"), "{status}");
    let report = exits(&daemon, "report --config ps2kbd.toml --output -", 0).stdout;
    assert!(report.contains("serial 2 reads /") && !report.contains("{{part}}"), "{report}");
    exits(&daemon, &format!("--url http://a@{} readings", web.address), 2)
        .complains("only on this machine");
    daemon.stop(Signal::SIGTERM);
    let folders = [daemon.path(""), ports[0].path(), ports[1].path()];
    for text in [daemon.log(), metrics, report] {
        let text = folders.iter().fold(text, |text, it| text.replace(it.to_str().unwrap(), ""));
        assert!(!["zq", "Ж", "hunter"].iter().any(|it| text.contains(it)), "{text}");
    }
    assert!(daemon.log().contains("1 reading from serial 1: typed\n"));
}
