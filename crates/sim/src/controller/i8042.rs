//! IBM's 8042. The behaviour and the times come from the AT Technical Reference and from A.
//! Tarpai's listing of ROM 1503033. The chip's real clock rate is unverified, so there are times
//! for both 8 MHz and 6 MHz.

use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;

use super::{Controller, ControllerEvent, FrameBits, HostFrame, RESEND};

#[derive(Clone, Copy)]
pub struct I8042Timing {
    /// The time-out from the first falling edge of a frame to the 11th.
    frame: Duration,
    /// The time from the 11th falling edge to the inhibit.
    before_inhibit: Duration,
    /// The shortest inhibit after a frame.
    min_inhibit: Duration,
    /// The time from CLK low to DATA low in a request to send, and from then to the release of CLK.
    /// It is also the inhibit after the line-control bit.
    request_step: Duration,
    /// The time-out from a request to send to the first falling edge.
    first_clock: Duration,
    /// The time-out for each later falling edge while sending.
    next_clock: Duration,
    /// The time-out for the keyboard's reply.
    reply: Duration,
}

pub const AT_8_MHZ: I8042Timing = I8042Timing {
    frame: micros(1900),
    before_inhibit: micros(20),
    min_inhibit: micros(75),
    request_step: micros(100),
    first_clock: millis(15),
    next_clock: micros(300),
    reply: millis(26),
};

pub const AT_6_MHZ: I8042Timing = I8042Timing {
    frame: micros(2600),
    before_inhibit: micros(27),
    min_inhibit: micros(100),
    request_step: micros(133),
    first_clock: millis(20),
    next_clock: micros(400),
    reply: millis(35),
};

#[derive(Clone, Copy)]
enum I8042State {
    Listening,
    Receiving(FrameBits),
    /// The frame is over, and the inhibit is about to start.
    Received,
    Inhibiting,
    /// The inhibit goes on until the CPU reads the byte.
    Unread,
    /// The first half of a request to send.
    ClockLow(HostFrame),
    /// The second half of a request to send.
    BothLow(HostFrame),
    /// The controller is sending, and has had this many falling edges.
    Sending(HostFrame, u8),
}

/// Who sent a byte to the keyboard.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WriteOrigin {
    Cpu,
    /// The controller, with `FE` after bad parity.
    Controller,
}

pub struct I8042 {
    timing: I8042Timing,
    state: I8042State,
    due: Instant,
    reply_due_to: Option<WriteOrigin>,
    wants_resend: bool,
    /// The CPU has not read the last byte yet.
    buffer_full: bool,
    dropped_silently: bool,
}

impl I8042 {
    pub fn new(timing: I8042Timing) -> Self {
        let (state, due) = (I8042State::Listening, Instant::NEVER);
        Self {
            timing,
            state,
            due,
            reply_due_to: None,
            wants_resend: false,
            buffer_full: false,
            dropped_silently: false,
        }
    }

    fn enter(&mut self, state: I8042State, due: Instant) {
        (self.state, self.due) = (state, due);
    }

    fn listen(&mut self, now: Instant) {
        let due =
            if self.reply_due_to.is_some() { now + self.timing.reply } else { Instant::NEVER };
        self.enter(I8042State::Listening, due);
    }

    fn request(&mut self, now: Instant, frame: HostFrame, reply_due_to: WriteOrigin) {
        self.reply_due_to = Some(reply_due_to);
        self.enter(I8042State::ClockLow(frame), now + self.timing.request_step);
    }

    fn make_up_error_byte(&mut self) -> ControllerEvent {
        self.buffer_full = true;
        match self.reply_due_to.take() {
            Some(WriteOrigin::Cpu) => ControllerEvent::LostReply,
            _ => ControllerEvent::LostByte,
        }
    }

    fn finish(&mut self, now: Instant, bits: FrameBits) -> Option<ControllerEvent> {
        self.enter(I8042State::Received, now + self.timing.before_inhibit);
        match (bits.byte(), self.reply_due_to) {
            (Some(byte), _) => {
                (self.reply_due_to, self.buffer_full) = (None, true);
                Some(ControllerEvent::Byte(byte))
            }
            (None, None) => {
                self.wants_resend = true;
                None
            }
            (None, Some(_)) => {
                self.dropped_silently = true;
                Some(self.make_up_error_byte())
            }
        }
    }
}

impl Controller for I8042 {
    fn drive(&self) -> Levels {
        match self.state {
            I8042State::Listening | I8042State::Receiving(_) | I8042State::Received => Levels::IDLE,
            I8042State::Inhibiting | I8042State::Unread | I8042State::ClockLow(_) => {
                Levels { clock: false, data: true }
            }
            I8042State::BothLow(_) => Levels { clock: false, data: false },
            I8042State::Sending(frame, edges) => {
                Levels { clock: true, data: frame.level_after(edges) }
            }
        }
    }

    fn due(&self) -> Instant {
        self.due
    }

    fn timer(&mut self, now: Instant, held: bool) -> Option<ControllerEvent> {
        let timing = self.timing;
        match self.state {
            I8042State::Listening if held => self.due = Instant::NEVER,
            I8042State::Listening | I8042State::Receiving(_) | I8042State::Sending(..) => {
                self.enter(I8042State::Inhibiting, now + timing.min_inhibit);
                return Some(self.make_up_error_byte());
            }
            I8042State::Received if self.wants_resend => {
                self.wants_resend = false;
                self.request(now, HostFrame::valid(RESEND), WriteOrigin::Controller);
            }
            I8042State::Received => self.enter(I8042State::Inhibiting, now + timing.min_inhibit),
            I8042State::Inhibiting | I8042State::Unread if self.buffer_full => {
                self.enter(I8042State::Unread, Instant::NEVER);
            }
            I8042State::Inhibiting | I8042State::Unread => self.listen(now),
            I8042State::ClockLow(frame) => {
                self.enter(I8042State::BothLow(frame), now + timing.request_step)
            }
            I8042State::BothLow(frame) => {
                self.enter(I8042State::Sending(frame, 0), now + timing.first_clock)
            }
        }
        None
    }

    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<ControllerEvent> {
        if let I8042State::Listening = self.state {
            self.enter(I8042State::Receiving(FrameBits::default()), now + self.timing.frame);
        }
        match self.state {
            I8042State::Receiving(mut bits) => {
                bits.push(data);
                if bits.count == 11 {
                    return self.finish(now, bits);
                }
                self.state = I8042State::Receiving(bits);
            }
            I8042State::Sending(frame, edges) if edges < frame.last_edge() => {
                self.enter(I8042State::Sending(frame, edges + 1), now + self.timing.next_clock);
            }
            _ => {}
        }
        None
    }

    fn data_rose(&mut self, now: Instant) -> Option<ControllerEvent> {
        match self.state {
            I8042State::Sending(frame, edges) if edges == frame.last_edge() => {
                self.enter(I8042State::Inhibiting, now + self.timing.request_step);
                (self.reply_due_to == Some(WriteOrigin::Cpu))
                    .then_some(ControllerEvent::Written(frame))
            }
            _ => None,
        }
    }

    fn is_in_frame(&self) -> bool {
        self.wants_resend
            || !matches!(
                self.state,
                I8042State::Listening
                    | I8042State::Received
                    | I8042State::Inhibiting
                    | I8042State::Unread
            )
    }

    /// The 8042 is busy during every frame, and until the CPU has read the byte. This is
    /// unverified.
    fn is_busy(&self) -> bool {
        !matches!(self.state, I8042State::Listening)
    }

    fn awaits_reply(&self) -> bool {
        self.reply_due_to.is_some() && self.due != Instant::NEVER
    }

    fn write(&mut self, now: Instant, frame: HostFrame) -> bool {
        let free = matches!(self.state, I8042State::Listening)
            && self.reply_due_to != Some(WriteOrigin::Controller);
        if free {
            self.request(now, frame, WriteOrigin::Cpu);
        }
        free
    }

    fn byte_was_read(&mut self, now: Instant) {
        self.buffer_full = false;
        if let I8042State::Unread = self.state {
            self.listen(now);
        }
    }

    fn cut(&mut self, now: Instant) -> Option<ControllerEvent> {
        match self.state {
            I8042State::Receiving(bits) if bits.count == 10 => return self.finish(now, bits),
            I8042State::Receiving(_) => self.listen(now),
            _ => {}
        }
        None
    }

    fn take_silent_drop(&mut self) -> bool {
        std::mem::take(&mut self.dropped_silently)
    }

    fn clock_released(&mut self, now: Instant) {
        if let I8042State::Listening = self.state {
            self.listen(now);
        }
    }
}
