//! Jobs as the bytes that they send, with no wire in between.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;
use core::convert::identity;

use crate::engine::handler::CommandHandler;
use crate::engine::{Command, Link, Notice};
use crate::job::JobState::{self, Done, Interrupted, Uncertain};
use crate::job::{
    CapsRule, Job, JobOutcome, JobStep, JobTerms, Pace, StepAction, StopReason, Stroke,
};
use crate::key::Key::{self, KeyA, KeyS, Quote};
use crate::keyboard::test_pc::{TestPc, hex};
use crate::port::{Device, SendStall};
use crate::time::{Duration, millis};
use crate::wire::{BusState, BusStatus};

#[derive(Default)]
struct TestLink {
    commands: VecDeque<Command>,
    outcomes: Vec<(JobState, Option<StopReason>, u32)>,
}

impl Link for TestLink {
    fn next_command(&mut self) -> Option<Command> {
        self.commands.pop_front()
    }

    fn notify(&mut self, _notice: Notice) {}

    fn job_ended(&mut self, _job: Box<Job>, outcome: JobOutcome) {
        self.outcomes.push((outcome.state, outcome.reason, outcome.sent));
    }
}

struct JobTest {
    pc: TestPc,
    handler: CommandHandler,
    link: TestLink,
}

impl JobTest {
    /// Submits one job for each list of actions. Each action is a character, unless it is partial.
    fn new(jobs: &[&[StepAction]]) -> Self {
        let mut link = TestLink::default();
        for (id, actions) in (1..).zip(jobs) {
            let steps = actions.iter().scan(0, |reached, &action| {
                *reached += u32::from(!matches!(action, StepAction::Stroke(it) if it.partial));
                Some(JobStep { action, reached: *reached })
            });
            let job = Job {
                id,
                steps: steps.collect(),
                pace: Pace::default(),
                patient: false,
                through_resets: false,
                terms: JobTerms::default(),
            };
            link.commands.push_back(Command::Submit(Box::new(job)));
        }
        Self { pc: TestPc::ready(), handler: CommandHandler::new(identity), link }
    }

    fn poll(&mut self) {
        let bus = BusStatus::new(BusState::Idle, Duration::MAX);
        self.handler.poll(&mut self.pc.keyboard, None, bus, &mut self.link, self.pc.now);
    }

    /// Lets this many milliseconds pass. The PC takes at most one byte in each.
    fn run(&mut self, ms: u64) -> String {
        hex((0..ms).filter_map(|_| {
            self.pc.now += millis(1);
            self.poll();
            self.pc.take_byte()
        }))
    }
}

fn tap(key: Key) -> StepAction {
    StepAction::Stroke(Stroke::bare(key))
}

#[test]
fn jobs_run_in_order_and_are_done_only_after_their_last_break() {
    let mut test = JobTest::new(&[&[tap(KeyA)], &[tap(KeyS)]]);
    assert_eq!(test.run(2), "1C F0");
    assert_eq!(test.link.outcomes, []);
    assert_eq!(test.run(10), "1C 1B F0 1B");
    assert_eq!(test.link.outcomes, [(Done, None, 1), (Done, None, 1)]);
}

#[test]
fn the_longest_step_switches_caps_lock_off_and_the_end_switches_it_back() {
    let stroke =
        Stroke { shift: true, altgr: true, caps: CapsRule::MustBeOff, ..Stroke::bare(KeyA) };
    let mut test = JobTest::new(&[&[StepAction::Stroke(stroke)]]);
    assert_eq!(test.pc.send("ED 04"), "FA FA");
    assert_eq!(test.run(30), "58 F0 58 12 E0 11 1C F0 1C E0 F0 11 F0 12 58 F0 58");
    assert_eq!(test.link.outcomes, [(Done, None, 1)]);
}

#[test]
fn a_key_press_stops_the_job_but_waits_for_the_end_of_its_character() {
    let dead_key = StepAction::Stroke(Stroke { partial: true, ..Stroke::bare(Quote) });
    let mut test = JobTest::new(&[&[dead_key, tap(KeyA), tap(KeyA)]]);
    assert_eq!(test.run(1), "52");
    test.link.commands.push_back(Command::Press { key: KeyS, at: test.pc.now, repeats: false });
    assert_eq!(test.run(20), "F0 52 1C F0 1C 1B");
    assert_eq!(test.link.outcomes, [(Interrupted, Some(StopReason::KeyPressed), 1)]);
}

#[test]
fn a_disable_stops_the_job_and_the_jobs_behind_it() {
    let mut test = JobTest::new(&[&[tap(KeyA), tap(KeyS)], &[tap(KeyS)]]);
    assert_eq!(test.run(3), "1C F0 1C");
    test.pc.write(0xF5);
    assert_eq!(test.run(10), "FA");
    let reason = Some(StopReason::HostDisabled);
    assert_eq!(test.link.outcomes, [(Interrupted, reason, 0), (Interrupted, reason, 1)]);
}

#[test]
fn a_job_that_waits_for_a_reset_goes_on_after_it() {
    let wait = StepAction::WaitForReset { timeout_ms: 2000 };
    let mut test = JobTest::new(&[&[tap(KeyA), wait, tap(KeyS)]]);
    assert_eq!(test.run(10), "1C F0 1C");
    test.pc.write(0xFF);
    assert_eq!(test.run(1000), "FA AA 1B F0 1B");
    assert_eq!(test.link.outcomes, [(Done, None, 3)]);
}

#[test]
fn a_wait_that_times_out_stops_the_jobs_behind_it() {
    let mut test = JobTest::new(&[&[StepAction::WaitForReset { timeout_ms: 50 }], &[tap(KeyA)]]);
    assert_eq!(test.run(100), "");
    assert_eq!(test.link.outcomes, [(Interrupted, Some(StopReason::TimedOut), 0); 2]);
}

#[test]
fn a_repeated_key_is_tapped_for_its_time_and_at_least_once() {
    for (ms, taps) in [(0, 1), (150, 2)] {
        let mut test = JobTest::new(&[&[StepAction::Repeat { key: KeyA, ms }]]);
        assert_eq!(test.run(500), ["1C F0 1C"].repeat(taps).join(" "));
        assert_eq!(test.link.outcomes, [(Done, None, 1)]);
    }
}

#[test]
fn an_undecidable_press_is_released_and_not_counted() {
    let mut test = JobTest::new(&[&[tap(KeyA), tap(KeyS)]]);
    test.poll();
    test.pc.keyboard.send_stalled(SendStall::Undecidable, test.pc.now);
    assert_eq!(test.run(10), "F0 1C");
    assert_eq!(test.link.outcomes, [(Uncertain, Some(StopReason::Stalled), 0)]);
}

impl JobTest {
    fn terms(&mut self, index: usize) -> &mut JobTerms {
        let Command::Submit(job) = &mut self.link.commands[index] else { unreachable!() };
        &mut job.terms
    }
}

#[test]
fn a_job_that_cannot_begin_in_time_is_dropped_alone() {
    let wait = StepAction::Wait { ms: 100 };
    let mut test = JobTest::new(&[&[wait], &[tap(KeyA)], &[tap(KeyS)]]);
    test.terms(1).begin_by = test.pc.now + millis(50);
    assert_eq!(test.run(60), "");
    assert_eq!(test.link.outcomes, [(Interrupted, Some(StopReason::TooLate), 0)]);
    assert_eq!(test.run(60), "1B F0 1B");
}

#[test]
fn a_job_that_has_begun_in_time_runs_to_its_end() {
    let wait = StepAction::Wait { ms: 100 };
    for actions in [[tap(KeyA), wait], [wait, tap(KeyA)]] {
        let mut test = JobTest::new(&[&actions]);
        test.terms(0).begin_by = test.pc.now + millis(50);
        assert_eq!(test.run(120), "1C F0 1C");
        assert_eq!(test.link.outcomes, [(Done, None, 2)]);
    }
}

#[test]
fn a_job_waits_for_a_disabled_keyboard_until_its_own_time_is_over() {
    for (wait_ms, bytes, state) in [(7000, "1C F0 1C", Done), (9000, "", Interrupted)] {
        let mut test = JobTest::new(&[&[tap(KeyA)]]);
        test.terms(0).begin_by = test.pc.now + millis(8000);
        assert_eq!(test.pc.send("F5"), "FA");
        assert_eq!(test.run(wait_ms), "");
        test.pc.write(0xF4);
        assert_eq!(test.run(20), alloc::format!("FA {bytes}").trim());
        assert_eq!(test.link.outcomes[0].0, state);
    }
}

#[test]
fn a_first_press_that_the_host_does_not_take_in_time_is_withdrawn() {
    let mut test = JobTest::new(&[&[tap(KeyA)]]);
    test.terms(0).begin_by = test.pc.now + millis(50);
    test.poll();
    assert!(test.pc.keyboard.has_keys_waiting());
    test.pc.now += millis(60);
    assert_eq!(test.run(20), "");
    assert_eq!(test.link.outcomes, [(Interrupted, Some(StopReason::TooLate), 0)]);
}

#[test]
fn the_lockout_stops_only_the_jobs_that_obey_it() {
    let mut test = JobTest::new(&[&[tap(KeyA)], &[tap(Quote)], &[tap(KeyS)]]);
    (test.terms(0).obeys_lockout, test.terms(2).obeys_lockout) = (false, false);
    assert_eq!(test.run(1), "1C");
    test.link.commands.push_back(Command::Stop { job: None, reason: StopReason::LockedOut });
    assert_eq!(test.run(20), "F0 1C 1B F0 1B");
}

const LONG_WAIT: StepAction = StepAction::Wait { ms: 10_000 };
const STOPPED_BEHIND: (JobState, Option<StopReason>, u32) =
    (Interrupted, Some(StopReason::EarlierJobStopped), 0);

#[test]
fn a_job_that_stops_after_its_first_key_stops_those_behind_it_whatever_the_cause() {
    use StopReason::{Cancelled, ClientGone, LockedOut};
    for (job, reason) in [(Some(1), Cancelled), (Some(1), ClientGone), (None, LockedOut)] {
        let mut test = JobTest::new(&[&[tap(KeyA), LONG_WAIT, tap(KeyA)], &[tap(KeyS)]]);
        test.terms(1).obeys_lockout = false;
        assert_eq!(test.run(10), "1C F0 1C");
        test.link.commands.push_back(Command::Stop { job, reason });
        assert_eq!(test.run(20), "");
        assert_eq!(test.link.outcomes, [STOPPED_BEHIND, (Interrupted, Some(reason), 1)]);
    }
}

#[test]
fn a_job_that_stops_before_its_first_key_stops_no_other() {
    let mut test = JobTest::new(&[&[LONG_WAIT, tap(KeyA)], &[tap(KeyS)]]);
    assert_eq!(test.run(10), "");
    test.link.commands.push_back(Command::Stop { job: Some(1), reason: StopReason::Cancelled });
    assert_eq!(test.run(20), "1B F0 1B");
}

#[test]
fn a_job_that_was_queued_before_the_receipt_of_half_a_job_stops_too() {
    for (queued_behind, bytes) in [(Some(1), ""), (None, "1B F0 1B")] {
        let mut test = JobTest::new(&[&[tap(KeyA), LONG_WAIT], &[tap(KeyS)]]);
        test.terms(1).queued_behind = queued_behind;
        let second = test.link.commands.pop_back().unwrap();
        test.run(10);
        test.link.commands.push_back(Command::Stop { job: Some(1), reason: StopReason::Cancelled });
        test.run(10);
        test.link.commands.push_back(second);
        assert_eq!(test.run(20), bytes);
    }
}

#[test]
fn a_job_is_withdrawn_only_if_it_has_not_begun() {
    let wait = StepAction::Wait { ms: 50 };
    let mut test = JobTest::new(&[&[wait, tap(KeyA)], &[tap(Quote)], &[tap(KeyS)]]);
    test.run(1);
    test.link.commands.extend([Command::Withdraw(1), Command::Withdraw(2)]);
    assert_eq!(test.run(100), "1C F0 1C 1B F0 1B");
    assert_eq!(test.link.outcomes[0], (Interrupted, Some(StopReason::ClientGone), 0));
}

#[test]
fn a_restart_in_a_first_wait_stops_the_job_unless_the_start_has_called_for_it() {
    for (is_for_start, bytes) in [(false, "FA AA"), (true, "FA AA 1C F0 1C")] {
        let mut test = JobTest::new(&[&[StepAction::Wait { ms: 3000 }, tap(KeyA)]]);
        test.terms(0).is_for_start = is_for_start;
        test.run(100);
        test.pc.write(0xFF);
        assert_eq!(test.run(4000), bytes);
        assert_eq!(test.link.outcomes[0].1, (!is_for_start).then_some(StopReason::HostReset));
    }
}
