//! Examines a running daemon through its status.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::{Counters, HostState};
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;

use super::timing::{check_access_costs, check_frames, check_realtime};
use super::wire::{HOW_TO_WATCH, LineObservation, diagnose};
use crate::commands::bench::stats::FrameStats;
use crate::findings::Finding;
use crate::protocol::{PcCondition, ReaderStatus, Status};
use crate::support::text::Explanation;

/// `earlier` holds recent statuses. One is not enough, because a busy PC holds a line low briefly.
pub fn examine_daemon(config: &Config, earlier: &[Status], status: &Status) -> Vec<Finding> {
    let mut findings = vec![Finding::good("daemon", format!("{} is running", status.version))];
    for (part, problem) in &status.problems {
        findings.push(Finding::fault("daemon", Explanation::without_advice(problem).about(part)));
    }
    if status.offline {
        return findings;
    }
    if status.pc.is_some() {
        let advice = "run it without --simulate to check the hardware";
        findings.push(Finding::warning("daemon", ("it has a simulated PC", advice)));
    } else {
        let mode = status.mode.parse().unwrap_or(config.mode);
        findings.push(diagnose(&observation(config, earlier, status), mode, "gpio"));
        findings.extend(check_traffic(&status.counters, mode));
        findings.extend(check_realtime(&status.realtime));
        findings.push(check_access_costs(&status.realtime));
        findings.push(check_frames(&frame_stats(&status.counters)));
    }
    findings.extend(status.mouse.iter().flat_map(super::mouse::examine_running_mouse));
    // A reader that has no device is among the problems already.
    for ReaderStatus { name, devices, .. } in
        status.readers.iter().filter(|it| !it.devices.is_empty())
    {
        findings.push(Finding::good("reader", format!("{name} reads {}", devices.join(", "))));
    }
    findings.extend(check_blocked_keys(status));
    let recording = status.recording.as_ref().map(|it| (it, "type no password meanwhile"));
    findings.extend(recording.map(|it| Finding::warning("keys", it)));
    findings
}

fn observation(config: &Config, earlier: &[Status], status: &Status) -> LineObservation {
    // The samples are too far apart to show a request to send. So they are merged: a line counts as
    // high if any sample shows it high.
    let any = |high: fn(&Status) -> bool| earlier.iter().chain([status]).any(high);
    let levels = Levels {
        clock: any(|s| s.lines.clock),
        data: any(|s| s.lines.data && s.host != HostState::DataStuck),
    };
    let is_off = status.host == HostState::Off;
    LineObservation {
        levels: vec![(Instant::ZERO, levels)],
        unconnected: Vec::new(),
        powered: (is_off || config.gpio.power_sense.is_some()).then_some(!is_off),
    }
}

fn check_traffic(counters: &Counters, mode: Mode) -> Option<Finding> {
    let Counters { frames_received: received, errors, .. } = *counters;
    let summary = format!("good bytes from the PC: {received}, damaged: {errors}");
    let explanation = match (received, errors) {
        _ if mode == Mode::Xt => return None,
        (0, 0) => Explanation::new(
            "the PC has sent nothing since the daemon started, so the cable is unproven",
            format!("if keys do not arrive, {HOW_TO_WATCH}"),
        ),
        _ if errors >= received => Explanation::new(
            format!("{summary}: CLK and DATA may be swapped"),
            format!("to find out, {HOW_TO_WATCH}"),
        ),
        // Switching the PC on or off damages a byte or two.
        _ if errors * 10 > received => {
            Explanation::new(summary, "check the ground wire, and shorten the cable")
        }
        _ => return Some(Finding::good("wire", summary)),
    };
    Some(Finding::warning("wire", explanation))
}

fn frame_stats(counters: &Counters) -> FrameStats {
    let Counters { frames_sent, frames_received, stalls, abandoned, undecidable, .. } = *counters;
    let frames = frames_sent + frames_received + abandoned;
    FrameStats { frames, late: stalls, abandoned, undecidable, ..FrameStats::default() }
}

/// States that keep keys from the PC although nothing is broken.
fn check_blocked_keys(status: &Status) -> impl Iterator<Item = Finding> {
    let by_command =
        ("scripts and the network are locked out", "`ps2kbd lockout off` lets them in");
    let by_switch =
        ("the switch locks scripts and the network out", "turn it back once the machine is safe");
    [
        (status.host == HostState::Disabled, PcCondition::Disabled.explain()),
        (status.lockout.command, by_command.into()),
        (status.lockout.switch, by_switch.into()),
    ]
    .into_iter()
    .filter(|&(applies, _)| applies)
    .map(|(_, message)| Finding::warning("keys", message))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::{Examination, Severity};
    use crate::protocol::{SourceKind, SourceStatus};

    fn healthy() -> Status {
        let mut status = Status { host: HostState::Ready, ..Status::default() };
        (status.lines.clock, status.lines.data) = (true, true);
        status.counters.frames_received = 20;
        status.sources.push(SourceStatus { name: "USB keyboard".into(), kind: SourceKind::Local });
        status
    }

    fn problems(earlier: &[Status], status: &Status) -> Vec<String> {
        let config = &Config::default();
        let examination = Examination { config, status: Some(status), service: None };
        let of_sources =
            crate::sources::ALL.iter().flat_map(|source| (source.examine)(&examination));
        let findings = examine_daemon(config, earlier, status).into_iter().chain(of_sources);
        findings
            .filter(|found| found.severity != Severity::Good)
            .map(|found| found.explanation.to_string())
            .collect()
    }

    #[test]
    fn each_problem_gives_one_finding_with_advice() {
        type BreakStatus = fn(&mut Status);
        let cases: [(BreakStatus, &str); 12] = [
            (|s| s.lines.clock = false, "CLK stays low"),
            (|s| s.lines = Default::default(), "the PC is off"),
            (|s| s.host = HostState::DataStuck, "DATA stays low"),
            (|s| s.host = HostState::Off, "the power sense"),
            (|s| s.host = HostState::Disabled, "turned its keyboard off"),
            (|s| s.counters.frames_received = 0, "unproven"),
            (|s| s.counters.errors = 20, "may be swapped"),
            (|s| s.counters.errors = 3, "ground wire"),
            (|s| s.counters.abandoned = 1, "stall: 1"),
            (|s| s.sources.clear(), "no keyboard"),
            (
                |s| {
                    s.sections =
                        serde_json::from_str(r#"{"at_console": true, "input_overruns": 0}"#)
                            .unwrap()
                },
                "console",
            ),
            (|s| s.lockout.command = true, "locked out"),
        ];
        assert_eq!(problems(&[], &healthy()), [""; 0]);
        for (break_status, words) in cases {
            let mut status = healthy();
            break_status(&mut status);
            let found = problems(&[], &status);
            assert!(
                matches!(&found[..], [one] if one.contains(words) && one.contains("; ")),
                "{found:?}"
            );
        }
    }

    #[test]
    fn a_short_inhibit_is_no_fault() {
        let mut inhibited = healthy();
        inhibited.lines.clock = false;
        assert_eq!(problems(&[healthy()], &inhibited), [""; 0]);
    }

    #[test]
    fn without_the_lines_nothing_is_said_about_the_pc() {
        let mut status = Status { offline: true, ..Status::default() };
        status.problems.insert("gpio".into(), "line 5 is in use; free it".into());
        assert_eq!(problems(&[], &status), ["gpio: line 5 is in use; free it"]);
    }
}
