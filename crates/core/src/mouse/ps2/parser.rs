//! Reads the host's bytes as commands and as their arguments.

use super::modes::{MouseId, RATES};
use crate::mouse::queue::FULL_RESOLUTION;

pub const SCALING_1_TO_1: u8 = 0xE6;
pub const SCALING_2_TO_1: u8 = 0xE7;
pub const SET_RESOLUTION: u8 = 0xE8;
pub const READ_STATUS: u8 = 0xE9;
pub const STREAM_MODE: u8 = 0xEA;
pub const READ_PACKET: u8 = 0xEB;
pub const LEAVE_WRAP_MODE: u8 = 0xEC;
pub const WRAP_MODE: u8 = 0xEE;
pub const REMOTE_MODE: u8 = 0xF0;
pub const READ_ID: u8 = 0xF2;
pub const SET_RATE: u8 = 0xF3;
pub const ENABLE: u8 = 0xF4;
pub const DISABLE: u8 = 0xF5;
pub const SET_DEFAULTS: u8 = 0xF6;
pub const RESEND: u8 = 0xFE;
pub const RESET: u8 = 0xFF;

#[derive(Clone, Copy)]
pub enum HostByte {
    Command,
    Resolution,
    /// The argument of `F3`, with the ID that it asks for if it ends a knock.
    Rate(Option<MouseId>),
    /// A byte that is no command, or a wrong argument. `is_second` if the one before was invalid
    /// too.
    Invalid {
        is_second: bool,
    },
}

#[derive(Default)]
pub struct Parser {
    /// The command whose argument is awaited.
    pub awaited: Option<u8>,
    /// The latest rates that were set with no other command between, the oldest first.
    rates: [u8; 3],
    last_was_invalid: bool,
}

impl Parser {
    pub fn awaits_argument(&self) -> bool {
        self.awaited.is_some()
    }

    pub fn parse(&mut self, byte: u8) -> HostByte {
        let is_second = core::mem::take(&mut self.last_was_invalid);
        match (self.awaited.take(), byte) {
            (_, 0xE6..=0xEC | WRAP_MODE | REMOTE_MODE | 0xF2..=0xF6 | RESET) => {
                self.awaited = matches!(byte, SET_RESOLUTION | SET_RATE).then_some(byte);
                if byte != SET_RATE {
                    self.rates = [0; 3];
                }
                HostByte::Command
            }
            (Some(SET_RESOLUTION), ..=FULL_RESOLUTION) => HostByte::Resolution,
            (Some(SET_RATE), _) if RATES.contains(&byte) => {
                self.rates = [self.rates[1], self.rates[2], byte];
                HostByte::Rate(MouseId::from_knock(self.rates))
            }
            (awaited, _) => {
                (self.awaited, self.last_was_invalid) =
                    (awaited.filter(|_| !is_second), !is_second);
                HostByte::Invalid { is_second }
            }
        }
    }
}
