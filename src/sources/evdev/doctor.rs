//! Mistakes in the `[[input]]` tables that leave a device unused, for `check` and the doctor.

use ps2kbd_config::Config;

use crate::linux::evdev::{FoundDevice, SkipReason, list_devices};

/// Each message names the devices that are plugged in and that it concerns. None is opened.
pub fn explain_unused_devices(config: &Config) -> Vec<String> {
    let rules = &config.evdev.rules;
    let present = list_devices(rules);
    let explain_hidden = |(hidden, earlier): (usize, usize)| {
        let is_meant = |device: &&FoundDevice| rules[hidden].matches(&device.name, device.id);
        let names =
            name_devices(present.iter().filter(is_meant).filter(|it| it.rule == Ok(earlier)));
        let (hidden, earlier) = (hidden + 1, earlier + 1);
        format!(
            "[[input]] table {hidden} is hidden by table {earlier}, so no keyboard or scanner \
             reaches it{names}; move it above table {earlier}"
        )
    };
    // A device that is no keyboard, such as a power button, passes a table for all keyboards.
    let is_unused = |&(table, _): &(usize, usize)| present.iter().all(|it| it.rule != Ok(table));
    let mut messages: Vec<_> =
        config.evdev.hidden_tables().filter(is_unused).map(explain_hidden).collect();
    if config.evdev.forgets_keyboards() {
        let by_default = list_devices(&Config::default().evdev.rules);
        let is_left_out = |device: &&FoundDevice| {
            device.rule == Err(SkipReason::NoMatch)
                && by_default.iter().any(|it| it.path == device.path && it.rule.is_ok())
        };
        messages.push(format!(
            "no keyboard types on the PC, because no [[input]] table is for one{}; add an empty \
             [[input]] as the last table, with ignore = true if you want no keyboard",
            name_devices(present.iter().filter(is_left_out))
        ));
    }
    messages
}

fn name_devices<'a>(devices: impl Iterator<Item = &'a FoundDevice>) -> String {
    let names: Vec<_> = devices.map(|device| format!("\"{}\"", device.name)).collect();
    if names.is_empty() { String::new() } else { format!(" (this concerns {})", names.join(", ")) }
}
