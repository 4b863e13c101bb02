//! What systemd is told. Without systemd, all of it does nothing.

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use sd_notify::NotifyState;
use tracing::debug;

use crate::daemon::wire::Heartbeat;

/// Longer than the realtime thread ever sleeps, and far shorter than a sensible `WatchdogSec`.
const WATCHDOG_INTERVAL: Duration = Duration::from_millis(250);
/// The stack is locked in memory with the rest of the daemon.
const STACK_BYTES: usize = 128 << 10;

pub enum Notification {
    Ready,
    Reloading,
    Stopping,
    Alive,
    /// The line that `systemctl status` shows.
    Status(String),
}

/// A thread of its own does the sending, which blocks while systemd is busy.
#[derive(Clone)]
pub struct Systemd(Sender<Notification>);

pub fn is_present() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

impl Systemd {
    pub fn connect() -> std::io::Result<Self> {
        let (sender, notifications) = channel();
        if is_present() {
            let thread = std::thread::Builder::new().name("systemd".into()).stack_size(STACK_BYTES);
            thread.spawn(move || notifications.into_iter().for_each(send))?;
        }
        Ok(Self(sender))
    }

    pub fn notify(&self, notification: Notification) {
        let _ = self.0.send(notification);
    }

    /// Runs as a task of its own, so it goes on during a slow reload. It stops feeding only if the
    /// event loop or the realtime thread is stuck.
    pub async fn feed_watchdog(self, heartbeat: Arc<Heartbeat>) {
        let mut last_steps = None;
        loop {
            let steps = heartbeat.steps();
            if steps.is_none() || std::mem::replace(&mut last_steps, steps) != steps {
                self.notify(Notification::Alive);
            }
            tokio::time::sleep(WATCHDOG_INTERVAL).await;
        }
    }
}

fn send(notification: Notification) {
    let sent = match notification {
        Notification::Ready => sd_notify::notify(&[NotifyState::Ready]),
        Notification::Reloading => NotifyState::monotonic_usec_now()
            .and_then(|now| sd_notify::notify(&[NotifyState::Reloading, now])),
        Notification::Stopping => sd_notify::notify(&[NotifyState::Stopping]),
        Notification::Alive => sd_notify::notify(&[NotifyState::Watchdog]),
        Notification::Status(line) => {
            sd_notify::notify(&[NotifyState::Status(&line.replace('\n', " "))])
        }
    };
    if let Err(error) = sent {
        debug!("cannot notify systemd: {error}");
    }
}
