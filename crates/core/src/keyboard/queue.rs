//! The way of a key event to the FIFO: backlog, encoding and overrun.
//!
//! Four views of which keys are down lie along that way: `held` by the sources, `accepted` into
//! the backlog, `encoded` into the FIFO, and `announced` to the host.

use alloc::collections::VecDeque;

use super::down::Down;
use super::fifo::{Content, Entry, Fifo};
use super::{Keyboard, Loss, Motion, Notice};
use crate::key::{Key, KeySet};
use crate::scancode::{PressContext, Sequence, Variant};
use crate::time::Instant;

const BACKLOG: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Press(Key),
    Release(Key),
    Phantom,
}

/// What becomes of a key event now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Open,
    /// A change that lasts is sent later; a whole tap is lost.
    Defer(Loss),
    Discard(Loss),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overrun {
    BehindBacklog,
    InFifo,
}

pub struct Queue {
    /// The note says whether the key repeats by itself.
    pub held: Down<bool>,
    pub accepted: Down<()>,
    pub backlog: VecDeque<(Event, Option<Instant>)>,
    pub encoded: Down<Variant>,
    pub fifo: Fifo,
    pub overrun: Option<Overrun>,
    /// While several events must go in whole: the FIFO's length before the first.
    group_start: Option<usize>,
}

impl Queue {
    pub fn new() -> Self {
        Self {
            held: Down::default(),
            accepted: Down::default(),
            backlog: VecDeque::with_capacity(BACKLOG),
            encoded: Down::default(),
            fifo: Fifo::new(),
            overrun: None,
            group_start: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.fifo.front().is_none() && self.backlog.is_empty()
    }

    pub fn has_overrun(&self) -> bool {
        self.overrun.is_some()
    }

    pub fn is_behind(&self) -> bool {
        self.held.set() != self.accepted.set()
    }

    /// With the backlog empty: sets the earlier views to what the host is going to believe.
    pub fn adopt_host_view(&mut self) {
        self.encoded = self.fifo.announced.clone();
        self.fifo.entries().for_each(|entry| entry.apply(&mut self.encoded));
        self.accepted = Down::default();
        self.encoded.iter().for_each(|(key, _)| self.accepted.press(key, ()));
    }

    fn note_accepted(&mut self, event: Event) {
        match event {
            Event::Press(key) => self.accepted.press(key, ()),
            Event::Release(key) => self.accepted.release(key),
            Event::Phantom => {}
        }
    }
}

impl Keyboard {
    /// `stamp` is when the source saw it.
    pub fn press(&mut self, key: Key, repeats: bool, stamp: Option<Instant>, now: Instant) {
        self.catch_up(now);
        self.typematic.stop();
        if !self.has_code(key) {
            return self.reports.lose(1, Loss::NoCode);
        }
        self.queue.held.press(key, repeats);
        if self.offer(Event::Press(key), stamp) {
            self.typematic.start(key, repeats, now + self.modes.rate.delay());
        }
    }

    pub fn release(&mut self, key: Key, stamp: Option<Instant>) {
        self.typematic.release(key);
        if self.queue.held.contains(key) {
            self.queue.held.release(key);
            self.offer(Event::Release(key), stamp);
        }
    }

    pub fn phantom(&mut self) {
        if self.settings.behaviour.phantom_error_code && self.gate() == Gate::Open {
            self.accept(Event::Phantom, None);
        }
    }

    /// The events between `true` and `false` go into the FIFO whole or not at all.
    pub fn group(&mut self, begin: bool) {
        self.queue.group_start = begin.then(|| self.queue.fifo.entries().len());
    }

    /// True if the event is on its way.
    pub(super) fn offer(&mut self, event: Event, stamp: Option<Instant>) -> bool {
        let undoes_unsent_event = match event {
            Event::Press(key) => self.queue.accepted.contains(key),
            Event::Release(key) => !self.queue.accepted.contains(key),
            Event::Phantom => false,
        };
        match self.gate() {
            Gate::Open if undoes_unsent_event => self.reports.lose(2, Loss::Flush),
            Gate::Defer(cause) if undoes_unsent_event => self.reports.lose(2, cause),
            Gate::Open => return self.accept(event, stamp),
            Gate::Defer(_) => {}
            Gate::Discard(cause) => self.discard(event, cause),
        }
        false
    }

    /// Loses an event for good, as a chip does: it goes on as if the host had been told.
    fn discard(&mut self, event: Event, cause: Loss) {
        self.reports.lose(1, cause);
        self.queue.note_accepted(event);
        self.encode(event, None).apply(&mut self.queue.encoded);
    }

    fn accept(&mut self, event: Event, stamp: Option<Instant>) -> bool {
        let room = if self.settings.behaviour.backlog { BACKLOG } else { 0 };
        if !(self.queue.backlog.is_empty() && self.enter_fifo(event, stamp)) {
            if self.queue.backlog.len() == room {
                self.overrun(event);
                return false;
            }
            self.queue.backlog.push_back((event, stamp));
        }
        self.queue.note_accepted(event);
        true
    }

    fn enter_fifo(&mut self, event: Event, stamp: Option<Instant>) -> bool {
        let entry = self.encode(event, stamp);
        if !self.queue.fifo.has_room_for(&entry.sequence) {
            return false;
        }
        if matches!(event, Event::Press(_)) && entry.sequence.bytes().is_empty() {
            // The set changed while it was held, and the new one lacks the key.
            self.reports.lose(1, Loss::NoCode);
            return true;
        }
        entry.apply(&mut self.queue.encoded);
        self.queue.fifo.push(entry);
        true
    }

    fn encode(&self, event: Event, stamp: Option<Instant>) -> Entry {
        let set = self.scan_set();
        let down = self.queue.encoded.set();
        match event {
            Event::Phantom => {
                Entry::new(Content::Phantom, Sequence::single(set.error_code()), None)
            }
            Event::Press(key) => {
                let context = PressContext {
                    down,
                    num_lock: self.num_lock_for_encoding(),
                    fake_shifts: self.settings.fake_shifts,
                    gui_fake_shifts: self.settings.behaviour.gui_fake_shifts,
                };
                let codes = &self.settings.table[key];
                let variant = codes.variant(set, &context);
                Entry::new(
                    Content::Key { key, motion: Motion::Press, variant },
                    codes.press(set, variant),
                    stamp,
                )
            }
            Event::Release(key) => {
                let pressed_as = self.queue.encoded.note(key).filter(|_| self.sends_break(key));
                let sequence =
                    pressed_as.map(|variant| self.settings.table[key].release(set, variant, down));
                let content = Content::Key {
                    key,
                    motion: Motion::Release,
                    variant: pressed_as.unwrap_or_default(),
                };
                Entry::new(content, sequence.unwrap_or_default(), stamp)
            }
        }
    }

    fn overrun(&mut self, event: Event) {
        let behaviour = self.settings.behaviour;
        self.reports.overruns += 1;
        self.queue.overrun = Some(Overrun::BehindBacklog);
        if !behaviour.backlog {
            let keep = self.queue.group_start.unwrap_or(usize::MAX);
            while self.queue.fifo.pop_beyond(keep).is_some() {
                self.reports.lose(1, Loss::Overrun);
            }
            if behaviour.overrun_overwrites {
                self.queue.fifo.drop_newest_byte();
                self.reports.lose(1, Loss::Overrun);
            }
        }
        if !behaviour.repair {
            self.discard(event, Loss::Overrun);
        }
        self.refill();
    }

    /// Moves what fits from the backlog into the FIFO.
    fn refill(&mut self) {
        while let Some(&(event, stamp)) = self.queue.backlog.front() {
            if !self.enter_fifo(event, stamp) {
                return;
            }
            self.queue.backlog.pop_front();
        }
        if self.queue.overrun == Some(Overrun::BehindBacklog) {
            // The code has a 17th place of its own.
            let code = Sequence::single(self.scan_set().error_code());
            self.queue.fifo.push(Entry::new(Content::Overrun, code, None));
            self.queue.overrun = Some(Overrun::InFifo);
        }
    }

    /// The FIFO's next byte has reached the host.
    pub(super) fn key_byte_sent(&mut self, now: Instant) {
        match self.queue.fifo.advance().map(|entry| entry.content) {
            Some(Content::Key { key, motion, .. }) => {
                self.presses_sent += u64::from(motion == Motion::Press);
                self.locks.key_sent(key, motion, now);
                if motion == Motion::Press && reboots(key, self.queue.fifo.announced.set()) {
                    self.reports.notify(Notice::RebootKeys);
                }
            }
            Some(Content::Overrun) => {
                self.queue.overrun = None;
                if self.settings.behaviour.repair {
                    self.queue.adopt_host_view();
                }
            }
            _ => {}
        }
        self.refill();
    }
}

fn reboots(pressed: Key, down: KeySet) -> bool {
    matches!(pressed, Key::Delete | Key::NumpadDecimal)
        && (down.contains(Key::ControlLeft) || down.contains(Key::ControlRight))
        && (down.contains(Key::AltLeft) || down.contains(Key::AltRight))
}
