//! Sends commands and waits for their replies, with one firmware's time-outs and retries.

use ps2kbd_core::time::{Duration, micros, millis};

use crate::controller::{ACK, HostFrame, RESEND, SELF_TEST_PASSED};
use crate::program::{Cpu, FirmwareError, Program, ProgramResult};

/// How many bytes a firmware skips while it waits for a reply. The limit is our own, so that a
/// keyboard that keeps sending cannot block it for ever.
const MAX_OTHER_BYTES: usize = 64;
/// The time from a byte whose reply is not awaited to the next byte. GRUB waits about this long.
const UNAWAITED_DELAY: Duration = millis(1);
/// How long a `send` step waits for its byte to go out: up to 1.2 ms for the request to send of
/// `ps2-gpio`, and the 15 ms that the 8042 allows for the first clock.
const WRITE_TIMEOUT: Duration = micros(16_200);
/// How long a `send` step waits for a reply. The HT82K628A's datasheet allows this long.
const REPLY_TIMEOUT: Duration = millis(25);

/// What a firmware does if it waits for `FA`, and a byte other than `FA` or `FE` arrives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnOtherByte {
    Skip,
    /// Skips the other byte, and skips `FE` too.
    SkipResendToo,
    Retry,
    Fail,
}

#[derive(Clone, Copy)]
pub struct RetryPolicy {
    pub ack_timeout: Duration,
    /// The time-out for the `FA` after `FF`.
    pub reset_ack_timeout: Duration,
    /// How many times a byte is sent at most.
    pub tries: u8,
    pub retries_on_timeout: bool,
    pub on_other_byte: OnOtherByte,
    /// How long the firmware inhibits before each byte that it sends.
    pub inhibit: Duration,
}

impl RetryPolicy {
    /// A policy that retries only after a reply, and does not inhibit.
    pub fn new(ack_ms: u64, reset_ack_ms: u64, tries: u8, on_other_byte: OnOtherByte) -> Self {
        Self {
            ack_timeout: millis(ack_ms),
            reset_ack_timeout: millis(reset_ack_ms),
            tries,
            retries_on_timeout: false,
            on_other_byte,
            inhibit: Duration::ZERO,
        }
    }
}

pub struct CommandSender {
    pub cpu: Cpu,
    pub policy: RetryPolicy,
}

impl CommandSender {
    /// Sends each byte, and requires `FA` for it.
    pub async fn send(&self, bytes: &[u8]) -> ProgramResult {
        for &byte in bytes {
            self.send_with_retries(None, byte, ACK).await?;
        }
        Ok(())
    }

    /// Sends the argument without waiting for the command's `FA`.
    pub async fn send_without_waiting(&self, command: u8, argument: u8) -> ProgramResult {
        self.send_with_retries(Some(command), argument, ACK).await
    }

    /// As `send`, but a failure is followed by `F4`, in case the keyboard has stopped scanning.
    pub async fn send_or_enable(&self, bytes: &[u8]) -> ProgramResult {
        match self.send(bytes).await {
            Ok(()) => Ok(()),
            Err(_) => self.send(&[0xF4]).await,
        }
    }

    /// Sends `FF`, and requires `AA` within `self_test`.
    pub async fn reset(&self, self_test: Duration) -> ProgramResult {
        self.send(&[0xFF]).await?;
        self.expect(SELF_TEST_PASSED, self_test).await
    }

    /// Sends a byte once, and requires `reply` as the very next byte.
    pub async fn exchange(&self, byte: u8, reply: u8, within: Duration) -> ProgramResult {
        self.cpu.write(HostFrame::valid(byte), within).await;
        self.expect(reply, within)
            .await
            .map_err(|cause| FirmwareError::AfterSending { sent: byte, cause: cause.into() })
    }

    /// Requires this as the next byte.
    pub async fn expect(&self, expected: u8, within: Duration) -> ProgramResult {
        match self.cpu.read(within).await {
            Some(byte) if byte == expected => Ok(()),
            received => Err(FirmwareError::WrongReply { expected, within, received }),
        }
    }

    /// As `expect`, but other bytes are skipped.
    pub async fn find(&self, expected: u8, within: Duration) -> ProgramResult {
        match self.read_matching(within, |byte| byte == expected).await {
            Some(_) => Ok(()),
            None => Err(FirmwareError::NeverReceived { expected, within }),
        }
    }

    /// Requires that no byte arrives for this long.
    pub async fn expect_silence(&self, time: Duration) -> ProgramResult {
        match self.cpu.read(time).await {
            Some(byte) => Err(FirmwareError::StuckKey { byte, within: time }),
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

    /// Sends `byte` until the reply is `expected`. Each try begins with the `unawaited_command`, if any.
    pub async fn send_with_retries(
        &self,
        unawaited_command: Option<u8>,
        byte: u8,
        expected: u8,
    ) -> ProgramResult {
        let RetryPolicy { on_other_byte, tries, retries_on_timeout, .. } = self.policy;
        let within =
            if byte == 0xFF { self.policy.reset_ack_timeout } else { self.policy.ack_timeout };
        let is_reply = move |byte| match on_other_byte {
            OnOtherByte::Skip => byte == ACK || byte == RESEND,
            OnOtherByte::SkipResendToo => byte == ACK,
            OnOtherByte::Retry | OnOtherByte::Fail => true,
        };
        let mut reply = None;
        for _ in 0..tries {
            if !self.policy.inhibit.is_zero() {
                self.cpu.inhibit(self.policy.inhibit).await;
            }

            if let Some(command) = unawaited_command {
                self.cpu.write(HostFrame::valid(command), within).await;
                self.cpu.sleep(UNAWAITED_DELAY).await;
            }
            self.cpu.write(HostFrame::valid(byte), within).await;
            reply = self.read_matching(within, is_reply).await;
            match reply {
                Some(reply) if reply == expected => return Ok(()),
                Some(RESEND) => {}
                Some(_) if on_other_byte == OnOtherByte::Retry => {}
                None if retries_on_timeout => {}
                _ => break,
            }
        }
        let cause = FirmwareError::WrongReply { expected, within, received: reply };
        Err(FirmwareError::AfterSending { sent: byte, cause: cause.into() })
    }
}

/// One byte of a `send` step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostByte {
    pub frame: HostFrame,
    /// Wait for a reply. If false, inhibit at once and send the next byte 1 ms later.
    pub waits_for_reply: bool,
}

impl From<u8> for HostByte {
    fn from(byte: u8) -> Self {
        Self { frame: HostFrame::valid(byte), waits_for_reply: true }
    }
}

/// The program for a `send` step. It never fails, whatever the keyboard replies.
pub fn send_unchecked(bytes: Vec<HostByte>) -> Program {
    Program::new(move |cpu| async move {
        for HostByte { frame, waits_for_reply } in bytes {
            cpu.write(frame, WRITE_TIMEOUT).await;

            if waits_for_reply {
                cpu.read(REPLY_TIMEOUT).await;
            } else {
                cpu.inhibit(UNAWAITED_DELAY).await;
            }
        }
        Ok(())
    })
}
