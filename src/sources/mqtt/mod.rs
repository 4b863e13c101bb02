//! MQTT: a broker's requests become jobs, and the receipts and the status go back to it.
//!
//! Two tasks do the work. The connection's task reads and checks requests, and the mailbox's queues
//! them one by one. So neither a slow disk nor a new connection holds up the other.

mod broker;
mod client;
mod connection;
mod freshness;
mod home_assistant;
mod mailbox;
mod request;
mod session;
pub mod status;

use std::sync::Arc;
use std::time::Duration;

use broker::Broker;
use connection::Connection;
use mailbox::Mailbox;
use ps2kbd_config::Config;
use session::Leave;
use status::MqttSection;
use tokio::task::{JoinHandle, JoinSet};

use super::registration::SourcePart;
use crate::credentials::secret::wait_for_entropy;
use crate::daemon::{Change, Part, PartError, Services};
use crate::findings::{Examination, Finding};
use crate::support::sync::off_loop;

/// A stopping daemon waits this long for its last receipts.
const RECEIPTS_TIMEOUT: Duration = Duration::from_millis(500);

pub struct Mqtt {
    services: Services,
    running: Option<Running>,
    /// Connections that are saying goodbye. A `commit` that waited for them would hold up the keyboards.
    leaving: JoinSet<()>,
    /// The broker to connect to, once the goodbyes are over.
    next: Option<Broker>,
}

struct Running {
    mailbox: Arc<Mailbox>,
    mailbox_task: JoinHandle<()>,
    connection: Option<Connection>,
}

impl SourcePart for Mqtt {
    type Status = MqttSection;

    fn new(services: Services) -> Self {
        Self { services, running: None, leaving: JoinSet::new(), next: None }
    }

    fn check_settings(config: &Config) -> Vec<Finding> {
        config.mqtt.iter().flat_map(status::check_settings).collect()
    }

    /// The doctor does not connect by itself, since it would take the daemon's place.
    fn examine(Examination { status, .. }: &Examination) -> Vec<Finding> {
        let mqtt = status.and_then(|status| status.section::<MqttSection>().mqtt);
        mqtt.iter().flat_map(status::check_connection).collect()
    }
}

impl Part for Mqtt {
    const NAME: &str = "mqtt";
    /// Reading the system's certificates takes time.
    const STARTS_LAST: bool = true;
    type Prepared = Option<Broker>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(settings) = change.new.mqtt.clone() else { return Ok(None) };
        let new_broker = move || {
            wait_for_entropy();
            Broker::new(&settings)
        };
        off_loop(new_broker).await.map(Some).map_err(PartError::Unavailable)
    }

    /// The connection stays, unless its own settings have changed.
    async fn commit(&mut self, broker: Self::Prepared) {
        let Some(broker) = broker else { return self.begin_stop(Leave::ForGood) };
        if let Some(Running { connection, .. }) = &mut self.running {
            if let Some(old) = connection.take_if(|it| !it.broker.is_same(&broker)) {
                let stays = old.broker.announces_as(&broker);
                self.leaving.spawn(old.close(if stays { Leave::ForNow } else { Leave::ForGood }));
            }
            if connection.is_some() {
                return;
            }
        }
        self.next = Some(broker);
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        while self.leaving.try_join_next().is_some() {}
        if let Some(broker) = self.next.take_if(|_| self.leaving.is_empty()) {
            let running = self.running.get_or_insert_with(|| Running::start(&self.services));
            running.connection = Some(Connection::open(broker, running.mailbox.clone()));
        }
        let Some(Running { mailbox_task, connection, .. }) = &self.running else { return Ok(()) };
        if mailbox_task.is_finished() || connection.as_ref().is_some_and(Connection::has_ended) {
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

impl Mqtt {
    fn begin_stop(&mut self, leave: Leave) {
        self.next = None;
        if let Some(running) = self.running.take() {
            running.mailbox.stop.notify_one();
            self.services.sections.update(|section: &mut MqttSection| section.mqtt = None);
            self.leaving.spawn(running.finish(leave));
        }
    }
}

impl Running {
    fn start(services: &Services) -> Self {
        services
            .sections
            .update(|section: &mut MqttSection| section.mqtt = Some(Default::default()));
        let (mailbox, mailbox_task) = Mailbox::open(services.clone());
        Self { mailbox, mailbox_task, connection: None }
    }

    async fn finish(mut self, leave: Leave) {
        let _ = tokio::time::timeout(RECEIPTS_TIMEOUT, &mut self.mailbox_task).await;
        if let Some(connection) = self.connection {
            connection.close(leave).await;
        }
        // The jobs go on, but their receipts have nowhere to go.
        self.mailbox_task.abort();
    }
}
