//! How real firmware and drivers set up a keyboard, and when they give up. Each function names the
//! source code that its bytes and times come from. Nothing here was measured on hardware.

use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

use crate::commands::{CommandSender, OnOtherByte, RetryPolicy};
use crate::controller::{ACK, ECHO, SELF_TEST_PASSED};
use crate::program::{Cpu, FirmwareError, Program, ProgramResult};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Firmware {
    IbmAt,
    IbmXt,
    Seabios,
    Coreboot,
    Edk2,
    Grub,
    /// GRUB as a coreboot payload.
    GrubCoreboot,
    Linux,
    /// Linux on a machine other than x86. There it resets the keyboard first.
    LinuxReset,
    /// Linux with `atkbd.extra=1 atkbd.set=3`.
    LinuxSet3,
    Freebsd,
    Reactos,
    /// SGI's O2, after reports about the ps2x2pico adapter. The order of its commands is
    /// unverified.
    Sgi,
}

impl_word!(Firmware);

impl Firmware {
    /// Sends commands as this firmware does. The time-outs and retries are from its source, with
    /// two exceptions. SeaBIOS inhibits briefly, and 100 µs is our own figure. SGI's times are
    /// unknown, so 200 ms is our own.
    fn sender(self, cpu: Cpu) -> CommandSender {
        let policy = RetryPolicy::new;
        let policy = match self {
            Self::IbmAt | Self::IbmXt => {
                RetryPolicy { retries_on_timeout: true, ..policy(10, 10, 3, OnOtherByte::Skip) }
            }
            Self::Seabios => {
                RetryPolicy { inhibit: micros(100), ..policy(200, 1000, 1, OnOtherByte::Skip) }
            }
            Self::Coreboot => policy(400, 4000, 10, OnOtherByte::Fail),
            Self::Edk2 => policy(1000, 1000, 1, OnOtherByte::SkipResendToo),
            Self::Grub | Self::GrubCoreboot => policy(20, 20, 5, OnOtherByte::Skip),
            Self::Linux | Self::LinuxReset | Self::LinuxSet3 => {
                policy(200, 1000, 2, OnOtherByte::Skip)
            }
            Self::Freebsd => {
                RetryPolicy { retries_on_timeout: true, ..policy(200, 200, 3, OnOtherByte::Skip) }
            }
            Self::Reactos => policy(600, 600, 4, OnOtherByte::Retry),
            Self::Sgi => policy(200, 200, 1, OnOtherByte::Skip),
        };
        CommandSender { cpu, policy }
    }

    /// The program that sets up the keyboard, starting after `delay`.
    pub(super) fn boot_program(self, delay: Duration) -> Program {
        Program::new(move |cpu| async move {
            cpu.sleep(delay).await;
            let keyboard = &self.sender(cpu);
            match self {
                Self::IbmAt => ibm_at(keyboard).await,
                Self::IbmXt => ibm_xt(keyboard).await,
                Self::Seabios | Self::Coreboot => seabios_or_coreboot(keyboard).await,
                Self::Edk2 => edk2(keyboard).await,
                Self::Grub | Self::GrubCoreboot => grub(keyboard, self).await,
                Self::Linux | Self::LinuxReset | Self::LinuxSet3 => linux(keyboard, self).await,
                Self::Freebsd => freebsd(keyboard).await,
                Self::Reactos => reactos(keyboard).await,
                Self::Sgi => keyboard.send(&[0xF5, 0xF0, 0x03, 0xF5, 0xF8, 0xF4]).await,
            }
        })
    }

    /// The program that sends these bytes with this firmware's time-outs and retries.
    pub(super) fn command(self, bytes: Vec<u8>) -> Program {
        Program::new(move |cpu| async move { self.sender(cpu).send(&bytes).await })
    }

    /// The program that sends `ED` after a lock key.
    pub(super) fn update_leds(self, locks: Leds) -> Program {
        Program::new(move |cpu| async move {
            let keyboard = self.sender(cpu);
            match self {
                Self::IbmAt | Self::Freebsd => keyboard.send_or_enable(&[0xED, locks.bits()]).await,
                _ => keyboard.send(&[0xED, locks.bits()]).await,
            }
        })
    }
}

/// The IBM AT BIOS of 15 November 1985: `TEST1.ASM`, `TEST2.ASM`, `TEST4.ASM`, `TEST6.ASM` and
/// `KYBD.ASM`. It inhibits from power-on and again during the memory test; 1 s for each is our own
/// choice.
async fn ibm_at(keyboard: &CommandSender) -> ProgramResult {
    let cpu = &keyboard.cpu;
    cpu.inhibit(millis(1000)).await;
    cpu.read(millis(100)).await;
    cpu.inhibit(millis(1000)).await;
    let reset = async {
        keyboard.exchange(0xFF, ACK, millis(100)).await?;
        cpu.inhibit(millis(100)).await;
        keyboard.expect(SELF_TEST_PASSED, millis(400)).await?;
        keyboard.expect_silence(millis(100)).await
    };
    reset.await.map_err(|cause| FirmwareError::Post301(cause.into()))?;
    if keyboard.send(&[0xF2]).await.is_ok()
        && cpu.read(millis(25)).await == Some(0xAB)
        && cpu.read(millis(25)).await == Some(0x83)
    {
        keyboard.send_or_enable(&[0xED, 0x02]).await?;
    }
    Ok(())
}

/// The IBM XT BIOS of 8 November 1982: `XTBIOS.ASM`. It resets the keyboard twice; the 100 ms
/// between the two is our own choice.
async fn ibm_xt(keyboard: &CommandSender) -> ProgramResult {
    let cpu = &keyboard.cpu;
    cpu.inhibit(millis(20)).await;
    cpu.sleep(millis(100)).await;
    cpu.inhibit(millis(20)).await;
    while cpu.read(Duration::ZERO).await.is_some() {}
    let test = async {
        keyboard.expect(SELF_TEST_PASSED, millis(500)).await?;
        keyboard.expect_silence(millis(250)).await
    };
    test.await.map_err(|cause| FirmwareError::Post301(cause.into()))
}

/// SeaBIOS's `src/hw/ps2port.c`, and coreboot's `src/drivers/pc80/pc/keyboard.c`.
async fn seabios_or_coreboot(keyboard: &CommandSender) -> ProgramResult {
    keyboard.reset(millis(4000)).await?;
    keyboard.send(&[0xF5, 0xF0, 0x02, 0xF4]).await
}

/// EDK2's `Ps2KeyboardDxe/Ps2KbdCtrller.c`, with extended verification on.
async fn edk2(keyboard: &CommandSender) -> ProgramResult {
    keyboard.send(&[0xF4, 0xFF]).await?;
    keyboard.find(SELF_TEST_PASSED, millis(4000)).await?;
    keyboard.send(&[0xF0, 0x02, 0xF4, 0xED, 0x00]).await
}

/// GRUB 2's `grub-core/term/at_keyboard.c`.
async fn grub(keyboard: &CommandSender, firmware: Firmware) -> ProgramResult {
    /// GRUB waits for ever. This limit is our own, to turn a hang into a failure.
    const HANG_TIMEOUT: Duration = millis(10_000);
    if firmware == Firmware::GrubCoreboot {
        keyboard.send(&[0xF4]).await?;
        keyboard.send_without_waiting(0xF0, 0x02).await?;
    }
    keyboard.send_without_waiting(0xF0, 0x00).await?;
    loop {
        match keyboard.cpu.read(HANG_TIMEOUT).await {
            Some(ACK) => {}
            Some(1..=3) => break,
            Some(byte) => return Err(FirmwareError::InvalidSetNumber(byte)),
            None => return Err(FirmwareError::NoSetNumber),
        }
    }
    // GRUB does not care whether the LEDs were set.
    keyboard.send_without_waiting(0xED, 0x00).await.ok();
    keyboard.cpu.sleep(millis(20)).await;
    Ok(())
}

/// Linux's `drivers/input/keyboard/atkbd.c` and `drivers/input/serio/libps2.c`.
async fn linux(keyboard: &CommandSender, firmware: Firmware) -> ProgramResult {
    if firmware == Firmware::LinuxReset {
        keyboard.reset(millis(4000)).await?;
    }
    let identified = keyboard.send(&[0xF2]).await.is_ok()
        && keyboard.cpu.read(millis(500)).await.is_some()
        && keyboard.cpu.read(millis(500)).await.is_some();
    if !identified {
        keyboard.send(&[0xED, 0x00]).await?;
    }
    keyboard.send(&[0xF5]).await?;
    if firmware == Firmware::LinuxSet3 {
        for probe in [0xEA, 0xE8] {
            if keyboard.send(&[probe]).await.is_ok() {
                return Err(FirmwareError::ProbeAcknowledged(probe));
            }
        }
        keyboard.send(&[0xF0, 0x03, 0xF0, 0x00]).await?;
        keyboard.expect(0x03, millis(500)).await?;
        keyboard.send(&[0xFA]).await?;
    }
    keyboard.send(&[0xED, 0x00, 0xF3, 0x00, 0xF4]).await
}

/// FreeBSD's `sys/dev/atkbdc/atkbd.c` and `atkbdc.c`.
async fn freebsd(keyboard: &CommandSender) -> ProgramResult {
    let cpu = &keyboard.cpu;
    for _ in 0..2 {
        keyboard.exchange(ECHO, ECHO, millis(200)).await?;
    }
    if keyboard.send(&[0xF2]).await.is_ok() && cpu.read(millis(200)).await.is_some() {
        cpu.inhibit(millis(10)).await;
        cpu.read(millis(200)).await;
    }
    keyboard.reset(millis(2000)).await?;
    for command in [[0xED, 0x00], [0xF3, 0x00], [0xF3, 0x00]] {
        keyboard.send_or_enable(&command).await?;
    }
    Ok(())
}

/// ReactOS's `drivers/input/i8042prt/pnp.c` and `readwrite.c`. It ignores a failed `ED`, but not a
/// failed argument.
async fn reactos(keyboard: &CommandSender) -> ProgramResult {
    match keyboard.send(&[0xED]).await {
        Ok(()) => keyboard.send(&[0x00]).await,
        Err(_) => Ok(()),
    }
}
