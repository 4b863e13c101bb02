//! Recordings on the real router, into a folder of their own.

use std::os::unix::fs::PermissionsExt;

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Counters, Meaning, Snapshot};
use ps2kbd_core::job::StopReason;
use ps2kbd_core::key::Key::*;
use ps2kbd_core::key::{Key, KeyEvent, KeyMotion};
use ps2kbd_core::wire::Direction;
use ps2kbd_input::text::Macros;
use tempfile::TempDir;

use super::recorder::Recorder;
use crate::daemon::router::TAP_SLOTS;
use crate::daemon::tests::{TestDaemon, user};
use crate::daemon::{Policy, Source, TapFault};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};

struct Studio {
    daemon: TestDaemon,
    folder: TempDir,
    keyboard: Source,
}

impl Studio {
    async fn new() -> Self {
        let mut daemon = TestDaemon::new();
        daemon.publish(&Snapshot { caps_lock: Some(false), ..Snapshot::default() });
        let keyboard = daemon.services.router.source("keyboard", Policy::LOCAL);
        let studio = Self { daemon, folder: TempDir::new().unwrap(), keyboard };
        let config = studio.config("").into();
        studio.daemon.services.recorded.prepare(config).await.unwrap().commit();
        studio
    }

    fn config(&self, tables: &str) -> Config {
        Config::parse(&format!("state_dir = {:?}\n{tables}", self.folder.path())).unwrap()
    }

    async fn start(&self, name: &str) -> RequestResult<Recorder> {
        Recorder::start(&self.daemon.services, name, user("anna")).await
    }

    /// The macro's keys, without the first line and the pauses, which depend on this machine's
    /// load.
    async fn keys_of(&self, name: &str) -> String {
        let script = self.daemon.services.recorded.show(name, &user("anna")).await.unwrap();
        let lines = script.lines().skip(1);
        lines
            .map(|it| it.strip_prefix("<wait").map_or(it, |it| it.split_once('>').unwrap().1))
            .collect()
    }
}

/// All at one time, so that none is a long press.
fn tap(source: &Source, keys: &[Key]) {
    let taps = keys
        .iter()
        .flat_map(|&key| [KeyEvent::Press { key, repeats: true }, KeyEvent::Release(key)]);
    source.send_blocking(&Vec::from_iter(taps), clock::now()).unwrap();
}

#[tokio::test]
async fn only_local_keys_are_recorded_and_the_macro_is_private_and_ready() {
    let studio = Studio::new().await;
    let services = &studio.daemon.services;
    let _hotkey = services.router.hotkey("shift+f9".parse().unwrap());
    let unplugged = services.router.source("second keyboard", Policy::LOCAL);
    unplugged.press(ShiftLeft).await.unwrap();
    tap(&studio.keyboard, &[KeyX]);

    let recorder = studio.start("Morning").await.unwrap();
    assert_eq!(services.status().recording.unwrap().by, "local user anna");
    assert_eq!(studio.start("other").await.err().unwrap().kind, ErrorKind::Busy);
    tap(&studio.keyboard, &[KeyA, F9]);
    drop(unplugged);
    tap(&services.router.source("browser", Policy::REMOTE), &[KeyY]);
    tap(&studio.keyboard, &[KeyB, Enter]);
    let saved = recorder.save().await.unwrap();

    assert_eq!(studio.keys_of("morning").await, "Ab<enter>");
    assert!(services.macros.find("morning").unwrap().is_recorded);
    assert_eq!((services.status().recording, saved.saw_reset), (None, false));
    let folder = studio.folder.path().join("macros");
    let mode = |path: &std::path::Path| path.metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode(&folder), mode(saved.file.as_ref())], [0o700, 0o600]);
    assert_eq!(folder.read_dir().unwrap().count(), 1);
}

#[tokio::test]
async fn repeats_and_caps_lock_are_taken_from_the_keyboard() {
    let mut studio = Studio::new().await;
    let recorder = studio.start("held").await.unwrap();
    studio.keyboard.press(KeyA).await.unwrap();
    for last in [false, true, true] {
        let meaning = Meaning::Key { key: KeyA, motion: KeyMotion::Repeat, last };
        studio.daemon.record(Direction::ToHost, 0x1C, meaning);
    }
    let counters = Counters { host_resets: 1, ..Counters::default() };
    studio.daemon.publish(&Snapshot { caps_lock: Some(true), counters, ..Snapshot::default() });
    assert!(recorder.save().await.unwrap().saw_reset);
    assert_eq!(studio.keys_of("held").await, "AAA");
}

#[tokio::test]
async fn a_fault_or_a_limit_ends_it_unsaved() {
    type Spoil = fn(&mut Studio, &mut Recorder);
    let cases: [(Spoil, &str); 5] = [
        (|it, _| it.daemon.services.router.spoil_tap(TapFault::ConsoleChord), "console chord"),
        (|it, _| it.daemon.services.router.stop_engine(StopReason::Reload), "keyboard stopped"),
        (|_, recorder| recorder.deadline = tokio::time::Instant::now(), "10 minutes"),
        (|it, _| tap(&it.keyboard, &[KeyA; TAP_SLOTS / 2]), "keys were lost"),
        (
            |it, _| {
                let counters = Counters { lost_events: 1, ..Counters::default() };
                it.daemon.publish(&Snapshot { counters, ..Snapshot::default() });
            },
            "on their way to the PC",
        ),
    ];
    for ((spoil, words), is_stopped) in cases.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut studio = Studio::new().await;
        let mut recorder = studio.start("spoilt").await.unwrap();
        tap(&studio.keyboard, &[KeyA]);
        spoil(&mut studio, &mut recorder);
        let error = match is_stopped {
            true => recorder.save().await.unwrap_err(),
            false => async move { recorder.run().await }.await,
        };
        assert!(
            error.message.starts_with("nothing was saved") && error.message.contains(words),
            "{error}"
        );
        assert_eq!(studio.daemon.services.status().recording, None);
        assert_eq!(studio.folder.path().read_dir().unwrap().count(), 0);
        studio.start("spoilt").await.unwrap();
    }
}

#[tokio::test]
async fn a_name_or_the_last_place_that_is_taken_meanwhile_is_refused_at_the_end() {
    for (others, words) in [(0..1, "recorded already"), (1..Macros::MAX + 1, "limit is 256")] {
        let studio = Studio::new().await;
        let recorder = studio.start("0").await.unwrap();
        tap(&studio.keyboard, &[KeyA]);
        let folder = studio.folder.path().join("macros");
        std::fs::create_dir(&folder).unwrap();
        others.for_each(|name| std::fs::write(folder.join(format!("{name}.txt")), "x").unwrap());
        assert!(recorder.save().await.unwrap_err().message.contains(words));
        assert!(studio.start("0").await.err().unwrap().message.contains(words));
    }
}

#[tokio::test]
async fn a_reload_is_refused_if_its_macro_was_deleted_after_the_file_was_read() {
    let studio = Studio::new().await;
    let recorded = &studio.daemon.services.recorded;
    recorded.save("login", "a".into()).await.unwrap();
    let config = studio.config("[[button]]\nline = 17\nmacro = 'login'");
    recorded.delete("login", &user("anna")).await.unwrap();
    assert_eq!(recorded.prepare(config.into()).await.err().unwrap().key, "button[0].macro");
}

#[tokio::test]
async fn a_recording_adds_no_allocation_to_a_key() {
    let studio = Studio::new().await;
    let events = [KeyEvent::Press { key: KeyA, repeats: true }, KeyEvent::Release(KeyA)];
    let send = || studio.keyboard.send_blocking(&events, clock::now()).unwrap();
    send();
    let _recorder = studio.start("quiet").await.unwrap();
    assert_eq!(allocation_counter::measure(|| (0..20).for_each(|_| send())).count_total, 0);
}
