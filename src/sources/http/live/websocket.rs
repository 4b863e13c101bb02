//! A WebSocket that carries live keys and mouse events, in our dialect or PiKVM's.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::response::Response;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, SinkExt, StreamExt};
use ps2kbd_core::engine::Notice;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};
use tracing::info;

use super::events::{LiveAction, LiveEvent, MouseRequest};
use super::keys::LiveClient;
use super::pings::{Incoming, PING_INTERVAL};
use super::{arrival, pings};
use crate::daemon::log::Event;
use crate::protocol::{ErrorKind, RequestError, RequestResult};
use crate::sources::http::app::App;
use crate::sources::http::auth::Caller;
use crate::sources::http::listener::DRAIN_TIMEOUT;

const MAX_MESSAGE_BYTES: usize = 4096;
/// Past this, replies to a client that does not read are dropped.
const MAX_UNSENT_REPLIES: usize = 32;
/// Our choice: the least time between two reports. A quiet socket gets one at each ping's time.
const REPORT_SPACING: Duration = Duration::from_millis(200);
/// A close code of the private range, after HTTP's 408.
const CLOSE_TOO_SLOW: u16 = 4408;

pub type Upgrade = Result<WebSocketUpgrade, WebSocketUpgradeRejection>;

pub enum ClientMessage {
    Key {
        event: LiveEvent,
        sent_at_ms: Option<u64>,
    },
    /// A refused request drops those behind it.
    Mouse {
        requests: Vec<MouseRequest>,
        sent_at_ms: Option<u64>,
    },
    /// A wrong message that was or may have been a move, so the pointer is not where the client thinks.
    WrongMove(RequestError),
    /// A wrong message that was meant for the wheel, so the pointer is still in its place.
    WrongWheel(RequestError),
    Reply(Message),
    Nothing,
}

pub struct SocketCounts {
    /// Messages from the client.
    pub handled: u64,
    /// Keys that are down.
    pub held: usize,
    pub held_buttons: u32,
    /// Another client has the keyboard.
    pub in_use_by: Option<String>,
}

pub struct Dialect {
    pub read: fn(&App, &Message) -> RequestResult<ClientMessage>,
    pub write_error: fn(RequestError) -> Message,
    pub write_mouse_error: fn(RequestError) -> Message,
    /// None unless the client has asked for reports.
    pub write_report: Option<fn(&App, SocketCounts) -> Message>,
    pub is_console: bool,
    /// Messages that are sent unasked. They are made only as fast as the client reads.
    pub updates: BoxStream<'static, Message>,
}

pub fn accept(
    upgrade: Upgrade,
    app: Arc<App>,
    caller: Caller,
    dialect: Dialect,
) -> RequestResult<Response> {
    Ok(upgrade
        .map_err(|rejection| ErrorKind::Malformed.because(rejection.body_text()))?
        .max_frame_size(MAX_MESSAGE_BYTES)
        .max_message_size(MAX_MESSAGE_BYTES)
        .read_buffer_size(MAX_MESSAGE_BYTES)
        .write_buffer_size(0)
        .max_write_buffer_size(4 * MAX_MESSAGE_BYTES)
        .on_upgrade(move |socket| serve(socket, app, caller, dialect)))
}

async fn serve(socket: WebSocket, app: Arc<App>, caller: Caller, dialect: Dialect) {
    let _delays_the_stop = app.stopping.subscribe();
    let Dialect { read, write_error, write_mouse_error, write_report, is_console, mut updates } =
        dialect;
    let (mut sink, stream) = socket.split();
    let (replies, mut unsent) = mpsc::channel(MAX_UNSENT_REPLIES);
    let (arrivals, incoming) = mpsc::channel(pings::MAX_WAITING);
    let reading = pings::read(stream, replies.clone(), arrivals).then(|()| std::future::pending());
    let handler = MessageHandler {
        app: &app,
        caller: &caller,
        client: app.live_client(&caller, is_console),
        read,
        write_error,
        write_mouse_error,
        write_report,
        replies,
        handled: 0,
        next_report: Instant::now(),
    };
    let writing = async {
        loop {
            let message = tokio::select! {
                biased;
                Some(message) = updates.next() => message,
                Some(message) = unsent.recv() => message,
                else => return,
            };
            let _ = sink.send(message).await;
        }
    };
    let by = caller.actor().span();
    info!(parent: &by, event = %Event::Login, topic = "socket", "{caller} opened a socket");
    app.open_websockets.fetch_add(1, Ordering::Relaxed);
    let close_frame = tokio::select! {
        close_frame = handler.run(incoming) => close_frame,
        close_frame = reading => close_frame,
        () = writing => None,
    };
    app.open_websockets.fetch_sub(1, Ordering::Relaxed);
    let closing = async {
        if close_frame.is_some() {
            sink.send(Message::Close(close_frame)).await?;
        }
        sink.close().await
    };
    let _ = timeout(DRAIN_TIMEOUT, closing).await;
}

struct MessageHandler<'a> {
    app: &'a App,
    caller: &'a Caller,
    client: LiveClient,
    read: fn(&App, &Message) -> RequestResult<ClientMessage>,
    write_error: fn(RequestError) -> Message,
    write_mouse_error: fn(RequestError) -> Message,
    write_report: Option<fn(&App, SocketCounts) -> Message>,
    replies: mpsc::Sender<Message>,
    handled: u64,
    next_report: Instant,
}

impl MessageHandler<'_> {
    /// Returns why we are closing, unless the client did. Silence never closes a socket.
    async fn run(mut self, mut incoming: mpsc::Receiver<Incoming>) -> Option<CloseFrame> {
        let close = |code, reason: &str| Some(CloseFrame { code, reason: reason.into() });
        let mut notices = self.app.services.keyboard.notices();
        let mut heard = Instant::now();
        loop {
            self.send_report_if_due();
            let received = timeout(PING_INTERVAL, incoming.recv()).await;
            if !self.app.still_serves(self.caller) {
                return close(close_code::POLICY, "the login has ended, or the server is stopping");
            }
            match received {
                Ok(None | Some(Incoming { message: Ok(Message::Close(_)), .. })) => return None,
                Ok(Some(Incoming { message: Err(_), .. })) => {
                    return close(close_code::SIZE, "a frame was malformed or over 4096 bytes");
                }
                Ok(Some(Incoming { message: Ok(message), is_held_up })) => {
                    // The keys behind a dropped one would make another word, or lack their Shift.
                    // So the socket closes, and that releases its keys.
                    if let Err(late) = self.handle(&message, is_held_up).await {
                        return close(CLOSE_TOO_SLOW, &late.message);
                    }
                    heard = Instant::now();
                }
                Err(_) if heard.elapsed() < LiveClient::SILENCE_TIMEOUT => {}
                Err(_) if !self.client.holds_any() => {}
                Err(_) => {
                    self.client.release_after_silence();
                    self.send_error(
                        ErrorKind::TooSlow
                            .because("the connection went silent, so its keys were released"),
                    );
                }
            }
            if let Err(error) = self.client.check_mouse_losses() {
                self.send_mouse_error(error);
            }
            while let Ok(notice) = notices.try_recv() {
                if let Notice::KeysLost { cause, .. } = notice {
                    self.send_error(
                        ErrorKind::Unavailable.because(format!("keys were lost: {cause}")),
                    );
                }
            }
        }
    }

    /// Fails only for an event that came too late. The client is sent any other error.
    async fn handle(&mut self, message: &Message, is_held_up: bool) -> RequestResult<()> {
        if !matches!(message, Message::Text(_) | Message::Binary(_)) {
            return Ok(());
        }
        let check_age = |sent_at_ms: Option<u64>| match sent_at_ms {
            Some(sent_at_ms) => arrival::check(sent_at_ms),
            None if is_held_up => Err(arrival::too_slow()),
            None => Ok(()),
        };
        match (self.read)(self.app, message) {
            Ok(ClientMessage::Key { event, sent_at_ms }) => {
                if event.action != LiveAction::Release {
                    check_age(sent_at_ms).map_err(|late| {
                        self.client.note_refusal(late.kind, &late.message);
                        late.kind.because(format!("a key was dropped: {late}"))
                    })?;
                }
                self.apply(event).await;
            }
            Ok(ClientMessage::Mouse { requests, sent_at_ms }) => {
                if !matches!(requests[..], [MouseRequest::Release(_)]) {
                    check_age(sent_at_ms).map_err(|late| {
                        self.client.note_mouse_refusal(late.kind, &late.message);
                        late.kind.because(format!("a mouse event was dropped: {late}"))
                    })?;
                }
                self.point(requests).await;
            }
            Ok(ClientMessage::WrongMove(error)) => {
                let error = self.client.refuse_move(error);
                self.send_mouse_error(error);
            }
            Ok(ClientMessage::WrongWheel(error)) => self.send_mouse_error(error),
            Ok(ClientMessage::Reply(reply)) => self.reply(reply),
            Ok(ClientMessage::Nothing) => {}
            Err(error) => self.send_error(error),
        }
        self.handled += 1;
        Ok(())
    }

    async fn apply(&mut self, event: LiveEvent) {
        if let Err(error) = self.client.apply(event).await {
            self.send_error(error);
        }
    }

    async fn point(&mut self, requests: Vec<MouseRequest>) {
        let asked = self.client.cancel_mark();
        for request in requests {
            // A list of moves can take many seconds.
            if !self.app.still_serves(self.caller) {
                return;
            }
            if let Err(error) = self.client.point(request, asked).await {
                return self.send_mouse_error(error);
            }
        }
    }

    fn send_report_if_due(&mut self) {
        if let Some(write_report) = self.write_report.filter(|_| self.next_report <= Instant::now())
        {
            self.next_report = Instant::now() + REPORT_SPACING;
            let held = self.client.held().iter().count();
            let held_buttons = self.client.held_buttons().count();
            let in_use_by = self.client.in_use_by();
            let counts = SocketCounts { handled: self.handled, held, held_buttons, in_use_by };
            self.reply(write_report(self.app, counts));
        }
    }

    fn send_error(&self, error: RequestError) {
        self.reply((self.write_error)(error));
    }

    fn send_mouse_error(&self, error: RequestError) {
        self.reply((self.write_mouse_error)(error));
    }

    fn reply(&self, message: Message) {
        let _ = self.replies.try_send(message);
    }
}
