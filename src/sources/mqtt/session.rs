//! One connection, from the login to the goodbye. Only unconfirmed answers carry over to the next.

use std::convert::Infallible;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::OptionFuture;
use futures_util::stream::FuturesOrdered;
use ps2kbd_core::time::Instant;
use rumqttc::{
    AsyncClient, Event, EventLoop, Outgoing, Packet, PubAckReason, Publish, PublishNotice,
    PublishNoticeError, PublishOptions, PublishResult, QoS, RetainForwardRule, SubAck,
    SubscribeFilterInput, SubscribeReasonCode,
};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::failure::Failure;
use super::freshness::{Arrival, PROBE_INTERVAL, SILENCE_LIMIT};
use super::home_assistant::Discovery;
use super::link::{Leave, Link, RETAINED};
use super::outbox::ReplyQueue;
use super::pace::Pace;
use super::state_topic;
use crate::daemon;
use crate::linux::clock;
use crate::protocol::mqtt::{MqttOutcome, MqttReply};

/// Messages that have been handed to the client and are not sent yet.
const SEND_QUEUE: usize = 16;
/// Room for the answers to 2 s of requests at the full pace. Further answers wait.
const MAX_UNCONFIRMED: usize = 1024;
/// A refused message is a problem for this long. The status is tried more often than that.
const REFUSAL_MEMORY: Duration = Duration::from_secs(60);

pub struct Session<'a> {
    link: &'a Link,
    client: AsyncClient,
    discovery: Option<Discovery<'a>>,
    /// When the latest question to the broker was asked. Only one is open at a time.
    asked: watch::Sender<Instant>,
    /// When the latest question that has its answer was asked. The subscription is the first.
    answered: watch::Sender<Option<Instant>>,
}

impl<'a> Session<'a> {
    /// Returns `Ok` only when it has been told to leave.
    pub async fn run(link: &'a Link) -> Result<(), Failure> {
        let builder = AsyncClient::builder(link.broker.options()).capacity(SEND_QUEUE);
        let (client, events) = builder.build();
        let mut events = Box::new(events);
        tokio::select! {
            biased;
            _ = link.told_to_leave() => return Ok(()),
            login = events.poll() => login.map_err(|error| Failure::Connecting(error.into()))?,
        };
        let discovery = link.broker.home_assistant.then(|| Discovery::new(link, client.clone()));
        let (asked, answered) = (watch::Sender::new(clock::now()), watch::Sender::new(None));
        let session = Self { link, client, discovery, asked, answered };
        // The client sends nothing unless it is polled, so both must run side by side.
        tokio::select! {
            ended = session.read(&mut events) => ended,
            Err(failure) = session.write() => Err(failure),
        }
    }

    async fn read(&self, events: &mut EventLoop) -> Result<(), Failure> {
        let (mut pace, mut refused_at) = (Pace::new(tokio::time::Instant::now()), None);
        loop {
            match events.poll().await.map_err(|error| Failure::Lost(error.into()))? {
                Event::Incoming(Packet::Publish(message)) => {
                    self.receive(&message);
                    match pace.pause(message.size(), tokio::time::Instant::now()) {
                        Duration::ZERO => tokio::task::yield_now().await,
                        pause => sleep(pause).await,
                    }
                }
                Event::Incoming(Packet::SubAck(answer)) => self.note_subscription(&answer)?,
                Event::Incoming(Packet::UnsubAck(_)) => {
                    self.note_answer();
                    if refused_at.take_if(|at| clock::now() - *at > REFUSAL_MEMORY).is_some() {
                        self.link.health.set_working();
                    }
                }
                Event::Incoming(Packet::PubAck(answer)) if is_refusal(answer.reason) => {
                    refused_at = Some(clock::now());
                    self.link.report(format!(
                        "it refuses a message with {:?}; let this user write the daemon's topics",
                        answer.reason
                    ));
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }

    fn receive(&self, message: &Publish) {
        if message.topic == self.link.broker.topics.run() {
            // A broker may send a request before it confirms the subscription.
            let not_before = self.answered.borrow().unwrap_or_else(|| *self.asked.borrow());
            let arrival = Arrival { received: clock::now(), not_before };
            self.link.inbox.take(&message.payload, message.retain, arrival);
        } else if let Some(discovery) = &self.discovery {
            discovery.receive(message);
        }
    }

    /// Only the first filter is needed. Home Assistant's work without theirs.
    fn note_subscription(&self, answer: &SubAck) -> Result<(), Failure> {
        let Link { broker, shared, health, .. } = self.link;
        let Some(SubscribeReasonCode::Success(_)) = answer.return_codes.first() else {
            return Err(Failure::NotSubscribed(broker.topics.run()));
        };
        health.set_working();
        shared.update_status(|status| {
            status.connected = true;
            status.connections += 1;
        });
        let text = format!("connected to the broker {}, as {}", broker.url, broker.topics.base);
        daemon::Event::Mqtt.info(text).state("connected").log();
        self.note_answer();
        Ok(())
    }

    fn note_answer(&self) {
        self.answered.send_replace(Some(*self.asked.borrow()));
    }

    async fn write(&self) -> Result<(), Failure> {
        let leave = tokio::select! {
            Err(failure) = self.serve() => return Err(failure),
            leave = self.link.told_to_leave() => leave,
        };
        let mut replies = self.link.replies.lock().await;
        while let Ok(reply) = replies.waiting.try_recv() {
            self.publish_reply(&reply).await?;
            // The goodbye may not get through, and a reload may connect again.
            replies.unconfirmed.push_back(reply);
        }
        if let (Leave::ForGood, Some(discovery)) = (leave, &self.discovery) {
            discovery.withdraw().await?;
        }
        // A broker drops the will of a client that says goodbye.
        self.client.publish(self.link.broker.topics.online(), "offline", RETAINED).await?;
        Ok(self.client.disconnect().await?)
    }

    async fn serve(&self) -> Result<Infallible, Failure> {
        self.ask(self.client.subscribe_many(self.filters())).await?;
        let announce = OptionFuture::from(self.discovery.as_ref().map(Discovery::announce));
        let publish = async {
            // After the subscription, so that whoever sees `online` can send a request.
            self.client.publish(self.link.broker.topics.online(), "online", RETAINED).await?;
            tokio::select! {
                failed = self.publish_replies() => failed,
                failed = state_topic::publish(self.link, &self.client) => failed,
                Some(failed) = announce => failed,
            }
        };
        tokio::select! {
            failed = self.probe() => failed,
            failed = publish => failed,
        }
    }

    fn filters(&self) -> Vec<SubscribeFilterInput> {
        // At QoS 0 the broker never repeats a request. It is asked not to replay a retained one,
        // and to mark one that is published as retained now, which MQTT 3 cannot do.
        let requests = SubscribeFilterInput::new(self.link.broker.topics.run(), QoS::AtMostOnce)
            .retain_forward_rule(RetainForwardRule::Never)
            .preserve_retain(true);
        [requests].into_iter().chain(self.discovery.iter().flat_map(Discovery::filters)).collect()
    }

    /// The question is to end a subscription that does not exist. Every broker must answer that,
    /// it needs no right, and no other client hears it. The library keeps pings to itself.
    async fn probe(&self) -> Result<Infallible, Failure> {
        loop {
            sleep(PROBE_INTERVAL).await;
            self.ask(self.client.unsubscribe(self.link.broker.topics.probe())).await?;
        }
    }

    async fn ask(
        &self,
        question: impl Future<Output = Result<(), rumqttc::ClientError>>,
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
        let mut replies = self.link.replies.lock().await;
        let ReplyQueue { waiting, unconfirmed } = &mut *replies;
        // For the first of `unconfirmed`, those that this connection has been given.
        let (mut given, mut confirmations) = (0, FuturesOrdered::new());
        loop {
            while let Some(reply) = unconfirmed.get(given) {
                confirmations.push_back(self.confirm(self.publish_reply(reply).await?));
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

    /// Returns when the broker has the message. It answers one at QoS 1 itself. One at QoS 0 has
    /// arrived when a later question has its answer.
    async fn confirm(&self, notice: PublishNotice) -> Result<(), Failure> {
        match notice.wait_async().await {
            Ok(PublishResult::Qos0Flushed) => {
                let (sent_at, mut answered) = (clock::now(), self.answered.subscribe());
                let _ = answered.wait_for(|asked_at| *asked_at > Some(sent_at)).await;
                Ok(())
            }
            // A broker that refuses the message would refuse it again, and `read` reports that.
            Ok(_) | Err(PublishNoticeError::V5PubAck(_)) => Ok(()),
            Err(_) => Err(Failure::Unsendable),
        }
    }

    async fn publish_reply(&self, reply: &MqttReply) -> Result<PublishNotice, Failure> {
        // In a flood, the broker's acknowledgements would wait behind the requests.
        let options = match reply.outcome {
            MqttOutcome::Ended { .. } => PublishOptions::at_least_once(),
            MqttOutcome::Refused(_) => PublishOptions::at_most_once(),
        };
        let payload = serde_json::to_vec(reply).expect("a reply has only text as keys");
        Ok(self.client.publish_tracked(self.link.broker.topics.receipt(), payload, options).await?)
    }
}

fn is_refusal(reason: PubAckReason) -> bool {
    !matches!(reason, PubAckReason::Success | PubAckReason::NoMatchingSubscribers)
}
