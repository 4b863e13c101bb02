//! PiKVM's `print`. It has no key for retries, and its clients give up sooner than a long text takes.
//! So a retry joins the job that the first try has begun, and the text is typed once.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::Body;
use ps2kbd_core::job::{JobId, JobState};
use ps2kbd_input::text;
use ps2kbd_input::text::JobRequest;
use sha2::{Digest, Sha256};

use super::params::{Params, invalid};
use super::{Pikvm, PikvmReply, done};
use crate::daemon::{JobHandle, Submission, Tie};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::Caller;
use crate::sources::http::body::check_range;
use crate::support::sync::lock;

const SLOW_DELAY_SECONDS: f64 = 0.02;
/// Our choice. After this long, the same text is more likely meant again than retried.
const JOIN_AFTER_END: Duration = Duration::from_secs(10);

/// A digest of the user, the layout and the text. A retry has the same one.
type PrintDigest = [u8; 32];

pub async fn print(
    pikvm: Pikvm,
    Call { app, caller }: Call,
    params: Params,
    body: Body,
) -> PikvmReply {
    let (jobs, by, called_at) = (&app.services.jobs, caller.actor(), clock::now());
    let ((request, digest), budget_share) =
        read_print(&app, &caller, &params, body).await.map_err(|error| jobs.refuse(error, &by))?;
    let tie = if pikvm.print_waits { Tie::UntilBegun } else { Tie::None };
    let job = match pikvm.orphans.adopt(digest, tie).await {
        Some(job) => {
            by.log_retry(job.receipt().id);
            job
        }
        None => jobs.submit(Submission { called_at, tie, ..Submission::new(request, by) }).await?,
    };
    drop(budget_share);
    if !pikvm.print_waits {
        return done();
    }
    let mut waiting = WaitingClient { orphans: &pikvm.orphans, digest, job, has_reply: false };
    let receipt = waiting.job.finished().await;
    waiting.has_reply = true;
    if receipt.state == JobState::Done {
        done()
    } else {
        Err(ErrorKind::Unavailable.because(receipt))
    }
}

async fn read_print(
    app: &App,
    caller: &Caller,
    params: &Params,
    body: Body,
) -> RequestResult<((JobRequest, PrintDigest), impl Send + use<>)> {
    let max_wait_s = params.parsed("max_wait_s")?;
    let limit = params.parsed::<usize>("limit")?.filter(|&limit| limit > 0);
    let layout = params.text("keymap").map(str::to_owned);
    let cps = pace(params, app.services.jobs.typing().cps)?;
    let owner = caller.lease("print").owner;
    let read = move |bytes: &[u8]| {
        let text = with_plain_line_ends(&text::encoding::decode(bytes)?);
        if let Some(limit) = limit.filter(|&limit| text.chars().count() > limit) {
            return Err(invalid("limit")(format!("the text has more than {limit} characters")));
        }
        let digest = Sha256::new_with_prefix(format!("{owner:?} {layout:?}")).chain_update(&text);
        Ok((
            JobRequest { layout, cps, max_wait_s, fold: true, ..JobRequest::text(text) },
            digest.finalize().into(),
        ))
    };
    app.bodies.read(body, read).await
}

/// PiKVM drops every CR. We do so beside an LF, and take any other for a line end.
fn with_plain_line_ends(text: &str) -> String {
    let is_end = |byte: &u8| b"\r\n".contains(byte);
    let mut plain = Vec::with_capacity(text.len());
    for run in text.as_bytes().chunk_by(|a, b| is_end(a) == is_end(b)) {
        let has_lf = run.contains(&b'\n');
        let kept = run.iter().filter(|&&byte| !(has_lf && byte == b'\r'));
        plain.extend(kept.map(|&byte| if byte == b'\r' { b'\n' } else { byte }));
    }
    String::from_utf8(plain).expect("only ASCII was changed")
}

/// A delay can only slow the configured pace, which is what this PC is known to take.
fn pace(params: &Params, configured: f64) -> RequestResult<Option<f64>> {
    let usual = if params.flag("slow")? == Some(true) { SLOW_DELAY_SECONDS } else { 0.0 };
    let delay: f64 = params.parsed("delay")?.unwrap_or(usual);
    check_range("delay", delay, 0.0..=5.0)?;
    let fastest = if configured == 0.0 { text::MAX_CPS.into() } else { configured };
    Ok(Some(0.5 / delay.abs()).filter(|&cps| cps < fastest))
}

/// A client that waits for its job. If it goes away first, the job becomes an orphan.
struct WaitingClient<'a> {
    orphans: &'a OrphanedPrints,
    digest: PrintDigest,
    job: JobHandle,
    has_reply: bool,
}

impl Drop for WaitingClient<'_> {
    fn drop(&mut self) {
        if !self.has_reply {
            self.orphans.add(self.digest, self.job.follower());
        }
    }
}

/// The jobs whose client has left. The queue's limit bounds their number.
#[derive(Clone, Default)]
pub struct OrphanedPrints(Arc<Mutex<Vec<(PrintDigest, JobId, JobHandle)>>>);

impl OrphanedPrints {
    fn add(&self, digest: PrintDigest, job: JobHandle) {
        let (orphans, id, mut follower) = (self.clone(), job.receipt().id, job.follower());
        lock(&self.0).push((digest, id, job));
        tokio::spawn(async move {
            follower.finished().await;
            tokio::time::sleep(JOIN_AFTER_END).await;
            lock(&orphans.0).retain(|&(_, other, _)| other != id);
        });
    }

    /// None if there is no such job, or if it was withdrawn before it began.
    async fn adopt(&self, digest: PrintDigest, tie: Tie) -> Option<JobHandle> {
        let (.., job) = lock(&self.0).extract_if(.., |(other, ..)| *other == digest).next()?;
        job.join(tie).await
    }
}
