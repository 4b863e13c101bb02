//! Readers through their public interface: bytes or keys give readings, and readings give values.

mod properties;
mod scanner;
mod serial;

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::time::{Instant, millis};

use super::*;
use crate::text::tests::settings_for;
use crate::text::{JobRequest, Layout, Pattern, Plan};

const NONE: [&str; 0] = [];

fn at(ms: u64) -> Instant {
    Instant::ZERO + millis(ms)
}

fn framing(ends: &[&str], idle_ms: Option<u64>) -> Framing {
    let ends = ends.iter().map(|&end| end.into()).collect();
    Framing {
        ends,
        idle: idle_ms.map(millis),
        max_pause: millis(1000),
        checksum: Checksum::None,
        encoding: None,
    }
}

/// A sound reading as its text, and a damaged one as its cause in brackets.
fn shown(readings: impl IntoIterator<Item = Reading>) -> Vec<String> {
    let show = |it: Reading| it.damage.map_or(it.text, |cause| format!("[{cause:?}]"));
    readings.into_iter().map(show).collect()
}

/// A port that was empty when it was opened.
fn port(ends: &[&str], idle_ms: Option<u64>) -> SerialDecoder {
    let mut port = SerialDecoder::new(framing(ends, idle_ms));
    assert_eq!(port.silence(at(0)), None);
    port
}

fn line_port() -> SerialDecoder {
    port(&["\r", "\n", "\x03"], None)
}

/// A scanner that was opened at time 0.
fn scanner(layout: &str, idle_ms: Option<u64>) -> ScannerDecoder {
    let layout = Layout::built_in(layout).unwrap().clone();
    let max_pause = millis(idle_ms.unwrap_or(1000));
    let framing = Framing { max_pause, ..framing(&["\r", "\n", "\t"], idle_ms) };
    ScannerDecoder::new(framing, layout, at(0))
}

fn chord(keys: &[Key]) -> Vec<KeyEvent> {
    let presses = keys.iter().map(|&key| KeyEvent::Press { key, repeats: true });
    presses.chain(keys.iter().rev().map(|&key| KeyEvent::Release(key))).collect()
}

/// The events of a scanner that types this text in this layout.
fn events_of(text: &str, layout: &str) -> Vec<KeyEvent> {
    events_in(&settings_for(layout).plan(&JobRequest::text(text)).unwrap())
}

fn events_in(plan: &Plan) -> Vec<KeyEvent> {
    let events = plan.steps.iter().map(|step| match step.action {
        StepAction::Stroke(it) => {
            let keys = [(it.shift, Key::ShiftLeft), (it.altgr, Key::AltRight), (true, it.key)];
            chord(&Vec::from_iter(keys.iter().filter(|it| it.0).map(|it| it.1)))
        }
        StepAction::Wait { ms: 0 } => Vec::new(),
        other => panic!("a text has no {other:?}"),
    });
    events.flatten().collect()
}

fn play(scanner: &mut ScannerDecoder, events: &[KeyEvent], ms: u64) -> Vec<String> {
    shown(events.iter().flat_map(|&event| scanner.key(event, at(ms))))
}

fn filter(pattern: Option<&str>, decimal: char) -> FilterRules {
    let pattern = pattern.map(|it| Pattern::new(it).unwrap());
    FilterRules {
        patterns: vec![pattern],
        checksum: Checksum::None,
        tidies_weight: false,
        decimal,
        takes_repeats: true,
    }
}

fn whole(text: &str, ms: u64) -> Reading {
    Reading { text: text.into(), at: at(ms), damage: None, stray: None }
}

fn values(pattern: &str, reading: &str) -> String {
    format!(
        "{:?}",
        filter(Some(pattern), '.').take(&whole(reading, 0), &[vec![]]).map(|it| it.values)
    )
}

#[test]
fn named_groups_become_values() {
    let pattern = "^(?<sign>-)?(?<n>[0-9]+)(g)$";
    assert_eq!(values(pattern, "-1g"), r#"Ok({"n": "1", "sign": "-", "text": "-1g"})"#);
    assert_eq!(values(pattern, "2g"), r#"Ok({"n": "2", "sign": "", "text": "2g"})"#);
    assert_eq!(values(pattern, "2kg"), "Err(Unmatched)");
    assert_eq!(values("P(?<text>.)", "xPyz"), r#"Ok({"text": "y"})"#);
}

#[test]
fn only_a_number_gets_the_decimal_mark() {
    let marked = |reading: &str, mark| {
        filter(None, mark).take(&whole(reading, 0), &[vec![]]).unwrap().values["text"].clone()
    };
    for number in ["1.5", "-0.25", "+  12.0 ", ".5", "5."] {
        assert_eq!(marked(number, ','), number.replace('.', ","));
    }
    for other in ["1.2.3", "A1.5", "1.5 g", ".", "1,234.5", "1 2.5", "15"] {
        assert_eq!(marked(other, ','), other);
    }
    assert_eq!(marked("1,5", '.'), "1,5");
}

#[test]
fn what_gets_typed_is_the_scripts_values_or_else_the_whole_reading() {
    let (rules, reading) = (filter(Some("(?<weight>.+) (?<time>.+)"), ','), whole("1.5 07:14", 0));
    assert_eq!(rules.take(&reading, &[vec!["weight".into()]]).unwrap().typed, ["1.5"]);
    assert_eq!(rules.take(&reading, &[vec![]]).unwrap().typed, ["1.5 07:14"]);
}

#[test]
fn stray_bytes_spoil_a_reading_only_if_they_would_change_what_is_typed() {
    for (pattern, stray, typed) in [
        ("(?<n>[0-9]+)", "K", Ok(vec!["23".to_owned()])),
        ("^(?<n>[0-9]+)$", "K", Ok(vec!["23".to_owned()])),
        ("(?<n>[0-9]+)", "1", Err(Skip::Broken)),
        ("(?<n>.+)", "K", Err(Skip::Broken)),
        ("^K(?<n>.+)", "K", Err(Skip::Unmatched)),
    ] {
        let reading = Reading { stray: Some(stray.into()), ..whole("23", 0) };
        let taken = filter(Some(pattern), '.').take(&reading, &[vec!["n".into()]]);
        assert_eq!(taken.map(|it| it.typed), typed, "{pattern} after {stray}");
    }
}
