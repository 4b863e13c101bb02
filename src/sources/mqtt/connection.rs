//! Keeps a connection to the broker: it connects, reports a failure, waits, and connects again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::SetOnce;
use tokio::task::JoinHandle;

use super::broker::Broker;
use super::client::CONNECT_TIMEOUT;
use super::mailbox::Mailbox;
use super::session::{Leave, Session};
use super::status::update_status;

/// Since each connection begins with the status, this also keeps that to one a second.
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(15);
/// A broker that is slow must not hold up the next connection or the daemon's stop.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

pub struct Connection {
    pub broker: Arc<Broker>,
    mailbox: Arc<Mailbox>,
    leave: Arc<SetOnce<Leave>>,
    task: JoinHandle<()>,
}

impl Connection {
    pub fn open(broker: Broker, mailbox: Arc<Mailbox>) -> Self {
        update_status(&mailbox.services, |status| {
            (status.broker, status.topic) = (broker.url.to_string(), broker.topics.base.clone());
        });
        let (broker, leave) = (Arc::new(broker), Arc::new(SetOnce::new()));
        let task = tokio::spawn(stay_connected(broker.clone(), mailbox.clone(), leave.clone()));
        Self { broker, mailbox, leave, task }
    }

    pub fn has_ended(&self) -> bool {
        self.task.is_finished()
    }

    /// If the goodbye does not get through, the will says `offline`.
    pub async fn close(mut self, leave: Leave) {
        let _ = self.leave.set(leave);
        if tokio::time::timeout(CLOSE_TIMEOUT, &mut self.task).await.is_err() {
            self.task.abort();
            let _ = self.task.await;
        }
        update_status(&self.mailbox.services, |status| status.connected = false);
    }
}

async fn stay_connected(broker: Arc<Broker>, mailbox: Arc<Mailbox>, leave: Arc<SetOnce<Leave>>) {
    let (health, mut retry) = (mailbox.services.health.register("mqtt"), FIRST_RETRY);
    loop {
        let start = Instant::now();
        let Err(failure) = Session::run(&broker, &mailbox, &health, &leave).await else { return };
        update_status(&mailbox.services, |status| status.connected = false);
        health.report(format!("the broker {}: {failure}", broker.url));
        if start.elapsed() > 2 * CONNECT_TIMEOUT {
            retry = FIRST_RETRY;
        }
        // The jitter keeps a plant's Pis from coming back to a broker all at once.
        let pause = retry.mul_f32(1.0 + fastrand::f32() / 4.0);
        if tokio::time::timeout(pause, leave.wait()).await.is_ok() {
            return;
        }
        retry = LAST_RETRY.min(2 * retry);
    }
}
