//! The `accounts.json` that each release wrote, and the commands that change it.

use serde_json::json;

use super::{E5597A3, Release, releases};
use crate::harness::web::{self, PASSWORD, Web};
use crate::harness::{Daemon, exits, run_with_input, split};

#[track_caller]
fn expect_caller(web: &Web, user: &str, rights: &str) {
    web.ask("GET /api/v1/session").gives(200, json!({"user": user, "rights": split(rights)}));
}

#[track_caller]
fn expect_stranger(web: &Web) {
    web.ask("GET /api/v1/session").is(403);
}

#[track_caller]
fn change(daemon: &Daemon, line: &str, input: &str, code: i32) -> String {
    let mut command = daemon.command(&split(&format!("{line} --config ps2kbd.toml")));
    run_with_input(&mut command, input.as_bytes()).exits(code).stdout
}

#[track_caller]
fn expect_released_accounts(release: Release, daemon: &Daemon) {
    let (web, token) = (Web::of(daemon), |name| release.client(daemon, name));
    for (client, user, rights) in [
        (web.user("alice", PASSWORD), "alice", "status type trace"),
        (web.user("Bob.B@example", "grüne Wiese: 7"), "bob.b@example", "status type"),
        (web.user("carol", "battery staple"), "carol", "status"),
        (token("everything"), "alice", "status type trace"),
        (token("only-status"), "alice", "status"),
        (token("only-type"), "alice", "type"),
        (token("only-trace"), "alice", "trace"),
        (token("usual"), "bob.b@example", "status type"),
        (token("outranks-its-user"), "carol", "status"),
    ] {
        expect_caller(&client, user, rights);
    }
    expect_stranger(&token("revoked"));
    expect_stranger(&web.user("carol", PASSWORD));
}

#[test]
fn released_accounts_open_whole_and_outlast_a_change() {
    for release in releases() {
        let mut daemon = release.prepare(web::PLAIN_HTTP);
        daemon.launch();
        expect_released_accounts(release, &daemon);
        change(&daemon, "token add new --user alice", "", 0);
        expect_released_accounts(release, &daemon);

        let users = change(&daemon, "passwd --list", "", 0);
        let tokens = change(&daemon, "token list", "", 0);
        let created = release.json("accounts.json")["tokens"]["only-trace"]["created"].take();
        let token = format!("only-trace alice trace {}", created.as_str().unwrap());
        for (list, words) in [(&users, "bob.b@example status,type"), (&tokens, &token)] {
            let has_all = |line: &str| words.split(' ').all(|word| line.contains(word));
            assert!(list.lines().any(has_all), "no {words} in\n{list}");
        }
        // The token has kept the right that its user lost.
        change(&daemon, "passwd carol --rights status,type --keep-password", "", 0);
        expect_caller(&release.client(&daemon, "outranks-its-user"), "carol", "status type");
    }
}

#[test]
fn the_macro_right_and_a_tokens_list_of_macros_outlast_a_change() {
    let macros = "[[macro]]\nname = 'home'\nscript = 'h'\n[[macro]]\nname = 'other'\nscript = 'o'";
    let mut daemon = E5597A3.prepare(&format!("{}{macros}", web::PLAIN_HTTP));
    daemon.launch();
    for new_token in ["one", "two"] {
        let operator = Web::of(&daemon).user("operator", PASSWORD);
        expect_caller(&operator, "operator", "status macro");
        for (token, code_for_other) in [("only-macro", 200), ("only-home", 403)] {
            let web = E5597A3.client(&daemon, token);
            let check = |job| web.send("POST /api/v1/jobs?dry_run=true", job);
            expect_caller(&web, "alice", "macro");
            check(json!({"macro": "home"})).is(200);
            check(json!({"macro": "other"})).is(code_for_other);
            check(json!({"text": "a"})).is(403);
        }
        change(&daemon, &format!("token add {new_token} --user alice"), "", 0);
    }
}

#[test]
fn users_and_tokens_are_added_changed_and_removed() {
    let (daemon, web) = web::start("");
    let dave = web.user("dave", "open sesame");
    change(&daemon, "passwd Dave", "open sesame\r\n", 0);
    expect_caller(&dave, "dave", "status type");
    change(&daemon, "passwd dave --rights TRACE,Status --keep-password", "", 0);
    expect_caller(&dave, "dave", "status trace");

    let add = |line| {
        // Scripts take the whole of standard output for the token.
        let secret = change(&daemon, line, "", 0);
        assert!(secret.starts_with("ps2kbd_") && secret.lines().count() == 1, "{secret}");
        web.anonymous().header("Authorization", &format!("Bearer {}", secret.trim()))
    };
    let (one, two) =
        (add("token add one --user dave"), add("token add two --user dave --rights trace"));
    expect_caller(&one, "dave", "status");
    expect_caller(&two, "dave", "trace");
    exits(&daemon, "token --config ps2kbd.toml revoke ONE", 0);
    expect_stranger(&one);

    for (line, input) in [
        ("passwd erin", "short"),
        ("passwd nobody --delete", ""),
        ("passwd dave --rights no-such-right --keep-password", ""),
        ("token add two --user dave", ""),
        ("token add three --user nobody", ""),
        ("token add three --user dave --rights type", ""),
        ("token revoke one", ""),
    ] {
        change(&daemon, line, input, 2);
    }
    change(&daemon, "passwd dave --delete", "", 0);
    expect_stranger(&dave);
    expect_stranger(&two);
}
