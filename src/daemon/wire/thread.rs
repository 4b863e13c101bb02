//! The thread that runs the engine. It sleeps between frames and spins only inside them.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::{io, thread};

use ps2kbd_core::engine::{Engine, EngineSettings, SavedDevices};
use ps2kbd_core::job::StopReason;
use ps2kbd_core::time::{Duration, micros, millis};

use super::board::Board;
use super::link::ThreadLink;
use crate::linux::scheduling;
use crate::linux::scheduling::lock_memory;
use crate::protocol::RealtimeStatus;

/// The whole stack is locked in memory, so it is kept small.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 2 << 20 } else { 512 << 10 };
/// Waking the event loop would stretch a shorter sleep than this, and so slow a fast stream.
const MIN_SLEEP_TO_PUBLISH: Duration = micros(100);
/// While the engine never rests, the state is published after this many steps.
const MAX_UNPUBLISHED_STEPS: u32 = 16;
/// Shorter than the watchdog's interval, so that an idle thread shows progress too.
const MAX_SLEEP: Duration = millis(100);
/// Keys and jobs wait for the next engine during a reload. If that takes longer than this to start,
/// they are dropped, because they must not be typed late.
const MAX_START_DELAY: Duration = millis(1000);

/// How to start an engine.
pub struct Launch {
    pub settings: EngineSettings,
    pub saved: SavedDevices,
    /// False in a simulation, which needs no privileges.
    pub realtime: bool,
    pub cpu: Option<usize>,
    pub heartbeat: Arc<Heartbeat>,
}

/// Tells the watchdog whether the thread makes progress.
#[derive(Default)]
pub struct Heartbeat {
    /// False while a thread is being set up, which may wait for the disk.
    is_running: AtomicBool,
    steps: AtomicU32,
}

impl Heartbeat {
    /// A number that changes with each step. None while no engine runs.
    pub fn steps(&self) -> Option<u32> {
        self.is_running.load(Ordering::Relaxed).then(|| self.steps.load(Ordering::Relaxed))
    }
}

pub struct EngineThread<B, L> {
    pub realtime: RealtimeStatus,
    thread: thread::JoinHandle<(B, L)>,
}

impl<B: Board + Send + 'static, L: ThreadLink + Send + 'static> EngineThread<B, L> {
    /// Runs an engine until it has stopped for `Command::Shutdown`. This returns when the thread
    /// has locked its memory, which can mean reading the whole program from the disk.
    pub fn spawn(mut board: B, mut link: L, launch: Launch) -> io::Result<Self> {
        let (report, reported) = std::sync::mpsc::sync_channel(1);
        let builder = thread::Builder::new().name("wire".into()).stack_size(STACK_BYTES);
        let thread = builder.spawn(move || {
            let start = std::time::Instant::now();
            link.attach();
            let (mut engine, realtime, _no_deep_idle) = prepare(&mut board, &launch);
            let _ = report.send(realtime);
            if start.elapsed() > MAX_START_DELAY {
                link.discard_commands(StopReason::Reload);
            }
            let heartbeat = &launch.heartbeat;
            heartbeat.is_running.store(true, Ordering::Relaxed);
            // A panic has been logged already, and the owner sees that the thread has ended.
            let _ = catch_unwind(AssertUnwindSafe(|| {
                run(&mut engine, &mut board, &mut link, heartbeat)
            }));
            board.release();
            heartbeat.is_running.store(false, Ordering::Relaxed);
            (board, link)
        })?;
        let realtime = reported.recv().map_err(|_| io::Error::other("the engine did not start"))?;
        Ok(Self { realtime, thread })
    }

    /// Unparking it has it look for commands.
    pub fn thread(&self) -> thread::Thread {
        self.thread.thread().clone()
    }

    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// Gives back the link, and the board with all lines released.
    pub fn join(self) -> (B, L) {
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

fn prepare(board: &mut impl Board, launch: &Launch) -> (Box<Engine>, RealtimeStatus, Option<File>) {
    let (mut realtime, no_deep_idle) =
        if launch.realtime { go_realtime(launch.cpu) } else { Default::default() };
    let (machine, now) = board.measure(&mut realtime);
    let engine = Engine::new(&launch.settings, machine, &launch.saved, now);
    if realtime.memory_locked {
        // Again, now that the engine is on the heap.
        realtime.memory_locked = lock_memory().is_ok();
    }
    (engine, realtime, no_deep_idle)
}

/// The loop of the realtime thread. It does not allocate, lock or log.
pub fn run(
    engine: &mut Engine,
    board: &mut impl Board,
    link: &mut impl ThreadLink,
    heartbeat: &Heartbeat,
) {
    let mut unpublished = 0;
    loop {
        let sleep = board.advance(engine, link);
        unpublished += 1;
        if sleep >= MIN_SLEEP_TO_PUBLISH
            || unpublished == MAX_UNPUBLISHED_STEPS
            || engine.has_stopped()
        {
            link.publish(&engine.snapshot());
            unpublished = 0;
        }
        heartbeat.steps.fetch_add(1, Ordering::Relaxed);
        if engine.has_stopped() {
            return;
        }
        if !sleep.is_zero() {
            thread::park_timeout(sleep.min(MAX_SLEEP));
        }
    }
}

/// Gives the calling thread all that Linux allows of priority, a CPU and locked memory. The file
/// holds off deep idle while it is open.
pub fn go_realtime(cpu: Option<usize>) -> (RealtimeStatus, Option<File>) {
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
        scheduling::hold_off_deep_idle().map(|file| awake = file),
    );
    let has_priority = granted(
        "get realtime priority",
        "frames will stall under load; run as root, or with LimitRTPRIO=99 as the service does",
        scheduling::set_fifo_priority(scheduling::ENGINE_PRIORITY),
    );
    let realtime = RealtimeStatus {
        priority: has_priority.then_some(scheduling::ENGINE_PRIORITY),
        memory_locked,
        cpu: pinned,
        cpu_isolated: pinned.is_some_and(|cpu| scheduling::isolated_cpus().contains(&cpu)),
        deep_idle_held_off: awake.is_some(),
        warnings,
        ..RealtimeStatus::default()
    };
    (realtime, awake)
}
