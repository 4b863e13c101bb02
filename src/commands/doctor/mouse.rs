//! The mouse: its state in a running daemon, or its lines or its port while none runs.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_config::mouse::{MouseConnection, MouseProtocol};
use ps2kbd_core::mouse::{MouseCounters, MouseState};
use ps2kbd_core::time::Duration;

use super::watch::watch_lines;
use super::wire::{HOW_TO_WATCH, diagnose};
use crate::findings::Finding;
use crate::findings::access::ServiceUser;
use crate::findings::serial_port::check_port;
use crate::linux::gpio::explain_line_error;
use crate::linux::serial::{SerialError, require_cts};
use crate::protocol::{MouseStatus, explain_mouse_state};
use crate::support::text::Explanation;

const TOPIC: &str = "mouse";

pub fn examine_running_mouse(mouse: &MouseStatus) -> Vec<Finding> {
    let MouseCounters { errors, uncertain_packets, lost_commands, .. } = mouse.counters;
    let mut findings = Vec::from_iter(check_state(mouse));
    // Switching the PC on or off damages a byte or two.
    if errors > 2 && mouse.state != MouseState::Ready {
        let cause = format!("damaged bytes: {errors}, so its CLK and DATA may be swapped");
        findings.push(Finding::warning(TOPIC, (cause, format!("to find out, {HOW_TO_WATCH}"))));
    }
    if let spoilt @ 1.. = uncertain_packets + lost_commands {
        let advice = "each silences the mouse for 2.2 s or more, so follow the advice on timing";
        findings
            .push(Finding::warning(TOPIC, (format!("frames spoilt by a stall: {spoilt}"), advice)));
    }
    findings
}

fn check_state(&MouseStatus { protocol, state, .. }: &MouseStatus) -> Option<Finding> {
    let found = format!("{protocol}: {}", explain_mouse_state(state));
    let with = |advice| Explanation::new(&found, advice);
    Some(match state {
        // The daemon's own problem says why, and the keyboard's finding covers the PC's power.
        MouseState::Offline | MouseState::Off => return None,
        MouseState::Ready | MouseState::Starting | MouseState::Paused => {
            Finding::good(TOPIC, found)
        }
        MouseState::Disabled if protocol != MouseProtocol::Ps2 => Finding::warning(
            TOPIC,
            with("start the PC's driver, and check that the cable brings the PC's RTS to our CTS"),
        ),
        MouseState::Disabled => Finding::warning(
            TOPIC,
            with("restart the PC, as most look for a mouse only then; under DOS, load the driver"),
        ),
        MouseState::Inhibiting => Finding::warning(
            TOPIC,
            with("restart the PC, check that its BIOS has the mouse port on, and check the wires"),
        ),
        MouseState::DataStuck => {
            Finding::fault(TOPIC, with("swap the mouse's CLK and DATA, or look for a short"))
        }
        MouseState::Stopped => {
            Finding::fault(TOPIC, with("load the PC's mouse driver again, or restart the PC"))
        }
    })
}

/// `watch` is how long to watch the lines.
pub fn examine_stopped_mouse(
    config: &Config,
    service: Option<&ServiceUser>,
    watch: Duration,
) -> Option<Finding> {
    let finding = match config.mouse.as_ref()? {
        MouseConnection::Serial(settings) => match require_cts(&settings.device) {
            Err(error @ SerialError::NoCts) if settings.needs_cts() => {
                Finding::fault(TOPIC, error.explain().about(settings.device.display()))
            }
            _ => check_port(&settings.device, service),
        },
        MouseConnection::Ps2 { lines, .. } => match watch_lines(lines, watch) {
            Ok(observed) => diagnose(&observed, Mode::Ps2, "mouse"),
            Err(error) => Finding::fault(TOPIC, explain_line_error(&error)),
        },
    };
    Some(Finding { topic: TOPIC, ..finding })
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::mouse::MouseSnapshot;

    use super::*;
    use crate::findings::Severity::{Fault, Good, Warning};

    #[test]
    fn each_state_that_needs_someone_has_advice() {
        use MouseProtocol::{Microsoft, Ps2};
        for (protocol, state, severity, words) in [
            (Ps2, MouseState::Ready, Good, "the PC reads it"),
            (Ps2, MouseState::Disabled, Warning, "; restart the PC"),
            (Microsoft, MouseState::Disabled, Warning, "RTS"),
            (Ps2, MouseState::Inhibiting, Warning, "BIOS"),
            (Ps2, MouseState::DataStuck, Fault, "; swap"),
            (Ps2, MouseState::Stopped, Fault, "; load the PC's mouse driver again"),
        ] {
            let snapshot = MouseSnapshot { state, ..MouseSnapshot::default() };
            let found =
                examine_running_mouse(&MouseStatus::new(protocol, snapshot, Default::default()));
            assert!(
                matches!(&found[..], [one] if one.severity == severity && one.explanation.to_string().contains(words)),
                "{found:?}"
            );
        }
    }

    #[test]
    fn damaged_bytes_and_stalls_are_pointed_out() {
        let counters = MouseCounters { errors: 3, uncertain_packets: 2, ..Default::default() };
        let snapshot = MouseSnapshot { counters, ..MouseSnapshot::default() };
        let found = examine_running_mouse(&MouseStatus::new(
            MouseProtocol::Ps2,
            snapshot,
            Default::default(),
        ));
        assert!(
            found[0].explanation.to_string().contains("swapped")
                && found[1].explanation.to_string().contains("stall: 2")
        );
    }
}
