//! The simulation's second port. These calls panic if the configuration has no PS/2 mouse.

use ps2kbd_core::engine::Command;
use ps2kbd_core::job::StopReason;
use ps2kbd_core::mouse::{Button, Motion, MouseEvent, MouseSnapshot};
use ps2kbd_core::time::{Duration, millis};

use super::{PROGRAM_TIMEOUT, SETTLE_TIME, Simulation};
use crate::journal::JournalEntry;
use crate::mouse::{MouseDriver, MousePc};
use crate::pc::FirmwareError;

/// Our own choice: twice the time between packets at the lowest rate.
const SILENCE: Duration = millis(200);
const NO_MOUSE: &str = "the configuration has a PS/2 mouse";

impl Simulation {
    pub fn mouse_pc(&self) -> &MousePc {
        self.cable.mouse.as_ref().expect(NO_MOUSE)
    }

    pub fn mouse_pc_mut(&mut self) -> &mut MousePc {
        self.cable.mouse.as_mut().expect(NO_MOUSE)
    }

    pub fn mouse_snapshot(&self) -> MouseSnapshot {
        self.snapshot().mouse.expect(NO_MOUSE)
    }

    pub fn move_mouse(&mut self, motion: Motion) {
        self.send_to_mouse(MouseEvent::Move(motion));
    }

    /// As a program moves it, and not a hand.
    pub fn move_mouse_exactly(&mut self, motion: Motion) {
        self.send_to_mouse(MouseEvent::ExactMove(motion));
    }

    fn send_to_mouse(&mut self, event: MouseEvent) {
        self.note(|| JournalEntry::Mouse(event));
        self.command(Command::Mouse { event, at: self.now() });
    }

    /// A press stops the jobs, as it does in the daemon.
    pub fn set_button(&mut self, button: Button, is_down: bool) {
        if is_down && !self.buttons.contains(button) {
            self.command(Command::Stop { job: None, reason: StopReason::MouseClicked });
        }
        self.buttons = self.buttons.with(button, is_down);
        self.send_to_mouse(MouseEvent::Hold(self.buttons));
    }

    /// Runs a driver's start-up, and lets `SETTLE_TIME` pass.
    pub fn boot_mouse(&mut self, driver: MouseDriver) -> Result<(), FirmwareError> {
        self.mouse_pc_mut().boot(driver);
        self.cable.poll_pc();
        self.run_until(PROGRAM_TIMEOUT, |simulation| simulation.mouse_pc().boot_result.is_some());
        self.mouse_pc().boot_result.clone().unwrap_or(Err(FirmwareError::Hangs))?;
        self.wait(SETTLE_TIME);
        Ok(())
    }

    /// Runs until the mouse has sent nothing for `SILENCE`, and its driver is not busy with it.
    pub fn wait_for_still_mouse(&mut self) {
        let start = self.now();
        self.run_until(PROGRAM_TIMEOUT, |simulation| {
            let pc = simulation.mouse_pc();
            pc.is_idle() && simulation.now() >= start.max(pc.last_byte_at) + SILENCE
        });
    }
}
