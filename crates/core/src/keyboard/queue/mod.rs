//! Takes key events through the backlog into the FIFO, and makes up for the events that are lost.
//!
//! Each stage has its own view of which keys are down:
//!
//! ```text
//! held ──► accepted ──backlog──► encoded ──FIFO──► announced
//! ```
//!
//! `held` is what the sources hold, and `announced` is what the host has been told. When events are
//! lost, `accepted` differs from `held`, and [`KeyQueue::repair`] sends the difference.

mod down;
mod encoder;
mod fifo;
mod locks;
mod losses;
#[cfg(test)]
mod tests;

use alloc::collections::VecDeque;

pub use down::DownKeys;
pub use encoder::Encoder;
use fifo::{Fifo, FifoContent, FifoEntry, KeyChange};
use locks::Locks;
use losses::{DroppedEvents, LossCounts};

use super::{LossCause, Notice};
use crate::key::{Key, KeyMotion, KeySet, Leds};
use crate::profile::Behaviour;
use crate::scancode::Variant;
use crate::time::Instant;

/// Our choice: enough for a barcode scanner's burst, or for typing through a slow KVM switch.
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
    /// Send the rest, if the profile repairs losses.
    FinishSequence,
    /// Drop it. After a reset or a change of set, the rest would mean another key.
    CutSequence,
}

/// What the host knows of the keys. A restarted daemon goes on from this.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HostView {
    /// The keys that the host may think are down.
    pub down: DownKeys<Variant>,
    /// The first of them was about to be sent, so the host may have all, part or none of its bytes.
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
    /// A later repair sends the key's state. A whole tap before then is lost.
    Defer(LossCause),
    Discard(LossCause),
}

/// Where the overrun code is. Until it has been sent, no new event is accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum OverrunCode {
    BehindBacklog,
    InFifo,
}

pub struct KeyQueue {
    behaviour: Behaviour,
    /// With each key: whether it repeats by itself.
    held: DownKeys<bool>,
    accepted: DownKeys<()>,
    /// With each event: when its source saw it.
    backlog: VecDeque<(QueuedEvent, Option<Instant>)>,
    encoded: DownKeys<Variant>,
    fifo: Fifo,
    overrun_code: Option<OverrunCode>,
    /// While a group is open: how many entries the FIFO had before it.
    group_start: Option<usize>,
    locks: Locks,
    losses: LossCounts,
    overruns: u64,
    presses_sent: u64,
}

/// Events that come in.
impl KeyQueue {
    pub fn new(behaviour: Behaviour) -> Self {
        Self {
            behaviour,
            held: DownKeys::default(),
            accepted: DownKeys::default(),
            backlog: VecDeque::with_capacity(BACKLOG_EVENTS),
            encoded: DownKeys::default(),
            fifo: Fifo::new(),
            overrun_code: None,
            group_start: None,
            locks: Locks::default(),
            losses: LossCounts::default(),
            overruns: 0,
            presses_sent: 0,
        }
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
        self.offer(QueuedEvent::Press(key), event_time, intake, encoder)
    }

    pub fn release(
        &mut self,
        key: Key,
        event_time: Option<Instant>,
        intake: Intake,
        encoder: Encoder,
    ) {
        if self.held.contains(key) {
            self.held.release(key);
            self.offer(QueuedEvent::Release(key), event_time, intake, encoder);
        }
    }

    /// Does nothing if another event is waiting.
    pub fn repeat(&mut self, key: Key, intake: Intake, encoder: Encoder) {
        if self.is_empty()
            && self.is_open(intake)
            && let Some(variant) = self.encoded.get(key)
        {
            self.fifo.push(encoder.repeat(key, variant));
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
        if self.behaviour.repair { Admission::Defer(cause) } else { Admission::Discard(cause) }
    }

    /// Returns true if the event is on its way to the host.
    fn offer(
        &mut self,
        event: QueuedEvent,
        event_time: Option<Instant>,
        intake: Intake,
        encoder: Encoder,
    ) -> bool {
        // Such an event and the one that it undoes are both lost: there is nothing left to repair.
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

    /// Returns false on an overrun.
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

    /// Returns false if the event does not fit.
    fn enter_fifo(
        &mut self,
        event: QueuedEvent,
        event_time: Option<Instant>,
        encoder: Encoder,
    ) -> bool {
        let entry = self.encode(event, encoder).with_event_time(event_time);
        if !self.fifo.has_room_for(&entry) {
            return false;
        }
        if matches!(event, QueuedEvent::Press(_)) && entry.unsent_bytes() == 0 {
            // The set changed while the key was held, and the new set has no code for it.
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
                let num_lock = encoder.num_lock().unwrap_or_else(|| self.num_lock_after_fifo());
                encoder.press(key, down, num_lock)
            }
            QueuedEvent::Release(key) => encoder.release(key, self.encoded.get(key), down),
            QueuedEvent::Phantom => encoder.error_code(FifoContent::Phantom),
        }
    }

    /// Num Lock as its key will have left it once the FIFO has been sent.
    fn num_lock_after_fifo(&self) -> bool {
        let waiting = self.fifo.entries().filter(|entry| entry.is_press_of(Key::NumLock));
        self.locks.toggled().num ^ (waiting.count() % 2 == 1)
    }

    fn overrun(&mut self, event: QueuedEvent, encoder: Encoder) {
        self.overruns += 1;
        self.overrun_code = Some(OverrunCode::BehindBacklog);
        if !self.behaviour.backlog {
            let before_group = self.group_start.unwrap_or(usize::MAX);
            while self.fifo.pop_beyond(before_group).is_some() {
                self.losses.add(1, LossCause::Overrun);
            }
            if self.behaviour.overrun_overwrites {
                self.fifo.drop_newest_byte();
                self.losses.add(1, LossCause::Overrun);
            }
        }
        if !self.behaviour.repair {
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
            // The code needs no room, because a 17th place is kept for it.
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

    /// The host has the next byte. If that pressed a key, returns it with the keys that are down.
    pub fn byte_sent(&mut self, encoder: Encoder, now: Instant) -> Option<(Key, KeySet)> {
        let mut pressed = None;
        match self.fifo.advance().map(|entry| entry.content()) {
            Some(FifoContent::Key(KeyChange { key, motion, .. })) => {
                self.locks.key_sent(key, motion, now);
                if motion == KeyMotion::Press {
                    self.presses_sent += 1;
                    pressed = Some((key, self.fifo.announced().keys()));
                }
            }
            Some(FifoContent::Overrun) => {
                self.overrun_code = None;
                if self.behaviour.repair {
                    self.rebuild_views();
                }
            }
            Some(FifoContent::Phantom) | None => {}
        }
        self.refill(encoder);
        pressed
    }

    /// Makes the last byte sent the next one again. Returns false if it is gone.
    pub fn rewind_byte(&mut self) -> bool {
        self.fifo.rewind_byte()
    }

    /// Goes back to the start of the current code, because the host has lost what it had of it.
    pub fn rewind_code(&mut self) {
        self.fifo.rewind_code();
    }

    /// Goes back over the `E0` and `F0` just sent, because the host has lost them.
    pub fn rewind_prefix(&mut self) {
        self.fifo.rewind_prefix();
    }

    /// Puts another make of the key ahead of all that is waiting.
    pub fn send_make_first(&mut self, change: KeyChange, encoder: Encoder) {
        self.fifo.push_front(encoder.repeat(change.key, change.variant));
    }
}

/// Dropping events, and making up for them.
impl KeyQueue {
    /// Empties the FIFO and the backlog. Returns how many presses and releases were dropped.
    pub fn flush(&mut self, kind: FlushKind, cause: LossCause) -> usize {
        let keep_front = match kind {
            FlushKind::FinishSequence => {
                self.behaviour.repair && self.fifo.front().is_some_and(FifoEntry::has_begun)
            }
            FlushKind::CutSequence => {
                self.fifo.forget_last_byte();
                false
            }
        };
        let dropped = self.drop_events(keep_front.into());
        self.overrun_code = None;
        if self.behaviour.repair {
            let was_down = self.accepted.keys();
            self.rebuild_views();
            // Only whole taps are lost. A key that is still down is repaired, or counted at its release.
            let is_still_down = |&key: &Key| was_down.contains(key) && !self.accepted.contains(key);
            let still_down = dropped.pressed_keys.iter().filter(is_still_down).count();
            self.losses.add(2 * (dropped.presses - still_down), cause);
        } else {
            // A chip sends the break of a key whose make it has dropped.
            self.accepted.iter().for_each(|(key, ())| self.encoded.press(key, Variant::default()));
            self.losses.add(dropped.events(), cause);
        }
        dropped.events()
    }

    /// Drops the backlog, and all but the first `keep` entries of the FIFO.
    fn drop_events(&mut self, keep: usize) -> DroppedEvents {
        let mut dropped = DroppedEvents::default();
        for (event, _) in self.backlog.drain(..) {
            match event {
                QueuedEvent::Press(key) => dropped.count(key, KeyMotion::Press),
                QueuedEvent::Release(key) => dropped.count(key, KeyMotion::Release),
                QueuedEvent::Phantom => {}
            }
        }
        while let Some(entry) = self.fifo.pop_beyond(keep) {
            if let Some(change) = entry.key_change().filter(|_| !entry.host_has_acted()) {
                dropped.count(change.key, change.motion);
            }
        }
        dropped
    }

    /// Takes back the press of `key`. Returns false if the host has had part of it, or if other
    /// entries follow it.
    pub fn withdraw(&mut self, key: Key) -> bool {
        if let Some(entry) = self.fifo.front().filter(|entry| entry.is_press_of(key)) {
            if entry.has_begun() || self.fifo.entries().len() > 1 {
                return false;
            }
            self.fifo.pop_beyond(0);
        }
        self.held.release(key);
        self.accepted.release(key);
        self.encoded.release(key);
        true
    }

    pub fn needs_repair(&self) -> bool {
        self.held.keys() != self.accepted.keys()
    }

    /// Releases the keys that the host still thinks are down, and then presses the held keys that it
    /// has not seen. Returns the last key pressed, and whether that repeats by itself.
    pub fn repair(&mut self, intake: Intake, encoder: Encoder) -> Option<(Key, bool)> {
        if !self.is_open(intake) {
            return None;
        }
        let (held, accepted) = (self.held.clone(), self.accepted.clone());
        for (key, ()) in accepted.iter().filter(|&(key, ())| !held.contains(key)) {
            self.offer(QueuedEvent::Release(key), None, intake, encoder);
        }
        let mut last_pressed = None;
        for (key, repeats) in held.iter().filter(|&(key, _)| !accepted.contains(key)) {
            if self.offer(QueuedEvent::Press(key), None, intake, encoder) {
                last_pressed = Some((key, repeats));
            }
        }
        last_pressed
    }

    /// After a reset, the host thinks that no key is down and no lock is on. Flush first.
    pub fn reset_host_view(&mut self) {
        self.fifo.set_announced(DownKeys::default());
        self.locks = Locks::default();
        if self.behaviour.repair {
            self.rebuild_views();
        }
    }

    pub fn host_view(&self) -> HostView {
        let mut down = DownKeys::default();
        // The key on the wire goes first, so that its break uses up any prefix that the host has.
        let on_the_wire = self.fifo.front().and_then(FifoEntry::key_change);
        if let Some(change) = on_the_wire {
            down.press(change.key, change.variant);
        }
        self.fifo.announced().iter().for_each(|(key, variant)| down.press(key, variant));
        let toggled_locks = self.locks.toggled();
        HostView { down, first_is_unsure: on_the_wire.is_some(), toggled_locks }
    }

    /// Starts a new queue from an earlier daemon's view. The next repair releases its keys.
    pub fn restore(&mut self, view: &HostView, encoder: Encoder) {
        self.locks = Locks::new(view.toggled_locks);
        self.fifo.set_announced(view.down.clone());
        self.rebuild_views();
        // Linux takes an unpaired break of left Shift for a reset, so its make goes first. It goes
        // twice, since a prefix left over in the host may turn the first into the break.
        let unsure = view.down.iter().next().filter(|_| view.first_is_unsure);
        if let Some((key @ Key::ShiftLeft, variant)) = unsure
            && encoder.key_type(key).sends_break()
        {
            self.fifo.push(encoder.repeat(key, variant));
            self.fifo.push(encoder.repeat(key, variant));
        }
    }

    /// Sets `encoded` and `accepted` to what the host will think once the FIFO has been sent. The
    /// backlog must be empty.
    fn rebuild_views(&mut self) {
        self.encoded = self.fifo.announced().clone();
        self.fifo.entries().for_each(|entry| entry.apply_to(&mut self.encoded));
        self.accepted = DownKeys::default();
        self.encoded.iter().for_each(|(key, _)| self.accepted.press(key, ()));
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

    pub fn locks(&self) -> &Locks {
        &self.locks
    }

    pub fn presses_sent(&self) -> u64 {
        self.presses_sent
    }

    pub fn overruns(&self) -> u64 {
        self.overruns
    }

    pub fn take_loss_notice(&mut self) -> Option<Notice> {
        self.losses.take_notice()
    }
}
