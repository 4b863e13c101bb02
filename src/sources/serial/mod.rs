//! Serial lines as a keyboard wedge. Each port has a task on the event loop, and fails alone.

use std::convert::Infallible;
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use ps2kbd_config::serial::SerialSettings;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::reader::{Damage, Reading, SerialDecoder};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::registration::SourcePart;
use crate::daemon::{Change, DeviceFact, Part, PartError, Reader, Services};
use crate::findings::serial_port::{check_other_users, check_port};
use crate::findings::{Examination, Finding};
use crate::linux::serial::{SerialError, SerialPort, UnmarkedErrors};
use crate::linux::{clock, watch_readable};
use crate::support::sync::{drop_off_loop, off_loop};

pub struct SerialLines {
    services: Services,
    wanted: Vec<SerialSettings>,
    running: Vec<RunningLine>,
}

struct RunningLine {
    settings: SerialSettings,
    task: JoinSet<()>,
}

impl SourcePart for SerialLines {
    /// The daemon's `readers` count the readings of the lines and of the scanners alike.
    type Status = ();

    fn new(services: Services) -> Self {
        Self { services, wanted: Vec::new(), running: Vec::new() }
    }

    fn examine(&Examination { config, status, service }: &Examination) -> Vec<Finding> {
        let check = |port: &SerialSettings| match status {
            // A port that the daemon cannot open is among its problems already.
            Some(_) => check_other_users(Path::new("/"), &port.device.canonicalize().ok()?),
            None => Some(check_port(&port.device, service)),
        };
        config.serial.iter().filter_map(check).collect()
    }
}

impl Part for SerialLines {
    const NAME: &str = "serial";
    type Prepared = Vec<SerialSettings>;

    /// A port that is missing may be plugged in later, so it refuses no configuration.
    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        Ok(change.new.serial.clone())
    }

    /// A line whose table is unchanged goes on, even in mid-reading.
    async fn commit(&mut self, wanted: Self::Prepared) {
        for line in self.running.iter_mut().filter(|line| !wanted.contains(&line.settings)) {
            line.task.shutdown().await;
        }
        self.running.retain(|line| !line.task.is_empty());
        self.wanted = wanted;
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.running.iter_mut().any(|line| line.task.try_join_next().is_some()) {
            return Err(PartError::failed(anyhow::anyhow!("a serial line's task has failed")));
        }
        for settings in &self.wanted {
            if !self.running.iter().any(|line| line.settings == *settings) {
                let mut task = JoinSet::new();
                let reader = self.services.readers.add(settings.reader.clone());
                task.spawn(serve(settings.clone(), reader));
                self.running.push(RunningLine { settings: settings.clone(), task });
            }
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.commit(Vec::new()).await;
    }
}

const RETRY_INTERVAL: Duration = millis(1000);
/// Bytes have no times of their own. So a silent port is still looked at this often, and that bounds
/// the age of what is found in it after the daemon was held up.
const LOOK_INTERVAL: Duration = millis(1000);
const READ_BYTES: usize = 1024;

/// Opens one line, reads it until it fails, and tries it again. It never returns.
async fn serve(settings: SerialSettings, reader: Arc<Reader>) {
    loop {
        let Err(error) = open_and_read(&settings, &reader).await;
        reader.report(format!("{}: {error}", settings.device.display()));
        sleep(RETRY_INTERVAL).await;
    }
}

async fn open_and_read(
    settings: &SerialSettings,
    reader: &Reader,
) -> Result<Infallible, SerialError> {
    let (framing, wanted) = (&settings.reader.framing, settings.clone());
    let port = HeldPort(Some(off_loop(move || SerialPort::open(&wanted)).await?));
    let (errors, mut decoder) = (port.unmarked_errors(), SerialDecoder::new(framing.clone()));
    if reader.knows(&reader.settings.source, DeviceFact::ClosedInMidReading) {
        reader.note(&reader.settings.source, DeviceFact::ClosedInMidReading, false);
        decoder.expect_rest();
    }
    let mut line = OpenLine { port, reader, decoder, errors, empty_at: clock::now() };
    sleep(framing.quiet_time()).await;
    let Err(error) = line.run(settings).await;
    reader.submit(line.decoder.cut(Damage::DeviceGone)).await;
    Err(error)
}

struct OpenLine<'a> {
    port: HeldPort,
    reader: &'a Reader,
    decoder: SerialDecoder,
    errors: UnmarkedErrors,
    /// When the port was last seen empty.
    empty_at: Instant,
}

impl OpenLine<'_> {
    async fn run(&mut self, settings: &SerialSettings) -> Result<Infallible, SerialError> {
        let ready = watch_readable(&*self.port)?;
        self.read_all().await?;
        let _in_use = self.reader.use_device(settings.device.display());
        loop {
            let wait = (self.decoder.deadline() - clock::now()).min(LOOK_INTERVAL);
            if let Ok(guard) = timeout(wait, ready.readable()).await {
                guard?.clear_ready();
            }
            self.read_all().await?;
        }
    }

    async fn read_all(&mut self) -> Result<(), SerialError> {
        let mut buffer = [0; READ_BYTES];
        loop {
            let before = clock::now();
            let bytes = self.port.read(&mut buffer)?;
            self.check_error_counts();
            let Some(bytes) = bytes else {
                self.empty_at = before;
                self.reader.submit(self.decoder.silence(before)).await;
                return Ok(());
            };
            let now = clock::now();
            let at = if now - self.empty_at > 2 * LOOK_INTERVAL { self.empty_at } else { now };
            let readings = self.decoder.read(bytes, now).into_iter();
            self.reader.submit(readings.map(|reading| Reading { at, ..reading })).await;
            // A pseudo-terminal can be filled faster than it is read.
            tokio::task::coop::consume_budget().await;
        }
    }

    fn check_error_counts(&mut self) {
        let earlier = std::mem::replace(&mut self.errors, self.port.unmarked_errors());
        if self.errors.overruns != earlier.overruns {
            self.decoder.note_unmarked_error(Damage::Overrun);
        } else if self.errors != earlier {
            self.decoder.note_unmarked_error(Damage::LineError);
        }
    }
}

/// A reload or a stop ends the line's task wherever it is, perhaps in the middle of a reading.
impl Drop for OpenLine<'_> {
    fn drop(&mut self) {
        let Self { reader, decoder, .. } = self;
        if decoder.is_in_mid_reading() {
            reader.note(&reader.settings.source, DeviceFact::ClosedInMidReading, true);
        }
        if let Some(piece) = decoder.cut(Damage::Closed) {
            reader.abandon(piece);
        }
    }
}

/// Dropping it frees the port at once, and closes it off the event loop.
struct HeldPort(Option<SerialPort>);

impl Deref for HeldPort {
    type Target = SerialPort;

    fn deref(&self) -> &SerialPort {
        self.0.as_ref().expect("only `drop` takes the port")
    }
}

impl Drop for HeldPort {
    fn drop(&mut self) {
        self.release();
        drop_off_loop(self.0.take());
    }
}
