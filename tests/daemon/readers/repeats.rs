//! `repeats = false`: a part that stays on the pan is typed once.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use nix::sys::signal::Signal;
use serde_json::json;

use super::{FAST, expect_fates, start, table, wait_for_ports};
use crate::harness::{Daemon, Port, problem, reload};

const MATCH: &str = "repeats = false\nmatch = 'NET (?<weight>[0-9.]+) kg( (?<time>.+))?'\n";

fn scale(rest: &str) -> String {
    format!("{MATCH}script = '{{{{weight}}}};'\n{rest}")
}

#[test]
fn a_repeat_is_judged_by_what_would_be_typed() {
    let by_macro =
        format!("{MATCH}macro = 'book'\n[[macro]]\nname = 'book'\nscript = '{{{{weight}}}};'");
    for keys in [scale(""), by_macro] {
        let (daemon, port) = start(&keys);
        port.send("NET 42.5 kg 07:14\rNET 42.5 kg 07:15\rNET 7.0 kg\rKNET 7.0 kg\r");
        expect_fates(&daemon, 0, json!({"typed": 2, "repeated": 2}));
        daemon.expect_screen("42.5;7.0;");
    }
}

#[test]
fn a_part_is_typed_once_through_a_restart() {
    let (mut daemon, port) = start(&scale(""));
    port.send("NET 42.5 kg 07:14\r");
    daemon.expect_screen("42.5;");
    daemon.stop(Signal::SIGKILL);
    daemon.launch();
    wait_for_ports(&daemon);
    port.send("NET 42.5 kg 07:15\rNET 7.0 kg\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "repeated": 1}));
    daemon.expect_screen("7.0;");

    let path = daemon.path("state/readers.json");
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let stored = fs::read_to_string(path).unwrap();
    assert!(!stored.contains("42.5") && !stored.contains("7.0"), "{stored}");
}

#[test]
fn a_part_is_typed_once_through_any_reload() {
    let (daemon, port) = start(&scale(""));
    port.send("NET 42.5 kg 07:14\r");
    daemon.expect_screen("42.5;");
    let (other, alias) = (Port::plugged(), daemon.path("by-id"));
    symlink(port.path(), &alias).unwrap();
    let renamed = format!("[[serial]]\ndevice = {alias:?}\n{}\n", scale(""));
    let reloads = [
        (table(&port, "repeats = false\nscript = '{{text}}'"), "07:14", 0, 1),
        (table(&port, &scale("")), "07:14", 0, 2),
        (table(&port, &scale("decimal = ','")), "07:15", 0, 3),
        (renamed.clone(), "07:16", 0, 4),
        (table(&other, &scale("")) + &renamed, "07:17", 1, 1),
    ];
    for (tables, time, reader, repeats) in reloads {
        reload(&daemon, &(tables + FAST));
        wait_for_ports(&daemon);
        port.send(format!("NET 42.5 kg {time}\r"));
        daemon.wait_for(time, |it| it["readers"][reader]["readings"]["repeated"] == repeats);
    }
    other.send("NET 42.5 kg\r");
    daemon.expect_screen("42.5;42.5;");
}

#[test]
fn a_reading_that_no_layout_types_does_not_end_a_run_of_repeats() {
    let (daemon, port) = start("repeats = false");
    port.send(b"1\r\x06\r1\r\xF8\r1\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "refused": 2, "repeated": 2}));
}

#[test]
fn after_damage_to_the_file_the_first_reading_counts_as_a_repeat() {
    let port = Port::plugged();
    let mut daemon = Daemon::prepare(&(table(&port, "repeats = false") + FAST));
    fs::create_dir_all(daemon.path("state")).unwrap();
    fs::write(daemon.path("state/readers.json"), "{\"form").unwrap();
    daemon.launch();
    assert!(problem(&daemon, "readers-file").contains("state/readers.json"));
    wait_for_ports(&daemon);
    port.send("1\r1\r2\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "repeated": 2}));
    daemon.expect_screen("2\n");
    assert_eq!(daemon.status()["problems"], json!({}));
}

#[test]
fn a_file_that_cannot_be_written_is_a_problem_and_the_scale_still_works() {
    let (daemon, port) = start("repeats = false");
    let path = daemon.path("state/readers.json");
    fs::create_dir_all(&path).unwrap();
    port.send("1\r1\r");
    expect_fates(&daemon, 0, json!({"typed": 1, "repeated": 1}));
    assert!(problem(&daemon, "readers-file").contains("cannot write"));
    fs::remove_dir(&path).unwrap();
    daemon.wait_for("the problem to go", |status| status["problems"] == json!({}));
    assert!(path.is_file());
}
