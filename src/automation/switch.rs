//! The lock-out switch. Only a line that is read as joined to ground lets keys through, so a
//! broken wire, a missing chip and a failed read all lock.

use gpiocdev::Request;
use gpiocdev::line::{Bias, Value};
use ps2kbd_config::Config;
use ps2kbd_core::time::{Duration, Instant, millis};
use tokio::sync::watch;

use crate::hub::{Hub, Lock};
use crate::linux::clock;
use crate::linux::gpio::Chip;

const READ_INTERVAL: Duration = millis(10);
const RETRY_INTERVAL: Duration = millis(1000);
/// A contact that bounces or hangs loose must not let keys through.
const STEADY: Duration = millis(200);
/// Under this name `status` reports a switch that cannot be read.
const PART: &str = "lockout";

/// The chip's name and the line.
type Place = (String, u32);

fn place(config: &Config) -> Option<Place> {
    config.lockout_switch.clone().map(|switch| (switch.chip, switch.line))
}

/// Locks at once if there is a switch, before the task first runs.
pub fn watch(hub: Hub, mut config: watch::Receiver<Config>) -> impl Future<Output = ()> {
    hub.set_lockout(Lock::Switch, place(&config.borrow()).is_some());
    async move {
        loop {
            let current = place(&config.borrow());
            hub.set_problem(PART, None);
            hub.set_lockout(Lock::Switch, current.is_some());
            tokio::select! {
                () = follow(&hub, current.as_ref()) => {}
                moved = config.wait_for(|config| place(config) != current) => {
                    if moved.is_err() {
                        return;
                    }
                }
            }
        }
    }
}

async fn follow(hub: &Hub, place: Option<&Place>) {
    let Some(place) = place else { return std::future::pending().await };
    let mut reported = None;
    loop {
        let Err(error) = read_for_ever(hub, place).await;
        hub.set_lockout(Lock::Switch, true);
        let problem =
            format!("injected keys are locked out, as the switch cannot be read: {error}");
        if reported.replace(problem.clone()).as_ref() != Some(&problem) {
            tracing::error!("{problem}");
        }
        hub.set_problem(PART, Some(problem));
        tokio::time::sleep(RETRY_INTERVAL).await;
    }
}

async fn read_for_ever(hub: &Hub, place: &Place) -> anyhow::Result<std::convert::Infallible> {
    let input = open(place)?;
    hub.set_problem(PART, None);
    let mut closed_since: Option<Instant> = None;
    loop {
        let now = clock::now();
        let is_closed = input.value(place.1)? == Value::Inactive;
        closed_since = is_closed.then(|| closed_since.unwrap_or(now));
        let locked = closed_since.is_none_or(|since| now - since < STEADY);
        if locked != hub.lockout().switch {
            hub.set_lockout(Lock::Switch, locked);
        }
        tokio::time::sleep(READ_INTERVAL).await;
    }
}

fn open((chip, line): &Place) -> anyhow::Result<Request> {
    Ok(Chip::find(chip)?.request(&[*line], |input| input.as_input().with_bias(Bias::PullUp))?)
}
