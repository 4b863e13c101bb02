//! `ps2kbd demo` and `ps2kbd trace`, as a user runs them.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use crate::harness::{Daemon, Process, binary, eventually, ps2kbd, run, run_with_input};
use nix::pty::{Winsize, openpty};
use nix::sys::signal::Signal;
use nix::sys::termios::{LocalFlags, tcgetattr};

#[test]
fn the_piped_demo_prints_what_the_pc_received() {
    let text: String = (' '..='~').chain("\n\tsecond line\n".chars()).collect();
    let typed = |input: &str| run_with_input(ps2kbd().arg("demo"), input.as_bytes());
    assert_eq!(typed(&text).exits(0).stdout, text);
    assert_eq!(typed("\u{FEFF}a\r\nb").exits(0).stdout, "a\nb\n");
    assert!(typed("").exits(0).stdout.starts_with("Hello from ps2kbd!"));
    assert_eq!(typed("ok\na → b").exits(2).complains("line 2, column 3").stdout, "");
}

#[test]
fn the_demo_in_a_terminal_shows_the_screen_the_bytes_the_leds_and_the_pointer() {
    let size = Winsize { ws_row: 30, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
    let pty = openpty(&size, None).unwrap();
    let terminal = || Stdio::from(pty.slave.try_clone().unwrap());
    // In a session of its own, the demo cannot find the terminal that runs the tests.
    let mut command = Command::new("setsid");
    command.arg(binary()).arg("demo").stdin(terminal()).stdout(terminal());
    let mut demo = Process::spawn(&mut command);
    let mut keyboard = File::from(pty.master);
    let (mut display, log) =
        (keyboard.try_clone().unwrap(), tempfile::NamedTempFile::new().unwrap());
    let mut copy = log.reopen().unwrap();
    std::thread::spawn(move || std::io::copy(&mut display, &mut copy));
    let shows = |text: &str| {
        let shown = || String::from_utf8_lossy(&fs::read(&log).unwrap()).contains(text);
        eventually(text, || shown().then_some(()));
    };

    shows("FF, reset");
    keyboard.write_all(b"Hi!\x0Cx\x1B[A").unwrap();
    for text in ["Hi!X█", "● Caps", "ED 04, set LEDs: Caps", "E0 F0 75, release ArrowUp"] {
        shows(text);
    }
    // The terminal's pointer moves to a cell, and is pressed two cells to the right of it.
    keyboard.write_all(b"\x1B[<35;5;5M\x1B[<0;7;5M").unwrap();
    shows("x 16, y 0, wheel 0, clicks 1, buttons left");
    shows("mouse → PC      08 10 00 00, right 16, buttons none");
    keyboard.write_all("é".as_bytes()).unwrap();
    shows("has no key for \"é\"");
    keyboard.write_all(b"\x03").unwrap();
    assert_eq!(demo.wait().code(), Some(0));
    assert!(tcgetattr(&pty.slave).unwrap().local_flags.contains(LocalFlags::ICANON));
}

#[test]
fn the_web_demo_serves_the_console_on_loopback() {
    let mut demo = Process::spawn(ps2kbd().args(["demo", "--web"]).stdout(Stdio::piped()));
    let mut lines = BufReader::new(demo.child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let link = lines.find(|line| line.contains("http://127.0.0.1:")).unwrap();
    let address = link.split('/').nth(2).unwrap();
    let mut connection = TcpStream::connect(address).unwrap();
    write!(connection, "GET /login HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n")
        .unwrap();
    let mut page = String::new();
    connection.read_to_string(&mut page).unwrap();
    assert!(page.starts_with("HTTP/1.1 200") && page.contains("text/html"), "{page}");
    assert!(demo.stop(Signal::SIGINT).success());
}

/// Starts a trace, and returns once it follows the wire.
fn start_trace(daemon: &Daemon, options: &[&str], output: impl Into<Stdio>) -> Process {
    let mut command = daemon.command(&[&["trace"], options].concat());
    let mut trace = Process::spawn(command.stdout(output).stderr(Stdio::piped()));
    let mut first_line = String::new();
    BufReader::new(trace.child.stderr.as_mut().unwrap()).read_line(&mut first_line).unwrap();
    assert!(first_line.starts_with("Following"), "{first_line}");
    trace
}

#[test]
fn a_trace_follows_both_directions_and_writes_a_private_waveform() {
    let daemon = Daemon::start("");
    let (log, waveform) = (daemon.path("trace.txt"), daemon.path("wire.vcd"));
    let mut trace =
        start_trace(&daemon, &["--vcd", waveform.to_str().unwrap()], File::create(&log).unwrap());
    daemon.run(&["key", "NumLock"]).exits(0);
    let is_complete = |text: &String| text.contains("release NumLock");
    let text = eventually("the release", || fs::read_to_string(&log).ok().filter(is_complete));
    assert!(trace.stop(Signal::SIGINT).success());

    assert!(text.starts_with("   0.000000  keyboard: 77, press NumLock\n"), "{text}");
    assert!(text.contains("  host: ED 02, set LEDs: Num\n"), "{text}");
    assert_eq!(waveform.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let waveform = fs::read_to_string(waveform).unwrap();
    assert!(waveform.contains("$var wire 1 ! clk $end"));
    let falling_edges = waveform.lines().filter(|&line| line == "0!").count();
    assert_eq!(falling_edges, 11 * text.lines().count());

    let (mut data, mut bits) = (true, String::new());
    for line in waveform.lines().skip_while(|&line| line != "0!") {
        match line {
            "0\"" | "1\"" => data = line.starts_with('1'),
            "1!" => bits.push(if data { '1' } else { '0' }),
            _ => {}
        }
    }
    // The second frame is the PC's `ED`: its lowest bit first, then parity, stop and acknowledge.
    assert_eq!(&bits[11..22], "10110111110");
}

#[test]
fn a_trace_ends_when_its_reader_or_the_daemon_does() {
    let mut daemon = Daemon::start("");
    let mut unread = start_trace(&daemon, &[], Stdio::piped());
    let mut left_without_daemon = start_trace(&daemon, &["--json"], Stdio::null());
    drop(unread.child.stdout.take());
    daemon.run(&["key", "a"]).exits(0);
    assert_eq!(unread.wait().code(), Some(0));
    daemon.stop(Signal::SIGTERM);
    assert_eq!(left_without_daemon.wait().code(), Some(1));
    run(&mut daemon.command(&["trace"])).exits(1);
}

#[test]
fn the_history_holds_the_start_up_and_no_keystroke() {
    let daemon = Daemon::start("");
    daemon.run(&["type", "secret"]).exits(0);
    let history = daemon.run(&["trace", "--history"]).exits(0).stdout;
    let lines: Vec<_> = history.lines().map(|line| &line[13..]).collect();
    assert_eq!(lines[0], "host: FF, reset");
    assert_eq!(lines[lines.len() - 2..], ["host: F4, enable", "keyboard: FA, acknowledge"]);
    let json = daemon.run(&["trace", "--history", "--json"]).exits(0).stdout;
    assert!(json.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    assert_eq!(json.lines().count(), lines.len());
}
