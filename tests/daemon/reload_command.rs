//! `ps2kbd reload`, which `systemctl reload` runs: it succeeds only if the daemon takes the file.

use std::net::TcpListener;

use crate::harness::{Daemon, eventually, problem, ps2kbd, run};

#[test]
fn the_command_ends_when_the_file_is_in_force_and_fails_if_it_is_refused() {
    let daemon = Daemon::start("");
    let reload = |config: &str| {
        daemon.configure(config);
        daemon.run(&["reload", "--config", daemon.config().to_str().unwrap()])
    };
    reload("keyboard.profile = 'ht82k628a'").exits(0);
    assert_eq!(daemon.status()["profile"], "ht82k628a");

    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let busy = format!("[http]\ntls = false\nlisten = '{}'", taken.local_addr().unwrap());
    reload(&busy).exits(1).complains("kept the old configuration: cannot listen on");
    reload("typing.layuot = 'de'").exits(2).complains("did you mean");
    assert!(problem(&daemon, "reload").contains("layuot"));
    assert_eq!(daemon.status()["profile"], "ht82k628a");
}

#[test]
fn under_systemd_it_follows_the_daemon_to_a_new_socket() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("ps2kbd.toml");
    let command = |name: &str| {
        let mut command = ps2kbd();
        command.arg(name).arg("--config").arg(&config).env_remove("PS2KBD_SOCKET");
        command
    };
    let name_socket = |name: &str| {
        let (state, socket) = (folder.path().join("state"), folder.path().join(name));
        std::fs::write(&config, format!("state_dir = {state:?}\ncontrol.socket = {socket:?}"))
            .unwrap();
        socket
    };
    let old = name_socket("old.sock");
    let mut daemon = command("run").args(["--simulate", "--log", "error"]).spawn().unwrap();
    eventually("the daemon", || (run(&mut command("reload")).code == Some(0)).then_some(()));
    let new = name_socket("new.sock");
    let reloaded = run(command("reload").env("MAINPID", daemon.id().to_string()));
    let has_moved = new.exists() && !old.exists();
    daemon.kill().unwrap();
    daemon.wait().unwrap();
    reloaded.exits(0);
    assert!(has_moved);
}
