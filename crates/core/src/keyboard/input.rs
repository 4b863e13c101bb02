//! The side of the keyboard that faces the sources and the jobs.

use super::queue::{Encoder, FlushKind, Intake};
use super::{Keyboard, LossCause, is_long_inhibit};
use crate::key::{Key, Leds};
use crate::port::DeviceFlow;
use crate::time::Instant;

impl Keyboard {
    /// Presses `key`, which its source saw at `event_time`. Without `repeats`, the key repeats only
    /// through [`Self::repeat`].
    pub fn press(&mut self, key: Key, repeats: bool, event_time: Option<Instant>, now: Instant) {
        self.repair(now);
        self.typematic.stop();
        let encoder = Encoder::new(&self.settings, &self.modes);
        if self.queue.press(key, repeats, event_time, self.intake(), encoder) {
            self.typematic.start(key, repeats, self.modes.rate, now);
        }
    }

    /// Makes a key of an 83-key keypad stand in for its navigation key until its release, so that
    /// it never gives its digit.
    pub fn use_for_navigation(&mut self, key: Key) {
        self.queue.use_for_navigation(key);
    }

    pub fn release(&mut self, key: Key, event_time: Option<Instant>) {
        self.typematic.release(key);
        let encoder = Encoder::new(&self.settings, &self.modes);
        self.queue.release(key, event_time, self.intake(), encoder);
    }

    /// Repeats `key` once, if it was the last key pressed. A repeat that cannot go out at once is
    /// skipped, so that repeats never pile up and run on after the release.
    pub fn repeat(&mut self, key: Key) {
        let encoder = Encoder::new(&self.settings, &self.modes);
        if self.typematic.is_for(key)
            && encoder.key_type(key).repeats()
            && !self.bus.is_blocked()
            && !self.keys_must_wait()
        {
            self.queue.repeat(key, self.intake(), encoder);
        }
    }

    /// Tells the host that the matrix has blocked a phantom key, if the profile does that.
    pub fn phantom(&mut self) {
        self.queue.phantom(self.intake(), Encoder::new(&self.settings, &self.modes));
    }

    /// Makes the events from here to [`Self::end_group`] go into the FIFO together, or not at all.
    pub fn begin_group(&mut self) {
        self.queue.begin_group();
    }

    pub fn end_group(&mut self) {
        self.queue.end_group();
    }

    /// Takes back the press of `key`. Returns false if it is too late, as when the host may have
    /// had part of it.
    pub fn withdraw(&mut self, key: Key) -> bool {
        !self.last_byte_is_in_doubt() && self.queue.withdraw(key)
    }

    /// Gives up the key events that have not gone out.
    pub fn drop_waiting_keys(&mut self, cause: LossCause, now: Instant) {
        self.flush(FlushKind::FinishSequence, cause, now);
    }

    /// Says whether there is a job. While there is, the keyboard repairs every loss, even under a
    /// chip's profile. Call this before each poll of the jobs.
    #[inline]
    pub fn set_typing(&mut self, typing: bool, now: Instant) {
        if typing {
            self.queue.start_forced_repair();
            self.queue.doubt_modifiers_and_locks_if_misread(
                self.modes.leds.is_some() || self.settings.xt,
            );
            self.repair(now);
        } else if self.queue.repair_is_forced() && self.is_ready() {
            self.queue.end_forced_repair();
        }
    }

    /// Whether a key event would be kept for the host.
    pub fn takes_keys(&self) -> bool {
        self.queue.is_open(self.intake())
    }

    /// Whether a key event would be the very next thing sent.
    pub fn is_ready(&self) -> bool {
        self.takes_keys()
            && !self.keys_must_wait()
            && !self.queue.needs_repair()
            && !self.recovery.has_stalled_frame()
            && !self.recovery.has_unconfirmed_key_byte()
            && !self.recovery.losses().command
            && self.next_origin().is_none()
    }

    pub fn flow(&self) -> DeviceFlow {
        let is_given_up = is_long_inhibit(self.bus);
        let is_unsure =
            self.recovery.has_unconfirmed_key_byte() || self.recovery.has_stalled_frame();
        DeviceFlow {
            is_busy: (self.has_keys_waiting() || is_unsure) && !is_given_up,
            takes_input: self.is_scanning() && !is_given_up,
            is_held: self.bus.is_blocked(),
            sent: self.presses_sent(),
        }
    }

    pub fn has_keys_waiting(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Whether the host may have a byte that still counts as unsent.
    pub fn last_byte_is_in_doubt(&self) -> bool {
        self.recovery.has_undecidable_frame()
    }

    /// How many presses the host has been sent.
    pub fn presses_sent(&self) -> u64 {
        self.queue.presses_sent
    }

    /// Whether the host surely has every press that was sent, and can no longer ask for the last
    /// again.
    pub fn presses_are_confirmed(&self) -> bool {
        !self.recovery.has_unconfirmed_key_byte() && !self.queue.sends_press_again()
    }

    /// Whether a stall has left it open how the host reads our keys.
    pub fn settings_are_in_doubt(&self) -> bool {
        self.recovery.settings_are_in_doubt()
    }

    /// Whether the key has a code in the active set.
    pub fn has_code(&self, key: Key) -> bool {
        Encoder::new(&self.settings, &self.modes).has_code(key)
    }

    pub fn sends_break(&self, key: Key) -> bool {
        self.modes.key_type(&self.settings, key).sends_break()
    }

    /// The host's locks, or `None` while it may still be answering a lock key.
    pub fn host_locks(&self) -> Option<Leds> {
        self.queue.locks.host_locks(self.modes.leds)
    }

    /// Whether a stall may have hidden a change of the host's locks. If so, the caller must tap a
    /// lock key to make the host tell them.
    pub fn take_doubt_about_locks(&mut self) -> bool {
        self.queue.locks.take_doubt()
    }

    /// Tells the host of the presses and releases that it missed. The last key pressed then repeats.
    #[inline]
    pub(super) fn repair(&mut self, now: Instant) {
        // A stalled frame's entry must stay at the front of the FIFO until its fate is known.
        if self.recovery.has_stalled_frame() {
            return;
        }
        let is_disabled_in_doubt = self.is_disabled_in_doubt(now);
        if is_disabled_in_doubt {
            self.queue.start_forced_repair();
        }
        if !self.queue.needs_repair() {
            return;
        }
        let encoder = Encoder::new(&self.settings, &self.modes);
        if is_disabled_in_doubt {
            self.queue.send_owed_breaks(encoder);
        } else if let Some((key, repeats)) = self.queue.repair(self.intake(), encoder) {
            self.typematic.start(key, repeats, self.modes.rate, now);
        }
    }

    /// Whether we are disabled though the host may think that it has turned scanning on again. If
    /// it does, it needs its keys released. If it does not, a break does it no harm.
    fn is_disabled_in_doubt(&self, now: Instant) -> bool {
        self.is_disabled() && self.recovery.may_have_missed_enable(now)
    }

    fn intake(&self) -> Intake {
        if !self.is_scanning() {
            Intake::NotScanning
        } else if is_long_inhibit(self.bus) && self.settings.behaviour.backlog {
            Intake::LongInhibit
        } else if self.parser.stops_scanning() {
            Intake::AwaitingArgument
        } else {
            Intake::Scanning
        }
    }
}
