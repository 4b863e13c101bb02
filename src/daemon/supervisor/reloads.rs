//! Lets a client ask for a reload, and learn whether the new configuration was taken.

use tokio::sync::watch;

use crate::protocol::{ErrorKind, RequestResult};

/// Requests are numbered, so that one reload answers all that came before it began.
#[derive(Clone)]
pub struct Reloads {
    asked: watch::Sender<u64>,
    answered: watch::Sender<(u64, RequestResult<()>)>,
}

impl Default for Reloads {
    fn default() -> Self {
        Self { asked: watch::Sender::new(0), answered: watch::Sender::new((0, Ok(()))) }
    }
}

impl Reloads {
    /// Returns when the daemon has taken or refused the file.
    pub async fn ask(&self) -> RequestResult<()> {
        self.asked.send_modify(|number| *number += 1);
        let (number, mut answered) = (*self.asked.borrow(), self.answered.subscribe());
        let answer = answered.wait_for(|(latest, _)| *latest >= number).await;
        answer.expect("`self` holds the sender").1.clone()
    }

    /// Waits for a request that has no answer, and returns the number of the latest.
    pub async fn next(&self) -> u64 {
        let (answered, mut asked) = (self.answered.borrow().0, self.asked.subscribe());
        *asked.wait_for(|&number| number > answered).await.expect("`self` holds the sender")
    }

    pub fn answer(&self, number: u64, refusal: Option<String>) {
        let outcome = refusal.map_or(Ok(()), |why| Err(ErrorKind::Conflict.because(why)));
        self.answered.send_modify(|answer| *answer = (number, outcome));
    }
}
