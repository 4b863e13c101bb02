//! Whether a Pi's supply voltage is too low, or has been.
//!
//! The kernel's driver clears the firmware's memory of a drop every 2 s. So only the kernel's log
//! knows of an earlier one.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

/// The kernel has spelt its message in both ways.
const DROP_MESSAGES: [&str; 2] = ["Undervoltage detected!", "Under-voltage detected!"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supply {
    LowNow,
    LowEarlier,
    GoodSinceBoot,
    /// The log has lost its older lines.
    GoodFor(Duration),
    /// The log cannot be read.
    GoodNow,
}

impl Supply {
    /// None if the board cannot tell. `root` is `/`, except in tests.
    pub fn read(root: &Path, model: &str) -> Option<Self> {
        let mut sensors = fs::read_dir(root.join("sys/class/hwmon")).ok()?.flatten();
        let text = |path: &Path| fs::read_to_string(path).unwrap_or_default();
        let sensor = sensors.find(|it| text(&it.path().join("name")).trim() == "rpi_volt")?;
        let supply = match text(&sensor.path().join("in0_lcrit_alarm")).trim() {
            "1" => Self::LowNow,
            "0" => Self::from_log(root).unwrap_or(Self::GoodNow),
            _ => return None,
        };
        (matches!(supply, Self::LowNow | Self::LowEarlier) || has_detector(model)).then_some(supply)
    }

    fn from_log(root: &Path) -> Option<Self> {
        let log =
            File::options().read(true).custom_flags(libc::O_NONBLOCK).open(root.join("dev/kmsg"));
        let mut oldest = None;
        for line in BufReader::new(log.ok()?).lines() {
            let line = match line {
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                line => line.ok()?,
            };
            if DROP_MESSAGES.iter().any(|words| line.contains(words)) {
                return Some(Self::LowEarlier);
            }
            oldest.get_or_insert(line);
        }
        // A line begins with its priority, its number and its microseconds since the boot.
        let mut fields = oldest.as_ref()?.split(',').skip(1).map(str::parse::<u64>);
        let (number, micros) = (fields.next()?.ok()?, fields.next()?.ok()?);
        if number == 0 {
            return Some(Self::GoodSinceBoot);
        }
        let uptime = fs::read_to_string(root.join("proc/uptime")).ok()?;
        let uptime = Duration::from_secs(uptime.split('.').next()?.parse().ok()?);
        Some(Self::GoodFor(uptime.saturating_sub(Duration::from_micros(micros))))
    }
}

/// The driver also loads on a board without the circuit, and then never reports a drop. On the
/// older Compute Modules, the circuit would be the carrier board's.
fn has_detector(model: &str) -> bool {
    let model = model.trim_start_matches("Raspberry Pi ");
    match model.strip_prefix("Compute Module") {
        Some(number) => number.starts_with(" 4") || number.starts_with(" 5"),
        None if model.starts_with("Model") => model.contains("Plus"),
        None => !model.starts_with("Zero"),
    }
}
