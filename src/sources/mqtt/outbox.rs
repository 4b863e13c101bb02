//! The answers for `TOPIC/receipt`, from their making until the broker has them.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::{Mutex, mpsc};

use super::shared::Shared;
use crate::protocol::mqtt::{MqttOutcome, MqttReply};
use crate::protocol::{Receipt, RequestError};

const MAX_WAITING: usize = 512;
/// An error may quote the request, and the outbox must stay small.
const MAX_MESSAGE_BYTES: usize = 1000;

pub type Replies = Arc<Mutex<ReplyQueue>>;

pub struct ReplyQueue {
    pub waiting: mpsc::Receiver<Box<MqttReply>>,
    /// The broker may not have these yet. If the connection dies, the next one sends them again.
    pub unconfirmed: VecDeque<Box<MqttReply>>,
}

#[derive(Clone)]
pub struct Outbox {
    shared: Arc<Shared>,
    waiting: mpsc::Sender<Box<MqttReply>>,
}

pub fn open(shared: Arc<Shared>) -> (Outbox, Replies) {
    let (waiting, replies) = mpsc::channel(MAX_WAITING);
    let replies = ReplyQueue { waiting: replies, unconfirmed: VecDeque::new() };
    (Outbox { shared, waiting }, Arc::new(Mutex::new(replies)))
}

impl Outbox {
    /// Waits for room, so a flood of refusals cannot push out the receipt of a job.
    pub async fn send_receipt(&self, id: Option<String>, receipt: Receipt) {
        let reply = MqttReply { id, outcome: MqttOutcome::Ended { receipt } };
        // It fails only when MQTT has been turned off.
        let _ = self.waiting.send(reply.into()).await;
    }

    /// For a request that the job queue has not seen, and so has not logged.
    pub fn refuse(&self, id: Option<String>, error: RequestError) {
        self.send_error(id, self.shared.services.jobs.refuse(error, &self.shared.actor));
    }

    /// Publishes the refusal if there is room.
    pub fn send_error(&self, id: Option<String>, mut error: RequestError) {
        shorten(&mut error.message);
        error.text_error.iter_mut().for_each(|error| shorten(&mut error.cause));
        let reply = MqttReply { id, outcome: MqttOutcome::Refused(error.into()) };
        let is_lost = self.waiting.try_send(reply.into()).is_err();
        self.shared.update_status(|status| {
            status.refused += 1;
            status.unanswered += u64::from(is_lost);
        });
    }
}

fn shorten(text: &mut String) {
    text.truncate(text.floor_char_boundary(MAX_MESSAGE_BYTES));
    text.shrink_to_fit();
}
