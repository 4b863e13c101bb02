//! The way of a key event to the FIFO: backlog, overrun, flush and the repair of what was lost.
//!
//! Four views of which keys are down lie along that way: `held` by the sources, `accepted` into
//! the backlog, `encoded` into the FIFO, and `announced` to the host.

use std::collections::VecDeque;

use super::down::Down;
use super::fifo::{Content, Entry, Fifo};
use super::{Disruption, Keyboard, Loss, Motion, Notice};
use crate::key::{Key, KeySet};
use crate::scancode::{Context, Sequence, Variant};
use crate::time::Instant;

const BACKLOG: usize = 4096;

#[derive(Clone, Copy, Debug)]
enum Event {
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
enum Overrun {
    BehindBacklog,
    InFifo,
}

pub struct Queue {
    /// The note says whether the key repeats by itself.
    pub held: Down<bool>,
    accepted: Down<()>,
    backlog: VecDeque<(Event, Option<Instant>)>,
    pub encoded: Down<Variant>,
    pub fifo: Fifo,
    overrun: Option<Overrun>,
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
    fn offer(&mut self, event: Event, stamp: Option<Instant>) -> bool {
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
                let context = Context {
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

    /// Sends the breaks that are owed, then the makes of held keys that the host has not had.
    pub fn catch_up(&mut self, now: Instant) {
        if !self.queue.is_behind() || self.gate() != Gate::Open {
            return;
        }
        let (held, accepted) = (self.queue.held.clone(), self.queue.accepted.clone());
        for (key, ()) in accepted.iter().filter(|&(key, ())| !held.contains(key)) {
            self.offer(Event::Release(key), None);
        }
        for (key, repeats) in held.iter().filter(|&(key, _)| !accepted.contains(key)) {
            if self.offer(Event::Press(key), None) {
                self.typematic.start(key, repeats, now + self.modes.rate.delay());
            }
        }
    }

    /// Empties the FIFO and the backlog, and ends the repeat. With repair, a sequence that has
    /// begun is kept.
    pub(super) fn flush(&mut self, cause: Loss) {
        let begun = self.queue.fifo.front().is_some_and(Entry::has_begun);
        self.drop_all_but(usize::from(begun && self.settings.behaviour.repair), cause);
    }

    /// A flush that also cuts a sequence that has begun, whose bytes would now mean another key.
    pub(super) fn cut(&mut self, cause: Loss) {
        self.queue.fifo.forget_last_byte();
        self.drop_all_but(0, cause);
    }

    fn drop_all_but(&mut self, keep: usize, cause: Loss) {
        let (mut events, mut presses, mut pressed) = (0, 0, KeySet::default());
        let mut count = |key, motion| {
            events += usize::from(motion != Motion::Repeat);
            if motion == Motion::Press {
                presses += 1;
                pressed.insert(key);
            }
        };
        for (event, _) in self.queue.backlog.drain(..) {
            match event {
                Event::Press(key) => count(key, Motion::Press),
                Event::Release(key) => count(key, Motion::Release),
                Event::Phantom => {}
            }
        }
        while let Some(entry) = self.queue.fifo.pop_beyond(keep) {
            if let Some((key, motion)) = entry.key_event().filter(|_| entry.is_untold()) {
                count(key, motion);
            }
        }
        self.queue.overrun = None;
        self.typematic.stop();
        if events > 0 {
            self.reports.disrupt(Disruption::KeysDropped);
        }
        let queue = &mut self.queue;
        if self.settings.behaviour.repair {
            let was_down = queue.accepted.set();
            queue.adopt_host_view();
            // A press that was never released is either repaired, or counted when its release is missed.
            let open = pressed
                .iter()
                .filter(|&key| was_down.contains(key) && !queue.accepted.contains(key));
            self.reports.lose(2 * (presses - open.count()), cause);
        } else {
            queue
                .accepted
                .iter()
                .for_each(|(key, ())| queue.encoded.press(key, Variant::default()));
            self.reports.lose(events, cause);
        }
    }

    /// The host believes that no key is down.
    pub(super) fn forget_announced(&mut self) {
        self.queue.fifo.announced = Down::default();
        if self.settings.behaviour.repair {
            self.queue.adopt_host_view();
        }
    }

    /// Takes back the press of `key`, as if it had never been, unless the host has had part of it.
    pub fn withdraw(&mut self, key: Key) -> bool {
        let queue = &mut self.queue;
        if let Some(entry) =
            queue.fifo.front().filter(|entry| entry.key_event() == Some((key, Motion::Press)))
        {
            if entry.has_begun() || queue.fifo.entries().len() > 1 {
                return false;
            }
            queue.fifo.pop_beyond(0);
        }
        queue.held.release(key);
        queue.accepted.release(key);
        queue.encoded.release(key);
        true
    }
}

fn reboots(pressed: Key, down: KeySet) -> bool {
    matches!(pressed, Key::Delete | Key::NumpadDecimal)
        && (down.contains(Key::ControlLeft) || down.contains(Key::ControlRight))
        && (down.contains(Key::AltLeft) || down.contains(Key::AltRight))
}
