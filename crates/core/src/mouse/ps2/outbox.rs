//! The messages on their way to the host, and what its `FE` asks for.

use super::MouseId;
use super::parser::RESEND;
use crate::mouse::{Buttons, Report};
use crate::time::{Duration, Instant, millis};
use crate::wire::BusStatus;

/// An `FE` before the bus has been free this long comes from the controller, which wants one byte.
/// A later one comes from the driver, which wants the whole message. The time is our choice.
const CONTROLLER_RESEND_TIME: Duration = millis(5);
/// If two readings of the lines are further apart, the host may not have held the bus all the
/// while.
const MAX_READING_INTERVAL: Duration = millis(3);

#[derive(Clone, Copy, Debug)]
pub struct Packet {
    pub report: Report,
    pub buttons_before: Buttons,
    /// A stall has hit the packet. Its rest is sent only to keep the driver's count.
    pub is_spoilt: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Content {
    Reply,
    Id(MouseId),
    TestResult,
    /// Our `FE` for a damaged byte. It is never sent again, or both sides could ask for ever.
    ResendRequest,
    Packet(Packet),
}

#[derive(Clone, Debug)]
pub struct Message {
    bytes: heapless::Vec<u8, 4>,
    /// How many bytes the host has.
    pub sent: usize,
    pub content: Content,
}

impl Message {
    pub fn new(bytes: &[u8], content: Content) -> Self {
        Self { bytes: bytes.iter().copied().collect(), sent: 0, content }
    }

    pub fn reply(bytes: &[u8]) -> Self {
        Self::new(bytes, Content::Reply)
    }

    pub fn id(id: MouseId) -> Self {
        Self::new(&[id as u8], Content::Id(id))
    }

    pub fn test_result() -> Self {
        Self::new(&[0xAA, MouseId::Plain as u8], Content::TestResult)
    }

    pub fn next_byte(&self) -> u8 {
        self.bytes[self.sent]
    }

    pub fn is_at_last_byte(&self) -> bool {
        self.sent + 1 == self.bytes.len()
    }

    pub fn is_whole(&self) -> bool {
        self.sent == self.bytes.len()
    }

    pub fn packet(&self) -> Option<Packet> {
        if let Content::Packet(packet) = self.content { Some(packet) } else { None }
    }
}

/// What an `FE` would mean for the last byte that went out.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum LastByteAge {
    /// The controller may yet ask for the byte again.
    Unconfirmed,
    /// The controller has had its chance, but an `FE` would still be about this byte alone.
    Kept,
    /// An `FE` would come from the driver, and ask for the whole message.
    #[default]
    Old,
}

/// Whether the next byte is one that the host has missed. An `FE` then needs no more action.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Repeat {
    #[default]
    No,
    /// The byte's frame was cut short or stalled.
    AfterFailure,
    /// The host has asked for the byte with `FE`, and waits for it as for a reply.
    OnRequest,
}

#[derive(Default)]
pub struct Outbox {
    /// The unsent messages: at most our `FE`, one that was asked for again, `FA`, its data and a
    /// self test's result.
    waiting: heapless::Deque<Message, 5>,
    /// The message of the last byte that went out.
    last: Option<Message>,
    last_byte: LastByteAge,
    repeat: Repeat,
    /// The time since the last frame, without the time in which the host was seen to hold the bus.
    idle_time: Duration,
    watched_at: Instant,
}

impl Outbox {
    pub fn push(&mut self, message: Message) {
        // There is always room, because each command empties the outbox first.
        let _ = self.waiting.push_back(message);
    }

    /// Asks the host for its damaged byte again. What is unsent is kept.
    pub fn request_resend(&mut self) {
        if !matches!(self.next().map(|message| message.content), Some(Content::ResendRequest)) {
            let _ = self.waiting.push_front(Message::new(&[RESEND], Content::ResendRequest));
        }
    }

    /// Forgets every message, sent or not.
    pub fn clear(&mut self) {
        *self = Self { watched_at: self.watched_at, ..Self::default() };
    }

    pub fn next(&self) -> Option<&Message> {
        self.waiting.front()
    }

    pub fn next_is_repeat(&self) -> bool {
        self.repeat != Repeat::No
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether nothing waits, and the controller can no longer ask for the last byte again.
    pub fn is_settled(&self) -> bool {
        self.is_empty() && self.last_byte != LastByteAge::Unconfirmed
    }

    pub fn has_id(&self) -> bool {
        self.waiting.iter().any(|message| matches!(message.content, Content::Id(_)))
    }

    pub fn has_test_result(&self) -> bool {
        self.waiting.iter().any(|message| matches!(message.content, Content::TestResult))
    }

    pub fn unfinished_packet(&self) -> Option<Packet> {
        self.waiting.iter().find_map(Message::packet)
    }

    /// The packet whose last byte the controller may yet ask for.
    pub fn unconfirmed_packet(&self) -> Option<Packet> {
        self.last.as_ref()?.packet().filter(|_| self.last_byte == LastByteAge::Unconfirmed)
    }

    pub fn spoil_packet(&mut self) {
        for message in self.waiting.iter_mut().chain(&mut self.last) {
            if let Content::Packet(packet) = &mut message.content {
                packet.is_spoilt = true;
            }
        }
    }

    pub fn frame_ended(&mut self, now: Instant) {
        (self.idle_time, self.watched_at) = (Duration::ZERO, now);
    }

    /// For how long the host has been waiting for a reply.
    pub fn reply_delay(&self) -> Option<Duration> {
        let is_reply = matches!(self.next()?.content, Content::Reply | Content::Id(_));
        (is_reply || self.repeat == Repeat::OnRequest).then_some(self.idle_time)
    }

    pub fn watch_bus(&mut self, bus: BusStatus, now: Instant) {
        let elapsed = now - core::mem::replace(&mut self.watched_at, now);
        if !self.is_empty() && (!bus.is_blocked() || elapsed > MAX_READING_INTERVAL) {
            self.idle_time += elapsed;
        }
        if bus.has_been_free_for(CONTROLLER_RESEND_TIME) {
            self.last_byte = LastByteAge::Old;
            if self.is_empty() {
                self.repeat = Repeat::No;
            }
        } else if bus.host_kept_last_byte() {
            self.last_byte = self.last_byte.max(LastByteAge::Kept);
        }
    }

    /// Counts the next byte as sent, and returns its message.
    pub fn advance(&mut self, now: Instant) -> Option<Message> {
        let message = self.waiting.front_mut()?;
        message.sent += 1;
        let message = message.clone();
        if message.is_whole() {
            self.waiting.pop_front();
        }
        if !matches!(message.content, Content::ResendRequest) {
            (self.last, self.last_byte) = (Some(message.clone()), LastByteAge::Unconfirmed);
            self.repeat = Repeat::No;
        }
        self.frame_ended(now);
        Some(message)
    }

    /// Skips the next byte, because the controller has made one up in its place. Nobody can ask for
    /// that one again.
    pub fn skip_byte(&mut self, now: Instant) {
        self.advance(now);
        (self.last, self.last_byte) = (None, LastByteAge::Old);
    }

    /// Notes that a frame was cut short or stalled. Only its byte goes again, because a driver
    /// never sees the failure and keeps counting.
    pub fn send_failed(&mut self) {
        self.repeat = self.repeat.max(Repeat::AfterFailure);
    }

    /// Obeys the host's `FE`.
    pub fn resend(&mut self) {
        // If we still owe our own `FE`, the host has repeated its damaged byte without waiting for it.
        self.waiting.retain(|message| !matches!(message.content, Content::ResendRequest));
        if self.next_is_repeat() {
            self.repeat = if self.is_empty() { Repeat::AfterFailure } else { Repeat::OnRequest };
            return;
        }
        let Some(last) = &self.last else { return };
        self.repeat = Repeat::OnRequest;
        match self.waiting.front_mut() {
            Some(unfinished) if !last.is_whole() => unfinished.sent = last.sent - 1,
            _ => {
                let sent = if self.last_byte == LastByteAge::Old { 0 } else { last.sent - 1 };
                let _ = self.waiting.push_front(Message { sent, ..last.clone() });
            }
        }
    }
}
