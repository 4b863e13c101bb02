//! Faults to inject into future frames.

use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::Direction;

/// When the keyboard's thread loses the CPU, relative to a clock edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StallPoint {
    /// After the thread has last read the lines and the time, but before the edge.
    Before,
    /// After the edge, but before the thread has read the time.
    Inside,
    /// After the thread has read the edge's time. Its next action comes no sooner than the stall's
    /// length after the edge.
    After,
    /// This long after the edge, whatever the thread does then. The frame may be over.
    Later(Duration),
}

/// An edge of CLK. Falling and rising edges are each counted from 1 within a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockEdge {
    Falling(u32),
    Rising(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Stall(StallPoint, Duration),
    /// The host pulls CLK low for this long, just after the edge.
    Cut(Duration),
    /// The host misreads DATA at the edge.
    Misread,
}

/// One edge of a future frame. Frame 1 is the next frame in that direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FramePosition {
    pub direction: Direction,
    pub frame: u32,
    pub edge: ClockEdge,
}

impl FramePosition {
    /// A falling edge of a frame from the keyboard.
    pub fn sending(frame: u32, edge: u32) -> Self {
        Self { direction: Direction::ToHost, frame, edge: ClockEdge::Falling(edge) }
    }

    pub fn parity_bit(frame: u32) -> Self {
        Self::sending(frame, 10)
    }

    /// A falling edge of a frame from the host.
    pub fn receiving(frame: u32, edge: u32) -> Self {
        Self { direction: Direction::FromHost, ..Self::sending(frame, edge) }
    }
}

/// Called at the start of each frame. To stall it, return the delay from that start and the length.
pub type StallHook = Box<dyn FnMut(Direction) -> Option<(Duration, Duration)> + Send>;

/// The kernel's timer interrupt. It takes the CPU whenever the time is a multiple of its period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KernelTick {
    pub period: Duration,
    pub length: Duration,
}

/// The stalls whose time is known, and that the keyboard's thread has not reached yet.
#[derive(Default)]
pub struct StallQueue {
    /// The start and the length of each, with the earliest last.
    stalls: Vec<(Instant, Duration)>,
    /// The kernel's tick, with the time of the next one.
    tick: Option<(KernelTick, Instant)>,
}

impl StallQueue {
    pub fn add(&mut self, start: Instant, length: Duration) {
        let place = self.stalls.partition_point(|&(other, _)| other > start);
        self.stalls.insert(place, (start, length));
    }

    pub fn set_tick(&mut self, tick: KernelTick, now: Instant) {
        let next = now.as_nanos().next_multiple_of(tick.period.as_nanos() as u64);
        self.tick = Some((tick, Instant::from_nanos(next)));
    }

    /// Removes a stall that has begun by `time`.
    pub fn take(&mut self, time: Instant) -> Option<(Instant, Duration)> {
        self.stalls.pop_if(|(start, _)| *start <= time).or_else(|| {
            let (tick, next) = self.tick.as_mut().filter(|(_, next)| *next <= time)?;
            Some((std::mem::replace(next, *next + tick.period), tick.length))
        })
    }

    /// When a thread that wants to wake at `time` can run. The tick is too short to matter here.
    pub fn wake_up(&self, time: Instant) -> Instant {
        self.stalls.iter().rev().fold(time, |time, &(start, length)| {
            if start <= time { time.max(start + length) } else { time }
        })
    }
}

#[derive(Default)]
pub struct FaultPlan {
    /// The faults to come. Their frame numbers count down as frames begin, so 0 is the current
    /// frame.
    planned: Vec<(FramePosition, Fault)>,
}

impl FaultPlan {
    pub fn plan(&mut self, position: FramePosition, fault: Fault) {
        self.planned.push((position, fault));
    }

    /// Drops the faults whose frame has not come. Returns false if there were none.
    pub fn cancel(&mut self) -> bool {
        self.planned.drain(..).count() > 0
    }

    pub fn frame_begins(&mut self, direction: Direction) {
        for (position, _) in
            self.planned.iter_mut().filter(|(position, _)| position.direction == direction)
        {
            position.frame = position.frame.saturating_sub(1);
        }
    }

    pub fn frame_ended(&mut self) {
        self.planned.retain(|(position, _)| position.frame > 0);
    }

    pub fn at(&self, edge: ClockEdge) -> Vec<Fault> {
        let here =
            |(position, _): &&(FramePosition, Fault)| position.frame == 0 && position.edge == edge;
        self.planned.iter().filter(here).map(|&(_, fault)| fault).collect()
    }
}
