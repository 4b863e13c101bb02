//! The way to a device: a serial port, or a TCP connection to a serial server.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::ops::Deref;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use nix::sys::socket::{setsockopt, sockopt};
use ps2kbd_config::serial::SerialSettings;
use tokio::time::timeout;

use crate::linux::lookup_host;
use crate::linux::serial::{SerialPort, UnmarkedErrors};
use crate::support::sync::{drop_off_loop, off_loop};

const READ_BYTES: usize = 1024;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A server that has not answered for this long is given up, so what it sent meanwhile never arrives.
const STALL_LIMIT_MS: u32 = 3000;
/// A server may first deliver what it has collected while nobody was connected. All of this time is
/// distrusted.
const BACKLOG_TIME: Duration = Duration::from_millis(300);

pub enum Link {
    Port(HeldPort),
    Server(TcpStream),
}

impl Link {
    pub async fn open(settings: &SerialSettings) -> Result<Self> {
        let Some((host, port)) = &settings.server else {
            let settings = settings.clone();
            return Ok(Self::Port(HeldPort(Some(
                off_loop(move || SerialPort::open(&settings)).await?,
            ))));
        };
        let addresses = lookup_host(host, *port).await?;
        let connected = timeout(CONNECT_TIMEOUT, tokio::net::TcpStream::connect(&*addresses)).await;
        let stream = connected.unwrap_or_else(|_| Err(ErrorKind::TimedOut.into())).map_err(|error| {
            anyhow!("{error}; check the address, and that the device is a TCP server with no other client")
        })?;
        stream.set_nodelay(true)?;
        // The kernel asks a quiet server each second whether it is still there.
        setsockopt(&stream, sockopt::KeepAlive, &true)?;
        setsockopt(&stream, sockopt::TcpKeepIdle, &1)?;
        setsockopt(&stream, sockopt::TcpKeepInterval, &1)?;
        setsockopt(&stream, sockopt::TcpUserTimeout, &STALL_LIMIT_MS)?;
        Ok(Self::Server(stream.into_std()?))
    }

    /// What comes this soon after the opening may be old, or lack its start.
    pub fn settle_time(&self, quiet_time: Duration) -> Duration {
        if matches!(self, Self::Server(_)) { quiet_time.max(BACKLOG_TIME) } else { quiet_time }
    }

    /// Returns what has come, with the marks of `PARMRK`. None if nothing has. It never waits.
    pub fn read(&self) -> Result<Option<Vec<u8>>> {
        let mut buffer = [0; READ_BYTES];
        let mut stream = match self {
            Self::Port(port) => return Ok(port.read(&mut buffer)?.map(<[u8]>::to_vec)),
            Self::Server(stream) => stream,
        };
        let marked = |&byte: &u8| std::iter::repeat_n(byte, if byte == 0xFF { 2 } else { 1 });
        match stream.read(&mut buffer) {
            Ok(0) => bail!("it has closed the connection"),
            Ok(count) => Ok(Some(buffer[..count].iter().flat_map(marked).collect())),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            Err(error) => Err(error).context("the connection broke"),
        }
    }

    /// Fails, and does not wait, if the device has stopped taking bytes.
    pub fn write(&self, text: &str) -> Result<()> {
        match self {
            Self::Port(port) => Ok(port.write(text.as_bytes())?),
            Self::Server(stream) => {
                (&*stream).write_all(text.as_bytes()).context("the connection broke")
            }
        }
    }

    pub fn unmarked_errors(&self) -> UnmarkedErrors {
        match self {
            Self::Port(port) => port.unmarked_errors(),
            Self::Server(_) => UnmarkedErrors::default(),
        }
    }
}

impl AsFd for Link {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Port(port) => port.as_fd(),
            Self::Server(stream) => stream.as_fd(),
        }
    }
}

/// Dropping it frees the port at once, and closes it off the event loop.
pub struct HeldPort(Option<SerialPort>);

impl Deref for HeldPort {
    type Target = SerialPort;

    fn deref(&self) -> &SerialPort {
        self.0.as_ref().expect("only `drop` takes the port")
    }
}

impl Drop for HeldPort {
    fn drop(&mut self) {
        self.release();
        drop_off_loop(self.0.take());
    }
}
