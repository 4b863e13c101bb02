//! What the levels of CLK and DATA say about the PC and the cable.

use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::Levels;

use super::Finding;

const TOPIC: &str = "wire";
const BOTH_LOW: Levels = Levels { clock: false, data: false };
/// Longer than in any request to send, and shorter than any power cut.
const MAX_BOTH_LOW: Duration = millis(50);

pub const HOW_TO_WATCH: &str =
    "stop the daemon, run `ps2kbd doctor --watch 60` and restart the PC meanwhile";

#[derive(Clone, Debug, Default)]
pub struct Observation {
    /// The levels at the start, then at each change, with its time.
    pub levels: Vec<(Instant, Levels)>,
    /// The lines, by name, that follow the Pi's own weak pull-down.
    pub loose: Vec<&'static str>,
    /// From the power sense line, if there is one.
    pub powered: Option<bool>,
}

pub fn diagnose(seen: &Observation, mode: Mode) -> Finding {
    if !seen.loose.is_empty() {
        let advice = "check the wires to the level shifter, its 3.3 V, and the lines in [gpio]";
        let lines = seen.loose.join(" or ");
        return Finding::fault(TOPIC, format!("nothing is connected to {lines}; {advice}"));
    }
    if seen.powered == Some(false) {
        let advice = "switch it on, or if it is on, check the divider and `gpio.power_sense`";
        return Finding::warning(
            TOPIC,
            format!("the power sense says that the PC is off; {advice}"),
        );
    }
    match first_line_of_a_request(&seen.levels).filter(|_| mode == Mode::Ps2) {
        Some(Line::Clock) => {
            Finding::good(TOPIC, "the PC asked to send, with CLK and DATA the right way round")
        }
        Some(Line::Data) => Finding::fault(
            TOPIC,
            "CLK and DATA are swapped: the PC's request to send came on the wrong lines; \
             swap the two wires, or the two lines in [gpio]",
        ),
        None => diagnose_rest(seen, mode),
    }
}

/// For a bus on which the PC has said nothing.
fn diagnose_rest(seen: &Observation, mode: Mode) -> Finding {
    let clock_rises = seen.levels.iter().any(|(_, levels)| levels.clock);
    let data_rises = seen.levels.iter().any(|(_, levels)| levels.data);
    match (clock_rises, data_rises) {
        (true, true) => Finding::good(TOPIC, "CLK and DATA are free"),
        (false, false) if seen.powered == Some(true) => Finding::fault(
            TOPIC,
            "the PC is on, but both lines are low; \
             check the 5 V at the level shifter, and the cable for a short",
        ),
        (false, false) => Finding::warning(
            TOPIC,
            "both lines are low, so the PC is off; \
             switch it on, or if it is on, check the 5 V at the level shifter and the port's fuse",
        ),
        (false, true) => Finding::fault(
            TOPIC,
            "CLK stays low: the PC is busy or hung, or the line has a short; \
             let the PC finish starting, or switch it off and measure CLK against ground",
        ),
        (true, false) if mode == Mode::Xt => Finding::fault(
            TOPIC,
            "DATA stays low: the PC does not read its keyboard, or the line has a short; \
             restart the PC, or switch it off and measure DATA against ground",
        ),
        (true, false) => Finding::fault(
            TOPIC,
            format!(
                "DATA stays low: CLK and DATA are swapped, the line has a short, \
                 or the PC is waiting for a keyboard; to tell which, {HOW_TO_WATCH}"
            ),
        ),
    }
}

enum Line {
    Clock,
    Data,
}

/// A PC asks to send by pulling CLK low, then DATA too, then letting CLK go. Only a request that
/// starts from an idle bus counts: a PC that gives up makes the same steps backwards.
fn first_line_of_a_request(levels: &[(Instant, Levels)]) -> Option<Line> {
    levels.windows(4).find_map(|steps| {
        let &[(_, before), (_, first), (start, both), (end, last)] = steps else { return None };
        let is_request = (before, both) == (Levels::IDLE, BOTH_LOW)
            && (last.clock, last.data) == (first.data, first.clock)
            && first.clock != first.data
            && end - start <= MAX_BOTH_LOW;
        is_request.then_some(if first.clock { Line::Data } else { Line::Clock })
    })
}

#[cfg(test)]
mod tests {
    use super::super::Severity::{self, Fault, Good, Warning};
    use super::*;

    /// Each word names the lines that are low, or is `-`, and lasts `step`.
    fn seen(low_lines: &str, step: Duration) -> Observation {
        let levels = |low: &str| Levels { clock: !low.contains('c'), data: !low.contains('d') };
        let times = (0..).map(|index| Instant::ZERO + step * index);
        let levels = times.zip(low_lines.split(' ').map(levels)).collect();
        Observation { levels, ..Observation::default() }
    }

    #[track_caller]
    fn assert_says(seen: &Observation, mode: Mode, severity: Severity, start: &str) {
        let finding = diagnose(seen, mode);
        assert!(finding.message.starts_with(start), "{seen:?}: {finding}");
        assert_eq!(finding.severity, severity, "{finding}");
        assert_eq!(finding.message.contains("; "), severity != Good, "advice in {finding}");
    }

    #[test]
    fn each_state_of_the_bus_has_its_own_finding() {
        for (low_lines, severity, start) in [
            ("-", Good, "CLK and DATA are free"),
            ("c - c", Good, "CLK and DATA are free"),
            ("cd", Warning, "both lines are low"),
            ("c", Fault, "CLK stays low"),
            ("d", Fault, "DATA stays low: CLK and DATA are swapped, the line"),
            ("- c cd d", Good, "the PC asked to send"),
            ("- d cd c", Fault, "CLK and DATA are swapped"),
            // The PC gives up on a keyboard that does not answer.
            ("- c cd d cd c", Good, "the PC asked to send"),
            ("- d cd c cd d", Fault, "CLK and DATA are swapped"),
            ("d cd c -", Good, "CLK and DATA are free"),
            // Another keyboard's start bit.
            ("- d cd d -", Good, "CLK and DATA are free"),
        ] {
            assert_says(&seen(low_lines, millis(1)), Mode::Ps2, severity, start);
        }
    }

    #[test]
    fn a_power_cut_is_no_request_to_send() {
        assert_says(&seen("- d cd c", millis(2000)), Mode::Ps2, Good, "CLK and DATA are free");
    }

    #[test]
    fn an_xt_never_asks_to_send() {
        assert_says(&seen("- d cd c", millis(1)), Mode::Xt, Good, "CLK and DATA are free");
        assert_says(&seen("d", millis(1)), Mode::Xt, Fault, "DATA stays low: the PC does not read");
    }

    #[test]
    fn the_power_sense_tells_a_pc_that_is_off_from_a_dead_cable() {
        let with_power = |on| Observation { powered: Some(on), ..seen("cd", millis(1)) };
        assert_says(&with_power(false), Mode::Ps2, Warning, "the power sense says");
        assert_says(&with_power(true), Mode::Ps2, Fault, "the PC is on, but");
    }

    #[test]
    fn a_loose_line_is_named() {
        let loose = Observation { loose: vec!["DATA"], ..seen("-", millis(1)) };
        assert_says(&loose, Mode::Ps2, Fault, "nothing is connected to DATA;");
    }
}
