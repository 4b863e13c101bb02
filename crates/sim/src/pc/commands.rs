//! Commands and their answers, with the patience of one firmware.

use ps2kbd_core::time::{Duration, micros, millis};

use super::firmware::{ACK, SELF_TEST_PASSED};
use super::program::{Cpu, Program, Verdict};
use crate::controller::{HostFrame, RESEND};

/// A firmware gives up on a keyboard that sends this many bytes and no answer.
const MAX_OTHER_BYTES: usize = 64;

/// What a byte other than `FA` and `FE` does to the wait for an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnOtherByte {
    Skip,
    /// Skipped, and so is `FE`.
    SkipResendToo,
    Retry,
    Fail,
}

#[derive(Clone, Copy)]
pub struct RetryPolicy {
    pub ack_timeout: Duration,
    pub reset_ack_timeout: Duration,
    pub tries: u8,
    pub retries_on_timeout: bool,
    pub on_other_byte: OnOtherByte,
    /// Before each byte.
    pub inhibit: Duration,
}

pub struct CommandSender {
    pub cpu: Cpu,
    retry_policy: RetryPolicy,
}

fn came(byte: Option<u8>) -> String {
    byte.map_or("nothing".into(), |byte| format!("{byte:02X}"))
}

impl CommandSender {
    pub fn new(cpu: Cpu, retry_policy: RetryPolicy) -> Self {
        Self { cpu, retry_policy }
    }

    /// Sends each byte, and needs `FA` for it.
    pub async fn send(&self, bytes: &[u8]) -> Verdict {
        for &byte in bytes {
            self.send_until_acknowledged(None, byte).await?;
        }
        Ok(())
    }

    /// Sends the argument without waiting for the command's `FA`.
    pub async fn send_without_waiting(&self, command: u8, argument: u8) -> Verdict {
        self.send_until_acknowledged(Some(command), argument).await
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
        self.cpu.write(HostFrame::valid(byte), within).await;
        self.expect(reply, within).await.map_err(|fault| format!("after {byte:02X}, {fault}"))
    }

    pub async fn expect(&self, expected: u8, within: Duration) -> Verdict {
        match self.cpu.read(within).await {
            Some(byte) if byte == expected => Ok(()),
            other => {
                Err(format!("it needs {expected:02X} within {within:?}, and {} came", came(other)))
            }
        }
    }

    /// As `expect`, but other bytes are skipped.
    pub async fn find(&self, expected: u8, within: Duration) -> Verdict {
        match self.read_matching(within, |byte| byte == expected).await {
            Some(_) => Ok(()),
            None => Err(format!("it needs {expected:02X} within {within:?}, and none came")),
        }
    }

    pub async fn expect_silence(&self, time: Duration) -> Verdict {
        match self.cpu.read(time).await {
            Some(byte) => Err(format!("it takes {byte:02X} within {time:?} for a stuck key")),
            None => Ok(()),
        }
    }

    async fn read_matching(&self, within: Duration, matches: impl Fn(u8) -> bool) -> Option<u8> {
        for _ in 0..MAX_OTHER_BYTES {
            let byte = self.cpu.read(within).await?;
            if matches(byte) {
                return Some(byte);
            }
        }
        None
    }

    async fn send_until_acknowledged(&self, unawaited_command: Option<u8>, byte: u8) -> Verdict {
        let RetryPolicy { on_other_byte, tries, retries_on_timeout, .. } = self.retry_policy;
        let within = if byte == 0xFF {
            self.retry_policy.reset_ack_timeout
        } else {
            self.retry_policy.ack_timeout
        };
        let is_reply = move |byte| match on_other_byte {
            OnOtherByte::Skip => byte == ACK || byte == RESEND,
            OnOtherByte::SkipResendToo => byte == ACK,
            OnOtherByte::Retry | OnOtherByte::Fail => true,
        };
        let mut reply = None;
        for _ in 0..tries {
            if !self.retry_policy.inhibit.is_zero() {
                self.cpu.inhibit(self.retry_policy.inhibit).await;
            }

            if let Some(command) = unawaited_command {
                self.cpu.write(HostFrame::valid(command), within).await;
                self.cpu.sleep(millis(1)).await;
            }
            self.cpu.write(HostFrame::valid(byte), within).await;
            reply = self.read_matching(within, is_reply).await;
            match reply {
                Some(ACK) => return Ok(()),
                Some(RESEND) => {}
                Some(_) if on_other_byte == OnOtherByte::Retry => {}
                None if retries_on_timeout => {}
                _ => break,
            }
        }
        Err(format!("after {byte:02X}, it needs FA within {within:?}, and {} came", came(reply)))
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
        Self { frame: HostFrame::valid(byte), waits: true }
    }
}

/// Sends bytes whatever the keyboard answers.
pub fn send_unchecked(bytes: Vec<HostByte>) -> Program {
    /// The request itself, and 15 ms for the first clock.
    const WRITE_TIMEOUT: Duration = micros(16_200);
    Program::new(move |cpu| async move {
        for HostByte { frame, waits } in bytes {
            cpu.write(frame, WRITE_TIMEOUT).await;

            if waits {
                cpu.read(millis(25)).await;
            } else {
                cpu.inhibit(millis(1)).await;
            }
        }
        Ok(())
    })
}
