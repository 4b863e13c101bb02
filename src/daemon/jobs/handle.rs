//! Following one job, and what becomes of it when its clients leave.

use ps2kbd_core::job::StopReason;
use tokio::sync::watch;

use crate::daemon::router::KeyRouter;
use crate::protocol::Receipt;

/// For how long a job needs its client. The client has left when its handle is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tie {
    /// The client has its answer and needs no more, or the job has no client.
    None,
    /// The client waits for the receipt. A job that has not begun is withdrawn when the last such
    /// client leaves, because nobody expects it any more.
    UntilBegun,
    /// The job stops when the client leaves.
    ToTheEnd,
}

pub(super) struct JobStatus {
    pub receipt: Receipt,
    /// While the job runs, whether it is too late to withdraw it. At its end, whether it has typed.
    pub has_begun: bool,
    /// The handles with a tie, and one more for good if a client without a tie has been told of the job.
    pub clients: usize,
    /// The engine has been told that the client has left.
    pub is_abandoned: bool,
}

impl JobStatus {
    fn is_withdrawn(&self) -> bool {
        self.receipt.reason == Some(StopReason::ClientGone) && !self.has_begun
    }
}

pub struct JobHandle {
    router: KeyRouter,
    status: watch::Sender<JobStatus>,
    changes: watch::Receiver<JobStatus>,
    tie: Tie,
}

impl JobHandle {
    pub(super) fn new(router: KeyRouter, status: watch::Sender<JobStatus>) -> Self {
        Self { router, changes: status.subscribe(), status, tie: Tie::None }
    }

    /// Makes the holder a client of the job.
    pub(super) fn tied(mut self, tie: Tie) -> Self {
        self.update(|status| status.clients += 1);
        self.tie = tie;
        self
    }

    /// Makes a retry a client of the first try's job. None if that job is withdrawn.
    pub async fn join(mut self, tie: Tie) -> Option<Self> {
        let is_decided =
            |it: &JobStatus| !it.is_abandoned || it.has_begun || it.receipt.has_ended();
        let is_withdrawn = self.changes.wait_for(is_decided).await.ok()?.is_withdrawn();
        (!is_withdrawn).then(|| self.tied(tie))
    }

    /// Another handle on the same job, which changes nothing when it is dropped.
    pub fn follower(&self) -> Self {
        Self::new(self.router.clone(), self.status.clone())
    }

    pub fn receipt(&self) -> Receipt {
        self.status.borrow().receipt.clone()
    }

    pub fn has_ended(&self) -> bool {
        self.status.borrow().receipt.has_ended()
    }

    /// Whether a job that has ended has sent any key or click.
    pub fn has_typed(&self) -> bool {
        self.status.borrow().has_begun
    }

    /// Whether the job has ended with nothing typed, because its client left.
    pub(super) fn is_withdrawn(&self) -> bool {
        self.status.borrow().is_withdrawn()
    }

    /// Waits for progress. Returns at once if the job has ended.
    pub async fn changed(&mut self) -> Receipt {
        if !self.has_ended() {
            let _ = self.changes.changed().await;
        }
        self.receipt()
    }

    pub async fn finished(&mut self) -> Receipt {
        let _ = self.changes.wait_for(|status| status.receipt.has_ended()).await;
        self.receipt()
    }

    /// Asks this job to stop. `finished` tells where it stopped.
    pub fn cancel(&self) {
        if !self.has_ended() {
            self.router.stop_job(self.receipt().id, StopReason::Cancelled);
        }
    }

    /// Makes a change that is no progress, and so wakes nobody.
    fn update(&self, change: impl FnOnce(&mut JobStatus)) {
        self.status.send_if_modified(|status| {
            change(status);
            false
        });
    }
}

impl Drop for JobHandle {
    fn drop(&mut self) {
        if self.tie == Tie::None || self.has_ended() {
            return;
        }
        self.update(|status| status.clients -= 1);
        let (id, is_last) = (self.receipt().id, self.status.borrow().clients == 0);
        match self.tie {
            Tie::ToTheEnd => self.router.stop_job(id, StopReason::ClientGone),
            _ if is_last => self.router.withdraw_job(id),
            _ => return,
        }
        self.update(|status| status.is_abandoned = true);
    }
}
