//! A WebSocket that carries live keys, in our dialect or PiKVM's.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::response::Response;
use futures_util::stream::{BoxStream, SplitStream};
use futures_util::{SinkExt, StreamExt};
use ps2kbd_core::engine::Notice;
use ps2kbd_core::key::Key;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::{Action, LiveKeys, SILENCE};
use crate::api::auth::Caller;
use crate::api::error::{ApiError, ApiResult, Code};
use crate::api::{App, LAST_WORDS};

const MAX_MESSAGE: usize = 4096;
/// Past this, replies to a client that does not read are dropped.
const UNSENT_REPLIES: usize = 32;
/// A client that holds keys is pinged this often before its silence counts.
const PINGS: u32 = 4;

pub type Upgrade = Result<WebSocketUpgrade, WebSocketUpgradeRejection>;

pub enum Input {
    Key(Action, Key),
    Reply(Message),
    Nothing,
}

pub struct Dialect {
    pub read: fn(&Message) -> ApiResult<Input>,
    pub complain: fn(&ApiError) -> Message,
    /// Sent unasked, and made only as fast as the client reads.
    pub news: BoxStream<'static, Message>,
}

pub fn accept(
    upgrade: Upgrade,
    app: Arc<App>,
    caller: Caller,
    dialect: Dialect,
) -> ApiResult<Response> {
    Ok(upgrade
        .map_err(|rejection| Code::Invalid.because(rejection.body_text()))?
        .max_frame_size(MAX_MESSAGE)
        .max_message_size(MAX_MESSAGE)
        .read_buffer_size(MAX_MESSAGE)
        .write_buffer_size(0)
        .max_write_buffer_size(4 * MAX_MESSAGE)
        .on_upgrade(move |socket| serve(socket, app, caller, dialect)))
}

async fn serve(socket: WebSocket, app: Arc<App>, caller: Caller, dialect: Dialect) {
    let _delays_the_stop = app.stopping.subscribe();
    let Dialect { read, complain, mut news } = dialect;
    let (mut sink, stream) = socket.split();
    let (replies, mut unsent) = mpsc::channel(UNSENT_REPLIES);
    let reader = Reader { keys: LiveKeys::new(&app, &caller), read, complain, replies };
    let writing = async {
        loop {
            let message = tokio::select! {
                biased;
                Some(message) = news.next() => message,
                Some(message) = unsent.recv() => message,
                else => return,
            };
            let _ = sink.send(message).await;
        }
    };
    tracing::info!("{caller} opened a socket");
    app.live.sockets.fetch_add(1, Ordering::Relaxed);
    let farewell = tokio::select! {
        farewell = reader.run(stream) => farewell,
        () = writing => None,
    };
    app.live.sockets.fetch_sub(1, Ordering::Relaxed);
    let closing = async {
        if farewell.is_some() {
            sink.send(Message::Close(farewell)).await?;
        }
        sink.close().await
    };
    let _ = timeout(LAST_WORDS, closing).await;
}

struct Reader {
    keys: LiveKeys,
    read: fn(&Message) -> ApiResult<Input>,
    complain: fn(&ApiError) -> Message,
    replies: mpsc::Sender<Message>,
}

impl Reader {
    /// Returns why we are closing, unless the client did. Silence never closes a socket.
    async fn run(mut self, mut stream: SplitStream<WebSocket>) -> Option<CloseFrame> {
        let close = |code, reason: &str| Some(CloseFrame { code, reason: reason.into() });
        let mut notices = self.keys.app.hub.notices();
        let mut heard = Instant::now();
        loop {
            let received = timeout(SILENCE / PINGS, stream.next()).await;
            if !self.keys.app.still_serves(&self.keys.caller) {
                return close(close_code::POLICY, "the login has ended, or the server is stopping");
            }
            match received {
                Ok(None | Some(Ok(Message::Close(_)))) => return None,
                Ok(Some(Err(_))) => {
                    return close(close_code::SIZE, "a frame was malformed or over 4096 bytes");
                }
                Ok(Some(Ok(message))) => {
                    if let Err(error) = self.obey(&message).await {
                        self.report(&error);
                    }
                    heard = Instant::now();
                }
                Err(_) if !self.keys.holds_any() => {}
                Err(_) if heard.elapsed() < SILENCE => self.reply(Message::Ping("".into())),
                Err(_) => {
                    self.keys.lapse();
                    self.report(
                        &Code::TooSlow
                            .because("the connection went silent, so its keys were released"),
                    );
                }
            }
            while let Ok(notice) = notices.try_recv() {
                if let Notice::KeysLost { cause, .. } = notice {
                    self.report(&Code::Unavailable.because(format!("keys were lost: {cause}")));
                }
            }
        }
    }

    async fn obey(&mut self, message: &Message) -> ApiResult<()> {
        if matches!(message, Message::Text(_) | Message::Binary(_)) {
            match (self.read)(message)? {
                Input::Key(action, key) => self.keys.act(action, key).await?,
                Input::Reply(reply) => self.reply(reply),
                Input::Nothing => {}
            }
        }
        Ok(())
    }

    fn report(&self, error: &ApiError) {
        self.reply((self.complain)(error));
    }

    fn reply(&self, message: Message) {
        let _ = self.replies.try_send(message);
    }
}
