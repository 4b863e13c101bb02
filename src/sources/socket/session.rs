//! Serves one client's requests, in order.

use std::io;
use std::time::Duration;

use ps2kbd_core::job::JobId;
use ps2kbd_core::time::Instant;
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::UnixStream;
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{sleep, timeout};
use tracing::{debug, info};

use super::peer::Peer;
use super::requests::{Incoming, Requests};
use crate::daemon::log::Event;
use crate::daemon::{JobHandle, Recorder, Services, Submission, Tie};
use crate::linux::clock;
use crate::protocol::socket::{Command, SocketReply, SocketRequest, to_line};
use crate::protocol::{ErrorKind, RequestError};

/// The manual promises at most ten lines of progress a second.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// Less than one character at the default pace, so a dead client types little more.
const HANG_UP_POLL_INTERVAL: Duration = Duration::from_millis(25);

pub struct Session {
    requests: Requests,
    replies: OwnedWriteHalf,
    services: Services,
    peer: Peer,
    /// When the client's last `stop` had taken effect. A job that it sent behind the `stop` counts
    /// from then, because the client means to go on after its half a job.
    stopped_at: Instant,
}

impl Session {
    pub fn new(stream: UnixStream, services: Services) -> Self {
        let peer = Peer::of(&stream);
        let (requests, replies) = stream.into_split();
        Self {
            requests: Requests::new(requests),
            replies,
            services,
            peer,
            stopped_at: Instant::ZERO,
        }
    }

    pub async fn serve(mut self) {
        if let Err(error) = self.serve_requests().await {
            debug!("a client of the control socket went away: {error}");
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
        let _ = match request
            .filter(|it| matches!(it.command, Command::Cancel { .. } | Command::Lockout { .. }))
        {
            Some(request) => self.answer(request, clock::now(), false).await,
            None => self.refuse(refusal).await,
        };
    }

    async fn serve_requests(&mut self) -> io::Result<()> {
        while let Some(Incoming { request, arrived_at, is_stopped }) = self.requests.next().await? {
            match request {
                Ok(request) => self.answer(request, arrived_at, is_stopped).await?,
                // The rest of that line must not be read as further requests.
                Err(error) if error.kind == ErrorKind::TooLarge => {
                    return self.refuse(error).await;
                }
                Err(error) => self.refuse(error).await?,
            }
        }
        Ok(())
    }

    /// Refuses a request that was not read. The error's message may quote it, so the log lacks that.
    async fn refuse(&mut self, error: RequestError) -> io::Result<()> {
        let why = match error.kind {
            ErrorKind::TooManyClients => "the control socket has too many clients",
            ErrorKind::TooLarge => "it is too large",
            _ => "it is not valid",
        };
        self.peer.actor(None).await.log_refused_request(error.kind, why);
        self.send(error.into()).await
    }

    async fn answer(
        &mut self,
        request: SocketRequest,
        arrived_at: Instant,
        is_stopped: bool,
    ) -> io::Result<()> {
        let login_user = request.login_user.as_deref();
        let reply = match request.command {
            Command::Job { job, dry_run: true } => {
                let checked = self.services.jobs.dry_run(*job, &self.peer.actor(None).await).await;
                checked.map_or_else(SocketReply::from, SocketReply::Checked)
            }
            Command::CheckRows { batch } => {
                let verdict =
                    self.services.jobs.check_rows(*batch, &self.peer.actor(None).await).await;
                verdict.map_or_else(SocketReply::from, SocketReply::Rows)
            }
            Command::Macros => SocketReply::Macros(self.services.macros.list()),
            Command::Jobs => SocketReply::Jobs(self.services.jobs.all_receipts()),
            Command::Status { without_secrets: false } => {
                SocketReply::Status(self.services.status().into())
            }
            Command::Status { without_secrets: true } => {
                SocketReply::Status(self.services.status_without_secrets().into())
            }
            Command::Trace => return self.trace(login_user).await,
            Command::Readings => return self.show_readings(login_user).await,
            Command::History => {
                for entry in self.services.trace.history() {
                    self.send(SocketReply::Trace(entry)).await?;
                }
                SocketReply::End {}
            }
            Command::Job { job, dry_run: false } => {
                let by = self.peer.actor(login_user).await;
                let submission = Submission {
                    called_at: arrived_at.max(self.stopped_at),
                    tie: Tie::ToTheEnd,
                    is_cancelled: is_stopped,
                    ..Submission::new(*job, by)
                };
                let submitted = tokio::select! {
                    biased;
                    error = hang_up(&self.replies) => return Err(error),
                    submitted = self.services.jobs.submit(submission) => submitted,
                };
                match submitted {
                    Ok(job) => self.follow(job).await?,
                    Err(error) => error.into(),
                }
            }
            Command::RecordMacro { name } => self.record(&name, login_user, is_stopped).await?,
            Command::ShowMacro { name } => {
                let script =
                    self.services.recorded.show(&name, &self.peer.actor(login_user).await).await;
                script.map_or_else(SocketReply::from, SocketReply::Script)
            }
            Command::DeleteMacro { name } => {
                let deleted =
                    self.services.recorded.delete(&name, &self.peer.actor(login_user).await).await;
                deleted.map_or_else(SocketReply::from, |()| SocketReply::Deleted {})
            }
            // The job that was to be stopped has just ended, and its receipt is the answer.
            Command::Stop => return Ok(()),
            Command::Cancel { id } => self.cancel(id, login_user).await,
            Command::Reload => {
                let outcome = self.services.reloads.ask().await;
                outcome.map_or_else(SocketReply::from, |()| SocketReply::Reloaded {})
            }
            Command::Lockout { on } => {
                let lockout = match on {
                    Some(on) => {
                        self.services.lockout_file.set(on, self.peer.actor(login_user)).await
                    }
                    None => Ok(self.services.router.gate().lockout),
                };
                lockout.map_or_else(SocketReply::from, SocketReply::Lockout)
            }
        };
        self.send(reply).await
    }

    /// Sends the job's progress, and returns its receipt. It fails when the client is gone.
    async fn follow(&mut self, job: JobHandle) -> io::Result<SocketReply> {
        let (mut shown, mut is_stopped) = (None, false);
        loop {
            let receipt = job.receipt();
            if receipt.has_ended() {
                if is_stopped {
                    self.stopped_at = clock::now();
                }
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
                    is_stopped = true;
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
    async fn cancel(&self, id: Option<JobId>, login_user: Option<&str>) -> SocketReply {
        let queue = &self.services.jobs;
        let mut jobs = match id {
            Some(id) => {
                let job = queue.find(id).filter(|job| !job.has_ended());
                Vec::from_iter(job.inspect(JobHandle::cancel))
            }
            None => queue.cancel_all(),
        };
        if id.is_none() || !jobs.is_empty() {
            self.peer.actor(login_user).await.log_cancel(id);
        }
        for job in &mut jobs {
            job.finished().await;
        }
        SocketReply::Cancelled { jobs: jobs.len() }
    }

    async fn trace(&mut self, login_user: Option<&str>) -> io::Result<()> {
        let mut trace = self.services.trace.follow();
        self.peer.actor(login_user).await.log_trace();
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

    async fn show_readings(&mut self, login_user: Option<&str>) -> io::Result<()> {
        let mut entries = self.services.readers.watch();
        let by = self.peer.actor(login_user).await;
        info!(parent: &by.span(), event = %Event::Trace, topic = "readings", "{by} is watching the readings");
        let readers = self.services.readers.status().into_iter().map(|it| it.name).collect();
        self.send(SocketReply::Watching { readers }).await?;
        loop {
            let entry = tokio::select! {
                entry = entries.recv() => entry,
                error = hang_up(&self.replies) => return Err(error),
            };
            let reply = match entry {
                Ok(entry) => SocketReply::Reading(Box::new((*entry).clone())),
                Err(RecvError::Lagged(count)) => SocketReply::MissedReadings { count },
                Err(RecvError::Closed) => return Ok(()),
            };
            self.send(reply).await?;
        }
    }

    /// Records until the client sends `stop`. It fails when the client is gone.
    async fn record(
        &mut self,
        name: &str,
        login_user: Option<&str>,
        is_stopped: bool,
    ) -> io::Result<SocketReply> {
        let by = self.peer.actor(login_user).await;
        let mut recorder = match Recorder::start(&self.services, name, by).await {
            Ok(recorder) => recorder,
            Err(error) => return Ok(error.into()),
        };
        let Self { requests, replies, .. } = self;
        // The recorder runs meanwhile, so its limits hold for a client that does not read.
        let stop = async {
            replies.write_all(&to_line(&SocketReply::Recording {})).await?;
            tokio::select! {
                () = async {}, if is_stopped => Ok(()),
                stop = requests.next_stop() => stop,
                error = hang_up(replies) => Err(error),
            }
        };
        tokio::select! {
            biased;
            stop = stop => stop?,
            error = recorder.run() => return Ok(error.into()),
        }
        Ok(recorder.save().await.map_or_else(SocketReply::from, SocketReply::Saved))
    }

    async fn send(&mut self, reply: SocketReply) -> io::Result<()> {
        self.replies.write_all(&to_line(&reply)).await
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
