//! A request's way from the broker to the job queue, and its answer's way back. The mailbox outlasts
//! a connection, so a job that ends while the broker is away still gets its receipt.

use std::collections::VecDeque;
use std::sync::Arc;

use ps2kbd_config::mqtt::MqttSettings;
use ps2kbd_core::job::MAX_JOBS;
use ps2kbd_input::text::JobRequest;
use serde::Serialize;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{Mutex, Notify, mpsc};
use tokio::task::{JoinHandle, JoinSet};

use super::freshness::Arrival;
use super::request::Request;
use super::status::update_status;
use crate::daemon::{Actor, Claim, JobHandle, Services, Submission};
use crate::linux::clock;
use crate::protocol::http::ErrorBody;
use crate::protocol::{ErrorKind, Receipt, RequestError, RequestResult};

const MAX_WAITING_REQUESTS: usize = 128;
const MAX_WAITING_REPLIES: usize = 512;
/// Requests that wait for their receipts: a full queue of jobs, and a retry of each.
const MAX_OPEN: usize = 2 * MAX_JOBS;
/// An error may quote the request, and the waiting replies must stay small.
const MAX_MESSAGE_BYTES: usize = 1000;
/// The owner of the ids. It has a space, so no user's idempotency keys are the same.
const ACCOUNT: &str = "mqtt broker";

pub struct Mailbox {
    pub services: Services,
    /// MQTT does not tell who published a request, so all have this one sender.
    pub actor: Actor,
    requests: mpsc::Sender<Waiting>,
    replies: mpsc::Sender<Box<Reply>>,
    pub outgoing: Mutex<Outgoing>,
    pub stop: Notify,
}

struct Waiting {
    id: Option<String>,
    job: JobRequest,
    arrival: Arrival,
}

/// The payload of `TOPIC/receipt`.
#[derive(Serialize)]
pub struct Reply {
    /// Null if the request had none that can be read.
    id: Option<String>,
    #[serde(flatten)]
    pub outcome: Outcome,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Outcome {
    Ended { receipt: Receipt },
    Refused(ErrorBody),
}

pub struct Outgoing {
    pub waiting: mpsc::Receiver<Box<Reply>>,
    /// The broker may not have these yet. If the connection dies, the next one sends them again.
    pub unconfirmed: VecDeque<Box<Reply>>,
}

impl Mailbox {
    /// The task queues the requests in their order. After `stop`, it ends when each has its answer.
    pub fn open(services: Services) -> (Arc<Self>, JoinHandle<()>) {
        let (requests, waiting_requests) = mpsc::channel(MAX_WAITING_REQUESTS);
        let (replies, waiting) = mpsc::channel(MAX_WAITING_REPLIES);
        let outgoing = Mutex::new(Outgoing { waiting, unconfirmed: VecDeque::new() });
        let actor = Actor::Configured { via: "mqtt", name: "mqtt".to_owned(), is_remote: true };
        let mailbox =
            Arc::new(Self { services, actor, requests, replies, outgoing, stop: Notify::new() });
        (mailbox.clone(), tokio::spawn(mailbox.run(waiting_requests)))
    }

    /// Takes a request from the connection. It never waits, and refuses at once what it cannot keep.
    pub fn take(&self, payload: &[u8], is_retained: bool, arrival: Arrival) {
        // This is how a retained message is deleted.
        if is_retained && payload.is_empty() {
            return;
        }
        update_status(&self.services, |status| status.requests += 1);
        let Request { id, job } = Request::parse(payload);
        let job = match job {
            Ok(_) if is_retained => {
                let cause = "a retained request is never typed; publish it without the retain flag";
                return self.refuse(id, ErrorKind::Malformed.because(cause));
            }
            Ok(job) => job,
            Err(error) => return self.refuse(id, error),
        };
        match self.requests.try_send(Waiting { id, job, arrival }) {
            Ok(()) => {}
            Err(TrySendError::Full(request)) => {
                let cause = format!(
                    "{MAX_WAITING_REQUESTS} requests wait to be checked; send fewer at once"
                );
                self.refuse(request.id, ErrorKind::QueueFull.because(cause));
            }
            Err(TrySendError::Closed(request)) => self.refuse(request.id, stopping()),
        }
    }

    async fn run(self: Arc<Self>, mut requests: mpsc::Receiver<Waiting>) {
        let mut open = JoinSet::new();
        loop {
            let request = tokio::select! {
                biased;
                () = self.stop.notified() => break,
                Some(_) = open.join_next() => continue,
                Some(request) = requests.recv() => request,
            };
            let id = request.id.clone();
            match self.submit(request, open.len()).await {
                Ok(job) => _ = open.spawn(self.clone().send_receipt(id, job)),
                Err(error) => self.send_error(id, error),
            }
        }
        requests.close();
        while let Ok(request) = requests.try_recv() {
            self.refuse(request.id, stopping());
        }
        open.join_all().await;
    }

    async fn submit(&self, request: Waiting, open: usize) -> RequestResult<JobHandle> {
        let Waiting { id, job, arrival } = request;
        let (config, jobs, by) = (self.services.config(), &self.services.jobs, self.actor.clone());
        let settings = config.mqtt.as_ref().ok_or_else(|| jobs.refuse(stopping(), &by))?;
        if open >= MAX_OPEN {
            let cause = format!("{MAX_OPEN} requests wait for their receipts; try again later");
            return Err(jobs.refuse(ErrorKind::QueueFull.because(cause), &by));
        }
        // The job is compared, not its JSON, so a retry may have its fields in another order.
        let claim = id.map(|id| {
            let job = serde_json::to_vec(&job).expect("a job has only text as keys");
            Claim::new(ACCOUNT, id.as_bytes(), &job).map(|claim| claim.called("id"))
        });
        let claim = claim.transpose().map_err(|error| jobs.refuse(error, &by))?;
        let max_wait = settings.rules.max_wait.expect("[mqtt] always has a max_wait_s");
        let max_wait = job.max_wait().ok().flatten().map_or(max_wait, |own| own.min(max_wait));
        let start = arrival.start_of_wait(max_wait, clock::now());
        let waits_from = *start.as_ref().unwrap_or(&arrival.not_before);
        let work = permit(settings, job).and_then(|job| start.and(Ok(job)));
        let submission = Submission {
            called_at: arrival.received,
            waited_before: arrival.received - waits_from,
            rules: settings.rules,
            claim,
            ..Submission::new(work, by)
        };
        jobs.submit(submission).await
    }

    /// A receipt waits for room, so a flood of refusals cannot push it out.
    async fn send_receipt(self: Arc<Self>, id: Option<String>, mut job: JobHandle) {
        let outcome = Outcome::Ended { receipt: job.finished().await };
        let _ = self.replies.send(Reply { id, outcome }.into()).await;
    }

    /// Refuses a request that the job queue has not seen, and so has not logged.
    fn refuse(&self, id: Option<String>, error: RequestError) {
        self.send_error(id, self.services.jobs.refuse(error, &self.actor));
    }

    /// Publishes the refusal if there is room.
    fn send_error(&self, id: Option<String>, mut error: RequestError) {
        shorten(&mut error.message);
        error.text_error.iter_mut().for_each(|error| shorten(&mut error.cause));
        let reply = Reply { id, outcome: Outcome::Refused(error.into()) };
        let is_lost = self.replies.try_send(reply.into()).is_err();
        update_status(&self.services, |status| {
            status.refused += 1;
            status.unanswered += u64::from(is_lost);
        });
    }
}

/// The refusal is the same whether a macro exists or not.
fn permit(settings: &MqttSettings, job: JobRequest) -> RequestResult<JobRequest> {
    let cause = match &job.macro_name {
        Some(name) if !settings.macros.contains(name) => "this macro is not in mqtt.macros",
        None if !settings.allow_text => {
            "the request names no macro; text, scripts and keys need mqtt.allow_text = true"
        }
        _ => return Ok(job),
    };
    Err(ErrorKind::Forbidden.because(cause))
}

fn stopping() -> RequestError {
    ErrorKind::Unavailable.because("the daemon's MQTT client is stopping")
}

fn shorten(text: &mut String) {
    text.truncate(text.floor_char_boundary(MAX_MESSAGE_BYTES));
    text.shrink_to_fit();
}
