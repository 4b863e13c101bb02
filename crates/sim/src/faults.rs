//! What can be made to go wrong in a frame that is yet to come.

use ps2kbd_core::time::Duration;
use ps2kbd_core::wire::Direction;

/// Where in the keyboard's making of an edge the thread loses the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// After its last check, and before the edge.
    Before,
    /// After the edge, and before it can read the time.
    Inside,
    /// After it has timed the edge. Its next action comes no sooner than the stall's length later.
    After,
}

/// An edge of the clock. Each kind is counted from 1 in its frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockEdge {
    Falling(u32),
    Rising(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Stall(Side, Duration),
    /// The host pulls CLK low for this long, just after the edge.
    Cut(Duration),
    /// The host misreads DATA at the edge.
    Misread,
}

/// A point of a frame to come. Frame 1 is the next in that direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub direction: Direction,
    pub frame: u32,
    pub edge: ClockEdge,
}

impl Place {
    /// A falling edge of a frame from the keyboard.
    pub fn sending(frame: u32, edge: u32) -> Self {
        Self { direction: Direction::ToHost, frame, edge: ClockEdge::Falling(edge) }
    }

    /// A falling edge of a frame from the host.
    pub fn receiving(frame: u32, edge: u32) -> Self {
        Self { direction: Direction::FromHost, ..Self::sending(frame, edge) }
    }
}

/// Asked at each frame's start whether to stall: how long after that start, and for how long.
pub type StallHook = Box<dyn FnMut(Direction) -> Option<(Duration, Duration)> + Send>;

#[derive(Default)]
pub struct FaultPlan {
    /// A fault whose frame is 0 belongs to the frame in flight.
    planned: Vec<(Place, Fault)>,
    pub hook: Option<StallHook>,
}

impl FaultPlan {
    pub fn plan(&mut self, position: Place, fault: Fault) {
        self.planned.push((position, fault));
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
        let here = |(position, _): &&(Place, Fault)| position.frame == 0 && position.edge == edge;
        self.planned.iter().filter(here).map(|&(_, fault)| fault).collect()
    }
}
