//! `passwd --macros`: a user who may run only some macros.

use std::fs;

use serde_json::{Value, json};

use crate::harness::web::{self, PASSWORD, Web};
use crate::harness::{Daemon, Ran, run_with_input, split};

const MACROS: &str = "
[[macro]]
name = 'one'
script = '1'
[[macro]]
name = 'two'
script = '2'
[[macro]]
name = 'three'
script = '3'
";

#[track_caller]
fn change(daemon: &Daemon, line: &str, code: i32) -> Ran {
    let mut command = daemon.command(&split(&format!("{line} --config ps2kbd.toml")));
    run_with_input(&mut command, PASSWORD.as_bytes()).exits(code)
}

fn with_new_token(daemon: &Daemon, web: &Web, line: &str) -> Web {
    web.bearer(&change(daemon, &format!("token add {line}"), 0).stdout)
}

fn with_session(web: &Web, user: &str) -> Web {
    let form = web.anonymous().header("content-type", "application/x-www-form-urlencoded");
    let body = format!("user={user}&passwd={}", PASSWORD.replace(' ', "+"));
    let reply = form.send("POST /api/auth/login", body).is(200);
    web.anonymous().header("cookie", reply.header("set-cookie").split(';').next().unwrap())
}

/// The macros that the client is shown. It must be allowed exactly these.
#[track_caller]
fn macros_of(web: &Web) -> String {
    let list = web.ask("GET /api/v1/macros").gives(200, json!({}));
    let listed = list["macros"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap());
    let listed = Vec::from_iter(listed);
    for name in ["one", "two", "three"] {
        let code = if listed.contains(&name) { 200 } else { 403 };
        web.send("POST /api/v1/jobs?dry_run=true", json!({"macro": name})).is(code);
    }
    listed.join(" ")
}

#[test]
fn a_limited_user_is_limited_on_every_route_and_with_every_login() {
    let (daemon, web) = web::start(MACROS);
    change(&daemon, "passwd dave --macros One,two", 0).complains("macro, for only one,two");
    web.send("POST /api/v1/jobs?wait=true", json!({"macro": "three"})).is(200);
    let clients = [
        web.user("dave", PASSWORD),
        with_session(&web, "dave"),
        with_new_token(&daemon, &web, "mes --user dave"),
    ];
    for dave in &clients {
        assert_eq!(macros_of(dave), "one two");
        let other = web.send("POST /api/v1/jobs?wait=true", json!({"macro": "three"}));
        let other = format!("/api/v1/jobs/{}", other.gives(200, json!({}))["id"]);
        dave.send("POST /api/v1/jobs?wait=true", json!({"macro": "one"})).is(200);
        for job in [json!({"macro": "three"}), json!({"text": "a"}), json!({"keys": ["a"]})] {
            dave.send("POST /api/v1/jobs", &job).is(403);
            let batch = json!({"job": job, "columns": [], "rows": []});
            dave.send("POST /api/v1/macros/check-rows", batch).is(403);
        }
        let routes = format!(
            "GET {other},DELETE {other},DELETE /api/v1/jobs,POST /api/v1/leases,GET /api/v1/keys,\
             POST /api/hid/print,POST /api/hid/events/send_key?key=KeyA"
        );
        routes.split(',').for_each(|route| drop(dave.ask(route).is(403)));
    }
    daemon.expect_screen("3313131");
}

#[test]
fn a_new_limit_reaches_the_sessions_streams_and_tokens_that_exist() {
    let (daemon, web) = web::start(MACROS);
    let (session, token) = (with_session(&web, "alice"), web.token("everything"));
    let listed = with_new_token(&daemon, &web, "mes --user alice --macros two,three");
    change(&daemon, "passwd alice --keep-password --macros one,two", 0);
    assert_eq!([&session, &token, &listed].map(macros_of), ["one two", "one two", "two"]);
    for client in [&session, &token] {
        client
            .ask("GET /api/v1/session")
            .gives(200, json!({"rights": split("status macro trace")}));
    }

    // A change of the list alone ends the stream too.
    let mut events = session.ask("GET /api/v1/events").events();
    assert_eq!(events.next().unwrap().0, "status");
    change(&daemon, "passwd alice --keep-password --macros one", 0);
    events.for_each(drop);
    assert_eq!([&session, &listed].map(macros_of), ["one", ""]);
    daemon.expect_log("the user alice now has the rights status,macro,trace, for only one");
}

#[test]
fn only_all_macros_lifts_the_limit() {
    let daemon = web::prepare(MACROS);
    let entry = || {
        let list = change(&daemon, "passwd --list", 0).stdout;
        split(list.lines().find(|line| line.starts_with("dave")).unwrap()).join(" ")
    };
    for rights in ["type", "status"] {
        change(&daemon, &format!("passwd dave --macros one --rights {rights}"), 2);
    }
    change(&daemon, "passwd dave --macros one,four", 0).complains("no macro is named four yet");
    change(&daemon, "passwd dave", 0);
    change(&daemon, "passwd dave --keep-password --rights status,macro", 0);
    change(&daemon, "passwd dave --keep-password --rights type", 2).complains("--all-macros");
    change(&daemon, "token add mes --user dave --macros two", 2).complains("may not use the macro");
    assert_eq!(entry(), "dave status,macro only one,four");

    // Releases that know only formats 1 and 2 would ignore a user's list.
    let file = fs::read(daemon.path("state/accounts.json")).unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&file).unwrap()["format"], 3);
    change(&daemon, "passwd dave --keep-password --all-macros --rights type", 0);
    assert_eq!(entry(), "dave type");
}
