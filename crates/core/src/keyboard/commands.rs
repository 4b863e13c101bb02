//! The host's commands, `ED` to `FF`, and their arguments.

use super::modes::Rate;
use super::outbox::Reply;
use super::startup::Phase;
use super::{Disruption, Keyboard, Loss, Meaning};
use crate::key::Leds;
use crate::scancode::{KeyType, ScanSet};
use crate::time::Instant;

const SET_LEDS: u8 = 0xED;
const ECHO: u8 = 0xEE;
const SELECT_SET: u8 = 0xF0;
const READ_ID: u8 = 0xF2;
const SET_RATE: u8 = 0xF3;
const ENABLE: u8 = 0xF4;
const DISABLE: u8 = 0xF5;
const SET_DEFAULTS: u8 = 0xF6;
const ALL_TYPES: u8 = 0xF7;
const ALL_TYPES_LAST: u8 = 0xFA;
const KEY_TYPE: u8 = 0xFB;
const KEY_TYPE_LAST: u8 = 0xFD;
const RESEND: u8 = 0xFE;
const RESET: u8 = 0xFF;

/// In the order of `F7` to `FA`, and of `FB` to `FD`.
const TYPES: [KeyType; 4] =
    [KeyType::Typematic, KeyType::MakeBreak, KeyType::MakeOnly, KeyType::TypematicMakeBreak];

impl Keyboard {
    /// A sound byte from the host. `stalled` says that we were late in clocking it in.
    pub fn receive(&mut self, byte: u8, stalled: bool, now: Instant) -> Meaning {
        self.note_host_activity(now);
        if byte == RESEND {
            self.resend();
            return Meaning::Command;
        }
        self.settle_mishap(now);
        self.outbox.discard_reply();
        let command = self
            .awaiting
            .take()
            .or(self.recovery.retried_command(byte))
            .filter(|_| byte < SET_LEDS);
        self.recovery.byte_received(command.map(|command| (command, byte)), stalled);
        match command {
            Some(command) => {
                self.argument(command, byte);
                Meaning::Argument { command }
            }
            None => {
                self.command(byte, now);
                Meaning::Command
            }
        }
    }

    fn command(&mut self, byte: u8, now: Instant) {
        // Linux probes with unknown commands, so they are never acknowledged.
        if matches!(byte, ..SET_LEDS | 0xEF | 0xF1) {
            return self.outbox.reply(Reply::TextError);
        }
        self.outbox.reply(if byte == ECHO { Reply::Plain(ECHO) } else { Reply::ACK });
        self.cancel_start();
        if matches!(byte, SELECT_SET | ENABLE..=KEY_TYPE_LAST) {
            self.flush(Loss::Flush);
        }
        match byte {
            SET_LEDS | SET_RATE | KEY_TYPE..=KEY_TYPE_LAST => self.awaiting = Some(byte),
            SELECT_SET => {
                self.awaiting = Some(byte);
                if self.settings.behaviour.set_command_restores_rate {
                    self.modes.rate = Rate::DEFAULT;
                }
            }
            READ_ID => {
                for (index, &byte) in self.settings.id.iter().enumerate() {
                    self.outbox.reply(if index == 0 {
                        Reply::Number(byte)
                    } else {
                        Reply::SecondId(byte)
                    });
                }
            }
            ENABLE => {
                self.modes.scanning = true;
                self.end_pause();
            }
            DISABLE | SET_DEFAULTS => self.restore_defaults(byte == SET_DEFAULTS),
            ALL_TYPES..=ALL_TYPES_LAST => {
                self.modes.set_all_types(Some(TYPES[usize::from(byte - ALL_TYPES)]))
            }
            RESET => {
                self.cut(Loss::Flush);
                self.note_host_reset(now);
                self.phase = Phase::ResetAsked;
            }
            _ => {}
        }
    }

    fn restore_defaults(&mut self, scanning: bool) {
        self.modes.rate = Rate::DEFAULT;
        self.modes.scanning = scanning;
        // SGI machines set the key types and then send F5.
        if scanning || !self.settings.behaviour.key_types_survive_disable {
            self.modes.set_all_types(None);
        }
        if !scanning {
            self.reports.disrupt(Disruption::Disabled);
        }
    }

    fn argument(&mut self, command: u8, byte: u8) {
        match command {
            SET_LEDS => self.modes.leds = Some(Leds::from_bits(byte)),
            SET_RATE => self.modes.rate = Rate(byte & 0x7F),
            SELECT_SET => return self.select_set(byte),
            _ => return self.set_key_type(command, byte),
        }
        self.outbox.reply(Reply::ACK);
    }

    fn select_set(&mut self, number: u8) {
        match ScanSet::from_number(number) {
            Some(set) => {
                if set != self.scan_set() {
                    self.cut(Loss::Flush);
                }
                self.modes.set = Some(set);
                self.outbox.reply(Reply::ACK);
            }
            None if number == 0 => {
                self.outbox.reply(Reply::ACK);
                self.outbox.reply(Reply::Number(self.scan_set() as u8));
            }
            None => self.outbox.reply(Reply::TextError),
        }
    }

    fn set_key_type(&mut self, command: u8, code: u8) {
        let behaviour = self.settings.behaviour;
        let key = self.settings.table.key_of_set3_code(code);
        if let Some(key) = key {
            self.modes.type_of_key[key.index()] = Some(TYPES[usize::from(command - KEY_TYPE)]);
        }
        let refused = key.is_none() && behaviour.refuse_unknown_key_code;
        self.outbox.reply(if refused { Reply::TextError } else { Reply::ACK });
        self.awaiting = behaviour.key_type_list.then_some(command);
    }

    /// While this is so, no key byte is sent. An open list of keys does not count.
    pub(super) fn awaits_argument(&self) -> bool {
        self.awaiting
            .is_some_and(|command| command < KEY_TYPE || !self.settings.behaviour.key_type_list)
    }

    pub(super) fn argument_stops_scanning(&self) -> bool {
        self.awaits_argument()
            && self.awaiting != Some(SELECT_SET)
            && !self.settings.behaviour.scan_during_argument
    }
}
