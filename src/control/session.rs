//! One client's requests, served in order.

use std::io;

use nix::unistd::{Uid, User};
use ps2kbd_core::job::JobId;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::JobRequest;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Interest};
use tokio::net::UnixStream;
use tokio::time::{sleep, timeout};

use super::protocol::{ErrorKind, ErrorReply, MAX_LINE, Message, Reply, Verb, to_line};
use crate::hub::{Hub, JobHandle, Lock};

const PROGRESS_INTERVAL: Duration = millis(100);
/// Longer lines are parsed off the event loop.
const SHORT_LINE: usize = 16 << 10;

type Parsed = Result<Message, ErrorReply>;

struct Session {
    stream: BufReader<UnixStream>,
    hub: Hub,
    /// As much of the next line as has come.
    line: Vec<u8>,
    /// A line that came while a job ran.
    postponed: Option<Vec<u8>>,
}

pub async fn serve(stream: UnixStream, hub: Hub) {
    let mut session =
        Session { stream: BufReader::new(stream), hub, line: Vec::new(), postponed: None };
    if let Err(error) = session.run().await {
        tracing::debug!("a client of the control socket went away: {error}");
    }
}

impl Session {
    async fn run(&mut self) -> io::Result<()> {
        loop {
            let line = match self.postponed.take() {
                Some(line) => line,
                None => self.read_line().await?,
            };
            if line.is_empty() {
                return Ok(());
            }
            if line.len() > MAX_LINE {
                let message = format!("a request may be at most {MAX_LINE} bytes long");
                return self
                    .send(Reply::Error(ErrorReply::new(ErrorKind::TooLarge, message)))
                    .await;
            }
            if line.trim_ascii().is_empty() {
                continue;
            }
            match parse(line).await? {
                Ok(message) => self.answer(message).await?,
                Err(error) => self.send(Reply::Error(error)).await?,
            }
        }
    }

    async fn answer(&mut self, message: Message) -> io::Result<()> {
        let reply = match message.command {
            Verb::Status => Reply::Status(Box::new(self.hub.status())),
            Verb::Trace => return self.trace().await,
            Verb::History => {
                for entry in self.hub.history() {
                    self.send(Reply::Trace(entry)).await?;
                }
                Reply::End {}
            }
            Verb::Job => self.job(message.job.unwrap_or_default()).await?,
            // Its job has just ended, and the receipt is the answer.
            Verb::Stop => return Ok(()),
            Verb::Cancel => self.cancel(message.id).await,
            Verb::Lockout => Reply::Lockout(match message.on {
                Some(on) => self.hub.set_lockout(Lock::Command, on),
                None => self.hub.lockout(),
            }),
        };
        self.send(reply).await
    }

    async fn job(&mut self, request: JobRequest) -> io::Result<Reply> {
        let mut job = match self.hub.enqueue(request, &self.peer()).await {
            Ok(job) => job.stop_on_drop(),
            Err(rejection) => return Ok(Reply::Error(rejection.into())),
        };
        let mut shown = None;
        loop {
            let receipt = job.receipt();
            if receipt.has_ended() {
                return Ok(Reply::Receipt(receipt));
            }
            if shown.as_ref() != Some(&receipt) {
                shown = Some(receipt.clone());
                self.send(Reply::Progress(receipt)).await?;
            }
            tokio::select! {
                _ = timeout(PROGRESS_INTERVAL, job.finished()) => {}
                stop = self.stop_request() => stop.map(|()| job.cancel())?,
            }
        }
    }

    /// Returns when the client asks to stop its job, and fails when the client is gone.
    async fn stop_request(&mut self) -> io::Result<()> {
        if self.postponed.is_none() {
            let line = self.read_line().await?;
            let is_stop = |message: Message| message.command == Verb::Stop;
            if line.len() < SHORT_LINE && Message::parse(&line).is_ok_and(is_stop) {
                return Ok(());
            }
            self.postponed = Some(line);
        }
        Err(self.hang_up().await)
    }

    /// Waits until the client has closed both directions. `echo … | socat` closes only its own.
    async fn hang_up(&self) -> io::Error {
        loop {
            match self.stream.get_ref().ready(Interest::WRITABLE).await {
                Ok(ready) if ready.is_write_closed() => return io::ErrorKind::BrokenPipe.into(),
                Ok(_) => sleep(PROGRESS_INTERVAL / 4).await,
                Err(error) => return error,
            }
        }
    }

    /// Answers once the jobs have stopped and their keys are up.
    async fn cancel(&self, id: Option<JobId>) -> Reply {
        let ids = match id {
            Some(id) => vec![id],
            None => self.hub.status().jobs.iter().map(|job| job.id).collect(),
        };
        let jobs = ids.into_iter().filter_map(|id| self.hub.job(id));
        let mut jobs: Vec<JobHandle> = jobs.filter(|job| !job.receipt().has_ended()).collect();
        match id {
            Some(_) => jobs.iter().for_each(JobHandle::cancel),
            None => drop(self.hub.cancel_all()),
        }
        for job in &mut jobs {
            job.finished().await;
        }
        Reply::Cancelled { jobs: jobs.len() }
    }

    async fn trace(&mut self) -> io::Result<()> {
        let mut records = self.hub.records();
        tracing::info!("{} is tracing the wire", self.peer());
        self.send(Reply::Tracing {}).await?;
        loop {
            let entry = tokio::select! {
                entry = records.next() => entry,
                error = self.hang_up() => return Err(error),
            };
            let Some(entry) = entry else { return Ok(()) };
            self.send(Reply::Trace(entry)).await?;
        }
    }

    /// Empty at the end of the stream. Loses nothing if it is cancelled.
    async fn read_line(&mut self) -> io::Result<Vec<u8>> {
        let room = (MAX_LINE + 1).saturating_sub(self.line.len());
        (&mut self.stream).take(room as u64).read_until(b'\n', &mut self.line).await?;
        Ok(std::mem::take(&mut self.line))
    }

    async fn send(&mut self, reply: Reply) -> io::Result<()> {
        self.stream.write_all(&to_line(&reply)?).await
    }

    fn peer(&self) -> String {
        let Ok(peer) = self.stream.get_ref().peer_cred() else { return "a local user".to_owned() };
        let user = User::from_uid(Uid::from_raw(peer.uid())).ok().flatten();
        format!("local user {}", user.map_or_else(|| peer.uid().to_string(), |user| user.name))
    }
}

async fn parse(line: Vec<u8>) -> io::Result<Parsed> {
    if line.len() < SHORT_LINE {
        return Ok(Message::parse(&line));
    }
    Ok(tokio::task::spawn_blocking(move || Message::parse(&line)).await?)
}
