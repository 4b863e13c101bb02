//! Files that may hold a password.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::harness::{Daemon, MOCK_CHIP, NO_KEYBOARDS, run, split};

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

/// Waits until the problem names exactly these of the files.
#[track_caller]
fn expect_exposed(daemon: &Daemon, files: &[&str], exposed: &[&str]) {
    daemon.wait_for(&format!("a problem with {exposed:?}"), |status| {
        let problem = status["problems"]["secrets"].as_str();
        let named = files.iter().filter(|name| problem.is_some_and(|it| it.contains(*name)));
        named.eq(exposed) && problem.is_some() != exposed.is_empty()
    });
}

#[test]
fn a_script_or_password_file_that_all_can_read_is_a_problem_until_it_is_private() {
    let files = ["start.txt", "login.txt", "mqtt.password"];
    let mut daemon = Daemon::prepare("");
    let [trigger, login, password] = files.map(|name| daemon.path(name));
    for path in [&trigger, &login, &password] {
        fs::write(path, "hunter2<enter>").unwrap();
        set_mode(path, 0o644);
    }
    let broker = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    daemon.configure(&format!(
        "[[trigger]]\non = 'f9'\nfile = {trigger:?}\n[[macro]]\nname = 'login'\nfile = {login:?}\n\
         [mqtt]\nurl = 'mqtt://{}'\nuser = 'a'\npassword_file = {password:?}",
        broker.local_addr().unwrap()
    ));
    let stopped = daemon.run(&split("doctor --config ps2kbd.toml")).stdout;
    assert!(files.iter().all(|name| stopped.contains(name)), "{stopped}");

    daemon.launch();
    expect_exposed(&daemon, &files, &files);
    set_mode(&trigger, 0o640);
    set_mode(&password, 0o400);
    expect_exposed(&daemon, &files, &["login.txt"]);
    set_mode(&login, 0o600);
    expect_exposed(&daemon, &files, &[]);
}

#[test]
fn a_configuration_that_all_can_read_is_a_problem_once_it_has_a_script() {
    let tables = format!("{NO_KEYBOARDS}{MOCK_CHIP}");
    let mut daemon = Daemon::prepare(&tables);
    set_mode(&daemon.config(), 0o644);
    let doctor = || daemon.run(&split("doctor --config ps2kbd.toml")).stdout;
    assert!(!doctor().contains("every user"));
    daemon.launch_with(&mut daemon.on_mock_chip("run --config ps2kbd.toml"));
    daemon.configure(&format!("{tables}[[trigger]]\non = 'f9'\nscript = 'hunter2<enter>'"));
    daemon.signal(nix::sys::signal::Signal::SIGHUP);
    expect_exposed(&daemon, &["ps2kbd.toml"], &["ps2kbd.toml"]);
    assert!(!daemon.log().contains("hunter2"));
}

#[test]
fn a_command_that_may_not_read_the_configuration_says_what_to_do() {
    let daemon = Daemon::prepare("");
    set_mode(&daemon.path(""), 0o755);
    set_mode(&daemon.config(), 0o000);
    for line in ["check", "devices", "type a --dry-run", "passwd --list"] {
        let mut command = daemon.as_plain_user(line);
        command.arg("--config").arg(daemon.config());
        run(&mut command).exits(2).complains("no permission to read it; use sudo, or join");
    }
}
