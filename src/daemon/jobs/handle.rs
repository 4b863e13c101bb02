//! Following one job, and stopping it.

use ps2kbd_core::job::StopReason;
use tokio::sync::watch;

use crate::daemon::router::KeyRouter;
use crate::protocol::Receipt;

pub struct JobHandle {
    router: KeyRouter,
    receipt: watch::Receiver<Receipt>,
    stops_on_drop: bool,
}

impl JobHandle {
    pub(super) fn new(router: KeyRouter, receipt: watch::Receiver<Receipt>) -> Self {
        Self { router, receipt, stops_on_drop: false }
    }

    /// Ties the job to a client, so that it stops when the client goes away.
    pub fn stop_on_drop(mut self) -> Self {
        self.stops_on_drop = true;
        self
    }

    /// Another handle on the same job, which does not stop it when dropped.
    pub fn follower(&self) -> Self {
        Self::new(self.router.clone(), self.receipt.clone())
    }

    pub fn receipt(&self) -> Receipt {
        self.receipt.borrow().clone()
    }

    pub fn has_ended(&self) -> bool {
        self.receipt.borrow().has_ended()
    }

    /// Waits for progress. Returns at once if the job has ended.
    pub async fn changed(&mut self) -> Receipt {
        let _ = self.receipt.changed().await;
        self.receipt()
    }

    pub async fn finished(&mut self) -> Receipt {
        let _ = self.receipt.wait_for(Receipt::has_ended).await;
        self.receipt()
    }

    /// Asks this job alone to stop. `finished` tells where it stopped.
    pub fn cancel(&self) {
        self.stop(StopReason::Cancelled);
    }

    fn stop(&self, reason: StopReason) {
        if !self.has_ended() {
            let id = self.receipt.borrow().id;
            self.router.stop_job(id, reason);
        }
    }
}

impl Drop for JobHandle {
    fn drop(&mut self) {
        if self.stops_on_drop {
            self.stop(StopReason::ClientGone);
        }
    }
}
