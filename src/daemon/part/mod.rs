//! The life cycle that every part of the daemon has.

pub mod health;
pub mod sections;
pub mod worker;

use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::Config;
use ps2kbd_config::gpio::{ChipLine, NamedPin};

use crate::linux::gpio::{CONSUMER, GpioChip, GpioError};
use crate::support::sync::off_loop;

/// At the start and at each reload, the supervisor calls `prepare` on every part. Only if all of
/// them succeed does it call `commit` and then `maintain` on each. So a part can refuse a
/// configuration, and a refused one changes nothing.
///
/// These run on the event loop, so slow work belongs in `off_loop`.
pub trait Part: 'static {
    /// The part's key under `problems` in the status, while the supervisor waits for it.
    const NAME: &str;
    /// How often a part that is `Unavailable` is tried again.
    const RETRY_INTERVAL: Duration = Duration::from_secs(2);
    /// Whether the part starts after the others, because the PC must not wait for it.
    const STARTS_LAST: bool = false;

    /// What `prepare` hands to `commit`. It is dropped if another part refuses.
    type Prepared;

    /// Checks and acquires what the new settings need, and disturbs nothing that runs.
    /// It may be cancelled.
    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError>;

    /// Adopts the new settings, and lets go of all that they do not need.
    async fn commit(&mut self, prepared: Self::Prepared);

    /// Starts what should run and does not. The supervisor also calls this four times a second.
    async fn maintain(&mut self) -> Result<(), PartError> {
        Ok(())
    }

    /// Releases the part's keys and devices, for good.
    async fn stop(&mut self) {}
}

#[derive(Clone, Copy)]
pub struct Change<'a> {
    /// The configuration in force. None at the start.
    pub old: Option<&'a Config>,
    pub new: &'a Arc<Config>,
}

#[derive(Debug, thiserror::Error)]
pub enum PartError {
    /// The part lacks something that may come later, such as a GPIO chip or an address.
    #[error("{0:#}")]
    Unavailable(anyhow::Error),
    /// Waiting will not help. This refuses a reload, and otherwise stops the daemon.
    #[error("{0:#}")]
    Failed(#[from] anyhow::Error),
}

impl PartError {
    pub fn unavailable(error: impl Into<anyhow::Error>) -> Self {
        Self::Unavailable(error.into())
    }

    pub fn failed(error: impl Into<anyhow::Error>) -> Self {
        Self::Failed(error.into())
    }
}

/// A line that the old configuration uses counts as free, because its part will let go of it.
pub(super) async fn check_lines(pins: &[NamedPin], change: Change<'_>) -> Result<(), GpioError> {
    let on_chips = |pins: &[NamedPin], config: &Config| -> Vec<ChipLine> {
        pins.iter().map(|(_, pin)| pin.on(&config.gpio)).collect()
    };
    let wanted = on_chips(pins, change.new);
    let ours = change.old.map(|old| on_chips(&old.tables.pins(), old)).unwrap_or_default();
    off_loop(move || wanted.iter().try_for_each(|line| check_line(line, &ours))).await
}

fn check_line(wanted: &ChipLine, ours: &[ChipLine]) -> Result<(), GpioError> {
    let chip = GpioChip::find(&wanted.chip)?;
    let is_this = |own: &ChipLine| {
        own.line == wanted.line && GpioChip::find(&own.chip).is_ok_and(|own| own.name == chip.name)
    };
    match chip.check_free(wanted.line) {
        Err(GpioError::Busy { holder, .. }) if holder == CONSUMER && ours.iter().any(is_this) => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Refuses a reload that names a line which is in use, reserved or not on its chip. A missing chip
/// passes, because the part waits for it.
pub async fn refuse_taken_lines(pins: &[NamedPin], change: Change<'_>) -> Result<(), PartError> {
    if change.old.is_none() {
        return Ok(());
    }
    for named @ (key, _) in pins {
        if let Err(
            error
            @ (GpioError::Busy { .. } | GpioError::NoLine { .. } | GpioError::Reserved { .. }),
        ) = check_lines(std::slice::from_ref(named), change).await
        {
            return Err(PartError::failed(anyhow::anyhow!("{key}: {error}")));
        }
    }
    Ok(())
}
