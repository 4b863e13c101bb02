//! What the status, the metrics and the doctor say of the buttons.

use ps2kbd_config::button::ButtonSettings;
use ps2kbd_core::time::{Duration, millis};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::daemon::Services;
use crate::findings::{Examination, Finding};
use crate::linux::button::ButtonLine;
use crate::linux::gpio::GpioChip;
use crate::linux::gpio::explain_line_error;
use crate::linux::output::check_off_at_boot;
use crate::protocol::{Metrics, Row, Section, Status};
use ps2kbd_config::output::OutputSettings;

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct ButtonsSection {
    pub buttons: ButtonsStatus,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ButtonsStatus {
    /// The closings of all buttons together, since the daemon's start.
    pub closings: u64,
    /// Closings that gave neither a key nor a job.
    pub refused: u64,
    /// Empty without the trace right, since a closed button is a key that is down.
    pub list: Vec<ButtonStatus>,
    pub outputs: Vec<OutputStatus>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct OutputStatus {
    pub name: String,
    pub line: String,
    /// One of ready, busy, done and failed.
    pub signal: String,
    /// Null while its line cannot be set.
    #[schema(required)]
    pub on: Option<bool>,
}

impl OutputStatus {
    pub fn unset(OutputSettings { name, pin, signal, .. }: &OutputSettings) -> Self {
        Self { name: name.clone(), line: pin.to_string(), signal: signal.to_string(), on: None }
    }
}

impl std::fmt::Display for OutputStatus {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let state = self.on.map_or("not available", |is_on| if is_on { "on" } else { "off" });
        write!(formatter, "{} ({}) on line {} is {state}", self.name, self.signal, self.line)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ButtonStatus {
    pub name: String,
    pub line: String,
    pub state: ButtonState,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum ButtonState {
    Open,
    Closed,
    /// The button is closed, and does nothing until it has opened.
    Ignored,
    /// The button's line cannot be read.
    Unavailable,
}

impl Section for ButtonsSection {
    fn without_secrets(mut self) -> Self {
        self.buttons.list.clear();
        self
    }

    fn rows(&self) -> Vec<Row> {
        let ButtonsStatus { closings, refused, list, outputs } = &self.buttons;
        let counts = (*closings > 0).then(|| format!("closings {closings}, refused {refused}"));
        vec![
            ("Buttons", list.iter().map(ToString::to_string).chain(counts).collect()),
            ("Outputs", outputs.iter().map(ToString::to_string).collect()),
        ]
    }

    fn add_metrics(&self, metrics: &mut Metrics) {
        metrics.counter("button_closings", "Times that a button closed.", self.buttons.closings);
        metrics.counter(
            "button_refusals",
            "Closings that gave no key or job.",
            self.buttons.refused,
        );
        if !self.buttons.outputs.is_empty() {
            metrics.describe("output_on", "gauge", "1 for an output contact that is on.");
        }
        for OutputStatus { name, signal, on, .. } in &self.buttons.outputs {
            let series = format!("output_on{{output={name:?},signal={signal:?}}}");
            metrics.sample(series, u8::from(*on == Some(true)));
        }
    }
}

pub fn update_status(services: &Services, edit: impl FnOnce(&mut ButtonsStatus)) {
    services.sections.update(|section: &mut ButtonsSection| edit(&mut section.buttons));
}

impl std::fmt::Display for ButtonStatus {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let state = match self.state {
            ButtonState::Open => "open",
            ButtonState::Closed => "closed",
            ButtonState::Ignored => "closed, and ignored until it has opened",
            ButtonState::Unavailable => "not available",
        };
        write!(formatter, "{} on line {} is {state}", self.name, self.line)
    }
}

/// Our choice: ten times what the Pi's own pull-up needs to charge a filter of 100 nF.
const SETTLE_TIME: Duration = millis(50);

pub fn examine(Examination { config, status, .. }: &Examination) -> Vec<Finding> {
    match status.map(Status::section::<ButtonsSection>) {
        Some(ButtonsSection { buttons: ButtonsStatus { list, outputs, .. } }) => {
            let working = outputs.iter().filter(|output| output.on.is_some());
            list.iter()
                .filter_map(check_button)
                .chain(working.map(|it| Finding::good("output", it)))
                .collect()
        }
        None => config
            .buttons
            .iter()
            .filter_map(examine_button)
            .chain(config.outputs.iter().map(examine_output))
            .collect(),
    }
}

/// The line is not opened, so the doctor drives nothing.
fn examine_output(OutputSettings { name, pin, line, .. }: &OutputSettings) -> Finding {
    let check = || {
        let chip = GpioChip::find(&line.chip)?;
        chip.check_free(line.line)?;
        check_off_at_boot(&chip, line.line)
    };
    match check() {
        Ok(()) => Finding::good("output", format!("{name} can have line {pin}")),
        Err(error) => Finding::fault("output", explain_line_error(&error).about(name)),
    }
}

/// None for a line that cannot be read, since that is among the daemon's problems.
fn check_button(button: &ButtonStatus) -> Option<Finding> {
    let advice = "if nothing holds it closed, check its wires and active_low";
    match button.state {
        ButtonState::Open => Some(Finding::good("button", button)),
        ButtonState::Closed | ButtonState::Ignored => {
            Some(Finding::warning("button", (button, advice)))
        }
        ButtonState::Unavailable => None,
    }
}

/// Reads the line itself, while no daemon has it.
fn examine_button(settings: &ButtonSettings) -> Option<Finding> {
    let read = || {
        let line = ButtonLine::open(settings)?;
        std::thread::sleep(SETTLE_TIME);
        line.is_closed()
    };
    let name = settings.name.clone();
    let state = match read() {
        Ok(true) => ButtonState::Closed,
        Ok(false) => ButtonState::Open,
        Err(error) => {
            return Some(Finding::fault("button", explain_line_error(&error).about(name)));
        }
    };
    check_button(&ButtonStatus { name, line: settings.pin.to_string(), state })
}
