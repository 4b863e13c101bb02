//! A serial port that this process alone uses. A reader that only listens opens it so that nothing can be written.

use std::fs::{File, TryLockError};
use std::io::{IsTerminal, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::{fs, io};

use nix::sys::termios;
use nix::sys::termios::{
    BaudRate, ControlFlags, FlushArg, InputFlags, SetArg, SpecialCharacterIndices, Termios,
};
use ps2kbd_config::serial::SerialSettings;
use ps2kbd_config::serial_format::{Parity, SerialFormat};

use super::sys::{read_modem_lines, read_serial_errors, set_terminal_exclusive};
use crate::support::text::Explanation;

/// The major numbers of pseudo-terminals, from the kernel's list of devices.
const PSEUDO_TERMINAL_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;
const USB_ACM_MAJOR: u32 = 166;

/// What is read from the port has the marks of `PARMRK`.
pub struct SerialPort {
    file: File,
    /// The port's major and minor number.
    device: u64,
    has_seven_bits: bool,
}

/// Counts of the errors that leave no mark among the bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct UnmarkedErrors {
    pub overruns: i32,
    pub line_errors: i32,
}

#[derive(Debug, thiserror::Error)]
#[error("{}", self.explain())]
pub enum SerialError {
    Missing,
    NoPermission,
    NotAllowed,
    Busy,
    NotSerial,
    Console,
    Unsupported,
    NoCts,
    Other(io::Error),
}

impl SerialError {
    pub fn explain(&self) -> Explanation {
        let (cause, advice) = match self {
            Self::Missing => {
                ("it is missing", "plug it in, or look for its name in /dev/serial/by-id")
            }
            Self::NoPermission => (
                "no permission",
                "give it the group dialout, and put the daemon's user in that group",
            ),
            Self::NotAllowed => (
                "the service may not open this kind of device",
                "add a DeviceAllow line, as docs/guides/scanners-and-scales.md shows",
            ),
            Self::Busy => ("another program has it", "stop that program"),
            Self::NotSerial => ("it is not a serial port", "correct `device`"),
            Self::Console => {
                ("it is the kernel's console", "`ps2kbd doctor` says how to turn that off")
            }
            Self::Unsupported => (
                "it cannot do this baud rate and format",
                "use another port or adapter, or for the Pi's own port see `ps2kbd doctor`",
            ),
            Self::NoCts => (
                "Linux cannot see CTS on a ttyACM port, so the PC would never find the mouse",
                "use an adapter that appears as ttyUSB",
            ),
            Self::Other(error) => {
                return Explanation::new(error, "check its cable and its adapter");
            }
        };
        Explanation::new(cause, advice)
    }
}

impl From<io::Error> for SerialError {
    fn from(error: io::Error) -> Self {
        match error.raw_os_error() {
            Some(libc::ENOENT | libc::ENODEV | libc::ENXIO) => Self::Missing,
            Some(libc::EACCES) => Self::NoPermission,
            Some(libc::EPERM) => Self::NotAllowed,
            Some(libc::EBUSY) => Self::Busy,
            Some(libc::EINVAL) => Self::Unsupported,
            _ => Self::Other(error),
        }
    }
}

impl SerialPort {
    /// Opening may wait for a USB adapter. Linux raises DTR and RTS, from which some gauges draw
    /// power.
    pub fn open(settings: &SerialSettings) -> Result<Self, SerialError> {
        Self::open_as(&settings.device, settings.talks(), settings.baud, settings.format)
    }

    pub fn open_for_writing(
        device: &Path,
        baud: u32,
        format: SerialFormat,
    ) -> Result<Self, SerialError> {
        Self::open_as(device, true, baud, format)
    }

    fn open_as(
        device: &Path,
        writes: bool,
        baud: u32,
        mut format: SerialFormat,
    ) -> Result<Self, SerialError> {
        // A login prompt there would take some of the bytes, and the rest could still match.
        if is_console(Path::new("/"), &fs::canonicalize(device)?) {
            return Err(SerialError::Console);
        }
        let flags = libc::O_NONBLOCK | libc::O_NOCTTY;
        let file = File::options().read(true).write(writes).custom_flags(flags).open(device)?;
        if !file.is_terminal() {
            return Err(SerialError::NotSerial);
        }
        // The lock stops root too, if its program asks. The other call stops all other users.
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => SerialError::Busy,
            TryLockError::Error(error) => error.into(),
        })?;
        let device = file.metadata()?.rdev();
        // A pseudo-terminal has no line, and refuses all but eight bits without parity.
        if PSEUDO_TERMINAL_MAJORS.contains(&libc::major(device)) {
            format = SerialFormat { stop_bits: format.stop_bits, ..SerialFormat::default() };
        }
        let port = Self { file, device, has_seven_bits: format.data_bits == 7 };
        port.configure(baud, format)?;
        set_terminal_exclusive(&port.file, true)?;
        Ok(port)
    }

    fn configure(&self, baud: u32, format: SerialFormat) -> Result<(), SerialError> {
        let speed = speed(baud).ok_or(SerialError::Unsupported)?;
        let apply = || {
            let mut wanted = termios::tcgetattr(&self.file)?;
            make_raw(&mut wanted, format);
            termios::cfsetspeed(&mut wanted, speed)?;
            termios::tcsetattr(&self.file, SetArg::TCSANOW, &wanted)?;
            Ok::<_, nix::Error>((wanted, termios::tcgetattr(&self.file)?))
        };
        let (wanted, taken) = apply().map_err(io::Error::from)?;
        // A driver drops what it cannot do, and reports success. One stop bit can read two.
        let parity = ControlFlags::PARENB | ControlFlags::PARODD;
        let vital = ControlFlags::CBAUD | ControlFlags::CSIZE | parity;
        let is_taken = wanted.control_flags & vital == taken.control_flags & vital;
        is_taken.then_some(()).ok_or(SerialError::Unsupported)
    }

    /// None if it holds nothing now. It never waits.
    pub fn read<'a>(&self, buffer: &'a mut [u8]) -> Result<Option<&'a [u8]>, SerialError> {
        match (&self.file).read(buffer) {
            Ok(0) => Err(SerialError::Missing),
            // An old CH341 stays at 8N1 and reports success. 0xFF is a mark of `PARMRK`.
            Ok(count)
                if self.has_seven_bits
                    && buffer[..count].iter().any(|byte| (0x80..0xFF).contains(byte)) =>
            {
                Err(SerialError::Unsupported)
            }
            Ok(count) => Ok(Some(&buffer[..count])),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(unplugged_or_other(error)),
        }
    }

    /// A write never waits. The kernel's buffer is full only if the port has stopped sending.
    pub fn write(&self, bytes: &[u8]) -> Result<(), SerialError> {
        (&self.file).write_all(bytes).map_err(unplugged_or_other)
    }

    pub fn discard_output(&self) {
        let _ = termios::tcflush(&self.file, FlushArg::TCOFLUSH);
    }

    /// The level of CTS. A port without that line counts as clear.
    pub fn clear_to_send(&self) -> Result<bool, SerialError> {
        match read_modem_lines(&self.file) {
            Ok(lines) => Ok(lines & libc::TIOCM_CTS != 0),
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTTY | libc::EINVAL)) => {
                Ok(true)
            }
            Err(error) => Err(unplugged_or_other(error)),
        }
    }

    /// How often CTS has changed, if the driver counts that.
    pub fn cts_changes(&self) -> Result<i32, SerialError> {
        Ok(read_serial_errors(&self.file).map_err(unplugged_or_other)?.cts)
    }

    /// The name of a USB adapter's driver, as in `ftdi_sio`.
    pub fn driver(&self) -> Option<String> {
        let (major, minor) = (libc::major(self.device), libc::minor(self.device));
        let driver = fs::read_link(format!("/sys/dev/char/{major}:{minor}/device/driver")).ok()?;
        Some(driver.file_name()?.to_str()?.to_owned())
    }

    /// All zero if the driver keeps no counts.
    pub fn unmarked_errors(&self) -> UnmarkedErrors {
        let counts = read_serial_errors(&self.file).unwrap_or_default();
        // A USB modem reports its errors apart from the bytes.
        let is_unmarked = libc::major(self.device) == USB_ACM_MAJOR;
        UnmarkedErrors {
            overruns: counts.overrun.wrapping_add(counts.buffer_overrun),
            line_errors: if is_unmarked { counts.frame.wrapping_add(counts.parity) } else { 0 },
        }
    }

    /// Lets others open it at once. Closing it may wait for a USB adapter.
    pub fn release(&self) {
        // These fail only for a port that is gone.
        let _ = set_terminal_exclusive(&self.file, false);
        let _ = self.file.unlock();
    }
}

impl AsFd for SerialPort {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

/// An open port that has hung up gives `EIO`.
fn unplugged_or_other(error: io::Error) -> SerialError {
    if error.raw_os_error() == Some(libc::EIO) { SerialError::Missing } else { error.into() }
}

fn make_raw(settings: &mut Termios, format: SerialFormat) {
    termios::cfmakeraw(settings);
    // Without `INPCK` and `PARMRK`, a byte with a parity or framing error passes for a sound one.
    settings.input_flags = InputFlags::INPCK | InputFlags::PARMRK;
    settings.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
    settings.control_flags = control_flags(format);
}

fn control_flags(SerialFormat { data_bits, parity, stop_bits }: SerialFormat) -> ControlFlags {
    // A cable of three wires has no carrier line.
    let mut flags = ControlFlags::CREAD | ControlFlags::CLOCAL;
    flags |= if data_bits == 7 { ControlFlags::CS7 } else { ControlFlags::CS8 };
    flags.set(ControlFlags::PARENB, parity != Parity::None);
    flags.set(ControlFlags::PARODD, parity == Parity::Odd);
    flags.set(ControlFlags::CSTOPB, stop_bits == 2);
    flags
}

fn speed(baud: u32) -> Option<BaudRate> {
    Some(match baud {
        300 => BaudRate::B300,
        600 => BaudRate::B600,
        1200 => BaudRate::B1200,
        1800 => BaudRate::B1800,
        2400 => BaudRate::B2400,
        4800 => BaudRate::B4800,
        9600 => BaudRate::B9600,
        19_200 => BaudRate::B19200,
        38_400 => BaudRate::B38400,
        57_600 => BaudRate::B57600,
        115_200 => BaudRate::B115200,
        _ => return None,
    })
}

/// A USB modem has no message for CTS, so its driver always reports the line as high.
pub fn require_cts(device: &Path) -> Result<(), SerialError> {
    let is_modem = libc::major(device.metadata()?.rdev()) == USB_ACM_MAJOR;
    if is_modem { Err(SerialError::NoCts) } else { Ok(()) }
}

/// `root` is `/`, except in tests. `device` must have no links in it.
pub fn is_console(root: &Path, device: &Path) -> bool {
    let consoles =
        fs::read_to_string(root.join("sys/class/tty/console/active")).unwrap_or_default();
    consoles.split_whitespace().any(|name| Path::new("/dev").join(name) == device)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rate_of_the_configuration_has_a_speed() {
        for baud in ps2kbd_config::serial::BAUD_RATES {
            assert_eq!(format!("{:?}", speed(baud).unwrap()), format!("B{baud}"));
        }
    }

    #[test]
    fn each_format_has_its_flags() {
        use ControlFlags as Flags;
        for (format, flags) in [
            ("8N1", Flags::CS8),
            ("7E1", Flags::CS7 | Flags::PARENB),
            ("7O1", Flags::CS7 | Flags::PARENB | Flags::PARODD),
            ("7N2", Flags::CS7 | Flags::CSTOPB),
        ] {
            let found = control_flags(format.to_owned().try_into().unwrap());
            assert_eq!(found, flags | Flags::CREAD | Flags::CLOCAL, "{format}");
        }
    }
}
