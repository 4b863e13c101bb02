//! Commands and their answers, with the patience of one firmware.

use ps2kbd_core::time::{Duration, micros, millis};

use super::firmware::{ACK, SELF_TEST_PASSED};
use super::program::{Cpu, Program, Verdict};
use crate::controller::{HostFrame, RESEND};

/// A firmware gives up on a keyboard that sends this many bytes and no answer.
const MAX_STRAYS: usize = 64;

/// What a byte other than `FA` and `FE` does to the wait for an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stray {
    Skipped,
    /// Skipped, and so is `FE`.
    SkippedWithResend,
    Retried,
    Fatal,
}

#[derive(Clone, Copy)]
pub struct Manner {
    pub ack: Duration,
    pub reset_ack: Duration,
    pub tries: u8,
    pub retries_silence: bool,
    pub stray: Stray,
    /// Before each byte.
    pub inhibit: Duration,
}

pub struct Dialogue {
    pub cpu: Cpu,
    manner: Manner,
}

fn came(byte: Option<u8>) -> String {
    byte.map_or("nothing".into(), |byte| format!("{byte:02X}"))
}

impl Dialogue {
    pub fn new(cpu: Cpu, manner: Manner) -> Self {
        Self { cpu, manner }
    }

    /// Sends each byte, and needs `FA` for it.
    pub async fn send(&self, bytes: &[u8]) -> Verdict {
        for &byte in bytes {
            self.acknowledged(None, byte).await?;
        }
        Ok(())
    }

    /// Sends the argument without waiting for the command's `FA`.
    pub async fn send_in_haste(&self, command: u8, argument: u8) -> Verdict {
        self.acknowledged(Some(command), argument).await
    }

    pub async fn send_or_enable(&self, bytes: &[u8]) -> Verdict {
        match self.send(bytes).await {
            Ok(()) => Ok(()),
            Err(_) => self.send(&[0xF4]).await,
        }
    }

    pub async fn reset(&self, self_test: Duration) -> Verdict {
        self.send(&[0xFF]).await?;
        self.expect(SELF_TEST_PASSED, self_test).await
    }

    /// Sends a byte once, and needs `reply` as the very next byte.
    pub async fn exchange(&self, byte: u8, reply: u8, within: Duration) -> Verdict {
        self.cpu.write(HostFrame::sound(byte), within).await;
        self.expect(reply, within).await.map_err(|fault| format!("after {byte:02X}, {fault}"))
    }

    pub async fn expect(&self, wanted: u8, within: Duration) -> Verdict {
        match self.cpu.read(within).await {
            Some(byte) if byte == wanted => Ok(()),
            other => {
                Err(format!("it needs {wanted:02X} within {within:?}, and {} came", came(other)))
            }
        }
    }

    /// As `expect`, but other bytes are skipped.
    pub async fn find(&self, wanted: u8, within: Duration) -> Verdict {
        match self.first(within, |byte| byte == wanted).await {
            Some(_) => Ok(()),
            None => Err(format!("it needs {wanted:02X} within {within:?}, and none came")),
        }
    }

    pub async fn silence(&self, time: Duration) -> Verdict {
        match self.cpu.read(time).await {
            Some(byte) => Err(format!("it takes {byte:02X} within {time:?} for a stuck key")),
            None => Ok(()),
        }
    }

    async fn first(&self, within: Duration, counts: impl Fn(u8) -> bool) -> Option<u8> {
        for _ in 0..MAX_STRAYS {
            let byte = self.cpu.read(within).await?;
            if counts(byte) {
                return Some(byte);
            }
        }
        None
    }

    async fn acknowledged(&self, hasty_command: Option<u8>, byte: u8) -> Verdict {
        let Manner { stray, tries, retries_silence, .. } = self.manner;
        let within = if byte == 0xFF { self.manner.reset_ack } else { self.manner.ack };
        let is_answer = move |byte| match stray {
            Stray::Skipped => byte == ACK || byte == RESEND,
            Stray::SkippedWithResend => byte == ACK,
            Stray::Retried | Stray::Fatal => true,
        };
        let mut answer = None;
        for _ in 0..tries {
            if !self.manner.inhibit.is_zero() {
                self.cpu.inhibit(self.manner.inhibit).await;
            }

            if let Some(command) = hasty_command {
                self.cpu.write(HostFrame::sound(command), within).await;
                self.cpu.sleep(millis(1)).await;
            }
            self.cpu.write(HostFrame::sound(byte), within).await;
            answer = self.first(within, is_answer).await;
            match answer {
                Some(ACK) => return Ok(()),
                Some(RESEND) => {}
                Some(_) if stray == Stray::Retried => {}
                None if retries_silence => {}
                _ => break,
            }
        }
        Err(format!("after {byte:02X}, it needs FA within {within:?}, and {} came", came(answer)))
    }
}

/// One byte of a `send` step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostByte {
    pub frame: HostFrame,
    /// Wait for a reply. Otherwise inhibit at once, and go on 1 ms later.
    pub waits: bool,
}

impl From<u8> for HostByte {
    fn from(byte: u8) -> Self {
        Self { frame: HostFrame::sound(byte), waits: true }
    }
}

/// Sends bytes whatever the keyboard answers.
pub fn send_blindly(bytes: Vec<HostByte>) -> Program {
    /// The request itself, and 15 ms for the first clock.
    const FOR_A_CLOCK: Duration = micros(16_200);
    Program::new(move |cpu| async move {
        for HostByte { frame, waits } in bytes {
            cpu.write(frame, FOR_A_CLOCK).await;

            if waits {
                cpu.read(millis(25)).await;
            } else {
                cpu.inhibit(millis(1)).await;
            }
        }
        Ok(())
    })
}
