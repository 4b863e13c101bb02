//! Remembers a stall until the host's next move shows what it made of it.

use super::outbox::Origin;
use crate::port::SendStall;
use crate::time::{Duration, Instant};

/// How long we wait for the host to retry a command that a stall may have spoilt. Our choice: the
/// AT BIOS retries after about 10 ms, and FreeBSD waits 200 ms for a reply.
const RETRY_TIMEOUT: Duration = Duration::from_secs(1);

/// A frame of ours in which we lost the CPU.
#[derive(Clone, Copy, Debug)]
pub struct StalledFrame {
    pub origin: Origin,
    pub stall: SendStall,
}

/// A wait for the host to send a byte again.
#[derive(Clone, Copy, Debug)]
pub struct RetryWait {
    until: Instant,
    /// We gave up a byte of the host's. It may have been the `F4` that turns scanning on.
    pub lost_host_byte: bool,
}

#[derive(Clone, Copy, Debug)]
struct ReceivedArgument {
    command: u8,
    byte: u8,
}

#[derive(Default)]
pub struct Recovery {
    /// It waits here until the bus is free again, because the host may answer it with `FE`.
    stalled_frame: Option<StalledFrame>,
    retry_wait: Option<RetryWait>,
    /// The host's last byte, if that was an argument.
    last_argument: Option<ReceivedArgument>,
    /// A stall may have made the host think that its last byte failed.
    host_may_retry: bool,
}

impl Recovery {
    pub fn send_stalled(&mut self, frame: StalledFrame, now: Instant) {
        self.stalled_frame = Some(frame);
        if frame.origin != Origin::Fifo {
            self.await_retry(false, now);
        }
    }

    pub fn receive_stalled(&mut self, now: Instant) {
        self.await_retry(true, now);
    }

    pub fn lines_went_unread(&mut self, now: Instant) {
        self.await_retry(false, now);
    }

    /// The host has sent a good byte other than `FE`, so it has not given up on us.
    pub fn received(&mut self, byte: u8, argument_of: Option<u8>, late: bool) {
        let last_argument = argument_of.map(|command| ReceivedArgument { command, byte });
        *self = Self { last_argument, host_may_retry: late, ..Self::default() };
    }

    /// The host saw the frame fail and has kept its prefix, so only that byte goes again.
    pub fn resend_requested(&mut self) {
        self.stalled_frame = None;
    }

    /// The command that `byte` belongs to, if it may be a retry of an argument that we have taken.
    pub fn retried_command(&self, byte: u8) -> Option<u8> {
        let last = self.last_argument?;
        (self.host_may_retry && last.byte == byte).then_some(last.command)
    }

    pub fn has_stalled_frame(&self) -> bool {
        self.stalled_frame.is_some()
    }

    /// Whether the host may have a byte that still counts as unsent.
    pub fn is_in_doubt(&self) -> bool {
        self.stalled_frame.is_some_and(|frame| frame.stall == SendStall::Undecidable)
    }

    pub fn take_stalled_frame(&mut self) -> Option<StalledFrame> {
        self.stalled_frame.take()
    }

    pub fn take_expired_retry_wait(&mut self, now: Instant) -> Option<RetryWait> {
        self.retry_wait.take_if(|wait| wait.until <= now)
    }

    fn await_retry(&mut self, lost_host_byte: bool, now: Instant) {
        let lost_earlier = self.retry_wait.is_some_and(|wait| wait.lost_host_byte);
        self.host_may_retry = true;
        self.retry_wait = Some(RetryWait {
            until: now + RETRY_TIMEOUT,
            lost_host_byte: lost_host_byte || lost_earlier,
        });
    }
}

#[cfg(test)]
mod tests {
    use crate::key::Key::{ArrowUp, KeyA, ShiftLeft};
    use crate::keyboard::Notice;
    use crate::keyboard::test_pc::TestPc;
    use crate::port::Device;
    use crate::port::SendStall::{Abandoned, Undecidable};

    #[test]
    fn an_abandoned_code_starts_again_from_its_prefix() {
        let mut pc = TestPc::ready();
        pc.press_unread(ArrowUp);
        assert_eq!(pc.read_some(1), "E0");
        pc.keyboard.send_stalled(Abandoned, pc.now);
        assert_eq!(pc.read(), "E0 75");
        assert_eq!(pc.notices(), []);
    }

    #[test]
    fn a_host_that_answers_fe_gets_only_that_byte() {
        let mut pc = TestPc::ready();
        pc.press_unread(ArrowUp);
        assert_eq!(pc.read_some(1), "E0");
        pc.keyboard.send_stalled(Undecidable, pc.now);
        assert_eq!(pc.send("FE"), "75");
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
    fn scanning_comes_back_if_the_host_does_not_retry_a_lost_byte() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F5"), "FA");
        pc.keyboard.receive_stalled(pc.now);
        assert_eq!(pc.press(KeyA), "");
        assert_eq!(pc.wait(999), "");
        assert_eq!(pc.wait(1), "1C");
        assert_eq!(pc.notices(), [Notice::CommandLost, Notice::ScanningResumed]);
    }
}
