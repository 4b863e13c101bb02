//! Examines the buttons, with or without a daemon.

use ps2kbd_config::button::ButtonSettings;
use ps2kbd_core::time::{Duration, millis};

use super::finding::Finding;
use crate::linux::button::ButtonLine;
use crate::protocol::{ButtonState, ButtonStatus};

/// Our choice: ten times what the Pi's own pull-up needs to charge a filter of 100 nF.
const SETTLE_TIME: Duration = millis(50);

/// None for a line that cannot be read, since that is among the daemon's problems.
pub fn check_button(button: &ButtonStatus) -> Option<Finding> {
    let advice = "if nothing holds it closed, check its wires and active_low";
    match button.state {
        ButtonState::Open => Some(Finding::good("button", button)),
        ButtonState::Closed | ButtonState::Ignored => {
            Some(Finding::warning("button", format!("{button}; {advice}")))
        }
        ButtonState::Unavailable => None,
    }
}

/// Reads the line itself, while no daemon has it.
pub fn examine_button(settings: &ButtonSettings) -> Option<Finding> {
    let read = || {
        let line = ButtonLine::open(settings)?;
        std::thread::sleep(SETTLE_TIME);
        line.is_closed()
    };
    let name = settings.name.clone();
    let state = match read() {
        Ok(true) => ButtonState::Closed,
        Ok(false) => ButtonState::Open,
        Err(error) => return Some(Finding::fault("button", format!("{name}: {error:#}"))),
    };
    check_button(&ButtonStatus { name, line: settings.pin.to_string(), state })
}
