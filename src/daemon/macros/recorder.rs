//! One recording, from its start until it is saved or dropped.

use std::time::Duration;

use ps2kbd_core::engine::{Counters, FrameRecord, Meaning};
use ps2kbd_core::key::KeyMotion;
use ps2kbd_core::wire::FrameOutcome;
use ps2kbd_input::text::Recording;
use tokio::time::{Instant, sleep_until};
use tracing::{info, warn};

use crate::daemon::router::{KeyTap, TapFault, TappedKey};
use crate::daemon::wire::trace_log::LiveTrace;
use crate::daemon::{Actor, Event, Services};
use crate::linux::clock;
use crate::protocol::socket::SavedMacro;
use crate::protocol::{ErrorKind, RecordingStatus, RequestError, RequestResult};
use crate::support::sync::off_loop;

const MAX_MINUTES: u64 = 10;
/// The keys carry their own times, so this sets only how soon a fault is seen.
const READ_INTERVAL: Duration = Duration::from_millis(50);

/// Dropping it ends the recording unsaved.
pub struct Recorder {
    /// This field comes before the tap, so that it is withdrawn before the next recording can
    /// begin.
    announcement: Announcement,
    tap: KeyTap,
    /// The keyboard makes the repeats itself, so only the wire shows how many the PC got.
    wire: LiveTrace,
    recording: Recording,
    counters_before: Counters,
    pub(super) deadline: Instant,
    next_read: Instant,
}

/// A recording sees every key, so the status and the log tell of it.
struct Announcement {
    services: Services,
    name: String,
    by: Actor,
    /// Why it has not been saved. None once it has.
    unsaved: Option<String>,
}

impl Recorder {
    pub async fn start(services: &Services, name: &str, by: Actor) -> RequestResult<Self> {
        services.recorded.check_new(name).await?;
        let tap = services.router.tap()?;
        Ok(Self {
            announcement: Announcement::new(services.clone(), name.to_ascii_lowercase(), by),
            tap,
            wire: services.trace.follow(),
            recording: Recording::default(),
            counters_before: services.keyboard.snapshot().counters,
            deadline: Instant::now() + Duration::from_secs(60 * MAX_MINUTES),
            next_read: Instant::now(),
        })
    }

    /// Records until the recording must end unsaved, and returns why. It is cancel safe.
    pub async fn run(&mut self) -> RequestError {
        loop {
            let frame = tokio::select! {
                Some(frame) = self.wire.next_record() => Some(frame),
                () = sleep_until(self.next_read) => None,
            };
            if let Err(error) = self.read(frame) {
                return self.announcement.fail(error);
            }
        }
    }

    pub async fn save(mut self) -> RequestResult<SavedMacro> {
        let waiting = || futures_util::FutureExt::now_or_never(self.wire.next_record()).flatten();
        let frames = Vec::from_iter(std::iter::from_fn(waiting).map(Some));
        let read = frames.into_iter().chain([None]).try_for_each(|frame| self.read(frame));
        read.map_err(|error| self.announcement.fail(error))?;

        let Self { mut announcement, recording, counters_before, tap: _tap, .. } = self;
        let (services, name) = (announcement.services.clone(), announcement.name.clone());
        let saw_reset =
            services.keyboard.snapshot().counters.host_resets > counters_before.host_resets;
        let typing = services.jobs.typing();
        let saved = match off_loop(move || recording.into_script(&typing)).await {
            Some(script) => services.recorded.save(&name, script).await,
            None => Err(spoilt("no key was pressed on a keyboard or the matrix")),
        };
        let saved = saved.map_err(|error| announcement.fail(error));
        if saved.is_ok() {
            announcement.unsaved = None;
        }
        drop(announcement);
        Ok(SavedMacro { name, file: saved?.display().to_string(), saw_reset })
    }

    /// Takes the keys that have come, and then a frame or the number of frames that were missed.
    fn read(&mut self, frame: Option<Result<Box<FrameRecord>, u64>>) -> RequestResult<()> {
        // The time and the snapshot are taken first, so that neither is newer than the last key
        // that is read.
        let (now, snapshot) = (clock::now(), self.announcement.services.keyboard.snapshot());
        while let Some(TappedKey { key, is_down, at }) = self.tap.next().map_err(spoilt)? {
            match is_down {
                true => self.recording.press(key, at),
                false => self.recording.release(key, at),
            }
        }
        self.recording.set_num_lock(snapshot.leds.num);
        if let Some(is_on) = snapshot.caps_lock {
            self.recording.set_caps_lock(is_on, now);
        }
        if let Some(record) = frame.transpose().map_err(|_| spoilt(TapFault::KeysLost))?
            && let Meaning::Key { key, motion: KeyMotion::Repeat, last: true } = record.meaning
            && record.frame.outcome == FrameOutcome::Complete
        {
            self.recording.repeat(key, now);
        }
        self.next_read = Instant::now() + READ_INTERVAL;
        self.check_limits(&snapshot.counters)
    }

    fn check_limits(&self, counters: &Counters) -> RequestResult<()> {
        let lost = |counters: &Counters| counters.lost_events + counters.uncertain_keys;
        // The person would press such a key again, and the macro would then type it twice.
        if lost(counters) > lost(&self.counters_before) {
            return Err(spoilt("keys were lost on their way to the PC"));
        }
        if self.recording.is_too_long() {
            return Err(spoilt(format!("the limit is {} key events", Recording::MAX_EVENTS)));
        }
        if Instant::now() >= self.deadline {
            return Err(spoilt(format!("the limit is {MAX_MINUTES} minutes")));
        }
        Ok(())
    }
}

fn spoilt(cause: impl std::fmt::Display) -> RequestError {
    ErrorKind::Unavailable.because(cause)
}

impl Announcement {
    fn new(services: Services, name: String, by: Actor) -> Self {
        let status = RecordingStatus { name: name.clone(), by: by.receipt_name() };
        services.recorded.recording.send_replace(Some(status));
        let text = format!("{by} is recording the macro {name}, and so sees every local key");
        info!(parent: &by.span(), event = %Event::Recording, state = "on", "{text}");
        Self { services, name, by, unsaved: Some("its client went away".to_owned()) }
    }

    /// No error of a recording quotes its keys.
    fn fail(&mut self, error: RequestError) -> RequestError {
        let message = format!("nothing was saved: {error}");
        self.unsaved = Some(error.message);
        error.kind.because(message)
    }
}

impl Drop for Announcement {
    fn drop(&mut self) {
        let Self { services, name, by, unsaved } = &*self;
        services.recorded.recording.send_replace(None);
        match unsaved {
            None => {
                info!(parent: &by.span(), event = %Event::Recording, state = "saved", "{by} saved the macro {name}")
            }
            Some(why) => warn!(
                parent: &by.span(), event = %Event::Recording, state = "unsaved",
                "the recording of {name} ended unsaved: {why}"
            ),
        }
    }
}
