//! The rules that hold for a job whichever way it came in.

use std::io::Write;
use std::net::TcpStream;
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::web::{self, Web};
use crate::harness::{
    Daemon, ENDLESS, Socket, binary, eventually, exits, problem, reload, signal, store,
};

const WAIT: &str = "POST /api/v1/jobs?wait=true";

fn stopped(reason: &str) -> Value {
    json!({"state": "interrupted", "sent": 0, "reason": reason})
}

fn expect_jobs(daemon: &Daemon, count: usize) {
    daemon.wait_for("the queue", |it| it["jobs"].as_array().unwrap().len() == count);
}

/// Sends a request, and does not read its answer.
fn begin(web: &Web, request: &str, headers: &str, body: &str) -> TcpStream {
    let mut stream = TcpStream::connect(&web.address).unwrap();
    let (token, length) = (web::token("everything"), body.len());
    let head = format!("host: pi\r\nauthorization: Bearer {token}\r\ncontent-length: {length}");
    write!(stream, "{request} HTTP/1.1\r\n{headers}{head}\r\n\r\n{body}").unwrap();
    stream
}

#[test]
fn an_id_from_before_a_crash_is_unknown_and_is_never_another_jobs() {
    let (mut daemon, web) = web::start("");
    let old = web.send("POST /api/v1/jobs", json!({"script": ENDLESS})).gives(202, json!({}));
    let old = &old["id"];
    daemon.stop(Signal::SIGKILL);
    daemon.launch();
    let web = Web::of(&daemon);
    assert_ne!(web.send(WAIT, json!({"text": "a"})).gives(200, json!({}))["id"], *old);
    web.ask(&format!("GET /api/v1/jobs/{old}")).is(404);
    web.ask(&format!("DELETE /api/v1/jobs/{old}")).is(404);
    web.send(WAIT, json!({"text": "b", "after": old})).is(409);
    daemon.expect_screen("a");
}

#[test]
fn a_job_that_stops_in_mid_line_stops_the_job_behind_it() {
    let (daemon, web) = web::start("");
    for (round, reason) in (1..).zip(["cancelled", "client-gone"]) {
        let mut paste = Socket::to(&daemon);
        paste.job(json!({"script": "Y<wait10m>2.5"}));
        daemon.expect_screen(&"Y".repeat(round));
        let behind = web.send("POST /api/v1/jobs", json!({"text": "G28\n"})).gives(202, json!({}));
        if reason == "cancelled" {
            assert_eq!(paste.send("stop", json!({})).next("receipt")["reason"], reason);
        }
        drop(paste);
        let receipt = web.ask(&format!("GET /api/v1/jobs/{}?wait=true", behind["id"]));
        receipt.gives(200, stopped("earlier-job-stopped"));
        expect_jobs(&daemon, 0);
    }
    web.send(WAIT, json!({"text": "."})).is(200);
    daemon.expect_screen("YY.");
}

#[test]
fn a_job_that_waits_in_its_own_connection_is_behind_half_a_job_too() {
    let daemon = Daemon::start("");
    let mut client = Socket::to(&daemon);
    client.job(json!({"script": "Y<wait10m>"})).job(json!({"text": "G28"}));
    daemon.expect_screen("Y");
    Socket::to(&daemon).send("cancel", json!({"id": 1})).next("cancelled");
    assert_eq!(client.next("receipt")["reason"], "cancelled");
    assert_eq!(client.next("receipt")["reason"], "earlier-job-stopped");
}

#[test]
fn a_job_that_is_sent_after_the_answer_to_a_cancel_is_typed() {
    let (daemon, web) = web::start("");
    for cancel in ["DELETE /api/v1/jobs", "POST /api/hid/reset"] {
        let _client = Socket::holding_shift(&daemon);
        web.ask(cancel).is(200);
        web.send(WAIT, json!({"text": "a"})).is(200);
    }
}

#[test]
fn a_job_whose_client_has_stopped_waiting_is_withdrawn_and_its_key_is_free() {
    let (mut daemon, web) = web::start("");
    let mut blocker = Socket::waiting(&daemon);
    let job = r#"{"text":"a"}"#;
    for (request, headers, body) in [
        (WAIT, "", job),
        (WAIT, "idempotency-key: one\r\n", job),
        (WAIT, "idempotency-key: two\r\n", job),
        ("POST /api/hid/print", "", "b"),
    ] {
        let client = begin(&web, request, headers, body);
        expect_jobs(&daemon, 2);
        drop(client);
        expect_jobs(&daemon, 1);
    }
    blocker.send("stop", json!({})).next("receipt");
    web.header("idempotency-key", "one").send(WAIT, job).is(200);
    web.send("POST /api/hid/print", "b").is(200);
    daemon.expect_screen("ab");

    daemon.stop(Signal::SIGKILL);
    daemon.launch();
    let submit = |key| Web::of(&daemon).header("idempotency-key", key).send(WAIT, job).code();
    assert_eq!([submit("one"), submit("two")], [409, 200]);
}

#[test]
fn a_job_that_has_begun_outlasts_a_client_that_stops_waiting() {
    let (daemon, web) = web::start("");
    let job = r#"{"script":"a<wait1>b"}"#;
    let client = begin(&web, WAIT, "idempotency-key: one\r\n", job);
    daemon.wait_for("its first key", |it| it["pc"]["screen"] != "");
    drop(client);
    web.header("idempotency-key", "one").send(WAIT, job).gives(200, json!({"id": 1}));
    daemon.expect_screen("ab");
}

#[test]
fn every_way_in_takes_a_longest_wait() {
    let (daemon, web) = web::start("[[macro]]\nname = 'home'\nscript = 'h'\n");
    let mut blocker = Socket::waiting(&daemon);
    for job in
        [json!({"text": "a", "max_wait_s": 0.1}), json!({"macro": "home", "max_wait_s": 0.1})]
    {
        web.send(WAIT, &job).gives(409, stopped("too-late"));
        assert_eq!(Socket::to(&daemon).job(job).next("receipt")["reason"], "too-late");
    }
    assert!(
        web.send("POST /api/hid/print?max_wait_s=0.1", "a").is(503).text().contains("max_wait_s")
    );
    store(&daemon, "part.txt", "a<enter>");
    for command in ["type a", "key a", "script part.txt"] {
        exits(&daemon, &format!("{command} --max-wait 0.1"), 1).complains("could not begin");
    }
    exits(&daemon, "type a --max-wait 0", 2).complains("from 0.1 to 3600");
    exits(&daemon, "type a --max-wait nan", 2).complains("from 0.1 to 3600");
    assert!(
        web.send(WAIT, json!({"macro": "home", "max_wait_s": -1})).is(400).text().contains("3600")
    );
    blocker.send("stop", json!({})).next("receipt");
    web.send(WAIT, json!({"text": "b", "max_wait_s": 60})).is(200);
    daemon.expect_screen("b");
}

#[test]
fn a_script_that_waits_on_a_ready_pc_is_not_typed_into_its_next_boot() {
    let (daemon, web) = web::start("");
    let mut client = Socket::to(&daemon);
    // The first job makes the PC restart, and has ended before the PC resets the keyboard.
    web.send("POST /api/v1/jobs", json!({"script": "<wait500ms><leftCtrlOn><leftAltOn><del>"}))
        .is(202);
    client.job(json!({"script": "<wait3>Y<enter>"}));
    assert_eq!(client.next("receipt")["reason"], "host-reset");
    assert!(!daemon.status()["pc"]["screen"].as_str().unwrap().contains('Y'));
}

#[test]
fn a_key_holds_when_the_date_has_jumped_while_the_daemon_was_stopped() {
    let mut daemon = web::prepare(web::PLAIN_HTTP);
    let of_years_ago = include_str!("../compatibility/0.1.0/idempotency-keys");
    store(&daemon, "state/idempotency-keys", of_years_ago.replace("\n1", "\n"));
    daemon.launch();
    Web::of(&daemon).header("idempotency-key", "order-1").send(WAIT, json!({"text": "a"})).is(409);
}

#[test]
fn a_series_of_jobs_stops_when_a_reload_changes_its_macro_or_the_layout() {
    let config = |script, more| format!("[[macro]]\nname = 'row'\nscript = '{script}'\n{more}");
    let daemon = Daemon::start(&config("a", ""));
    let mut client = Socket::to(&daemon);
    let mut last = client.job(json!({"macro": "row"})).next("receipt")["id"].clone();
    reload(&daemon, &config("a", "[[macro]]\nname = 'other'\nscript = 'x'"));
    last = client.job(json!({"macro": "row", "after": last})).next("receipt")["id"].clone();
    for changed in [config("b", ""), config("b", "[typing]\nlayout = 'de'")] {
        reload(&daemon, &changed);
        let error = client.job(json!({"macro": "row", "after": last})).next("error");
        assert!(error["message"].as_str().unwrap().contains("a change of the macro"), "{error}");
        last = client.job(json!({"macro": "row"})).next("receipt")["id"].clone();
    }
    daemon.expect_screen("aabb");
}

#[test]
fn a_hang_up_stops_a_file_and_each_receipt_has_the_line_and_the_column() {
    let (daemon, web) = web::start("");
    store(&daemon, "part.nc", "ab\ncd<wait10m>ef");
    let mut command = daemon.command(&["script", "part.nc"]);
    let typist = command.stderr(Stdio::piped()).spawn().unwrap();
    daemon.wait_for("the keys", |it| it["jobs"][0]["sent"] == 5);
    signal(&typist, Signal::SIGHUP);
    let ended = typist.wait_with_output().unwrap();
    assert!(String::from_utf8_lossy(&ended.stderr).contains("line 2, column 3"), "{ended:?}");
    web.ask("GET /api/v1/jobs/1").gives(200, json!({"sent": 5, "line": 2, "column": 3}));
    assert!(exits(&daemon, "jobs", 0).stdout.contains("line 2, column 3"));
    daemon.expect_log("line 2, column 3");
}

#[test]
fn under_nohup_a_hang_up_does_not_stop_the_job() {
    let daemon = Daemon::start("");
    store(&daemon, "part.txt", "a<wait1>b");
    let mut command = std::process::Command::new("nohup");
    command.current_dir(daemon.path(""));
    command.arg(binary()).args(["script", "part.txt"]).stdout(Stdio::null());
    let mut typist = command.env("PS2KBD_SOCKET", daemon.socket()).spawn().unwrap();
    daemon.wait_for("its first key", |it| it["pc"]["screen"] != "");
    signal(&typist, Signal::SIGHUP);
    assert!(eventually("its end", || typist.try_wait().unwrap()).success());
    daemon.expect_screen("ab");
}

#[test]
fn a_start_trigger_that_is_over_its_most_runs_is_a_problem_until_a_reload() {
    let config =
        "[typing]\nboot_time_s = 1\n[[trigger]]\non = 'start'\nscript = 'x'\nmost_runs = 1";
    let daemon = Daemon::start(config);
    exits(&daemon, "key ctrl+alt+delete", 0);
    daemon.expect_log("job 2 done");
    exits(&daemon, "key ctrl+alt+delete", 0);
    assert!(problem(&daemon, "trigger 1").contains("most_runs"));
    assert!(daemon.run(&["doctor"]).stdout.contains("most_runs"));
    reload(&daemon, config);
    daemon.wait_for("no problem", |it| it["problems"]["trigger 1"].is_null());
}

#[test]
fn a_whole_number_is_its_digits_and_another_type_is_refused_by_name() {
    let (daemon, web) = web::start("[[macro]]\nname = 'count'\nscript = '{{n}};'\n");
    let count = |value: Value| web.send(WAIT, json!({"macro": "count", "params": {"n": value}}));
    for whole in [json!(7), json!(-12), json!("007")] {
        count(whole).is(200);
    }
    for other in [json!(1.5), json!(7.0), json!(true), json!(null), json!([1]), json!({})] {
        assert!(count(other).is(400).text().contains(r#"a whole number for \"n\""#));
    }
    web.send(WAIT, json!({"script": "{{ .n }}", "vars": {"n": 3}})).is(200);
    daemon.expect_screen("7;-12;007;3");
}
