//! Measures the daemon's own code. A thread acts as an input device, and its keys go through tokio,
//! the router and the realtime thread, as in the daemon.

use std::io::Write;
use std::{io, thread};

use ps2kbd_config::keyboard::{KeyboardConfig, WireConfig, XtConfig};
use ps2kbd_config::{Config, keyboard};
use ps2kbd_core::engine::{Command, FrameRecord, Link, Notice, SavedDevices, Snapshot};
use ps2kbd_core::job::{Job, JobOutcome, StopReason};
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::FrameOutcome;
use tokio::io::AsyncReadExt;

use super::lines::BenchLines;
use super::stats::FrameStats;
use crate::commands::runtime::new_runtime;
use crate::daemon::wire::{EngineLink, EngineThread, Launch, RealHardware, ThreadLink};
use crate::daemon::{Policy, Services};
use crate::linux::clock::now;
use crate::linux::scheduling::{INPUT_PRIORITY, set_fifo_priority};
use crate::protocol::RealtimeStatus;

/// In set 1 each event of this key is one byte. If a PC is connected, it ignores the key.
const KEY: Key = Key::F22;

const THROUGHPUT_EVENTS: usize = 2000;

/// Our choice: time for the bus to become idle before the first event.
const START_DELAY: Duration = millis(10);

/// Our choice. The run ends when the counters have not changed for this long.
const IDLE_TIME: Duration = millis(100);

/// Sends one key event at a time, each on an idle bus.
pub fn measure_single_keys(
    wire: &WireConfig,
    lines: &BenchLines,
    time: Duration,
    stats: &mut FrameStats,
) -> io::Result<RealtimeStatus> {
    let mut time_left = time;
    let pauses = random_pauses(wire).take_while(|&pause| {
        time_left = time_left.saturating_sub(pause);
        !time_left.is_zero()
    });
    let (records, realtime) = run(wire, lines, pauses.collect())?;
    for FrameRecord { frame, latency, .. } in records {
        let mut edges: Vec<_> =
            frame.changes.iter().skip_while(|change| change.levels.clock).collect();
        edges.dedup_by_key(|change| change.levels.clock);
        let phases = edges
            .windows(2)
            .map(|pair| Duration::from_nanos((pair[1].after_ns - pair[0].after_ns).into()));
        stats.add_frame(phases, frame.outcome);
        stats.latencies.0.extend(latency);
    }
    Ok(realtime)
}

/// Queues all events at once, and returns the bytes sent per second.
pub fn measure_throughput(
    wire: &WireConfig,
    lines: &BenchLines,
) -> io::Result<(f64, RealtimeStatus)> {
    let (records, realtime) = run(wire, lines, vec![Duration::ZERO; THROUGHPUT_EVENTS])?;
    let sent = records.iter().filter(|record| record.frame.outcome == FrameOutcome::Complete);
    match sent.map(|record| record.frame.first_edge).collect::<Vec<_>>()[..] {
        [first, ref between @ .., last] => {
            Ok(((between.len() + 1) as f64 / (last - first).as_secs_f64(), realtime))
        }
        _ => Err(io::Error::other("no frame got through")),
    }
}

/// Sends a press or a release after each pause.
fn run(
    wire: &WireConfig,
    lines: &BenchLines,
    pauses: Vec<Duration>,
) -> io::Result<(Vec<FrameRecord>, RealtimeStatus)> {
    let keyboard = KeyboardConfig { scan_code_set: 1, ..KeyboardConfig::default() };
    let settings =
        keyboard::resolve(&keyboard, wire, &XtConfig::default()).map_err(io::Error::other)?;
    let launch = Launch {
        settings,
        saved: SavedDevices { keyboard: Some(SavedState::after_self_test()), mouse: None },
        realtime: true,
        cpu: wire.cpu,
        heartbeat: Default::default(),
    };
    let (services, link, mut dispatcher) =
        Services::new(&Config::default().into(), Default::default())?;
    let (main, input) = (new_runtime()?, new_runtime()?);
    let recorder = FrameRecorder { link, records: Vec::with_capacity(2 * pauses.len() + 2) };
    let engine = EngineThread::spawn(RealHardware::new(lines.open()?), recorder, launch)?;
    services.router.set_engine_thread(engine.thread());
    // As in the daemon, keys are read on a thread of their own.
    let input_services = services.clone();
    let reading = main.spawn_blocking(move || input.block_on(feed_keys(&input_services, pauses)));
    let outcome = main.block_on(async {
        tokio::select! {
            outcome = reading => outcome?,
            Err(error) = dispatcher.run() => Err(error),
        }
    });
    services.router.stop_engine(StopReason::Shutdown);
    let realtime = engine.realtime.clone();
    let (_, recorder) = engine.join();
    outcome.map(|()| (recorder.records, realtime))
}

async fn feed_keys(services: &Services, pauses: Vec<Duration>) -> io::Result<()> {
    let (mut device, reader) = std::os::unix::net::UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    let mut reader = tokio::net::UnixStream::from_std(reader)?;
    thread::Builder::new().name("device".into()).spawn(move || {
        thread::sleep(START_DELAY);
        pauses.into_iter().try_for_each(|pause| {
            thread::sleep(pause);
            device.write_all(&now().as_nanos().to_be_bytes())
        })
    })?;
    // If the priority is refused, the realtime thread gets the same error and reports it.
    let _ = set_fifo_priority(INPUT_PRIORITY);
    let source = services.router.source("bench", Policy::LOCAL);
    for event in
        [KeyEvent::Press { key: KEY, repeats: false }, KeyEvent::Release(KEY)].into_iter().cycle()
    {
        let Ok(timestamp) = reader.read_u64().await else { break };
        source.send(&[event], Instant::from_nanos(timestamp)).await.map_err(io::Error::other)?;
    }
    let mut last_counters = None;
    while last_counters.replace(services.keyboard.snapshot().counters) != last_counters {
        tokio::time::sleep(IDLE_TIME).await;
    }
    Ok(())
}

/// Wraps the daemon's link, and keeps a copy of each frame record.
struct FrameRecorder {
    link: EngineLink,
    records: Vec<FrameRecord>,
}

impl Link for FrameRecorder {
    fn next_command(&mut self) -> Option<Command> {
        self.link.next_command()
    }

    fn notify(&mut self, notice: Notice) {
        self.link.notify(notice);
    }

    fn job_ended(&mut self, job: Box<Job>, outcome: JobOutcome) {
        self.link.job_ended(job, outcome);
    }

    fn record(&mut self, record: &FrameRecord) {
        self.link.record(record);
        // The realtime thread must not allocate.
        if self.records.len() < self.records.capacity() {
            self.records.push(record.clone());
        }
    }

    fn save_state(&mut self, state: &SavedState) {
        self.link.save_state(state);
    }
}

impl ThreadLink for FrameRecorder {
    fn attach(&mut self) {
        self.link.attach();
    }

    fn discard_commands(&mut self, reason: StopReason) {
        self.link.discard_commands(reason);
    }

    fn publish(&mut self, snapshot: &Snapshot) {
        self.link.publish(snapshot);
    }
}

/// A frame has 11 clock pulses, each with a low and a high phase.
const PHASES_PER_FRAME: u64 = 22;

/// Our choice: one period of a 250 Hz kernel tick, so that frames start at all points of the tick.
const MAX_JITTER_US: u64 = 4000;

/// Each pause is long enough for the previous frame to end and for the bus to become idle.
pub fn random_pauses(wire: &WireConfig) -> impl Iterator<Item = Duration> + use<> {
    let shortest = micros(wire.byte_gap_us + 2 * PHASES_PER_FRAME * wire.half_period_us);
    std::iter::repeat_with(move || shortest + micros(fastrand::u64(..MAX_JITTER_US)))
}
