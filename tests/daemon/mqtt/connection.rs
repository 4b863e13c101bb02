//! The login, the connection's ups and downs, and what the daemon tells of itself.

use std::fs;
use std::time::Instant;

use nix::sys::signal::Signal;

use super::proxy::Proxy;
use super::*;
use crate::harness::broker::PASSWORD;
use crate::harness::{Socket, exits, problem, reload, store, web};

#[track_caller]
fn expect_problem(daemon: &Daemon, words: &str) {
    let has_words = |it: &Value| it.as_str().is_some_and(|it| it.contains(words));
    daemon.wait_for(words, |status| has_words(&status["problems"]["mqtt"]));
}

#[test]
fn tls_and_the_password_are_checked_and_the_password_shows_nowhere() {
    let broker = Broker::start();
    let mut daemon = Daemon::prepare("");
    let login = format!("user = 'lathe'\npassword_file = {:?}", daemon.path("password"));
    let trust = format!("ca_file = {:?}", broker.path("ca.pem"));
    let config = |host: &str, trust: &str| {
        let url = format!("url = 'mqtts://{host}:{}'", broker.tls_port);
        format!("{MACROS}[mqtt]\n{url}\ntopic = 'plant/lathe'\nmacros = '*'\n{login}\n{trust}")
    };
    let shown = |daemon: &Daemon| {
        let commands = ["check --config ps2kbd.toml", "report --config ps2kbd.toml --output -"];
        let commands = commands.into_iter().chain(["status", "status --json"]);
        let outputs = commands.map(|line| exits(daemon, line, 0)).map(|it| it.stdout + &it.stderr);
        outputs.collect::<String>() + &daemon.log()
    };
    store(&daemon, "password", "zq-wrong\n");
    daemon.configure(&config("localhost", ""));
    daemon.launch();
    expect_problem(&daemon, "set mqtt.ca_file");
    reload(&daemon, &config("127.0.0.1", &trust));
    expect_problem(&daemon, "subject alternative name");
    let good = config("localhost", &trust);
    reload(&daemon, &good);
    expect_problem(&daemon, "it refuses the login");
    assert!(!shown(&daemon).contains("zq-"));

    store(&daemon, "password", format!("\u{FEFF}{PASSWORD}\r\n"));
    reload(&daemon, &good);
    let plant = Plant::join(broker, daemon);
    plant.types(say("a"));
    assert_eq!(plant.daemon.status()["problems"], json!({}));
    let all = shown(&plant.daemon);
    assert!(all.contains("connected to mqtts://localhost") && !all.contains("zq-"), "{all}");

    fs::remove_file(plant.daemon.path("password")).unwrap();
    exits(&plant.daemon, "check --config ps2kbd.toml", 0).complains("the password file");
    reload(&plant.daemon, &good);
    assert!(problem(&plant.daemon, "reload").contains("cannot use the password file"));
    plant.types(say("b"));
    plant.daemon.expect_screen("ab");
}

#[test]
fn the_daemon_types_without_its_broker_and_comes_back_to_it() {
    let mut broker = Broker::start();
    broker.kill();
    let (daemon, web) = web::start(&config(broker.port, "macros = '*'"));
    let doctor = || daemon.run(&["doctor", "--config", "ps2kbd.toml"]).stdout;
    expect_problem(&daemon, "check that the broker runs");
    assert!(web.ask("GET /metrics").text().contains("\nps2kbd_mqtt_connected 0\n"));
    exits(&daemon, "type a", 0);
    broker.launch();
    wait_until_connected(&daemon);
    assert!(doctor().contains("ok    mqtt      connected to mqtt://127.0.0.1"));

    broker.kill();
    problem(&daemon, "mqtt");
    broker.launch();
    let status = wait_until_connected(&daemon);
    assert_eq!(status["problems"], json!({}));
    let listener = broker.listen("plant/#");
    listener.wait_for_last(ONLINE, |it| it == "online");
    assert_eq!(ask(&broker, &listener, say("b"))["receipt"]["state"], "done");
    daemon.expect_screen("ab");
    let metrics = web.ask("GET /metrics").text();
    for sample in ["connected 1", "connections_total 2", "requests_total 1", "refused_total 0"] {
        assert!(metrics.contains(&format!("\nps2kbd_mqtt_{sample}\n")), "{sample} in {metrics}");
    }
    daemon.expect_log("connected to the broker mqtt://127.0.0.1");
    daemon.expect_log("mqtt: the problem is over");
}

#[test]
fn a_job_that_ends_while_the_network_is_down_gets_its_receipt_afterwards() {
    let broker = Broker::start();
    let proxy = Proxy::to(broker.port);
    let daemon = Daemon::start(&config(proxy.port, "macros = '*'"));
    let plant = Plant::join(broker, daemon);
    plant.broker.publish(RUN, json!({"id": "a", "macro": "hold"}));
    plant.daemon.expect_held(&["ShiftLeft"]);
    let stall = proxy.stall.lock().unwrap();
    proxy.cut();
    problem(&plant.daemon, "mqtt");
    exits(&plant.daemon, "cancel", 0);
    drop(stall);
    let answer = plant.listener.nth(RECEIPT, 0);
    assert_eq!([&answer["id"], &answer["receipt"]["reason"]], ["a", "cancelled"]);
}

#[test]
fn online_follows_the_daemon_and_a_stop_sends_the_last_receipt() {
    let mut plant = Plant::start("macros = '*'");
    let online = plant.broker.listen(ONLINE);
    let expect = |word| drop(online.wait_for_last(ONLINE, |it| it == word));
    expect("online");
    plant.daemon.stop(Signal::SIGKILL);
    expect("offline");
    plant.daemon.launch();
    expect("online");
    reload(&plant.daemon, "");
    expect("offline");
    assert_eq!(plant.daemon.status().get("mqtt"), None);
    plant.reload("macros = '*'");
    expect("online");

    plant.broker.publish(RUN, json!({"macro": "hold"}));
    plant.daemon.expect_held(&["ShiftLeft"]);
    assert!(plant.daemon.stop(Signal::SIGTERM).success());
    assert_eq!(plant.listener.nth(RECEIPT, 0)["receipt"]["reason"], "shutdown");
    expect("offline");
    assert_eq!(plant.broker.listen(ONLINE).payloads(ONLINE), ["offline"]);
}

#[test]
fn the_status_is_retained_and_spaced_and_has_no_key_screen_or_script() {
    let plant = Plant::start("");
    let start = Instant::now();
    let listener = plant.broker.listen(STATUS);
    exits(&plant.daemon, "type zqzqzqzqzqzqzqzq", 0);
    let _holder = Socket::holding_shift(&plant.daemon);
    plant.reload("macros = ['zq']");
    assert!(problem(&plant.daemon, "reload").contains("zq"));
    let last = listener.wait_for_last(STATUS, |it| it.contains("kept the old"));
    let status: Value = serde_json::from_str(&last).unwrap();
    assert_eq!([&status["host"], &status["jobs"][0]["state"]], ["ready", "running"]);
    assert_eq!((status.get("held"), status.get("pc")), (None, None));
    let all = listener.payloads(STATUS);
    assert!(all.iter().all(|it| !it.contains("zq") && !it.contains("Shift")), "{all:?}");
    // The retained one, and one at each end of the time.
    assert!(all.len() as u64 <= start.elapsed().as_secs() + 3);
    assert!(!plant.broker.listen(STATUS).payloads(STATUS).is_empty());
}

#[test]
fn the_rights_in_the_manual_are_enough() {
    let manual = include_str!("../../../docs/guides/many-pis.md");
    let rights = manual.split("```acl\n").nth(1).unwrap().split("```").next().unwrap();
    // The first line is for the test's own clients, which have no name.
    let broker = Broker::with_rights(&format!("topic readwrite #\n{rights}"));
    let mut daemon = Daemon::prepare("");
    store(&daemon, "password", PASSWORD);
    let keys =
        format!("macros = '*'\nuser = 'lathe'\npassword_file = {:?}", daemon.path("password"));
    daemon.configure(&config(broker.port, &keys).replace("plant/", "ps2kbd/"));
    daemon.launch();
    let listener = broker.listen("ps2kbd/#");
    listener.wait_for_last("ps2kbd/lathe/online", |it| it == "online");
    listener.nth("ps2kbd/lathe/status", 0);
    broker.publish("ps2kbd/lathe/run", say("a"));
    assert_eq!(listener.nth("ps2kbd/lathe/receipt", 0)["receipt"]["state"], "done");
    assert_eq!(daemon.status()["problems"], json!({}));
}

#[test]
fn a_silent_broker_is_given_up_and_what_lay_in_its_connection_is_never_typed() {
    let broker = Broker::start();
    let proxy = Proxy::to(broker.port);
    let daemon = Daemon::start(&config(proxy.port, "macros = '*'\nmax_wait_s = 600"));
    let plant = Plant::join(broker, daemon);
    let stall = proxy.stall.lock().unwrap();
    plant.broker.publish(RUN, say("late"));
    exits(&plant.daemon, "type a", 0);
    expect_problem(&plant.daemon, "has not answered for 10 s");
    drop(stall);
    wait_until_connected(&plant.daemon);
    plant.types(say("b"));
    plant.daemon.expect_screen("ab");
}

#[test]
fn a_missing_right_and_a_twin_are_problems() {
    let broker = Broker::with_rights("topic read #\n");
    let daemon = Daemon::start(&config(broker.port, ""));
    expect_problem(&daemon, "let this user write");
    let _twin = Daemon::start(&config(broker.port, ""));
    daemon.expect_log("no other Pi has the same topic");
}

#[test]
fn an_answer_that_a_dying_connection_has_swallowed_is_sent_again() {
    let broker = Broker::start();
    let proxy = Proxy::to(broker.port);
    let config = config(proxy.port, "allow_text = true");
    let plant = Plant::join(broker, Daemon::start(&config));
    let holder = Socket::holding_shift(&plant.daemon);
    plant.broker.publish(RUN, json!({"id": "7", "text": "a"}));
    plant.daemon.wait_for("the job", |it| it["jobs"][1].is_object());

    let stall = proxy.stall.lock().unwrap();
    drop(holder);
    plant.daemon.wait_for("its end", |it| it["jobs"] == json!([]));
    proxy.cut();
    drop(stall);
    assert_eq!(plant.listener.nth(RECEIPT, 0)["id"], "7");
}

#[test]
fn a_request_can_shorten_its_wait() {
    let plant = Plant::start("allow_text = true\nmax_wait_s = 600");
    let _holder = Socket::holding_shift(&plant.daemon);
    let answer = plant.ask(json!({"text": "a", "max_wait_s": 4}));
    assert_eq!(answer["receipt"]["reason"], "too-late", "{answer}");
}
