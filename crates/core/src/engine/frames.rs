//! The engine's outward side: when a frame runs, and what the keyboard makes of its outcome.

use super::jobs::Need;
use super::{Engine, FrameRecord, Link, Meaning, Notice};
use crate::keyboard::{Outgoing, RESET_GRACE, Urgency};
use crate::time::{Duration, Instant, micros, millis};
use crate::wire::{BusState, Hardware, Outcome};

/// The second ID byte is due within 500 µs.
const SECOND_ID_GAP: Duration = micros(200);

/// The AT BIOS retries after 10 ms, so a long byte gap does not hold up a reply.
const MAX_REPLY_GAP: Duration = millis(2);

/// A sleep ends late, so we ask to be woken this long before a frame, and spin for what is left.
const WAKE_EARLY: Duration = micros(20);

impl Engine {
    pub(super) fn await_frame(&mut self, port: &mut impl Hardware) {
        if self.next_frame - port.now() <= WAKE_EARLY {
            port.spin_until(self.next_frame);
        }
    }

    fn gap_before(&self, outgoing: &Outgoing) -> Duration {
        self.bus.byte_gap().min(match outgoing.urgency {
            Urgency::Key => Duration::MAX,
            Urgency::Reply => MAX_REPLY_GAP,
            Urgency::SecondId => SECOND_ID_GAP,
        })
    }

    fn start_of(&self, outgoing: &Outgoing, now: Instant) -> Instant {
        self.bus.start_at(self.gap_before(outgoing), now)
    }

    /// Acts on what the bus was last seen to be doing.
    pub(super) fn watch_bus(&mut self, now: Instant) {
        let state = self.bus.state();
        if core::mem::replace(&mut self.data_stuck, state == BusState::DataStuck) != self.data_stuck
        {
            self.keyboard.reports.notify(Notice::DataStuckLow(self.data_stuck));
        }
        if state == BusState::XtReset && self.keyboard.serves_host() {
            self.keyboard.hold_in_xt_reset(now);
        }
        if now >= self.bus.clear_at(Duration::ZERO) {
            self.keyboard.settle_mishap(now);
        }
        if now >= self.bus.clear_at(RESET_GRACE) && self.keyboard.reset_is_due() {
            self.keyboard.begin_self_test(now);
        }
    }

    /// Runs a frame if one is due. False if none was.
    pub(super) fn run_frame(
        &mut self,
        port: &mut impl Hardware,
        link: &mut impl Link,
        now: Instant,
    ) -> bool {
        let record = if self.host_wants_to_send() {
            if self.bus.between_ticks(now) > now {
                return false;
            }
            self.receive(port)
        } else {
            let Some(outgoing) =
                self.keyboard.next_byte().filter(|next| self.start_of(next, now) <= now)
            else {
                return false;
            };
            self.save_state(link);
            self.send(port, &outgoing)
        };
        self.save_state(link);
        if let Some(record) = record {
            self.counters.count(&record.frame);
            link.record(&record);
        }
        true
    }

    fn host_wants_to_send(&self) -> bool {
        self.bus.state() == BusState::RequestToSend && self.keyboard.serves_host()
    }

    fn receive(&mut self, port: &mut impl Hardware) -> Option<FrameRecord> {
        let frame = self.bus.receive(port)?;
        let now = port.now();
        let mut meaning = Meaning::Command;
        match frame.outcome {
            Outcome::Complete => meaning = self.keyboard.receive(frame.byte, frame.late, now),
            Outcome::ParityError | Outcome::FramingError => self.keyboard.receive_damaged(now),
            Outcome::Abandoned | Outcome::Undecidable => self.keyboard.receive_stalled(now),
            Outcome::Aborted | Outcome::DataStuck => {}
        }
        Some(FrameRecord { frame, meaning, latency: None })
    }

    fn send(&mut self, port: &mut impl Hardware, outgoing: &Outgoing) -> Option<FrameRecord> {
        let frame = self.bus.send(port, outgoing.byte)?;
        let now = port.now();
        match frame.outcome {
            Outcome::Complete => self.keyboard.sent(outgoing, now),
            Outcome::Aborted => self.keyboard.aborted(outgoing),
            outcome => self.keyboard.send_stalled(outgoing, outcome == Outcome::Undecidable, now),
        }
        let stamp = outgoing.stamp.filter(|_| frame.outcome == Outcome::Complete);
        Some(FrameRecord {
            latency: stamp.map(|stamp| frame.first_edge - stamp),
            frame,
            meaning: outgoing.meaning,
        })
    }

    /// When `step` next has something to do, if no command comes first.
    pub(super) fn next_wake(&mut self, job_needs: Need, now: Instant) -> Instant {
        let later = |time: Instant| if time > now { time } else { Instant::NEVER };
        let (gap, start) = match self.keyboard.next_byte() {
            _ if self.host_wants_to_send() => (None, self.bus.between_ticks(now)),
            Some(outgoing) => (Some(self.gap_before(&outgoing)), self.start_of(&outgoing, now)),
            None if self.keyboard.reset_is_due() => {
                (Some(RESET_GRACE), self.bus.clear_at(RESET_GRACE))
            }
            None if job_needs == Need::Wire => {
                (Some(self.bus.byte_gap()), later(self.bus.clear_at(self.bus.byte_gap())))
            }
            None => (None, Instant::NEVER),
        };
        let job = match job_needs {
            Need::Time(time) => time,
            Need::Wire => Instant::NEVER,
        };
        self.next_frame = start;
        (start - WAKE_EARLY)
            .min(job)
            .min(self.keyboard.next_deadline())
            .min(self.bus.next_look(now, gap))
    }
}
