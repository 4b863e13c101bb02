//! The realtime thread with the hub's own link, on lines in memory.

use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Engine, HostState};
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::time::{Instant, millis};
use ps2kbd_core::wire::{Clock, Levels, Lines, MachineTiming};
use ps2kbd_input::text::JobRequest;

use crate::hub::{EngineLink, Hub, Pump, Source, SourceKind};
use crate::linux::realtime::{self, EngineThread, Launch, ThreadLink};
use crate::linux::state_file::StateFile;

/// A host that only listens, in virtual time.
#[derive(Default)]
struct Listener {
    now: Instant,
    clock_low: bool,
    data_low: bool,
    panics: Arc<AtomicBool>,
}

impl Lines for Listener {
    fn set_clock(&mut self, released: bool) {
        self.clock_low = !released;
    }

    fn set_data(&mut self, released: bool) {
        self.data_low = !released;
    }

    fn read(&mut self) -> Levels {
        Levels { clock: !self.clock_low, data: !self.data_low }
    }
}

impl Clock for Listener {
    fn now(&mut self) -> Instant {
        self.now
    }

    fn spin_until(&mut self, deadline: Instant) {
        let in_mid_frame = self.clock_low && self.data_low;
        assert!(!(in_mid_frame && self.panics.swap(false, Ordering::Relaxed)), "a planted fault");
        self.now = self.now.max(deadline);
    }
}

/// Its time jumps to each deadline, where a real port would sleep.
struct Hurried(Listener);

impl realtime::Board for Hurried {
    fn measure(&mut self) -> (MachineTiming, Instant) {
        (MachineTiming::default(), self.0.now)
    }

    fn advance(
        &mut self,
        engine: &mut Engine,
        link: &mut impl ps2kbd_core::engine::Link,
    ) -> ps2kbd_core::time::Duration {
        self.0.now = engine.step(&mut self.0, link).max(self.0.now);
        ps2kbd_core::time::micros(1)
    }

    fn release(&mut self) {
        self.0.release();
    }
}

fn until(pump: &mut Pump, condition: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !condition() {
        assert!(start.elapsed() < millis(120_000), "gave up waiting");
        std::thread::sleep(millis(1));
        pump.drain();
    }
}

fn hold(hub: &Hub, key: Key) -> Source {
    let source = hub.source("keyboard", SourceKind::Local);
    source.send_blocking(&[KeyEvent::Press { key, repeats: true }], Instant::ZERO).unwrap();
    source
}

fn spawn(port: Listener, link: EngineLink) -> EngineThread<Hurried, EngineLink> {
    let settings = Config::default().engine.clone();
    let launch =
        Launch { settings, saved_state: link.saved_state.clone(), realtime: false, cpu: None };
    EngineThread::spawn(Hurried(port), link, launch).unwrap()
}

#[test]
fn the_realtime_loop_neither_allocates_nor_frees() {
    let (hub, mut link, mut pump) = Hub::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    link.state_file = Some(StateFile::create(&folder.path().join("state"), "", None).unwrap());
    let thread = std::thread::spawn(move || {
        let settings = Config::default().engine.clone();
        let mut engine = Engine::new(&settings, MachineTiming::default(), None, Instant::ZERO);
        let (mut port, steps) = (Hurried(Listener::default()), AtomicU32::new(0));
        link.attach();
        allocation_counter::measure(|| realtime::run(&mut engine, &mut port, &mut link, &steps))
    });
    let submit =
        |request| hub.submit(Config::default().typing.plan(&request).unwrap(), "test").unwrap();
    until(&mut pump, || hub.snapshot().host == HostState::Ready);
    let typed = submit(JobRequest::text("Hello, World!\n"));
    let cancelled = submit(JobRequest::script("<leftShiftOn><wait59m>"));
    until(&mut pump, || cancelled.receipt().state == JobState::Running);
    cancelled.cancel();
    let _source = hold(&hub, Key::ArrowUp);
    until(&mut pump, || hub.snapshot().counters.frames_sent > 100);
    hub.stop_engine();
    let heap = thread.join().unwrap();
    assert_eq!((heap.count_total, heap.count_current), (0, 0));
    assert_eq!(typed.receipt().state, JobState::Done);
}

#[test]
fn a_panic_in_mid_frame_frees_the_lines_and_the_next_engine_releases_the_key() {
    let (hub, link, mut pump) = Hub::new().unwrap();
    let panics = Arc::<AtomicBool>::default();
    let thread = spawn(Listener { panics: panics.clone(), ..Listener::default() }, link);
    until(&mut pump, || hub.snapshot().host == HostState::Ready);
    let _source = hold(&hub, Key::KeyA);
    until(&mut pump, || hub.snapshot().counters.frames_sent > 1);
    panics.store(true, Ordering::Relaxed);
    until(&mut pump, || thread.is_finished());
    let (Hurried(mut port), link) = thread.join();
    assert_eq!(port.read(), Levels::IDLE);

    pump.drain();
    let mut records = hub.records();
    hub.stop_engine();
    let _link = spawn(port, link).join();
    pump.drain();
    let next = || futures_util::FutureExt::now_or_never(records.next()).flatten();
    let sent: Vec<_> = std::iter::from_fn(next).map(|entry| entry.to_string()).collect();
    assert!(sent.len() == 2 && sent[1].contains("KeyA"), "{sent:?}");
}

#[test]
fn the_state_file_gives_back_the_last_memory_or_none() {
    let (hub, mut link, mut pump) = Hub::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    link.state_file = Some(StateFile::create(&path, "ps2 5 6", None).unwrap());
    assert_eq!(StateFile::load(&path, "ps2 5 6"), None);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let thread = spawn(Listener::default(), link);
    until(&mut pump, || hub.snapshot().host == HostState::Ready);
    hub.stop_engine();
    let memory = thread.join().1.saved_state;
    assert!(memory.is_some());
    assert_eq!(StateFile::load(&path, "ps2 5 6"), memory);
    assert_eq!(StateFile::load(&path, "xt 5 6"), None);

    // With the same memory in both slots, no damage may give another.
    StateFile::create(&path, "ps2 5 6", memory.as_ref()).unwrap().store(memory.as_ref().unwrap());
    let whole = std::fs::read(&path).unwrap();
    let mut refused = 0;
    for place in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[place] ^= 0x10;
        std::fs::write(&path, &damaged).unwrap();
        let loaded = StateFile::load(&path, "ps2 5 6");
        assert!(loaded.is_none() || loaded == memory);
        refused += usize::from(loaded.is_none());
    }
    assert_eq!(refused, whole.len() - ps2kbd_core::keyboard::SavedState::BYTES);
    std::fs::write(&path, &whole[..100]).unwrap();
    assert_eq!(StateFile::load(&path, "ps2 5 6"), None);
}
