//! What the log says of the engine's notices. It never names a key.

use ps2kbd_core::engine::Notice;
use ps2kbd_core::time::Duration;
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep_until};

/// The same notice is logged once in this time, and then as a total.
const QUIET_TIME: Duration = Duration::from_secs(5);

pub async fn log_notices(mut notices: Receiver<Notice>) {
    let mut limiter = RateLimiter::default();
    loop {
        let due = limiter.quiet.iter().map(|quiet| quiet.until).min();
        tokio::select! {
            notice = notices.recv() => match notice {
                Ok(notice) => limiter.add(notice, Instant::now()).into_iter().for_each(write),
                Err(RecvError::Lagged(count)) => {
                    log::warn!("{count} reports from the wire came too fast to log");
                }
                Err(RecvError::Closed) => return,
            },
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {
                limiter.take_totals(Instant::now()).into_iter().for_each(write);
            }
        }
    }
}

#[derive(Default)]
struct RateLimiter {
    quiet: Vec<RepeatedNotice>,
}

struct RepeatedNotice {
    notice: Notice,
    held_back: u32,
    until: Instant,
}

impl RateLimiter {
    /// What to log at once: a notice, and how many of it.
    fn add(&mut self, notice: Notice, now: Instant) -> Option<(Notice, u32)> {
        let (notice, count) = match notice {
            Notice::KeysLost { events, cause } => (Notice::KeysLost { events: 1, cause }, events),
            other => (other, 1),
        };
        if let Some(quiet) = self.quiet.iter_mut().find(|quiet| quiet.notice == notice) {
            quiet.held_back = quiet.held_back.saturating_add(count);
            return None;
        }
        self.quiet.push(RepeatedNotice { notice, held_back: 0, until: now + QUIET_TIME });
        Some((notice, count))
    }

    fn take_totals(&mut self, now: Instant) -> Vec<(Notice, u32)> {
        self.quiet.retain(|quiet| quiet.until > now || quiet.held_back > 0);
        let total = |quiet: &mut RepeatedNotice| {
            quiet.until = now + QUIET_TIME;
            (quiet.notice, std::mem::take(&mut quiet.held_back))
        };
        self.quiet.iter_mut().filter(|quiet| quiet.until <= now).map(total).collect()
    }
}

impl Drop for RateLimiter {
    /// A loss just before the end is still reported.
    fn drop(&mut self) {
        self.take_totals(Instant::now() + QUIET_TIME).into_iter().for_each(write);
    }
}

fn write((notice, count): (Notice, u32)) {
    let (is_trouble, text) = match notice {
        Notice::KeysLost { cause, .. } => {
            let events = if count == 1 { "event" } else { "events" };
            return log::warn!("{count} key {events} did not reach the PC: {cause}");
        }
        Notice::HostPower(true) => (false, "the PC's power came on"),
        Notice::HostPower(false) => (false, "the PC's power went off"),
        Notice::HostReset => (false, "the PC reset the keyboard"),
        Notice::SelfTest { passed: true } => (false, "the keyboard passed its self test"),
        Notice::SelfTest { passed: false } => {
            (true, "the keyboard failed its self test: no source of keys works")
        }
        Notice::HostSettled => (false, "the PC takes keys"),
        Notice::UncertainKey => (
            true,
            "a key may not have reached the PC as it was meant: the CPU stalled, or the PC interrupted it",
        ),
        Notice::CommandLost => (true, "a command from the PC may be lost: the CPU stalled"),
        Notice::ScanningResumed => {
            (true, "the PC did not repeat a lost command, so keys are sent again without it")
        }
        Notice::DataStuckLow(true) => (true, "DATA is stuck low; check the wiring"),
        Notice::DataStuckLow(false) => (false, "DATA is free again"),
        // The rest would tell what was typed.
        _ => return,
    };
    let times = if count > 1 { format!(" ({count} times)") } else { String::new() };
    if is_trouble { log::warn!("{text}{times}") } else { log::info!("{text}{times}") }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::engine::LossCause;

    use super::*;

    #[test]
    fn a_flood_is_logged_once_and_then_as_a_total() {
        let lost = |events| Notice::KeysLost { events, cause: LossCause::Overrun };
        let (mut limiter, start) = (RateLimiter::default(), Instant::now());
        assert_eq!(limiter.add(lost(2), start), Some((lost(1), 2)));
        assert!((0..100).all(|_| limiter.add(lost(3), start).is_none()));
        assert!(limiter.add(Notice::UncertainKey, start).is_some());
        assert_eq!(limiter.take_totals(start), []);
        assert_eq!(limiter.take_totals(start + QUIET_TIME), [(lost(1), 300)]);
        assert_eq!(limiter.take_totals(start + 2 * QUIET_TIME), []);
        assert!(limiter.add(lost(1), start + 2 * QUIET_TIME).is_some());
    }
}
