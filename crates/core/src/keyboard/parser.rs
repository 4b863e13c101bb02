//! Reads the host's bytes as commands, `ED` to `FF`, and as their arguments.

use super::typematic::Rate;
use crate::key::Leds;
use crate::profile::Behaviour;
use crate::scancode::{KeyType, ScanSet};

/// `ED` is also the lowest command, so a lower byte can only be an argument.
const SET_LEDS: u8 = 0xED;
pub const ECHO: u8 = 0xEE;
const SELECT_SET: u8 = 0xF0;
const READ_ID: u8 = 0xF2;
const SET_RATE: u8 = 0xF3;
const ENABLE: u8 = 0xF4;
const DISABLE: u8 = 0xF5;
const SET_DEFAULTS: u8 = 0xF6;
const FIRST_SET_ALL_TYPES: u8 = 0xF7;
const LAST_SET_ALL_TYPES: u8 = 0xFA;
const FIRST_SET_KEY_TYPES: u8 = 0xFB;
const LAST_SET_KEY_TYPES: u8 = 0xFD;
/// Either side sends this to ask for the last byte again. The host's goes to the outbox and not to
/// the parser, so it does not disturb a command that awaits its argument.
pub const RESEND: u8 = 0xFE;
pub const RESET: u8 = 0xFF;

/// The key types that `F7` to `FA` set, in order. `FB` to `FD` set the first three.
const KEY_TYPES: [KeyType; 4] =
    [KeyType::Typematic, KeyType::MakeBreak, KeyType::MakeOnly, KeyType::TypematicMakeBreak];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostMessage {
    Command(HostCommand),
    Argument { command: u8, argument: CommandArgument },
    Unknown,
}

impl HostMessage {
    /// The command that this byte belongs to, if it is an argument.
    pub fn argument_of(self) -> Option<u8> {
        match self {
            Self::Argument { command, .. } => Some(command),
            Self::Command(_) | Self::Unknown => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostCommand {
    SetLeds,
    Echo,
    SelectSet,
    ReadId,
    SetRate,
    Enable,
    Disable,
    SetDefaults,
    SetAllKeyTypes(KeyType),
    SetKeyTypes,
    Reset,
}

impl HostCommand {
    fn from_byte(byte: u8) -> Option<Self> {
        Some(match byte {
            SET_LEDS => Self::SetLeds,
            ECHO => Self::Echo,
            SELECT_SET => Self::SelectSet,
            READ_ID => Self::ReadId,
            SET_RATE => Self::SetRate,
            ENABLE => Self::Enable,
            DISABLE => Self::Disable,
            SET_DEFAULTS => Self::SetDefaults,
            FIRST_SET_ALL_TYPES..=LAST_SET_ALL_TYPES => {
                Self::SetAllKeyTypes(KEY_TYPES[usize::from(byte - FIRST_SET_ALL_TYPES)])
            }
            FIRST_SET_KEY_TYPES..=LAST_SET_KEY_TYPES => Self::SetKeyTypes,
            RESET => Self::Reset,
            _ => return None,
        })
    }

    fn takes_argument(self) -> bool {
        matches!(self, Self::SetLeds | Self::SelectSet | Self::SetRate | Self::SetKeyTypes)
    }

    pub fn sets_scanning(self) -> bool {
        matches!(self, Self::Enable | Self::Disable | Self::SetDefaults | Self::Reset)
    }

    /// Whether the command empties the FIFO. `Reset` does too, but in its own way.
    pub fn flushes(self) -> bool {
        !matches!(self, Self::SetLeds | Self::Echo | Self::ReadId | Self::SetRate | Self::Reset)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommandArgument {
    Leds(Leds),
    Rate(Rate),
    ScanSet(ScanSet),
    /// `F0 00` asks which set is active.
    QuerySet,
    UnknownSet,
    KeyType {
        set3_code: u8,
        key_type: KeyType,
    },
}

impl CommandArgument {
    /// Reads `byte` as the argument of `command`, which must be one that takes an argument.
    fn from_byte(command: u8, byte: u8) -> Self {
        match command {
            SET_LEDS => Self::Leds(Leds::from_bits(byte)),
            SET_RATE => Self::Rate(Rate::from_argument(byte)),
            SELECT_SET if byte == 0 => Self::QuerySet,
            SELECT_SET => ScanSet::from_number(byte).map_or(Self::UnknownSet, Self::ScanSet),
            _ => {
                let key_type = KEY_TYPES[usize::from(command - FIRST_SET_KEY_TYPES)];
                Self::KeyType { set3_code: byte, key_type }
            }
        }
    }
}

#[derive(Clone)]
pub struct CommandParser {
    behaviour: Behaviour,
    /// The command that the next byte below `ED` belongs to.
    open_command: Option<u8>,
}

impl CommandParser {
    pub fn new(behaviour: Behaviour) -> Self {
        Self { behaviour, open_command: None }
    }

    /// Reads one byte. A command in place of an argument ends the command before it.
    /// `retried_command` is given if the host may be sending that command's argument a second time.
    pub fn parse(&mut self, byte: u8, retried_command: Option<u8>) -> HostMessage {
        let open_command = self.open_command.take().or(retried_command);
        if let Some(command) = open_command.filter(|_| byte < SET_LEDS) {
            self.open_command = self.takes_list(command).then_some(command);
            let argument = CommandArgument::from_byte(command, byte);
            return HostMessage::Argument { command, argument };
        }
        let Some(command) = HostCommand::from_byte(byte) else { return HostMessage::Unknown };
        self.open_command = command.takes_argument().then_some(byte);
        HostMessage::Command(command)
    }

    /// We have lost a byte after these `bits`. If it was surely a command, it has ended the one
    /// before.
    pub fn byte_was_lost(&mut self, bits: u8) {
        self.open_command.take_if(|_| bits >= SET_LEDS);
    }

    /// Stops waiting for an argument, and ends a list of keys.
    pub fn cancel(&mut self) {
        self.open_command = None;
    }

    /// Whether a command lacks its argument, so that no key may be sent. A list of keys does not
    /// count, because it stays open until the next command, which may never come.
    pub fn awaits_argument(&self) -> bool {
        self.open_command.is_some_and(|command| !self.takes_list(command))
    }

    pub fn awaits_leds(&self) -> bool {
        self.open_command == Some(SET_LEDS)
    }

    /// Whether keys are ignored for now. A chip does that while it awaits any argument but that of
    /// `F0`.
    pub fn stops_scanning(&self) -> bool {
        self.awaits_argument()
            && self.open_command != Some(SELECT_SET)
            && !self.behaviour.scan_during_argument
    }

    fn takes_list(&self, command: u8) -> bool {
        command >= FIRST_SET_KEY_TYPES && self.behaviour.key_type_list
    }
}

#[cfg(test)]
mod tests {
    use crate::key::Key::KeyA;
    use crate::key::Leds;
    use crate::keyboard::test_pc::TestPc;
    use crate::profile::Profile;

    #[test]
    fn each_command_gets_its_reply() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("EE"), "EE");
        assert_eq!(pc.send("F2"), "FA AB 83");
        assert_eq!(pc.send("F0 00"), "FA FA 02");
        assert_eq!(pc.send("F0 04"), "FA FE");
    }

    #[test]
    fn an_unknown_byte_is_never_acknowledged() {
        assert_eq!(TestPc::ready().send("00 EC EF F1"), "FE FE FE FE");
    }

    #[test]
    fn a_command_replaces_an_awaited_argument() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("ED EE 07"), "FA EE FE");
        assert_eq!(pc.keyboard.leds(), Leds::default());
    }

    #[test]
    fn a_resend_keeps_the_command_open() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("ED FE 02"), "FA FA FA");
        assert!(pc.keyboard.leds().num);
    }

    #[test]
    fn keys_wait_for_an_argument_but_not_for_the_end_of_a_list() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("ED"), "FA");
        assert_eq!(pc.tap(KeyA), "");
        assert_eq!(pc.send("00"), "FA 1C F0 1C");
        assert_eq!(pc.send("FC 1C 1B"), "FA FA FA");
        assert_eq!(pc.tap(KeyA), "1C F0 1C");
    }

    #[test]
    fn the_em83049_takes_one_key_and_loses_a_tap_while_it_waits() {
        let mut pc = TestPc::ready_as(Profile::Em83049);
        assert_eq!(pc.send("FC"), "FA");
        assert_eq!(pc.tap(KeyA), "");
        assert_eq!(pc.send("1C 1B"), "FA FE");
    }
}
