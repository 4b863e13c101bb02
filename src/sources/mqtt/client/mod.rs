//! The MQTT library, behind the few calls that we need. No other module names `rumqttc`, so
//! another library can take its place.

mod failure;
mod transport;

use std::io;
use std::time::Duration;

pub use failure::Failure;
use rumqttc::{
    AsyncClient, Event, EventLoop, LastWill, MqttOptions, Outgoing, Packet, PubAckReason,
    PublishNoticeError, PublishOptions, PublishResult, QoS, RetainForwardRule,
    SubscribeFilterInput, SubscribeReasonCode,
};

use super::broker::Broker;

pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);
/// The broker publishes the will after one and a half times this much silence.
const KEEP_ALIVE_S: u16 = 10;
/// The broker is told this, and drops what is larger. A request between the limit for
/// requests and this one still gets its refusal.
const MAX_PACKET_BYTES: u32 = 256 << 10;
/// Messages that may wait for the broker's acknowledgement. The library makes room for them all at
/// once, which is 16 MiB for its default.
const MAX_IN_FLIGHT: u16 = 64;
/// Messages that have been handed to the client and are not sent yet.
const SEND_QUEUE: usize = 16;

/// Queues packets for the broker. They leave only while somebody waits in [`Receiver::next`].
#[derive(Clone)]
pub struct Sender(AsyncClient);

pub struct Receiver(Box<EventLoop>);

pub enum Incoming {
    Message(Message),
    /// The answer to `subscribe`.
    Subscribed {
        has_requests: bool,
    },
    /// The answer to `unsubscribe`.
    Unsubscribed,
    /// The broker has refused one of our messages, for this reason.
    Refused(String),
    /// Our goodbye has left.
    Disconnected,
}

pub struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
    pub is_retained: bool,
    /// The size of the whole packet.
    pub bytes: usize,
}

/// What is known of a message that was published.
pub enum Delivery {
    /// The broker has answered it, if only with a refusal.
    Answered,
    /// The message is on its way. The broker does not answer one at QoS 0.
    Sent,
}

/// Returns when the broker has accepted the login.
pub async fn connect(broker: &Broker) -> Result<(Sender, Receiver), Failure> {
    let (client, events) = AsyncClient::builder(options(broker)).capacity(SEND_QUEUE).build();
    let mut events = Box::new(events);
    events.poll().await.map_err(|error| Failure::Connecting(error.into()))?;
    Ok((Sender(client), Receiver(events)))
}

fn options(broker: &Broker) -> MqttOptions {
    let (url, tls) = (broker.url.clone(), broker.tls.clone());
    let mut options = MqttOptions::new(&broker.client_id, (url.host.as_str(), url.port));
    let will = LastWill::new(broker.topics.online(), "offline", QoS::AtLeastOnce, true, None);
    options
        // The broker keeps no session, and so no request, while the daemon is away.
        .set_clean_start(true)
        .set_session_expiry_interval(Some(0))
        .set_keep_alive(KEEP_ALIVE_S)
        .set_connect_timeout(CONNECT_TIMEOUT)
        .set_max_packet_size(Some(MAX_PACKET_BYTES))
        .set_outgoing_inflight_upper_limit(MAX_IN_FLIGHT)
        // Each message is dated when it is handled, so none is read ahead.
        .set_read_batch_size(1)
        .set_last_will(will)
        .set_socket_connector(move |_, _| {
            let stream = transport::dial(url.clone(), tls.clone());
            async { stream.await.map_err(io::Error::other) }
        });
    match (&broker.user, &broker.password) {
        (Some(user), Some(password)) => options.set_credentials(user, password.clone()),
        (Some(user), None) => options.set_username(user),
        (None, _) => &mut options,
    };
    options
}

impl Receiver {
    pub async fn next(&mut self) -> Result<Incoming, Failure> {
        loop {
            return Ok(match self.0.poll().await.map_err(|error| Failure::Lost(error.into()))? {
                Event::Incoming(Packet::Publish(message)) => Incoming::Message(Message {
                    bytes: message.size(),
                    topic: String::from_utf8_lossy(&message.topic).into_owned(),
                    payload: message.payload.into(),
                    is_retained: message.retain,
                }),
                Event::Incoming(Packet::SubAck(answer)) => Incoming::Subscribed {
                    has_requests: matches!(
                        answer.return_codes[..],
                        [SubscribeReasonCode::Success(_), ..]
                    ),
                },
                Event::Incoming(Packet::UnsubAck(_)) => Incoming::Unsubscribed,
                Event::Incoming(Packet::PubAck(answer)) => match answer.reason {
                    PubAckReason::Success | PubAckReason::NoMatchingSubscribers => continue,
                    reason => Incoming::Refused(format!("{reason:?}")),
                },
                Event::Outgoing(Outgoing::Disconnect) => Incoming::Disconnected,
                _ => continue,
            });
        }
    }
}

impl Sender {
    /// Subscribes to the topic of the requests, and to `others` without hearing our own messages.
    pub async fn subscribe(&self, requests: String, others: Vec<String>) -> Result<(), Failure> {
        let filter = |topic| SubscribeFilterInput::new(topic, QoS::AtMostOnce);
        // At QoS 0 the broker never repeats a request. It is asked not to replay a retained one,
        // and to mark one that is published as retained now, which MQTT 3 cannot do.
        let requests =
            filter(requests).retain_forward_rule(RetainForwardRule::Never).preserve_retain(true);
        let others = others.into_iter().map(|topic| filter(topic).no_local(true));
        Ok(self.0.subscribe_many(Vec::from_iter([requests].into_iter().chain(others))).await?)
    }

    pub async fn unsubscribe(&self, topic: String) -> Result<(), Failure> {
        Ok(self.0.unsubscribe(topic).await?)
    }

    /// Publishes a message that the broker keeps for later subscribers.
    pub async fn retain(&self, topic: String, payload: impl Into<String>) -> Result<(), Failure> {
        Ok(self
            .0
            .publish(topic, payload.into(), PublishOptions::at_least_once().retained())
            .await?)
    }

    /// Publishes at QoS 1 if `wants_answer`, or else at QoS 0. The inner future tells the outcome.
    pub async fn publish(
        &self,
        topic: String,
        payload: Vec<u8>,
        wants_answer: bool,
    ) -> Result<impl Future<Output = Result<Delivery, Failure>> + use<>, Failure> {
        let options = if wants_answer {
            PublishOptions::at_least_once()
        } else {
            PublishOptions::at_most_once()
        };
        let notice = self.0.publish_tracked(topic, payload, options).await?;
        Ok(async {
            match notice.wait_async().await {
                Ok(PublishResult::Qos0Flushed) => Ok(Delivery::Sent),
                Ok(_) | Err(PublishNoticeError::V5PubAck(_)) => Ok(Delivery::Answered),
                Err(_) => Err(Failure::Unsendable),
            }
        })
    }

    pub async fn disconnect(&self) -> Result<(), Failure> {
        Ok(self.0.disconnect().await?)
    }
}
