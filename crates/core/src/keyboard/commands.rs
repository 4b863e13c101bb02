//! Obeys the host's commands and their arguments.

use super::modes::Modes;
use super::outbox::ReplyByte;
use super::parser::{CommandArgument, ECHO, HostCommand, HostMessage};
use super::queue::FlushKind;
use super::{Disruption, Keyboard, LossCause};
use crate::time::Instant;

impl Keyboard {
    /// Obeys one byte, and returns whether that changed the scan code set or a key's type.
    pub(super) fn apply_message(&mut self, message: HostMessage, now: Instant) -> bool {
        match message {
            // Linux probes with unknown commands, so they must never be acknowledged.
            HostMessage::Unknown => self.outbox.reply(ReplyByte::ResendRequest),
            HostMessage::Command(command) => self.apply_command(command, now),
            HostMessage::Argument { argument, .. } => self.apply_argument(argument, now),
        }
        let before = self.modes.clone();
        self.modes.apply(message, &self.settings);
        !self.modes.has_same_keys_as(&before, &self.settings)
    }

    /// Whether this message would change the scan code set or a key's type.
    pub(super) fn would_change_keys(&self, message: HostMessage) -> bool {
        let mut modes = self.modes.clone();
        match message {
            HostMessage::Command(HostCommand::Reset) => modes = Modes::POWER_ON,
            message => modes.apply(message, &self.settings),
        }
        !modes.has_same_keys_as(&self.modes, &self.settings)
    }

    fn apply_command(&mut self, command: HostCommand, now: Instant) {
        let is_echo = command == HostCommand::Echo;
        self.outbox.reply(if is_echo { ReplyByte::Plain(ECHO) } else { ReplyByte::ACK });
        if self.startup.reset_is_requested() {
            // Any command cancels a reset, but the host may have forgotten its keys already.
            self.queue.doubt_modifiers_that_are_down();
        }
        self.startup.cancel();
        if command.sets_scanning() {
            self.recovery.scanning_was_set(now);
        }
        if command.flushes() {
            self.flush(FlushKind::FinishSequence, LossCause::Flush, now);
        }
        match command {
            HostCommand::ReadId => self.outbox.reply_with_id(&self.settings.id),
            HostCommand::Enable => self.startup.end_pause(),
            HostCommand::Disable => self.reports.disrupt(Disruption::Disabled),
            HostCommand::Reset => {
                // If the reset is cancelled, the host still has the prefix of the cut sequence.
                if self.queue.next_entry().is_some_and(|entry| entry.has_begun()) {
                    self.queue.doubt_prefix();
                }
                self.flush(FlushKind::CutSequence, LossCause::Flush, now);
                self.reports.host_reset();
                self.startup.request_reset(now);
            }
            _ => {}
        }
    }

    fn apply_argument(&mut self, argument: CommandArgument, now: Instant) {
        let is_refused = match argument {
            CommandArgument::UnknownSet => true,
            CommandArgument::KeyType { set3_code, .. } => {
                self.settings.behaviour.refuse_unknown_key_code
                    && self.settings.table.key_of_set3_code(set3_code).is_none()
            }
            _ => false,
        };
        self.outbox.reply(if is_refused { ReplyByte::ResendRequest } else { ReplyByte::ACK });
        match argument {
            CommandArgument::Leds(_) => {
                self.queue.locks.host_answered();
                self.reports.disrupt(Disruption::LedsSet);
            }
            CommandArgument::ScanSet(set) if set != self.scan_set() => {
                self.flush(FlushKind::CutSequence, LossCause::Flush, now);
            }
            CommandArgument::QuerySet => self.outbox.reply(ReplyByte::Value(self.scan_set() as u8)),
            _ => {}
        }
    }
}
