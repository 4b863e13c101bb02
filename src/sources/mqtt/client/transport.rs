//! The stream to the broker: TCP, with or without TLS.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use ps2kbd_config::mqtt::BrokerUrl;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::OwnedReadHalf;
use tokio_rustls::TlsConnector;

use super::failure::{DialError, without_time};
use crate::linux::lookup_host;

pub trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

pub async fn dial(url: BrokerUrl, tls: Option<TlsConnector>) -> Result<Box<dyn Stream>, DialError> {
    let addresses = lookup_host(&url.host, url.port).await.map_err(DialError::Name)?;
    let tcp = TcpStream::connect(&*addresses).await.map_err(DialError::Tcp)?;
    tcp.set_nodelay(true).map_err(DialError::Tcp)?;
    let (reader, writer) = tcp.into_split();
    let stream = tokio::io::join(QuickAck(reader), writer);
    let Some(tls) = tls else { return Ok(Box::new(stream)) };
    let name =
        ServerName::try_from(url.host).map_err(|it| DialError::Name(io::Error::other(it)))?;
    let stream = tls.connect(name, stream).await.map_err(without_time);
    Ok(Box::new(stream.map_err(DialError::Tls)?))
}

/// Acknowledges each segment at once. Linux would wait for up to 40 ms, and a broker that uses
/// Nagle's algorithm, as Mosquitto does by default, holds the next request back for that long.
struct QuickAck(OwnedReadHalf);

impl AsyncRead for QuickAck {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.0).poll_read(context, buffer);
        if read.is_ready() {
            // The option does not last, and its failure costs only time.
            let _ = self.0.as_ref().set_quickack(true);
        }
        read
    }
}
