//! Queues the requests as jobs, in their order, and answers each when its job has ended.

use std::sync::Arc;

use ps2kbd_core::job::MAX_JOBS;
use tokio::sync::mpsc::Receiver;
use tokio::task::JoinSet;

use super::inbox::{Waiting, stopping};
use super::outbox::Outbox;
use super::shared::Shared;
use crate::daemon::{Claim, JobHandle, Submission};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};

/// A full queue of jobs, and a retry of each.
const MAX_OPEN: usize = 2 * MAX_JOBS;
/// The owner of the ids. It has a space, so no user's idempotency keys are the same.
const ACCOUNT: &str = "mqtt broker";

/// Returns when the part is stopping and every request has its answer.
pub async fn run(shared: Arc<Shared>, mut requests: Receiver<Waiting>, outbox: Outbox) {
    let (mut open, mut is_stopping) = (JoinSet::new(), shared.stopping.subscribe());
    loop {
        let request = tokio::select! {
            biased;
            _ = is_stopping.wait_for(|it| *it) => break,
            Some(_) = open.join_next() => continue,
            Some(request) = requests.recv() => request,
        };
        let id = request.id.clone();
        match enqueue(&shared, request, open.len()).await {
            Ok(mut job) => {
                let outbox = outbox.clone();
                open.spawn(async move { outbox.send_receipt(id, job.finished().await).await });
            }
            Err(error) => outbox.send_error(id, error),
        }
    }
    requests.close();
    while let Ok(request) = requests.try_recv() {
        outbox.refuse(request.id, stopping());
    }
    open.join_all().await;
}

async fn enqueue(shared: &Shared, request: Waiting, open: usize) -> RequestResult<JobHandle> {
    let Waiting { id, job, arrival } = request;
    let (rules, jobs, by) = (shared.rules(), &shared.services.jobs, shared.actor.clone());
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
    let max_wait = rules.jobs.max_wait.expect("[mqtt] always has a max_wait_s");
    let max_wait = job.max_wait().ok().flatten().map_or(max_wait, |own| own.min(max_wait));
    let start = arrival.start_of_wait(max_wait, clock::now());
    let waits_from = *start.as_ref().unwrap_or(&arrival.not_before);
    let work = rules.permit(job).and_then(|job| start.and(Ok(job)));
    let submission = Submission {
        called_at: arrival.received,
        waited_before: arrival.received - waits_from,
        rules: rules.jobs,
        claim,
        ..Submission::new(work, by)
    };
    jobs.submit(submission).await
}
