//! Obeys the host's commands and their arguments.

use super::modes::Modes;
use super::outbox::Message;
use super::packet::PacketEncoder;
use super::parser::*;
use super::{Mouse, MouseId, SELF_TEST_TIME, Stage};
use crate::mouse::reports::Loss;
use crate::mouse::{MouseLossCause, MouseNotice};
use crate::port::Meaning;
use crate::time::Instant;

const ACK: u8 = 0xFA;
/// The answer to the second invalid byte in a row.
const ERROR: u8 = 0xFC;

impl Mouse {
    pub(super) fn obey(&mut self, byte: u8, now: Instant) -> Meaning {
        if self.modes.is_wrap_mode && !matches!(byte, LEAVE_WRAP_MODE | RESET) {
            self.outbox.clear();
            self.outbox.push(Message::reply(&[byte]));
            return Meaning::Command;
        }
        if byte == RESEND {
            self.reports.counters.resends += 1;
            // The host asks for the byte of a stalled frame, so it has made up none in its place.
            self.recovery.stalled_frame = None;
            self.outbox.resend();
            return Meaning::Command;
        }
        self.drop_unsent_messages(now);
        let argument = self.parser.awaited.map(|command| Meaning::Argument { command });
        let parsed = self.parser.parse(byte);
        if let HostByte::Invalid { is_second } = parsed {
            self.outbox.push(Message::reply(&[if is_second { ERROR } else { RESEND }]));
            return argument.unwrap_or(Meaning::Command);
        }
        self.stage = Stage::Running;
        self.outbox.push(Message::reply(&[ACK]));
        match parsed {
            HostByte::Resolution => self.modes.resolution = byte,
            HostByte::Rate(knock) => {
                let allowed = knock.filter(|&id| id <= self.settings.max_id);
                self.modes.id = self.modes.id.max(allowed.unwrap_or(MouseId::Plain));
                self.modes.rate = byte;
            }
            _ => self.apply_command(byte, now),
        }
        if !matches!(byte, SCALING_1_TO_1 | SCALING_2_TO_1 | READ_PACKET) {
            let loss = self.queue.clear_for(self.modes.format());
            self.reports.lose(loss, MouseLossCause::Flush, now);
        }
        argument.filter(|_| !matches!(parsed, HostByte::Command)).unwrap_or(Meaning::Command)
    }

    /// The host has gone on to a new byte, and no longer wants the rest of a reply or a packet.
    fn drop_unsent_messages(&mut self, now: Instant) {
        self.resolve_stalled_frame(now);
        if let Some(packet) = self.outbox.unfinished_packet().filter(|it| !it.is_spoilt) {
            let loss = Loss { clicks: 0, motion: !packet.report.motion.is_none() };
            self.reports.lose(loss, MouseLossCause::Flush, now);
            self.queue.put_back(packet.buttons_before);
        }
        self.outbox.clear();
    }

    fn apply_command(&mut self, command: u8, now: Instant) {
        let modes = &mut self.modes;
        match command {
            SCALING_1_TO_1 | SCALING_2_TO_1 => modes.scales_2_to_1 = command == SCALING_2_TO_1,
            STREAM_MODE | REMOTE_MODE => modes.is_remote_mode = command == REMOTE_MODE,
            WRAP_MODE | LEAVE_WRAP_MODE => modes.is_wrap_mode = command == WRAP_MODE,
            ENABLE | DISABLE => modes.is_reporting = command == ENABLE,
            SET_DEFAULTS => *modes = Modes { id: modes.id, ..Modes::default() },
            READ_ID => self.outbox.push(Message::id(modes.id)),
            READ_STATUS => {
                self.outbox.push(Message::reply(&modes.status(self.queue.buttons())));
                self.recovery.status_was_read(now);
            }
            READ_PACKET => {
                let encoder = PacketEncoder { id: modes.id, scales_2_to_1: false };
                let report = self.next_report(encoder).unwrap_or(self.queue.empty_report());
                self.begin_packet(report, encoder, now);
            }
            RESET => {
                *modes = Modes::default();
                self.stage = Stage::SelfTest { until: now + SELF_TEST_TIME };
                self.recovery.reset(now);
                self.reports.notify(MouseNotice::HostReset);
            }
            _ => {}
        }
    }
}
