//! What the status, `check` and the doctor say of the input devices.

use ps2kbd_config::Config;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::findings::{Examination, Finding};
use crate::linux::evdev::list::GIVES_POSITIONS;
use crate::linux::evdev::{
    FoundDevice, NO_SCANNER, SkipReason, explain_open_error, list_devices, missing_scanners,
};
use crate::protocol::{Metrics, Row, Section, SourceKind, Status};
use crate::support::text::Explanation;

const NO_KEYBOARD: (&str, &str) = (
    "there is no keyboard to type on",
    "plug one in, or see in `ps2kbd devices` why it is not used",
);

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct InputStatus {
    /// The keyboards type on the Pi's console, not on the PC.
    pub at_console: bool,
    /// Times that the kernel dropped an input device's events.
    pub input_overruns: u64,
}

impl Section for InputStatus {
    fn rows(&self) -> Vec<Row> {
        let at_console =
            "the keyboards type on the Pi's console; the console chord brings them back";
        let overruns =
            (self.input_overruns > 0).then(|| format!("input overruns {}", self.input_overruns));
        vec![(
            "Input",
            self.at_console.then(|| at_console.to_owned()).into_iter().chain(overruns).collect(),
        )]
    }

    fn add_metrics(&self, metrics: &mut Metrics) {
        let help = "1 while the keyboards type on the Pi's console, not on the PC.";
        metrics.gauge("at_console", help, u8::from(self.at_console));
        let help = "Times that the kernel dropped a keyboard's events.";
        metrics.counter("input_overruns", help, self.input_overruns);
    }
}

pub fn examine(examination: &Examination) -> Vec<Finding> {
    let devices = list_devices(&examination.config.evdev.rules);
    let mut findings = match examination.status {
        Some(status) => examine_running(status),
        None => examine_stopped(examination, &devices),
    };
    for FoundDevice { name, .. } in devices.iter().filter(|it| it.rule == Err(SkipReason::Absolute))
    {
        let why = Explanation::from(GIVES_POSITIONS).about(format!("{name} is not used"));
        findings.push(Finding::warning("mouse", why));
    }
    findings
}

fn examine_running(status: &Status) -> Vec<Finding> {
    let local = status.sources.iter().filter(|source| source.kind == SourceKind::Local);
    let mut findings: Vec<_> = local.map(|source| Finding::good("input", &source.name)).collect();
    // A daemon without its GPIO lines takes no keyboard.
    if findings.is_empty() && !status.offline {
        findings.push(Finding::warning("input", NO_KEYBOARD));
    }
    if status.section::<InputStatus>().at_console {
        let advice = "press the console chord, Ctrl+Alt+Shift+Esc unless it was changed";
        findings.push(Finding::warning("keys", ("the keyboards type on the Pi's console", advice)));
    }
    findings
}

fn examine_stopped(
    Examination { config, service, .. }: &Examination,
    devices: &[FoundDevice],
) -> Vec<Finding> {
    let check = |device @ FoundDevice { path, name, .. }: &FoundDevice| match device.check_access()
    {
        Err(error) => Finding::fault("input", explain_open_error(&error).about(name)),
        Ok(()) => service
            .and_then(|user| user.check_device(path, "input"))
            .unwrap_or_else(|| Finding::good("input", name)),
    };
    let mut findings: Vec<_> = devices.iter().filter(|it| it.rule.is_ok()).map(check).collect();
    if findings.is_empty() && config.matrix.is_none() {
        findings.push(Finding::warning("input", NO_KEYBOARD));
    }
    for scanner in missing_scanners(&config.evdev.rules, devices) {
        findings.push(Finding::fault(
            "reader",
            Explanation::from(NO_SCANNER).about(&scanner.reader.name),
        ));
    }
    findings
}

/// Mistakes in the `[[input]]` tables that leave a device unused. Each finding names the devices
/// that are plugged in and that it concerns. No device is opened.
pub fn check_tables(config: &Config) -> Vec<Finding> {
    let rules = &config.evdev.rules;
    let present = list_devices(rules);
    let explain_hidden = |(hidden, earlier): (usize, usize)| {
        let is_meant = |device: &&FoundDevice| rules[hidden].matches(&device.name, device.id);
        let names =
            name_devices(present.iter().filter(is_meant).filter(|it| it.rule == Ok(earlier)));
        let (hidden, earlier) = (hidden + 1, earlier + 1);
        let cause = format!(
            "[[input]] table {hidden} is hidden by table {earlier}, so no keyboard or scanner \
             reaches it{names}"
        );
        Finding::warning("input", (cause, format!("move it above table {earlier}")))
    };
    // A device that is no keyboard, such as a power button, passes a table for all keyboards.
    let is_unused = |&(table, _): &(usize, usize)| present.iter().all(|it| it.rule != Ok(table));
    let mut findings: Vec<_> =
        config.evdev.hidden_tables().filter(is_unused).map(explain_hidden).collect();
    if config.evdev.forgets_keyboards() {
        let by_default = list_devices(&Config::default().evdev.rules);
        let is_left_out = |device: &&FoundDevice| {
            device.rule == Err(SkipReason::NoMatch)
                && by_default.iter().any(|it| it.path == device.path && it.rule.is_ok())
        };
        let names = name_devices(present.iter().filter(is_left_out));
        let cause =
            format!("no keyboard types on the PC, because no [[input]] table is for one{names}");
        let advice =
            "add an empty [[input]] as the last table, with ignore = true if you want no keyboard";
        findings.push(Finding::warning("input", (cause, advice)));
    }
    findings
}

fn name_devices<'a>(devices: impl Iterator<Item = &'a FoundDevice>) -> String {
    let names: Vec<_> = devices.map(|device| format!("\"{}\"", device.name)).collect();
    if names.is_empty() { String::new() } else { format!(" (this concerns {})", names.join(", ")) }
}
