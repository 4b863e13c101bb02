//! Takes out of a report what could hold a password: scripts, key maps, and errors that quote them.

use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use ps2kbd_config::Config;
use serde_json::Value;
use toml_edit::{DocumentMut, Item, Table};

use crate::support::text::one_line;

const LEFT_OUT: &str = "(left out)";

/// What is known to be harmless. Any other key is left out, so a new one is safe by default.
#[rustfmt::skip]
const SHOWN: &[&str] = &[
    "state_dir", "gpio", "keyboard", "wire", "xt", "typing", "lockout", "control", "http",
    "input.name", "input.id", "input.ignore", "input.grab", "input.leds",
    "input.mode", "input.layout", "input.macro", "input.end", "input.idle_ms", "input.decimal",
    "input.repeats", "input.max_wait_s", "input.obey_lockout",
    "serial.device", "serial.baud", "serial.format", "serial.macro", "serial.end", "serial.idle_ms",
    "serial.max_pause_ms", "serial.decimal", "serial.repeats", "serial.max_wait_s", "serial.obey_lockout",
    "serial.preset", "serial.encoding", "serial.checksum", "serial.allow", "serial.unit",
    "serial.empty_below", "serial.ask.every_ms", "serial.rule.macro",
    "input.max_pause_ms", "input.checksum", "input.allow", "input.rule.macro", "output", "modbus",
    "matrix.preset", "matrix.rows", "matrix.columns", "matrix.decoder", "matrix.drive",
    "matrix.diodes", "matrix.debounce_ms", "matrix.settle_us", "matrix.fn_keypad", "matrix.macros",
    "matrix.leds",
    "button.line", "button.macro", "button.active_low", "button.debounce_ms", "button.repeat",
    "button.max_wait_s", "button.obey_lockout",
    "trigger.on", "trigger.file", "trigger.literal", "trigger.most_runs",
    "trigger.max_wait_s", "trigger.through_resets", "trigger.macro",
    "macro.name", "macro.file", "macro.confirm",
    "mqtt.url", "mqtt.allow_plain", "mqtt.ca_file", "mqtt.topic", "mqtt.macros", "mqtt.allow_text",
    "mqtt.max_wait_s", "mqtt.home_assistant", "mqtt.publish_readings",
];

pub fn configuration(config: &Config) -> anyhow::Result<String> {
    let mut document: DocumentMut = toml::to_string(&config.tables)?.parse()?;
    hide_in("", &mut document);
    Ok(document.to_string())
}

fn hide_in(prefix: &str, table: &mut Table) {
    let mut hidden = Vec::new();
    for (name, item) in table.iter_mut() {
        let (key, inner) = (format!("{prefix}{}", name.get()), format!("{prefix}{}.", name.get()));
        let has_shown_keys = SHOWN.iter().any(|shown| shown.starts_with(&inner));
        match item {
            _ if SHOWN.contains(&key.as_str()) => {}
            Item::Table(table) if has_shown_keys => hide_in(&inner, table),
            Item::ArrayOfTables(tables) if has_shown_keys => {
                tables.iter_mut().for_each(|table| hide_in(&inner, table));
            }
            _ => hidden.push(name.get().to_owned()),
        }
    }
    for name in hidden {
        table.insert(&name, toml_edit::value(LEFT_OUT));
    }
}

/// Cuts off the cause of an error in the configuration, as it may quote the file.
pub fn line(text: &str) -> String {
    let text = one_line(text);
    let cause = text.match_indices(", line ").find_map(|(start, words)| {
        let number = &text[start + words.len()..];
        let rest = number.trim_start_matches(|it: char| it.is_ascii_digit());
        rest.strip_prefix(": ").filter(|_| rest.len() < number.len())
    });
    match cause {
        Some(cause) if !cause.starts_with(LEFT_OUT) => {
            format!("{}{LEFT_OUT}", &text[..text.len() - cause.len()])
        }
        _ => text,
    }
}

/// Our choice: several starts of the daemon, in a file that is still small enough to attach.
const LINES: &str = "500";

pub fn journal() -> anyhow::Result<String> {
    let options = ["--unit=ps2kbd", "--no-pager", "--quiet", "--output=json", "--lines", LINES];
    let output = Command::new("journalctl").args(options).output();
    let output = output.map_err(|error| anyhow::anyhow!("cannot run journalctl: {error}"))?;
    anyhow::ensure!(!output.stdout.is_empty(), "the journal has no line that this user may read");
    let entries = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    entries.map(|entry| Ok(journal_line(&entry?))).collect()
}

fn journal_line(entry: &Value) -> String {
    let field = |name: &str| entry[name].as_str();
    let micros = field("__REALTIME_TIMESTAMP").and_then(|it| it.parse().ok()).unwrap_or_default();
    let time = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_micros(micros));
    let text = match field("PS2KBD_EVENT") {
        Some(event) if counts_keys(event) => {
            let words = [Some(event), field("PS2KBD_STATE"), field("PS2KBD_CAUSE")];
            Vec::from_iter(words.into_iter().flatten()).join(" ")
        }
        _ => field("MESSAGE").unwrap_or("(not text)").replace('\n', " "),
    };
    format!("{time} {text}\n")
}

/// The words of these events have the length of a text, which may be a password.
fn counts_keys(event: &str) -> bool {
    event.starts_with("job-") || event.starts_with("keys-") || event == "live-keys"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_keeps_its_place_and_loses_its_cause() {
        let error = "kept the old configuration: /etc/a.toml, line 12: bad \"secret\", line 1: x";
        assert_eq!(line(error), "kept the old configuration: /etc/a.toml, line 12: (left out)");
        let other = "gpio: busy, line 5 of gpiochip0: in use";
        assert_eq!(line(other), other);
    }
}
