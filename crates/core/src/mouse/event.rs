//! What goes into a mouse, and what one packet says.

use super::{Buttons, MouseLossCause};

/// A movement in counts: `x` rightwards, `y` downwards, and `wheel` in notches away from the user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Motion {
    pub x: i32,
    pub y: i32,
    pub wheel: i32,
}

impl Motion {
    pub const NONE: Self = Self { x: 0, y: 0, wheel: 0 };

    pub fn is_none(self) -> bool {
        self == Self::NONE
    }

    /// The length of the longer axis.
    pub fn counts(self) -> u32 {
        self.x.unsigned_abs().max(self.y.unsigned_abs())
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            x: self.x.saturating_add(other.x),
            y: self.y.saturating_add(other.y),
            wheel: self.wheel.saturating_add(other.wheel),
        }
    }

    /// What is left after `part`, which must lie between nothing and `self`.
    pub(super) fn minus(self, part: Self) -> Self {
        Self { x: self.x - part.x, y: self.y - part.y, wheel: self.wheel - part.wheel }
    }

    /// As much of the motion as fits into a packet with these limits.
    pub(super) fn limited(self, counts: i32, notches: i32) -> Self {
        let [x, y] = [self.x, self.y].map(|axis| axis.clamp(-counts, counts));
        Self { x, y, wheel: self.wheel.clamp(-notches, notches) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MouseEvent {
    /// Motion from a hand, which corrects itself. What the packets cannot carry soon is dropped.
    Move(Motion),
    /// Motion from a program, which cannot see the pointer. Every count is sent, however long that
    /// takes.
    ExactMove(Motion),
    /// The buttons that all sources together hold from now on.
    Hold(Buttons),
    /// Drops the waiting input, since it would reach the PC on the wrong side of a key. The sources
    /// hold these buttons, and of those only the ones that the PC has down stay down.
    Drop(Buttons),
}

impl MouseEvent {
    /// Whether the event must keep its place among the keys.
    pub fn keeps_order(self) -> bool {
        !matches!(self, Self::Move(Motion { wheel: 0, .. }))
    }

    /// Why input is lost, if this event makes the queue drop some.
    pub(super) fn loss_cause(self) -> MouseLossCause {
        match self {
            Self::Move(_) => MouseLossCause::TooFast,
            Self::ExactMove(_) | Self::Hold(_) => MouseLossCause::Overrun,
            Self::Drop(_) => MouseLossCause::OutOfOrder,
        }
    }
}

/// The content of one packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub motion: Motion,
    pub buttons: Buttons,
}

/// A factor for all motion but the wheel's. It is a whole number, because a Pi Zero has slow floats
/// and the remainder must be exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Speed {
    pub thousandths: u32,
}

impl Speed {
    pub const NORMAL: Self = Self { thousandths: 1000 };
}
