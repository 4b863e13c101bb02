//! Dropping key events, and making good afterwards what the host needs of them.

use super::down::Down;
use super::fifo::Entry;
use super::queue::{Event, Gate};
use super::{Disruption, Keyboard, Loss, Motion};
use crate::key::{Key, KeySet};
use crate::scancode::Variant;
use crate::time::Instant;

impl Keyboard {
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
