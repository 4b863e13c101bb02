//! MQTT: a broker's requests become jobs, and the receipts and the status go back to it.
//!
//! Two tasks do the work. The connection's task reads and checks requests, and the runner queues
//! them one by one. So neither a slow disk nor a new connection holds up the other.

mod broker;
mod connection;
pub mod failure;
mod freshness;
mod home_assistant;
mod inbox;
mod link;
mod outbox;
mod pace;
mod request;
mod runner;
pub mod session;
mod shared;
mod state_topic;
mod topics;
mod transport;

use std::sync::Arc;
use std::time::Duration;

use broker::Broker;
use connection::Connection;
use inbox::Inbox;
use link::Leave;
use outbox::Replies;
use shared::{Rules, Shared};
use tokio::task::{JoinHandle, JoinSet};

use crate::daemon::{Change, Part, PartError, RunOptions, Services, off_loop};

/// A stopping daemon waits this long for its last receipts.
const RECEIPTS_TIMEOUT: Duration = Duration::from_millis(500);

pub struct Mqtt {
    services: Services,
    running: Option<Running>,
    /// A goodbye can wait for the broker, and the keyboards would wait for a `commit` that did.
    leaving: JoinSet<()>,
    /// What to connect with, once the goodbye is over.
    next: Option<Setup>,
}

pub struct Setup {
    broker: Broker,
    rules: Arc<Rules>,
}

struct Running {
    shared: Arc<Shared>,
    inbox: Inbox,
    /// They outlast a connection, so a job that ends while the broker is away gets its receipt.
    replies: Replies,
    runner: JoinHandle<()>,
    connection: Option<Connection>,
}

impl Mqtt {
    pub fn new(services: Services, _: RunOptions) -> Self {
        Self { services, running: None, leaving: JoinSet::new(), next: None }
    }

    fn begin_stop(&mut self, leave: Leave) {
        self.next = None;
        if let Some(running) = self.running.take() {
            running.shared.stopping.send_replace(true);
            self.services.details.update(|details| details.mqtt = None);
            self.leaving.spawn(running.finish(leave));
        }
    }
}

impl Part for Mqtt {
    const NAME: &str = "mqtt";
    /// Reading the system's certificates takes time.
    const STARTS_LAST: bool = true;
    type Prepared = Option<Setup>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(settings) = change.new.mqtt.clone() else { return Ok(None) };
        let rules = Rules::new(&settings).into();
        let broker = off_loop(move || Broker::new(&settings)).await;
        Ok(Some(Setup { broker: broker.map_err(PartError::Unavailable)?, rules }))
    }

    /// The connection stays, unless its own settings have changed.
    async fn commit(&mut self, setup: Self::Prepared) {
        let Some(setup) = setup else { return self.begin_stop(Leave::ForGood) };
        if let Some(Running { shared, connection, .. }) = &mut self.running {
            shared.set_rules(setup.rules.clone());
            if let Some(old) = connection.take_if(|it| !it.broker().is_same(&setup.broker)) {
                let stays = old.broker().announces_as(&setup.broker);
                self.leaving.spawn(old.close(if stays { Leave::ForNow } else { Leave::ForGood }));
            }
            if connection.is_some() {
                return;
            }
        }
        self.next = Some(setup);
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        while self.leaving.try_join_next().is_some() {}
        if let Some(Setup { broker, rules }) = self.next.take_if(|_| self.leaving.is_empty()) {
            let start = || Running::start(&self.services, rules);
            self.running.get_or_insert_with(start).connect(broker);
        }
        let Some(Running { runner, connection, .. }) = &self.running else { return Ok(()) };
        if runner.is_finished() || connection.as_ref().is_some_and(Connection::has_ended) {
            self.begin_stop(Leave::ForNow);
            return Err(PartError::Unavailable(anyhow::anyhow!("the MQTT client has failed")));
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.begin_stop(Leave::ForNow);
        while self.leaving.join_next().await.is_some() {}
    }
}

impl Running {
    fn start(services: &Services, rules: Arc<Rules>) -> Self {
        let shared = Arc::new(Shared::new(services.clone(), rules));
        let (outbox, replies) = outbox::open(shared.clone());
        let (inbox, requests) = inbox::open(shared.clone(), outbox.clone());
        let runner = tokio::spawn(runner::run(shared.clone(), requests, outbox));
        Self { shared, inbox, replies, runner, connection: None }
    }

    fn connect(&mut self, broker: Broker) {
        let (shared, inbox, replies) =
            (self.shared.clone(), self.inbox.clone(), self.replies.clone());
        self.connection = Some(Connection::open(broker, shared, inbox, replies));
    }

    async fn finish(self, leave: Leave) {
        let _ = tokio::time::timeout(RECEIPTS_TIMEOUT, self.runner).await;
        if let Some(connection) = self.connection {
            connection.close(leave).await;
        }
    }
}
