//! Linux's `ps2-gpio` driver, after `drivers/input/serio/ps2-gpio.c` of 2022 or later. It has an
//! interrupt on each falling edge and no timer, so it notices a broken frame only at the next edge.

use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::Levels;

use super::{Controller, ControllerEvent, FrameBits, HostFrame, RESEND};

/// The driver ignores a falling edge that comes sooner than this after the last one.
const MIN_INTERVAL: Duration = micros(39);
/// The driver gives up a frame whose next falling edge comes later than this.
const MAX_INTERVAL: Duration = micros(120);
/// The driver ignores an edge this soon after it has released CLK for a request to send.
const IGNORE_AFTER_REQUEST: Duration = micros(59);
/// The driver holds CLK low this long before it sends, rounded up to a kernel tick.
const REQUEST_HOLD: Duration = micros(200);
/// The tick of the PC's kernel. Our own choice: one that was built with `HZ=1000`.
const KERNEL_TICK: Duration = millis(1);

#[derive(Clone, Copy)]
struct PendingWrite {
    frame: HostFrame,
    /// The CPU has asked for this write. It is false for the driver's own `FE`.
    for_cpu: bool,
    /// The falling edges so far. `None` while CLK is still held low for the request.
    edges: Option<u8>,
}

pub struct Ps2Gpio {
    bits: FrameBits,
    write: Option<PendingWrite>,
    ignore_until: Instant,
    /// The end of the request to send, or the instant from which the next edge is late.
    due: Instant,
}

impl Default for Ps2Gpio {
    fn default() -> Self {
        Self {
            bits: FrameBits::default(),
            write: None,
            ignore_until: Instant::ZERO,
            due: Instant::NEVER,
        }
    }
}

impl Ps2Gpio {
    fn request(&mut self, now: Instant, frame: HostFrame, for_cpu: bool) {
        let tick = KERNEL_TICK.as_nanos() as u64;
        self.due = Instant::from_nanos((now + REQUEST_HOLD).as_nanos().next_multiple_of(tick));
        self.write = Some(PendingWrite { frame, for_cpu, edges: None });
    }

    /// Passes on the byte, or asks for it again if there is none.
    fn end_frame(&mut self, now: Instant, byte: Option<u8>) -> Option<ControllerEvent> {
        (self.bits, self.due) = (FrameBits::default(), Instant::NEVER);
        if byte.is_none() {
            self.request(now, HostFrame::valid(RESEND), false);
        }
        byte.map(ControllerEvent::Byte)
    }

    fn receive(&mut self, now: Instant, data: bool, late: bool) -> Option<ControllerEvent> {
        let broken = if self.bits.count == 0 { data } else { late };
        self.bits.push(data);
        match self.bits.count {
            _ if broken => self.end_frame(now, None),
            11 => self.end_frame(now, self.bits.byte().filter(|_| data)),
            _ => None,
        }
    }

    fn send(
        &mut self,
        now: Instant,
        write: PendingWrite,
        data: bool,
        late: bool,
    ) -> Option<ControllerEvent> {
        let edges = write.edges?;
        let line_control = edges == write.frame.last_edge();
        if (late && edges > 0) || (line_control && data) {
            self.request(now, write.frame, write.for_cpu);
        } else if line_control {
            (self.write, self.due) = (None, Instant::NEVER);
            return write.for_cpu.then_some(ControllerEvent::Written(write.frame));
        } else {
            self.write = Some(PendingWrite { edges: Some(edges + 1), ..write });
        }
        None
    }
}

impl Controller for Ps2Gpio {
    fn drive(&self) -> Levels {
        match self.write {
            None => Levels::IDLE,
            Some(PendingWrite { edges: None, .. }) => Levels { clock: false, data: true },
            Some(PendingWrite { edges: Some(edges), frame, .. }) => {
                Levels { clock: true, data: frame.level_after(edges) }
            }
        }
    }

    fn due(&self) -> Instant {
        self.due
    }

    fn timer(&mut self, now: Instant, _held: bool) -> Option<ControllerEvent> {
        self.due = Instant::NEVER;
        if let Some(PendingWrite { edges: edges @ None, .. }) = &mut self.write {
            *edges = Some(0);
            self.ignore_until = now + IGNORE_AFTER_REQUEST;
        }
        None
    }

    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<ControllerEvent> {
        if now < self.ignore_until {
            return None;
        }
        let late = self.due == Instant::NEVER;
        self.ignore_until = now + MIN_INTERVAL;
        self.due = now + MAX_INTERVAL + Duration::from_nanos(1);
        match self.write {
            Some(write) => self.send(now, write, data, late),
            None => self.receive(now, data, late),
        }
    }

    fn is_in_frame(&self) -> bool {
        self.due != Instant::NEVER || self.write.is_some_and(|write| write.edges == Some(0))
    }

    fn write(&mut self, now: Instant, frame: HostFrame) -> bool {
        let free = !self.is_in_frame();
        if free {
            self.request(now, frame, true);
        }
        free
    }

    fn cancel_write(&mut self) {
        self.write.take_if(|write| write.for_cpu && write.edges == Some(0));
    }

    fn cut(&mut self, now: Instant) -> Option<ControllerEvent> {
        if self.write.is_some() {
            return None;
        }
        if self.bits.count == 10 {
            return self.end_frame(now, self.bits.byte());
        }
        (self.bits, self.due) = (FrameBits::default(), Instant::NEVER);
        None
    }
}
