//! What the engine runs on: GPIO lines, or the simulated PC.

use std::sync::Arc;

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Engine, Link};
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Clock, MachineTiming};
use ps2kbd_sim::{ACCESS_COST, LivePc};

use crate::hub::{Hub, PcStatus};
use crate::linux::bus::Bus;
use crate::linux::clock;
use crate::linux::realtime::{Board, RealPort};

pub enum AnyBoard {
    Real(Box<RealPort<Bus>>),
    Simulated(Box<LivePc>),
}

impl AnyBoard {
    /// Switches a simulated PC on, and shows its screen in the status.
    pub fn simulated(config: &Config, hub: &Hub) -> anyhow::Result<Self> {
        let pc = LivePc::new(config, clock::now());
        let monitor = pc.monitor();
        let look = move || PcStatus { screen: monitor.screen(), held: monitor.held() };
        hub.update_facts(|facts| facts.pc = Some(Arc::new(look)));
        Ok(Self::Simulated(Box::new(pc)))
    }
}

impl Board for AnyBoard {
    fn measure(&mut self) -> (MachineTiming, Instant) {
        match self {
            Self::Real(port) => port.measure(),
            Self::Simulated(pc) => {
                (MachineTiming { access_cost: ACCESS_COST, tick: None }, pc.now())
            }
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
