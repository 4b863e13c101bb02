//! Reads a WebSocket, and tells by its pings whether the network has held a message up.
//!
//! A pong comes behind all that the client has sent before it. So a message that comes behind a pong is
//! younger than that pong's ping. If that ping is old, either the network has stalled, or the client is
//! one that answers pings only while it reads. Its earlier answers, and whether the missing pong now
//! follows, tell which.

use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use futures_util::StreamExt;
use futures_util::stream::SplitStream;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

use super::arrival::MAX_AGE;

/// The time from a pong to the next ping. Four fit into the silence after which a client loses its keys.
pub const PING_INTERVAL: Duration = Duration::from_millis(375);
/// The first pings come faster, so that a new socket is soon protected.
const FIRST_PING_INTERVAL: Duration = Duration::from_millis(100);
/// A later pong is no sign that the client keeps reading.
const PROMPT_ANSWER: Duration = Duration::from_secs(1);
/// After this many prompt pongs in a row, a message behind an old ping waits for the missing pong.
const ANSWERS_FOR_DOUBT: u32 = 3;
/// After this many prompt pongs, the message counts as held up even if that pong does not come.
const ANSWERS_FOR_CERTAINTY: u32 = 10;
const WAIT_FOR_PONG: Duration = Duration::from_millis(500);
/// How many messages may wait for a pong, and how many for their turn at the keyboard.
pub const MAX_WAITING: usize = 64;

pub struct Incoming {
    pub message: Result<Message, axum::Error>,
    pub is_held_up: bool,
}

struct Reader {
    incoming: mpsc::Sender<Incoming>,
    /// When the ping was sent that has no pong yet. Only one is open at a time.
    open_ping: Option<Instant>,
    next_ping: Instant,
    /// When the latest ping that has its pong was sent.
    not_before: Instant,
    prompt_answers: u32,
    /// The messages that wait for a pong, and until when.
    doubtful: Vec<Result<Message, axum::Error>>,
    doubt_ends: Instant,
}

/// Reads until the client closes. It reads ahead of the keys, since a pong that waits behind a burst of
/// keys would look like a hold-up.
pub async fn read(
    mut stream: SplitStream<WebSocket>,
    replies: mpsc::Sender<Message>,
    incoming: mpsc::Sender<Incoming>,
) {
    let now = Instant::now();
    let mut reader = Reader {
        incoming,
        open_ping: None,
        next_ping: now,
        not_before: now,
        prompt_answers: 0,
        doubtful: Vec::new(),
        doubt_ends: now,
    };
    loop {
        tokio::select! {
            biased;
            () = sleep_until(reader.next_ping), if reader.open_ping.is_none() => {
                reader.open_ping = replies.try_send(Message::Ping("".into())).ok().map(|()| Instant::now());
                reader.next_ping = Instant::now() + PING_INTERVAL;
            }
            message = stream.next() => {
                let Some(message) = message else { return reader.give_up_on_pong().await };
                let is_last = matches!(message, Err(_) | Ok(Message::Close(_)));
                reader.take(message).await;
                if is_last {
                    return reader.give_up_on_pong().await;
                }
            }
            () = sleep_until(reader.doubt_ends), if !reader.doubtful.is_empty() => {
                reader.give_up_on_pong().await;
            }
        }
    }
}

impl Reader {
    async fn take(&mut self, message: Result<Message, axum::Error>) {
        let now = Instant::now();
        if let Some(asked) = self.open_ping.take_if(|_| matches!(message, Ok(Message::Pong(_)))) {
            let is_prompt = now - asked <= PROMPT_ANSWER;
            let is_trusted = self.prompt_answers >= ANSWERS_FOR_DOUBT;
            let (answers, interval) = match (is_prompt, is_trusted) {
                (true, true) => (self.prompt_answers.saturating_add(1), PING_INTERVAL),
                (true, false) => (self.prompt_answers + 1, FIRST_PING_INTERVAL),
                // More that was held up may follow this pong.
                (false, true) => (self.prompt_answers, Duration::ZERO),
                (false, false) => (0, Duration::ZERO),
            };
            (self.prompt_answers, self.next_ping, self.not_before) =
                (answers, now + interval, asked);
            self.pass_doubtful(true).await;
            return self.pass(message, false).await;
        }
        // On a sound connection, a message can look as old as one interval and a slow answer.
        let may_be_old = now - self.not_before > MAX_AGE + PING_INTERVAL;
        if self.doubtful.is_empty() {
            if !may_be_old || self.prompt_answers < ANSWERS_FOR_DOUBT {
                return self.pass(message, false).await;
            }
            self.doubt_ends = now + WAIT_FOR_PONG;
        }
        self.doubtful.push(message);
        if self.doubtful.len() == MAX_WAITING {
            self.pass_doubtful(true).await;
        }
    }

    async fn give_up_on_pong(&mut self) {
        let is_held_up = self.prompt_answers >= ANSWERS_FOR_CERTAINTY;
        if !is_held_up {
            self.prompt_answers = 0;
        }
        self.pass_doubtful(is_held_up).await;
    }

    async fn pass_doubtful(&mut self, is_held_up: bool) {
        for message in std::mem::take(&mut self.doubtful) {
            self.pass(message, is_held_up).await;
        }
    }

    async fn pass(&mut self, message: Result<Message, axum::Error>, is_held_up: bool) {
        if self.incoming.capacity() == 0 && !is_held_up {
            // From now on it is the daemon that keeps the pongs waiting.
            self.prompt_answers = 0;
        }
        let _ = self.incoming.send(Incoming { message, is_held_up }).await;
    }
}
