//! The realtime thread with the daemon's own link, on lines in memory.

use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use ps2kbd_config::Config;
use ps2kbd_core::engine::{Engine, HostState, SavedDevices};
use ps2kbd_core::job::{JobState, StopReason};
use ps2kbd_core::key::{Key, KeyEvent};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::mouse::ps2::SavedMouse;
use ps2kbd_core::mouse::{Button, Motion};
use ps2kbd_core::time::{Instant, millis};
use ps2kbd_core::wire::{Clock, Levels, Lines, MachineTiming};
use ps2kbd_input::pointer::PointerEvent;
use ps2kbd_input::text::JobRequest;

use super::dispatcher::Dispatcher;
use super::*;
use crate::daemon::{Policy, Services, Source, Submission, Work};
use crate::protocol::RealtimeStatus;

/// A host that only listens, in virtual time.
#[derive(Default)]
struct ListeningHost {
    now: Instant,
    clock_low: bool,
    data_low: bool,
    panics: Arc<AtomicBool>,
}

impl Lines for ListeningHost {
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

impl Clock for ListeningHost {
    fn now(&mut self) -> Instant {
        self.now
    }

    fn spin_until(&mut self, deadline: Instant) -> Instant {
        let in_mid_frame = self.clock_low && self.data_low;
        assert!(!(in_mid_frame && self.panics.swap(false, Ordering::Relaxed)), "a planted fault");
        self.now = self.now.max(deadline);
        self.now
    }
}

/// A board whose time jumps to each deadline, where a real board would sleep.
struct VirtualTime(ListeningHost);

impl Board for VirtualTime {
    fn measure(&mut self, _: &mut RealtimeStatus) -> (MachineTiming, Instant) {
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
        (self.0.clock_low, self.0.data_low) = (false, false);
    }
}

fn until(dispatcher: &mut Dispatcher, condition: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !condition() {
        assert!(start.elapsed() < millis(120_000), "gave up waiting");
        std::thread::sleep(millis(1));
        dispatcher.drain();
    }
}

fn hold(services: &Services, key: Key) -> Source {
    let source = services.router.source("keyboard", Policy::LOCAL);
    source.send_blocking(&[KeyEvent::Press { key, repeats: true }], Instant::ZERO).unwrap();
    source
}

fn spawn(host: ListeningHost, link: EngineLink) -> EngineThread<VirtualTime, EngineLink> {
    let settings = Config::default().engine.clone();
    let launch = Launch {
        settings,
        saved: link.saved.clone(),
        realtime: false,
        cpu: None,
        heartbeat: Arc::default(),
    };
    EngineThread::spawn(VirtualTime(host), link, launch).unwrap()
}

#[test]
fn the_realtime_loop_neither_allocates_nor_frees() {
    let (services, mut link, mut dispatcher) =
        Services::new(&Config::default().into(), Default::default()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    link.state_file = Some(StateFile::create(&folder.path().join("state"), "", None).unwrap());
    link.mouse_file = Some(StateFile::create(&folder.path().join("mouse"), "", None).unwrap());
    services.router.set_engine_has_mouse(true);
    let thread = std::thread::spawn(move || {
        let settings = Config::parse("mouse.enabled = true").unwrap().engine;
        // A mouse that reports, with its left button down.
        let mouse = SavedMouse::from_bytes(&[1, 3, 100, 3, 1, 0b101, 0b10, 0x8D]);
        let saved = SavedDevices { keyboard: None, mouse };
        let mut engine = Engine::new(&settings, MachineTiming::default(), &saved, Instant::ZERO);
        let (mut host, heartbeat) = (VirtualTime(ListeningHost::default()), Heartbeat::default());
        link.attach();
        allocation_counter::measure(|| {
            super::thread::run(&mut engine, &mut host, &mut link, &heartbeat)
        })
    });
    let submit = |request| {
        let work = Work::Planned(Config::default().typing.plan(&request).unwrap());
        let submission = Submission::new(work, crate::daemon::tests::user("test"));
        futures_util::FutureExt::now_or_never(services.jobs.submit(submission)).unwrap().unwrap()
    };
    until(&mut dispatcher, || services.keyboard.snapshot().host == HostState::Ready);
    let typed = submit(JobRequest::text("Hello, World!\n"));
    let cancelled = submit(JobRequest::script("<leftShiftOn><wait59m>"));
    until(&mut dispatcher, || cancelled.receipt().state == JobState::Running);
    cancelled.cancel();
    let source = hold(&services, Key::ArrowUp);
    let events =
        [PointerEvent::Move(Motion { x: 900, y: 0, wheel: 1 }), PointerEvent::Press(Button::Left)];
    source.point(&events, Instant::ZERO).now_or_never().unwrap().unwrap();
    until(&mut dispatcher, || {
        services.keyboard.snapshot().mouse.unwrap().counters.packets_sent == 6
    });
    until(&mut dispatcher, || services.keyboard.snapshot().counters.frames_sent > 100);
    services.router.stop_engine(StopReason::Shutdown);
    let heap = thread.join().unwrap();
    assert_eq!((heap.count_total, heap.count_current), (0, 0));
    assert_eq!(typed.receipt().state, JobState::Done);
}

impl BoardLines for ListeningHost {
    fn choose_path(&mut self, _: bool) -> Option<crate::linux::bus::BusPath> {
        None
    }
}

#[test]
fn measuring_the_costs_does_not_allocate() {
    let (_services, mut link, _dispatcher) =
        Services::new(&Config::default().into(), Default::default()).unwrap();
    let (mut board, now) =
        (RealHardware::new(ListeningHost::default()), crate::linux::clock::now());
    let mut engine =
        Engine::new(&Config::default().engine, MachineTiming::default(), &Default::default(), now);
    let mut realtime = RealtimeStatus::default();
    let heap = allocation_counter::measure(|| {
        while realtime.clock_cost_ns == 0 {
            board.advance(&mut engine, &mut link);
            board.gauge.copy_to(&mut realtime);
        }
    });
    assert_eq!(heap.count_total, 0);
}

#[test]
fn a_panic_in_mid_frame_frees_the_lines_and_the_next_engine_releases_the_key() {
    let (services, link, mut dispatcher) =
        Services::new(&Config::default().into(), Default::default()).unwrap();
    let panics = Arc::<AtomicBool>::default();
    let thread = spawn(ListeningHost { panics: panics.clone(), ..ListeningHost::default() }, link);
    until(&mut dispatcher, || services.keyboard.snapshot().host == HostState::Ready);
    let _source = hold(&services, Key::KeyA);
    until(&mut dispatcher, || services.keyboard.snapshot().counters.frames_sent > 1);
    panics.store(true, Ordering::Relaxed);
    until(&mut dispatcher, || thread.is_finished());
    let (VirtualTime(mut host), link) = thread.join();
    assert_eq!(host.read(), Levels::IDLE);

    dispatcher.drain();
    let mut records = services.trace.follow();
    services.router.stop_engine(StopReason::Shutdown);
    let _link = spawn(host, link).join();
    dispatcher.drain();
    let next = || futures_util::FutureExt::now_or_never(records.next()).flatten();
    let sent: Vec<_> = std::iter::from_fn(next).map(|entry| entry.to_string()).collect();
    assert!(sent.len() == 2 && sent[1].contains("KeyA"), "{sent:?}");
}

#[test]
fn the_state_file_gives_back_the_last_state_or_none() {
    let (services, mut link, mut dispatcher) =
        Services::new(&Config::default().into(), Default::default()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state");
    link.state_file = Some(StateFile::create(&path, "ps2 5 6", None).unwrap());
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2 5 6"), None);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let thread = spawn(ListeningHost::default(), link);
    until(&mut dispatcher, || services.keyboard.snapshot().host == HostState::Ready);
    services.router.stop_engine(StopReason::Shutdown);
    let saved = thread.join().1.saved.keyboard;
    assert!(saved.is_some());
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2 5 6"), saved);
    assert_eq!(StateFile::<SavedState>::load(&path, "xt 5 6"), None);

    // With the same state in both slots, no damage may give another.
    StateFile::create(&path, "ps2 5 6", saved.as_ref()).unwrap().store(saved.as_ref().unwrap());
    let whole = std::fs::read(&path).unwrap();
    let mut refused = 0;
    for place in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[place] ^= 0x10;
        std::fs::write(&path, &damaged).unwrap();
        let loaded = StateFile::<SavedState>::load(&path, "ps2 5 6");
        assert!(loaded.is_none() || loaded == saved);
        refused += usize::from(loaded.is_none());
    }
    assert_eq!(refused, whole.len() - SavedState::BYTES);
    std::fs::write(&path, &whole[..100]).unwrap();
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2 5 6"), None);
}

#[test]
fn a_state_file_of_an_earlier_boot_means_a_power_on() {
    // On a disk, as /tmp may not be.
    let folder = tempfile::tempdir_in("/var/tmp").unwrap();
    let (path, saved) = (folder.path().join("state"), SavedState::after_self_test());
    drop(StateFile::create(&path, "ps2", Some(&saved)).unwrap());
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2"), Some(saved.clone()));
    let whole = std::fs::read(&path).unwrap();
    let of_0_1_0 = whole.strip_suffix(&*crate::linux::boot::id()).unwrap();

    std::fs::write(&path, [of_0_1_0, b"0f0e0d0c-0b0a-4908-8706-050403020100\n"].concat()).unwrap();
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2"), None);

    // Without a boot id, the file's date decides.
    std::fs::write(&path, of_0_1_0).unwrap();
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2"), Some(saved));
    std::fs::File::open(&path).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    assert_eq!(StateFile::<SavedState>::load(&path, "ps2"), None);
}
