//! Serves one client's requests, in order.

use std::io;
use std::time::Duration;

use nix::unistd::{Uid, User};
use ps2kbd_core::job::JobId;
use ps2kbd_input::text::JobRequest;
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::UnixStream;
use tokio::net::unix::OwnedWriteHalf;
use tokio::time::{sleep, timeout};

use super::requests::{Incoming, Requests};
use crate::daemon::{JobHandle, Services, off_loop};
use crate::protocol::socket::{SocketReply, SocketRequest, Verb, to_line};
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// The manual promises at most ten lines of progress a second.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// Less than one character at the default pace, so a dead client types little more.
const HANG_UP_POLL_INTERVAL: Duration = Duration::from_millis(25);

pub struct Session {
    requests: Requests,
    replies: OwnedWriteHalf,
    services: Services,
    /// As in `local user pi`, once it has been looked up.
    client_name: Option<String>,
}

impl Session {
    pub fn new(stream: UnixStream, services: Services) -> Self {
        let (requests, replies) = stream.into_split();
        Self { requests: Requests::new(requests), replies, services, client_name: None }
    }

    pub async fn serve(mut self) {
        if let Err(error) = self.serve_requests().await {
            log::debug!("a client of the control socket went away: {error}");
        }
    }

    /// Serves one `cancel` or `lockout`, if it comes before `give_up`. All else gets `refusal`.
    pub async fn serve_urgent(mut self, give_up: impl Future<Output = ()>, refusal: RequestError) {
        let incoming = tokio::select! {
            biased;
            incoming = self.requests.next() => incoming.ok().flatten(),
            () = give_up => None,
        };
        let request = incoming.and_then(|incoming| incoming.request.ok());
        let _ = match request.filter(|it| matches!(it.command, Verb::Cancel | Verb::Lockout)) {
            Some(request) => self.answer(request, false).await,
            None => self.send(refusal.into()).await,
        };
    }

    async fn serve_requests(&mut self) -> io::Result<()> {
        while let Some(Incoming { request, is_stopped }) = self.requests.next().await? {
            match request {
                Ok(request) => self.answer(request, is_stopped).await?,
                // The rest of that line must not be read as further requests.
                Err(error) if error.kind == ErrorKind::TooLarge => {
                    return self.send(error.into()).await;
                }
                Err(error) => self.send(error.into()).await?,
            }
        }
        Ok(())
    }

    async fn answer(&mut self, request: SocketRequest, is_stopped: bool) -> io::Result<()> {
        let reply = match request.command {
            Verb::Status => SocketReply::Status(Box::new(self.services.status())),
            Verb::Trace => return self.trace().await,
            Verb::History => {
                for entry in self.services.trace.history() {
                    self.send(SocketReply::Trace(entry)).await?;
                }
                SocketReply::End {}
            }
            Verb::Job => match self.enqueue(request.job.unwrap_or_default(), is_stopped).await {
                Ok(job) => self.follow(job.stop_on_drop()).await?,
                Err(error) => error.into(),
            },
            // Its job has just ended, and the receipt is the answer.
            Verb::Stop => return Ok(()),
            Verb::Cancel => self.cancel(request.id).await,
            Verb::Lockout => {
                let lockout = match request.on {
                    Some(on) => self.services.lockout_file.set(on).await,
                    None => Ok(self.services.router.gate().lockout),
                };
                lockout.map_or_else(SocketReply::from, SocketReply::Lockout)
            }
        };
        self.send(reply).await
    }

    async fn enqueue(&mut self, request: JobRequest, is_stopped: bool) -> RequestResult<JobHandle> {
        let (by, jobs) = (self.client_name().await, &self.services.jobs);
        let job = jobs.plan(request).await?;
        if is_stopped { Ok(jobs.cancel_planned(job, &by)) } else { jobs.submit_planned(job, &by) }
    }

    /// Sends the job's progress, and returns its receipt. It fails when the client is gone.
    async fn follow(&mut self, job: JobHandle) -> io::Result<SocketReply> {
        let mut shown = None;
        loop {
            let receipt = job.receipt();
            if receipt.has_ended() {
                return Ok(SocketReply::Receipt(receipt));
            }
            let progress = (shown.as_ref() != Some(&receipt)).then(|| receipt.clone());
            shown = Some(receipt);
            let (replies, requests) = (&mut self.replies, &mut self.requests);
            let mut follower = job.follower();
            let report = async {
                if let Some(receipt) = progress {
                    replies.write_all(&to_line(&SocketReply::Progress(receipt))).await?;
                }
                tokio::select! {
                    _ = timeout(PROGRESS_INTERVAL, follower.finished()) => Ok(()),
                    error = hang_up(replies) => Err(error),
                }
            };
            // A client that does not read its progress can still stop its job.
            let stop_on_request = async {
                loop {
                    requests.next_stop().await?;
                    job.cancel();
                }
            };
            tokio::select! {
                reported = report => reported?,
                failed = stop_on_request => return failed,
            }
        }
    }

    /// Answers once the jobs have stopped and their keys are up.
    async fn cancel(&self, id: Option<JobId>) -> SocketReply {
        let queue = &self.services.jobs;
        let mut jobs = match id {
            Some(id) => {
                let job = queue.find(id).filter(|job| !job.has_ended());
                Vec::from_iter(job.inspect(JobHandle::cancel))
            }
            None => queue.cancel_all(),
        };
        for job in &mut jobs {
            job.finished().await;
        }
        SocketReply::Cancelled { jobs: jobs.len() }
    }

    async fn trace(&mut self) -> io::Result<()> {
        let mut trace = self.services.trace.follow();
        let client = self.client_name().await;
        log::info!("{client} is tracing the wire");
        self.send(SocketReply::Tracing {}).await?;
        loop {
            let entry = tokio::select! {
                entry = trace.next() => entry,
                error = hang_up(&self.replies) => return Err(error),
            };
            let Some(entry) = entry else { return Ok(()) };
            self.send(SocketReply::Trace(entry)).await?;
        }
    }

    async fn send(&mut self, reply: SocketReply) -> io::Result<()> {
        self.replies.write_all(&to_line(&reply)).await
    }

    async fn client_name(&mut self) -> String {
        if let Some(name) = &self.client_name {
            return name.clone();
        }
        let Ok(peer) = self.replies.as_ref().peer_cred() else { return "a local user".to_owned() };
        // The list of users is on a disk, or on a server.
        let user = off_loop(move || User::from_uid(Uid::from_raw(peer.uid())).ok().flatten()).await;
        let name = user.map_or_else(|| peer.uid().to_string(), |user| user.name);
        self.client_name.insert(format!("local user {name}")).clone()
    }
}

/// Waits until the client has closed both directions. `echo … | socat` closes only its own.
async fn hang_up(replies: &OwnedWriteHalf) -> io::Error {
    loop {
        match replies.ready(Interest::WRITABLE).await {
            Ok(ready) if ready.is_write_closed() => return io::ErrorKind::BrokenPipe.into(),
            Ok(_) => sleep(HANG_UP_POLL_INTERVAL).await,
            Err(error) => return error,
        }
    }
}
