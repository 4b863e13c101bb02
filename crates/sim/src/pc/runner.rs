//! Runs the PC's programs one at a time, and carries out their calls.

use std::collections::VecDeque;
use std::task::Poll;

use ps2kbd_core::time::{Duration, Instant};

use super::firmware::Firmware;
use super::program::{CpuCall, Program, ProgramResult, ProgramStatus};
use super::{HostByte, Pc, commands};
use crate::controller::Host;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramKind {
    Boot,
    UpdateLeds,
    Send,
    Command,
}

/// What a test or a scenario can tell the PC to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostAction {
    /// Sends each byte once, whatever the keyboard replies.
    Send(Vec<HostByte>),
    /// Sends the bytes as the firmware would: with its retries, and no further than one that fails.
    Command(Vec<u8>),
    Inhibit(bool),
    /// An inhibit that lasts this long from the time when it takes effect.
    InhibitFor(Duration),
    HoldData(bool),
}

#[derive(Default)]
pub struct ProgramRunner {
    running: Option<RunningProgram>,
    next: VecDeque<(ProgramKind, Program)>,
    /// When a lock first changed since the PC last sent `ED`.
    pub leds_outdated: Option<Instant>,
    /// The result of the last start-up.
    pub result: Option<ProgramResult>,
}

struct RunningProgram {
    kind: ProgramKind,
    program: Program,
    call: CpuCall,
    /// When the call times out. A write has no time-out until the controller accepts it.
    due: Instant,
    /// Bytes that have arrived for the program to read.
    inbox: VecDeque<u8>,
}

impl ProgramRunner {
    pub fn due(&self) -> Instant {
        self.running.as_ref().map_or(Instant::NEVER, |running| running.due)
    }

    pub fn kind(&self) -> Option<ProgramKind> {
        self.running.as_ref().map(|running| running.kind)
    }

    pub fn inhibits(&self) -> bool {
        matches!(self.running, Some(RunningProgram { call: CpuCall::Inhibit(_), .. }))
    }

    pub fn writes(&self, byte: u8) -> bool {
        let call = self.running.as_ref().map(|running| running.call);
        matches!(call, Some(CpuCall::Write { frame, .. }) if frame.byte == byte)
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_none() && self.next.is_empty() && self.leds_outdated.is_none()
    }

    /// Gives the running program a byte that the CPU has read.
    pub fn deliver(&mut self, byte: u8) {
        if let Some(running) = &mut self.running {
            running.inbox.push_back(byte);
        }
    }

    /// Ends the running write, if the controller has accepted one.
    pub fn write_ended(&mut self, now: Instant) {
        if let Some(RunningProgram { call: CpuCall::Write { .. }, due, .. }) = &mut self.running
            && *due != Instant::NEVER
        {
            *due = now;
        }
    }

    /// Restarts a read's time-out, because the keyboard could not send while the PC held CLK low.
    pub fn clock_released(&mut self, now: Instant) {
        if let Some(RunningProgram { call: CpuCall::Read { within }, due, .. }) = &mut self.running
        {
            *due = now + *within;
        }
    }
}

impl Pc {
    /// Stops any running program, and starts a firmware after `delay`.
    pub fn boot(&mut self, firmware: Firmware, delay: Duration) {
        self.unread.clear();
        self.driver.firmware = Some(firmware);
        self.wanted_levels.clock = true;
        let next = [(ProgramKind::Boot, firmware.boot_program(delay))].into();
        self.runner = ProgramRunner { next, ..ProgramRunner::default() };
    }

    pub fn schedule(&mut self, time: Instant, action: HostAction) {
        let place = self.scheduled.partition_point(|&(other, _)| other <= time);
        self.scheduled.insert(place, (time, action));
    }

    pub(super) fn begin(&mut self, action: HostAction) {
        let next = match action {
            HostAction::Inhibit(hold) => return self.wanted_levels.clock = !hold,
            HostAction::InhibitFor(time) => {
                self.timed_inhibit = self.timed_inhibit.max(Some(time));
                return;
            }
            HostAction::HoldData(hold) => return self.wanted_levels.data = !hold,
            HostAction::Send(bytes) => (ProgramKind::Send, commands::send_unchecked(bytes)),
            HostAction::Command(bytes) => (
                ProgramKind::Command,
                self.driver.firmware.unwrap_or(Firmware::Linux).command(bytes),
            ),
        };
        self.wanted_levels.clock = true;
        self.runner.next.push_back(next);
    }

    pub(super) fn lock_changed(&mut self, now: Instant) {
        if self.driver.firmware.is_some() && self.host != Host::Xt {
            self.runner.leds_outdated.get_or_insert(now);
        }
    }

    /// Runs programs until one has to wait.
    pub(super) fn run_programs(&mut self, now: Instant) {
        while let Some(mut running) =
            self.runner.running.take().or_else(|| self.start_next_program(now))
        {
            let Poll::Ready(result) = self.poll_call(&mut running, now) else {
                self.runner.running = Some(running);
                return;
            };
            match running.program.resume(result) {
                ProgramStatus::Calls(call) => {
                    running.call = call;
                    running.due = match call {
                        CpuCall::Write { .. } => Instant::NEVER,
                        CpuCall::Read { within: time }
                        | CpuCall::Sleep(time)
                        | CpuCall::Inhibit(time) => now + time,
                    };
                    self.runner.running = Some(running);
                }
                ProgramStatus::Ended(result) if running.kind == ProgramKind::Boot => {
                    self.runner.result = Some(result);
                    self.screen.clear();
                }
                ProgramStatus::Ended(_) => {}
            }
        }
    }

    fn start_next_program(&mut self, now: Instant) -> Option<RunningProgram> {
        let (kind, program) = match self.driver.firmware {
            Some(firmware) if self.runner.leds_outdated.take().is_some() => {
                (ProgramKind::UpdateLeds, firmware.update_leds(self.driver.locks))
            }
            _ => self.runner.next.pop_front()?,
        };
        let call = CpuCall::Sleep(Duration::ZERO);
        Some(RunningProgram { kind, program, call, due: now, inbox: VecDeque::new() })
    }

    /// The result of the program's call, once it has one.
    fn poll_call(&mut self, running: &mut RunningProgram, now: Instant) -> Poll<Option<u8>> {
        match running.call {
            CpuCall::Write { frame, within } if running.due == Instant::NEVER => {
                let free = self.wanted_levels.clock && !self.holds_clock() && self.buffer.is_none();
                if free && self.controller.write(now, frame) {
                    running.due = now + within;
                    running.inbox.clear();
                    self.end_idle_time(now);
                }
            }
            CpuCall::Read { .. } if !running.inbox.is_empty() => {
                return Poll::Ready(running.inbox.pop_front());
            }
            CpuCall::Read { .. } if self.holds_clock() => running.due = Instant::NEVER,
            CpuCall::Write { .. } if running.due <= now => self.controller.cancel_write(),

            _ => {}
        }
        if running.due <= now { Poll::Ready(None) } else { Poll::Pending }
    }
}
