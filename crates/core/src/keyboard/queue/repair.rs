//! Drops key events, and makes up for those that are lost.

use super::fifo::{FifoContent, FifoEntry, KeyChange};
use super::{DownKeys, Encoder, FlushKind, HostView, Intake, KeyQueue, Locks, QueuedEvent};
use crate::key::{Key, KeyMotion, KeySet};
use crate::keyboard::LossCause;
use crate::scancode::Variant;

/// The events that one flush has dropped.
#[derive(Default)]
pub struct DroppedEvents {
    presses: usize,
    releases: usize,
    pressed_keys: KeySet,
    /// The flush has dropped a press that the host had been sent and had asked for again.
    pub press_in_doubt: bool,
}

impl DroppedEvents {
    fn count(&mut self, key: Key, motion: KeyMotion) {
        match motion {
            KeyMotion::Press => {
                self.presses += 1;
                self.pressed_keys.insert(key);
            }
            KeyMotion::Release => self.releases += 1,
            KeyMotion::Repeat => {}
        }
    }

    pub fn events(&self) -> usize {
        self.presses + self.releases
    }
}

impl KeyQueue {
    /// Empties the FIFO and the backlog.
    pub fn flush(&mut self, kind: FlushKind, cause: LossCause) -> DroppedEvents {
        let keep_front = match kind {
            FlushKind::FinishSequence => {
                let begun = self.fifo.front().copied().filter(FifoEntry::has_begun);
                if let Some(entry) = begun.filter(|_| !self.repairs_losses()) {
                    // A chip cuts the sequence, and the host applies its prefix to the next one.
                    self.doubts.any_key = true;
                    self.losses.add(entry.host_has_acted().into(), cause);
                }
                begun.is_some() && self.repairs_losses()
            }
            FlushKind::CutSequence => {
                self.fifo.forget_last_byte();
                false
            }
        };
        let dropped = self.drop_events(keep_front.into());
        self.overrun_code = None;
        if self.repairs_losses() {
            let was_down = self.accepted.keys();
            self.rebuild_views();
            // Only whole taps are lost. A key that is still down is repaired, or counted at its release.
            let is_still_down = |&key: &Key| {
                was_down.contains(key) && self.held.contains(key) && !self.accepted.contains(key)
            };
            let still_down = dropped.pressed_keys.iter().filter(is_still_down).count();
            self.losses.add(2 * (dropped.presses - still_down), cause);
        } else {
            // A chip sends the break of a key whose make it has dropped.
            self.accepted.iter().for_each(|(key, ())| self.encoded.press(key, Variant::default()));
            self.losses.add(dropped.events(), cause);
        }
        dropped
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
        while let Some(entry) = self.fifo.pop_back_if_more_than(keep) {
            match entry.content {
                FifoContent::Key(change) if !entry.host_has_acted() => {
                    dropped.count(change.key, change.motion);
                }
                FifoContent::Key(change) if entry.is_sent_again() => {
                    dropped.press_in_doubt |= change.motion == KeyMotion::Press;
                    self.doubt_key(change.key, true);
                }
                FifoContent::Cleanup(key, _) => {
                    self.doubts.keys.insert(key);
                    self.doubt_prefix();
                }
                _ => {}
            }
        }
        dropped
    }

    /// The host has changed the key types. A make that is still on its way may now need a break.
    pub fn key_types_changed(&mut self, encoder: Encoder) {
        if let Some(entry) = self.fifo.front().filter(|entry| entry.has_begun())
            && let Some(change) = entry.key_change().filter(|it| it.motion != KeyMotion::Release)
        {
            self.doubts.keys.insert(change.key);
        }
        for entry in self.fifo.entries_mut().filter(|entry| entry.unsent_bytes() == 0) {
            if let Some(KeyChange { key, variant, .. }) = entry.key_change() {
                *entry = encoder.release(key, Some(variant), KeySet::default());
            }
        }
    }

    /// Takes back the press of `key`. Returns false if the host has had part of it, or if other
    /// entries follow it.
    pub fn withdraw(&mut self, key: Key) -> bool {
        let found = self.fifo.entries().enumerate().find(|(_, entry)| entry.is_press_of(key));
        if let Some((place, entry)) = found {
            if entry.has_begun() || self.fifo.entries().len() > place + 1 {
                return false;
            }
            self.fifo.pop_back_if_more_than(place);
        }
        self.held.release(key);
        self.accepted.release(key);
        self.encoded.release(key);
        true
    }

    pub fn needs_repair(&self) -> bool {
        self.held.keys() != self.accepted.keys() || self.doubts.need_cleanup()
    }

    /// Releases the keys that the host still thinks are down, and then presses the held keys that it
    /// has not seen. Returns the last key pressed, and whether that repeats by itself.
    pub fn repair(&mut self, intake: Intake, encoder: Encoder) -> Option<(Key, bool)> {
        if intake == Intake::Scanning {
            // A cleanup cannot wait for an overrun code, which goes behind the keys that need the
            // cleanup.
            self.send_cleanup(encoder);
        }
        if !self.is_open(intake) {
            return None;
        }
        self.send_owed_breaks(encoder);
        let (held, accepted) = (self.held.clone(), self.accepted.clone());
        let mut last_pressed = None;
        for (key, repeats) in held.iter().filter(|&(key, _)| !accepted.contains(key)) {
            let press =
                |queue: &mut Self| queue.admit(QueuedEvent::Press(key), None, intake, encoder);
            if self.as_navigation_key(key, intake, encoder, press) {
                last_pressed = Some((key, repeats));
            }
        }
        last_pressed
    }

    /// Sends the cleanup, and releases the keys that no source holds any more. It presses no key.
    pub fn send_owed_breaks(&mut self, encoder: Encoder) {
        self.send_cleanup(encoder);
        let (held, accepted) = (self.held.keys(), self.accepted.clone());
        for (key, ()) in accepted.iter().filter(|&(key, ())| !held.contains(key)) {
            self.admit(QueuedEvent::Release(key), None, Intake::Scanning, encoder);
        }
    }

    /// Whether lost presses and releases are made up for later.
    pub(super) fn repairs_losses(&self) -> bool {
        self.behaviour.repair || self.forces_repair
    }

    pub fn repair_is_forced(&self) -> bool {
        self.forces_repair
    }

    /// Repairs losses from now on, even for a chip. The keys that a chip has left down are released.
    /// Does nothing while events are waiting.
    pub fn start_forced_repair(&mut self) {
        if self.forces_repair || !self.is_empty() {
            return;
        }
        self.forces_repair = true;
        if !self.behaviour.repair {
            // A key whose make the chip has dropped must not be typed now, so long after its press.
            let was_down = self.accepted.keys();
            self.rebuild_views();
            for key in was_down.iter().filter(|key| !key.is_modifier()) {
                self.accepted.press(key, ());
                self.encoded.press(key, Variant::default());
            }
        }
    }

    pub fn end_forced_repair(&mut self) {
        self.forces_repair = false;
    }

    /// Forgets the keys and the locks, as the host does at a reset. Flush first. If the host
    /// `may_be_unaware` of the reset, they are in doubt until `forget_doubts`.
    pub fn reset_host_view(&mut self, may_be_unaware: bool) {
        self.locks = Locks::default();
        if may_be_unaware {
            self.fifo.announced.keys().iter().for_each(|key| self.doubt_key(key, true));
            self.locks.doubt();
        } else {
            self.forget_doubts();
        }
        self.fifo.announced = DownKeys::default();
        if self.repairs_losses() {
            self.rebuild_views();
        }
    }

    pub fn host_view(&self) -> HostView {
        let mut down = DownKeys::default();
        // The key on the wire goes first, so that its break uses up any prefix that the host has.
        let on_the_wire = self.fifo.front().and_then(|entry| match entry.content {
            FifoContent::Key(change) => Some((change.key, change.variant)),
            FifoContent::Cleanup(key, _) => Some((key, Variant::default())),
            FifoContent::Overrun | FifoContent::Phantom => None,
        });
        if let Some((key, variant)) = on_the_wire {
            down.press(key, variant);
        }
        self.fifo.announced.iter().for_each(|(key, variant)| down.press(key, variant));
        self.doubts.keys.iter().for_each(|key| down.press(key, Variant::default()));
        let toggled_locks = self.locks.toggled;
        HostView { down, first_is_unsure: on_the_wire.is_some(), toggled_locks }
    }

    /// Goes on from an earlier daemon's view of the host. The next repair releases that daemon's
    /// keys.
    pub fn restore(&mut self, view: &HostView, encoder: Encoder) {
        self.locks = Locks::new(view.toggled_locks);
        self.fifo.announced = view.down.clone();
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
    pub(super) fn rebuild_views(&mut self) {
        self.encoded = self.fifo.announced.clone();
        self.fifo.entries().for_each(|entry| entry.apply_to(&mut self.encoded));
        self.accepted = DownKeys::default();
        self.encoded.iter().for_each(|(key, _)| self.accepted.press(key, ()));
    }
}
