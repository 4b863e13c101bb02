//! Finding out whether GPIO lines can be had, without touching them.

use ps2kbd_config::Config;
use ps2kbd_config::gpio::{ChipLine, NamedPin};

use super::part::{Change, PartError};
use crate::daemon::sync::off_loop;
use crate::linux::gpio::{CONSUMER, GpioChip, GpioError};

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

/// For a part that waits for its own lines. A reload that names a line which is in use, reserved
/// or not on its chip is refused. A chip that is missing may still come.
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
