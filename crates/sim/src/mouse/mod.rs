//! The PC's second port: a controller, and a driver that sets the mouse up and reads its packets. Of
//! the mouse's own code it uses only the names of the buttons.

mod decoder;
mod startup;

use std::collections::VecDeque;

pub use decoder::Pointer;
use decoder::{MADE_UP_BYTE, PacketDecoder, Reaction};
use ps2kbd_core::time::Instant;
pub use startup::MouseDriver;

use crate::controller::{ControllerEvent, Host, RESEND};
use crate::journal::UnseenFault;
use crate::port::{HostPort, Port, ProgramKind};
use crate::program::FirmwareError;

pub struct MousePc {
    pub(crate) port: Port,
    /// The driver that was last started. It reads no packets until its start-up has ended.
    booted: MouseDriver,
    decoder: PacketDecoder,
    /// Bytes from the mouse that no test or scenario has taken yet.
    pub unread: VecDeque<u8>,
    /// When the first byte arrived after `unread` was last empty.
    pub unread_since: Instant,
    pub last_byte_at: Instant,
    /// How often the driver has lost count, and has set the mouse up again.
    pub recoveries: u32,
    pub unseen: Vec<UnseenFault>,
}

impl MousePc {
    /// A port with this kind of controller. An XT has no such port, so its mouse gets an 8042 on a
    /// card.
    pub fn new(host: Host) -> Self {
        Self {
            port: Port::new(if host == Host::Xt { Host::I8042 } else { host }),
            booted: MouseDriver::Linux,
            decoder: PacketDecoder::default(),
            unread: VecDeque::new(),
            unread_since: Instant::ZERO,
            last_byte_at: Instant::ZERO,
            recoveries: 0,
            unseen: Vec::new(),
        }
    }

    pub fn pointer(&self) -> &Pointer {
        &self.decoder.pointer
    }

    pub fn pointer_mut(&mut self) -> &mut Pointer {
        &mut self.decoder.pointer
    }

    /// Whether a packet had buttons that the controller had made up.
    pub fn has_made_up_buttons(&self) -> bool {
        self.decoder.has_made_up_buttons
    }

    pub fn has_driver(&self) -> bool {
        self.decoder.driver.is_some()
    }

    pub fn is_idle(&self) -> bool {
        self.port.is_idle()
    }

    /// Stops any running program, and starts this driver with a new pointer.
    pub fn boot(&mut self, driver: MouseDriver) {
        self.unread.clear();
        (self.decoder.driver, self.decoder.pointer) = (None, Pointer::default());
        self.booted = driver;
        self.port.boot(driver.boot_program());
    }

    pub(crate) fn disables_keyboard(&self) -> bool {
        self.port.running_kind() == Some(ProgramKind::Boot) && self.booted.disables_keyboard()
    }

    fn keep_unread(&mut self, byte: u8, now: Instant) {
        self.last_byte_at = now;
        if !matches!(self.port.running_kind(), Some(ProgramKind::Boot | ProgramKind::Resync)) {
            if self.unread.is_empty() {
                self.unread_since = now;
            }
            self.unread.push_back(byte);
        }
    }

    fn decode(&mut self, byte: Option<u8>, now: Instant) {
        let (Some(reaction), Some(driver)) = (self.decoder.read(byte, now), self.decoder.driver)
        else {
            return;
        };
        self.recoveries += 1;
        self.port.next_programs.push_back(match reaction {
            Reaction::Resync => {
                (ProgramKind::Resync, driver.resync_program(self.decoder.packet_length()))
            }
            Reaction::StartOver => {
                self.decoder.driver = None;
                (ProgramKind::Boot, driver.boot_program())
            }
        });
    }
}

impl HostPort for MousePc {
    fn port(&mut self) -> &mut Port {
        &mut self.port
    }

    fn poll(&mut self, now: Instant) {
        let driver = self.decoder.driver.unwrap_or(MouseDriver::Linux);
        self.port.begin_actions(now, |bytes| driver.command(bytes));
        self.port.read_buffer(now);
        let event = self.port.poll_controller(now);
        self.pass_on(now, event);
        self.port.holds.poll(self.port.controller.is_in_frame(), now);
        while let Some(ended) = self.port.run_program(now) {
            if ended == ProgramKind::Boot {
                let gave_up = matches!(self.port.boot_result, Some(Err(FirmwareError::GaveUp(_))));
                self.decoder.driver = (!gave_up).then_some(self.booted);
            }
        }
        if self.port.holds.holds_clock() {
            self.port.clock_held_since.get_or_insert(now);
        } else if let Some(since) = self.port.clock_held_since {
            self.port.release_clock(now);
            self.decoder.clock_released(since, now);
        }
    }

    fn handle(&mut self, now: Instant, event: ControllerEvent) {
        let for_cpu = match event {
            ControllerEvent::Written(frame) => {
                self.port.end_write(now);
                self.port.reply_expected = frame.byte != RESEND;
                return self.decoder.written(frame.byte, now);
            }
            ControllerEvent::LostReply => {
                self.port.end_write(now);
                self.port.reply_expected = false;
                self.decoder.write_failed();
                RESEND
            }
            ControllerEvent::LostByte => {
                self.decode(None, now);
                MADE_UP_BYTE
            }
            ControllerEvent::Byte(byte) => {
                self.keep_unread(byte, now);
                self.decode(Some(byte), now);
                byte
            }
        };
        self.port.fill_buffer(for_cpu, now);
    }

    fn note_unseen(&mut self, _now: Instant, fault: UnseenFault) {
        self.unseen.push(fault);
    }
}
