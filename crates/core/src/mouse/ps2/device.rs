//! The side of the mouse that faces the port: which byte goes next, and what follows once it has gone.

use super::outbox::{Content, Message, Packet};
use super::packet::PacketEncoder;
use super::parser::{RESEND, RESET};
use super::{Mouse, MouseId, Stage};
use crate::mouse::{MouseNotice, Report};
use crate::port::{Device, Meaning, OutgoingByte, SendStall, Urgency};
use crate::time::{Duration, Instant, millis};
use crate::wire::MissedSignal;

/// The longest that a frame takes without a stall, at the slowest clock.
const LONGEST_FRAME: Duration = millis(2);

impl Device for Mouse {
    fn next_byte(&self) -> Option<OutgoingByte> {
        // What goes next depends on what the host makes of the stalled frame.
        if self.recovery.stalled_frame.is_some() {
            return None;
        }
        let Some(message) = self.outbox.next() else {
            return Some(OutgoingByte {
                byte: self.stream_encoder().encode(self.next_stream_report()?)[0],
                meaning: Meaning::Packet(None),
                urgency: Urgency::Normal,
                event_time: self
                    .queue
                    .event_time()
                    .filter(|_| !self.recovery.driver.may_lack_buttons),
                not_before: self.next_sample.max(self.recovery.next_packet_at),
            });
        };
        let (meaning, is_reply) = match message.packet() {
            Some(packet) => {
                let report = message.is_at_last_byte().then_some(packet.report);
                (Meaning::Packet(report), message.sent == 0 || self.outbox.next_is_repeat())
            }
            None => (Meaning::Reply, true),
        };
        Some(OutgoingByte {
            byte: message.next_byte(),
            meaning,
            urgency: if is_reply { Urgency::Reply } else { Urgency::Normal },
            event_time: None,
            not_before: if is_reply { Instant::ZERO } else { self.recovery.rest_of_packet_at },
        })
    }

    fn frame_began(&mut self, first_edge: Instant) {
        self.frame_began_at = first_edge;
    }

    fn sent(&mut self, now: Instant) {
        self.begin_stream_packet(now);
        let is_repeat = self.outbox.next_is_repeat() && self.outbox.unconfirmed_packet().is_some();
        let Some(message) = self.outbox.advance(self.frame_end(now)) else { return };
        match message.content {
            Content::Packet(packet) => {
                if self.recovery.packet_byte_was_sent(&message, packet, now) {
                    self.reports.notify(MouseNotice::SplitPacket);
                }
                if message.is_whole() && !packet.is_spoilt {
                    self.host_buttons = packet.report.buttons;
                    self.reports.counters.packets_sent += u64::from(!is_repeat);
                }
            }
            other => self.recovery.reply_was_sent(other, now),
        }
    }

    fn send_aborted(&mut self) {
        self.outbox.send_failed();
    }

    fn send_stalled(&mut self, stall: SendStall, now: Instant) {
        self.begin_stream_packet(now);
        self.outbox.send_failed();
        self.recovery.stalled_frame = Some(stall);
    }

    fn is_listening(&self) -> bool {
        self.stage != Stage::Off
    }

    fn received(&mut self, byte: u8, clock_was_late: bool, now: Instant) -> Meaning {
        // The host's time-out for a reply does not start again when it asks for that reply.
        if byte != RESEND || !self.outbox.next_is_repeat() {
            self.outbox.frame_ended(self.frame_end(now));
        }
        // `ps2-gpio` sends a byte again if our last clock was late. Its reply is waiting already.
        let is_retry = self.recovery.note_host_byte(byte, clock_was_late, now);
        if is_retry && self.outbox.reply_delay().is_some() {
            return Meaning::Command;
        }
        self.obey(byte, now)
    }

    fn received_damaged(&mut self, byte: u8, now: Instant) {
        self.reports.counters.errors += 1;
        let may_be_resend = (byte ^ RESEND).count_ones() <= 1;
        // A controller does not repeat its own `FE`, and would put our `FE` into the packet. After
        // a stalled frame the damage is our doing: the host took a late edge as its first clock.
        if may_be_resend && self.outbox.unconfirmed_packet().is_some() {
            return self.host_byte_was_lost(now);
        } else if self.recovery.stalled_frame.is_some() {
            self.host_byte_was_lost(now);
        }
        self.outbox.request_resend();
    }

    fn receive_aborted(&mut self, _bits: u8, now: Instant) {
        // A host that has begun a byte may have thrown away its part of a packet.
        if self.packet_at_risk().is_some() {
            self.host_byte_was_lost(now);
        }
    }

    fn receive_stalled(&mut self, bits: u8, is_whole: bool, now: Instant) {
        if is_whole && bits == RESET {
            // The host may count on the reset that we have dropped, and so on ID 0.
            self.recovery.drivers_id = MouseId::Plain;
        }
        self.host_byte_was_lost(now);
    }

    fn lines_went_unread(&mut self, _missed: MissedSignal, now: Instant) {
        self.host_byte_may_be_lost(now);
    }

    fn awaited_idle_time(&self) -> Option<Duration> {
        self.recovery.stalled_frame.and(Some(Duration::ZERO))
    }

    /// No timer needs a wake-up of its own, because the lines are read every millisecond.
    fn next_deadline(&self) -> Instant {
        Instant::NEVER
    }
}

impl Mouse {
    /// When the host began to wait for our next byte. A stall at the frame's very end makes `now` later.
    fn frame_end(&self, now: Instant) -> Instant {
        now.min(self.frame_began_at + LONGEST_FRAME)
    }

    pub(super) fn stream_encoder(&self) -> PacketEncoder {
        PacketEncoder { id: self.modes.id, scales_2_to_1: self.modes.scales_2_to_1 }
    }

    fn next_stream_report(&self) -> Option<Report> {
        let may_stream =
            self.modes.streams() && !self.parser.awaits_argument() && !self.recovery.is_silent();
        self.next_report(self.stream_encoder()).filter(|_| may_stream)
    }

    pub(super) fn next_report(&self, encoder: PacketEncoder) -> Option<Report> {
        if self.recovery.driver.may_lack_buttons {
            return Some(self.queue.empty_report());
        }
        self.queue.next(|motion| encoder.fit(motion))
    }

    /// Takes the packet whose first byte has just gone out of the queue. Until then, more motion
    /// could join it.
    fn begin_stream_packet(&mut self, now: Instant) {
        if self.outbox.is_empty()
            && let Some(report) = self.next_stream_report()
        {
            self.next_sample = self.frame_began_at + self.modes.sample_period();
            self.begin_packet(report, self.stream_encoder(), now);
        }
    }

    pub(super) fn begin_packet(&mut self, report: Report, encoder: PacketEncoder, now: Instant) {
        let buttons_before = self.queue.empty_report().buttons;
        self.queue.take(report);
        self.waiting_since = now;
        let packet = Packet { report, buttons_before, is_spoilt: false };
        self.outbox.push(Message::new(&encoder.encode(report), Content::Packet(packet)));
    }
}
