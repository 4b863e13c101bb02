//! Which byte goes out next: a complaint, a byte asked for again, the self test's result, a reply
//! or a key, in that order.

use super::startup::Phase;
use super::{Keyboard, Meaning};
use crate::time::Instant;

const RESEND: u8 = 0xFE;
const TEST_PASSED: u8 = 0xAA;
const TEST_FAILED: u8 = 0xFC;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Plain(u8),
    /// Our own `FE`.
    TextError,
    /// The first ID byte or the set number. Hosts run these through their key decoder.
    Number(u8),
    SecondId(u8),
}

impl Reply {
    pub const ACK: Self = Self::Plain(0xFA);

    fn byte(self) -> u8 {
        match self {
            Self::TextError => RESEND,
            Self::Plain(byte) | Self::Number(byte) | Self::SecondId(byte) => byte,
        }
    }
}

/// Where an outgoing byte comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Complaint,
    Again(Reply),
    TestResult(Reply),
    Reply(Reply),
    Fifo,
}

/// How long the bus must have been idle before a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    Key,
    Reply,
    SecondId,
}

#[derive(Clone, Copy, Debug)]
pub struct Outgoing {
    pub byte: u8,
    pub meaning: Meaning,
    pub urgency: Urgency,
    /// On a sequence's first byte: when the source saw the event.
    pub stamp: Option<Instant>,
    pub(super) source: Source,
}

#[derive(Default)]
pub struct Outbox {
    /// A damaged byte has come, and our `FE` has not gone.
    complaint: bool,
    replies: heapless::Deque<Reply, 3>,
    /// What `FE` would ask for, and whether it has.
    last: Option<Source>,
    again: bool,
    /// A frame that did not end well. `FE` means its byte, which is still to be sent.
    pub cut_short: Option<Source>,
}

impl Outbox {
    pub fn reply(&mut self, reply: Reply) {
        // The longest reply is FA and two ID bytes, and each host byte discards the one before.
        let _ = self.replies.push_back(reply);
    }

    /// A new host byte. A key byte that was asked for again stays in the FIFO, behind the new reply.
    pub fn discard_reply(&mut self) {
        if self.again {
            self.forget_key_byte();
        }
        *self = Self { last: self.last, ..Self::default() };
    }

    /// The FIFO has moved back, so its last byte is going to be sent again as it is.
    pub fn forget_key_byte(&mut self) {
        self.last.take_if(|&mut last| last == Source::Fifo);
    }
}

impl Keyboard {
    pub fn next_byte(&self) -> Option<Outgoing> {
        let source = self.next_source()?;
        let reply = match source {
            Source::Fifo => {
                let entry = self.queue.fifo.front()?;
                let urgency = if self.outbox.again { Urgency::Reply } else { Urgency::Key };
                let (byte, meaning, stamp) = (entry.next_byte(), entry.meaning(), entry.stamp);
                return Some(Outgoing { byte, meaning, urgency, stamp, source });
            }
            Source::Complaint => Reply::TextError,
            Source::Again(reply) | Source::TestResult(reply) | Source::Reply(reply) => reply,
        };
        let in_id = |reply: &Reply| matches!(reply, Reply::SecondId(_));
        let urgency = if in_id(&reply) || self.outbox.replies.front().is_some_and(in_id) {
            Urgency::SecondId
        } else {
            Urgency::Reply
        };
        Some(Outgoing { byte: reply.byte(), meaning: Meaning::Reply, urgency, stamp: None, source })
    }

    fn next_source(&self) -> Option<Source> {
        let outbox = &self.outbox;
        let has_key = self.queue.fifo.front().is_some();
        let again = outbox.last.filter(|&last| outbox.again && (last != Source::Fifo || has_key));
        if outbox.complaint {
            Some(Source::Complaint)
        } else if again.is_some() {
            again
        } else if let Phase::Result { passed, .. } = self.phase {
            Some(Source::TestResult(Reply::Plain(if passed { TEST_PASSED } else { TEST_FAILED })))
        } else if let Some(&reply) = outbox.replies.front() {
            Some(Source::Reply(reply))
        } else {
            (has_key && !self.awaits_argument()).then_some(Source::Fifo)
        }
    }

    /// The host has the byte.
    pub fn sent(&mut self, outgoing: &Outgoing, now: Instant) {
        let source = outgoing.source;
        match source {
            Source::Complaint => self.outbox.complaint = false,
            Source::Again(_) => {}
            Source::TestResult(_) => self.result_sent(now),
            Source::Reply(_) => drop(self.outbox.replies.pop_front()),
            Source::Fifo => self.key_byte_sent(now),
        }
        let behaviour = self.settings.behaviour;
        let reply = match source {
            Source::Fifo => None,
            Source::Complaint => Some(Reply::TextError),
            Source::Again(reply) | Source::TestResult(reply) | Source::Reply(reply) => Some(reply),
        };
        let uses_up_prefix = match reply {
            Some(Reply::Number(_) | Reply::SecondId(_)) => behaviour.prefix_again_after_id,
            Some(Reply::ACK) => behaviour.prefix_again_after_ack,
            _ => false,
        };
        if uses_up_prefix {
            self.queue.fifo.restart_prefix();
        }
        if reply != Some(Reply::TextError) || behaviour.resend_own_resend {
            self.outbox.last = Some(reply.map_or(Source::Fifo, Source::Again));
            (self.outbox.again, self.outbox.cut_short) = (false, None);
        }
        self.outbox.cut_short.take_if(|&mut cut| cut == source);
    }

    /// The host cut the frame short. Its byte goes again when the bus is free.
    pub fn aborted(&mut self, outgoing: &Outgoing) {
        self.outbox.cut_short = Some(outgoing.source);
    }

    /// A host byte had bad parity or framing. It changes nothing but that we ask for it again.
    pub fn receive_damaged(&mut self, now: Instant) {
        self.note_host_activity(now);
        self.outbox.complaint = true;
        if self.recovery.has_mishap() {
            // A late edge of ours took the byte's first bit.
            self.receive_stalled(now);
        }
    }

    /// The host has sent `FE`.
    pub(super) fn resend(&mut self) {
        self.reports.resends += 1;
        self.recovery.resend_asked();
        if self.outbox.cut_short.is_none() && !self.outbox.again {
            self.outbox.again =
                self.outbox.last != Some(Source::Fifo) || self.queue.fifo.step_back();
        }
    }
}
