//! The thread that runs the engine. It sleeps between frames and spins only inside them.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{io, thread};

use ps2kbd_core::engine::{Engine, EngineSettings, Link, Snapshot};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{Clock, Hardware, Levels, Lines, MachineTiming};
use serde::{Deserialize, Serialize};

use super::{clock, scheduling};

/// All of it is locked, so it is no larger than it need be.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 2 << 20 } else { 512 << 10 };
/// Waking another thread would stretch a shorter rest, so in a fast stream it is done less often.
const SHORT_REST: Duration = micros(100);
const MAX_UNPUBLISHED: u32 = 16;
const MAX_SLEEP: Duration = millis(100);

/// A link to other threads, which unpark this one when they have a command for it.
pub trait ThreadLink: Link {
    /// Called on the thread before it goes realtime.
    fn attach(&mut self) {}

    /// Called before the thread rests, and every few steps if it hardly does.
    fn publish(&mut self, _snapshot: &Snapshot) {}
}

/// What the thread was granted, and what it measured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Realtime {
    /// Under `SCHED_FIFO`.
    pub priority: Option<u8>,
    pub memory_locked: bool,
    pub cpu: Option<usize>,
    pub cpu_isolated: bool,
    pub deep_idle_held_off: bool,
    pub access_cost_ns: u64,
    pub tick_us: Option<u64>,
    /// What was refused, and what to do about it.
    pub warnings: Vec<String>,
}

/// Lines on the machine's own clock.
pub struct RealPort<L: Lines>(pub L);

impl<L: Lines> Lines for RealPort<L> {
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

impl<L: Lines> Clock for RealPort<L> {
    fn now(&mut self) -> Instant {
        clock::now()
    }

    fn spin_until(&mut self, deadline: Instant) {
        while clock::now() < deadline {}
    }
}

/// Gives the calling thread all that Linux allows of priority, a CPU and locked memory. The file
/// holds off deep idle while it is open.
pub fn go_realtime(cpu: Option<usize>) -> (Realtime, Option<File>) {
    let mut warnings = Vec::new();
    let mut granted = |what: &str, advice: &str, result: io::Result<()>| {
        result.map_err(|error| warnings.push(format!("cannot {what}: {error}; {advice}"))).is_ok()
    };
    let memory_locked = granted(
        "lock memory",
        "run as root, or with LimitMEMLOCK=infinity as the service does",
        scheduling::lock_memory(),
    );
    let mut pinned = None;
    granted(
        "pin the wire's thread to a CPU",
        "check `wire.cpu`",
        scheduling::pin_to_cpu(cpu).map(|cpu| pinned = Some(cpu)),
    );
    let mut awake = None;
    granted(
        "hold off deep idle states through /dev/cpu_dma_latency",
        "keys may start a little later",
        scheduling::hold_off_deep_idle().map(|file| awake = Some(file)),
    );
    let has_priority = granted(
        "get realtime priority",
        "frames will stall under load; run as root, or with LimitRTPRIO=99 as the service does",
        scheduling::set_fifo_priority(scheduling::PRIORITY),
    );
    let realtime = Realtime {
        priority: has_priority.then_some(scheduling::PRIORITY),
        memory_locked,
        cpu: pinned,
        cpu_isolated: pinned.is_some_and(|cpu| scheduling::isolated_cpus().contains(&cpu)),
        deep_idle_held_off: awake.is_some(),
        warnings,
        ..Realtime::default()
    };
    (realtime, awake)
}

/// The median time of one access. It only reads, so the bus is not disturbed.
pub fn measure_access_cost(port: &mut impl Hardware) -> Duration {
    const BATCH: u32 = 8;
    let mut costs = [Duration::ZERO; 15];
    for cost in &mut costs {
        let start = port.now();
        for _ in 0..BATCH {
            port.read();
        }
        *cost = (port.now() - start) / BATCH;
    }
    costs.sort_unstable();
    costs[costs.len() / 2]
}

/// What the thread runs an engine on. Every port is one.
pub trait Board {
    /// What a new engine must know, and the time.
    fn measure(&mut self) -> (MachineTiming, Instant);

    /// One step. Returns how long to sleep.
    fn advance(&mut self, engine: &mut Engine, link: &mut impl Link) -> Duration;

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

/// How to start an engine.
pub struct Launch {
    pub settings: EngineSettings,
    pub saved_state: Option<SavedState>,
    /// False in a simulation, which needs no privileges.
    pub realtime: bool,
    pub cpu: Option<usize>,
}

pub struct EngineThread<P, K> {
    pub realtime: Realtime,
    steps: Arc<AtomicU32>,
    thread: thread::JoinHandle<(P, K)>,
}

impl<P: Board + Send + 'static, K: ThreadLink + Send + 'static> EngineThread<P, K> {
    /// Runs an engine until it has obeyed `Command::Shutdown`.
    pub fn spawn(mut port: P, mut link: K, launch: Launch) -> io::Result<Self> {
        let (report, reported) = std::sync::mpsc::sync_channel(1);
        let steps = Arc::new(AtomicU32::new(0));
        let counter = steps.clone();
        let builder = thread::Builder::new().name("wire".into()).stack_size(STACK_BYTES);
        let thread = builder.spawn(move || {
            link.attach();
            let (mut engine, realtime, _awake) = prepare(&mut port, &launch);
            let _ = report.send(realtime);
            let work = AssertUnwindSafe(|| run(&mut engine, &mut port, &mut link, &counter));
            // The panic has been printed, and the owner sees a thread that ended unasked.
            let _ = catch_unwind(work);
            port.release();
            (port, link)
        })?;
        let realtime = reported.recv().map_err(|_| io::Error::other("the engine did not start"))?;
        Ok(Self { realtime, steps, thread })
    }

    /// A number that keeps changing while the thread makes progress.
    pub fn pulse(&self) -> u32 {
        self.steps.load(Ordering::Relaxed)
    }

    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// Gives back the link, and the port with both lines released.
    pub fn join(self) -> (P, K) {
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

fn prepare(port: &mut impl Board, launch: &Launch) -> (Box<Engine>, Realtime, Option<File>) {
    let (mut realtime, awake) =
        if launch.realtime { go_realtime(launch.cpu) } else { Default::default() };
    let (machine, now) = port.measure();
    realtime.access_cost_ns = machine.access_cost.as_nanos() as u64;
    realtime.tick_us = machine.tick.map(|tick| tick.as_micros() as u64);
    let engine = Engine::new(&launch.settings, machine, launch.saved_state.as_ref(), now);
    if realtime.memory_locked {
        // Again, now that the engine is on the heap.
        realtime.memory_locked = scheduling::lock_memory().is_ok();
    }
    (engine, realtime, awake)
}

/// The whole life of the realtime thread.
pub fn run(
    engine: &mut Engine,
    port: &mut impl Board,
    link: &mut impl ThreadLink,
    steps: &AtomicU32,
) {
    let mut unpublished = 0;
    loop {
        let rest = port.advance(engine, link);
        unpublished += 1;
        if rest >= SHORT_REST || unpublished == MAX_UNPUBLISHED || engine.has_stopped() {
            link.publish(&engine.snapshot());
            unpublished = 0;
        }
        steps.fetch_add(1, Ordering::Relaxed);
        if engine.has_stopped() {
            return;
        }
        if !rest.is_zero() {
            thread::park_timeout(rest.min(MAX_SLEEP));
        }
    }
}
