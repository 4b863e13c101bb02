//! The real code: a thread stands in for an input device, and its keys take the daemon's own way
//! through tokio, the router and the realtime thread.

use std::io::{self, Write};
use std::thread;

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::{self, KeyboardConfig, WireConfig, XtConfig};
use ps2kbd_core::engine::{Command, FrameRecord, Link, Notice, Snapshot};
use ps2kbd_core::job::{Job, JobOutcome, StopReason};
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::Outcome;
use tokio::io::AsyncReadExt;

use super::{BenchLines, Tally, pauses};
use crate::daemon::realtime::{EngineLink, EngineThread, Launch, RealHardware, ThreadLink};
use crate::daemon::{Policy, Services};
use crate::linux::clock::now;
use crate::linux::scheduling::{INPUT_PRIORITY, set_fifo_priority};
use crate::protocol::RealtimeStatus;
use crate::tools::runtime::new_runtime;

/// In set 1 each event of this key is one byte. No PC acts on it, should one be listening.
const KEY: Key = Key::F22;

const STREAM_EVENTS: usize = 2000;

/// Lets the bus settle before the first event, and the last one leave before the end.
const MARGIN: Duration = millis(10);

/// One key event at a time, each on an idle bus.
pub fn single_keys(
    wire: &WireConfig,
    lines: &BenchLines,
    time: Duration,
    tally: &mut Tally,
) -> io::Result<RealtimeStatus> {
    let mut left = time;
    let pauses = pauses(wire).take_while(|&pause| {
        left = left.saturating_sub(pause);
        !left.is_zero()
    });
    let (records, realtime) = run(wire, lines, pauses.collect())?;
    for FrameRecord { frame, latency, .. } in records {
        let mut edges: Vec<_> =
            frame.changes.iter().skip_while(|change| change.levels.clock).collect();
        edges.dedup_by_key(|change| change.levels.clock);
        let phases = edges
            .windows(2)
            .map(|pair| Duration::from_nanos((pair[1].after_ns - pair[0].after_ns).into()));
        tally.add_frame(phases, frame.outcome);
        tally.latencies.0.extend(latency);
    }
    Ok(realtime)
}

/// Bytes a second, with all events waiting at once.
pub fn stream(wire: &WireConfig, lines: &BenchLines) -> io::Result<(f64, RealtimeStatus)> {
    let (records, realtime) = run(wire, lines, vec![Duration::ZERO; STREAM_EVENTS])?;
    let sent = records.iter().filter(|record| record.frame.outcome == Outcome::Complete);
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
        saved_state: Some(SavedState::after_self_test()),
        realtime: true,
        cpu: wire.cpu,
        heartbeat: Default::default(),
    };
    let (services, link, mut dispatcher) = Services::new(&Config::default())?;
    let (main, input) = (new_runtime()?, new_runtime()?);
    let spy = Spy { link, records: Vec::with_capacity(2 * pauses.len() + 2) };
    let wire = EngineThread::spawn(RealHardware(lines.open()?), spy, launch)?;
    services.router.set_engine_thread(wire.thread());
    // As in the daemon, keys are read on a thread of their own.
    let theirs = services.clone();
    let reading = main.spawn_blocking(move || input.block_on(feed(&theirs, pauses)));
    let fed = main.block_on(async {
        tokio::select! {
            fed = reading => fed?,
            Err(error) = dispatcher.run() => Err(error),
        }
    });
    services.router.stop_engine(StopReason::Shutdown);
    let realtime = wire.realtime.clone();
    let (_, spy) = wire.join();
    fed.map(|()| (spy.records, realtime))
}

async fn feed(services: &Services, pauses: Vec<Duration>) -> io::Result<()> {
    let (mut device, reader) = std::os::unix::net::UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    let mut reader = tokio::net::UnixStream::from_std(reader)?;
    thread::Builder::new().name("device".into()).spawn(move || {
        thread::sleep(MARGIN);
        pauses.into_iter().try_for_each(|pause| {
            thread::sleep(pause);
            device.write_all(&now().as_nanos().to_be_bytes())
        })
    })?;
    // The wire's thread reports it if this is refused.
    let _ = set_fifo_priority(INPUT_PRIORITY);
    let source = services.router.source("bench", Policy::LOCAL);
    for event in
        [KeyEvent::Press { key: KEY, repeats: false }, KeyEvent::Release(KEY)].into_iter().cycle()
    {
        let Ok(stamp) = reader.read_u64().await else { break };
        source.send(&[event], Instant::from_nanos(stamp)).await.map_err(io::Error::other)?;
    }
    let mut frames = None;
    while frames.replace(services.keyboard.snapshot().counters) != frames {
        tokio::time::sleep(10 * MARGIN).await;
    }
    Ok(())
}

/// The daemon's link, keeping each record as well.
struct Spy {
    link: EngineLink,
    records: Vec<FrameRecord>,
}

impl Link for Spy {
    fn next_command(&mut self) -> Option<Command> {
        self.link.next_command()
    }

    fn notify(&mut self, notice: Notice) {
        self.link.notify(notice);
    }

    fn job_ended(&mut self, job: Box<Job>, ending: JobOutcome) {
        self.link.job_ended(job, ending);
    }

    fn record(&mut self, record: &FrameRecord) {
        self.link.record(record);
        if self.records.len() < self.records.capacity() {
            self.records.push(record.clone());
        }
    }

    fn save_state(&mut self, memory: &SavedState) {
        self.link.save_state(memory);
    }
}

impl ThreadLink for Spy {
    fn attach(&mut self) {
        self.link.attach();
    }

    fn publish(&mut self, snapshot: &Snapshot) {
        self.link.publish(snapshot);
    }
}
