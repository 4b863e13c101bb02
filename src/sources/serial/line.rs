//! One line, from its opening until it fails: it is read, asked and answered.

use std::convert::Infallible;
use std::sync::Arc;

use anyhow::Result;
use futures_util::FutureExt;
use ps2kbd_config::serial::SerialSettings;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::reader::{Damage, Reading, SerialDecoder};
use tokio::time::sleep;

use super::link::Link;
use super::status::update_status;
use super::talk::{Asker, DueReplies};
use crate::daemon::{DeviceFact, Reader, Services};
use crate::linux::serial::UnmarkedErrors;
use crate::linux::{clock, watch_readable};

const RETRY_INTERVAL: Duration = millis(1000);
/// Bytes have no times of their own. So a silent port is still looked at this often, and that bounds
/// the age of what is found in it after the daemon was held up.
const LOOK_INTERVAL: Duration = millis(1000);

/// Opens one line, reads it until it fails, and tries it again. It never returns.
pub async fn serve(
    settings: SerialSettings,
    services: Services,
    reader: Arc<Reader>,
    replies: Arc<tokio::sync::Mutex<DueReplies>>,
) {
    let (mut asker, mut replies) = (Asker::new(&settings, &services), replies.lock().await);
    loop {
        let Err(error) =
            open_and_read(&settings, &services, &reader, &mut asker, &mut replies).await;
        // The device may have restarted, and would take an old reply for that of a new reading.
        *replies = DueReplies::default();
        asker.start_afresh();
        reader.report(format!("{}: {error:#}", settings.device.display()));
        sleep(RETRY_INTERVAL).await;
    }
}

async fn open_and_read(
    settings: &SerialSettings,
    services: &Services,
    reader: &Reader,
    asker: &mut Asker,
    replies: &mut DueReplies,
) -> Result<Infallible> {
    let (framing, link) = (&settings.reader.framing, Link::open(settings).await?);
    let (errors, mut decoder) = (link.unmarked_errors(), SerialDecoder::new(framing.clone()));
    if reader.knows(&reader.settings.source, DeviceFact::ClosedInMidReading) {
        reader.note(&reader.settings.source, DeviceFact::ClosedInMidReading, false);
        decoder.expect_rest();
    }
    let (empty_at, settle_time) = (clock::now(), link.settle_time(framing.quiet_time()));
    let mut line =
        OpenLine { settings, services, reader, asker, replies, decoder, errors, empty_at };
    sleep(settle_time).await;
    let Err(error) = line.run(&link).await;
    reader.submit(line.decoder.cut(Damage::DeviceGone)).await;
    Err(error)
}

struct OpenLine<'a> {
    settings: &'a SerialSettings,
    services: &'a Services,
    reader: &'a Reader,
    asker: &'a mut Asker,
    replies: &'a mut DueReplies,
    decoder: SerialDecoder,
    errors: UnmarkedErrors,
    /// When the port was last seen empty.
    empty_at: Instant,
}

impl OpenLine<'_> {
    async fn run(&mut self, link: &Link) -> Result<Infallible> {
        let (ready, Self { settings, reader, .. }) = (watch_readable(link)?, &*self);
        let (settings, reader) = (*settings, *reader);
        self.read_all(link).await?;
        self.asker.start_afresh();
        let _in_use = reader.use_device(settings.device.display());
        loop {
            let deadline = self.decoder.deadline();
            tokio::select! {
                biased;
                reply = self.replies.next() => self.send_reply(link, &reply)?,
                () = self.asker.next(deadline != Instant::NEVER) => {
                    settings.ask.iter().try_for_each(|ask| link.write(&ask.send))?;
                    update_status(self.services, &reader.settings.name, |sent| sent.requests += 1);
                }
                guard = ready.readable() => guard?.clear_ready(),
                () = sleep((deadline - clock::now()).min(LOOK_INTERVAL)) => {}
            }
            self.read_all(link).await?;
            self.asker.report_silence();
        }
    }

    fn send_reply(&self, link: &Link, reply: &str) -> Result<()> {
        link.write(reply)?;
        update_status(self.services, &self.reader.settings.name, |sent| sent.replies += 1);
        Ok(())
    }

    async fn read_all(&mut self, link: &Link) -> Result<()> {
        loop {
            // A device that never pauses gets its replies too.
            while let Some(reply) = self.replies.next().now_or_never() {
                self.send_reply(link, &reply)?;
            }
            while self.replies.is_full() {
                let reply = self.replies.next().await;
                self.send_reply(link, &reply)?;
            }
            let before = clock::now();
            let bytes = link.read()?;
            self.check_error_counts(link);
            let Some(bytes) = bytes else {
                self.empty_at = before;
                let reading = self.decoder.silence(before);
                self.submit(Vec::from_iter(reading)).await;
                return Ok(());
            };
            self.asker.note_input();
            let now = clock::now();
            let at = if now - self.empty_at > 2 * LOOK_INTERVAL { self.empty_at } else { now };
            let readings = self.decoder.read(&bytes, now).into_iter();
            self.submit(readings.map(|reading| Reading { at, ..reading }).collect()).await;
            // A pseudo-terminal or a socket can be filled faster than it is read.
            tokio::task::coop::consume_budget().await;
        }
    }

    async fn submit(&mut self, readings: Vec<Reading>) {
        let Some(replies) = &self.settings.replies else {
            return self.reader.submit(readings).await;
        };
        self.reader.submit_and_follow(readings, |fate| self.replies.push(fate, replies)).await;
    }

    fn check_error_counts(&mut self, link: &Link) {
        let earlier = std::mem::replace(&mut self.errors, link.unmarked_errors());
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
