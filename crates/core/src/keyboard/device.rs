//! The side of the keyboard that faces the port: what each byte sent or received does to the parts.

use super::modes::Rate;
use super::outbox::{Origin, OtherBytes, ReplyByte};
use super::parser::{CommandArgument, ECHO, HostCommand, HostMessage, RESEND};
use super::queue::{Encoder, FlushKind};
use super::recovery::StalledFrame;
use super::startup::RESET_DELAY;
use super::{Disruption, Keyboard, LossCause, Notice};
use crate::key::{Key, KeyMotion, KeySet};
use crate::port::{Device, Meaning, OutgoingByte, SendStall};
use crate::time::{Duration, Instant};

impl Device for Keyboard {
    fn next_byte(&self) -> Option<OutgoingByte> {
        let origin = self.next_origin()?;
        let (byte, meaning, event_time) = match origin.reply() {
            Some(reply) => (reply.byte(), Meaning::Reply, None),
            None => {
                let entry = self.queue.next_entry()?;
                (entry.next_byte(), entry.meaning(), entry.event_time())
            }
        };
        Some(OutgoingByte { byte, meaning, urgency: self.outbox.urgency(origin), event_time })
    }

    fn sent(&mut self, now: Instant) {
        if let Some(origin) = self.next_origin() {
            self.count_as_sent(origin, now);
        }
    }

    fn send_aborted(&mut self) {
        if let Some(origin) = self.next_origin() {
            self.outbox.send_failed(origin);
        }
    }

    fn send_stalled(&mut self, stall: SendStall, now: Instant) {
        if let Some(origin) = self.next_origin() {
            self.outbox.send_failed(origin);
            self.recovery.send_stalled(StalledFrame { origin, stall }, now);
        }
    }

    fn is_listening(&self) -> bool {
        self.startup.is_listening()
    }

    fn received(&mut self, byte: u8, late: bool, now: Instant) -> Meaning {
        self.startup.note_host_activity(now);
        if byte == RESEND {
            self.recovery.resend_requested();
            self.outbox.resend(|| self.queue.rewind_byte());
            return Meaning::Command;
        }
        self.resolve_stalled_frame(now);
        self.outbox.discard_reply();
        let message = self.parser.parse(byte, self.recovery.retried_command(byte));
        self.recovery.received(byte, message.argument_of(), late);
        match message {
            // Linux probes with unknown commands, so they must never be acknowledged.
            HostMessage::Unknown => self.outbox.reply(ReplyByte::ResendRequest),
            HostMessage::Command(command) => self.apply_command(command, now),
            HostMessage::Argument { argument, .. } => self.apply_argument(argument),
        }
        message.argument_of().map_or(Meaning::Command, |command| Meaning::Argument { command })
    }

    fn received_damaged(&mut self, now: Instant) {
        self.startup.note_host_activity(now);
        self.outbox.request_resend();
        if self.recovery.has_stalled_frame() {
            // The damage is ours: the host took a late edge of the stalled frame as its first clock.
            self.receive_stalled(now);
        }
    }

    fn receive_stalled(&mut self, now: Instant) {
        self.resolve_stalled_frame(now);
        // To a host that has given up, our late edge looks like a frame, which then times out.
        self.queue.rewind_code();
        self.recovery.receive_stalled(now);
        self.reports.notify(Notice::CommandLost);
    }

    fn lines_went_unread(&mut self, now: Instant) {
        self.recovery.lines_went_unread(now);
    }

    fn awaited_idle_time(&self) -> Option<Duration> {
        self.startup.reset_is_requested().then_some(RESET_DELAY)
    }

    #[inline]
    fn next_deadline(&self) -> Instant {
        self.startup.deadline().min(self.typematic.deadline())
    }
}

/// The host's commands.
impl Keyboard {
    fn apply_command(&mut self, command: HostCommand, now: Instant) {
        let behaviour = self.settings.behaviour;
        let is_echo = command == HostCommand::Echo;
        self.outbox.reply(if is_echo { ReplyByte::Plain(ECHO) } else { ReplyByte::ACK });
        self.startup.cancel();
        if command.flushes() {
            self.flush(FlushKind::FinishSequence, LossCause::Flush);
        }
        match command {
            HostCommand::Echo
            | HostCommand::SetLeds
            | HostCommand::SetRate
            | HostCommand::SetKeyTypes => {}
            HostCommand::SelectSet => {
                if behaviour.set_command_restores_rate {
                    self.modes.set_rate(Rate::DEFAULT);
                }
            }
            HostCommand::ReadId => self.outbox.reply_with_id(&self.settings.id),
            HostCommand::Enable => {
                self.modes.set_scanning(true);
                self.startup.end_pause();
            }
            HostCommand::Disable => {
                self.modes.disable(behaviour.key_types_survive_disable);
                self.reports.disrupt(Disruption::Disabled);
            }
            HostCommand::SetDefaults => self.modes.restore_defaults(),
            HostCommand::SetAllKeyTypes(key_type) => self.modes.set_all_key_types(Some(key_type)),
            HostCommand::Reset => {
                self.flush(FlushKind::CutSequence, LossCause::Flush);
                self.reports.host_reset();
                self.startup.request_reset(now);
            }
        }
    }

    fn apply_argument(&mut self, argument: CommandArgument) {
        match argument {
            CommandArgument::Leds(leds) => self.modes.set_leds(leds),
            CommandArgument::Rate(rate) => self.modes.set_rate(rate),
            CommandArgument::ScanSet(set) => {
                if set != self.scan_set() {
                    self.flush(FlushKind::CutSequence, LossCause::Flush);
                }
                self.modes.select_set(set);
            }
            CommandArgument::QuerySet => {
                self.outbox.reply(ReplyByte::ACK);
                return self.outbox.reply(ReplyByte::Value(self.scan_set() as u8));
            }
            CommandArgument::UnknownSet => return self.outbox.reply(ReplyByte::ResendRequest),
            CommandArgument::KeyType { set3_code, key_type } => {
                match self.settings.table.key_of_set3_code(set3_code) {
                    Some(key) => self.modes.set_key_type(key, key_type),
                    None if self.settings.behaviour.refuse_unknown_key_code => {
                        return self.outbox.reply(ReplyByte::ResendRequest);
                    }
                    None => {}
                }
            }
        }
        self.outbox.reply(ReplyByte::ACK);
    }
}

/// Our own bytes.
impl Keyboard {
    fn next_origin(&self) -> Option<Origin> {
        self.outbox.next(OtherBytes {
            test_result: self.startup.unsent_result(),
            key_byte: self.queue.next_entry().is_some(),
            keys_must_wait: self.parser.awaits_argument(),
        })
    }

    fn count_as_sent(&mut self, origin: Origin, now: Instant) {
        match origin {
            Origin::TestResult { .. } => {
                if let Some(passed) = self.startup.result_sent(now) {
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
            Origin::DamagedByte | Origin::Resend(_) | Origin::Reply(_) => {}
        }
        if self.outbox.uses_up_prefix(origin) {
            self.queue.rewind_prefix();
        }
        self.outbox.sent(origin);
    }

    /// Acts on a stalled frame that the host has not answered with `FE`.
    ///
    /// A host that times out makes up an error byte, which uses up a pending prefix. So the code that
    /// had begun starts again. That does no harm if there was no time-out, because hosts treat two
    /// equal prefixes as one.
    pub(super) fn resolve_stalled_frame(&mut self, now: Instant) {
        let Some(StalledFrame { origin, stall }) = self.recovery.take_stalled_frame() else {
            return;
        };
        match (stall, origin) {
            (SendStall::Abandoned, _) => {}
            (SendStall::Undecidable, Origin::Fifo) => self.resolve_undecidable_key_byte(now),
            (SendStall::Undecidable, _) => {
                // It is not sent again: the host would take a second `FA` as that of its next byte.
                self.count_as_sent(origin, now);
                self.reports.notify(Notice::CommandLost);
            }
        }
        self.queue.rewind_code();
        self.outbox.forget_key_byte();
    }

    fn resolve_undecidable_key_byte(&mut self, now: Instant) {
        // Only the byte on which the host acts is a problem. Any other can simply be sent again.
        let Some(change) = self.queue.change_of_next_byte() else { return };
        let is_held_modifier = change.key.is_modifier() && self.sends_break(change.key);
        match change.motion {
            // One repeat more or less does not matter.
            KeyMotion::Repeat => return self.count_as_sent(Origin::Fifo, now),
            // A second break does no harm.
            KeyMotion::Release if !is_held_modifier => return,
            KeyMotion::Release => self.queue.rewind_code(),
            // A second press could type the character twice.
            KeyMotion::Press => {
                self.count_as_sent(Origin::Fifo, now);
                self.typematic.release(change.key);
            }
        }
        if is_held_modifier {
            // After another make the modifier is surely down, so its break cannot be unpaired. An
            // unpaired break of left Shift is `AA` in set 1, which Linux takes for a reset.
            self.queue.send_make_first(change, Encoder::new(&self.settings, &self.modes));
        }
        self.reports.notify(Notice::UncertainKey);
        self.reports.disrupt(Disruption::UncertainKey);
    }
}

fn is_ctrl_alt_delete(pressed: Key, down: KeySet) -> bool {
    matches!(pressed, Key::Delete | Key::NumpadDecimal)
        && (down.contains(Key::ControlLeft) || down.contains(Key::ControlRight))
        && (down.contains(Key::AltLeft) || down.contains(Key::AltRight))
}
