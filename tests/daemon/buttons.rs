//! Buttons without a GPIO chip, and their manual. The rig has the real lines.

use serde_json::json;

use crate::harness::{exits, problem, reload, web};

#[test]
fn a_button_without_its_chip_is_a_problem_of_its_own_until_it_is_removed() {
    let (daemon, web) = web::start("[[button]]\nline = 'absent:17'\nkey = 'F5'\n");
    assert!(problem(&daemon, "button 1").contains("found no GPIO chip \"absent\""));
    exits(&daemon, "type a", 0);
    let list = json!([{"name": "button 1", "line": "absent:17", "state": "unavailable"}]);
    assert_eq!(
        daemon.status()["buttons"],
        json!({"closings": 0, "refused": 0, "outputs": [], "list": list})
    );
    assert!(exits(&daemon, "status", 0).stdout.contains("on line absent:17 is not available"));
    assert!(
        exits(&daemon, "doctor --config ps2kbd.toml", 1).stdout.contains("button 1: it does not")
    );
    assert!(web.ask("GET /metrics").text().contains("\nps2kbd_button_closings_total 0\n"));
    for (token, count) in [("everything", 1), ("only-status", 0)] {
        let text = web.token(token).ask("GET /api/v1/status").text();
        assert_eq!(text.matches("\"unavailable\"").count(), count, "{text}");
    }
    assert_eq!(daemon.log().matches("button 1: it does not work").count(), 1);

    reload(&daemon, "");
    let status = daemon.status();
    assert_eq!((&status["problems"], &status["buttons"]["list"]), (&json!({}), &json!([])));
}

#[test]
fn the_examples_in_the_manual_load() {
    let blocks = include_str!("../../docs/guides/buttons.md").split("```toml\n").skip(1);
    let examples = Vec::from_iter(blocks.map(|block| block.split("```").next().unwrap()));
    assert!(examples.len() >= 2);
    for example in examples {
        let config = ps2kbd_config::Config::parse(example);
        assert!(config.as_ref().is_ok_and(|it| !it.buttons.is_empty()), "{example}: {config:?}");
    }
}
