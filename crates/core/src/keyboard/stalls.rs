//! What the keyboard does after a *stall*: a time in which Linux takes the CPU from us.
//!
//! PS/2 does not acknowledge our bytes, so the frame's timestamps are all that we have. `wire` makes
//! a verdict of them. We then wait until the bus is free, because the host may still answer with
//! `FE`. After that we send again whatever is harmless twice, and report the rest.
//!
//! # An example
//!
//! The up arrow is `E0 75`. The host has `E0`, and we stall for 3 ms in the middle of `75`.
//!
//! | On the wire | What the PC makes of it |
//! |---|---|
//! | `E0` | The next code is an extended key. |
//! | half of `75` | The 8042 times out and makes up an error byte, which uses the `E0` up. |
//! | 3 ms of silence | Nothing. A `75` alone would now be the keypad's 8. |
//! | `E0 75` | The up arrow, once. |
//!
//! Had the stall come at the last edge of `75`, the PC might have the key already. Then we do not send
//! it again. We report an uncertain key, and send `E0 F0 12` to use up an `E0` that may be left. That
//! is the break of a fake Shift, which does nothing. Set 3 has none, and uses right Shift's break.
//!
//! # A stall in a frame of ours
//!
//! | What the timestamps show | What follows |
//! |---|---|
//! | A phase was long, but the frame can end within its budget. | Carry on. A host that rejects the frame sends `FE`. If it is no 8042, first release DATA to look for a request to send. |
//! | The last edge cannot come in time, or an inhibit is first seen after the budget. | The frame is *abandoned*. Stay silent for 3 ms while the host's timer runs out, and send the current code again from its first prefix. For Pause that is the `E1` of its half. |
//! | The stall lies around the last edge. Or an 8042 does not inhibit after a late frame. Or another host holds a line at the end of a late frame, or may have taken an edge as the clock for its own byte. | The frame is *undecidable*. See the next table. |
//! | The host answers an abandoned or undecidable frame with `FE`. | Send that byte again, once. An 8042 gets its prefix again too. |
//!
//! | The undecidable byte | What follows |
//! |---|---|
//! | A prefix, a fake Shift, or an ordinary key's break | Send its code again. No report is needed. |
//! | A repeat | Do not send it again. |
//! | The end of a press | Never send it again. Report an uncertain key. The break follows as usual. |
//! | The end of a modifier's make or break | Report an uncertain key, and send it again. A make goes before the break of Shift or Ctrl, so that no break is unpaired. |
//! | A reply | Do not send it again. Report a lost command. |
//!
//! Only the current code starts again, not the key's whole sequence: that would send Ctrl+Break
//! twice. We never spoil the parity on purpose, because only some hosts ask again.
//!
//! # A lost byte of the host's
//!
//! We drop the host's byte if more than 300 µs pass between two of our clocks. A host that is no 8042
//! still gets the late clock, which makes `ps2-gpio` try again. We may also have missed a byte if the
//! lines go unread for 10 ms, or if the host withdraws a request to send.
//!
//! | The lost byte may have been | What follows |
//! |---|---|
//! | `FE`, straight after a key's byte | That byte counts as undecidable. |
//! | Any command | A job waits for the retry. If no byte comes within 1 s, the job ends `uncertain`. |
//! | An argument | Stop waiting for it after 1 s. If its `FA` was late and it comes again, acknowledge it again. |
//! | `F4` | If no command comes within 1 s, turn scanning on. If the host had been silent for 1 s before the stall, only release the keys that it thinks are down. |
//! | `ED`, or a lock key was undecidable | The next job that depends on the locks taps Caps Lock twice. That changes nothing, and the host answers with its locks. |
//! | A change of the set or the key types, or its `FA` | Stop jobs with `settings-in-doubt`, until the host sends that byte again or resets us. |
//! | A command straight after `FF` | For an 8042, the reset goes ahead. For another host it waits up to 1 s for a command, which cancels it. It is cancelled at once if that host may count its byte as sent, or is repeating a late `FF`. If a reset would change the set or the key types, stop jobs with `settings-in-doubt` until the host has had `AA`. |
//!
//! An ID or a set number that a stall has broken, or has delayed by 25 ms, is dropped: the host could
//! read it as keys. Keys then wait for 1 s, as the host could read them as the ID.

use super::outbox::{Origin, ReplyByte};
use super::parser::{HostCommand, HostMessage, RESEND, RESET};
use super::queue::KeyChange;
use super::recovery::{HostByte, StalledFrame};
use super::{Disruption, Keyboard, Notice};
use crate::key::KeyMotion;
use crate::port::SendStall;
use crate::time::{Duration, Instant, millis};

/// The AT BIOS waits this long for the ID. After that it would read the bytes as keys.
const DATA_TIMEOUT: Duration = millis(25);

/// A stall in a frame of ours.
impl Keyboard {
    /// Acts on a stalled frame that the host has not answered with `FE`.
    pub(super) fn resolve_stalled_frame(&mut self, now: Instant) {
        let Some(StalledFrame { origin, stall }) = self.recovery.take_stalled_frame() else {
            return;
        };
        match (stall, origin) {
            (SendStall::Abandoned { .. }, _) => {}
            (SendStall::Undecidable, Origin::Fifo) => self.resolve_undecidable_key_byte(now),
            (SendStall::Undecidable, _) => self.resolve_undecidable_reply(origin, now),
        }
        self.restart_code();
    }

    /// Sends the current code again from its first prefix, which the host's error byte may have used
    /// up. If it has not, no harm is done: hosts treat two equal prefixes as one.
    fn restart_code(&mut self) {
        self.queue.rewind_code();
        self.outbox.forget_key_byte();
    }

    fn resolve_undecidable_key_byte(&mut self, now: Instant) {
        if self.queue.restart_cleanup() {
            return;
        }
        // Only the byte on which the host acts is a problem. Any other can simply be sent again.
        let Some(KeyChange { key, motion, .. }) = self.queue.change_of_next_byte() else {
            return self.queue.mark_next_entry_as_begun();
        };
        let is_held_modifier = key.is_modifier() && self.sends_break(key);
        if motion == KeyMotion::Release && !is_held_modifier {
            // A second break does no harm.
            return;
        }
        // A prefix may be left: the AT BIOS keeps `E0` after an error byte, and a host that is no
        // 8042 makes up no error byte. On an 8042, the modifier's code that goes again uses it up.
        if self.queue.is_inside_code() && !(is_held_modifier && self.bus.host_is_8042()) {
            self.queue.doubt_prefix();
        }
        // A second press could type the character twice.
        self.count_as_sent(Origin::Fifo, now);
        if motion == KeyMotion::Repeat {
            // One repeat more or less does not matter.
            return;
        }
        self.typematic.release(key);
        self.queue.doubt_key(key, is_held_modifier);
        self.reports.uncertain_key();
    }

    /// A reply is never sent again, because the host would take a second `FA` for its next byte's.
    fn resolve_undecidable_reply(&mut self, origin: Origin, now: Instant) {
        self.count_as_sent(origin, now);
        self.drop_unsent_data(now);
        self.doubt_reply_data(origin, now);
        self.doubt_locks_if_leds_are_due();
        self.recovery.doubt_last_setting();
        self.report_lost_command(now);
    }

    /// The host may lack this byte of ours. If it is the ID or the set number, keys must wait.
    fn doubt_reply_data(&mut self, origin: Origin, now: Instant) {
        if origin.reply().is_some_and(ReplyByte::is_data) {
            self.recovery.note_loss(now, |lost| lost.reply_data = true);
        }
    }
}

/// A lost byte of the host's.
impl Keyboard {
    /// We stalled while receiving, and dropped the byte after these `bits`. With `is_whole`, the host
    /// may count it as sent.
    pub(super) fn host_byte_was_dropped(&mut self, bits: u8, is_whole: bool, now: Instant) {
        let message = self.parser.clone().parse(bits, None);
        if is_whole && self.would_change_keys(message) {
            let argument_of = message.argument_of();
            self.recovery.doubt_setting(HostByte { byte: bits, argument_of });
        }
        if !could_begin(RESEND, bits) {
            // The host has gone on to a new byte, and would take an old `FA` for that one's.
            self.resolve_stalled_frame(now);
            self.recovery.take_unconfirmed();
            self.drop_unsent_data(now);
            self.doubt_setting_if_ack_is_overdue();
            self.outbox.forget_replies();
            self.parser.byte_was_lost(bits);
            // An 8042 tells its driver that the byte has failed, so the driver expects the reset.
            if self.startup.reset_is_requested() && !self.bus.host_is_8042() {
                self.delay_or_cancel_reset(bits, is_whole, now);
            }
        }
        self.recovery.lost_byte_began_with(bits);
        self.host_byte_was_lost(now);
        if bits == 0 {
            self.expect_spurious_resend();
        }
    }

    /// We have dropped a command straight after `FF`. The host may count on it to cancel the reset,
    /// now or when it sends it again.
    fn delay_or_cancel_reset(&mut self, bits: u8, is_whole: bool, now: Instant) {
        self.recovery.note_loss(now, |lost| lost.command_after_reset = true);
        // A host that repeats a late `FF` counts the first as failed, and knows of no reset.
        let repeats_reset = self.recovery.clock_was_late() && could_begin(RESET, bits);
        if is_whole || repeats_reset {
            if self.would_change_keys(HostMessage::Command(HostCommand::Reset)) {
                self.recovery.doubt_setting(HostByte { byte: RESET, argument_of: None });
            }
            self.queue.doubt_modifiers_that_are_down();
            self.startup.cancel();
        }
    }

    /// The host has aborted its own byte after these `bits`. If that may have been `FE`, our last
    /// key byte counts as stalled: only a second `FE` can show that the host lacks it.
    pub(super) fn host_aborted_its_byte(&mut self, bits: u8, now: Instant) {
        match self.recovery.take_unconfirmed().filter(|_| could_begin(RESEND, bits)) {
            Some(origin @ Origin::Fifo) if self.queue.rewind_byte() => {
                self.frame_stalled(origin, SendStall::Undecidable, now);
            }
            Some(origin) => self.doubt_reply_data(origin, now),
            None => {}
        }
        self.recovery.await_retry(now);
    }

    /// The host has surely tried to send a byte, and we do not know which.
    pub(super) fn host_byte_was_lost(&mut self, now: Instant) {
        self.resend_may_be_lost(now);
        self.drop_unsent_data(now);
        self.doubt_locks_if_leds_are_due();
        self.recovery.note_loss(now, |lost| lost.host_byte = true);
        self.report_lost_command(now);
    }

    /// The lines went unread from `since` until `now`, so the host may have tried to send a byte.
    pub(super) fn host_byte_may_be_lost(&mut self, since: Instant, now: Instant) {
        self.resend_may_be_lost(now);
        self.doubt_locks_if_leds_are_due();
        if self.recovery.losses().command {
            self.expect_spurious_resend();
        }
        if self.recovery.clock_was_late() {
            // The host may have taken its last byte for failed, and have given up the retry.
            self.recovery.doubt_last_setting();
        }
        if self.outbox.has_unsent_ack() {
            self.recovery.mark_ack_as_late();
        }
        let is_likely = self.recovery.host_was_talking(since);
        self.recovery.note_loss(now, |lost| lost.host_byte |= is_likely);
        let dropped_data = now - since >= DATA_TIMEOUT && self.drop_unsent_data(now);
        if dropped_data || self.parser.awaits_argument() || (self.is_disabled() && is_likely) {
            self.report_lost_command(now);
        }
    }

    /// The byte that we missed may have been `FE`, and then the host lacks our last one.
    pub(super) fn resend_may_be_lost(&mut self, now: Instant) {
        match self.recovery.take_unconfirmed() {
            Some(Origin::Fifo) if self.queue.rewind_byte() => {
                self.resolve_undecidable_key_byte(now);
                self.restart_code();
            }
            Some(origin) => self.doubt_reply_data(origin, now),
            None => {}
        }
        // A controller makes up an error byte when it gives its own byte up. It does so too for a
        // late edge of ours, which it takes for the start of a frame.
        if !self.recovery.has_stalled_frame() && self.queue.is_inside_code() {
            self.restart_code();
        }
    }

    /// A late clock of ours may have come after the host gave its byte up. `ps2-gpio` takes such an
    /// edge for a broken frame and sends `FE`. That must not bring our last scan code a second time.
    fn expect_spurious_resend(&mut self) {
        if !self.bus.host_is_8042() {
            self.outbox.forget_scan_code();
        }
    }

    /// The host has gone on to a new byte. If our late `FA` is still unsent, the host has given its
    /// last byte up, though we have obeyed it.
    pub(super) fn doubt_setting_if_ack_is_overdue(&mut self) {
        if self.recovery.ack_is_late() && self.outbox.has_unsent_ack() {
            self.recovery.doubt_last_setting();
        }
    }

    /// Drops an unsent ID or set number, and returns whether there was one. A host that no longer
    /// waits for the ID would read its `83` as F7.
    fn drop_unsent_data(&mut self, now: Instant) -> bool {
        let has_data = self.outbox.has_unsent_data();
        if has_data {
            self.resolve_stalled_frame(now);
            self.outbox.drop_unsent_data();
            self.recovery.note_loss(now, |lost| lost.reply_data = true);
        }
        has_data
    }

    /// If `ED` or its argument was due, the lost byte may have told us of the host's locks.
    fn doubt_locks_if_leds_are_due(&mut self) {
        if self.parser.awaits_leds() || self.queue.locks.awaits_answer() {
            self.queue.locks.doubt();
        }
    }

    fn report_lost_command(&mut self, now: Instant) {
        self.recovery.note_loss(now, |lost| lost.command = true);
        self.reports.notify(Notice::CommandLost);
    }

    /// Goes back to sending keys if no retry has come in time. Some hosts never retry, and would
    /// leave us disabled, or waiting for an argument, for ever.
    pub(super) fn poll_retry_timeout(&mut self, now: Instant) {
        let Some(lost) = self.recovery.poll_retry(self.bus.is_blocked(), now) else { return };
        if lost.command {
            self.reports.disrupt(Disruption::CommandLost);
        }
        if self.parser.awaits_leds() {
            self.queue.locks.doubt();
        }
        let enable = lost.host_byte && self.is_disabled();
        if enable {
            self.modes.scanning = true;
        }
        if enable || self.parser.awaits_argument() {
            self.parser.cancel();
            self.queue.start_forced_repair();
            self.reports.notify(Notice::ScanningResumed);
        }
    }
}

/// Whether the `bits` of an unfinished frame could be the start of `byte`. The lowest bit comes
/// first, and the bits that did not come read as 0.
fn could_begin(byte: u8, bits: u8) -> bool {
    (0..=8).any(|count| bits == byte & !0xFF_u8.unbounded_shl(count))
}

#[cfg(test)]
mod tests {
    use crate::key::Key::{ArrowUp, KeyA, ShiftLeft};
    use crate::keyboard::Notice;
    use crate::keyboard::test_pc::TestPc;
    use crate::port::Device;
    use crate::port::SendStall::{Abandoned, Undecidable};
    use crate::scancode::ScanSet;

    #[test]
    fn an_abandoned_code_starts_again_from_its_prefix() {
        let mut pc = TestPc::ready();
        pc.press_unread(ArrowUp);
        assert_eq!(pc.read_some(1), "E0");
        pc.keyboard.send_stalled(Abandoned { timed_out: true }, pc.now);
        assert_eq!(pc.read(), "E0 75");
        assert_eq!(pc.notices(), []);
    }

    #[test]
    fn a_fake_shift_uses_up_the_prefix_of_an_undecidable_press() {
        let mut pc = TestPc::ready();
        pc.press_unread(ArrowUp);
        assert_eq!(pc.read_some(1), "E0");
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.read(), "E0 F0 12");
        assert_eq!(pc.notices(), [Notice::UncertainKey]);
    }

    #[test]
    fn fe_decides_a_stalled_frame_and_an_8042_gets_the_prefix_too() {
        let mut pc = TestPc::ready();
        pc.press_unread(ArrowUp);
        assert_eq!(pc.read_some(1), "E0");
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.send("FE"), "E0 75");
        assert_eq!(pc.notices(), []);
    }

    #[test]
    fn an_undecidable_press_is_reported_and_never_sent_again() {
        let mut pc = TestPc::ready();
        pc.press_unread(KeyA);
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.wait(1000), "");
        assert_eq!(pc.release(KeyA), "F0 1C");
        assert_eq!(pc.notices(), [Notice::UncertainKey]);
    }

    #[test]
    fn an_undecidable_break_of_a_modifier_follows_a_new_make() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.press(ShiftLeft), "12");
        pc.keyboard.release(ShiftLeft, None);
        assert_eq!(pc.read_some(1), "F0");
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.read(), "12 F0 12");
        assert_eq!(pc.notices(), [Notice::UncertainKey]);
    }

    #[test]
    fn an_argument_whose_acknowledgement_was_in_doubt_can_be_retried() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("ED"), "FA");
        pc.write(0x02);
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.read(), "");
        assert_eq!(pc.send("02 02"), "FA FE");
        assert_eq!(pc.notices(), [Notice::CommandLost]);
    }

    #[test]
    fn a_lost_command_does_not_cancel_a_reset() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 03"), "FA FA");
        pc.write(0xFF);
        assert_eq!(pc.read_some(1), "FA");
        pc.keyboard.receive_stalled(0xF4, true, pc.now);
        assert_eq!(pc.wait(1000), "AA");
        assert_eq!(pc.keyboard.scan_set(), ScanSet::Two);
    }

    #[test]
    fn a_reset_that_the_host_may_not_know_of_is_in_doubt_until_aa() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 03"), "FA FA");
        pc.write(0xFF);
        assert_eq!(pc.read_some(1), "FA");
        pc.keyboard.receive_stalled(0, false, pc.now);
        assert_eq!(pc.wait(100), "");
        assert!(pc.keyboard.settings_are_in_doubt());
        assert_eq!(pc.wait(300), "AA");
        assert!(!pc.keyboard.settings_are_in_doubt());
    }

    #[test]
    fn the_same_argument_of_another_command_does_not_end_the_doubt() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0"), "FA");
        pc.keyboard.receive_stalled(0x01, true, pc.now);
        assert_eq!(pc.send("ED 01"), "FA FA");
        assert!(pc.keyboard.settings_are_in_doubt());
        assert_eq!(pc.send("F0 01"), "FA FA");
        assert!(!pc.keyboard.settings_are_in_doubt());
    }

    #[test]
    fn a_make_that_outlasts_a_change_of_its_type_gets_its_break() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 03 F9 FC"), "FA FA FA FA");
        pc.press_unread(KeyA);
        pc.keyboard.release(KeyA, None);
        assert_eq!(pc.send("1C"), "FA 1C F0 1C");
    }

    #[test]
    fn scanning_comes_back_if_the_host_does_not_retry_a_lost_byte() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F5"), "FA");
        pc.keyboard.receive_stalled(0, false, pc.now);
        assert_eq!(pc.press(KeyA), "");
        assert_eq!(pc.wait(999), "");
        assert_eq!(pc.wait(1), "1C");
        assert_eq!(pc.notices(), [Notice::CommandLost, Notice::ScanningResumed]);
    }
}
