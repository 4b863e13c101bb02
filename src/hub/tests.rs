//! The hub, with the test in the place of the engine.

use futures_util::FutureExt;
use ps2kbd_core::engine::{FrameRecord, Link, Meaning};
use ps2kbd_core::job::{JobOutcome, JobState, StopReason};
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeyEvent;
use ps2kbd_core::keyboard::Motion;
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Direction, Frame, Outcome};
use ps2kbd_input::text::{JobRequest, Plan};

use super::*;
use crate::linux::realtime::ThreadLink;
use crate::trace::Entry;

struct Bench {
    hub: Hub,
    link: EngineLink,
    pump: Pump,
}

impl Bench {
    fn new() -> Self {
        let (hub, link, pump) = Hub::new().unwrap();
        Self { hub, link, pump }
    }

    /// What the engine would get, as in `+KeyA -KeyA`. A press that does not repeat is `=KeyA`.
    fn commands(&mut self) -> String {
        let describe = |command| match command {
            Command::Press { key, repeats: true, .. } => format!("+{key}"),
            Command::Press { key, .. } => format!("={key}"),
            Command::Release { key, .. } => format!("-{key}"),
            Command::Submit(job) => format!("job{}", job.id),
            Command::Stop { job: Some(id), reason } => format!("{reason}{id}"),
            Command::Stop { job: None, reason } => reason.to_string(),
            other => format!("{other:?}"),
        };
        Vec::from_iter(std::iter::from_fn(|| self.link.next_command()).map(describe)).join(" ")
    }

    fn end_job(&mut self, id: u64, state: JobState, sent: u32) {
        self.link.job_ended(plan("").into_job(id), JobOutcome { id, state, reason: None, sent });
        self.pump.drain();
    }

    fn record(&mut self, direction: Direction, byte: u8, meaning: Meaning) {
        let frame = Frame {
            direction,
            start: Instant::ZERO,
            first_edge: Instant::ZERO,
            byte,
            outcome: Outcome::Complete,
            late: false,
            longest_phase: Duration::ZERO,
            changes: heapless::Vec::new(),
        };
        self.link.record(&FrameRecord { frame, meaning, latency: None });
    }

    fn history(&mut self) -> Vec<String> {
        self.pump.drain();
        let describe = |entry| match entry {
            Entry::Frame(frame) => format!("{:02X}", frame.byte),
            missed @ Entry::Missed { .. } => missed.to_string(),
        };
        self.hub.history().into_iter().map(describe).collect()
    }
}

const KEY_BYTE: Meaning = Meaning::Key { key: KeyA, motion: Motion::Press, last: true };

fn plan(text: &str) -> Plan {
    Config::default().typing.plan(&JobRequest::text(text)).unwrap()
}

fn press(source: &Source, key: Key) -> Result<(), Refusal> {
    source.press(key).now_or_never().unwrap()
}

#[test]
fn presses_and_releases_are_paired_whatever_the_source_does() {
    let mut bench = Bench::new();
    let source = bench.hub.source("keyboard", SourceKind::Local);
    source.release(KeyB);
    for key in [ShiftLeft, KeyA, KeyA] {
        press(&source, key).unwrap();
    }
    drop(source);
    assert_eq!(bench.commands(), "+ShiftLeft +KeyA -KeyA -ShiftLeft");
    assert_eq!(bench.hub.status().sources, []);
}

#[test]
fn a_full_ring_makes_a_thread_wait_and_loses_nothing() {
    let mut bench = Bench::new();
    let source = bench.hub.source("scanner", SourceKind::Local);
    let keys = || Key::ALL.iter().cycle().take(3 * link::COMMANDS);
    let scanner = std::thread::spawn(move || {
        for &key in keys() {
            let tap = [KeyEvent::Press { key, repeats: true }, KeyEvent::Release(key)];
            source.send_blocking(&tap, Instant::ZERO).unwrap();
        }
    });
    while bench.hub.state().commands.has_room() {
        std::thread::sleep(ps2kbd_core::time::millis(1));
    }
    assert!(!scanner.is_finished());
    let mut got = String::new();
    while got.split_whitespace().count() < 2 * keys().count() {
        got += &(bench.commands() + " ");
        bench.pump.drain();
    }
    let wanted: String = keys().map(|key| format!("+{key} -{key} ")).collect();
    assert!(got.split_whitespace().eq(wanted.split_whitespace()));
}

#[test]
fn a_full_ring_makes_a_task_wait() {
    let mut bench = Bench::new();
    let source = bench.hub.source("scanner", SourceKind::Local);
    while source.press(KeyA).now_or_never().is_some() {
        source.release(KeyA);
    }
    let mut waiting = Box::pin(source.press(KeyB));
    assert_eq!((&mut waiting).now_or_never(), None);
    bench.commands();
    bench.pump.drain();
    assert_eq!(waiting.now_or_never(), Some(Ok(())));
    assert_eq!(bench.commands(), "+KeyA -KeyA +KeyB");
}

#[test]
fn injected_keys_repeat_only_on_request_and_yield_to_jobs() {
    let mut bench = Bench::new();
    let remote = bench.hub.source("browser", SourceKind::Injected);
    press(&remote, KeyA).unwrap();
    remote.repeat(KeyA);
    remote.repeat(KeyB);
    bench.hub.submit(plan("x"), "test").unwrap();
    assert_eq!(press(&remote, KeyB), Err(Refusal::Busy));
    assert_eq!(bench.hub.jobs_ended().now_or_never(), None);
    remote.release(KeyA);
    bench.end_job(1, JobState::Done, 1);
    assert_eq!(bench.hub.jobs_ended().now_or_never(), Some(()));
    press(&remote, KeyB).unwrap();
    bench.hub.cancel_all();
    drop(remote);
    assert_eq!(bench.commands(), "=KeyA Repeat(KeyA) job1 -KeyA =KeyB -KeyB");
}

#[test]
fn a_lockout_stops_what_is_injected_and_leaves_local_keys_alone() {
    let mut bench = Bench::new();
    let remote = bench.hub.source("browser", SourceKind::Injected);
    let local = bench.hub.source("keyboard", SourceKind::Local);
    press(&remote, ShiftLeft).unwrap();
    bench.hub.submit(plan("x"), "test").unwrap();
    bench.hub.set_lockout(Lock::Switch, true);
    assert!(bench.hub.set_lockout(Lock::Command, false).is_on());
    assert_eq!(press(&remote, KeyA), Err(Refusal::LockedOut));
    assert_eq!(bench.hub.submit(plan("x"), "test").err(), Some(Refusal::LockedOut));
    press(&local, KeyB).unwrap();
    assert_eq!(bench.commands(), "=ShiftLeft job1 locked-out -ShiftLeft +KeyB");
}

#[test]
fn a_hot_key_is_swallowed_only_from_local_sources_and_while_it_is_wanted() {
    let mut bench = Bench::new();
    let mut hotkey = bench.hub.hotkey("ctrl+f1".parse().unwrap());
    let mut chord = |kind, keys: &[Key]| {
        let source = bench.hub.source("source", kind);
        keys.iter().for_each(|&key| press(&source, key).unwrap());
        drop(source);
        bench.commands().contains("F1")
    };
    assert!(chord(SourceKind::Injected, &[ControlLeft, F1]));
    assert!(chord(SourceKind::Local, &[ControlLeft, AltLeft, F1]));
    assert!(chord(SourceKind::Local, &[F1]));
    assert_eq!(hotkey.pressed().now_or_never(), None);
    assert!(!chord(SourceKind::Local, &[ControlRight, F1]));
    assert_eq!(hotkey.pressed().now_or_never(), Some(()));
    drop(hotkey);
    assert!(chord(SourceKind::Local, &[ControlLeft, F1]));
}

#[test]
fn a_job_is_followed_to_its_receipt_and_stops_with_its_client() {
    let mut bench = Bench::new();
    let mut job = bench.hub.submit(plan("abc"), "ann").unwrap().stop_on_drop();
    drop(bench.hub.submit(plan("left alone"), "bob").unwrap());
    drop(bench.hub.submit(plan("orphan"), "bob").unwrap().stop_on_drop());
    bench.link.publish(&Snapshot { job: Some((1, 2)), ..Snapshot::default() });
    bench.pump.drain();
    let progress = job.changed().now_or_never().unwrap();
    assert_eq!(progress.to_string(), "job 1 running, 2 of 3 characters sent");
    let reason = Some(StopReason::HostReset);
    let ending = JobOutcome { id: 1, state: JobState::Interrupted, reason, sent: 2 };
    bench.link.job_ended(plan("").into_job(1), ending);
    bench.pump.drain();
    let receipt = job.finished().now_or_never().unwrap();
    assert_eq!((receipt.reason, receipt.sent), (reason, 2));
    drop(job);
    assert_eq!(bench.hub.job(1).unwrap().receipt(), receipt);
    assert_eq!(bench.commands(), "job1 job2 job3 client-gone3");
}

#[test]
fn the_queue_and_the_table_of_receipts_are_bounded() {
    let mut bench = Bench::new();
    let long = || Plan { steps: vec![plan("x").steps[0]; jobs::MAX_QUEUED_STEPS], ..plan("x") };
    bench.hub.submit(plan("x"), "test").unwrap();
    assert_eq!(bench.hub.submit(long(), "test").err(), Some(Refusal::TooManySteps));
    for _ in 1..MAX_JOBS {
        bench.hub.submit(plan("x"), "test").unwrap();
    }
    assert_eq!(bench.hub.submit(plan("x"), "test").err(), Some(Refusal::TooManyJobs));
    for id in 1..=jobs::KEPT_RECEIPTS as u64 + 1 {
        bench.end_job(id, JobState::Done, 1);
        bench.hub.submit(plan("x"), "test").unwrap();
    }
    assert!(bench.hub.job(1).is_none() && bench.hub.job(2).is_some());
}

#[test]
fn what_follows_a_stop_is_kept_for_the_next_engine() {
    let mut bench = Bench::new();
    let source = bench.hub.source("keyboard", SourceKind::Local);
    press(&source, KeyA).unwrap();
    bench.hub.stop_engine();
    source.release(KeyA);
    press(&source, KeyB).unwrap();
    assert_eq!(bench.commands(), "+KeyA Shutdown");
    bench.link.attach();
    assert_eq!(bench.commands(), "+KeyB");
}

#[test]
fn a_slow_reader_is_told_exactly_how_much_it_missed() {
    let mut bench = Bench::new();
    let mut reader = bench.hub.records();
    // Both the wire's ring and the reader's buffer overflow.
    let batches = [link::RECORDS + 7, link::RECORDS, records::READER_SLACK / 2, 1];
    for count in batches {
        (0..count).for_each(|_| bench.record(Direction::ToHost, 0x1C, KEY_BYTE));
        bench.pump.drain();
    }
    let (mut read, mut missed) = (0, 0);
    while let Some(entry) = reader.next().now_or_never() {
        match entry.unwrap() {
            Entry::Frame(_) => read += 1,
            Entry::Missed { frames } => missed += frames as usize,
        }
    }
    assert_eq!((read, read + missed), (records::READER_SLACK, batches.iter().sum()));
}

#[test]
fn the_history_starts_at_the_last_reset_is_bounded_and_holds_no_key() {
    let mut bench = Bench::new();
    bench.record(Direction::FromHost, 0xF4, Meaning::Command);
    bench.record(Direction::FromHost, 0xFF, Meaning::Command);
    bench.record(Direction::ToHost, 0xFA, Meaning::Reply);
    bench.record(Direction::ToHost, 0x1C, KEY_BYTE);
    bench.record(Direction::FromHost, 0xFE, Meaning::Command);
    bench.record(Direction::ToHost, 0x1C, Meaning::Reply);
    assert_eq!(bench.history(), ["FF", "FA", "FE"]);
    for _ in 0..2 * records::HISTORY_PART {
        bench.record(Direction::FromHost, 0xEE, Meaning::Command);
    }
    let history = bench.history();
    assert_eq!((history.len(), &*history[0]), (2 * records::HISTORY_PART + 1, "FF"));
    assert_eq!(history[records::HISTORY_PART], "missed 3 frames");
}

#[test]
fn a_status_without_secrets_names_no_key() {
    let mut bench = Bench::new();
    let screen = || PcStatus { screen: "hunter2".into(), held: vec![KeyH] };
    bench.hub.update_facts(|facts| facts.pc = Some(Arc::new(screen)));
    bench.link.publish(&Snapshot { held: [KeyH].into_iter().collect(), ..Snapshot::default() });
    bench.pump.drain();
    let json = |status: Status| serde_json::to_string(&status).unwrap();
    let (whole, stripped) = (json(bench.hub.status()), json(bench.hub.status().without_secrets()));
    for secret in ["KeyH", "hunter2"] {
        assert!(whole.contains(secret) && !stripped.contains(secret));
    }
}
