//! What the daemon says on a line: its requests, and its replies to the readings.

use std::collections::VecDeque;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::serial::{AskWhen, Replies, SerialSettings, fill_reply};
use tokio::time::{Instant, Interval, MissedTickBehavior, interval};

use crate::daemon::{FutureFate, Hotkey, PartHealth, Services};
use crate::protocol::Fate;

/// A device that has sent nothing this long after a request is a problem.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3);
/// With this many replies due, the line is not read until one has gone.
const MAX_DUE_REPLIES: usize = 1024;

/// Says when to ask. It lasts while the device is away, so that its hot key never reaches the PC.
pub struct Asker {
    occasion: Occasion,
    unanswered_since: Option<Instant>,
    health: PartHealth,
}

enum Occasion {
    Never,
    Every(Interval),
    Hotkey(Hotkey),
}

impl Asker {
    pub fn new(settings: &SerialSettings, services: &Services) -> Self {
        let occasion = match settings.ask.as_ref().map(|ask| &ask.when) {
            None => Occasion::Never,
            Some(AskWhen::Hotkey(chord)) => Occasion::Hotkey(services.router.hotkey(chord.clone())),
            Some(&AskWhen::Every(period)) => {
                let mut ticks = interval(period);
                ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
                Occasion::Every(ticks)
            }
        };
        Self {
            occasion,
            unanswered_since: None,
            health: services.health.register(&settings.reader.name),
        }
    }

    /// Forgets a press from while the device was away. Its answer would be typed late.
    pub fn start_afresh(&mut self) {
        if let Occasion::Hotkey(hotkey) = &mut self.occasion {
            hotkey.forget_press();
        }
        self.note_input();
    }

    /// Returns when it is time for a request. A timed one waits while the device is speaking.
    pub async fn next(&mut self, is_speaking: bool) {
        match &mut self.occasion {
            Occasion::Every(ticks) if !is_speaking => _ = ticks.tick().await,
            Occasion::Hotkey(hotkey) => hotkey.pressed().await,
            _ => pending().await,
        }
        self.unanswered_since.get_or_insert_with(Instant::now);
    }

    pub fn note_input(&mut self) {
        if self.unanswered_since.take().is_some() {
            self.health.set_working();
        }
    }

    pub fn report_silence(&self) {
        if self.unanswered_since.is_some_and(|since| since.elapsed() > ANSWER_TIMEOUT) {
            self.health.warn(
                "it does not answer; check that it is on, its cable, baud, format and ask.send",
            );
        }
    }
}

/// The replies that are due, in the order of their readings.
#[derive(Default)]
pub struct DueReplies(VecDeque<(FutureFate, Arc<Replies>)>);

impl DueReplies {
    pub fn push(&mut self, fate: FutureFate, replies: &Arc<Replies>) {
        self.0.push_back((fate, replies.clone()));
    }

    pub fn is_full(&self) -> bool {
        self.0.len() >= MAX_DUE_REPLIES
    }

    /// Waits for the next reply. It loses nothing if it is cancelled.
    pub async fn next(&mut self) -> String {
        let Some((fate, replies)) = self.0.front_mut() else { return pending().await };
        // A reading gets no word from the intake only if a reload has cut it off.
        let fate = fate.await.unwrap_or(Fate::Damaged);
        let reply = if fate == Fate::Typed { &replies.done } else { &replies.failed };
        let reply = fill_reply(reply, |_| Some(fate.name())).unwrap_or_default();
        self.0.pop_front();
        reply
    }
}
