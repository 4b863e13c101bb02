//! Linux's `ps2-gpio`: an interrupt on each falling edge, and no timer.

use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;

use super::{Bits, Controller, Event, HostFrame, RESEND};

const MIN_INTERVAL: Duration = micros(39);
const MAX_INTERVAL: Duration = micros(120);
const DEAF_AFTER_REQUEST: Duration = micros(59);
const REQUEST: Duration = micros(200);
const KERNEL_TICK: Duration = millis(1);

#[derive(Clone, Copy)]
struct Write {
    frame: HostFrame,
    for_cpu: bool,
    /// `None` while CLK is held low for the request.
    edges: Option<u8>,
}

pub struct Gpio {
    bits: Bits,
    write: Option<Write>,
    deaf_until: Instant,
    /// The end of the request, or the instant from which an edge is late.
    due: Instant,
}

impl Default for Gpio {
    fn default() -> Self {
        Self { bits: Bits::default(), write: None, deaf_until: Instant::ZERO, due: Instant::NEVER }
    }
}

impl Gpio {
    fn request(&mut self, now: Instant, frame: HostFrame, for_cpu: bool) {
        let tick = KERNEL_TICK.as_nanos() as u64;
        self.due = Instant::from_nanos((now + REQUEST).as_nanos().next_multiple_of(tick));
        self.write = Some(Write { frame, for_cpu, edges: None });
    }

    fn end_frame(&mut self, now: Instant, byte: Option<u8>) -> Option<Event> {
        (self.bits, self.due) = (Bits::default(), Instant::NEVER);
        if byte.is_none() {
            self.request(now, HostFrame::sound(RESEND), false);
        }
        byte.map(Event::Byte)
    }

    fn receive(&mut self, now: Instant, data: bool, late: bool) -> Option<Event> {
        let broken = if self.bits.count == 0 { data } else { late };
        self.bits.push(data);
        match self.bits.count {
            _ if broken => self.end_frame(now, None),
            11 => self.end_frame(now, self.bits.byte().filter(|_| data)),
            _ => None,
        }
    }

    fn send(&mut self, now: Instant, write: Write, data: bool, late: bool) -> Option<Event> {
        let edges = write.edges?;
        let line_control = edges == write.frame.last_edge();
        if (late && edges > 0) || (line_control && data) {
            self.request(now, write.frame, write.for_cpu);
        } else if line_control {
            (self.write, self.due) = (None, Instant::NEVER);
            return write.for_cpu.then_some(Event::Written(write.frame));
        } else {
            self.write = Some(Write { edges: Some(edges + 1), ..write });
        }
        None
    }
}

impl Controller for Gpio {
    fn drive(&self) -> Levels {
        match self.write {
            None => Levels::IDLE,
            Some(Write { edges: None, .. }) => Levels { clock: false, data: true },
            Some(Write { edges: Some(edges), frame, .. }) => {
                Levels { clock: true, data: frame.level_after(edges) }
            }
        }
    }

    fn due(&self) -> Instant {
        self.due
    }

    fn timer(&mut self, now: Instant, _held: bool) -> Option<Event> {
        self.due = Instant::NEVER;
        if let Some(Write { edges: edges @ None, .. }) = &mut self.write {
            *edges = Some(0);
            self.deaf_until = now + DEAF_AFTER_REQUEST;
        }
        None
    }

    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<Event> {
        if now < self.deaf_until {
            return None;
        }
        let late = self.due == Instant::NEVER;
        self.deaf_until = now + MIN_INTERVAL;
        self.due = now + MAX_INTERVAL + Duration::from_nanos(1);
        match self.write {
            Some(write) => self.send(now, write, data, late),
            None => self.receive(now, data, late),
        }
    }

    fn in_frame(&self) -> bool {
        self.due != Instant::NEVER || self.write.is_some_and(|write| write.edges == Some(0))
    }

    fn write(&mut self, now: Instant, frame: HostFrame) -> bool {
        let free = !self.in_frame();
        if free {
            self.request(now, frame, true);
        }
        free
    }

    fn withdraw(&mut self) {
        self.write.take_if(|write| write.for_cpu && write.edges == Some(0));
    }

    fn cut(&mut self, now: Instant) -> Option<Event> {
        if self.write.is_some() {
            return None;
        }
        if self.bits.count == 10 {
            return self.end_frame(now, self.bits.byte());
        }
        (self.bits, self.due) = (Bits::default(), Instant::NEVER);
        None
    }
}
