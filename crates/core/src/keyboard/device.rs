//! The side of the keyboard that faces the port: which byte goes next, and what follows each frame.

use super::outbox::{Origin, OtherBytes, ReplyByte};
use super::parser::RESEND;
use super::queue::Encoder;
use super::recovery::{HostByte, StalledFrame};
use super::startup::RESET_DELAY;
use super::{Disruption, Keyboard, Notice};
use crate::key::{Key, KeySet};
use crate::port::{Device, Meaning, OutgoingByte, SendStall};
use crate::time::{Duration, Instant};
use crate::wire::MissedSignal;

impl Device for Keyboard {
    fn next_byte(&self) -> Option<OutgoingByte> {
        // What goes next depends on what the host makes of the stalled frame.
        let origin = self.next_origin().filter(|_| !self.recovery.has_stalled_frame())?;
        let (byte, meaning, event_time) = match origin.reply() {
            Some(reply) => (reply.byte(), Meaning::Reply, None),
            None => {
                let entry = self.queue.next_entry()?;
                (entry.next_byte(), entry.meaning(), entry.event_time)
            }
        };
        let urgency = self.outbox.urgency(origin);
        Some(OutgoingByte { byte, meaning, urgency, event_time, not_before: Instant::ZERO })
    }

    fn sent(&mut self, now: Instant) {
        let Some(origin) = self.frame_began() else { return };
        self.count_as_sent(origin, now);
        // An XT has no way to ask for a byte again.
        if !self.settings.xt {
            self.recovery.frame_was_sent(origin, now);
        }
    }

    fn send_aborted(&mut self) {
        if let Some(origin) = self.frame_began() {
            self.outbox.send_failed(origin);
        }
    }

    fn send_stalled(&mut self, stall: SendStall, now: Instant) {
        if let Some(origin) = self.frame_began() {
            self.frame_stalled(origin, stall, now);
        }
    }

    fn is_listening(&self) -> bool {
        self.startup.is_listening()
    }

    fn received(&mut self, byte: u8, clock_was_late: bool, now: Instant) -> Meaning {
        self.startup.note_host_activity(now);
        if byte == RESEND {
            self.resend_last_byte();
            return Meaning::Command;
        }
        self.resolve_stalled_frame(now);
        self.doubt_setting_if_ack_is_overdue();
        self.outbox.discard_reply();
        if self.parser.awaits_leds() && self.queue.locks.awaits_answer() {
            // Unless this byte is the argument, the host has given up its answer to a lock key.
            self.queue.locks.doubt();
        }
        let message = self.parser.parse(byte, self.recovery.retried_command(byte));
        let host_byte = HostByte { byte, argument_of: message.argument_of() };
        self.recovery.received(host_byte, clock_was_late, now);
        let changed_keys = self.apply_message(message, now);
        if changed_keys {
            self.queue.key_types_changed(Encoder::new(&self.settings, &self.modes));
            self.recovery.setting_was_made(host_byte);
            self.reports.disrupt(Disruption::KeysChanged);
        }
        message.argument_of().map_or(Meaning::Command, |command| Meaning::Argument { command })
    }

    fn received_damaged(&mut self, byte: u8, now: Instant) {
        self.startup.note_host_activity(now);
        if self.recovery.has_stalled_frame() {
            // The damage is ours: the host took a late edge of the stalled frame as its first clock.
            self.host_byte_was_lost(now);
        } else if (byte ^ RESEND).count_ones() <= 1 {
            // The byte is one bit from `FE`. A controller does not repeat its own `FE` when we ask.
            self.resend_may_be_lost(now);
        }
        self.recovery.take_unconfirmed();
        self.outbox.request_resend();
    }

    fn receive_aborted(&mut self, bits: u8, now: Instant) {
        self.host_aborted_its_byte(bits, now);
    }

    fn receive_stalled(&mut self, bits: u8, is_whole: bool, now: Instant) {
        self.host_byte_was_dropped(bits, is_whole, now);
    }

    fn lines_went_unread(&mut self, missed: MissedSignal, now: Instant) {
        match missed {
            _ if !self.is_listening() => {}
            MissedSignal::Request { since } => self.host_byte_may_be_lost(since, now),
            MissedSignal::XtReset => self.hold_in_xt_reset(now),
        }
    }

    fn awaited_idle_time(&self) -> Option<Duration> {
        let waits = self.startup.reset_is_requested() || self.recovery.has_stalled_frame();
        waits.then_some(RESET_DELAY)
    }

    #[inline]
    fn next_deadline(&self) -> Instant {
        self.startup.deadline().min(self.typematic.deadline())
    }
}

impl Keyboard {
    pub(super) fn next_origin(&self) -> Option<Origin> {
        self.outbox.next(OtherBytes {
            test_result: self.startup.unsent_result(),
            key_byte: self.queue.next_entry().is_some(),
            keys_must_wait: self.keys_must_wait(),
        })
    }

    /// Whether the host would take a key's byte for a part of a command's reply.
    pub(super) fn keys_must_wait(&self) -> bool {
        self.parser.awaits_argument() || self.recovery.losses().reply_data
    }

    pub(super) fn frame_stalled(&mut self, origin: Origin, stall: SendStall, now: Instant) {
        self.outbox.send_failed(origin);
        self.recovery.frame_stalled(StalledFrame { origin, stall }, now);
    }

    /// Obeys the host's `FE`.
    fn resend_last_byte(&mut self) {
        if self.recovery.has_stalled_frame() && self.bus.host_is_8042() {
            // This `FE` is the driver's answer to an error byte, which has used up any prefix.
            self.queue.rewind_code();
        }
        self.recovery.resend_requested();
        // An 8042 asks again for a reply only if it had stopped waiting for it.
        let asks_for_replies = !self.bus.host_is_8042() || self.recovery.awaits_retry();
        // A host that has missed our `FA` would take an `FE` for the refusal of its setting.
        let may_refuse = self.startup.result_is_sent() && !self.recovery.settings_are_in_doubt();
        self.outbox.resend(asks_for_replies, may_refuse, || self.queue.rewind_byte());
    }

    /// Returns which byte the frame had. The bus was idle before it, so the host has kept the byte
    /// before.
    fn frame_began(&mut self) -> Option<Origin> {
        self.recovery.take_unconfirmed();
        self.next_origin()
    }

    pub(super) fn count_as_sent(&mut self, origin: Origin, now: Instant) {
        match origin {
            Origin::TestResult { .. } => {
                if let Some(passed) = self.startup.result_sent(now) {
                    self.queue.forget_doubts();
                    self.recovery.test_result_was_sent();
                    self.reports.notify(Notice::SelfTest { passed });
                }
            }
            Origin::Fifo => {
                let encoder = Encoder::new(&self.settings, &self.modes);
                if let Some((key, down)) = self.queue.byte_sent(encoder, now)
                    && is_ctrl_alt_delete(key, down)
                {
                    self.reports.notify(Notice::RebootKeys);
                }
            }
            Origin::ResendRequest | Origin::Resend(_) | Origin::Reply(_) => {}
        }
        if let Some(reply) = origin.reply().filter(|_| self.queue.is_inside_code()) {
            self.reply_interrupted_a_code(reply);
        }
        self.outbox.sent(origin);
    }

    /// A reply has gone out between a prefix and its code. Some replies make the host forget that
    /// prefix, so the code starts again if the profile or a job asks for that.
    fn reply_interrupted_a_code(&mut self, reply: ReplyByte) {
        let (behaviour, is_forced) = (self.settings.behaviour, self.queue.repair_is_forced());
        match reply {
            _ if reply.is_data() && (behaviour.prefix_again_after_id || is_forced) => {
                self.queue.rewind_code();
            }
            ReplyByte::Value(_) => {
                self.queue.code_will_be_misread(Encoder::new(&self.settings, &self.modes));
                self.reports.uncertain_key();
            }
            ReplyByte::ACK if behaviour.prefix_again_after_ack || is_forced => {
                self.queue.rewind_code();
            }
            ReplyByte::ACK => self.queue.extended_code_may_be_misread(),
            _ => {}
        }
    }
}

fn is_ctrl_alt_delete(pressed: Key, down: KeySet) -> bool {
    matches!(pressed, Key::Delete | Key::NumpadDecimal)
        && (down.contains(Key::ControlLeft) || down.contains(Key::ControlRight))
        && (down.contains(Key::AltLeft) || down.contains(Key::AltRight))
}
