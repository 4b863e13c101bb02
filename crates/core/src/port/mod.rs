//! A port joins one device to one bus. It says when a frame is due, runs it, and tells the device
//! how it ended.
//!
//! A port runs no frame until it is told to, so one thread can serve several ports in turn.

mod device;
mod record;
#[cfg(test)]
mod tests;

use core::mem;

pub use device::{Device, OutgoingByte, SendStall, Urgency};
pub use record::{FrameRecord, Meaning};

use crate::time::{Duration, Instant, micros, millis};
use crate::wire::{
    BURST_GAP, Bus, BusState, BusStatus, FrameOutcome, Hardware, Levels, MachineTiming, WireTiming,
};

/// A reply waits at most this long, whatever the byte gap. The AT BIOS sends its command again if
/// it has no reply after about 10 ms.
const MAX_REPLY_GAP: Duration = millis(2);

/// We ask to be woken this long before a frame, and spin for the rest. Our choice, because a sleep
/// always ends a little late.
const WAKE_UP_MARGIN: Duration = micros(20);

/// An older reading of the lines is repeated before a frame, as the host may have taken the bus
/// since. Our choice: it is half of the 100 µs for which an 8042 inhibits before it sends.
const MAX_READING_AGE: Duration = micros(50);

/// If the lines go unread for longer, the host may have given up a request to send. An 8042 waits
/// 15 ms for our first clock. Our choice is less, as other hosts may wait less.
const REQUEST_TO_SEND_TIMEOUT: Duration = millis(10);

/// A frame that can start now.
#[derive(Clone, Copy, Debug)]
pub enum Transfer {
    Receive,
    Send(OutgoingByte),
}

pub struct Port<D> {
    bus: Bus,
    device: D,
    last_watched: Instant,
    /// When the next frame is due, as `schedule` last worked it out.
    next_frame: Instant,
}

impl<D: Device> Port<D> {
    pub fn new(device: D, timing: WireTiming, machine: MachineTiming, now: Instant) -> Self {
        let bus = Bus::new(timing, machine, now);
        Self { bus, device, last_watched: now, next_frame: Instant::NEVER }
    }

    pub fn device(&self) -> &D {
        &self.device
    }

    pub fn device_mut(&mut self) -> &mut D {
        &mut self.device
    }

    /// The lines as they were last read.
    pub fn levels(&self) -> Levels {
        self.bus.levels()
    }

    pub fn status(&self, now: Instant) -> BusStatus {
        self.bus.status(now)
    }

    /// Reads the lines after a sleep, and returns the time. If we woke just before a frame, it first
    /// spins until that frame is due.
    pub fn watch(&mut self, hardware: &mut impl Hardware) -> Instant {
        if self.next_frame - hardware.now() <= WAKE_UP_MARGIN {
            hardware.spin_until(self.next_frame);
        }
        let now = self.bus.read_lines(hardware);
        if now - mem::replace(&mut self.last_watched, now) > REQUEST_TO_SEND_TIMEOUT {
            self.device.lines_went_unread(now);
        }
        now
    }

    /// Reads the lines again if the last reading is too old to start a frame on. Returns the time of
    /// the reading that now counts.
    pub fn refresh(&mut self, hardware: &mut impl Hardware) -> Instant {
        if hardware.now() - self.last_watched > MAX_READING_AGE {
            self.bus.read_lines(hardware)
        } else {
            self.last_watched
        }
    }

    /// The frame that can start now, if any. The host's byte goes before ours.
    pub fn due_transfer(&self, now: Instant) -> Option<Transfer> {
        if self.host_wants_to_send() {
            return (self.bus.between_ticks(now) <= now).then_some(Transfer::Receive);
        }
        let outgoing = self.device.next_byte()?;
        let start = self.bus.start_at(self.gap_before(&outgoing), now);
        (start <= now).then_some(Transfer::Send(outgoing))
    }

    /// Runs the one frame that `due_transfer` has just given, and leaves both lines released.
    /// Returns `None` if the host changed its mind before the first clock edge.
    pub fn run(&mut self, transfer: Transfer, hardware: &mut impl Hardware) -> Option<FrameRecord> {
        match transfer {
            Transfer::Receive => self.receive(hardware),
            Transfer::Send(outgoing) => self.send(outgoing, hardware),
        }
    }

    /// Works out when the port next needs the CPU. With `wake_when_clear`, that is also when the bus
    /// becomes clear for a byte that the device has not been given yet.
    pub fn schedule(&mut self, wake_when_clear: bool, now: Instant) -> Instant {
        let (gap, start) = if self.host_wants_to_send() {
            (None, self.bus.between_ticks(now))
        } else if let Some(outgoing) = self.device.next_byte() {
            let gap = self.gap_before(&outgoing);
            (Some(gap), self.bus.start_at(gap, now))
        } else if let Some(idle_time) = self.device.awaited_idle_time() {
            (Some(idle_time), self.bus.clear_at(idle_time))
        } else if wake_when_clear {
            // If the bus is clear already, the caller waits for something else too. Waking it at
            // once would make a busy loop.
            let clear_at = self.bus.clear_at(self.bus.byte_gap());
            (Some(self.bus.byte_gap()), if clear_at > now { clear_at } else { Instant::NEVER })
        } else {
            (None, Instant::NEVER)
        };
        self.next_frame = start;
        (start - WAKE_UP_MARGIN)
            .min(self.device.next_deadline())
            .min(self.bus.next_reading(now, gap))
    }

    fn host_wants_to_send(&self) -> bool {
        self.bus.state() == BusState::RequestToSend && self.device.is_listening()
    }

    fn gap_before(&self, outgoing: &OutgoingByte) -> Duration {
        self.bus.byte_gap().min(match outgoing.urgency {
            Urgency::Normal => Duration::MAX,
            Urgency::Reply => MAX_REPLY_GAP,
            Urgency::Burst => BURST_GAP,
        })
    }

    fn receive(&mut self, hardware: &mut impl Hardware) -> Option<FrameRecord> {
        let frame = self.bus.receive(hardware)?;
        let now = hardware.now();
        let mut meaning = Meaning::Command;
        match frame.outcome {
            FrameOutcome::Complete => meaning = self.device.received(frame.byte, frame.late, now),
            FrameOutcome::ParityError | FrameOutcome::FramingError => {
                self.device.received_damaged(now)
            }
            FrameOutcome::Abandoned | FrameOutcome::Undecidable => self.device.receive_stalled(now),
            FrameOutcome::Aborted | FrameOutcome::DataStuck => {}
        }
        Some(FrameRecord { frame, meaning, latency: None })
    }

    fn send(
        &mut self,
        outgoing: OutgoingByte,
        hardware: &mut impl Hardware,
    ) -> Option<FrameRecord> {
        let frame = self.bus.send(hardware, outgoing.byte)?;
        let now = hardware.now();
        match frame.outcome {
            FrameOutcome::Complete => self.device.sent(now),
            FrameOutcome::Aborted => self.device.send_aborted(),
            FrameOutcome::Undecidable => self.device.send_stalled(SendStall::Undecidable, now),
            _ => self.device.send_stalled(SendStall::Abandoned, now),
        }
        let event_time = outgoing.event_time.filter(|_| frame.outcome == FrameOutcome::Complete);
        let latency = event_time.map(|event_time| frame.first_edge - event_time);
        Some(FrameRecord { frame, meaning: outgoing.meaning, latency })
    }
}
