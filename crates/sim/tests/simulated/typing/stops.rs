//! Everything that stops a job, and what its receipt then says.

use ps2kbd_sim::{Fault, Place, Side};

use super::*;
use crate::support::pass;

const TEXT: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

/// Stops the first of two jobs while it has Shift and a letter down.
fn stopped_by(cause: impl FnOnce(&mut Bench)) -> (Bench, JobOutcome, JobOutcome) {
    let mut bench = Bench::booted("");
    let (first, second) =
        (bench.submit(&JobRequest::text(TEXT)), bench.submit(&JobRequest::text("1")));
    assert!(bench.simulation.run_until(HOUR, |now| now.pc().screen.text.len() == 5));
    assert_eq!(bench.held(), [Key::KeyE, Key::ShiftLeft]);
    cause(&mut bench);
    let endings = (bench.ending(first), bench.ending(second));
    bench.simulation.wait(millis(2000));
    assert_eq!(bench.held(), []);
    (bench, endings.0, endings.1)
}

#[test]
fn each_cause_stops_the_job_and_the_queue_and_leaves_nothing_held() {
    use StopReason::*;
    type Cause = fn(&mut Bench);
    let causes: [(StopReason, Cause); 7] = [
        (Cancelled, |bench| bench.stop(Cancelled)),
        (LockedOut, |bench| bench.stop(LockedOut)),
        (Shutdown, |bench| bench.simulation.command(Command::Shutdown)),
        (KeyPressed, |bench| bench.tap(Key::Escape)),
        (HostReset, |bench| bench.simulation.send([0xFF])),
        (HostDisabled, |bench| bench.simulation.send([0xF5, 0xF4])),
        (HostNotListening, |bench| {
            bench.simulation.inhibit(true);
            bench.simulation.wait(millis(5500));
            bench.simulation.inhibit(false);
        }),
    ];
    for (reason, cause) in causes {
        let (bench, first, second) = stopped_by(cause);
        let outcome = |ending: JobOutcome| (ending.state, ending.reason, ending.sent);
        assert_eq!(outcome(first), (JobState::Interrupted, Some(reason), 5));
        assert_eq!(outcome(second), (JobState::Interrupted, Some(reason), 0));
        assert_eq!(bench.screen(), "ABCDE", "{reason}");
    }
}

#[test]
fn a_dead_client_stops_its_own_job_alone() {
    let reason = StopReason::ClientGone;
    let (bench, first, second) =
        stopped_by(|bench| bench.simulation.command(Command::Stop { job: Some(1), reason }));
    assert_eq!((first.reason, first.sent, second.state), (Some(reason), 5, JobState::Done));
    assert_eq!(bench.screen(), "ABCDE1");
}

#[test]
fn the_key_that_stops_a_job_arrives_without_the_jobs_shift() {
    let (bench, ..) = stopped_by(|bench| bench.tap(Key::KeyX));
    assert_eq!(bench.screen(), "ABCDEx");
}

#[test]
fn a_stall_at_a_keys_last_edge_makes_the_job_uncertain() {
    let mut bench = Bench::booted("");
    let id = bench.submit(&JobRequest::text("abc"));
    bench.simulation.plan(Place::sending(4, 11), Fault::Stall(Side::Before, millis(3)));
    let ending = bench.ending(id);
    assert_eq!((ending.state, ending.sent), (JobState::Uncertain, 1));
    assert!(["a", "ab"].contains(&bench.screen()));
    assert_eq!(bench.held(), []);
}

#[test]
fn a_key_that_the_hosts_set_lacks_stops_the_job() {
    let mut bench = Bench::booted_by(Firmware::Sgi, "");
    let id = bench.submit(&JobRequest::script("a<key BrowserHome>b"));
    let ending = bench.ending(id);
    assert_eq!((ending.reason, ending.sent), (Some(StopReason::KeyUnavailable), 1));
    assert_eq!(bench.screen(), "a");
}

#[test]
fn a_job_waits_5_s_for_the_pc_unless_it_is_patient() {
    for (patient, wait_ms, text) in [(false, 4500, "a"), (false, 5500, ""), (true, 60_000, "a")] {
        for disable in [false, true] {
            let mut bench = Bench::booted("");
            if disable {
                bench.simulation.send([0xF5])
            } else {
                bench.simulation.inhibit(true)
            }
            bench.simulation.wait(millis(10));
            let id = bench.submit(&JobRequest { patient, ..JobRequest::text("a") });
            bench.simulation.wait(millis(wait_ms));
            if disable {
                bench.simulation.send([0xF4])
            } else {
                bench.simulation.inhibit(false)
            }
            let reason = text.is_empty().then_some(StopReason::HostNotListening);
            assert_eq!((bench.ending(id).reason, bench.screen()), (reason, text), "{wait_ms} ms");
        }
    }
}

#[test]
fn a_cancel_ends_a_long_wait_and_releases_what_the_script_holds() {
    let mut bench = Bench::booted("");
    let id = bench.submit(&JobRequest::script("<leftAltOn><wait1h>x"));
    bench.simulation.wait(millis(1000));
    assert_eq!(bench.held(), [Key::AltLeft]);
    let asked = bench.simulation.now();
    bench.stop(StopReason::Cancelled);
    assert_eq!((bench.ending(id).sent, bench.held()), (11, vec![]));
    assert!(bench.simulation.now() - asked < millis(300));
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
        let mut bench = Bench::booted("");
        let (first, second) =
            (bench.submit(&JobRequest::script(script)), bench.submit(&unpaced("b")));
        assert_eq!(bench.ending(first).reason, Some(StopReason::TimedOut));
        assert_eq!((bench.ending(second).state, bench.screen()), (JobState::Interrupted, ""));
    }
}
