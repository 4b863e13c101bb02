//! What an engine runs on: lines on this machine's clock, or the simulated PC.

use std::sync::Arc;

use ps2kbd_core::engine::{Engine, Link};
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{AccessCosts, Clock, Levels, Lines, MachineTiming, PortName};
use ps2kbd_sim::{DEFAULT_COSTS, LivePc};

use super::costs::{CostGauge, RecentCosts};
use crate::linux::bus::{BusPath, GpioBus, GpioPorts};
use crate::linux::{clock, scheduling};
use crate::protocol::RealtimeStatus;

pub trait Board {
    /// What a new engine must know, and the time. `realtime` says what the thread was granted, and
    /// gets what was measured.
    fn measure(&mut self, realtime: &mut RealtimeStatus) -> (MachineTiming, Instant);

    /// Takes one step, and returns how long to sleep.
    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration;

    /// Lets all lines go high.
    fn release(&mut self);
}

pub enum AnyBoard {
    Real(Box<RealHardware<GpioPorts>>),
    Simulated(Box<LivePc>),
}

impl Board for AnyBoard {
    fn measure(&mut self, realtime: &mut RealtimeStatus) -> (MachineTiming, Instant) {
        match self {
            Self::Real(lines) => lines.measure(realtime),
            Self::Simulated(pc) => {
                realtime.set_costs(DEFAULT_COSTS);
                (MachineTiming { costs: DEFAULT_COSTS, tick: None }, pc.now())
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
            Self::Simulated(pc) => pc.release_all(),
        }
    }
}

/// The costs change with the CPU's frequency. Our choice: a measurement then takes under 0.3% of
/// the slowest board's time.
const MEASURE_INTERVAL: Duration = millis(100);
/// A measurement takes up to 300 µs, and must not delay what the engine has planned.
const MIN_SLEEP_TO_MEASURE: Duration = micros(600);

pub trait BoardLines: Lines {
    /// Takes the fastest way to the lines that is safe now. `None` if they are not GPIO lines.
    fn choose_path(&mut self, is_realtime: bool) -> Option<BusPath>;
}

impl BoardLines for GpioBus {
    fn choose_path(&mut self, is_realtime: bool) -> Option<BusPath> {
        Some(self.choose_path(is_realtime))
    }
}

impl BoardLines for GpioPorts {
    fn choose_path(&mut self, is_realtime: bool) -> Option<BusPath> {
        Some(self.choose_path(is_realtime))
    }
}

pub struct RealHardware<L> {
    lines: L,
    pub gauge: Arc<CostGauge>,
    is_realtime: bool,
    path: Option<BusPath>,
    recent: RecentCosts,
    next_measurement: Instant,
}

impl<L: BoardLines> RealHardware<L> {
    pub fn new(lines: L) -> Self {
        Self {
            lines,
            gauge: Arc::default(),
            is_realtime: false,
            path: None,
            recent: RecentCosts::default(),
            next_measurement: Instant::ZERO,
        }
    }

    fn update_costs(&mut self) -> AccessCosts {
        let path = self.lines.choose_path(self.is_realtime);
        if std::mem::replace(&mut self.path, path) != path {
            self.recent = RecentCosts::default();
        }
        let costs = loop {
            let sample = AccessCosts::measure(self);
            if let Some(costs) = self.recent.add(sample) {
                break costs;
            }
        };
        self.gauge.store(costs, path);
        self.next_measurement = clock::now() + MEASURE_INTERVAL;
        costs
    }
}

impl<L: BoardLines> Board for RealHardware<L> {
    fn measure(&mut self, realtime: &mut RealtimeStatus) -> (MachineTiming, Instant) {
        self.is_realtime = realtime.priority.is_some();
        let machine = MachineTiming { costs: self.update_costs(), tick: scheduling::kernel_tick() };
        self.gauge.copy_to(realtime);
        realtime.tick_us = machine.tick.map(|tick| tick.as_micros() as u64);
        (machine, clock::now())
    }

    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration {
        let due = engine.step(self, link);
        let mut now = clock::now();
        if now >= self.next_measurement && due - now >= MIN_SLEEP_TO_MEASURE {
            engine.set_costs(self.update_costs());
            now = clock::now();
        }
        due - now
    }

    fn release(&mut self) {
        self.release_all();
    }
}

impl<L: Lines> Lines for RealHardware<L> {
    fn set_clock(&mut self, released: bool) {
        self.lines.set_clock(released);
    }

    fn set_data(&mut self, released: bool) {
        self.lines.set_data(released);
    }

    fn read(&mut self) -> Levels {
        self.lines.read()
    }

    fn select(&mut self, port: PortName) {
        self.lines.select(port);
    }

    fn host_powered(&mut self) -> Option<bool> {
        self.lines.host_powered()
    }
}

impl<L> Clock for RealHardware<L> {
    fn now(&mut self) -> Instant {
        clock::now()
    }

    fn spin_until(&mut self, deadline: Instant) -> Instant {
        loop {
            let now = clock::now();
            if now >= deadline {
                return now;
            }
        }
    }
}
