//! Readers through their public interface: bytes or keys give readings, and readings give values.

mod filter;
mod properties;
mod scanner;
mod serial;

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::time::{Instant, millis};

use super::*;
use crate::text::{AltCodes, JobRequest, Layout, Layouts, Pattern, Plan, TypingSettings};

fn at(ms: u64) -> Instant {
    Instant::ZERO + millis(ms)
}

fn framing(ends: &[&str], idle_ms: Option<u64>) -> Framing {
    let ends = ends.iter().map(|&end| end.into()).collect();
    Framing { ends, idle: idle_ms.map(millis), max_pause: millis(1000) }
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

/// It was opened at time 0.
fn scanner(layout: &str, idle_ms: Option<u64>) -> ScannerDecoder {
    let layout = Layout::built_in(layout).unwrap().clone();
    let max_pause = millis(idle_ms.unwrap_or(1000));
    let framing = Framing { max_pause, ..framing(&["\r", "\n", "\t"], idle_ms) };
    ScannerDecoder::new(framing, layout, at(0))
}

fn typing(layout: &str) -> TypingSettings {
    TypingSettings {
        layouts: Layouts::default(),
        layout: Layout::built_in(layout).unwrap().clone(),
        cps: 25.0,
        enter_pause: millis(250),
        alt_codes: AltCodes::Off,
        keys: Key::ALL.iter().copied().collect(),
        has_83_keys: false,
    }
}

fn chord(keys: &[Key]) -> Vec<KeyEvent> {
    let presses = keys.iter().map(|&key| KeyEvent::Press { key, repeats: true });
    presses.chain(keys.iter().rev().map(|&key| KeyEvent::Release(key))).collect()
}

/// The events of a scanner that types this text in this layout.
fn events_of(text: &str, layout: &str) -> Vec<KeyEvent> {
    events_in(&typing(layout).plan(&JobRequest::text(text)).unwrap())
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
    FilterRules { pattern, decimal, takes_repeats: true }
}

fn whole(text: &str, ms: u64) -> Reading {
    Reading { text: text.into(), at: at(ms), damage: None, stray: None }
}
