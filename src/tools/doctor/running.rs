//! What a running daemon's status says.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::{Counters, HostState};
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;

use super::Finding;
use super::timing::{judge_access, judge_frames, judge_realtime};
use super::wire::{HOW_TO_WATCH, Observation, diagnose};
use crate::protocol::{SourceKind, Status};
use crate::tools::bench::Tally;

/// `earlier` holds statuses of the last moments, as a busy PC holds a line low for a while.
pub fn examine_daemon(config: &Config, earlier: &[Status], status: &Status) -> Vec<Finding> {
    let mut findings = vec![Finding::good("daemon", format!("{} is running", status.version))];
    findings.extend(status.problems.values().map(|problem| Finding::fault("daemon", problem)));
    if status.offline {
        return findings;
    }
    if status.pc.is_some() {
        let message = "it has a simulated PC; run it without --simulate to check the hardware";
        findings.push(Finding::warning("daemon", message));
    } else {
        let mode = status.mode.parse().unwrap_or(config.mode);
        findings.push(diagnose(&observation(config, earlier, status), mode));
        findings.extend(judge_traffic(&status.counters, mode));
        findings.extend(judge_realtime(&status.realtime));
        findings.push(judge_access(status.realtime.access_cost_ns));
        findings.push(judge_frames(&tally(&status.counters)));
    }
    findings.extend(judge_sources(status));
    findings.extend(obstacles(status));
    findings
}

fn observation(config: &Config, earlier: &[Status], status: &Status) -> Observation {
    // The samples are too far apart to show a request to send, so their order is dropped.
    let any = |high: fn(&Status) -> bool| earlier.iter().chain([status]).any(high);
    let levels = Levels {
        clock: any(|s| s.lines.clock),
        data: any(|s| s.lines.data && s.host != HostState::DataStuck),
    };
    let is_off = status.host == HostState::Off;
    Observation {
        levels: vec![(Instant::ZERO, levels)],
        loose: Vec::new(),
        powered: (is_off || config.gpio.power_sense.is_some()).then_some(!is_off),
    }
}

fn judge_traffic(counters: &Counters, mode: Mode) -> Option<Finding> {
    let Counters { frames_received: sound, errors, .. } = *counters;
    let fact = format!("sound bytes from the PC: {sound}, damaged: {errors}");
    let message = match (sound, errors) {
        _ if mode == Mode::Xt => return None,
        (0, 0) => format!(
            "the PC has sent nothing since the daemon started, so the cable is unproven; \
             if keys do not arrive, {HOW_TO_WATCH}"
        ),
        _ if errors >= sound => {
            format!("{fact}: CLK and DATA may be swapped; to find out, {HOW_TO_WATCH}")
        }
        // Switching the PC on or off damages a byte or two.
        _ if errors * 10 > sound => format!("{fact}; check the ground wire, and shorten the cable"),
        _ => return Some(Finding::good("wire", fact)),
    };
    Some(Finding::warning("wire", message))
}

fn tally(counters: &Counters) -> Tally {
    let Counters { frames_sent, frames_received, stalls, abandoned, undecidable, .. } = *counters;
    let frames = frames_sent + frames_received + abandoned;
    Tally { frames, late: stalls, abandoned, undecidable, ..Tally::default() }
}

fn judge_sources(status: &Status) -> Vec<Finding> {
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
fn obstacles(status: &Status) -> impl Iterator<Item = Finding> {
    [
        (
            status.host == HostState::Disabled,
            "the PC has turned its keyboard off; let it finish starting, or restart it",
        ),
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
    use super::super::Severity;
    use super::*;
    use crate::protocol::SourceStatus;

    fn healthy() -> Status {
        let mut status = Status { host: HostState::Ready, ..Status::default() };
        (status.lines.clock, status.lines.data) = (true, true);
        status.counters.frames_received = 20;
        status.sources.push(SourceStatus { name: "USB keyboard".into(), kind: SourceKind::Local });
        status
    }

    fn complaints(earlier: &[Status], status: &Status) -> Vec<String> {
        let findings = examine_daemon(&Config::default(), earlier, status).into_iter();
        findings
            .filter(|found| found.severity != Severity::Good)
            .map(|found| found.message)
            .collect()
    }

    #[test]
    fn each_trouble_gives_one_finding_with_advice() {
        type Spoil = fn(&mut Status);
        let troubles: [(Spoil, &str); 12] = [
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
        assert_eq!(complaints(&[], &healthy()), [""; 0]);
        for (spoil, words) in troubles {
            let mut status = healthy();
            spoil(&mut status);
            let found = complaints(&[], &status);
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
        assert_eq!(complaints(&[healthy()], &inhibited), [""; 0]);
    }

    #[test]
    fn without_the_lines_nothing_is_said_about_the_pc() {
        let mut status = Status { offline: true, ..Status::default() };
        status.problems.insert("gpio".into(), "line 5 is in use; free it".into());
        assert_eq!(complaints(&[], &status), ["line 5 is in use; free it"]);
    }
}
