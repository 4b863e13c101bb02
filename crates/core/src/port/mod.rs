//! A port joins one device to one bus. It says when a frame is due, runs it, and tells the device
//! how it ended.
//!
//! A port runs no frame until it is told to, so one thread can serve several ports in turn.

mod device;
#[cfg(test)]
mod tests;

pub use device::{Device, DeviceFlow, FrameRecord, Meaning, OutgoingByte, SendStall, Urgency};

use crate::time::{Duration, Instant, micros, millis};
use crate::wire::{
    BURST_GAP, Bus, BusState, FrameOutcome, Hardware, MachineTiming, PortName, WireTiming,
};

/// A reply waits at most this long, whatever the byte gap. The AT BIOS sends its command again if
/// it has no reply after about 10 ms.
const MAX_REPLY_GAP: Duration = millis(2);

/// We ask to be woken this long before a frame, and spin for the rest. Our choice, because a sleep
/// always ends a little late.
const WAKE_UP_MARGIN: Duration = micros(20);

/// A port waits this long for the other to take its turn. Both become clear at nearly the same time
/// after a frame, and without this the slightly quicker one would always win.
const TURN_WAIT: Duration = micros(60);

/// A port waits this long for the other's more urgent frame, so that nothing comes between the two
/// ID bytes.
const URGENT_WAIT: Duration = BURST_GAP.saturating_add(TURN_WAIT);

pub struct Port<D> {
    name: PortName,
    pub bus: Bus,
    pub device: D,
    /// When the next frame is due, as `schedule` last worked it out.
    next_frame: Instant,
}

impl<D: Device> Port<D> {
    pub fn new(
        name: PortName,
        device: D,
        timing: WireTiming,
        machine: MachineTiming,
        now: Instant,
    ) -> Self {
        let bus = Bus::new(timing, machine, now);
        Self { name, bus, device, next_frame: Instant::NEVER }
    }

    /// Reads the lines after a sleep, and returns the time. If we woke just before a frame, it first
    /// spins until that frame is due.
    pub fn watch(&mut self, hardware: &mut impl Hardware) -> Instant {
        let mut now = hardware.now();
        if now < self.next_frame && self.next_frame - now <= WAKE_UP_MARGIN {
            now = hardware.spin_until(self.next_frame);
        }
        let now = self.bus.read_lines(hardware, now);
        self.report_missed_signal(now);
        now
    }

    fn report_missed_signal(&mut self, now: Instant) {
        if let Some(missed) = self.bus.take_missed() {
            self.device.lines_went_unread(missed, now);
        }
    }

    /// The frame that the port wants to run next. The host's byte goes before ours.
    pub fn next_frame(&self, now: Instant) -> Option<NextFrame> {
        if self.host_wants_to_send() {
            return Some(NextFrame {
                transfer: Transfer::Receive,
                start: self.bus.receive_at(now),
            });
        }
        let outgoing = self.device.next_byte()?;
        Some(NextFrame { transfer: Transfer::Send(outgoing), start: self.start_of(&outgoing, now) })
    }

    fn start_of(&self, outgoing: &OutgoingByte, now: Instant) -> Instant {
        self.bus.start_at(self.gap_before(outgoing), now.max(outgoing.not_before))
    }

    /// Runs the one frame that `next_frame` has just given as due, and leaves both lines released.
    /// Returns `None` if the host changed its mind before the first clock edge.
    pub fn run(&mut self, transfer: Transfer, hardware: &mut impl Hardware) -> Option<FrameRecord> {
        let record = match transfer {
            Transfer::Receive => self.receive(hardware),
            Transfer::Send(outgoing) => self.send(outgoing, hardware),
        };
        self.report_missed_signal(hardware.now());
        record
    }

    /// Works out when the port next needs the CPU. With `wake_when_clear`, that is also when the bus
    /// becomes clear for a byte that the device has not been given yet.
    pub fn schedule(&mut self, wake_when_clear: bool, now: Instant) -> Instant {
        let mut is_urgent = false;
        let (gap, start) = if self.host_wants_to_send() {
            (None, self.bus.receive_at(now))
        } else if let Some(outgoing) = self.device.next_byte() {
            is_urgent = outgoing.urgency == Urgency::Burst;
            (Some(self.gap_before(&outgoing)), self.start_of(&outgoing, now))
        } else if let Some(idle_time) = self.device.awaited_idle_time() {
            is_urgent = true;
            (Some(idle_time), self.bus.idle_at(idle_time))
        } else if wake_when_clear {
            // If the bus is clear already, the caller waits for something else too. Waking it at
            // once would make a busy loop.
            let gap = self.bus.timing.byte_gap;
            (
                Some(gap),
                if self.bus.status().is_clear() { Instant::NEVER } else { self.bus.clear_at(gap) },
            )
        } else {
            (None, Instant::NEVER)
        };
        self.next_frame = start;
        (start - WAKE_UP_MARGIN)
            .min(self.device.next_deadline())
            .min(self.bus.next_reading(now, gap, is_urgent))
    }

    fn host_wants_to_send(&self) -> bool {
        self.bus.state() == BusState::RequestToSend && self.device.is_listening()
    }

    fn gap_before(&self, outgoing: &OutgoingByte) -> Duration {
        self.bus.timing.byte_gap.min(match outgoing.urgency {
            Urgency::Normal => Duration::MAX,
            Urgency::Reply => MAX_REPLY_GAP,
            Urgency::Burst => BURST_GAP,
        })
    }

    fn receive(&mut self, hardware: &mut impl Hardware) -> Option<FrameRecord> {
        let (frame, missed) = self.bus.receive(hardware)?;
        let now = hardware.now();
        if let Some(missed) = missed {
            self.device.lines_went_unread(missed, now);
        }
        self.device.frame_began(frame.first_edge);
        let mut meaning = Meaning::Command;
        match frame.outcome {
            FrameOutcome::Complete => meaning = self.device.received(frame.byte, frame.late, now),
            FrameOutcome::ParityError | FrameOutcome::FramingError => {
                self.device.received_damaged(frame.byte, now)
            }
            FrameOutcome::Abandoned => self.device.receive_stalled(frame.byte, false, now),
            FrameOutcome::Undecidable => self.device.receive_stalled(frame.byte, true, now),
            FrameOutcome::Aborted => self.device.receive_aborted(frame.byte, now),
            FrameOutcome::DataStuck => {}
        }
        Some(FrameRecord { port: self.name, frame, meaning, latency: None })
    }

    fn send(
        &mut self,
        outgoing: OutgoingByte,
        hardware: &mut impl Hardware,
    ) -> Option<FrameRecord> {
        let frame = self.bus.send(hardware, outgoing.byte)?;
        let now = hardware.now();
        self.device.frame_began(frame.first_edge);
        match frame.outcome {
            FrameOutcome::Complete => self.device.sent(now),
            FrameOutcome::Aborted => self.device.send_aborted(),
            FrameOutcome::Undecidable => self.device.send_stalled(SendStall::Undecidable, now),
            _ => {
                // We can say that the host's timer ran out only if it had two edges in time and the
                // bus is idle. A lone edge may have come at any time in the stall, and a host that
                // holds the bus may have cut the frame before its time-out.
                let last_edge = frame.falling_edges().skip(1).last();
                let timed_out = last_edge.is_some_and(|time| time <= self.bus.timing.frame_budget)
                    && self.bus.state() == BusState::Idle;
                self.device.send_stalled(SendStall::Abandoned { timed_out }, now);
            }
        }
        let event_time = outgoing.event_time.filter(|_| frame.outcome == FrameOutcome::Complete);
        let latency = event_time.map(|event_time| frame.first_edge - event_time);
        Some(FrameRecord { port: self.name, frame, meaning: outgoing.meaning, latency })
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Transfer {
    Receive,
    Send(OutgoingByte),
}

/// A frame, and when it may start.
#[derive(Clone, Copy, Debug)]
pub struct NextFrame {
    pub transfer: Transfer,
    pub start: Instant,
}

impl NextFrame {
    /// The less patient the host, the higher the number. It waits 500 µs for a burst's byte, 15 ms
    /// for our clock, and 20 ms for a reply.
    fn priority(&self) -> u8 {
        match self.transfer {
            Transfer::Send(OutgoingByte { urgency: Urgency::Burst, .. }) => 3,
            Transfer::Receive => 2,
            Transfer::Send(OutgoingByte { urgency: Urgency::Reply, .. }) => 1,
            Transfer::Send(_) => 0,
        }
    }

    /// Whether this frame goes before the other port's, which is due `now`. Of two that are equally
    /// urgent, the port that did not have the last frame `has_turn`.
    pub fn goes_before(&self, other: &Self, has_turn: bool, now: Instant) -> bool {
        match self.priority().cmp(&other.priority()) {
            core::cmp::Ordering::Greater => self.start <= now + URGENT_WAIT,
            core::cmp::Ordering::Equal => has_turn && self.start <= now + TURN_WAIT,
            core::cmp::Ordering::Less => false,
        }
    }
}
