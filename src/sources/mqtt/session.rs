//! One connection, from the login to the goodbye. Only unconfirmed answers carry over to the next.

use std::convert::Infallible;
use std::time::Duration;

use crate::protocol::ReadingEntry;
use futures_util::StreamExt;
use futures_util::future::OptionFuture;
use futures_util::stream::FuturesOrdered;
use ps2kbd_core::time::Instant;
use serde_json::json;
use std::sync::Arc;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::{SetOnce, broadcast, watch};
use tokio::time::{sleep, timeout};
use tracing::info;

use super::broker::Broker;
use super::client;
use super::client::{Delivery, Failure, Incoming, Message, Receiver, Sender};
use super::freshness::{Arrival, PROBE_INTERVAL, SILENCE_LIMIT};
use super::home_assistant::Discovery;
use super::mailbox::{Mailbox, Outcome, Outgoing, Reply};
use super::status::update_status;
use crate::daemon::{Event, PartHealth};
use crate::linux::clock;
use crate::protocol::Status;
use crate::support::rate::RateLimit;

/// The broker's messages are read at 500 or 1 MB a second at most, so that a flood cannot take the
/// event loop. After a quiet time, one second's worth is read without a pause.
const TIME_PER_MESSAGE: Duration = Duration::from_millis(2);
const TIME_PER_BYTE: Duration = Duration::from_micros(1);
const BURST: Duration = Duration::from_secs(1);
const MIN_STATUS_INTERVAL: Duration = Duration::from_secs(1);
/// A status in which only the uptime and the measured costs have changed is published this often.
const MAX_STATUS_INTERVAL: Duration = Duration::from_secs(30);
/// Room for the answers to 2 s of requests at the full pace. Further answers wait.
const MAX_UNCONFIRMED: usize = 1024;
/// A refused message is a problem for this long. The status is tried more often than that.
const REFUSAL_MEMORY: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq)]
pub enum Leave {
    ForNow,
    /// What was announced to Home Assistant is withdrawn.
    ForGood,
}

pub struct Session<'a> {
    broker: &'a Broker,
    mailbox: &'a Mailbox,
    health: &'a PartHealth,
    client: Sender,
    discovery: Option<Discovery<'a>>,
    /// When the latest question to the broker was asked. Only one is open at a time.
    asked: watch::Sender<Instant>,
    /// When the latest question that has its answer was asked. The subscription is the first.
    answered: watch::Sender<Option<Instant>>,
}

impl<'a> Session<'a> {
    /// Returns `Ok` only when `leave` has been set.
    pub async fn run(
        broker: &'a Broker,
        mailbox: &'a Mailbox,
        health: &'a PartHealth,
        leave: &SetOnce<Leave>,
    ) -> Result<(), Failure> {
        let (client, receiver) = tokio::select! {
            biased;
            _ = leave.wait() => return Ok(()),
            connected = client::connect(broker) => connected?,
        };
        let discovery =
            broker.home_assistant.then(|| Discovery::new(&broker.topics, client.clone()));
        let (asked, answered) = (watch::Sender::new(clock::now()), watch::Sender::new(None));
        let session = Self { broker, mailbox, health, client, discovery, asked, answered };
        tokio::select! {
            ended = session.read(receiver) => ended,
            Err(failure) = session.write(leave) => Err(failure),
        }
    }

    async fn read(&self, mut receiver: Receiver) -> Result<(), Failure> {
        let (mut pace, mut refused_at) = (RateLimit::default(), None);
        loop {
            match receiver.next().await? {
                Incoming::Message(message) => {
                    self.receive(&message);
                    match pause_after(message.bytes, &mut pace, std::time::Instant::now()) {
                        Duration::ZERO => tokio::task::yield_now().await,
                        pause => sleep(pause).await,
                    }
                }
                // Home Assistant's buttons work without their own subscriptions.
                Incoming::Subscribed { has_requests: true } => self.note_subscription(),
                Incoming::Subscribed { has_requests: false } => {
                    return Err(Failure::NotSubscribed(self.broker.topics.run()));
                }
                Incoming::Unsubscribed => {
                    self.note_answer();
                    if refused_at.take_if(|at| clock::now() - *at > REFUSAL_MEMORY).is_some() {
                        self.health.set_working();
                    }
                }
                Incoming::Refused(reason) => {
                    refused_at = Some(clock::now());
                    self.health.report(format!(
                        "the broker {}: it refuses a message with {reason}; let this user write \
                         the daemon's topics",
                        self.broker.url
                    ));
                }
                Incoming::Disconnected => return Ok(()),
            }
        }
    }

    fn receive(&self, message: &Message) {
        if message.topic == self.broker.topics.run() {
            // A broker may send a request before it confirms the subscription.
            let not_before = self.answered.borrow().unwrap_or_else(|| *self.asked.borrow());
            let arrival = Arrival { received: clock::now(), not_before };
            self.mailbox.take(&message.payload, message.is_retained, arrival);
        } else if let Some(discovery) = &self.discovery {
            discovery.receive(message);
        }
    }

    fn note_subscription(&self) {
        self.health.set_working();
        update_status(&self.mailbox.services, |status| {
            status.connected = true;
            status.connections += 1;
        });
        let (url, topic) = (&self.broker.url, &self.broker.topics.base);
        info!(event = %Event::Mqtt, state = "connected", "connected to the broker {url}, as {topic}");
        self.note_answer();
    }

    fn note_answer(&self) {
        self.answered.send_replace(Some(*self.asked.borrow()));
    }

    async fn write(&self, leave: &SetOnce<Leave>) -> Result<(), Failure> {
        let leave = tokio::select! {
            Err(failure) = self.serve() => return Err(failure),
            leave = leave.wait() => *leave,
        };
        let mut replies = self.mailbox.outgoing.lock().await;
        while let Ok(reply) = replies.waiting.try_recv() {
            drop(self.publish_reply(&reply).await?);
            // The goodbye may not get through, and a reload may connect again.
            replies.unconfirmed.push_back(reply);
        }
        if let (Leave::ForGood, Some(discovery)) = (leave, &self.discovery) {
            discovery.withdraw().await?;
        }
        // A broker drops the will of a client that says goodbye.
        self.client.retain(self.broker.topics.online(), "offline").await?;
        self.client.disconnect().await
    }

    async fn serve(&self) -> Result<Infallible, Failure> {
        let filters = self.discovery.iter().flat_map(Discovery::filters).collect();
        self.ask(self.client.subscribe(self.broker.topics.run(), filters)).await?;
        let announce = self.discovery.as_ref().map(|it| it.announce(&self.mailbox.services));
        let publish = async {
            let readings = self.mailbox.services.readers.watch();
            // `online` comes after the subscription, so that whoever sees it can send a request.
            self.client.retain(self.broker.topics.online(), "online").await?;
            tokio::select! {
                failed = self.publish_replies() => failed,
                failed = self.publish_status() => failed,
                failed = self.publish_readings(readings) => failed,
                Some(failed) = OptionFuture::from(announce) => failed,
            }
        };
        tokio::select! {
            failed = self.probe() => failed,
            failed = publish => failed,
        }
    }

    /// The question is to end a subscription that does not exist. Every broker must answer that,
    /// it needs no right, and no other client hears it. The library keeps pings to itself.
    async fn probe(&self) -> Result<Infallible, Failure> {
        loop {
            sleep(PROBE_INTERVAL).await;
            self.ask(self.client.unsubscribe(self.broker.topics.probe())).await?;
        }
    }

    async fn ask(
        &self,
        question: impl Future<Output = Result<(), Failure>>,
    ) -> Result<(), Failure> {
        let mut answered = self.answered.subscribe();
        self.asked.send_replace(clock::now());
        let exchange = async {
            question.await?;
            answered.changed().await.map_err(|_| Failure::Silent)
        };
        timeout(SILENCE_LIMIT, exchange).await.unwrap_or(Err(Failure::Silent))
    }

    async fn publish_replies(&self) -> Result<Infallible, Failure> {
        let Outgoing { waiting, unconfirmed } = &mut *self.mailbox.outgoing.lock().await;
        // This connection has been given the first `given` of `unconfirmed`.
        let (mut given, mut confirmations) = (0, FuturesOrdered::new());
        loop {
            while let Some(reply) = unconfirmed.get(given) {
                confirmations.push_back(self.publish_reply(reply).await?);
                given += 1;
            }
            tokio::select! {
                biased;
                Some(confirmed) = confirmations.next() => {
                    confirmed?;
                    unconfirmed.pop_front();
                    given -= 1;
                }
                reply = waiting.recv(), if unconfirmed.len() < MAX_UNCONFIRMED => {
                    unconfirmed.push_back(reply.ok_or(Failure::Unsendable)?);
                }
            }
        }
    }

    /// The inner future ends when the broker has the reply, or has refused it, which `read` reports.
    async fn publish_reply(
        &self,
        reply: &Reply,
    ) -> Result<impl Future<Output = Result<(), Failure>> + use<>, Failure> {
        // In a flood, the broker's answers to refusals would wait behind the requests.
        let wants_answer = matches!(reply.outcome, Outcome::Ended { .. });
        let payload = serde_json::to_vec(reply).expect("a reply has only text as keys");
        let delivery =
            self.client.publish(self.broker.topics.receipt(), payload, wants_answer).await?;
        let mut answered = self.answered.subscribe();
        Ok(async move {
            if let Delivery::Sent = delivery.await? {
                // The reply has arrived when a later question has its answer.
                let sent_at = clock::now();
                let _ = answered.wait_for(|asked_at| *asked_at > Some(sent_at)).await;
            }
            Ok(())
        })
    }

    /// Readings from while there is no connection are not published, as they would look new.
    async fn publish_readings(
        &self,
        mut readings: broadcast::Receiver<Arc<ReadingEntry>>,
    ) -> Result<Infallible, Failure> {
        let services = &self.mailbox.services;
        loop {
            let entry = readings.recv().await;
            if !services.config().mqtt.as_ref().is_some_and(|it| it.publish_readings) {
                continue;
            }
            match entry.as_deref() {
                Ok(ReadingEntry { fate: None, .. }) => {}
                // The script is the configuration's, and may hold a password.
                Ok(ReadingEntry {
                    reader,
                    text,
                    macro_name,
                    values,
                    job,
                    fate,
                    why,
                    script: _,
                }) => {
                    let payload = json!({
                        "reader": reader, "text": text, "values": values, "macro": macro_name,
                        "job": job, "fate": fate, "why": why,
                    });
                    drop(
                        self.client
                            .publish(self.broker.topics.reading(), payload.to_string().into(), true)
                            .await?,
                    );
                    update_status(services, |status| status.readings += 1);
                }
                Err(&RecvError::Lagged(count)) => {
                    update_status(services, |status| status.missed_readings += count)
                }
                Err(RecvError::Closed) => return Err(Failure::Unsendable),
            }
        }
    }

    async fn publish_status(&self) -> Result<Infallible, Failure> {
        let Mailbox { services, actor, .. } = self.mailbox;
        let mut published: Option<(Status, Instant)> = None;
        loop {
            let status = services.status_without_secrets().published_to(&actor.receipt_name());
            let is_known = published.as_mut().is_some_and(|(old, at)| {
                old.uptime_s = status.uptime_s;
                old.realtime.set_costs(status.realtime.costs());
                *old == status && clock::now() - *at < MAX_STATUS_INTERVAL
            });
            if !is_known {
                let payload =
                    serde_json::to_string(&status).expect("the status has only text as keys");
                self.client.retain(self.broker.topics.status(), payload).await?;
                published = Some((status, clock::now()));
            }
            sleep(MIN_STATUS_INTERVAL).await;
        }
    }
}

/// How long to pause after a message of this size.
fn pause_after(bytes: usize, pace: &mut RateLimit, now: std::time::Instant) -> Duration {
    pace.charge(TIME_PER_MESSAGE + TIME_PER_BYTE * bytes as u32, now);
    pace.debt(now).saturating_sub(BURST)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn time_to_read(messages: usize, bytes: usize) -> u128 {
        let (mut pace, start) = (RateLimit::default(), std::time::Instant::now());
        let end = (0..messages).fold(start, |now, _| now + pause_after(bytes, &mut pace, now));
        (end - start).as_millis()
    }

    #[test]
    fn a_burst_is_read_at_once_and_a_flood_at_the_limit() {
        assert_eq!(time_to_read(400, 100), 0);
        assert_eq!(time_to_read(5_500, 0), 10_000);
        assert_eq!(time_to_read(100, 98_000), 9_000);
    }
}
