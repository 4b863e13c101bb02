//! What an engine runs on: lines on this machine's clock, or the simulated PC.

use ps2kbd_core::engine::{Engine, Link};
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Clock, Hardware, Levels, Lines, MachineTiming};
use ps2kbd_sim::{ACCESS_COST, LivePc};

use crate::linux::bus::GpioBus;
use crate::linux::{clock, scheduling};

pub trait Board {
    /// What a new engine must know, and the time.
    fn measure(&mut self) -> (MachineTiming, Instant);

    /// One step. Returns how long to sleep.
    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration;

    /// Lets both lines go high.
    fn release(&mut self);
}

impl<P: Hardware> Board for P {
    fn measure(&mut self) -> (MachineTiming, Instant) {
        let access_cost = measure_access_cost(self);
        (MachineTiming { access_cost, tick: scheduling::kernel_tick() }, self.now())
    }

    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration {
        engine.step(self, link) - self.now()
    }

    fn release(&mut self) {
        self.set_data(true);
        self.set_clock(true);
    }
}

/// Lines on the machine's own clock.
pub struct RealHardware<L: Lines>(pub L);

impl<L: Lines> Lines for RealHardware<L> {
    fn set_clock(&mut self, released: bool) {
        self.0.set_clock(released);
    }

    fn set_data(&mut self, released: bool) {
        self.0.set_data(released);
    }

    fn read(&mut self) -> Levels {
        self.0.read()
    }

    fn host_powered(&mut self) -> Option<bool> {
        self.0.host_powered()
    }
}

impl<L: Lines> Clock for RealHardware<L> {
    fn now(&mut self) -> Instant {
        clock::now()
    }

    fn spin_until(&mut self, deadline: Instant) {
        while clock::now() < deadline {}
    }
}

/// The median time of one access. It only reads, so the bus is not disturbed.
pub fn measure_access_cost(hardware: &mut impl Hardware) -> Duration {
    const BATCH: u32 = 8;
    let mut costs = [Duration::ZERO; 15];
    for cost in &mut costs {
        let start = hardware.now();
        for _ in 0..BATCH {
            hardware.read();
        }
        *cost = (hardware.now() - start) / BATCH;
    }
    costs.sort_unstable();
    costs[costs.len() / 2]
}

pub enum AnyBoard {
    Real(Box<RealHardware<GpioBus>>),
    Simulated(Box<LivePc>),
}

impl Board for AnyBoard {
    fn measure(&mut self) -> (MachineTiming, Instant) {
        match self {
            Self::Real(lines) => lines.measure(),
            Self::Simulated(pc) => {
                (MachineTiming { access_cost: ACCESS_COST, tick: None }, pc.now())
            }
        }
    }

    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration {
        match self {
            Self::Real(lines) => lines.advance(engine, link),
            Self::Simulated(pc) => pc.step(engine, link, clock::now()) - clock::now(),
        }
    }

    fn release(&mut self) {
        match self {
            Self::Real(lines) => lines.release(),
            Self::Simulated(pc) => pc.release(),
        }
    }
}
