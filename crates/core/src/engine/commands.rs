//! The engine's inward side: commands from the sources and the hub, and the way to a clean stop.

use super::jobs::{Desk, Jobs};
use super::{Command, Engine, Link, Loss};
use crate::job::StopReason;
use crate::time::{Duration, Instant, millis};

/// At shutdown, waiting keys get this long. Then they make way for the breaks that are owed.
const TIME_TO_DRAIN: Duration = millis(500);
const TIME_TO_STOP: Duration = millis(1000);

/// A flood of commands must not keep the host waiting for a reply.
const MAX_COMMANDS_A_STEP: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    Running,
    Draining { since: Instant },
    Releasing { since: Instant },
    Stopped,
}

impl Engine {
    pub(super) fn jobs_at(&mut self, now: Instant) -> (&mut Jobs, Desk<'_>) {
        let wire_clear = now >= self.bus.clear_at(self.bus.byte_gap());
        let desk = Desk {
            keyboard: &mut self.keyboard,
            holders: &mut self.holders,
            fold: self.fold,
            now,
            wire_clear,
        };
        (&mut self.jobs, desk)
    }

    fn stop_jobs(
        &mut self,
        which: Option<crate::job::JobId>,
        reason: StopReason,
        link: &mut impl Link,
        now: Instant,
    ) {
        let (jobs, mut desk) = self.jobs_at(now);
        jobs.stop(which, reason, &mut desk, link);
    }

    pub(super) fn take_commands(&mut self, link: &mut impl Link, now: Instant) {
        let mut left_in_group = 0;
        for _ in 0..MAX_COMMANDS_A_STEP {
            if self.jobs.is_winding_down() {
                break;
            }
            let Some(command) = self.deferred.take().or_else(|| link.next_command()) else { break };
            match command {
                Command::Together(events) => {
                    left_in_group = events;
                    self.keyboard.group(true);
                }
                Command::Press { .. } | Command::Release { .. } => {
                    left_in_group = left_in_group.saturating_sub(1)
                }
                _ => {}
            }
            self.obey(command, link, now);
            if left_in_group == 0 {
                self.keyboard.group(false);
            }
        }
        self.keyboard.group(false);
    }

    fn obey(&mut self, command: Command, link: &mut impl Link, now: Instant) {
        let running = self.life == Life::Running;
        match command {
            Command::Press { key, at, repeats } if running => {
                if !key.is_modifier() && !self.jobs.is_idle() {
                    self.stop_jobs(None, StopReason::KeyPressed, link, now);
                }
                if self.jobs.is_winding_down() {
                    self.deferred = Some(command);
                } else {
                    self.holders.press(&mut self.keyboard, (self.fold)(key), repeats, at, now);
                }
            }
            Command::Press { .. } | Command::Together(_) => {}
            Command::Release { key, at } => {
                self.holders.release(&mut self.keyboard, (self.fold)(key), at)
            }
            Command::Repeat(key) if self.bus.blocked_for(now).is_none() => {
                self.keyboard.repeat((self.fold)(key))
            }
            Command::Repeat(_) => {}
            Command::Phantom => self.keyboard.phantom(),
            Command::Submit(job) => {
                self.jobs.submit(job, link);
                if !running {
                    self.stop_jobs(None, StopReason::Shutdown, link, now);
                }
            }
            Command::Stop { job, reason } => self.stop_jobs(job, reason, link, now),
            Command::SourcesWork(work) => self.keyboard.set_sources_work(work, now),
            Command::Shutdown if running => {
                self.life = Life::Draining { since: now };
                self.stop_jobs(None, StopReason::Shutdown, link, now);
                self.holders.release_sources(&mut self.keyboard);
            }
            Command::Shutdown => {}
        }
    }

    pub(super) fn advance_shutdown(&mut self, now: Instant) {
        let (Life::Draining { since } | Life::Releasing { since }) = self.life else { return };
        let all_sent = self.keyboard.next_byte().is_none()
            && !self.keyboard.has_keys_waiting()
            && now >= self.bus.clear_at(self.bus.byte_gap());
        if self.jobs.is_idle() && (all_sent || now - since >= TIME_TO_STOP) {
            self.life = Life::Stopped;
        } else if self.life == (Life::Draining { since }) && now - since >= TIME_TO_DRAIN {
            self.keyboard.drop_waiting_keys(Loss::Shutdown, now);
            self.life = Life::Releasing { since };
        }
    }
}
