//! The end of the daemon's log, without who typed and how much.

use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

/// Our choice: several starts of the daemon, in a file that is still small enough to attach.
const LINES: &str = "500";

pub fn journal() -> anyhow::Result<String> {
    let options = ["--unit=ps2kbd", "--no-pager", "--quiet", "--output=json", "--lines", LINES];
    let output = Command::new("journalctl").args(options).output();
    let output = output.map_err(|error| anyhow::anyhow!("cannot run journalctl: {error}"))?;
    anyhow::ensure!(!output.stdout.is_empty(), "the journal has no line that this user may read");
    let entries = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    entries.map(|entry| Ok(line(&entry?))).collect()
}

fn line(entry: &Value) -> String {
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
