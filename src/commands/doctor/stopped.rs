//! Examines the machine while no daemon runs.

use ps2kbd_config::Config;
use ps2kbd_core::time::Duration;

use super::mouse::examine_stopped_mouse;
use super::timing::{check_access_costs, check_frames, check_realtime};
use super::watch::watch_lines;
use super::wire;
use crate::commands::bench::measure::measure_quickly;
use crate::daemon::wire::{Board, RealHardware};
use crate::findings::Finding;
use crate::findings::access::ServiceUser;
use crate::linux::bus::GpioBus;
use crate::linux::gpio::{GpioChip, GpioError};
use crate::linux::scheduling::ENGINE_PRIORITY;
use crate::protocol::RealtimeStatus;
use crate::support::text::Explanation;

/// `watch` is how long to watch the lines.
pub fn examine_machine(
    config: &Config,
    service: Option<&ServiceUser>,
    watch: Duration,
) -> Vec<Finding> {
    // The PC restarts only once, so both ports are watched at the same time.
    std::thread::scope(|scope| {
        let mouse = scope.spawn(|| examine_stopped_mouse(config, service, watch));
        let mut findings = examine_keyboard(config, service, watch);
        findings.extend(mouse.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        findings
    })
}

fn examine_keyboard(
    config: &Config,
    service: Option<&ServiceUser>,
    watch: Duration,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    match GpioChip::find(&config.gpio.chip) {
        Err(error) => findings.push(Finding::fault("chip", error.explain())),
        Ok(chip) => {
            findings.push(Finding::good("chip", &chip));
            findings.extend(service.and_then(|user| user.check_device(&chip.path, "gpio")));
            findings.extend(
                examine_bus(config, watch)
                    .unwrap_or_else(|error| vec![Finding::fault("lines", error.explain())]),
            );
        }
    }
    findings.extend(
        config
            .secret_files
            .problem()
            .map(|it| Finding::fault("secrets", Explanation::without_advice(it))),
    );
    findings
}

/// The timing test would disturb a running daemon. It runs only after the lines have opened, which
/// proves that no daemon has them.
fn examine_bus(config: &Config, watch: Duration) -> Result<Vec<Finding>, GpioError> {
    let access = measure_access(config)?;
    let pins = config.gpio.pins();
    let pins: Vec<_> = pins.iter().map(|(key, pin)| format!("{key} = {pin}")).collect();
    let mut findings = vec![Finding::good("lines", format!("free: {}", pins.join(", ")))];
    findings.push(match watch_lines(&config.gpio, watch) {
        Ok(observed) => wire::diagnose(&observed, config.mode, "gpio"),
        Err(error) => Finding::warning(
            "wire",
            (format!("cannot watch the lines: {error}"), "start the daemon and ask again"),
        ),
    });
    findings.extend(examine_timing(config));
    findings.push(check_access_costs(&access));
    Ok(findings)
}

/// Finds the path and the costs that the service would have.
fn measure_access(config: &Config) -> Result<RealtimeStatus, GpioError> {
    let bus = GpioBus::open(&config.gpio)?;
    let no_fast_path = bus.handle.map_registers().err().map(|error| error.to_string());
    // No daemon runs, so there is no matrix to get in the way of a write to the registers.
    let priority = Some(ENGINE_PRIORITY);
    let mut realtime = RealtimeStatus { priority, no_fast_path, ..RealtimeStatus::default() };
    RealHardware::new(bus).measure(&mut realtime);
    Ok(realtime)
}

/// The measurement uses lines in memory, so the PC sees nothing.
fn examine_timing(config: &Config) -> Vec<Finding> {
    match measure_quickly(config) {
        Ok((stats, realtime)) => [check_realtime(&realtime), vec![check_frames(&stats)]].concat(),
        Err(error) => {
            vec![Finding::warning(
                "timing",
                (format!("not measured: {error}"), "try `ps2kbd bench`"),
            )]
        }
    }
}
