//! What the engine runs on: GPIO lines, or the simulated PC.

use std::sync::Arc;

use crate::config::Config;
use crate::engine::{Engine, Link};
use crate::hub::{Hub, PcStatus};
use crate::linux::bus::Bus;
use crate::linux::clock;
use crate::linux::realtime::{Board, RealPort};
use crate::sim::{ACCESS_COST, LivePc};
use crate::time::{Duration, Instant};
use crate::wire::{Clock, Machine};

pub enum AnyBoard {
    Real(Box<RealPort<Bus>>),
    Simulated(Box<LivePc>),
}

impl AnyBoard {
    /// Switches a simulated PC on, and shows its screen in the status.
    pub fn simulated(config: &Config, hub: &Hub) -> anyhow::Result<Self> {
        let pc = LivePc::new(config, clock::now())?;
        let monitor = pc.monitor();
        let look = move || PcStatus { screen: monitor.screen(), held: monitor.held() };
        hub.update_facts(|facts| facts.pc = Some(Arc::new(look)));
        Ok(Self::Simulated(Box::new(pc)))
    }
}

impl Board for AnyBoard {
    fn measure(&mut self) -> (Machine, Instant) {
        match self {
            Self::Real(port) => port.measure(),
            Self::Simulated(pc) => (Machine { access_cost: ACCESS_COST, tick: None }, pc.now()),
        }
    }

    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration {
        match self {
            Self::Real(port) => port.advance(engine, link),
            Self::Simulated(pc) => pc.step(engine, link, clock::now()) - clock::now(),
        }
    }

    fn release(&mut self) {
        match self {
            Self::Real(port) => port.release(),
            Self::Simulated(pc) => pc.release(),
        }
    }
}
