//! Keeps keys and clicks in their order across the two ports.
//!
//! The keyboard and the mouse each have a queue and a wire of their own, so a click could overtake the
//! Ctrl before it. Here an event for one device waits until the other has sent what it was given. For
//! example, with `Ctrl down, click, Ctrl up`:
//!
//! 1. The keyboard gets `Ctrl down`. The click waits until the PC has that byte.
//! 2. The mouse gets the click. `Ctrl up` waits until the PC has both packets.
//! 3. The keyboard gets `Ctrl up`.
//!
//! A hand's motion waits only for the events before it here. Nothing waits for it, or every key beside a
//! moving mouse would be late.
//!
//! If the other device is stuck, the mouse's input is dropped and reported, and the keys go on.

use alloc::collections::VecDeque;

use super::Command;
use crate::mouse::{Buttons, MouseEvent};
use crate::port::DeviceFlow;
use crate::time::{Duration, Instant, millis};

/// How many events can wait for their turn. Further commands stay in the link.
const MAX_WAITING: usize = 1024;
/// How long an event waits for a device that sends nothing. Our choice: five packets at the lowest rate.
const MAX_WAIT: Duration = millis(500);

#[derive(Clone, Copy)]
pub struct Flows {
    pub keyboard: DeviceFlow,
    pub mouse: DeviceFlow,
}

enum Entry {
    Command(Command),
    /// The place of a job among the events. The job cannot start until this has had its turn.
    JobStart,
}

/// The first entry's wait for the other device: `since` when, and how much that had `sent` by then.
#[derive(Clone, Copy)]
struct Wait {
    since: Instant,
    sent: u64,
}

pub struct EventOrder {
    waiting: VecDeque<Entry>,
    job_starts: usize,
    wait: Option<Wait>,
    /// How much the mouse had `sent` when a key last gave up on it.
    mouse_stuck_at: Option<u64>,
    /// After a shutdown has been asked for, no event waits beyond this time.
    deadline: Instant,
    /// The buttons of the last `Hold` that the mouse was given.
    buttons: Buttons,
    /// The latest mark that has had its turn, while the devices still send the events before it.
    pending_mark: Option<u64>,
    /// The latest `Command::Mark` before which every event has left, or has been reported as lost.
    pub last_mark: u64,
}

impl Default for EventOrder {
    fn default() -> Self {
        Self {
            waiting: VecDeque::with_capacity(MAX_WAITING),
            job_starts: 0,
            wait: None,
            mouse_stuck_at: None,
            deadline: Instant::NEVER,
            buttons: Buttons::NONE,
            pending_mark: None,
            last_mark: 0,
        }
    }
}

impl EventOrder {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.waiting.len() >= MAX_WAITING
    }

    /// Whether a job that has been submitted must still wait for the events before it.
    pub fn holds_jobs_back(&self) -> bool {
        self.job_starts > 0
    }

    /// Adds an event at the end. The queue must not be full.
    pub fn push(&mut self, command: Command, now: Instant) {
        use MouseEvent::Move;
        match (&command, self.waiting.back_mut()) {
            // A mouse can report a thousand times a second, and must not fill the queue.
            (
                Command::Mouse { event: new @ Move(more), .. },
                Some(Entry::Command(Command::Mouse { event: Move(motion), .. })),
            ) if !new.keeps_order() && motion.wheel == 0 => return *motion = motion.plus(*more),
            // A repeat that cannot go at once is skipped.
            (Command::Repeat(_), Some(_)) => return,
            (Command::Shutdown, _) => self.deadline = now + MAX_WAIT,
            _ => {}
        }
        self.waiting.push_back(Entry::Command(command));
    }

    /// Marks a new job's place among the events. The queue must not be full.
    pub fn push_job_start(&mut self) {
        self.job_starts += 1;
        self.waiting.push_back(Entry::JobStart);
    }

    /// The next command that may go to its device.
    pub fn next(&mut self, Flows { keyboard, mouse }: Flows, now: Instant) -> Option<Command> {
        self.mouse_stuck_at.take_if(|sent| *sent != mouse.sent || !mouse.is_held);
        loop {
            let (is_for_mouse, keeps_order) = match self.waiting.front()? {
                Entry::Command(Command::Mouse { event, .. }) => (true, event.keeps_order()),
                Entry::Command(Command::Mark(_)) => (false, false),
                _ => (false, true),
            };
            let (own, other) = if is_for_mouse { (mouse, keyboard) } else { (keyboard, mouse) };
            // An event that its own device will drop has no place to keep.
            let is_blocked = keeps_order && other.is_busy && own.takes_input;
            // If each key waited anew, the keys between many clicks would come seconds late.
            let has_given_up = !is_for_mouse && !keyboard.is_held && self.mouse_stuck_at.is_some();
            if is_blocked && !has_given_up && !self.has_waited_too_long(own, other, now) {
                return None;
            }
            if is_blocked && !is_for_mouse {
                // The mouse drops what the key would overtake, and is then no longer busy.
                (self.wait, self.mouse_stuck_at) = (None, Some(mouse.sent));
                return Some(Command::Mouse { event: MouseEvent::Drop(self.buttons), at: now });
            }
            // While the keyboard stays stuck, the mouse's further events do not wait again.
            self.wait.take_if(|_| !keyboard.is_busy || !is_for_mouse);
            match self.waiting.pop_front()? {
                Entry::JobStart => self.job_starts -= 1,
                Entry::Command(Command::Mark(mark)) => self.pending_mark = Some(mark),
                Entry::Command(Command::Mouse { event, at }) => {
                    return Some(Command::Mouse {
                        event: self.drop_if_overtaking(event, is_blocked),
                        at,
                    });
                }
                Entry::Command(command) => return Some(command),
            }
        }
    }

    /// Whether the other device is stuck. Time counts only while that sends nothing and this one
    /// could: a PC that is busy holds both ports, and then nothing is lost by waiting.
    fn has_waited_too_long(&mut self, own: DeviceFlow, other: DeviceFlow, now: Instant) -> bool {
        self.wait.take_if(|wait| wait.sent != other.sent || own.is_held);
        let wait = self.wait.get_or_insert(Wait { since: now, sent: other.sent });
        now >= self.deadline.min(wait.since + MAX_WAIT)
    }

    /// Turns an event that would overtake a key into a `Drop`, unless it only releases buttons.
    fn drop_if_overtaking(&mut self, event: MouseEvent, overtakes_keys: bool) -> MouseEvent {
        let before = self.buttons;
        if let MouseEvent::Hold(buttons) = event {
            self.buttons = buttons;
        }
        let only_releases = matches!(event, MouseEvent::Hold(it) if (it - before).is_empty());
        if overtakes_keys && !only_releases { MouseEvent::Drop(self.buttons) } else { event }
    }

    /// Passes the pending mark once both devices are idle. Call this after they have had their
    /// commands.
    pub fn poll_mark(&mut self, flows: impl FnOnce() -> Flows) {
        let is_idle = |Flows { keyboard, mouse }| !keyboard.is_busy && !mouse.is_busy;
        if let Some(mark) = self.pending_mark.take_if(|_| is_idle(flows())) {
            self.last_mark = mark;
        }
    }
}
