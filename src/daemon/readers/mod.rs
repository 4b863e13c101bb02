//! Scanners and serial lines hand their readings in here, and each becomes a job or is dropped.

mod file;
mod intake;
mod memory;
mod tally;

use std::collections::VecDeque;
use std::fmt::Display;
use std::sync::{Arc, Mutex, Weak};

pub use file::ReadersFile;
use file::StoredMemory;
use intake::{Intake, Submitted};
pub use memory::DeviceFact;
use ps2kbd_config::reader::ReaderSettings;
use ps2kbd_input::reader::{Damage, Reading};
use tally::Tally;
use tokio::sync::{broadcast, mpsc, oneshot};
use tracing::info;

use super::jobs::JobQueue;
use super::log::Event;
use super::macros::MacroLibrary;
use crate::daemon::part::health::{Health, PartHealth};
use crate::protocol::{Fate, ReaderStatus, ReadingEntry};
use crate::support::sync::lock;

/// Readings on their way to the event loop. Beyond these, the device's own buffer holds them.
const INTAKE_READINGS: usize = 32;
/// A watcher that is further behind than this misses entries.
const WATCHED_ENTRIES: usize = 256;

#[derive(Clone)]
pub struct Readers {
    jobs: JobQueue,
    macros: MacroLibrary,
    health: Health,
    stored: StoredMemory,
    known: Arc<Mutex<Vec<KnownReader>>>,
    entries: broadcast::Sender<Arc<ReadingEntry>>,
}

/// A reading's fate, once that is known. It fails for a reading that a reload has cut off.
pub type FutureFate = oneshot::Receiver<Fate>;

/// A reader's counts outlast the reader, so that a reload does not set the counts back.
struct KnownReader {
    tally: Arc<Tally>,
    reader: Weak<Reader>,
}

/// One table of the configuration. It is in the status until it is dropped.
pub struct Reader {
    pub settings: Arc<ReaderSettings>,
    intake: mpsc::Sender<Submitted>,
    tally: Arc<Tally>,
    stored: StoredMemory,
    health: PartHealth,
    devices: Mutex<Vec<String>>,
}

/// The status lists the device while this lives.
pub struct DeviceInUse<'a> {
    reader: &'a Reader,
    name: String,
}

/// Readings that the intake has no room for yet. If their device is closed, they still get a fate.
struct Unsent<'a> {
    reader: &'a Reader,
    readings: VecDeque<Submitted>,
}

impl Readers {
    pub(super) fn new(jobs: JobQueue, macros: MacroLibrary, health: Health) -> Self {
        let entries = broadcast::Sender::new(WATCHED_ENTRIES);
        Self {
            jobs,
            macros,
            stored: StoredMemory::new(&health),
            health,
            known: Arc::default(),
            entries,
        }
    }

    /// Call it on the event loop. The reader itself is for any thread but the realtime one.
    pub fn add(&self, settings: Arc<ReaderSettings>) -> Arc<Reader> {
        let mut known = lock(&self.known);
        let earlier = known.iter().position(|it| it.tally.name() == settings.name);
        let tally = earlier.map_or_else(
            || Arc::new(Tally::new(&settings, &self.health, self.entries.clone())),
            |index| known.remove(index).tally,
        );
        let (sender, readings) = mpsc::channel(INTAKE_READINGS);
        let Self { jobs, macros, stored, .. } = self.clone();
        let intake = Intake {
            scale: settings.scale.clone(),
            settings: settings.clone(),
            macros,
            jobs,
            stored,
            tally: tally.clone(),
        };
        tokio::spawn(intake.run(readings));
        let reader = Arc::new(Reader {
            health: self.health.register(&settings.name),
            settings,
            intake: sender,
            tally: tally.clone(),
            stored: self.stored.clone(),
            devices: Mutex::default(),
        });
        known.push(KnownReader { tally, reader: Arc::downgrade(&reader) });
        known.sort_by_key(|it| (it.tally.name().len(), it.tally.name().to_owned()));
        reader
    }

    /// The part that keeps the readers' memory in its file.
    pub(super) fn file_part(&self) -> ReadersFile {
        ReadersFile::new(self.stored.clone())
    }

    pub fn status(&self) -> Vec<ReaderStatus> {
        let status = |it: &KnownReader| {
            let devices = lock(&it.reader.upgrade()?.devices).clone();
            Some(it.tally.status(devices))
        };
        lock(&self.known).iter().filter_map(status).collect()
    }

    /// These entries hold the readings' text, so they are only for users of the control socket.
    pub fn watch(&self) -> broadcast::Receiver<Arc<ReadingEntry>> {
        self.entries.subscribe()
    }
}

impl Reader {
    pub async fn submit(&self, readings: impl IntoIterator<Item = Reading>) {
        self.submit_and_follow(readings, drop).await;
    }

    /// Like `submit`. Before it first waits, it gives `follow` each reading's future fate.
    pub async fn submit_and_follow(
        &self,
        readings: impl IntoIterator<Item = Reading>,
        mut follow: impl FnMut(FutureFate),
    ) {
        let with_fate = |reading| {
            let (fate, future) = oneshot::channel();
            follow(future);
            Submitted { reading, fate }
        };
        let mut unsent =
            Unsent { reader: self, readings: readings.into_iter().map(with_fate).collect() };
        // The intake goes away only while the daemon ends.
        while !unsent.readings.is_empty()
            && let Ok(room) = self.intake.reserve().await
            && let Some(reading) = unsent.readings.pop_front()
        {
            room.send(reading);
        }
    }

    /// Gives a reading its fate at once, for a device that is being closed.
    pub fn abandon(&self, reading: Reading) {
        self.tally.note_damaged(reading.text, reading.damage.unwrap_or(Damage::Closed));
    }

    /// Whether this was noted of the device, even before a reload or a restart.
    pub fn knows(&self, device: &str, fact: DeviceFact) -> bool {
        self.stored.lock().memory.knows(device, fact)
    }

    pub fn note(&self, device: &str, fact: DeviceFact, is_true: bool) {
        self.stored.lock().memory.set(device, fact, is_true);
    }

    /// From now on, this device's readings are whole.
    pub fn use_device(&self, name: impl Display) -> DeviceInUse<'_> {
        let (name, reader) = (name.to_string(), &self.settings.name);
        self.health.set_working();
        info!(event = %Event::Reader, part = reader, state = "in-use", "{reader} reads {name}");
        lock(&self.devices).push(name.clone());
        DeviceInUse { reader: self, name }
    }

    /// Reports why the reader has no device. The problem lasts until `use_device`.
    pub fn report(&self, problem: impl Display) {
        self.health.warn(problem);
    }
}

impl Drop for Unsent<'_> {
    fn drop(&mut self) {
        self.readings.drain(..).for_each(|it| self.reader.abandon(it.reading));
    }
}

impl Drop for DeviceInUse<'_> {
    fn drop(&mut self) {
        let mut devices = lock(&self.reader.devices);
        if let Some(index) = devices.iter().position(|name| *name == self.name) {
            devices.remove(index);
        }
    }
}
