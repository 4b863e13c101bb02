//! Takes the commands from the link, and passes each to the keyboard, the mouse or the jobs.

use super::holders::Holders;
use super::jobs::{JobContext, JobRunner, JobWait};
use super::mouse_port::MousePort;
use super::settings::KeyFold;
use super::shutdown::ShutdownState;
use super::{Command, Link};
use crate::job::{JobId, JobProgress, StopReason};
use crate::keyboard::{Disruption, KeyFeed, Keyboard};
use crate::time::Instant;
use crate::wire::BusStatus;

/// A flood of commands must not keep the host waiting for a reply.
const MAX_COMMANDS_PER_POLL: usize = 8192;

pub struct CommandHandler {
    holders: Holders,
    jobs: JobRunner,
    fold: KeyFold,
    /// A press that waits for a job to finish its character.
    deferred_press: Option<Command>,
    shutdown: ShutdownState,
}

impl CommandHandler {
    pub fn new(fold: KeyFold) -> Self {
        Self {
            holders: Holders::default(),
            jobs: JobRunner::default(),
            fold,
            deferred_press: None,
            shutdown: ShutdownState::Running,
        }
    }

    /// Polls the keyboard with the commands that are waiting, and then lets the running job go on.
    pub fn poll(
        &mut self,
        keyboard: &mut Keyboard,
        mouse: Option<&mut MousePort>,
        bus: BusStatus,
        link: &mut impl Link,
        now: Instant,
    ) -> JobWait {
        let bus_is_clear = bus.is_clear();
        let mut feed = CommandFeed { handler: self, mouse, link, bus, now };
        keyboard.poll(bus, &mut feed, now);
        let has_job = !feed.handler.jobs.is_idle();
        keyboard.set_typing(has_job, now);
        let job_wait =
            if has_job { feed.with_jobs(keyboard, JobRunner::poll) } else { JobWait::NOTHING };
        self.shutdown.poll(keyboard, self.jobs.is_idle(), bus_is_clear, now);
        job_wait
    }

    pub fn job_progress(&self) -> Option<JobProgress> {
        self.jobs.progress()
    }

    pub fn has_stopped(&self) -> bool {
        self.shutdown == ShutdownState::Stopped
    }
}

/// The handler and its surroundings, for the length of one poll.
struct CommandFeed<'a, L> {
    handler: &'a mut CommandHandler,
    mouse: Option<&'a mut MousePort>,
    link: &'a mut L,
    bus: BusStatus,
    now: Instant,
}

impl<L: Link> KeyFeed for CommandFeed<'_, L> {
    fn disrupted(&mut self, keyboard: &mut Keyboard, disruption: Disruption) {
        self.with_jobs(keyboard, |jobs, context, link| jobs.disrupt(disruption, context, link));
    }

    fn feed(&mut self, keyboard: &mut Keyboard) {
        if self.mouse.as_mut().is_some_and(|mouse| mouse.take_doubt()) {
            self.stop_jobs(None, StopReason::MouseStalled, keyboard);
        }
        let mut left_in_group = 0;
        for _ in 0..MAX_COMMANDS_PER_POLL {
            let Some(command) = self.next_command() else { break };
            match command {
                Command::Group(events) => {
                    left_in_group = events;
                    keyboard.begin_group();
                }
                Command::Press { .. } | Command::Release { .. } => {
                    left_in_group = left_in_group.saturating_sub(1);
                }
                _ => {}
            }
            self.apply_command(command, keyboard);
            if left_in_group == 0 {
                keyboard.end_group();
            }
        }
        keyboard.end_group();
    }
}

impl<L: Link> CommandFeed<'_, L> {
    /// Commands stay in the link while a stopped job finishes its character.
    fn next_command(&mut self) -> Option<Command> {
        if self.handler.jobs.is_finishing_character() {
            return None;
        }
        self.handler.deferred_press.take().or_else(|| self.link.next_command())
    }

    fn apply_command(&mut self, command: Command, keyboard: &mut Keyboard) {
        let (fold, now) = (self.handler.fold, self.now);
        let running = self.handler.shutdown == ShutdownState::Running;
        match command {
            Command::Press { key, at, repeats } if running => {
                if !key.is_modifier() && !self.handler.jobs.is_idle() {
                    self.stop_jobs(None, StopReason::KeyPressed, keyboard);
                }
                if self.handler.jobs.is_finishing_character() {
                    self.handler.deferred_press = Some(command);
                } else {
                    self.handler.holders.source_press(keyboard, fold(key), repeats, at, now);
                }
            }
            Command::Release { key, at } => {
                self.handler.holders.source_release(keyboard, fold(key), at);
            }
            Command::Repeat(key) => keyboard.repeat(fold(key)),
            Command::Phantom => keyboard.phantom(),
            Command::Mouse { event, at } => {
                if let Some(mouse) = &mut self.mouse {
                    mouse.input(event, at, now);
                }
            }
            Command::Submit(job) => {
                self.handler.jobs.submit(job, self.link);
                if !running {
                    self.stop_jobs(None, StopReason::Shutdown, keyboard);
                }
            }
            Command::Stop { job, reason } => self.stop_jobs(job, reason, keyboard),
            Command::Withdraw(id) => {
                if self.handler.jobs.progress().is_none_or(|job| job.id != id || !job.has_begun) {
                    self.stop_jobs(Some(id), StopReason::ClientGone, keyboard);
                }
            }
            Command::SourcesAvailable(available) => keyboard.set_sources_available(available, now),
            Command::Shutdown if running => {
                self.handler.shutdown = ShutdownState::Draining { since: now };
                self.stop_jobs(None, StopReason::Shutdown, keyboard);
                self.handler.holders.release_sources(keyboard);
                if let Some(mouse) = &mut self.mouse {
                    mouse.shut_down(now);
                }
            }
            Command::Press { .. } | Command::Group(_) | Command::Shutdown => {}
        }
    }

    fn stop_jobs(&mut self, which: Option<JobId>, reason: StopReason, keyboard: &mut Keyboard) {
        self.with_jobs(keyboard, |jobs, context, link| jobs.stop(which, reason, context, link));
    }

    fn with_jobs<T>(
        &mut self,
        keyboard: &mut Keyboard,
        action: impl FnOnce(&mut JobRunner, &mut JobContext, &mut L) -> T,
    ) -> T {
        let CommandHandler { jobs, holders, fold, .. } = self.handler;
        let (now, bus) = (self.now, self.bus);
        let mut context = JobContext { keyboard, holders, fold: *fold, now, bus };
        action(jobs, &mut context, self.link)
    }
}
