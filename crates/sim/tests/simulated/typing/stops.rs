//! Everything that stops a job, and what its receipt then says.

use ps2kbd_sim::{Fault, FramePosition, StallPoint};

use super::*;
use crate::support::pass;

const TEXT: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

/// Stops the first of two jobs while it has Shift and a letter down.
fn stopped_by(cause: impl FnOnce(&mut TypingFixture)) -> (TypingFixture, JobOutcome, JobOutcome) {
    let mut fixture = TypingFixture::booted("");
    let (first, second) =
        (fixture.submit(&JobRequest::text(TEXT)), fixture.submit(&JobRequest::text("1")));
    assert!(fixture.simulation.run_until(HOUR, |now| now.pc().screen.text.len() == 5));
    assert_eq!(fixture.held(), [Key::KeyE, Key::ShiftLeft]);
    cause(&mut fixture);
    let outcomes = (fixture.outcome(first), fixture.outcome(second));
    fixture.simulation.wait(millis(2000));
    assert_eq!(fixture.held(), []);
    (fixture, outcomes.0, outcomes.1)
}

#[test]
fn each_cause_stops_the_job_and_the_queue_and_leaves_nothing_held() {
    use StopReason::*;
    type Cause = fn(&mut TypingFixture);
    let causes: [(StopReason, Cause); 7] = [
        (Cancelled, |fixture| fixture.stop(Cancelled)),
        (LockedOut, |fixture| fixture.stop(LockedOut)),
        (Shutdown, |fixture| fixture.simulation.command(Command::Shutdown)),
        (KeyPressed, |fixture| fixture.tap(Key::Escape)),
        (HostReset, |fixture| fixture.simulation.send([0xFF])),
        (HostDisabled, |fixture| fixture.simulation.send([0xF5, 0xF4])),
        (HostNotListening, |fixture| {
            fixture.simulation.inhibit(true);
            fixture.simulation.wait(millis(5500));
            fixture.simulation.inhibit(false);
        }),
    ];
    for (reason, cause) in causes {
        let (fixture, first, second) = stopped_by(cause);
        let summary = |outcome: JobOutcome| (outcome.state, outcome.reason, outcome.sent);
        assert_eq!(summary(first), (JobState::Interrupted, Some(reason), 5));
        assert_eq!(summary(second), (JobState::Interrupted, Some(reason), 0));
        assert_eq!(fixture.screen(), "ABCDE", "{reason}");
    }
}

#[test]
fn a_dead_client_in_mid_line_stops_the_job_behind_its_own() {
    let reason = StopReason::ClientGone;
    let (fixture, first, second) =
        stopped_by(|fixture| fixture.simulation.command(Command::Stop { job: Some(1), reason }));
    assert_eq!((first.reason, first.sent), (Some(reason), 5));
    assert_eq!((second.reason, second.sent), (Some(StopReason::EarlierJobStopped), 0));
    assert_eq!(fixture.screen(), "ABCDE");
}

#[test]
fn the_key_that_stops_a_job_arrives_without_the_jobs_shift() {
    let (fixture, ..) = stopped_by(|fixture| fixture.tap(Key::KeyX));
    assert_eq!(fixture.screen(), "ABCDEx");
}

#[test]
fn a_stall_at_a_keys_last_edge_makes_the_job_uncertain() {
    let mut fixture = TypingFixture::booted("");
    let id = fixture.submit(&JobRequest::text("abc"));
    fixture
        .simulation
        .inject(FramePosition::sending(4, 11), Fault::Stall(StallPoint::Before, millis(3)));
    let outcome = fixture.outcome(id);
    assert_eq!((outcome.state, outcome.sent), (JobState::Uncertain, 1));
    assert!(["a", "ab"].contains(&fixture.screen()));
    assert_eq!(fixture.held(), []);
}

#[test]
fn a_key_that_the_hosts_set_lacks_stops_the_job() {
    let mut fixture = TypingFixture::booted_by(Firmware::Sgi, "");
    let id = fixture.submit(&JobRequest::script("a<key BrowserHome>b"));
    let outcome = fixture.outcome(id);
    assert_eq!((outcome.reason, outcome.sent), (Some(StopReason::KeyUnavailable), 1));
    assert_eq!(fixture.screen(), "a");
}

#[test]
fn a_job_waits_5_s_for_the_pc_unless_it_is_patient() {
    for (patient, wait_ms, text) in [(false, 4500, "a"), (false, 5500, ""), (true, 60_000, "a")] {
        for disable in [false, true] {
            let mut fixture = TypingFixture::booted("");
            if disable {
                fixture.simulation.send([0xF5])
            } else {
                fixture.simulation.inhibit(true)
            }
            fixture.simulation.wait(millis(10));
            let id = fixture.submit(&JobRequest { patient, ..JobRequest::text("a") });
            fixture.simulation.wait(millis(wait_ms));
            if disable {
                fixture.simulation.send([0xF4])
            } else {
                fixture.simulation.inhibit(false)
            }
            let reason = text.is_empty().then_some(StopReason::HostNotListening);
            assert_eq!(
                (fixture.outcome(id).reason, fixture.screen()),
                (reason, text),
                "{wait_ms} ms"
            );
        }
    }
}

#[test]
fn a_cancel_ends_a_long_wait_and_releases_what_the_script_holds() {
    let mut fixture = TypingFixture::booted("");
    let id = fixture.submit(&JobRequest::script("<leftAltOn><wait1h>x"));
    fixture.simulation.wait(millis(1000));
    assert_eq!(fixture.held(), [Key::AltLeft]);
    let asked = fixture.simulation.now();
    fixture.stop(StopReason::Cancelled);
    assert_eq!((fixture.outcome(id).sent, fixture.held()), (11, vec![]));
    assert!(fixture.simulation.now() - asked < millis(300));
}

#[test]
fn a_reset_during_a_plain_wait_stops_the_script() {
    pass(
        r#"boot seabios
        script "a<wait5>b"
        wait 1s
        boot seabios
        expect job interrupted
        expect text """#,
    );
}

#[test]
fn a_wait_that_is_not_met_stops_the_script_and_the_queue() {
    for script in ["<waitReset 3s>a", "<waitLed scroll on 3s>a"] {
        let mut fixture = TypingFixture::booted("");
        let (first, second) =
            (fixture.submit(&JobRequest::script(script)), fixture.submit(&unpaced("b")));
        assert_eq!(fixture.outcome(first).reason, Some(StopReason::TimedOut));
        assert_eq!((fixture.outcome(second).state, fixture.screen()), (JobState::Interrupted, ""));
    }
}
