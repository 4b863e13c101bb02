//! `LivePc`, with a wall clock that the test controls.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, Engine, Notice};
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Clock, MachineTiming};
use ps2kbd_input::text::JobRequest;
use ps2kbd_sim::{DEFAULT_COSTS, LivePc, RecordingLink};

use crate::support::{config, profile};

/// Stands in for the daemon's realtime thread.
struct FakeThread {
    pc: LivePc,
    engine: Box<Engine>,
    link: RecordingLink,
    wall: Instant,
}

impl FakeThread {
    fn start(config: &Config, wall: Instant) -> Self {
        let mut pc = LivePc::new(config, wall);
        let machine = MachineTiming { costs: DEFAULT_COSTS, tick: None };
        let engine = Engine::new(&config.engine, machine, &Default::default(), pc.now());
        let mut thread = Self { pc, engine, link: RecordingLink::default(), wall };
        thread.wake_after(Duration::ZERO);
        thread
    }

    fn wake_after(&mut self, time: Duration) {
        self.wall += time;
        self.pc.step(&mut self.engine, &mut self.link, self.wall);
    }

    fn press(&mut self, keys: &[Key]) {
        let press = |&key| Command::Press { key, at: self.wall, repeats: false };
        self.link.commands.extend(keys.iter().map(press));
    }
}

#[test]
fn the_pc_has_booted_after_one_step_and_a_late_thread_loses_nothing() {
    let configs = [profile("standard"), profile("g83-6000"), config("keyboard.mode = 'xt'")];
    for (config, uptime) in configs.iter().zip([0, 60_000, 60_000]) {
        let mut thread = FakeThread::start(config, Instant::ZERO + millis(uptime));
        assert_eq!(thread.link.notices, []);
        thread.press(&[Key::ShiftLeft, Key::CapsLock, Key::Digit1]);
        thread.wake_after(millis(3000));
        assert_eq!(thread.pc.monitor().screen(), "!");
        assert_eq!(thread.pc.monitor().held(), [Key::Digit1, Key::CapsLock, Key::ShiftLeft]);
        assert!(thread.engine.snapshot().leds.caps || config.mode.name() == "xt");
    }
}

#[test]
fn ctrl_alt_del_restarts_the_firmware() {
    let mut thread = FakeThread::start(&profile("standard"), Instant::ZERO + millis(60_000));
    thread.press(&[Key::KeyA, Key::ControlRight, Key::AltLeft, Key::NumpadDecimal]);
    thread.wake_after(millis(100));
    assert_eq!(thread.pc.monitor().screen(), "a");
    thread.wake_after(millis(200));
    assert_eq!(thread.link.notices, [Notice::RebootKeys, Notice::HostReset]);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn old_text_scrolls_off_the_screen() {
    let config = config("typing.cps = 0\nwire.byte_gap_us = 60");
    let mut thread = FakeThread::start(&config, Instant::ZERO + millis(60_000));
    let plan = config.typing.plan(&JobRequest::text("a".repeat(70_000) + "z")).unwrap();
    thread.link.commands.push_back(Command::Submit(plan.into_job(1)));
    thread.wake_after(millis(400_000));
    assert!(thread.pc.monitor().screen() == "a".repeat(65_535) + "z");
}
