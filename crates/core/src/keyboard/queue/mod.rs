//! Takes key events through the backlog into the FIFO.
//!
//! Each stage has its own view of which keys are down:
//!
//! ```text
//! held ──► accepted ──backlog──► encoded ──FIFO──► announced
//! ```
//!
//! `held` is what the sources hold, and `announced` is what the host has been told. When events are
//! lost, `accepted` differs from `held`, and [`KeyQueue::repair`] sends the difference. When the
//! host may differ from `announced`, `cleanup` brings it back.

mod cleanup;
mod encoder;
mod fifo;
mod locks;
mod repair;
#[cfg(test)]
mod tests;
mod xt_keypad;

use alloc::collections::VecDeque;

pub use encoder::Encoder;
pub use fifo::{DownKeys, KeyChange};
use fifo::{Fifo, FifoContent, FifoEntry};
use locks::Locks;

use super::reports::{LossCause, LossCounts};
use crate::key::{Key, KeyMotion, KeySet, Leds};
use crate::profile::Behaviour;
use crate::scancode::Variant;
use crate::time::Instant;

/// The length of the backlog. Our choice: enough for a barcode scanner's burst, or for typing
/// through a slow KVM switch.
const BACKLOG_EVENTS: usize = 4096;

/// Whether the rest of the keyboard lets key events in, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intake {
    Scanning,
    NotScanning,
    LongInhibit,
    AwaitingArgument,
}

/// What a flush does with a sequence of which the host has had a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlushKind {
    /// Send the rest of the sequence, if the profile repairs losses.
    FinishSequence,
    /// Drop the rest of the sequence. After a reset or a change of set it would mean another key.
    CutSequence,
}

/// What the host knows of the keys. A restarted daemon goes on from this.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HostView {
    /// The keys that the host may think are down.
    pub down: DownKeys<Variant>,
    /// The first key of `down` was about to be sent, so the host may have all, part or none of its
    /// bytes.
    pub first_is_unsure: bool,
    pub toggled_locks: Leds,
}

/// An event that has not been encoded yet. It gets its bytes only as it enters the FIFO, because
/// the host can change the set or Num Lock while it waits.
#[derive(Clone, Copy, Debug)]
enum QueuedEvent {
    Press(Key),
    Release(Key),
    Phantom,
}

/// What becomes of a new key event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Admission {
    Accept,
    /// The event is held over: a later repair sends the key's state. A whole tap before then is
    /// lost.
    Defer(LossCause),
    /// The event is lost for good, as in a chip.
    Discard(LossCause),
}

/// Where the overrun code is. Until it has been sent, no new event is accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum OverrunCode {
    BehindBacklog,
    InFifo,
}

/// What the host may have got wrong. `cleanup.rs` puts it right.
#[derive(Default)]
struct Doubts {
    /// The keys that the host may have down though we have released them, or the other way round.
    keys: KeySet,
    /// The host may have a prefix pending.
    prefix: bool,
    /// The host may have read any key as another, as it would from a real keyboard. That is left as
    /// it is until a job needs to be sure.
    any_key: bool,
}

impl Doubts {
    fn need_cleanup(&self) -> bool {
        self.prefix || !self.keys.is_empty()
    }
}

#[derive(Default)]
pub struct KeyQueue {
    behaviour: Behaviour,
    /// The keys that the sources hold, each with whether it repeats by itself.
    held: DownKeys<bool>,
    /// The keys that are down once the backlog and the FIFO have been sent.
    accepted: DownKeys<()>,
    /// The events that do not fit into the FIFO yet, each with the time when its source saw it.
    backlog: VecDeque<(QueuedEvent, Option<Instant>)>,
    /// The keys that are down once the FIFO has been sent.
    encoded: DownKeys<Variant>,
    fifo: Fifo,
    overrun_code: Option<OverrunCode>,
    /// How many entries the FIFO had before the open group, if there is one.
    group_start: Option<usize>,
    pub locks: Locks,
    /// The held keys of an 83-key keypad that stand in for navigation keys.
    navigation: KeySet,
    doubts: Doubts,
    /// Losses are repaired even under a chip's profile. A job needs that, and so does a stall.
    forces_repair: bool,
    pub losses: LossCounts,
    pub overruns: u64,
    pub presses_sent: u64,
}

/// Events that come in.
impl KeyQueue {
    pub fn new(behaviour: Behaviour) -> Self {
        Self { behaviour, backlog: VecDeque::with_capacity(BACKLOG_EVENTS), ..Self::default() }
    }

    /// Returns true if the press is on its way to the host.
    pub fn press(
        &mut self,
        key: Key,
        repeats: bool,
        event_time: Option<Instant>,
        intake: Intake,
        encoder: Encoder,
    ) -> bool {
        if !encoder.has_code(key) {
            self.losses.add(1, LossCause::NoCode);
            return false;
        }
        self.held.press(key, repeats);
        self.as_navigation_key(key, intake, encoder, |queue| {
            queue.admit(QueuedEvent::Press(key), event_time, intake, encoder)
        })
    }

    pub fn release(
        &mut self,
        key: Key,
        event_time: Option<Instant>,
        intake: Intake,
        encoder: Encoder,
    ) {
        self.navigation.remove(key);
        if self.held.contains(key) {
            self.held.release(key);
            self.admit(QueuedEvent::Release(key), event_time, intake, encoder);
        }
    }

    /// Queues one repeat of `key`, unless another event is waiting.
    pub fn repeat(&mut self, key: Key, intake: Intake, encoder: Encoder) {
        if self.is_empty()
            && self.is_open(intake)
            && let Some(variant) = self.encoded.get(key)
        {
            let repeat = encoder.repeat(key, variant);
            self.as_navigation_key(key, intake, encoder, |queue| queue.fifo.push(repeat));
        }
    }

    pub fn phantom(&mut self, intake: Intake, encoder: Encoder) {
        if self.behaviour.phantom_error_code && self.is_open(intake) {
            self.accept(QueuedEvent::Phantom, None, encoder);
        }
    }

    pub fn begin_group(&mut self) {
        self.group_start = Some(self.fifo.entries().len());
    }

    pub fn end_group(&mut self) {
        self.group_start = None;
    }

    /// Whether a new event would be accepted.
    pub fn is_open(&self, intake: Intake) -> bool {
        self.admission(intake) == Admission::Accept
    }

    fn admission(&self, intake: Intake) -> Admission {
        let cause = match intake {
            Intake::NotScanning => LossCause::NotScanning,
            Intake::LongInhibit => LossCause::LongInhibit,
            _ if self.overrun_code.is_some() => LossCause::Overrun,
            // Even a chip sees a key that is still down when it scans again.
            Intake::AwaitingArgument => return Admission::Defer(LossCause::NotScanning),
            Intake::Scanning => return Admission::Accept,
        };
        if self.repairs_losses() { Admission::Defer(cause) } else { Admission::Discard(cause) }
    }

    /// Accepts, defers or discards an event. Returns true if it is on its way to the host.
    fn admit(
        &mut self,
        event: QueuedEvent,
        event_time: Option<Instant>,
        intake: Intake,
        encoder: Encoder,
    ) -> bool {
        // If an event undoes one that was never sent, both are lost and nothing is left to repair.
        let undoes_unsent_event = match event {
            QueuedEvent::Press(key) => self.accepted.contains(key),
            QueuedEvent::Release(key) => !self.accepted.contains(key),
            QueuedEvent::Phantom => false,
        };
        match self.admission(intake) {
            Admission::Accept if undoes_unsent_event => self.losses.add(2, LossCause::Flush),
            Admission::Defer(cause) if undoes_unsent_event => self.losses.add(2, cause),
            Admission::Accept => return self.accept(event, event_time, encoder),
            Admission::Defer(_) => {}
            Admission::Discard(cause) => self.discard(event, cause, encoder),
        }
        false
    }

    /// Puts an event into the FIFO or the backlog. Returns false on an overrun.
    fn accept(
        &mut self,
        event: QueuedEvent,
        event_time: Option<Instant>,
        encoder: Encoder,
    ) -> bool {
        let backlog_limit = if self.behaviour.backlog { BACKLOG_EVENTS } else { 0 };
        if !(self.backlog.is_empty() && self.enter_fifo(event, event_time, encoder)) {
            if self.backlog.len() == backlog_limit {
                self.overrun(event, encoder);
                return false;
            }
            self.backlog.push_back((event, event_time));
        }
        self.mark_accepted(event);
        true
    }

    /// Loses an event for good, as a chip does: it goes on as if the host had been told.
    fn discard(&mut self, event: QueuedEvent, cause: LossCause, encoder: Encoder) {
        self.losses.add(1, cause);
        self.mark_accepted(event);
        self.encode(event, encoder).apply_to(&mut self.encoded);
    }

    fn mark_accepted(&mut self, event: QueuedEvent) {
        match event {
            QueuedEvent::Press(key) => self.accepted.press(key, ()),
            QueuedEvent::Release(key) => self.accepted.release(key),
            QueuedEvent::Phantom => {}
        }
    }

    /// Encodes an event into the FIFO. Returns false if it does not fit.
    fn enter_fifo(
        &mut self,
        event: QueuedEvent,
        event_time: Option<Instant>,
        encoder: Encoder,
    ) -> bool {
        let mut entry = self.encode(event, encoder);
        entry.event_time = event_time;
        if !self.fifo.has_room_for(&entry) {
            return false;
        }
        if matches!(event, QueuedEvent::Press(_)) && entry.unsent_bytes() == 0 {
            // The key has no bytes: the set has changed, or it is an XT's Break key without Ctrl.
            self.losses.add(1, LossCause::NoCode);
            return true;
        }
        entry.apply_to(&mut self.encoded);
        self.fifo.push(entry);
        true
    }

    fn encode(&self, event: QueuedEvent, encoder: Encoder) -> FifoEntry {
        let down = self.encoded.keys();
        match event {
            QueuedEvent::Press(key) => {
                let num_lock = encoder.num_lock().unwrap_or_else(|| self.xt_num_lock_after_fifo());
                encoder.press(key, down, num_lock)
            }
            QueuedEvent::Release(key) => encoder.release(key, self.encoded.get(key), down),
            QueuedEvent::Phantom => encoder.error_code(FifoContent::Phantom),
        }
    }

    fn overrun(&mut self, event: QueuedEvent, encoder: Encoder) {
        self.overruns += 1;
        self.overrun_code = Some(OverrunCode::BehindBacklog);
        if !self.behaviour.backlog {
            let before_group = self.group_start.unwrap_or(usize::MAX);
            while self.fifo.pop_back_if_more_than(before_group).is_some() {
                self.losses.add(1, LossCause::Overrun);
            }
            if self.behaviour.overrun_overwrites {
                self.fifo.drop_newest_byte();
                self.doubts.any_key = true;
                self.losses.add(1, LossCause::Overrun);
            }
        }
        if !self.repairs_losses() {
            self.discard(event, LossCause::Overrun, encoder);
        }
        self.refill(encoder);
    }

    /// Moves what fits from the backlog into the FIFO.
    fn refill(&mut self, encoder: Encoder) {
        while let Some(&(event, event_time)) = self.backlog.front() {
            if !self.enter_fifo(event, event_time, encoder) {
                return;
            }
            self.backlog.pop_front();
        }
        if self.overrun_code == Some(OverrunCode::BehindBacklog) {
            // The overrun code needs no room, because a 17th place is kept for it.
            self.fifo.push(encoder.error_code(FifoContent::Overrun));
            self.overrun_code = Some(OverrunCode::InFifo);
        }
    }
}

/// Bytes that go out.
impl KeyQueue {
    /// The entry whose byte goes out next.
    pub fn next_entry(&self) -> Option<&FifoEntry> {
        self.fifo.front()
    }

    /// What the next byte does to a key, if it is the byte on which the host acts.
    pub fn change_of_next_byte(&self) -> Option<KeyChange> {
        self.fifo.front().filter(|entry| entry.host_acts_on_next_byte())?.key_change()
    }

    /// Counts the next byte as sent. If that pressed a key, returns the key and all that are down.
    pub fn byte_sent(&mut self, encoder: Encoder, now: Instant) -> Option<(Key, KeySet)> {
        let (mut pressed, was_down) = (None, self.fifo.announced.keys());
        match self.fifo.advance().map(|entry| entry.content) {
            Some(FifoContent::Key(KeyChange { key, motion, .. })) => {
                self.locks.key_sent(key, motion, was_down, encoder.is_xt(), now);
                if motion == KeyMotion::Press {
                    self.presses_sent += 1;
                    pressed = Some((key, self.fifo.announced.keys()));
                }
            }
            Some(FifoContent::Overrun) => {
                self.overrun_code = None;
                if self.repairs_losses() {
                    self.rebuild_views();
                }
            }
            Some(FifoContent::Cleanup(..) | FifoContent::Phantom) | None => {}
        }
        self.refill(encoder);
        pressed
    }

    /// Counts the next sequence as begun, because the host may have its prefix.
    pub fn mark_next_entry_as_begun(&mut self) {
        self.fifo.mark_as_begun();
    }

    /// Makes the last byte sent the next one again. Returns false if it is gone.
    pub fn rewind_byte(&mut self) -> bool {
        self.fifo.rewind_byte()
    }

    /// Goes back to the start of the current code, because the host has lost what it had of it.
    pub fn rewind_code(&mut self) {
        self.fifo.rewind_code();
    }
}

/// The queue's status.
impl KeyQueue {
    pub fn is_empty(&self) -> bool {
        self.fifo.front().is_none() && self.backlog.is_empty()
    }

    pub fn held(&self) -> KeySet {
        self.held.keys()
    }

    /// Whether a press that counts as sent must go again.
    pub fn sends_press_again(&self) -> bool {
        self.fifo.front().is_some_and(|entry| {
            entry.is_sent_again()
                && entry.key_change().is_some_and(|it| it.motion == KeyMotion::Press)
        })
    }
}
