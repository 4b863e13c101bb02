//! Macros over HTTP: the `macro` right, limited tokens and dry runs.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use super::macros::{MACROS, interrupt};
use crate::harness::shape::our_error;
use crate::harness::web::{self, Web};
use crate::harness::{Daemon, exits, run, split};

fn add_token(daemon: &Daemon, web: &Web, line: &str) -> (Web, String) {
    let secret = exits(daemon, &format!("token add {line} --user alice --config ps2kbd.toml"), 0);
    let secret = secret.stdout.trim();
    (web.bearer(secret), secret.to_owned())
}

fn remote(daemon: &Daemon, web: &Web, secret: &str, line: &str) -> Command {
    let mut command = daemon.command(&split(&format!("--url http://{} {line}", web.address)));
    command.env("PS2KBD_TOKEN", secret);
    command
}

fn names(web: &Web) -> Vec<Value> {
    let list = web.ask("GET /api/v1/macros").gives(200, json!({}));
    list["macros"].as_array().unwrap().iter().map(|it| it["name"].clone()).collect()
}

fn load_part() -> Value {
    json!({"macro": "LOAD-PART", "params": {"part": "A", "count": "1"}})
}

#[test]
fn a_limited_token_uses_its_macros_and_gets_403_for_all_else() {
    let (daemon, admin) = web::start(MACROS);
    let (limited, _) = add_token(&daemon, &admin, "mes --rights macro --macros Load-Part,slow");
    let (unlimited, _) = add_token(&daemon, &admin, "panel --rights macro");
    assert_eq!(names(&limited), ["load-part", "slow"]);
    for web in [&unlimited, &admin.token("only-type")] {
        assert_eq!(names(web), ["load-part", "login", "slow"]);
    }
    admin.token("only-status").ask("GET /api/v1/macros").is(403);

    limited.send("POST /api/v1/jobs?wait=true", load_part()).gives(200, json!({"id": 1}));
    unlimited.send("POST /api/v1/jobs?wait=true", json!({"macro": "login"})).is(200);
    admin.send("POST /api/v1/jobs?wait=true", json!({"text": "!"})).is(200);
    limited.ask("GET /api/v1/jobs/1").gives(200, json!({"macro": "load-part"}));
    for job in [
        json!({"macro": "login"}),
        json!({"macro": "absent"}),
        json!({"text": "a"}),
        json!({"keys": ["a"]}),
        json!({"macro": "slow", "text": "a"}),
        json!({"macro": "slow", "start": 1}),
    ] {
        for web in [&limited, &limited.header("idempotency-key", "k")] {
            web.send("POST /api/v1/jobs", &job).gives(403, our_error("forbidden"));
        }
        limited.send("POST /api/v1/jobs?dry_run=true", &job).is(403);
        let batch = json!({"job": job, "columns": [], "rows": []});
        limited.send("POST /api/v1/macros/check-rows", batch).is(403);
    }
    unlimited.send("POST /api/v1/jobs", json!({"script": "a"})).is(403);
    unlimited.ask("GET /api/v1/jobs/3").is(403);
    let routes = "GET /api/v1/jobs/2,GET /api/v1/jobs,GET /api/v1/status,GET /api/v1/events,\
                  DELETE /api/v1/jobs,DELETE /api/v1/jobs/2,POST /api/v1/leases,GET /api/v1/keys,\
                  GET /metrics,POST /api/hid/print,POST /api/hid/events/send_key?key=KeyA";
    routes.split(',').for_each(|route| drop(limited.ask(route).is(403)));
    daemon.expect_screen("A 1;hunter2!");
}

#[test]
fn a_token_with_macros_needs_the_right_rights() {
    let daemon = web::prepare(MACROS);
    let token =
        |line: &str, code| exits(&daemon, &format!("token {line} --config ps2kbd.toml"), code);
    for rights in ["type", "macro,type", "status"] {
        token(&format!("add mes --user alice --macros login --rights {rights}"), 2);
    }
    token("add mes --user carol --macros login", 2).complains("carol has only the rights status");
    token("add plain --user alice --rights type,macro", 0);
    token("add mes --user alice --macros login,logon", 0).complains("no macro is named logon yet");
    assert!(token("list", 0).stdout.contains("only login,logon"));
    token("revoke mes", 0);
}

#[test]
fn a_dry_run_types_nothing_and_leaves_its_idempotency_key_unused() {
    let (daemon, web) = web::start(MACROS);
    let web = web.header("idempotency-key", "order-1");
    let check = |job| web.send("POST /api/v1/jobs?dry_run=true", job);
    assert_eq!(check(load_part()).gives(200, json!({})), json!({"dry_run": true}));
    check(json!({"text": "abc"})).gives(200, json!({"total": 3}));
    check(json!({"text": "→"})).gives(400, our_error("refused"));
    check(json!({"macro": "absent"})).gives(404, our_error("not-found"));
    for (columns, rows, code) in [
        (json!(["first"]), json!([["a", "b"]]), 400),
        (json!(["other"]), json!([["a"]]), 400),
        (json!(["first"]), json!(vec![["a"]; 1001]), 413),
    ] {
        let batch = json!({"job": {"macro": "slow"}, "columns": columns, "rows": rows});
        web.send("POST /api/v1/macros/check-rows", batch).is(code);
    }
    web.send("POST /api/v1/jobs?wait=true", load_part()).gives(200, json!({"id": 1}));
    daemon.expect_screen("A 1;");
}

#[test]
fn the_commands_work_from_another_machine_and_give_only_advice_that_does() {
    let (daemon, web) = web::start(MACROS);
    let (_, secret) = add_token(&daemon, &web, "mes --rights status,macro --macros load-part,slow");
    let command = |line: &str| remote(&daemon, &web, &secret, line);
    fs::write(daemon.path("rows.csv"), "part;count\nA;1\nB;2\n").unwrap();
    run(&mut command("macro run load-part --csv rows.csv")).exits(0);
    run(&mut command("macro run load-part part=C count=x --dry-run")).exits(2);
    run(&mut command("macro run slow first=c --from 1"))
        .exits(2)
        .complains("only a user on the Pi");
    run(&mut command("macro run login")).exits(1).complains("may not use the macro");
    assert!(!run(&mut command("macro list")).exits(0).stdout.contains("login"));
    let stopped = interrupt(&daemon, &mut command("macro run slow first=c")).exits(1);
    assert!(!stopped.complains("Check the PC's screen").stderr.contains("--"));
    assert!(run(&mut command("jobs")).exits(0).stdout.contains("it was cancelled"));
    daemon.expect_screen("A 1;B 2;c");
}

#[test]
fn a_live_key_between_two_jobs_refuses_the_second() {
    let (daemon, web) = web::start("");
    web.send("POST /api/v1/jobs?wait=true", json!({"text": "a"})).is(200);
    web.ask("POST /api/hid/events/send_key?key=KeyB").is(200);
    web.send("POST /api/v1/jobs", json!({"text": "c", "after": 1}))
        .gives(409, our_error("conflict"));
    daemon.expect_screen("ab");
}

#[test]
fn nothing_but_a_trace_shows_the_keys_of_a_running_macro() {
    let (daemon, tracer) = web::start(MACROS);
    let web = tracer.token("usual");
    let job = json!({"macro": "slow", "params": {"first": "qqq"}});
    let mut seen = vec![web.send("POST /api/v1/jobs", job).is(202).text()];
    daemon.expect_held(&["ShiftRight"]);
    // The simulated PC's own screen and keys are a part of the trace.
    for mut status in [daemon.status(), tracer.ask("GET /api/v1/status").gives(200, json!({}))] {
        assert_eq!(status["held"], json!([]));
        status["pc"].take();
        seen.push(status.to_string());
    }
    let paths =
        "v1/status v1/jobs v1/jobs/1 v1/macros v1/session info hid hid/inactivity hid/keymaps";
    seen.extend(paths.split(' ').map(|path| web.ask(&format!("GET /api/{path}")).is(200).text()));
    seen.push(web.ask("GET /metrics").is(200).text());
    for path in ["GET /api/v1/events", "GET /api/v1/jobs/1"] {
        let mut events = web.header("accept", "text/event-stream").ask(path).events();
        seen.push(events.next().unwrap().1.to_string());
    }
    let report = web.websocket("/api/v1/keys?reports=true").json();
    assert_eq!(report["held"], 0);
    let mut pikvm = web.websocket("/api/ws");
    while !seen.last().unwrap().contains(r#""event_type":"hid""#) {
        seen.push(pikvm.json().to_string());
    }
    for line in
        ["jobs", "jobs --json", "macro list", "macro list --json", "check --config ps2kbd.toml"]
    {
        seen.push(exits(&daemon, line, 0).stdout);
    }
    seen.push(daemon.log());
    for text in seen {
        let text = text.to_lowercase();
        let secrets = ["hunter", "qqq", "keyq", "shiftright", "rightshift"];
        assert!(!secrets.iter().any(|secret| text.contains(secret)), "{text}");
    }
}
