//! The lock-out switch. Keys are let in only while its line reads as joined to ground. So a broken
//! wire, a missing chip and a failed read all lock.

use gpiocdev::line::{Bias, Value};
use ps2kbd_config::gpio::ChipLine;
use ps2kbd_core::time::{Duration, Instant, millis};

use crate::daemon::router::Lock;
use crate::daemon::{
    Change, Part, PartError, PartHealth, Services, Worker, WorkerSignal, refuse_taken_lines,
};
use crate::linux::clock;
use crate::linux::gpio::GpioChip;

/// A quarter of the time that one character takes at the default pace.
const READ_INTERVAL: Duration = millis(10);
/// Keys are locked out meanwhile, so there is no hurry.
const REOPEN_INTERVAL: Duration = millis(1000);
/// The switch must stay closed this long. A contact that bounces or is loose lets no key in.
const STEADY_TIME: Duration = millis(200);

/// The switch is read on a thread of its own, because a line on an expander can be slow.
pub struct LockoutSwitch {
    services: Services,
    worker: Worker<ChipLine>,
}

impl LockoutSwitch {
    pub fn new(services: Services) -> Self {
        Self { services, worker: Worker::new("switch") }
    }
}

impl Part for LockoutSwitch {
    const NAME: &str = "lockout";
    type Prepared = Option<ChipLine>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let line = change.new.lockout_switch.clone();
        if let Some(table) =
            change.new.tables.lockout.as_ref().filter(|_| line.as_ref() != self.worker.settings())
        {
            refuse_taken_lines(&[table.pin()], change).await?;
        }
        Ok(line)
    }

    async fn commit(&mut self, line: Self::Prepared) {
        if self.worker.configure(line).await {
            // A new switch locks until it has been seen closed.
            set_lock(&self.services, self.worker.settings().is_some());
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        let services = self.services.clone();
        Ok(self.worker.keep_running(move |line, signal| watch(&line, &services, &signal))?)
    }

    async fn stop(&mut self) {
        self.worker.stop().await;
    }
}

fn set_lock(services: &Services, on: bool) {
    if let Some(change) = services.router.set_lockout(Lock::Switch, on) {
        change.log(None, "");
    }
}

fn watch(line: &ChipLine, services: &Services, signal: &WorkerSignal) {
    let health = services.health.register(LockoutSwitch::NAME);
    while let Err(error) = follow(line, services, &health, signal) {
        set_lock(services, true);
        health
            .report(format!("injected keys are locked out, as the switch cannot be read: {error}"));
        if signal.sleep_or_stop(REOPEN_INTERVAL) {
            return;
        }
    }
}

/// Returns when it is told to stop, or the line fails.
fn follow(
    ChipLine { chip, line }: &ChipLine,
    services: &Services,
    health: &PartHealth,
    signal: &WorkerSignal,
) -> anyhow::Result<()> {
    let input =
        GpioChip::find(chip)?.request(&[*line], |it| it.as_input().with_bias(Bias::PullUp))?;
    let mut closed_since: Option<Instant> = None;
    input.value(*line)?;
    health.set_working();
    loop {
        let now = clock::now();
        let is_closed = input.value(*line)? == Value::Inactive;
        closed_since = is_closed.then(|| closed_since.unwrap_or(now));
        let locks = closed_since.is_none_or(|since| now - since < STEADY_TIME);
        if locks != services.router.gate().lockout.switch {
            set_lock(services, locks);
        }
        if signal.sleep_or_stop(READ_INTERVAL) {
            return Ok(());
        }
    }
}
