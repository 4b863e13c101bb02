//! The services, with the test in the place of the engine.

use futures_util::FutureExt;
use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, FrameRecord, Link, LossCause, Meaning, Notice, Snapshot};
use ps2kbd_core::job::{JobOutcome, JobProgress, JobState, MAX_JOBS, StopReason};
use ps2kbd_core::key::Key::*;
use ps2kbd_core::key::{Key, KeyEvent, KeyMotion};
use ps2kbd_core::mouse::{Button, Motion, MouseEvent};
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Direction, Frame, FrameOutcome};
use ps2kbd_input::pointer::PointerEvent;
use ps2kbd_input::text::{JobRequest, Plan};

use super::router::Lock;
use super::wire::{COMMAND_SLOTS, EngineLink, RECORD_SLOTS, ThreadLink, trace_log};
use super::{jobs, *};
use crate::daemon::wire::dispatcher::Dispatcher;
use crate::protocol::{ErrorKind, PcStatus, RequestResult, Status, TraceEntry};

pub struct TestDaemon {
    pub services: Services,
    link: EngineLink,
    dispatcher: Dispatcher,
}

impl TestDaemon {
    pub fn new() -> Self {
        let (services, link, dispatcher) =
            Services::new(&Config::default().into(), Default::default()).unwrap();
        Self { services, link, dispatcher }
    }

    /// What the engine would get, as in `+KeyA -KeyA`. A press that does not repeat is `=KeyA`.
    pub fn commands(&mut self) -> String {
        let describe = |command| match command {
            Command::Press { key, repeats: true, .. } => format!("+{key}"),
            Command::Press { key, .. } => format!("={key}"),
            Command::Release { key, .. } => format!("-{key}"),
            Command::Submit(job) => format!("job{}", job.id),
            Command::Withdraw(id) => format!("withdraw{id}"),
            Command::Stop { job: Some(id), reason } => format!("{reason}{id}"),
            Command::Stop { job: None, reason } => reason.to_string(),
            Command::Mouse { event: MouseEvent::Hold(buttons), .. } => format!("[{buttons}]"),
            Command::Mouse { event: MouseEvent::Move(motion), .. } => format!("x{}", motion.x),
            Command::Mouse { event: MouseEvent::ExactMove(it), .. } => format!("exactly x{}", it.x),
            other => format!("{other:?}"),
        };
        let commands = std::iter::from_fn(|| self.link.next_command());
        Vec::from_iter(commands.filter(|it| !matches!(it, Command::Mark(_))).map(describe))
            .join(" ")
    }

    pub fn publish(&mut self, snapshot: &Snapshot) {
        self.link.publish(snapshot);
        self.dispatcher.drain();
    }

    pub fn end_job(&mut self, id: u64, state: JobState, sent: u32) {
        let outcome = JobOutcome { id, state, reason: None, sent, has_typed: sent > 0 };
        self.link.job_ended(plan("").into_job(id), outcome);
        self.dispatcher.drain();
    }

    fn submit(&self, plan: Plan) -> RequestResult<JobHandle> {
        self.submit_tied(plan, Tie::None)
    }

    fn submit_tied(&self, plan: Plan, tie: Tie) -> RequestResult<JobHandle> {
        let submission = Submission { tie, ..Submission::new(Work::Planned(plan), user("test")) };
        self.services.jobs.submit(submission).now_or_never().unwrap()
    }

    pub fn record(&mut self, direction: Direction, byte: u8, meaning: Meaning) {
        let frame = Frame {
            direction,
            start: Instant::ZERO,
            first_edge: Instant::ZERO,
            byte,
            outcome: FrameOutcome::Complete,
            late: false,
            longest_phase: Duration::ZERO,
            changes: heapless::Vec::new(),
        };
        self.link.record(&FrameRecord { port: Default::default(), frame, meaning, latency: None });
    }

    fn history(&mut self) -> Vec<String> {
        self.dispatcher.drain();
        let describe = |entry| match entry {
            TraceEntry::Frame(frame) => format!("{:02X}", frame.byte),
            missed @ TraceEntry::Missed { .. } => missed.to_string(),
        };
        self.services.trace.history().into_iter().map(describe).collect()
    }
}

const KEY_BYTE: Meaning = Meaning::Key { key: KeyA, motion: KeyMotion::Press, last: true };

fn plan(text: &str) -> Plan {
    Config::default().typing.plan(&JobRequest::text(text)).unwrap()
}

pub fn user(name: &str) -> Actor {
    Actor::Local { user: Some(name.into()), login_user: None }
}

fn press(source: &Source, key: Key) -> Result<(), ErrorKind> {
    source.press(key).now_or_never().unwrap().map_err(|error| error.kind)
}

#[track_caller]
fn assert_queue_is_full(submitted: RequestResult<JobHandle>, limit: &str) {
    let error = submitted.err().unwrap();
    assert!(error.kind == ErrorKind::QueueFull && error.message.contains(limit), "{error}");
}

#[test]
fn presses_and_releases_are_paired_whatever_the_source_does() {
    let mut daemon = TestDaemon::new();
    let source = daemon.services.router.source("keyboard", Policy::LOCAL);
    source.release(KeyB);
    for key in [ShiftLeft, KeyA, KeyA] {
        press(&source, key).unwrap();
    }
    drop(source);
    assert_eq!(daemon.commands(), "+ShiftLeft +KeyA -KeyA -ShiftLeft");
    assert_eq!(daemon.services.status().sources, []);
}

#[test]
fn a_full_ring_makes_a_thread_wait_and_loses_nothing() {
    let mut daemon = TestDaemon::new();
    let source = daemon.services.router.source("scanner", Policy::LOCAL);
    let keys = || Key::ALL.iter().cycle().take(3 * COMMAND_SLOTS);
    let scanner = std::thread::spawn(move || {
        for &key in keys() {
            let tap = [KeyEvent::Press { key, repeats: true }, KeyEvent::Release(key)];
            source.send_blocking(&tap, Instant::ZERO).unwrap();
        }
    });
    while !daemon.services.router.has_backlog() {
        std::thread::sleep(ps2kbd_core::time::millis(1));
    }
    assert!(!scanner.is_finished());
    let mut got = String::new();
    while got.split_whitespace().count() < 2 * keys().count() {
        got += &(daemon.commands() + " ");
        daemon.dispatcher.drain();
    }
    let wanted: String = keys().map(|key| format!("+{key} -{key} ")).collect();
    assert!(got.split_whitespace().eq(wanted.split_whitespace()));
}

#[test]
fn a_full_ring_makes_a_task_wait() {
    let mut daemon = TestDaemon::new();
    let source = daemon.services.router.source("scanner", Policy::LOCAL);
    while source.press(KeyA).now_or_never().is_some() {
        source.release(KeyA);
    }
    let mut waiting = Box::pin(source.press(KeyB));
    assert_eq!((&mut waiting).now_or_never(), None);
    daemon.commands();
    daemon.dispatcher.drain();
    assert_eq!(waiting.now_or_never(), Some(Ok(())));
    assert_eq!(daemon.commands(), "+KeyA -KeyA +KeyB");
}

#[test]
fn injected_keys_repeat_only_on_request_and_yield_to_jobs() {
    let mut daemon = TestDaemon::new();
    let remote = daemon.services.router.source("browser", Policy::REMOTE);
    press(&remote, KeyA).unwrap();
    remote.repeat(KeyA);
    remote.repeat(KeyB);
    daemon.submit(plan("x")).unwrap();
    assert_eq!(press(&remote, KeyB), Err(ErrorKind::Busy));
    assert_eq!(daemon.services.jobs.all_ended().now_or_never(), None);
    remote.release(KeyA);
    daemon.end_job(1, JobState::Done, 1);
    assert_eq!(daemon.services.jobs.all_ended().now_or_never(), Some(()));
    press(&remote, KeyB).unwrap();
    daemon.services.jobs.cancel_all();
    drop(remote);
    assert_eq!(daemon.commands(), "=KeyA Repeat(KeyA) job1 -KeyA =KeyB -KeyB");
}

#[test]
fn a_lockout_stops_what_is_injected_and_leaves_local_keys_alone() {
    let mut daemon = TestDaemon::new();
    let remote = daemon.services.router.source("browser", Policy::REMOTE);
    let local = daemon.services.router.source("keyboard", Policy::LOCAL);
    press(&remote, ShiftLeft).unwrap();
    daemon.submit(plan("x")).unwrap();
    daemon.services.router.set_lockout(Lock::Switch, true);
    daemon.services.router.set_lockout(Lock::Command, false);
    assert!(daemon.services.router.gate().lockout.is_on());
    assert_eq!(press(&remote, KeyA), Err(ErrorKind::LockedOut));
    assert_eq!(daemon.submit(plan("x")).err().map(|error| error.kind), Some(ErrorKind::LockedOut));
    press(&local, KeyB).unwrap();
    assert_eq!(daemon.commands(), "=ShiftLeft job1 locked-out -ShiftLeft +KeyB");
}

#[test]
fn a_hot_key_is_swallowed_only_from_local_sources_and_while_it_is_wanted() {
    let mut daemon = TestDaemon::new();
    let mut hotkey = daemon.services.router.hotkey("ctrl+f1".parse().unwrap());
    let mut chord = |policy, keys: &[Key]| {
        let source = daemon.services.router.source("source", policy);
        keys.iter().for_each(|&key| press(&source, key).unwrap());
        drop(source);
        daemon.commands().contains("F1")
    };
    assert!(chord(Policy::REMOTE, &[ControlLeft, F1]));
    assert!(chord(Policy::LOCAL, &[ControlLeft, AltLeft, F1]));
    assert!(chord(Policy::LOCAL, &[F1]));
    assert_eq!(hotkey.pressed().now_or_never(), None);
    assert!(!chord(Policy::LOCAL, &[ControlRight, F1]));
    assert_eq!(hotkey.pressed().now_or_never(), Some(()));
    drop(hotkey);
    assert!(chord(Policy::LOCAL, &[ControlLeft, F1]));
}

#[test]
fn a_job_is_followed_to_its_receipt_and_stops_with_its_client() {
    let mut daemon = TestDaemon::new();
    let mut job = daemon.submit_tied(plan("abc"), Tie::ToTheEnd).unwrap();
    drop(daemon.submit(plan("left alone")).unwrap());
    drop(daemon.submit_tied(plan("orphan"), Tie::ToTheEnd).unwrap());
    daemon.link.publish(&Snapshot {
        job: Some(JobProgress { id: 1, sent: 2, has_begun: true }),
        ..Snapshot::default()
    });
    daemon.dispatcher.drain();
    let progress = job.changed().now_or_never().unwrap();
    assert_eq!(progress.to_string(), "job 1 running, 2 of 3 characters sent");
    let reason = Some(StopReason::HostReset);
    let outcome =
        JobOutcome { id: 1, state: JobState::Interrupted, reason, sent: 2, has_typed: true };
    daemon.link.job_ended(plan("").into_job(1), outcome);
    daemon.dispatcher.drain();
    let receipt = job.finished().now_or_never().unwrap();
    assert_eq!((receipt.reason, receipt.sent), (reason, 2));
    drop(job);
    assert_eq!(daemon.services.jobs.find(1).unwrap().receipt(), receipt);
    assert_eq!(daemon.commands(), "job1 job2 job3 client-gone3");
}

#[test]
fn the_queue_and_the_table_of_receipts_are_bounded() {
    let mut daemon = TestDaemon::new();
    let long = || Plan { steps: vec![plan("x").steps[0]; jobs::MAX_QUEUED_STEPS], ..plan("x") };
    daemon.submit(plan("x")).unwrap();
    assert_queue_is_full(daemon.submit(long()), "key strokes");
    for _ in 1..MAX_JOBS {
        daemon.submit(plan("x")).unwrap();
    }
    assert_queue_is_full(daemon.submit(plan("x")), "256 jobs");
    for id in 1..=jobs::KEPT_RECEIPTS as u64 + 1 {
        daemon.end_job(id, JobState::Done, 1);
        daemon.submit(plan("x")).unwrap();
    }
    assert!(daemon.services.jobs.find(1).is_none() && daemon.services.jobs.find(2).is_some());
}

#[test]
fn what_follows_a_stop_is_kept_for_the_next_engine() {
    let mut daemon = TestDaemon::new();
    let source = daemon.services.router.source("keyboard", Policy::LOCAL);
    press(&source, KeyA).unwrap();
    daemon.services.router.stop_engine(StopReason::Reload);
    source.release(KeyA);
    press(&source, KeyB).unwrap();
    assert_eq!(daemon.commands(), "+KeyA Shutdown");
    daemon.link.attach();
    assert_eq!(daemon.commands(), "+KeyB");
}

#[test]
fn a_slow_reader_is_told_exactly_how_much_it_missed() {
    let mut daemon = TestDaemon::new();
    let mut reader = daemon.services.trace.follow();
    // Both the wire's ring and the reader's buffer overflow.
    let batches = [RECORD_SLOTS + 7, RECORD_SLOTS, trace_log::READER_BACKLOG / 2, 1];
    for count in batches {
        (0..count).for_each(|_| daemon.record(Direction::ToHost, 0x1C, KEY_BYTE));
        daemon.dispatcher.drain();
    }
    let (mut read, mut missed) = (0, 0);
    while let Some(entry) = reader.next().now_or_never() {
        match entry.unwrap() {
            TraceEntry::Frame(_) => read += 1,
            TraceEntry::Missed { frames } => missed += frames as usize,
        }
    }
    assert_eq!((read, read + missed), (trace_log::READER_BACKLOG, batches.iter().sum()));
}

#[test]
fn the_history_starts_at_the_last_reset_is_bounded_and_holds_no_key() {
    let mut daemon = TestDaemon::new();
    daemon.record(Direction::FromHost, 0xF4, Meaning::Command);
    daemon.record(Direction::FromHost, 0xFF, Meaning::Command);
    daemon.record(Direction::ToHost, 0xFA, Meaning::Reply);
    daemon.record(Direction::ToHost, 0x1C, KEY_BYTE);
    daemon.record(Direction::FromHost, 0xFE, Meaning::Command);
    daemon.record(Direction::ToHost, 0x1C, Meaning::Reply);
    assert_eq!(daemon.history(), ["FF", "FA", "FE"]);
    for _ in 0..2 * trace_log::HISTORY_PART {
        daemon.record(Direction::FromHost, 0xEE, Meaning::Command);
    }
    let history = daemon.history();
    assert_eq!((history.len(), &*history[0]), (2 * trace_log::HISTORY_PART + 1, "FF"));
    assert_eq!(history[trace_log::HISTORY_PART], "missed 3 frames");
}

#[test]
fn a_status_without_secrets_names_no_key() {
    let mut daemon = TestDaemon::new();
    let screen = || PcStatus { screen: "hunter2".into(), held: vec![KeyH], pointer: None };
    daemon.services.keyboard.simulated_pc.send_replace(Some(Box::new(screen)));
    daemon.link.publish(&Snapshot { held: [KeyH].into_iter().collect(), ..Snapshot::default() });
    daemon.dispatcher.drain();
    let json = |status: Status| serde_json::to_string(&status).unwrap();
    let (whole, stripped) =
        (json(daemon.services.status()), json(daemon.services.status_without_secrets()));
    for secret in ["KeyH", "hunter2"] {
        assert!(whole.contains(secret) && !stripped.contains(secret));
    }
}

#[test]
fn each_rule_of_a_policy_acts_alone() {
    let mut daemon = TestDaemon::new();
    let router = daemon.services.router.clone();
    let scanner = router.source("scanner", Policy { yields_to_jobs: true, ..Policy::LOCAL });
    let button = router.source("button", Policy { is_injected: true, ..Policy::LOCAL });
    daemon.submit(plan("x")).unwrap();
    assert_eq!((press(&scanner, KeyA), press(&button, KeyB)), (Err(ErrorKind::Busy), Ok(())));
    daemon.end_job(1, JobState::Done, 1);
    router.set_lockout(Lock::Command, true);
    assert_eq!((press(&scanner, KeyA), press(&button, KeyC)), (Ok(()), Err(ErrorKind::LockedOut)));
    assert_eq!(daemon.commands(), "job1 +KeyB -KeyB +KeyA");
}

#[tokio::test]
async fn a_stop_also_counts_for_a_job_that_is_still_on_its_way_to_the_queue() {
    type Stop = fn(&mut TestDaemon);
    let stops: [(Stop, _); 4] = [
        (|daemon| drop(daemon.services.jobs.cancel_all()), StopReason::Cancelled),
        (
            |daemon| {
                _ = [true, false].map(|on| daemon.services.router.set_lockout(Lock::Switch, on))
            },
            StopReason::LockedOut,
        ),
        (|daemon| daemon.end_job(1, JobState::Interrupted, 1), StopReason::EarlierJobStopped),
        (|daemon| daemon.services.router.stop_engine(StopReason::Reload), StopReason::Reload),
    ];
    for (stop, reason) in stops {
        let mut daemon = TestDaemon::new();
        daemon.submit(plan("xy")).unwrap();
        let submission = Submission::new(JobRequest::text("abc"), user("test"));
        stop(&mut daemon);
        let receipt = daemon.services.jobs.submit(submission).await.unwrap().receipt();
        assert_eq!((receipt.state, receipt.sent), (JobState::Interrupted, 0));
        assert_eq!(receipt.reason, Some(reason));
        daemon.link.attach();
        assert!(!daemon.commands().contains("job2"));
    }
}

#[tokio::test]
async fn a_job_is_withdrawn_when_the_last_client_that_waits_for_it_leaves() {
    for (retry, commands) in [(Tie::UntilBegun, "withdraw1"), (Tie::None, "")] {
        let mut daemon = TestDaemon::new();
        let first = daemon.submit_tied(plan("x"), Tie::UntilBegun).unwrap();
        let second = first.follower().join(retry).await.unwrap();
        drop(first);
        assert_eq!(daemon.commands(), "job1");
        drop(second);
        assert_eq!(daemon.commands(), commands);
    }
}

#[test]
fn what_waits_for_an_engine_that_does_not_come_is_never_typed() {
    let mut daemon = TestDaemon::new();
    let router = daemon.services.router.clone();
    let source = router.source("keyboard", Policy::LOCAL);
    router.stop_engine(StopReason::Reload);
    let job = daemon.submit(plan("x")).unwrap();
    press(&source, KeyA).unwrap();
    let mut notices = daemon.services.keyboard.notices();
    router.set_offline(true);
    daemon.link.discard_commands(StopReason::LinesLost);
    daemon.dispatcher.drain();
    assert_eq!(job.receipt().reason, Some(StopReason::LinesLost));
    assert_eq!(notices.try_recv(), Ok(Notice::KeysLost { events: 1, cause: LossCause::Shutdown }));
    router.set_offline(false);
    source.release(KeyA);
    assert_eq!(daemon.commands(), "");
}

#[test]
fn a_local_key_passes_while_the_status_is_being_read() {
    let mut daemon = TestDaemon::new();
    let source = daemon.services.router.source("keyboard", Policy::LOCAL);
    // This holds a lock that the status needs, as a reader that has lost the CPU would.
    daemon.services.sections.update(|(): &mut ()| press(&source, KeyA).unwrap());
    assert_eq!(daemon.commands(), "+KeyA");
}

#[tokio::test]
async fn a_large_job_is_freed_on_another_thread() {
    let mut daemon = TestDaemon::new();
    daemon.submit(plan(&"x".repeat(100_000))).unwrap();
    let Some(Command::Submit(job)) = daemon.link.next_command() else { panic!("no job came") };
    let bytes = size_of_val(&*job.steps) as i64;
    daemon.link.job_ended(
        job,
        JobOutcome { id: 1, state: JobState::Done, reason: None, sent: 0, has_typed: true },
    );
    let heap = allocation_counter::measure(|| daemon.dispatcher.drain());
    assert!(heap.bytes_current > -bytes / 2, "{heap:?}");
}

fn point(source: &Source, event: PointerEvent) -> Result<(), ErrorKind> {
    source.point(&[event], Instant::ZERO).now_or_never().unwrap().map_err(|error| error.kind)
}

#[test]
fn a_button_is_down_from_the_first_press_to_the_last_release() {
    let mut daemon = TestDaemon::new();
    let router = daemon.services.router.clone();
    let [local, remote] = [Policy::LOCAL, Policy::REMOTE].map(|it| router.source("mouse", it));
    point(&local, PointerEvent::Press(Button::Middle)).unwrap();
    assert_eq!(daemon.commands(), "");

    router.set_engine_has_mouse(true);
    for (source, button) in
        [(&local, Button::Left), (&remote, Button::Left), (&remote, Button::Right)]
    {
        point(source, PointerEvent::Press(button)).unwrap();
    }
    router.set_lockout(Lock::Command, true);
    let step = PointerEvent::Move(Motion { x: 3, ..Motion::NONE });
    assert_eq!([&remote, &local].map(|it| point(it, step)), [Err(ErrorKind::LockedOut), Ok(())]);
    drop(local);
    assert_eq!(daemon.commands(), "[left] [left right] [left] x3 [none]");
}

#[test]
fn a_local_click_stops_a_job_and_a_remote_one_waits_for_it() {
    let mut daemon = TestDaemon::new();
    let router = daemon.services.router.clone();
    router.set_engine_has_mouse(true);
    let [local, remote] = [Policy::LOCAL, Policy::REMOTE].map(|it| router.source("mouse", it));
    let _job = daemon.submit(plan("a")).unwrap();
    let press = PointerEvent::Press(Button::Left);
    assert_eq!([&remote, &local].map(|it| point(it, press)), [Err(ErrorKind::Busy), Ok(())]);
    assert_eq!(daemon.commands(), "job1 mouse-clicked [left]");
}

#[test]
fn a_network_clients_keys_and_buttons_go_up_before_a_local_key() {
    let mut daemon = TestDaemon::new();
    let router = daemon.services.router.clone();
    router.set_engine_has_mouse(true);
    let client =
        NetworkClient { actor: Actor::unknown_at([127, 0, 0, 1].into()), is_console: true };
    let console = router.network_source(client);
    let local = router.source("keyboard", Policy::LOCAL);
    [ControlLeft, AltLeft].into_iter().for_each(|key| press(&console, key).unwrap());
    point(&console, PointerEvent::Press(Button::Left)).unwrap();
    daemon.commands();
    point(&local, PointerEvent::Move(Motion { x: 3, ..Motion::NONE })).unwrap();
    press(&local, Delete).unwrap();
    assert_eq!(daemon.commands(), "x3 -AltLeft -ControlLeft [none] +Delete");
}
