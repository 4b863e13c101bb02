//! Which program has the CPU, and what it is waiting for.

use std::collections::VecDeque;
use std::task::Poll;

use ps2kbd_core::time::{Duration, Instant};

use super::firmware::Firmware;
use super::program::{Call, Program, Progress, Verdict};
use super::{HostByte, Pc, dialogue};
use crate::controller::Host;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Boot,
    ShowLocks,
    Send,
}

#[derive(Default)]
pub struct Software {
    running: Option<Running>,
    next: Option<(Purpose, Program)>,
    /// A lock has changed since the keyboard was last told.
    pub locks_stale: bool,
    /// Of the last start-up.
    pub verdict: Option<Verdict>,
}

struct Running {
    purpose: Purpose,
    program: Program,
    call: Call,
    /// When the call ends by itself. A write has no such time until the controller takes it.
    due: Instant,
    inbox: VecDeque<u8>,
}

impl Software {
    pub fn due(&self) -> Instant {
        self.running.as_ref().map_or(Instant::NEVER, |running| running.due)
    }

    pub fn purpose(&self) -> Option<Purpose> {
        self.running.as_ref().map(|running| running.purpose)
    }

    pub fn inhibits(&self) -> bool {
        matches!(self.running, Some(Running { call: Call::Inhibit(_), .. }))
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_none() && self.next.is_none() && !self.locks_stale
    }

    /// Gives the running program a byte that the CPU has read.
    pub fn deliver(&mut self, byte: u8) {
        if let Some(running) = &mut self.running {
            running.inbox.push_back(byte);
        }
    }

    /// Ends the write that the controller is making, if there is one.
    pub fn write_ended(&mut self, now: Instant) {
        if let Some(Running { call: Call::Write { .. }, due, .. }) = &mut self.running
            && *due != Instant::NEVER
        {
            *due = now;
        }
    }

    /// No program times the keyboard out for a silence that the PC itself has caused.
    pub fn clock_freed(&mut self, now: Instant) {
        if let Some(Running { call: Call::Read { within }, due, .. }) = &mut self.running {
            *due = now + *within;
        }
    }
}

impl Pc {
    /// Starts a firmware after `delay`, in place of whatever runs.
    pub fn boot(&mut self, firmware: Firmware, delay: Duration) {
        self.unread.clear();
        self.driver.firmware = Some(firmware);
        self.wanted.clock = true;
        let next = Some((Purpose::Boot, firmware.start_up(delay)));
        self.software = Software { next, ..Software::default() };
    }

    pub fn send(&mut self, bytes: Vec<HostByte>) {
        self.wanted.clock = true;
        self.software.next = Some((Purpose::Send, dialogue::send_blindly(bytes)));
    }

    pub(super) fn lock_changed(&mut self) {
        self.software.locks_stale = self.driver.firmware.is_some() && self.host != Host::Xt;
    }

    /// Runs programs until one has to wait.
    pub(super) fn run_software(&mut self, now: Instant) {
        while let Some(mut running) = self.software.running.take().or_else(|| self.launch(now)) {
            let Poll::Ready(result) = self.serve(&mut running, now) else {
                self.software.running = Some(running);
                return;
            };
            match running.program.resume(result) {
                Progress::Calls(call) => {
                    running.call = call;
                    running.due = match call {
                        Call::Write { .. } => Instant::NEVER,
                        Call::Read { within: time } | Call::Sleep(time) | Call::Inhibit(time) => {
                            now + time
                        }
                    };
                    self.software.running = Some(running);
                }
                Progress::Ended(verdict) if running.purpose == Purpose::Boot => {
                    self.software.verdict = Some(verdict);
                    self.screen.clear();
                }
                Progress::Ended(_) => {}
            }
        }
    }

    fn launch(&mut self, now: Instant) -> Option<Running> {
        let (purpose, program) = match self.driver.firmware {
            Some(firmware) if std::mem::take(&mut self.software.locks_stale) => {
                (Purpose::ShowLocks, firmware.show_locks(self.driver.locks))
            }
            _ => self.software.next.take()?,
        };
        let call = Call::Sleep(Duration::ZERO);
        Some(Running { purpose, program, call, due: now, inbox: VecDeque::new() })
    }

    /// The result of the program's call, once it has one.
    fn serve(&mut self, running: &mut Running, now: Instant) -> Poll<Option<u8>> {
        match running.call {
            Call::Write { frame, within } if running.due == Instant::NEVER => {
                let free = self.wanted.clock && !self.holds_clock() && self.buffer.is_none();
                if free && self.controller.write(now, frame) {
                    running.due = now + within;
                    running.inbox.clear();
                }
            }
            Call::Read { .. } if !running.inbox.is_empty() => {
                return Poll::Ready(running.inbox.pop_front());
            }
            Call::Read { .. } if self.holds_clock() => running.due = Instant::NEVER,
            Call::Write { .. } if running.due <= now => self.controller.withdraw(),

            _ => {}
        }
        if running.due <= now { Poll::Ready(None) } else { Poll::Pending }
    }
}
