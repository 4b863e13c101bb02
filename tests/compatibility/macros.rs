//! Macros as e5597a3 offered them: on the socket, over HTTP and in the commands.

use serde_json::{Value, json};

use super::{E5597A3, EveryPart};
use crate::harness::shape::{done, expect, our_error, with};
use crate::harness::{Daemon, Socket, exits, store};

fn list() -> Value {
    json!([
        {"name": "Home", "description": "", "confirm": false, "recorded": false, "params": []},
        {
            "name": "load-part", "description": "Open a part program", "confirm": true,
            "recorded": false, "params": [{"name": "part", "pattern": "[A-Z]+"}],
        },
    ])
}

fn load_part(part: &str) -> Value {
    json!({"macro": "load-part", "params": {"part": part}})
}

fn receipt_of_load_part() -> Value {
    with(done(2), json!({"macro": "load-part", "queued_at": "<string>", "ended_at": "<string>"}))
}

/// Two rows to check, of which the second is wrong.
fn rows() -> Value {
    json!({"job": {"macro": "load-part"}, "columns": ["part"], "rows": [["A"], ["1"]]})
}

#[test]
fn the_socket_lists_checks_and_runs_macros() {
    let plant = EveryPart::start();
    let mut socket = Socket::to(&plant.daemon);
    expect(&socket.send("macros", json!({})).next("macros"), list());
    socket.send("job", json!({"job": load_part("A"), "dry_run": true}));
    expect(&socket.next("checked"), json!({"dry_run": true}));
    socket.send("check-rows", json!({"batch": rows()}));
    expect(&socket.next("rows"), json!({"good": 1, "refusal": "<string>"}));
    expect(&socket.job(load_part("A")).next("receipt"), receipt_of_load_part());
    expect(&socket.send("jobs", json!({})).next("jobs"), json!([receipt_of_load_part()]));
    expect(&socket.job(load_part("1")).next("error"), json!({"kind": "invalid"}));
    expect(&socket.job(json!({"macro": "absent"})).next("error"), json!({"kind": "not-found"}));
    plant.daemon.expect_screen("A;");
}

#[test]
fn http_lists_checks_and_runs_macros_for_the_macro_right() {
    let plant = EveryPart::start();
    let web = E5597A3.client(&plant.daemon, "only-macro");
    let submit = |query: &str, job| web.send(&format!("POST /api/v1/jobs?{query}"), job);
    web.ask("GET /api/v1/macros").gives(200, json!({"macros": list()}));
    submit("dry_run=true", load_part("A")).gives(200, json!({"dry_run": true}));
    let checked = web.send("POST /api/v1/macros/check-rows", rows());
    checked.gives(200, json!({"good": 1, "refusal": "<string>"}));
    submit("wait=true", load_part("A")).gives(200, receipt_of_load_part());
    web.ask("GET /api/v1/jobs/1").gives(200, receipt_of_load_part());
    submit("", load_part("1")).gives(400, our_error("refused"));
    submit("", json!({"macro": "absent"})).gives(404, our_error("not-found"));
    submit("", json!({"text": "a"})).gives(403, our_error("forbidden"));
    plant.daemon.expect_screen("A;");
}

#[test]
fn the_commands_list_check_and_run_macros() {
    let plant = EveryPart::start();
    let printed = |line| exits(&plant.daemon, line, 0).json();
    expect(&printed("macro list --json"), json!({"macros": list()}));
    expect(&printed("macro run load-part part=A --dry-run --json"), json!({"dry_run": true}));
    expect(&printed("macro run LOAD-PART part=A --json"), receipt_of_load_part());
    expect(&printed("jobs --json"), json!({"jobs": [receipt_of_load_part()]}));

    store(&plant.daemon, "rows.csv", "Note;Part\r\nx;B\r\ny;C\r\n");
    let checked = printed("macro run load-part --csv rows.csv --dry-run --json");
    expect(&checked, json!({"dry_run": true, "rows": 2}));
    let typed = printed("macro run load-part --csv rows.csv --from-row 3 --json");
    expect(&typed, with(receipt_of_load_part(), json!({"row": 3})));
    for line in ["macro run absent", "macro run load-part", "macro run load-part part=1"] {
        exits(&plant.daemon, line, 2);
    }
    plant.daemon.expect_screen("A;C;");
}

#[test]
fn recorded_macros_type_the_same_and_can_be_shown_and_deleted() {
    let mut daemon = Daemon::prepare("typing.cps = 0");
    for file in ["macros/morning.txt", "macros/braces.txt"] {
        E5597A3.copy(file, &daemon, &format!("state/{file}"));
    }
    daemon.launch();
    assert_eq!(daemon.status()["problems"], json!({}));
    let mut socket = Socket::to(&daemon);
    let recorded = |name| json!({"name": name, "recorded": true, "params": []});
    let listed = socket.send("macros", json!({})).next("macros");
    expect(&listed, json!([recorded("braces"), recorded("morning")]));

    let mut tracer = Socket::to(&daemon);
    tracer.send("trace", json!({})).next("tracing");
    exits(&daemon, "macro run morning", 0);
    // The keys are Shift+H, I, Tab, F3, <, {, {, A, }, }, Enter, Ctrl+C, keypad 1 and B.
    let bytes = "12 33 F0 33 F0 12 43 F0 43 0D F0 0D 04 F0 04 12 41 F0 41 F0 12 \
        12 54 F0 54 F0 12 12 54 F0 54 F0 12 1C F0 1C 12 5B F0 5B F0 12 12 5B F0 5B F0 12 \
        5A F0 5A 14 21 F0 21 F0 14 69 F0 69 32 F0 32";
    for byte in bytes.split(' ') {
        assert_eq!(tracer.next("trace")["byte"], u8::from_str_radix(byte, 16).unwrap());
    }
    exits(&daemon, "macro run braces", 0);
    daemon.wait_for("the text", |it| it["pc"]["screen"].as_str().unwrap().ends_with("b{Tab}"));

    let script = socket.send("show-macro", json!({"name": "morning"})).next("script");
    assert_eq!(script, E5597A3.text("macros/morning.txt"));
    socket.send("record-macro", json!({"name": "morning"}));
    expect(&socket.next("error"), json!({"kind": "conflict"}));
    socket.send("delete-macro", json!({"name": "morning"})).next("deleted");
    assert!(!daemon.path("state/macros/morning.txt").exists());

    socket.send("record-macro", json!({"name": "new"})).next("recording");
    expect(&daemon.status(), json!({"recording": {"name": "new", "by": "<string>"}}));
    let second = Socket::to(&daemon).send("record-macro", json!({"name": "other"})).next("error");
    expect(&second, json!({"kind": "busy"}));
}
