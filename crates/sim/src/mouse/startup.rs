//! How real drivers set a mouse up, and when they give up. The bytes are from the source code that each
//! names, with Linux's and FreeBSD's probes abridged. Nothing here was measured on hardware.

use ps2kbd_core::time::millis;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

use crate::commands::{CommandSender, OnOtherByte, RetryPolicy};
use crate::controller::RESEND;
use crate::program::{Cpu, FirmwareError, Program, ProgramResult};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum MouseDriver {
    /// `psmouse` of Linux 6.1.
    Linux,
    /// `pnpi8042` of the Windows 2000 DDK.
    Windows,
    /// `i8042prt`.
    Reactos,
    /// `psm`.
    Freebsd,
    /// `Ps2MouseDxe`.
    Edk2,
    /// CuteMouse under DOS, on SeaBIOS.
    Cutemouse,
    /// Windows 98. Its bytes are from Chapweske's trace. The rest is unverified, and is as
    /// `Cutemouse`.
    Win98,
}

impl_word!(MouseDriver);

#[derive(Clone, Copy)]
enum Step {
    /// Sends these bytes, each of which needs `FA`.
    Send(&'static [u8]),
    Reset,
    /// Reads the ID, which may be this one at most.
    ReadId(u8),
    /// Reads the status, which must be this apart from the buttons.
    ReadStatus([u8; 3]),
    /// Sends a command of another make of mouse, which needs this answer.
    Invalid(u8, u8),
}

use Step::{Invalid, ReadId, ReadStatus, Reset, Send};

const WHEEL_KNOCK: Step = Send(&[0xF3, 200, 0xF3, 100, 0xF3, 80]);
const FIVE_BUTTON_KNOCK: Step = Send(&[0xF3, 200, 0xF3, 200, 0xF3, 80]);
/// A Logitech mouse answers the status after these bytes with its model.
const MAKER_PROBE: Step = Send(&[0xE8, 0, 0xE6, 0xE6, 0xE6]);
const NO_MAKER: Step = ReadStatus([0x00, 0, 100]);

#[rustfmt::skip]
fn steps(driver: MouseDriver) -> &'static [Step] {
    match driver {
        MouseDriver::Linux => &[
            ReadId(4), Send(&[0xF6]), MAKER_PROBE, NO_MAKER, Invalid(0xE1, RESEND), Invalid(0xE1, 0xFC),
            Send(&[0xF6]), Reset, WHEEL_KNOCK, ReadId(3), FIVE_BUTTON_KNOCK, ReadId(4),
            Send(&[0xF3, 100, 0xE8, 3, 0xE6]), Send(&[0xF4]),
        ],
        MouseDriver::Windows => &[
            Reset, ReadId(0), MAKER_PROBE, NO_MAKER, Send(&[0xE8, 3]), WHEEL_KNOCK, FIVE_BUTTON_KNOCK,
            ReadId(4), Send(&[0xF3, 60, 0xE8, 3]), Send(&[0xF4]),
        ],
        MouseDriver::Reactos => &[
            Reset, ReadId(0), MAKER_PROBE, NO_MAKER, WHEEL_KNOCK, ReadId(3), FIVE_BUTTON_KNOCK, ReadId(4),
            Send(&[0xF3, 60, 0xE8, 3]), Send(&[0xF4]),
        ],
        MouseDriver::Freebsd => &[
            Reset, Reset, Send(&[0xF4, 0xF5]), ReadStatus([0x00, 2, 100]), ReadId(0), MAKER_PROBE, NO_MAKER,
            WHEEL_KNOCK, ReadId(3), FIVE_BUTTON_KNOCK, ReadId(4), WHEEL_KNOCK, ReadId(4),
            Send(&[0xE8, 2, 0xF3, 100, 0xE6]), ReadStatus([0x00, 2, 100]), Send(&[0xF4]),
            ReadStatus([0x20, 2, 100]),
        ],
        MouseDriver::Edk2 => &[Send(&[0xF4]), Reset, Send(&[0xF3, 20, 0xE8, 2, 0xE6, 0xF4])],
        MouseDriver::Cutemouse => &[
            Reset, Send(&[0xE8, 3]), ReadId(0), Send(&[0xF5]), ReadId(0), Send(&[0xF4, 0xF3, 100]),
        ],
        MouseDriver::Win98 => &[
            Reset, Reset, Reset, WHEEL_KNOCK, ReadId(3), Send(&[0xE8, 3, 0xE6, 0xF3, 40, 0xF4]),
        ],
    }
}

impl MouseDriver {
    /// Whether the driver's firmware disables the keyboard's port while it talks to the mouse.
    pub(super) fn disables_keyboard(self) -> bool {
        matches!(self, Self::Freebsd | Self::Edk2 | Self::Cutemouse | Self::Win98)
    }

    /// The driver's start-up, which a wrong reply fails. An operating system goes on without what
    /// it asked for, and that must not make it read packets of another length than the mouse sends.
    pub(super) fn boot_program(self) -> Program {
        Program::new(move |cpu| async move {
            let (sender, mut result) = (self.sender(cpu), Ok(()));
            for &step in steps(self) {
                match self.play(step, &sender).await {
                    Err(error) if sender.policy.tries == 1 || matches!(step, Reset) => {
                        return Err(FirmwareError::GaveUp(error.into()));
                    }
                    outcome => result = result.and(outcome),
                }
            }
            result
        })
    }

    /// The program that sends these bytes, with the driver's time-outs and retries.
    pub(super) fn command(self, bytes: Vec<u8>) -> Program {
        Program::new(move |cpu| async move { self.sender(cpu).send(&bytes).await })
    }

    /// What Linux does when it has lost count.
    pub(super) fn resync_program(self, packet_length: usize) -> Program {
        Program::new(move |cpu| async move {
            let sender = self.sender(cpu);
            let _ = sender.send(&[0xF5, 0xEB]).await;
            for _ in 0..packet_length {
                sender.cpu.read(sender.policy.ack_timeout).await;
            }
            sender.send(&[0xF4]).await
        })
    }

    /// The time-outs for a reply and for the self test, and how many times a byte is sent.
    fn patience(self) -> (u64, u64, u8) {
        match self {
            Self::Linux => (200, 4000, 2),
            Self::Windows | Self::Reactos => (1500, 1500, 3),
            Self::Freebsd => (200, 2000, 3),
            Self::Edk2 => (200, 500, 1),
            Self::Cutemouse | Self::Win98 => (200, 4000, 1),
        }
    }

    fn sender(self, cpu: Cpu) -> CommandSender {
        let (reply_ms, _, tries) = self.patience();
        CommandSender {
            cpu,
            policy: RetryPolicy::new(reply_ms, reply_ms, tries, OnOtherByte::Fail),
        }
    }

    async fn play(self, step: Step, sender: &CommandSender) -> ProgramResult {
        let (reply_ms, self_test_ms, _) = self.patience();
        let within = millis(reply_ms);
        match step {
            Send(bytes) => sender.send(bytes).await,
            Invalid(command, reply) => sender.send_with_retries(None, command, reply).await,
            Reset => {
                sender.reset(millis(self_test_ms)).await?;
                sender.expect(0, within).await
            }
            ReadId(highest) => {
                sender.send(&[0xF2]).await?;
                match sender.cpu.read(within).await {
                    Some(id @ (0 | 3 | 4)) if id <= highest => Ok(()),
                    received => {
                        Err(FirmwareError::WrongReply { expected: highest, within, received })
                    }
                }
            }
            ReadStatus([flags, resolution, rate]) => {
                sender.send(&[0xE9]).await?;
                let flags = match sender.cpu.read(within).await {
                    Some(byte) if byte & 0xF8 == flags => Ok(()),
                    received => {
                        Err(FirmwareError::WrongReply { expected: flags, within, received })
                    }
                };
                let resolution = sender.expect(resolution, within).await;
                flags.and(resolution).and(sender.expect(rate, within).await)
            }
        }
    }
}
