//! One part, and what the supervisor knows about it.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use crate::daemon::part::health::{Health, PartHealth};
use crate::daemon::part::{Change, Part, PartError};

pub struct Supervised {
    part: Box<dyn AnyPart>,
    pub starts_last: bool,
    retry_interval: Duration,
    health: PartHealth,
    state: PartState,
}

#[derive(Clone, Copy, PartialEq)]
enum PartState {
    NotStarted,
    Running,
    Waiting { retry_at: Instant },
}

impl Supervised {
    pub fn new<P: Part>(part: P, health: &Health) -> Self {
        Self {
            part: Box::new(WithPrepared { part, prepared: None }),
            starts_last: P::STARTS_LAST,
            retry_interval: P::RETRY_INTERVAL,
            health: health.register(P::NAME),
            state: PartState::NotStarted,
        }
    }

    /// If the part is unavailable and `may_wait`, that is reported and is no error.
    pub async fn prepare(&mut self, change: Change<'_>, may_wait: bool) -> Result<(), PartError> {
        let outcome = self.part.prepare(change).await;
        self.wait_if_unavailable(outcome, may_wait)
    }

    pub fn discard_prepared(&mut self) {
        self.part.discard_prepared();
    }

    pub async fn commit(&mut self) {
        if self.part.commit().await {
            self.state = PartState::Running;
        }
    }

    pub async fn maintain(&mut self, may_wait: bool) -> Result<(), PartError> {
        if self.state != PartState::Running {
            return Ok(());
        }
        let outcome = self.part.maintain().await;
        if outcome.is_ok() {
            self.health.set_working();
        }
        self.wait_if_unavailable(outcome, may_wait)
    }

    pub async fn stop(&mut self) {
        self.part.stop().await;
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.state, PartState::Waiting { .. })
    }

    pub fn is_due_for_retry(&self) -> bool {
        matches!(self.state, PartState::Waiting { retry_at } if retry_at <= Instant::now())
    }

    pub fn wait_if_unavailable(
        &mut self,
        outcome: Result<(), PartError>,
        may_wait: bool,
    ) -> Result<(), PartError> {
        match outcome {
            Err(error @ PartError::Unavailable(_)) if may_wait => {
                if self.health.set_problem(&error) {
                    self.health.log_error(format!("{error} (the daemon keeps trying)"));
                }
                self.state = PartState::Waiting { retry_at: Instant::now() + self.retry_interval };
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// `Part` in a form that can be a trait object.
trait AnyPart {
    fn prepare<'a>(&'a mut self, change: Change<'a>) -> LocalBoxFuture<'a, Result<(), PartError>>;

    fn discard_prepared(&mut self);

    /// False if nothing was prepared.
    fn commit(&mut self) -> LocalBoxFuture<'_, bool>;

    fn maintain(&mut self) -> LocalBoxFuture<'_, Result<(), PartError>>;

    fn stop(&mut self) -> LocalBoxFuture<'_, ()>;
}

struct WithPrepared<P: Part> {
    part: P,
    prepared: Option<P::Prepared>,
}

impl<P: Part> AnyPart for WithPrepared<P> {
    fn prepare<'a>(&'a mut self, change: Change<'a>) -> LocalBoxFuture<'a, Result<(), PartError>> {
        Box::pin(async move {
            self.prepared = Some(self.part.prepare(change).await?);
            Ok(())
        })
    }

    fn discard_prepared(&mut self) {
        self.prepared = None;
    }

    fn commit(&mut self) -> LocalBoxFuture<'_, bool> {
        Box::pin(async move {
            let Some(prepared) = self.prepared.take() else { return false };
            self.part.commit(prepared).await;
            true
        })
    }

    fn maintain(&mut self) -> LocalBoxFuture<'_, Result<(), PartError>> {
        self.part.maintain().boxed_local()
    }

    fn stop(&mut self) -> LocalBoxFuture<'_, ()> {
        self.part.stop().boxed_local()
    }
}
