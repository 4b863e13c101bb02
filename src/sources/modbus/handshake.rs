//! One PLC's registers, and the handshake that they carry. It does no I/O.
//!
//! ```text
//! Execute    0   0   1   1   1   0
//! State      6   1   2   2   3   1      The first 0 ends state 6. Only the change to 1 starts a
//! Commands   0   0   1   1   1   1      command, and the 0 after it takes the answer away.
//! ```

use std::ops::Range;

use ps2kbd_config::modbus::PARAM_REGISTERS;
use tokio_modbus::ExceptionCode;

pub const EXECUTE: usize = 0;
pub const NUMBER: usize = 1;
pub const CANCEL: usize = 2;
/// The PLC writes the registers below this one, and the Pi those from it on.
pub const FIRST_OF_PI: usize = PARAM_REGISTERS.end;
pub const REGISTERS: usize = 200;

/// The values of register 100.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum State {
    NotReady = 0,
    Ready = 1,
    Busy = 2,
    Done = 3,
    /// The command has failed, and nothing was typed.
    Failed = 4,
    /// The command has failed after its first key, so someone must look at the PC.
    CutOff = 5,
    /// The client has not yet written 0 to Execute. It may have started a command before a restart.
    Unknown = 6,
}

/// How a command has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ending {
    pub state: State,
    pub reason: u16,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Unknown,
    Idle,
    Busy,
    /// The ending is shown until Execute is 0.
    Answered(State),
}

/// What a write asks the server to do.
#[derive(Debug, PartialEq, Eq)]
pub enum Order {
    Nothing,
    Start,
    Cancel,
}

pub struct Handshake {
    registers: [u16; FIRST_OF_PI],
    /// The number of the newest connection that has written each register. 0 if none has.
    writers: [u64; FIRST_OF_PI],
    phase: Phase,
    pub commands: u16,
    /// None before the first command, and while one runs.
    pub last: Option<Ending>,
}

impl Default for Handshake {
    fn default() -> Self {
        let (registers, writers) = ([0; FIRST_OF_PI], [0; FIRST_OF_PI]);
        Self { registers, writers, phase: Phase::Unknown, commands: 0, last: None }
    }
}

impl Handshake {
    /// Takes a write whole, or refuses it whole. Later connections have higher numbers.
    pub fn write(
        &mut self,
        start: usize,
        values: &[u16],
        connection: u64,
    ) -> Result<Order, ExceptionCode> {
        let range = start..start + values.len();
        let writers =
            self.writers.get_mut(range.clone()).ok_or(ExceptionCode::IllegalDataAddress)?;
        // The PLC has connected again since, so this write was held up on a connection that it gave up.
        if writers.iter().any(|&writer| writer > connection) {
            return Err(ExceptionCode::ServerDeviceFailure);
        }
        if range
            .clone()
            .zip(values)
            .any(|(register, &value)| matches!(register, EXECUTE | CANCEL) && value > 1)
        {
            return Err(ExceptionCode::IllegalDataValue);
        }
        writers.fill(connection);
        let was_raised = self.registers[EXECUTE] == 1;
        self.registers[range.clone()].copy_from_slice(values);
        let (is_raised, cancels) = (self.registers[EXECUTE] == 1, self.registers[CANCEL] == 1);
        match self.phase {
            Phase::Busy if cancels => return Ok(Order::Cancel),
            Phase::Unknown | Phase::Answered(_) if range.contains(&EXECUTE) && !is_raised => {
                self.phase = Phase::Idle
            }
            Phase::Idle if is_raised && !was_raised && !cancels => {
                (self.phase, self.last, self.commands) =
                    (Phase::Busy, None, self.commands.wrapping_add(1));
                return Ok(Order::Start);
            }
            _ => {}
        }
        Ok(Order::Nothing)
    }

    pub fn finish(&mut self, ending: Ending) {
        self.last = Some(ending);
        self.phase =
            if self.registers[EXECUTE] == 1 { Phase::Answered(ending.state) } else { Phase::Idle };
    }

    pub fn state(&self, takes_jobs: bool) -> State {
        match self.phase {
            Phase::Unknown => State::Unknown,
            Phase::Idle if takes_jobs => State::Ready,
            Phase::Idle => State::NotReady,
            Phase::Busy => State::Busy,
            Phase::Answered(state) => state,
        }
    }

    pub fn is_busy(&self) -> bool {
        self.phase == Phase::Busy
    }

    /// These registers, if the PLC has written them all since the daemon started.
    pub fn written(&self, range: Range<usize>) -> Option<&[u16]> {
        self.writers[range.clone()].iter().all(|&writer| writer > 0).then(|| &self.registers[range])
    }

    /// All registers. `flags` and `heartbeat` are the same for every PLC, or nearly.
    pub fn read(&self, takes_jobs: bool, heartbeat: u16, flags: u16) -> [u16; REGISTERS] {
        let (ended_in, reason) = self.last.map_or((0, 0), |it| (it.state as u16, it.reason));
        let of_pi =
            [self.state(takes_jobs) as u16, reason, heartbeat, flags, self.commands, ended_in];
        let mut all = [0; REGISTERS];
        all[..FIRST_OF_PI].copy_from_slice(&self.registers);
        all[FIRST_OF_PI..][..of_pi.len()].copy_from_slice(&of_pi);
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DONE: Ending = Ending { state: State::Done, reason: 0 };

    /// Each word is a write of Execute, `c` and a write of Cancel, or `end` for the job's end.
    /// Returns the state after each, with a `!` for a start and an `x` for a cancel.
    fn play(script: &str) -> String {
        let mut plc = Handshake::default();
        let mut step = |word: &str| {
            let order = match word.as_bytes() {
                b"end" => (plc.finish(DONE), Order::Nothing).1,
                [b'c', value] => plc.write(CANCEL, &[u16::from(value - b'0')], 1).unwrap(),
                _ => plc.write(EXECUTE, &[word.parse().unwrap()], 1).unwrap(),
            };
            let mark = ["", "!", "x"][order as usize];
            format!("{}{mark}", plc.state(true) as u16)
        };
        Vec::from_iter(script.split(' ').map(&mut step)).join(" ")
    }

    #[test]
    fn only_a_change_from_0_to_1_starts_a_command() {
        assert_eq!(play("1 1 c0 0 0 1 1 end 1 0 1"), "6 6 6 1 1 2! 2 3 3 1 2!");
    }

    #[test]
    fn a_change_while_busy_or_while_cancel_is_1_starts_nothing_then_or_later() {
        assert_eq!(play("0 1 0 1 end 1 0"), "1 2! 2 2 3 3 1");
        assert_eq!(play("0 c1 1 c0 1 0 1 c1 0 end"), "1 1 1 1 1 1 2! 2x 2x 1");
    }

    #[test]
    fn a_refused_write_changes_nothing() {
        let mut plc = Handshake::default();
        plc.write(0, &[0, 7], 2).unwrap();
        assert_eq!(plc.write(0, &[1, 8], 1), Err(ExceptionCode::ServerDeviceFailure));
        assert_eq!(plc.write(0, &[1, 8, 2], 2), Err(ExceptionCode::IllegalDataValue));
        assert_eq!(plc.write(99, &[1, 1], 2), Err(ExceptionCode::IllegalDataAddress));
        assert_eq!(
            (plc.written(0..2), plc.written(0..3), plc.commands),
            (Some(&[0, 7][..]), None, 0)
        );
        // An older connection keeps the registers that only it writes.
        assert_eq!(plc.write(10, &[5], 1), Ok(Order::Nothing));
    }
}
