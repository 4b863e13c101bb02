//! IBM's 8042, after the AT Technical Reference and the listing of ROM 1503033.

use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;

use super::{Bits, Controller, Event, HostFrame, RESEND};

#[derive(Clone, Copy)]
pub struct Timing {
    /// From the first falling edge to the 11th.
    frame: Duration,
    before_inhibit: Duration,
    least_inhibit: Duration,
    /// Each half of a request to send, and the inhibit after the line-control bit.
    pause: Duration,
    first_clock: Duration,
    next_clock: Duration,
    reply: Duration,
}

pub const FAST: Timing = Timing {
    frame: micros(1900),
    before_inhibit: micros(20),
    least_inhibit: micros(75),
    pause: micros(100),
    first_clock: millis(15),
    next_clock: micros(300),
    reply: millis(26),
};

pub const SLOW: Timing = Timing {
    frame: micros(2600),
    before_inhibit: micros(27),
    least_inhibit: micros(100),
    pause: micros(133),
    first_clock: millis(20),
    next_clock: micros(400),
    reply: millis(35),
};

#[derive(Clone, Copy)]
enum State {
    Listening,
    Receiving(Bits),
    /// The frame is over, and the inhibit is about to start.
    Received,
    Inhibiting,
    /// The inhibit goes on until the CPU reads the byte.
    Unread,
    ClockLow(HostFrame),
    BothLow(HostFrame),
    Sending(HostFrame, u8),
}

/// Who sent the byte whose reply is awaited.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Asker {
    Cpu,
    /// The controller, with `FE` after bad parity.
    Itself,
}

pub struct I8042 {
    timing: Timing,
    state: State,
    due: Instant,
    asker: Option<Asker>,
    wants_resend: bool,
    full: bool,
}

impl I8042 {
    pub fn new(timing: Timing) -> Self {
        let (state, due) = (State::Listening, Instant::NEVER);
        Self { timing, state, due, asker: None, wants_resend: false, full: false }
    }

    fn enter(&mut self, state: State, due: Instant) {
        (self.state, self.due) = (state, due);
    }

    fn listen(&mut self, now: Instant) {
        let due = if self.asker.is_some() { now + self.timing.reply } else { Instant::NEVER };
        self.enter(State::Listening, due);
    }

    fn request(&mut self, now: Instant, frame: HostFrame, asker: Asker) {
        self.asker = Some(asker);
        self.enter(State::ClockLow(frame), now + self.timing.pause);
    }

    fn made_up(&mut self) -> Event {
        self.full = true;
        match self.asker.take() {
            Some(Asker::Cpu) => Event::LostReply,
            _ => Event::LostByte,
        }
    }

    fn finish(&mut self, now: Instant, bits: Bits) -> Option<Event> {
        self.enter(State::Received, now + self.timing.before_inhibit);
        match (bits.byte(), self.asker) {
            (Some(byte), _) => {
                (self.asker, self.full) = (None, true);
                Some(Event::Byte(byte))
            }
            (None, None) => {
                self.wants_resend = true;
                None
            }
            (None, Some(_)) => Some(self.made_up()),
        }
    }
}

impl Controller for I8042 {
    fn drive(&self) -> Levels {
        match self.state {
            State::Listening | State::Receiving(_) | State::Received => Levels::IDLE,
            State::Inhibiting | State::Unread | State::ClockLow(_) => {
                Levels { clock: false, data: true }
            }
            State::BothLow(_) => Levels { clock: false, data: false },
            State::Sending(frame, edges) => Levels { clock: true, data: frame.level_after(edges) },
        }
    }

    fn due(&self) -> Instant {
        self.due
    }

    fn timer(&mut self, now: Instant, held: bool) -> Option<Event> {
        let timing = self.timing;
        match self.state {
            State::Listening if held => self.due = Instant::NEVER,
            State::Listening | State::Receiving(_) | State::Sending(..) => {
                self.enter(State::Inhibiting, now + timing.least_inhibit);
                return Some(self.made_up());
            }
            State::Received if self.wants_resend => {
                self.wants_resend = false;
                self.request(now, HostFrame::sound(RESEND), Asker::Itself);
            }
            State::Received => self.enter(State::Inhibiting, now + timing.least_inhibit),
            State::Inhibiting | State::Unread if self.full => {
                self.enter(State::Unread, Instant::NEVER);
            }
            State::Inhibiting | State::Unread => self.listen(now),
            State::ClockLow(frame) => self.enter(State::BothLow(frame), now + timing.pause),
            State::BothLow(frame) => self.enter(State::Sending(frame, 0), now + timing.first_clock),
        }
        None
    }

    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<Event> {
        if let State::Listening = self.state {
            self.enter(State::Receiving(Bits::default()), now + self.timing.frame);
        }
        match self.state {
            State::Receiving(mut bits) => {
                bits.push(data);
                if bits.count == 11 {
                    return self.finish(now, bits);
                }
                self.state = State::Receiving(bits);
            }
            State::Sending(frame, edges) if edges < frame.last_edge() => {
                self.enter(State::Sending(frame, edges + 1), now + self.timing.next_clock);
            }
            _ => {}
        }
        None
    }

    fn data_rose(&mut self, now: Instant) -> Option<Event> {
        match self.state {
            State::Sending(frame, edges) if edges == frame.last_edge() => {
                self.enter(State::Inhibiting, now + self.timing.pause);
                (self.asker == Some(Asker::Cpu)).then_some(Event::Written(frame))
            }
            _ => None,
        }
    }

    fn in_frame(&self) -> bool {
        self.wants_resend
            || !matches!(
                self.state,
                State::Listening | State::Received | State::Inhibiting | State::Unread
            )
    }

    fn write(&mut self, now: Instant, frame: HostFrame) -> bool {
        let free = matches!(self.state, State::Listening) && self.asker != Some(Asker::Itself);
        if free {
            self.request(now, frame, Asker::Cpu);
        }
        free
    }

    fn emptied(&mut self, now: Instant) {
        self.full = false;
        if let State::Unread = self.state {
            self.listen(now);
        }
    }

    fn cut(&mut self, now: Instant) -> Option<Event> {
        match self.state {
            State::Receiving(bits) if bits.count == 10 => return self.finish(now, bits),
            State::Receiving(_) => self.listen(now),
            _ => {}
        }
        None
    }

    fn clock_freed(&mut self, now: Instant) {
        if let State::Listening = self.state {
            self.listen(now);
        }
    }
}
