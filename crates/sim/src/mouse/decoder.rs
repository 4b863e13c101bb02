//! How each driver cuts the mouse's bytes into packets, and what it does when one is unfinished.

use ps2kbd_core::mouse::{Button, Buttons};
use ps2kbd_core::time::{Duration, Instant, millis};

use super::MouseDriver;
use crate::controller::{ACK, RESEND, SELF_TEST_PASSED};

/// What a controller gives the CPU for a frame that it has lost.
pub const MADE_UP_BYTE: u8 = 0xFF;
/// How long a reply is awaited. Our own choice: longer than a self test, and than any driver waits
/// for other data.
const REPLY_TIMEOUT: Duration = millis(600);

/// What a program on the PC sees of the mouse.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Pointer {
    /// `x` counts rightwards, `y` downwards, and `wheel` in notches away from the user.
    pub x: i64,
    pub y: i64,
    pub wheel: i64,
    pub held: Buttons,
    /// Each press, with the pointer's place then.
    pub clicks: Vec<(Button, i64, i64)>,
}

/// What a driver does when it finds that it has lost count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reaction {
    Resync,
    StartOver,
}

/// The reply to the PC's last byte.
#[derive(Clone, Copy)]
struct AwaitedReply {
    command: u8,
    is_acknowledged: bool,
    data_bytes: usize,
    deadline: Instant,
}

#[derive(Default)]
pub struct PacketDecoder {
    /// The driver that reads packets, if any does.
    pub driver: Option<MouseDriver>,
    pub pointer: Pointer,
    /// The ID that the PC has last read.
    id: u8,
    awaited: Option<AwaitedReply>,
    bytes: Vec<u8>,
    last_byte_at: Instant,
    /// The driver has given up reading, until it has sent a command.
    is_recovering: bool,
    first_is_made_up: bool,
    /// A made-up byte has ended a packet whose buttons were made up too.
    pub has_made_up_buttons: bool,
}

impl PacketDecoder {
    pub fn packet_length(&self) -> usize {
        if self.id == 0 { 3 } else { 4 }
    }

    /// The mouse has received a byte from the CPU. That a command also restarts the count is true of
    /// Linux, and is unverified for the others.
    pub fn written(&mut self, command: u8, now: Instant) {
        if command == RESEND {
            return;
        }
        let data_bytes = match command {
            0xE9 => 3,
            0xF2 => 1,
            0xFF => 2,
            _ => 0,
        };
        let deadline = now + REPLY_TIMEOUT;
        self.awaited = Some(AwaitedReply { command, is_acknowledged: false, data_bytes, deadline });
        self.id = if command == 0xFF { 0 } else { self.id };
        self.bytes.clear();
        self.is_recovering = false;
    }

    /// The controller has told the CPU that its byte failed. A late reply counts as part of a packet.
    pub fn write_failed(&mut self) {
        (self.awaited, self.is_recovering) = (None, false);
    }

    /// Gives a reply more time, because the mouse could not answer while the PC held its clock.
    pub fn clock_released(&mut self, held_since: Instant, now: Instant) {
        if let Some(awaited) = self.awaited.as_mut().filter(|it| held_since <= it.deadline) {
            awaited.deadline = now + REPLY_TIMEOUT;
        }
    }

    /// Takes a byte from the mouse, or `None` for a frame that the controller has lost.
    pub fn read(&mut self, byte: Option<u8>, now: Instant) -> Option<Reaction> {
        if self.take_reply(byte.unwrap_or(MADE_UP_BYTE), now) || self.is_recovering {
            return None;
        }
        let driver = self.driver?;
        let is_made_up = byte.is_none();
        let byte = byte.or((driver != MouseDriver::Linux).then_some(MADE_UP_BYTE))?;
        let reaction = self.add_byte(driver, byte, is_made_up, now);
        self.is_recovering = reaction.is_some();
        reaction
    }

    fn take_reply(&mut self, byte: u8, now: Instant) -> bool {
        let Some(mut reply) = self.awaited.take().filter(|it| now <= it.deadline) else {
            return false;
        };
        if reply.is_acknowledged {
            reply.data_bytes -= 1;
            if reply.command == 0xF2 && matches!(byte, 0 | 3 | 4) {
                self.id = byte;
            }
        }
        reply.is_acknowledged |= byte == ACK;
        self.awaited = Some(reply).filter(|it| it.is_acknowledged && it.data_bytes > 0);
        true
    }

    fn add_byte(
        &mut self,
        driver: MouseDriver,
        byte: u8,
        is_made_up: bool,
        now: Instant,
    ) -> Option<Reaction> {
        use MouseDriver::*;
        // The timer, what follows it, and the mask and the value that a first byte must have.
        let (timer_ms, after_timer, mask, value) = match driver {
            Linux => (Some(500), Some(Reaction::Resync), 0, 0),
            Windows if self.id == 0 => (Some(1000), Some(Reaction::StartOver), 0, 0),
            Windows => (Some(1000), Some(Reaction::StartOver), 0xC8, 0x08),
            Reactos | Freebsd => (Some(2000), None, 0x08, 0x08),
            Edk2 => (Some(50), None, 0x0C, 0x08),
            Cutemouse | Win98 => (None, None, 0, 0),
        };
        let silence = now - std::mem::replace(&mut self.last_byte_at, now);
        if !self.bytes.is_empty() && timer_ms.is_some_and(|ms| silence > millis(ms)) {
            self.bytes.clear();
            if after_timer.is_some() {
                return after_timer;
            }
        }
        if self.bytes.is_empty() && byte & mask != value {
            return after_timer;
        }
        if self.bytes.is_empty() {
            self.first_is_made_up = is_made_up;
        }
        self.bytes.push(byte);
        // Windows looks for these two anywhere in a packet, and Linux only at its start.
        let was_plugged_in = match driver {
            Windows => self.bytes.ends_with(&[SELF_TEST_PASSED, 0]),
            _ => driver == Linux && self.bytes == [SELF_TEST_PASSED, 0],
        };
        if was_plugged_in {
            return Some(Reaction::StartOver);
        }
        if self.bytes.len() == self.packet_length() {
            self.has_made_up_buttons |= is_made_up && (self.first_is_made_up || self.id == 4);
            self.apply_packet();
        }
        None
    }

    fn apply_packet(&mut self) {
        let bytes = std::mem::take(&mut self.bytes);
        let is_set = |index: usize, bit: u8| bytes.get(index).is_some_and(|it| it >> bit & 1 == 1);
        let axis = |index: usize, sign| i64::from(bytes[index]) - 256 * i64::from(is_set(0, sign));
        let pointer = &mut self.pointer;
        pointer.x += axis(1, 4);
        pointer.y -= axis(2, 5);
        pointer.wheel -= i64::from(match self.id {
            3 => bytes[3] as i8,
            4 => (bytes[3] << 4) as i8 >> 4,
            _ => 0,
        });
        for (button, is_down) in [
            (Button::Left, is_set(0, 0)),
            (Button::Right, is_set(0, 1)),
            (Button::Middle, is_set(0, 2)),
            (Button::Back, self.id == 4 && is_set(3, 4)),
            (Button::Forward, self.id == 4 && is_set(3, 5)),
        ] {
            if is_down && !pointer.held.contains(button) {
                pointer.clicks.push((button, pointer.x, pointer.y));
            }
            pointer.held = pointer.held.with(button, is_down);
        }
    }
}
