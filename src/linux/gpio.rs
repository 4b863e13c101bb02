//! Finds a GPIO chip and requests lines on it. The errors say what to do.

use std::io;
use std::path::{Path, PathBuf};

use gpiocdev::Request;
use gpiocdev::request::Builder;
use ps2kbd_config::gpio::AUTO_CHIP;
use ps2kbd_core::words::quoted;

use crate::support::text::Explanation;

/// The labels of the header's chip on each Raspberry Pi. We match the label, because the chip's
/// number differs between kernels.
const HEADER_LABELS: [&str; 3] = ["pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"];
/// The 40-pin header has the lines below this.
const HEADER_LINES: u32 = 28;
/// How the names begin of the low lines that a Pi with 26 pins uses itself. `LAN_RUN` is the reset
/// of its USB and Ethernet.
const RESERVED_NAMES: [&str; 3] = ["LAN_RUN", "CAM_", "STATUS_LED"];
/// The name under which `gpioinfo` shows our lines.
pub const CONSUMER: &str = "ps2kbd";

#[derive(Debug, thiserror::Error)]
#[error("{}", self.explain())]
pub enum GpioError {
    NoChip { wanted: String, present: Vec<String> },
    Denied(PathBuf),
    NoLine { chip: GpioChip, line: u32 },
    Busy { chip: GpioChip, line: u32, holder: String },
    Reserved { chip: GpioChip, line: u32, name: String },
    Other { path: PathBuf, cause: String },
}

impl GpioError {
    pub fn explain(&self) -> Explanation {
        match self {
            Self::NoChip { wanted, present } => explain_missing(wanted, present),
            Self::Denied(path) => Explanation::new(
                format!("no permission to open {}", path.display()),
                "run as root, or join the group that owns it (usually gpio) and log in again",
            ),
            Self::NoLine { chip, line } => Explanation::new(
                format!("{chip} has no line {line}"),
                format!("its lines are 0 to {}", chip.lines.saturating_sub(1)),
            ),
            Self::Busy { chip, line, holder } => {
                let (holder, advice) = match holder.as_str() {
                    CONSUMER => (
                        "ps2kbd already".into(),
                        "if that is the service, `systemctl stop ps2kbd` frees it",
                    ),
                    "" => (
                        "the kernel".into(),
                        "turn off the overlay that has it, or configure another line",
                    ),
                    other => {
                        (quoted(other), "stop that program or driver, or configure another line")
                    }
                };
                Explanation::new(format!("line {line} of {chip} is in use by {holder}"), advice)
            }
            Self::Reserved { chip, line, name } => Explanation::new(
                format!(
                    "line {line} of {chip} is the board's own {}, and no pin of its header",
                    quoted(name)
                ),
                "configure another line",
            ),
            Self::Other { path, cause } => {
                Explanation::without_advice(format!("cannot use {}: {cause}", path.display()))
            }
        }
    }
}

fn explain_missing(wanted: &str, present: &[String]) -> Explanation {
    let missing = if wanted.eq_ignore_ascii_case(AUTO_CHIP) {
        "found no Raspberry Pi GPIO header".to_owned()
    } else {
        format!("found no GPIO chip {}", quoted(wanted))
    };
    if present.is_empty() {
        Explanation::new(
            missing + ", nor any other GPIO chip",
            "`ps2kbd demo` runs without hardware",
        )
    } else {
        Explanation::new(
            missing,
            format!("set the chip in the configuration to one of: {}", present.join(", ")),
        )
    }
}

/// The words of any error, with its advice apart if it is a [`GpioError`].
pub fn explain_line_error(error: &anyhow::Error) -> Explanation {
    let whole = || Explanation::without_advice(format!("{error:#}"));
    error.downcast_ref().map_or_else(whole, GpioError::explain)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GpioChip {
    pub path: PathBuf,
    pub name: String,
    pub label: String,
    pub lines: u32,
}

impl std::fmt::Display for GpioChip {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} ({})", self.name, self.label)
    }
}

impl GpioChip {
    /// `wanted` is `auto`, a label, a name such as `gpiochip0`, or a path.
    pub fn find(wanted: &str) -> Result<Self, GpioError> {
        let wanted = wanted.trim();
        if wanted.contains('/') && Path::new(wanted).exists() {
            return Self::open(Path::new(wanted));
        }
        let (mut present, mut denied) = (Vec::new(), None);
        for path in chip_paths() {
            match Self::open(&path) {
                Ok(chip) if chip.matches(wanted) => return Ok(chip),
                Ok(chip) => present.push(chip.to_string()),
                Err(error @ GpioError::Denied(_)) => denied = denied.or(Some(error)),
                Err(_) => {}
            }
        }
        Err(denied.unwrap_or(GpioError::NoChip { wanted: wanted.to_owned(), present }))
    }

    fn open(path: &Path) -> Result<Self, GpioError> {
        let info = gpiocdev::Chip::from_path(path).and_then(|chip| chip.info());
        let info = info.map_err(|error| to_gpio_error(path, &error))?;
        Ok(Self {
            path: path.to_owned(),
            name: info.name,
            label: info.label,
            lines: info.num_lines,
        })
    }

    fn matches(&self, wanted: &str) -> bool {
        if wanted.eq_ignore_ascii_case(AUTO_CHIP) {
            return HEADER_LABELS.contains(&self.label.as_str());
        }
        [&self.label, &self.name].iter().any(|known| known.eq_ignore_ascii_case(wanted))
    }

    /// Whether this is the chip of a Raspberry Pi's own pins.
    pub fn is_header(&self) -> bool {
        self.matches(AUTO_CHIP)
    }

    /// The name of the program or driver that has the line. A driver's name may be empty.
    pub fn holder(&self, line: u32) -> Option<String> {
        let info = self.line_info(line)?;
        info.used.then_some(info.consumer)
    }

    /// Fails as `request` would for a line that cannot be had, but requests nothing.
    pub fn check_free(&self, line: u32) -> Result<(), GpioError> {
        if line >= self.lines {
            return Err(GpioError::NoLine { chip: self.clone(), line });
        }
        self.refuse_reserved(line)?;
        let busy = |holder| Err(GpioError::Busy { chip: self.clone(), line, holder });
        self.holder(line).map_or(Ok(()), busy)
    }

    /// No driver holds such a line, so the kernel would hand it out.
    fn refuse_reserved(&self, line: u32) -> Result<(), GpioError> {
        match self.line_info(line).map(|info| info.name) {
            Some(name) if self.is_reserved(line, &name) => {
                Err(GpioError::Reserved { chip: self.clone(), line, name })
            }
            _ => Ok(()),
        }
    }

    fn is_reserved(&self, line: u32, name: &str) -> bool {
        // A Compute Module brings out further lines, and calls them GPIO28 and so on.
        let is_named_for_a_use = !name.is_empty() && !name.starts_with("GPIO");
        RESERVED_NAMES.iter().any(|start| name.starts_with(start))
            || (self.is_header() && line >= HEADER_LINES && is_named_for_a_use)
    }

    fn line_info(&self, line: u32) -> Option<gpiocdev::line::Info> {
        gpiocdev::Chip::from_path(&self.path).ok()?.line_info(line).ok()
    }

    /// Requests `lines`. They are already selected in the builder that `configure` gets.
    pub fn request(
        &self,
        lines: &[u32],
        configure: impl FnOnce(&mut Builder) -> &mut Builder,
    ) -> Result<Request, GpioError> {
        lines.iter().try_for_each(|&line| self.refuse_reserved(line))?;
        let mut builder = Request::builder();
        builder.on_chip(&self.path).with_consumer(CONSUMER).with_lines(lines);
        configure(&mut builder).request().map_err(|error| {
            let cause = lines.iter().find_map(|&line| self.check_free(line).err());
            cause.unwrap_or_else(|| to_gpio_error(&self.path, &error))
        })
    }
}

/// The list is made without opening a chip, so it is cheap to call while the daemon waits for one
/// to appear.
fn chip_paths() -> Vec<PathBuf> {
    let entries = std::fs::read_dir("/dev").into_iter().flatten().flatten();
    let chips = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("gpiochip"));
    let mut paths: Vec<_> = chips.map(|entry| entry.path()).collect();
    paths.sort_by(|left, right| gpiocdev::chip::path_compare(left, right));
    paths
}

fn to_gpio_error(path: &Path, error: &gpiocdev::Error) -> GpioError {
    match error {
        gpiocdev::Error::Os(errno)
            if io::Error::from_raw_os_error(errno.0).kind() == io::ErrorKind::PermissionDenied =>
        {
            GpioError::Denied(path.to_owned())
        }
        _ => GpioError::Other { path: path.to_owned(), cause: error.to_string() },
    }
}

/// Drops the name of the system call, which means nothing to a user.
pub fn strip_call_name(error: gpiocdev::Error) -> anyhow::Error {
    match error {
        gpiocdev::Error::Uapi(_, cause) => cause.into(),
        other => other.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_means_a_pi_header_and_names_are_not_case_sensitive() {
        let chip = |label: &str| GpioChip {
            path: "/dev/gpiochip4".into(),
            name: "gpiochip4".into(),
            label: label.into(),
            lines: 54,
        };
        assert!(chip("pinctrl-rp1").matches("Auto"));
        assert!(!chip("raspberrypi-exp-gpio").matches("auto"));
        assert!(chip("mcp23017").matches("MCP23017"));
        assert!(chip("mcp23017").matches("gpiochip4"));
        assert!(!chip("mcp23017").matches("gpiochip0"));
    }

    #[test]
    fn a_line_is_reserved_by_its_name_and_not_by_its_number() {
        let (path, name) = ("/dev/gpiochip0".into(), "gpiochip0".into());
        let pi = GpioChip { path, name, label: "pinctrl-bcm2835".into(), lines: 54 };
        for (line, name) in [(6, "LAN_RUN"), (5, "CAM_CLK"), (31, "LAN_RUN"), (48, "SD_CLK_R")] {
            assert!(pi.is_reserved(line, name), "{name}");
        }
        for (line, name) in
            [(6, "GPIO6"), (7, "SPI_CE1_N"), (5, "PS2_CLK"), (31, "GPIO31"), (40, "")]
        {
            assert!(!pi.is_reserved(line, name), "{name}");
        }
    }
}
