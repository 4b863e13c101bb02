//! Takes the commands from the link, and passes each to the keyboard, the mouse or the jobs.

use super::holders::Holders;
use super::jobs::{JobContext, JobRunner, JobWait};
use super::mouse_port::MousePort;
use super::order::{EventOrder, Flows};
use super::shutdown::Shutdown;
use super::{Command, Link};
use crate::job::{JobId, JobProgress, StopReason};
use crate::keyboard::{Disruption, KeyFeed, Keyboard};
use crate::mouse::{Buttons, MouseEvent};
use crate::profile::{KeyFold, keypad_twin};
use crate::time::Instant;
use crate::wire::BusStatus;

/// The limit on one poll's work, so that a flood of commands keeps no host waiting for a reply.
const MAX_COMMANDS_PER_POLL: usize = 8192;

pub struct CommandHandler {
    holders: Holders,
    jobs: JobRunner,
    fold: KeyFold,
    order: EventOrder,
    /// New presses are taken. That ends as soon as a shutdown is asked for, even while the shutdown
    /// itself waits for the events before it.
    takes_presses: bool,
    shutdown: Shutdown,
}

impl CommandHandler {
    pub fn new(fold: KeyFold) -> Self {
        Self {
            holders: Holders::default(),
            jobs: JobRunner::default(),
            fold,
            order: EventOrder::default(),
            takes_presses: true,
            shutdown: Shutdown::NotBegun,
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
        self.shutdown.poll_keyboard(keyboard, self.jobs.is_idle(), bus_is_clear, now);
        job_wait
    }

    pub fn job_progress(&self) -> Option<JobProgress> {
        self.jobs.progress()
    }

    pub fn last_mark(&self) -> u64 {
        self.order.last_mark
    }

    pub fn has_stopped(&self) -> bool {
        self.shutdown == Shutdown::Done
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
        if self.mouse.as_mut().is_some_and(|mouse| mouse.take_uncertain_packet()) {
            self.stop_jobs(None, StopReason::MouseStalled, keyboard);
        }
        let mut left_in_group = 0;
        for _ in 0..MAX_COMMANDS_PER_POLL {
            // No key may come into the middle of a job's character, so commands stay in the link.
            if self.handler.jobs.is_finishing_character() {
                break;
            }
            if let Some(event) = self.next_event(keyboard) {
                left_in_group = match event {
                    Command::Group(events) => events,
                    Command::Press { .. } | Command::Release { .. } => left_in_group.max(1) - 1,
                    _ => left_in_group,
                };
                self.apply_event(event, keyboard);
                if left_in_group == 0 {
                    keyboard.end_group();
                }
            } else if !self.handler.order.is_full()
                && let Some(command) = self.link.next_command()
            {
                self.take_command(command, keyboard);
            } else {
                break;
            }
        }
        keyboard.end_group();
        let Self { handler, mouse, link, .. } = self;
        handler.order.poll_mark(|| flows(keyboard, mouse.as_deref(), *link));
    }

    fn holds_events_back(&self) -> bool {
        !self.handler.order.is_empty()
    }
}

fn flows(keyboard: &Keyboard, mouse: Option<&MousePort>, link: &impl Link) -> Flows {
    let mouse = mouse.map_or_else(|| link.serial_mouse_flow(), |it| it.port.device.flow());
    Flows { keyboard: keyboard.flow(), mouse }
}

impl<L: Link> CommandFeed<'_, L> {
    fn next_event(&mut self, keyboard: &Keyboard) -> Option<Command> {
        if self.handler.order.is_empty() {
            return None;
        }
        self.handler.order.next(flows(keyboard, self.mouse.as_deref(), self.link), self.now)
    }

    /// Obeys a command about the jobs at once. Keys and the mouse's events wait for their turn.
    fn take_command(&mut self, command: Command, keyboard: &mut Keyboard) {
        let takes_presses = self.handler.takes_presses;
        match command {
            Command::Submit(job) => {
                self.handler.jobs.submit(job, self.link);
                self.handler.order.push_job_start();
                if !takes_presses {
                    self.stop_jobs(None, StopReason::Shutdown, keyboard);
                }
            }
            Command::Stop { job, reason } => self.stop_jobs(job, reason, keyboard),
            Command::Withdraw(id) => {
                if self.handler.jobs.progress().is_none_or(|job| job.id != id || !job.has_begun) {
                    self.stop_jobs(Some(id), StopReason::ClientGone, keyboard);
                }
            }
            Command::SourcesAvailable(available) => {
                keyboard.set_sources_available(available, self.now);
            }
            Command::Press { .. } | Command::Mouse { .. } | Command::Shutdown if !takes_presses => {
            }
            event => {
                if let Command::Shutdown = event {
                    self.handler.takes_presses = false;
                    self.stop_jobs(None, StopReason::Shutdown, keyboard);
                } else if matches!(event, Command::Press { key, .. } if !key.is_modifier())
                    && !self.handler.jobs.is_idle()
                {
                    self.stop_jobs(None, StopReason::KeyPressed, keyboard);
                }
                self.handler.order.push(event, self.now);
            }
        }
    }

    fn apply_event(&mut self, event: Command, keyboard: &mut Keyboard) {
        let (fold, now) = (self.handler.fold, self.now);
        match event {
            Command::Press { key, at, repeats } => {
                if keypad_twin(key) == Some(fold(key)) {
                    keyboard.use_for_navigation(fold(key));
                }
                self.handler.holders.source_press(keyboard, fold(key), repeats, at, now);
            }
            Command::Release { key, at } => {
                self.handler.holders.source_release(keyboard, fold(key), at);
            }
            Command::Repeat(key) => keyboard.repeat(fold(key)),
            Command::Group(_) => keyboard.begin_group(),
            Command::Phantom => keyboard.phantom(),
            Command::Mouse { event, at } => match &mut self.mouse {
                Some(mouse) => mouse.input(event, at, now),
                None => self.link.send_to_serial_mouse(event),
            },
            Command::Shutdown => {
                self.handler.shutdown = Shutdown::begin(now);
                self.handler.holders.release_sources(keyboard);
                match &mut self.mouse {
                    Some(mouse) => mouse.shut_down(now),
                    None => self.link.send_to_serial_mouse(MouseEvent::Hold(Buttons::NONE)),
                }
            }
            // No other command gets this far: `take_command` or the order has dealt with it.
            _ => {}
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
        let CommandHandler { jobs, holders, fold, order, .. } = self.handler;
        let (now, bus, may_start) = (self.now, self.bus, !order.holds_jobs_back());
        let mut context = JobContext { keyboard, holders, fold: *fold, now, bus, may_start };
        action(jobs, &mut context, self.link)
    }
}
