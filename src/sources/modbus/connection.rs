//! Accepts the PLCs' connections, and reads their frames within limits of size, time and rate.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, slice};

use ps2kbd_core::time::Instant;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet, yield_now};
use tokio::time::{sleep, timeout};
use tokio_modbus::bytes::Bytes;
use tokio_modbus::{ExceptionCode, Request};

use super::handshake::REGISTERS;
use super::server::{Origin, Server, actor};
use super::status::update_status;
use crate::linux::clock;
use crate::protocol::ErrorKind;
use crate::support::sync::lock;

/// Past either limit, a new connection closes the one that has been silent longest.
const MAX_CONNECTIONS: usize = 64;
const MAX_CONNECTIONS_PER_ADDRESS: usize = 8;
/// A frame must arrive whole, and its answer must be taken, in this time.
const FRAME_TIMEOUT: Duration = Duration::from_secs(3);
/// The transaction, the protocol, the length and the unit.
const HEADER_BYTES: usize = 7;
/// Modbus's own limits.
const MAX_PDU_BYTES: usize = 253;
const MAX_READ_REGISTERS: u16 = 125;
const BUFFER_BYTES: usize = 4096;
const ACCEPT_RETRY_INTERVAL: Duration = Duration::from_millis(100);

/// The numbers go on when a reload moves the server, because the PLCs' registers remember them.
static CONNECTIONS: AtomicU64 = AtomicU64::new(1);

struct Connection {
    stream: TcpStream,
    server: Arc<Server>,
    origin: Origin,
    /// What has been read and not yet answered.
    buffer: Vec<u8>,
    last_request: Arc<Mutex<Instant>>,
}

struct Slot {
    address: IpAddr,
    /// `Instant::ZERO` before the first request, so that a connection which never speaks goes first.
    last_request: Arc<Mutex<Instant>>,
    task: AbortHandle,
}

/// Runs until it is dropped, which closes the connections.
pub async fn accept(listener: Arc<TcpListener>, server: Arc<Server>) {
    let (mut tasks, mut slots) = (JoinSet::new(), Vec::new());
    loop {
        // A flood of connections must leave the event loop to the others too.
        yield_now().await;
        let Ok((stream, peer)) = listener.accept().await else {
            // Most likely there are no free descriptors, and trying again at once would spin.
            sleep(ACCEPT_RETRY_INTERVAL).await;
            continue;
        };
        let address = peer.ip().to_canonical();
        if !server.allows(address) {
            refuse(&server, address);
            continue;
        }
        while tasks.try_join_next().is_some() {}
        make_room(&mut slots, address);
        let connection = CONNECTIONS.fetch_add(1, Ordering::Relaxed);
        let origin = Origin { address, connection, not_before: Instant::ZERO };
        let (buffer, last_request) = (Vec::with_capacity(BUFFER_BYTES), Arc::<Mutex<_>>::default());
        let connection = Connection {
            stream,
            server: server.clone(),
            origin,
            buffer,
            last_request: last_request.clone(),
        };
        slots.push(Slot { address, last_request, task: tasks.spawn(connection.serve()) });
    }
}

fn refuse(server: &Server, address: IpAddr) {
    actor(address).log_refused_request(ErrorKind::Forbidden, "its address is not in modbus.allow");
    update_status(&server.services, |status| {
        status.refused_connections += 1;
        status.last_refused = Some(address.to_string());
    });
}

/// The address that has the most connections gives one up, so that no client can push out another.
fn make_room(slots: &mut Vec<Slot>, address: IpAddr) {
    slots.retain(|slot| !slot.task.is_finished());
    let count = |address| slots.iter().filter(|slot| slot.address == address).count();
    let giver = match count(address) {
        MAX_CONNECTIONS_PER_ADDRESS.. => Some(address),
        _ if slots.len() < MAX_CONNECTIONS => None,
        _ => slots.iter().map(|slot| slot.address).rev().max_by_key(|&address| count(address)),
    };
    let of_giver = slots.iter().enumerate().filter(|(_, slot)| Some(slot.address) == giver);
    if let Some((index, _)) = of_giver.min_by_key(|(_, slot)| *lock(&slot.last_request)) {
        slots.remove(index).task.abort();
    }
}

impl Connection {
    async fn serve(mut self) {
        let Err(error) = self.answer_requests().await;
        let why = match error.kind() {
            io::ErrorKind::InvalidData => "it is not Modbus TCP",
            io::ErrorKind::TimedOut => "it did not arrive whole, or its answer was not taken",
            io::ErrorKind::PermissionDenied => return refuse(&self.server, self.origin.address),
            _ => return,
        };
        actor(self.origin.address).log_refused_request(ErrorKind::Malformed, why);
        update_status(&self.server.services, |status| status.errors += 1);
    }

    async fn answer_requests(&mut self) -> io::Result<std::convert::Infallible> {
        self.stream.set_nodelay(true)?;
        loop {
            while self.buffer.is_empty() {
                self.stream.readable().await?;
                self.read_waiting()?;
            }
            let frame = timeout(FRAME_TIMEOUT, self.read_frame()).await??;
            // A reload may have taken the address off the list.
            if !self.server.allows(self.origin.address) {
                return Err(io::ErrorKind::PermissionDenied.into());
            }
            *lock(&self.last_request) = clock::now();
            let reply = self.reply_to(&frame);
            // What is here before the answer leaves was not sent in view of it, and keeps its age.
            let _ = self.read_waiting();
            timeout(FRAME_TIMEOUT, self.stream.write_all(&reply)).await??;
            match self.server.note_answer(self.origin.address) {
                Duration::ZERO => yield_now().await,
                pause => sleep(pause).await,
            }
        }
    }

    /// Reads what the socket holds, and never waits.
    fn read_waiting(&mut self) -> io::Result<()> {
        let (held, mut bytes) = (self.buffer.len(), [0; BUFFER_BYTES]);
        match self.stream.try_read(&mut bytes[held..]) {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => {
                if held == 0 {
                    self.origin.not_before = self.server.last_answer(self.origin.address);
                }
                self.buffer.extend(&bytes[..count]);
                Ok(())
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
            Err(error) => Err(error),
        }
    }

    async fn read_frame(&mut self) -> io::Result<Vec<u8>> {
        loop {
            if let Some(&[_, _, protocol_high, protocol_low, high, low]) = self.buffer.first_chunk()
            {
                // The length counts the unit too.
                let pdu_bytes = usize::from(u16::from_be_bytes([high, low])).saturating_sub(1);
                if (protocol_high, protocol_low) != (0, 0)
                    || !(1..=MAX_PDU_BYTES).contains(&pdu_bytes)
                {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                if self.buffer.len() >= HEADER_BYTES + pdu_bytes {
                    return Ok(self.buffer.drain(..HEADER_BYTES + pdu_bytes).collect());
                }
            }
            self.stream.readable().await?;
            self.read_waiting()?;
        }
    }

    fn reply_to(&self, frame: &[u8]) -> Vec<u8> {
        let (header, request) = frame.split_at(HEADER_BYTES);
        let answer = self.answer(request);
        update_status(&self.server.services, |status| {
            status.requests += 1;
            status.errors += u64::from(answer.is_err());
        });
        let pdu = answer.unwrap_or_else(|code| {
            let why = format!("function {} got the exception \"{code}\"", request[0]);
            actor(self.origin.address).log_refused_request(ErrorKind::Malformed, why);
            vec![request[0] | 0x80, code.into()]
        });
        [&header[..4], &(pdu.len() as u16 + 1).to_be_bytes(), &header[6..], &pdu].concat()
    }

    fn answer(&self, pdu: &[u8]) -> Result<Vec<u8>, ExceptionCode> {
        // The library is not shown other functions, or a count over 255. It can panic at those.
        let request = match pdu {
            [16, _, _, 1..=255, ..] | [23, _, _, _, _, _, _, 1..=255, ..] => None,
            [3 | 4 | 6 | 16 | 23, ..] => Request::try_from(Bytes::copy_from_slice(pdu)).ok(),
            _ => return Err(ExceptionCode::IllegalFunction),
        };
        let (write, read) = match &request {
            Some(
                Request::ReadHoldingRegisters(start, count)
                | Request::ReadInputRegisters(start, count),
            ) => (None, Some((start, count))),
            Some(Request::WriteSingleRegister(start, value)) => {
                (Some((start, slice::from_ref(value))), None)
            }
            Some(Request::WriteMultipleRegisters(start, values)) => {
                (Some((start, &**values)), None)
            }
            Some(Request::ReadWriteMultipleRegisters(read_start, count, start, values)) => {
                (Some((start, &**values)), Some((read_start, count)))
            }
            _ => return Err(ExceptionCode::IllegalDataValue),
        };
        if write.is_some_and(|(_, values)| values.is_empty())
            || read.is_some_and(|(_, count)| !(1..=MAX_READ_REGISTERS).contains(count))
        {
            return Err(ExceptionCode::IllegalDataValue);
        }
        // The read is checked first, because a request that gets an exception must start nothing.
        let read = read
            .map(|(&start, &count)| usize::from(start)..usize::from(start) + usize::from(count));
        if read.as_ref().is_some_and(|range| range.end > REGISTERS) {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        if let Some((&start, values)) = write {
            self.server.write(self.origin, start.into(), values)?;
        }
        // The answer to a plain write repeats its function, its address, and its value or count.
        let Some(range) = read else { return Ok(pdu[..5].to_vec()) };
        let words = self.server.read(self.origin.address, range);
        Ok([pdu[0], 2 * words.len() as u8]
            .into_iter()
            .chain(words.into_iter().flat_map(u16::to_be_bytes))
            .collect())
    }
}
