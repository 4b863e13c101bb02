//! Examines a running daemon through its status.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::{Counters, HostState};
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;

use super::buttons::check_button;
use super::finding::Finding;
use super::readers::examine_running_readers;
use super::timing::{check_access_costs, check_frames, check_realtime};
use super::wire::{HOW_TO_WATCH, LineObservation, diagnose};
use crate::commands::bench::stats::FrameStats;
use crate::protocol::{PcCondition, SourceKind, Status};

/// `earlier` holds recent statuses. One is not enough, because a busy PC holds a line low briefly.
pub fn examine_daemon(config: &Config, earlier: &[Status], status: &Status) -> Vec<Finding> {
    let mut findings = vec![Finding::good("daemon", format!("{} is running", status.version))];
    findings.extend(status.problems.values().map(|problem| Finding::fault("daemon", problem)));
    findings.extend(status.mqtt.iter().flat_map(super::mqtt::check_connection));
    if status.offline {
        return findings;
    }
    if status.pc.is_some() {
        let message = "it has a simulated PC; run it without --simulate to check the hardware";
        findings.push(Finding::warning("daemon", message));
    } else {
        let mode = status.mode.parse().unwrap_or(config.mode);
        findings.push(diagnose(&observation(config, earlier, status), mode, "gpio"));
        findings.extend(check_traffic(&status.counters, mode));
        findings.extend(check_realtime(&status.realtime));
        findings.push(check_access_costs(&status.realtime));
        findings.push(check_frames(&frame_stats(&status.counters)));
    }
    findings.extend(status.mouse.iter().flat_map(super::mouse::examine_running_mouse));
    findings.extend(check_sources(status));
    findings.extend(examine_running_readers(config, status));
    findings.extend(status.buttons.list.iter().filter_map(check_button));
    findings.extend(check_blocked_keys(status));
    let recording = status.recording.iter().map(|it| format!("{it}; type no password meanwhile"));
    findings.extend(recording.map(|message| Finding::warning("keys", message)));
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
    let message = match (received, errors) {
        _ if mode == Mode::Xt => return None,
        (0, 0) => format!(
            "the PC has sent nothing since the daemon started, so the cable is unproven; \
             if keys do not arrive, {HOW_TO_WATCH}"
        ),
        _ if errors >= received => {
            format!("{summary}: CLK and DATA may be swapped; to find out, {HOW_TO_WATCH}")
        }
        // Switching the PC on or off damages a byte or two.
        _ if errors * 10 > received => {
            format!("{summary}; check the ground wire, and shorten the cable")
        }
        _ => return Some(Finding::good("wire", summary)),
    };
    Some(Finding::warning("wire", message))
}

fn frame_stats(counters: &Counters) -> FrameStats {
    let Counters { frames_sent, frames_received, stalls, abandoned, undecidable, .. } = *counters;
    let frames = frames_sent + frames_received + abandoned;
    FrameStats { frames, late: stalls, abandoned, undecidable, ..FrameStats::default() }
}

fn check_sources(status: &Status) -> Vec<Finding> {
    let local = status.sources.iter().filter(|source| source.kind == SourceKind::Local);
    let mut findings: Vec<_> = local.map(|source| Finding::good("input", &source.name)).collect();
    if findings.is_empty() {
        findings.push(Finding::warning("input", NO_KEYBOARD));
    }
    findings
}

pub(super) const NO_KEYBOARD: &str =
    "there is no keyboard to type on; plug one in, or see in `ps2kbd devices` why it is not used";

/// States that keep keys from the PC although nothing is broken.
fn check_blocked_keys(status: &Status) -> impl Iterator<Item = Finding> {
    [
        (status.host == HostState::Disabled, PcCondition::Disabled.explanation()),
        (
            status.at_console,
            "the keyboards type on the Pi's console; \
             press the console chord, Ctrl+Alt+Shift+Esc unless it was changed",
        ),
        (
            status.lockout.command,
            "scripts and the network are locked out; `ps2kbd lockout off` lets them in",
        ),
        (
            status.lockout.switch,
            "the switch locks scripts and the network out; turn it back once the machine is safe",
        ),
    ]
    .into_iter()
    .filter(|&(applies, _)| applies)
    .map(|(_, message)| Finding::warning("keys", message))
}

#[cfg(test)]
mod tests {
    use super::super::finding::Severity;
    use super::*;
    use crate::protocol::SourceStatus;

    fn healthy() -> Status {
        let mut status = Status { host: HostState::Ready, ..Status::default() };
        (status.lines.clock, status.lines.data) = (true, true);
        status.counters.frames_received = 20;
        status.sources.push(SourceStatus { name: "USB keyboard".into(), kind: SourceKind::Local });
        status
    }

    fn problems(earlier: &[Status], status: &Status) -> Vec<String> {
        let findings = examine_daemon(&Config::default(), earlier, status).into_iter();
        findings
            .filter(|found| found.severity != Severity::Good)
            .map(|found| found.message)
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
            (|s| s.at_console = true, "console"),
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
        assert_eq!(problems(&[], &status), ["line 5 is in use; free it"]);
    }
}
