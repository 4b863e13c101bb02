//! The daemon as a process: signals, and what systemd is told.

use std::io;

use ps2kbd_core::time::{Duration, millis};
use sd_notify::NotifyState;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::{Interval, MissedTickBehavior};

use crate::hub::Hub;

/// Longer than the realtime thread ever sleeps, and far shorter than a sensible `WatchdogSec`.
const TICK: Duration = millis(250);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Stop,
    Reload,
    Tick,
}

pub struct Service {
    signals: Vec<(Signal, Event)>,
    ticks: Interval,
    last_status: String,
}

impl Service {
    /// Comes before the lines are taken: from here on, no signal but `SIGKILL` cuts a frame short.
    pub fn new() -> io::Result<Self> {
        let meanings = [
            (SignalKind::terminate(), Event::Stop),
            (SignalKind::interrupt(), Event::Stop),
            (SignalKind::quit(), Event::Stop),
            (SignalKind::hangup(), Event::Reload),
        ];
        let listen = |(kind, event)| Ok((signal(kind)?, event));
        let signals = meanings.into_iter().map(listen).collect::<io::Result<_>>()?;
        // Ctrl-Z would freeze the bus with a key down. The handler stays when its stream goes.
        drop(signal(SignalKind::from_raw(libc::SIGTSTP))?);
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self { signals, ticks, last_status: String::new() })
    }

    pub fn is_under_systemd() -> bool {
        std::env::var_os("NOTIFY_SOCKET").is_some()
    }

    pub async fn next(&mut self) -> Event {
        std::future::poll_fn(|context| {
            for (signal, event) in &mut self.signals {
                if signal.poll_recv(context).is_ready() {
                    return (*event).into();
                }
            }
            self.ticks.poll_tick(context).map(|_| Event::Tick)
        })
        .await
    }

    pub fn ready(&mut self, hub: &Hub) {
        self.show_status(hub);
        notify(&[NotifyState::Ready]);
    }

    pub fn reloading(&self) {
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            notify(&[NotifyState::Reloading, now]);
        }
    }

    pub fn stopping(&self) {
        notify(&[NotifyState::Stopping]);
    }

    pub fn feed_watchdog(&self) {
        notify(&[NotifyState::Watchdog]);
    }

    /// The line that `systemctl status` shows.
    pub fn show_status(&mut self, hub: &Hub) {
        let problem = hub.facts().problems.into_values().next();
        let status = problem.unwrap_or_else(|| format!("PC: {}", hub.snapshot().host));
        if status != self.last_status {
            notify(&[NotifyState::Status(&status.replace('\n', " "))]);
            self.last_status = status;
        }
    }
}

/// Does nothing without systemd.
fn notify(state: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(state) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}
