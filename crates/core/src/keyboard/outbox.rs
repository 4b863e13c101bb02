//! Holds the replies to the host, and chooses which byte goes out next.

use super::parser::RESEND;
use crate::port::Urgency;
use crate::profile::Behaviour;

const TEST_PASSED: u8 = 0xAA;
const TEST_FAILED: u8 = 0xFC;

/// A byte of ours that is not part of a key's sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReplyByte {
    /// A byte that no host takes for a scan code, such as `FA` or `EE`.
    Plain(u8),
    /// Our `FE`, which refuses the host's byte or asks for it again.
    ResendRequest,
    /// The first ID byte or the set number. To the host's controller it looks like a scan code.
    Value(u8),
    SecondId(u8),
}

impl ReplyByte {
    pub const ACK: Self = Self::Plain(0xFA);

    /// Whether the byte is part of the ID or the set number.
    pub fn is_data(self) -> bool {
        matches!(self, Self::Value(_) | Self::SecondId(_))
    }

    pub fn byte(self) -> u8 {
        match self {
            Self::ResendRequest => RESEND,
            Self::Plain(byte) | Self::Value(byte) | Self::SecondId(byte) => byte,
        }
    }
}

/// Which kind of byte goes out. The variants go from the highest priority to the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Our `FE`, because the host's byte was damaged.
    ResendRequest,
    /// A reply that the host has asked for again.
    Resend(ReplyByte),
    TestResult {
        passed: bool,
    },
    Reply(ReplyByte),
    /// A key's byte. If the host has asked for it again, it has the priority of `Resend`.
    Fifo,
}

impl Origin {
    /// The byte, unless it is in the FIFO.
    pub fn reply(self) -> Option<ReplyByte> {
        match self {
            Self::ResendRequest => Some(ReplyByte::ResendRequest),
            Self::Resend(reply) | Self::Reply(reply) => Some(reply),
            Self::TestResult { passed: true } => Some(ReplyByte::Plain(TEST_PASSED)),
            Self::TestResult { passed: false } => Some(ReplyByte::Plain(TEST_FAILED)),
            Self::Fifo => None,
        }
    }
}

/// What the start-up and the key queue have waiting to be sent.
#[derive(Clone, Copy, Debug)]
pub struct OtherBytes {
    /// Whether the self test passed, if its result has not been sent.
    pub test_result: Option<bool>,
    pub key_byte: bool,
    pub keys_must_wait: bool,
}

#[derive(Default)]
pub struct Outbox {
    behaviour: Behaviour,
    /// A damaged byte has come, and our `FE` for it has not been sent.
    owes_resend_request: bool,
    /// The unsent bytes of the reply. The longest is `FA` and two ID bytes.
    replies: heapless::Deque<ReplyByte, 3>,
    /// The byte to send if the host sends `FE`.
    last_sent: Option<Origin>,
    /// Our own `FE` has gone out since `last_sent`.
    last_was_resend_request: bool,
    /// The host has sent `FE`, and `last_sent` has not gone out again.
    resend_is_due: bool,
    /// The byte whose frame failed. It is still waiting, so an `FE` for it needs no other action.
    failed: Option<Origin>,
    /// How often the host has sent `FE`.
    pub resends: u64,
}

impl Outbox {
    pub fn new(behaviour: Behaviour) -> Self {
        Self { behaviour, ..Self::default() }
    }

    /// Forgets every byte, sent or not.
    pub fn clear(&mut self) {
        *self = Self { resends: self.resends, ..Self::new(self.behaviour) };
    }

    pub fn reply(&mut self, reply: ReplyByte) {
        // There is always room, because each byte from the host discards the reply before it.
        let _ = self.replies.push_back(reply);
    }

    pub fn reply_with_id(&mut self, id: &[u8]) {
        for (&byte, kind) in id.iter().zip([ReplyByte::Value, ReplyByte::SecondId]) {
            self.reply(kind(byte));
        }
    }

    /// Asks the host for its damaged byte again. An unsent reply is kept.
    pub fn request_resend(&mut self) {
        self.owes_resend_request = true;
    }

    /// Drops the rest of the last reply, because the host has sent a new byte. A key's byte that it
    /// had asked for again stays in the FIFO, and follows the new reply.
    pub fn discard_reply(&mut self) {
        if self.resend_is_due {
            self.forget_key_byte();
        }
        let last_sent = self.last_sent;
        self.clear();
        self.last_sent = last_sent;
    }

    pub fn has_unsent_data(&self) -> bool {
        self.replies.iter().any(|reply| reply.is_data())
            || (self.resend_is_due && self.last_was_data())
    }

    /// Drops the ID or the set number. The `FA` before it still goes.
    pub fn drop_unsent_data(&mut self) {
        self.replies.retain(|reply| !reply.is_data());
        self.forget_data_byte();
    }

    pub fn has_unsent_ack(&self) -> bool {
        self.replies.front() == Some(&ReplyByte::ACK)
    }

    /// Forgets every reply, sent or not. Unlike `discard_reply`, it leaves a key's byte as it is.
    pub fn forget_replies(&mut self) {
        self.replies.clear();
        self.owes_resend_request = false;
        for origin in [&mut self.last_sent, &mut self.failed] {
            origin.take_if(|&mut origin| origin != Origin::Fifo);
        }
        self.resend_is_due &= self.last_sent.is_some();
    }

    /// Forgets the last byte if the host could read it as a key. `FE` can then only get an `FA` or
    /// the like again, which does no harm twice.
    pub fn forget_scan_code(&mut self) {
        self.forget_data_byte();
        self.forget_key_byte();
    }

    fn forget_data_byte(&mut self) {
        if self.last_was_data() {
            self.last_sent = None;
        }
    }

    fn last_was_data(&self) -> bool {
        self.last_sent.and_then(Origin::reply).is_some_and(ReplyByte::is_data)
    }

    /// Forgets a key's byte after the FIFO has been rewound, so that `FE` does not rewind it
    /// further.
    pub fn forget_key_byte(&mut self) {
        self.last_sent.take_if(|&mut origin| origin == Origin::Fifo);
    }

    /// Obeys the host's `FE`.
    ///
    /// - `asks_for_replies`: this host may mean our own `FE`, and not the byte before it.
    /// - `may_refuse`: if the byte is gone, we may answer with `FE`.
    /// - `rewind_fifo` makes the last key byte the FIFO's next one, or returns false if it is gone.
    pub fn resend(
        &mut self,
        asks_for_replies: bool,
        may_refuse: bool,
        rewind_fifo: impl FnOnce() -> bool,
    ) {
        self.resends += 1;
        if self.failed.is_some() {
            return;
        }
        // If we still owe our own `FE`, the host has repeated its damaged byte without waiting for it.
        self.owes_resend_request = false;
        if asks_for_replies && self.last_was_resend_request {
            self.request_resend();
        } else if !self.resend_is_due {
            self.resend_is_due = match self.last_sent {
                Some(Origin::Fifo) => rewind_fifo(),
                other => other.is_some(),
            };
            // If the byte is gone and we do not answer, the host takes the next key's byte for it.
            self.owes_resend_request =
                may_refuse && !self.resend_is_due && !self.last_was_resend_request;
        }
    }

    /// Chooses the byte that goes out next.
    pub fn next(&self, other: OtherBytes) -> Option<Origin> {
        if self.owes_resend_request {
            Some(Origin::ResendRequest)
        } else if self.resend_is_due
            && let Some(origin) = self.last_sent
            && (origin != Origin::Fifo || other.key_byte)
        {
            Some(origin)
        } else if let Some(passed) = other.test_result {
            Some(Origin::TestResult { passed })
        } else if let Some(&reply) = self.replies.front() {
            Some(Origin::Reply(reply))
        } else {
            (other.key_byte && !other.keys_must_wait).then_some(Origin::Fifo)
        }
    }

    pub fn urgency(&self, origin: Origin) -> Urgency {
        let is_second_id = |reply: &ReplyByte| matches!(reply, ReplyByte::SecondId(_));
        match origin.reply() {
            None if self.resend_is_due => Urgency::Reply,
            None => Urgency::Normal,
            // A byte that goes ahead of a waiting second ID byte must hurry too.
            Some(reply)
                if is_second_id(&reply) || self.replies.front().is_some_and(is_second_id) =>
            {
                Urgency::Burst
            }
            Some(_) => Urgency::Reply,
        }
    }

    pub fn sent(&mut self, origin: Origin) {
        match origin {
            Origin::ResendRequest => self.owes_resend_request = false,
            Origin::Reply(_) => drop(self.replies.pop_front()),
            Origin::Resend(_) | Origin::TestResult { .. } | Origin::Fifo => {}
        }
        // `FE` after our own `FE` means the byte before it. Otherwise the two sides could send each
        // other `FE` for ever.
        let reply = origin.reply();
        self.last_was_resend_request = reply == Some(ReplyByte::ResendRequest);
        if !self.last_was_resend_request || self.behaviour.resend_own_resend {
            self.last_sent = Some(reply.map_or(Origin::Fifo, Origin::Resend));
            (self.resend_is_due, self.failed) = (false, None);
        }
        self.failed.take_if(|&mut failed| failed == origin);
    }

    /// Notes that a frame was cut short or stalled. Its byte goes again when the bus is free.
    pub fn send_failed(&mut self, origin: Origin) {
        self.failed = Some(origin);
    }
}

#[cfg(test)]
mod tests {
    use crate::key::Key::{ArrowUp, KeyA};
    use crate::keyboard::test_pc::TestPc;
    use crate::port::{Device, Urgency};
    use crate::profile::Profile;

    #[test]
    fn fe_gets_the_last_byte_again() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F2 FE"), "FA AB 83 83");
        assert_eq!(pc.tap(KeyA), "1C F0 1C");
        assert_eq!(pc.send("FE FE"), "1C 1C");
        assert_eq!(pc.keyboard.resends(), 3);
    }

    #[test]
    fn fe_for_a_byte_that_is_gone_gets_fe_once() {
        assert_eq!(TestPc::ready().send("FE FE"), "FE");
    }

    #[test]
    fn fe_after_our_own_fe_gets_the_byte_before_except_on_the_ht6547c() {
        assert_eq!(TestPc::ready().send("EE EF FE"), "EE FE EE");
        assert_eq!(TestPc::ready_as(Profile::Ht6547c).send("EE EF FE"), "EE FE FE");
    }

    #[test]
    fn fe_after_an_aborted_frame_gets_its_byte_once() {
        let mut pc = TestPc::ready();
        pc.write(0xF2);
        assert_eq!(pc.read_some(1), "FA");
        pc.keyboard.send_aborted();
        assert_eq!(pc.send("FE"), "AB 83");
    }

    #[test]
    fn a_new_command_discards_the_unsent_reply_but_a_damaged_byte_does_not() {
        let mut pc = TestPc::ready();
        pc.write(0xF2);
        assert_eq!(pc.send("EE"), "EE");
        pc.write(0xF2);
        pc.keyboard.received_damaged(0x00, pc.now);
        assert_eq!(pc.read(), "FE FA AB 83");
    }

    #[test]
    fn a_reply_goes_into_the_middle_of_a_key_and_the_id_brings_the_prefix_again() {
        for (command, bytes) in [("EE", "EE 75"), ("F2", "FA AB 83 E0 75")] {
            let mut pc = TestPc::ready();
            pc.press_unread(ArrowUp);
            assert_eq!(pc.read_some(1), "E0");
            assert_eq!(pc.send(command), bytes);
        }
    }

    #[test]
    fn the_second_id_byte_is_the_most_urgent() {
        let mut pc = TestPc::ready();
        pc.press_unread(KeyA);
        pc.write(0xF2);
        for (urgency, byte) in [
            (Urgency::Reply, "FA"),
            (Urgency::Reply, "AB"),
            (Urgency::Burst, "83"),
            (Urgency::Normal, "1C"),
        ] {
            assert_eq!(pc.keyboard.next_byte().unwrap().urgency, urgency);
            assert_eq!(pc.read_some(1), byte);
        }
    }
}
