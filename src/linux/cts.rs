//! Follows a serial port's CTS line, in the way that suits its driver.

use std::time::Duration;

use ps2kbd_core::time::Instant;

use super::serial::{SerialError, SerialPort};

/// Each reading of a CP210x is a USB transfer. A PC holds the line low for 55 ms or more.
const CP210X_INTERVAL: Duration = Duration::from_millis(10);
/// Time for a PL2303 to report by itself after it is opened, which is not a rise of the line.
const PL2303_SETTLE_TIME: Duration = Duration::from_millis(100);

pub struct CtsLine<'a> {
    port: &'a SerialPort,
    method: Method,
    is_high: bool,
}

enum Method {
    /// A reading costs nothing, because it comes from a register or from the driver's memory.
    Read,
    /// A reading is a USB transfer, but the driver counts the changes in its memory.
    ReadAfterChange {
        changes: Option<i32>,
    },
    ReadSeldom {
        next: Instant,
    },
    /// The driver never asks the chip, and says "low" until the chip reports a change. A PC that
    /// was running before the adapter was plugged in has the line high all the time.
    AwaitFirstReport {
        settled_at: Instant,
    },
}

/// What the line has done since the last look.
#[derive(Clone, Copy)]
pub struct CtsChange {
    /// CTS was low in between, even if both looks found it high.
    pub was_low: bool,
    pub is_high: bool,
}

impl<'a> CtsLine<'a> {
    pub fn new(port: &'a SerialPort, now: Instant) -> Self {
        let method = match port.driver().as_deref() {
            Some("ftdi_sio") => Method::ReadAfterChange { changes: None },
            Some("cp210x") => Method::ReadSeldom { next: now },
            Some("pl2303") => Method::AwaitFirstReport { settled_at: now + PL2303_SETTLE_TIME },
            _ => Method::Read,
        };
        Self { port, method, is_high: true }
    }

    pub fn look(&mut self, now: Instant) -> Result<CtsChange, SerialError> {
        let mut was_low = false;
        match &mut self.method {
            Method::Read => self.is_high = self.port.clear_to_send()?,
            Method::ReadAfterChange { changes } => {
                let count = self.port.cts_changes()?;
                let before = changes.replace(count);
                if before != Some(count) {
                    // The driver counts its first sight of a high line as one change.
                    was_low = before.is_some_and(|before| count.wrapping_sub(before) > 1);
                    self.is_high = self.port.clear_to_send()?;
                }
            }
            Method::ReadSeldom { next } if now >= *next => {
                *next = now + CP210X_INTERVAL;
                self.is_high = self.port.clear_to_send()?;
            }
            Method::ReadSeldom { .. } => {}
            Method::AwaitFirstReport { settled_at } => {
                if self.port.clear_to_send()? {
                    was_low = now >= *settled_at;
                    self.method = Method::Read;
                }
            }
        }
        Ok(CtsChange { was_low, is_high: self.is_high })
    }
}
