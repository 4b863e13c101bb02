//! Accepts connections, and bounds their number, their buffers and their slowness.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::os::fd::AsFd;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper_util::rt::{TokioIo, TokioTimer};
use nix::sys::socket::{setsockopt, sockopt};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

use super::auth::network;
use crate::daemon::Actor;
use crate::protocol::ErrorKind;
use crate::support::sync::lock;

const MAX_CONNECTIONS: usize = 256;
const MAX_CONNECTIONS_PER_ADDRESS: usize = 160;
const MAX_HEAD_BYTES: usize = 16 * 1024;
/// The time limit for the TLS handshake, for a request's head, and for a client that has stopped
/// reading or acknowledging.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long a closing connection may take to send its last reply.
pub const DRAIN_TIMEOUT: Duration = Duration::from_secs(1);

const TOO_MANY: &str = "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\n\
                        content-length: 21\r\n\r\ntoo many connections\n";
const NOT_TLS: &str = "HTTP/1.1 400 Bad Request\r\nconnection: close\r\n\
                       content-length: 25\r\n\r\nthis port needs https://\n";

/// The client's address, as an extension of each request.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

#[derive(Clone)]
pub struct Site {
    pub router: Router,
    pub tls: watch::Receiver<Option<TlsAcceptor>>,
    pub stopping: watch::Receiver<bool>,
}

/// Runs until the server stops.
pub async fn accept(listener: Arc<TcpListener>, mut site: Site) {
    let counts = ConnectionCounts::default();
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = site.stopping.changed() => return,
        };
        let Ok((stream, address)) = accepted else {
            // Most likely there are no free descriptors, and trying again at once would spin.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let peer = Peer(address.ip().to_canonical());
        if let Some(slot) = ConnectionSlot::take(&counts, peer) {
            tokio::spawn(site.clone().run_connection(stream, peer, slot));
            continue;
        }
        let why = "there are too many connections";
        Actor::unknown_at(peer.0).log_refused_request(ErrorKind::TooManyClients, why);
        if site.tls.borrow().is_none() {
            let _ = nix::unistd::write(&stream, TOO_MANY.as_bytes());
        }
    }
}

impl Site {
    async fn run_connection(
        self,
        stream: TcpStream,
        peer: Peer,
        _slot: ConnectionSlot,
    ) -> io::Result<()> {
        set_socket_options(&stream)?;
        let socket = std::net::TcpStream::from(stream.as_fd().try_clone_to_owned()?);
        setsockopt(&socket, sockopt::TcpUserTimeout, &(CLIENT_TIMEOUT.as_millis() as u32))?;
        let (in_use, finished) = oneshot::channel();
        if self.start_tls_and_serve(stream, peer, in_use).await.is_ok() {
            // The connection may be a WebSocket now. pikvm-lib never reads from one, and must not time out.
            setsockopt(&socket, sockopt::TcpUserTimeout, &0)?;
        }
        let _ = finished.await;
        linger(TcpStream::from_std(socket)?).await
    }

    async fn start_tls_and_serve(
        self,
        mut stream: TcpStream,
        peer: Peer,
        in_use: StreamGuard,
    ) -> io::Result<()> {
        let Some(tls) = self.tls.borrow().clone() else {
            return self.serve(stream, peer, in_use).await;
        };
        let handshake = async {
            let mut first = [0];
            stream.peek(&mut first).await?;
            if first[0].is_ascii_uppercase() {
                stream.write_all(NOT_TLS.as_bytes()).await?;
                return Err(io::ErrorKind::InvalidData.into());
            }
            tls.accept_with(stream, |session| session.set_buffer_limit(Some(MAX_HEAD_BYTES))).await
        };
        let stream = timeout(CLIENT_TIMEOUT, handshake).await??;
        self.serve(stream, peer, in_use).await
    }

    async fn serve<S>(mut self, stream: S, peer: Peer, in_use: StreamGuard) -> io::Result<()>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let upgraded = Arc::new(AtomicBool::new(false));
        let client = ClientStream { stream, upgraded: upgraded.clone(), _in_use: in_use };
        let service = hyper::service::service_fn(|mut request: hyper::Request<Incoming>| {
            request.extensions_mut().insert(peer);
            self.router.clone().call(request)
        });
        let connection = hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(CLIENT_TIMEOUT)
            .max_buf_size(MAX_HEAD_BYTES)
            .max_header_size(MAX_HEAD_BYTES)
            .serve_connection(TokioIo::new(client), service)
            .with_upgrades();
        let mut connection = std::pin::pin!(connection);
        let outcome = tokio::select! {
            outcome = &mut connection => outcome,
            _ = self.stopping.changed() => {
                connection.as_mut().graceful_shutdown();
                timeout(DRAIN_TIMEOUT, connection).await?
            }
        };
        upgraded.store(true, Ordering::Relaxed);
        outcome.map_err(io::Error::other)
    }
}

/// Closing a socket with unread data resets it, and the client would never see why it was refused.
async fn linger(mut stream: TcpStream) -> io::Result<()> {
    stream.shutdown().await?;
    timeout(DRAIN_TIMEOUT, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await?.map(drop)
}

/// Keys go out at once, and a peer that has vanished is noticed within half a minute.
fn set_socket_options(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    setsockopt(stream, sockopt::KeepAlive, &true)?;
    setsockopt(stream, sockopt::TcpKeepIdle, &5)?;
    setsockopt(stream, sockopt::TcpKeepInterval, &2)?;
    setsockopt(stream, sockopt::TcpKeepCount, &12)?;
    Ok(setsockopt(stream, sockopt::SndBuf, &(64 * 1024))?)
}

type ConnectionCounts = Arc<Mutex<HashMap<IpAddr, usize>>>;

/// One connection's place under the limits.
struct ConnectionSlot(ConnectionCounts, IpAddr);

impl ConnectionSlot {
    fn take(counts: &ConnectionCounts, peer: Peer) -> Option<Self> {
        let (mut taken, address) = (lock(counts), network(peer.0));
        if taken.values().sum::<usize>() >= MAX_CONNECTIONS
            || taken.get(&address) == Some(&MAX_CONNECTIONS_PER_ADDRESS)
        {
            return None;
        }
        *taken.entry(address).or_default() += 1;
        Some(Self(counts.clone(), address))
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        let mut taken = lock(&self.0);
        taken.entry(self.1).and_modify(|count| *count -= 1);
        taken.retain(|_, count| *count > 0);
    }
}

/// This guard is dropped with the stream, which outlives its HTTP connection as a WebSocket.
type StreamGuard = oneshot::Sender<()>;

struct ClientStream<S> {
    stream: S,
    upgraded: Arc<AtomicBool>,
    _in_use: StreamGuard,
}

impl<S> ClientStream<S> {
    /// A failed write does not end a WebSocket. When pikvm-lib exits, its last keys are still
    /// to be read.
    fn ignore_failure<T>(&self, write: Poll<io::Result<T>>, success: T) -> Poll<io::Result<T>> {
        match write {
            Poll::Ready(Err(_)) if self.upgraded.load(Ordering::Relaxed) => {
                Poll::Ready(Ok(success))
            }
            write => write,
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for ClientStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for ClientStream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let write = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.ignore_failure(write, bytes.len())
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let flush = Pin::new(&mut self.stream).poll_flush(context);
        self.ignore_failure(flush, ())
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
