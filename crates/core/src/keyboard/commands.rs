//! What each of the host's commands and arguments does to the parts.

use super::modes::{Modes, Rate};
use super::outbox::ReplyByte;
use super::parser::{CommandArgument, ECHO, HostCommand, HostMessage};
use super::queue::FlushKind;
use super::{Disruption, Keyboard, LossCause};
use crate::scancode::ScanSet;
use crate::time::Instant;

impl Keyboard {
    pub(super) fn apply_command(&mut self, command: HostCommand, now: Instant) {
        let behaviour = self.settings.behaviour;
        let is_echo = command == HostCommand::Echo;
        self.outbox.reply(if is_echo { ReplyByte::Plain(ECHO) } else { ReplyByte::ACK });
        if self.startup.reset_is_requested() {
            // This cancels the reset, but the host may have forgotten its keys already.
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
                // This counts only if the reset is cancelled.
                if self.queue.next_entry().is_some_and(|entry| entry.has_begun()) {
                    self.queue.doubt_prefix();
                }
                self.flush(FlushKind::CutSequence, LossCause::Flush, now);
                self.reports.host_reset();
                self.startup.request_reset(now);
            }
        }
    }

    /// Whether this byte, if it came now, might change the scan code set or a key's type.
    pub(super) fn would_change_keys(&self, byte: u8) -> bool {
        let mut modes = self.modes.clone();
        match self.parser.clone().parse(byte, None) {
            HostMessage::Command(HostCommand::SetAllKeyTypes(it)) => {
                modes.set_all_key_types(Some(it))
            }
            HostMessage::Command(HostCommand::Reset) => modes = Modes::POWER_ON,
            HostMessage::Command(HostCommand::SetDefaults) => modes.restore_defaults(),
            HostMessage::Command(HostCommand::Disable) => {
                modes.disable(self.settings.behaviour.key_types_survive_disable);
            }
            HostMessage::Argument { argument: CommandArgument::ScanSet(set), .. } => {
                modes.select_set(set)
            }
            HostMessage::Argument { argument: CommandArgument::KeyType { .. }, .. } => {
                return self.scan_set() == ScanSet::Three;
            }
            _ => {}
        }
        !modes.has_same_keys_as(&self.modes, &self.settings)
    }

    pub(super) fn apply_argument(&mut self, argument: CommandArgument, now: Instant) {
        match argument {
            CommandArgument::Leds(leds) => {
                self.modes.set_leds(leds);
                self.queue.locks_mut().host_answered();
                self.reports.disrupt(Disruption::LedsSet);
            }
            CommandArgument::Rate(rate) => self.modes.set_rate(rate),
            CommandArgument::ScanSet(set) => {
                if set != self.scan_set() {
                    self.flush(FlushKind::CutSequence, LossCause::Flush, now);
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
