//! Reads one client's requests. While its job runs, it reads ahead to find a `stop`.

use std::collections::VecDeque;
use std::io;

use ps2kbd_core::time::Instant;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::unix::OwnedReadHalf;

use crate::linux::clock;
use crate::protocol::socket::{Command, MAX_LINE_BYTES, SocketRequest};
use crate::protocol::{ErrorKind, RequestResult};
use crate::support::sync::off_loop;

/// Longer lines are parsed off the event loop.
const SHORT_LINE_BYTES: usize = 16 << 10;
/// What keeping a line costs beside its text, so that empty lines count too.
const LINE_OVERHEAD_BYTES: usize = 64;

pub struct Requests {
    stream: BufReader<OwnedReadHalf>,
    /// As much of the next line as has come.
    partial_line: Vec<u8>,
    /// Each line with the time at which it came.
    read_ahead: VecDeque<(Vec<u8>, Instant)>,
    read_ahead_bytes: usize,
    /// This many of the lines that were read ahead came before a `stop`.
    before_stop: usize,
}

pub struct Incoming {
    pub request: RequestResult<SocketRequest>,
    pub arrived_at: Instant,
    /// The client has sent `stop` since. If this is a job, it must not be typed.
    pub is_stopped: bool,
}

impl Requests {
    pub fn new(stream: OwnedReadHalf) -> Self {
        Self {
            stream: BufReader::new(stream),
            partial_line: Vec::new(),
            read_ahead: VecDeque::new(),
            read_ahead_bytes: 0,
            before_stop: 0,
        }
    }

    /// Returns None at the end of the stream.
    pub async fn next(&mut self) -> io::Result<Option<Incoming>> {
        loop {
            let is_stopped = self.before_stop > 0;
            self.before_stop = self.before_stop.saturating_sub(1);
            let (line, arrived_at) = match self.read_ahead.pop_front() {
                Some((line, arrived_at)) => {
                    self.read_ahead_bytes -= cost(&line);
                    (line, arrived_at)
                }
                None => (self.read_line().await?, clock::now()),
            };
            let request = match line.len() {
                0 => return Ok(None),
                length if length > MAX_LINE_BYTES => {
                    let message = format!("a request may be at most {MAX_LINE_BYTES} bytes long");
                    Err(ErrorKind::TooLarge.because(message))
                }
                _ if line.trim_ascii().is_empty() => continue,
                length if length < SHORT_LINE_BYTES => SocketRequest::parse(&line),
                _ => off_loop(move || SocketRequest::parse(&line)).await,
            };
            return Ok(Some(Incoming { request, arrived_at, is_stopped }));
        }
    }

    /// Keeps other requests for later, and returns at a `stop`. It waits for ever once the stream
    /// has ended or too much is kept. It loses nothing if it is cancelled.
    pub async fn next_stop(&mut self) -> io::Result<()> {
        while self.read_ahead_bytes < MAX_LINE_BYTES {
            let line = self.read_line().await?;
            if line.is_empty() {
                break;
            }
            let is_stop = |request: SocketRequest| matches!(request.command, Command::Stop);
            if line.len() < SHORT_LINE_BYTES && SocketRequest::parse(&line).is_ok_and(is_stop) {
                self.before_stop = self.read_ahead.len();
                return Ok(());
            }
            self.read_ahead_bytes += cost(&line);
            self.read_ahead.push_back((line, clock::now()));
        }
        std::future::pending().await
    }

    /// Returns an empty line at the end of the stream. It loses nothing if it is cancelled.
    async fn read_line(&mut self) -> io::Result<Vec<u8>> {
        let room = (MAX_LINE_BYTES + 1).saturating_sub(self.partial_line.len());
        (&mut self.stream).take(room as u64).read_until(b'\n', &mut self.partial_line).await?;
        Ok(std::mem::take(&mut self.partial_line))
    }
}

fn cost(line: &[u8]) -> usize {
    line.len() + LINE_OVERHEAD_BYTES
}
