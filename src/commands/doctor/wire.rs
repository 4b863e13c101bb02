//! What the levels of CLK and DATA say about the PC and the cable.

use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::Levels;

use crate::findings::Finding;
use crate::protocol::PcCondition;

const TOPIC: &str = "wire";
const BOTH_LOW: Levels = Levels { clock: false, data: false };
/// Our choice. Both lines are low for less than this in a request to send, and longer in a power
/// cut.
const MAX_BOTH_LOW: Duration = millis(50);

pub const HOW_TO_WATCH: &str =
    "stop the daemon, run `ps2kbd doctor --watch 60` and restart the PC meanwhile";

#[derive(Clone, Debug, Default)]
pub struct LineObservation {
    /// The levels at the start, then at each change, with its time.
    pub levels: Vec<(Instant, Levels)>,
    /// The names of the lines that the Pi's own weak pull-down can pull low.
    pub unconnected: Vec<&'static str>,
    /// What the power sense line says, if there is one.
    pub powered: Option<bool>,
}

/// `table` is the one of the configuration that names the lines.
pub fn diagnose(observed: &LineObservation, mode: Mode, table: &str) -> Finding {
    if !observed.unconnected.is_empty() {
        let advice = format!(
            "check that the PC is on, then the wires to the level shifter, its 3.3 V, and the lines \
             in [{table}]"
        );
        let lines = observed.unconnected.join(" or ");
        return Finding::fault(TOPIC, (format!("nothing is connected to {lines}"), advice));
    }
    if observed.powered == Some(false) {
        return Finding::warning(TOPIC, PcCondition::OffByPowerSense.explain());
    }
    match first_line_pulled_in_request(&observed.levels).filter(|_| mode == Mode::Ps2) {
        Some(BusLine::Clock) => {
            Finding::good(TOPIC, "the PC asked to send, with CLK and DATA the right way round")
        }
        Some(BusLine::Data) => {
            let cause =
                "CLK and DATA are swapped: the PC's request to send came on the wrong lines";
            Finding::fault(
                TOPIC,
                (cause, format!("swap the two wires, or the two lines in [{table}]")),
            )
        }
        None => diagnose_silent_bus(observed, mode),
    }
}

/// Diagnoses a bus on which no request to send was seen.
fn diagnose_silent_bus(observed: &LineObservation, mode: Mode) -> Finding {
    let clock_rises = observed.levels.iter().any(|(_, levels)| levels.clock);
    let data_rises = observed.levels.iter().any(|(_, levels)| levels.data);
    match PcCondition::of_lines(Levels { clock: clock_rises, data: data_rises }, observed.powered) {
        ready @ PcCondition::Ready => Finding::good(TOPIC, ready.explain()),
        off @ PcCondition::OffByLines => Finding::warning(TOPIC, off.explain()),
        PcCondition::DataLow if mode == Mode::Xt => {
            let cause =
                "DATA stays low: the PC does not read its keyboard, or the line has a short";
            let advice = "restart the PC, or switch it off and measure DATA against ground";
            Finding::fault(TOPIC, (cause, advice))
        }
        PcCondition::DataLow => {
            let cause = "DATA stays low: CLK and DATA are swapped, the line has a short, or the PC \
                         is waiting for an answer";
            Finding::fault(TOPIC, (cause, format!("to tell which, {HOW_TO_WATCH}")))
        }
        fault => Finding::fault(TOPIC, fault.explain()),
    }
}

enum BusLine {
    Clock,
    Data,
}

/// A PC asks to send by pulling CLK low, then DATA too, then letting CLK go. Only a request that
/// starts from an idle bus counts: a PC that gives up makes the same steps in reverse,
/// which would look like swapped lines.
fn first_line_pulled_in_request(levels: &[(Instant, Levels)]) -> Option<BusLine> {
    levels.windows(4).find_map(|steps| {
        let &[(_, before), (_, first), (start, both), (end, last)] = steps else { return None };
        let is_request = (before, both) == (Levels::IDLE, BOTH_LOW)
            && (last.clock, last.data) == (first.data, first.clock)
            && first.clock != first.data
            && end - start <= MAX_BOTH_LOW;
        is_request.then_some(if first.clock { BusLine::Data } else { BusLine::Clock })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::Severity::{self, Fault, Good, Warning};

    /// Each word names the lines that are low, or is `-`, and lasts `step`.
    fn observed(low_lines: &str, step: Duration) -> LineObservation {
        let levels = |low: &str| Levels { clock: !low.contains('c'), data: !low.contains('d') };
        let times = (0..).map(|index| Instant::ZERO + step * index);
        let levels = times.zip(low_lines.split(' ').map(levels)).collect();
        LineObservation { levels, ..LineObservation::default() }
    }

    #[track_caller]
    fn assert_says(observed: &LineObservation, mode: Mode, severity: Severity, start: &str) {
        let finding = diagnose(observed, mode, "gpio");
        assert!(finding.explanation.to_string().starts_with(start), "{observed:?}: {finding}");
        assert_eq!(finding.severity, severity, "{finding}");
        assert_eq!(finding.explanation.advice.is_some(), severity != Good, "advice in {finding}");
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
            assert_says(&observed(low_lines, millis(1)), Mode::Ps2, severity, start);
        }
    }

    #[test]
    fn a_power_cut_is_no_request_to_send() {
        assert_says(&observed("- d cd c", millis(2000)), Mode::Ps2, Good, "CLK and DATA are free");
    }

    #[test]
    fn an_xt_never_asks_to_send() {
        assert_says(&observed("- d cd c", millis(1)), Mode::Xt, Good, "CLK and DATA are free");
        assert_says(
            &observed("d", millis(1)),
            Mode::Xt,
            Fault,
            "DATA stays low: the PC does not read",
        );
    }

    #[test]
    fn the_power_sense_tells_a_pc_that_is_off_from_a_dead_cable() {
        let with_power = |on| LineObservation { powered: Some(on), ..observed("cd", millis(1)) };
        assert_says(&with_power(false), Mode::Ps2, Warning, "the power sense says");
        assert_says(&with_power(true), Mode::Ps2, Fault, "the PC is on, but");
    }

    #[test]
    fn an_unconnected_line_is_named() {
        let unconnected = LineObservation { unconnected: vec!["DATA"], ..observed("-", millis(1)) };
        assert_says(&unconnected, Mode::Ps2, Fault, "nothing is connected to DATA;");
    }
}
