//! `ps2kbd status`

use ps2kbd_core::engine::HostState;

use super::options::DaemonAddress;
use super::output::{Failure, print};
use super::runtime::block_on;
use crate::protocol::{
    Latency, Lockout, MouseStatus, ReaderStatus, RealtimeStatus, Row, Status, explain_mouse_state,
};
use crate::sources;
use crate::support::text::one_line;

const LABEL_WIDTH: usize = 12;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let status = block_on(daemon.client()?.status())??;
    print(&if args.json { serde_json::to_string_pretty(&status)? + "\n" } else { render(&status) })
}

fn render(status: &Status) -> String {
    let mut text = String::new();
    let of_sources = sources::ALL.iter().flat_map(|source| (source.status_rows)(status));
    for (label, lines) in
        keyboard_rows(status).into_iter().chain(of_sources).chain(daemon_rows(status))
    {
        let labels = std::iter::once(label).chain(std::iter::repeat(""));
        for (label, line) in labels.zip(lines) {
            // A tab stays, because it may be a part of the simulated PC's screen.
            let line = Vec::from_iter(line.split('\t').map(one_line)).join("\t");
            text += &format!("{label:LABEL_WIDTH$}{line}\n");
        }
    }
    text
}

fn keyboard_rows(status: &Status) -> Vec<Row> {
    let Status { profile, mode, scan_code_set, repeat_delay_ms, repeat_period_ms, .. } = status;
    let problems = status.problems.iter().map(|(part, problem)| format!("{part}: {problem}"));
    let sources = status.sources.iter().map(|source| format!("{} ({})", source.name, source.kind));
    let jobs = status.jobs.iter().map(|job| format!("{job}, from {}", job.by));
    let pc = if status.offline {
        "unknown: the daemon does not have its GPIO lines".to_owned()
    } else {
        format!("{}: {}", status.host, explain_host_state(status.host))
    };
    vec![
        ("Problem", problems.collect()),
        ("PC", vec![pc]),
        ("Keyboard", vec![format!("{profile}, {mode}, scan code set {scan_code_set}")]),
        ("Repeat", vec![format!("after {repeat_delay_ms} ms, every {repeat_period_ms} ms")]),
        ("LEDs", vec![status.leds.to_string()]),
        ("Held", status.held.iter().map(|keys| joined(keys, " ")).collect()),
        ("Mouse", status.mouse.iter().flat_map(mouse).collect()),
        ("Sources", or_none(sources.collect())),
        ("Readers", status.readers.iter().map(reader).collect()),
        ("Recording", status.recording.iter().map(ToString::to_string).collect()),
        ("Jobs", or_none(jobs.collect())),
        ("Lock-out", vec![lockout(status.lockout).to_owned()]),
    ]
}

fn daemon_rows(status: &Status) -> Vec<Row> {
    let counters = status.counters.named().into_iter();
    let counters = counters.chain([("dropped_log_lines", status.dropped_log_lines)]);
    let uptime = humantime::format_duration(std::time::Duration::from_secs(status.uptime_s));
    let screen = status.pc.iter().flat_map(|pc| pc.screen.lines().map(str::to_owned));
    vec![
        ("Counters", counter_lines(counters)),
        ("Latency", vec![latency(status.latency)]),
        ("Realtime", realtime(&status.realtime)),
        ("Lines", lines(&status.realtime)),
        ("Daemon", vec![format!("{}, up {uptime}", status.version)]),
        ("PC holds", status.pc.iter().map(|pc| joined(&pc.held, " ")).collect()),
        (
            "PC pointer",
            status.pc.iter().flat_map(|pc| &pc.pointer).map(ToString::to_string).collect(),
        ),
        ("PC screen", screen.collect()),
    ]
}

fn counter_lines(counters: impl Iterator<Item = (&'static str, u64)>) -> Vec<String> {
    let counters: Vec<_> =
        counters.map(|(name, count)| format!("{} {count}", name.replace('_', " "))).collect();
    counters.chunks(4).map(|group| group.join(", ")).collect()
}

fn mouse(mouse: &MouseStatus) -> Vec<String> {
    let MouseStatus { protocol, state, buttons, wheel, .. } = mouse;
    let mut kind = format!("{protocol}, {} buttons", buttons.len());
    kind.extend(wheel.then_some(" and a wheel"));
    if let (Some(rate), Some(resolution)) = (mouse.rate, mouse.resolution) {
        kind += &format!(", {rate} packets a second, resolution {resolution}");
    }
    let mut lines = vec![format!("{state}: {}", explain_mouse_state(*state))];
    lines.push(if buttons.is_empty() { protocol.to_string() } else { kind });
    lines.extend(mouse.held.iter().map(|held| format!("held: {}", joined(held, " "))));
    lines.extend(counter_lines(mouse.counters.named().into_iter()));
    lines.extend((mouse.latency.count > 0).then(|| format!("latency {}", latency(mouse.latency))));
    lines
}

fn explain_host_state(host: HostState) -> &'static str {
    match host {
        HostState::Off => "it has no power",
        HostState::Starting => "the keyboard has not finished its self test",
        HostState::Ready => "it takes keys",
        HostState::Inhibiting => "it holds the clock low, or it is off",
        HostState::Disabled => "it has turned the keyboard off, or the self test failed",
        HostState::DataStuck => "DATA is stuck low; `ps2kbd doctor` checks the wiring",
    }
}

fn reader(ReaderStatus { name, devices, waiting, readings }: &ReaderStatus) -> String {
    let counts = readings.iter().map(|(fate, &count)| (fate.as_str(), count));
    let counts = counts.chain([("waiting", *waiting as u64)]).filter(|&(_, count)| count > 0);
    let counts: Vec<_> = counts.map(|(fate, count)| format!("{count} {fate}")).collect();
    let devices = if devices.is_empty() { "no device".to_owned() } else { devices.join(", ") };
    let counts = if counts.is_empty() { "no reading yet".to_owned() } else { counts.join(", ") };
    format!("{name} ({devices}): {counts}")
}

fn lockout(Lockout { command, switch }: Lockout) -> &'static str {
    match (command, switch) {
        (false, false) => "off",
        (true, false) => "on, by command",
        (false, true) => "on, by the switch",
        (true, true) => "on, by command and by the switch",
    }
}

fn latency(Latency { count, p50_us, p90_us, p99_us, max_us, .. }: Latency) -> String {
    if count == 0 {
        return "no key yet".to_owned();
    }
    format!("p50 {p50_us} µs, p90 {p90_us} µs, p99 {p99_us} µs, max {max_us} µs, of {count} events")
}

fn realtime(realtime: &RealtimeStatus) -> Vec<String> {
    let isolated = if realtime.cpu_isolated { " (isolated)" } else { "" };
    let parts = [
        realtime.priority.map(|priority| format!("priority {priority}")),
        realtime.cpu.map(|cpu| format!("CPU {cpu}{isolated}")),
        realtime.memory_locked.then(|| "memory locked".to_owned()),
        realtime.deep_idle_held_off.then(|| "no deep idle".to_owned()),
        realtime.tick_us.map(|tick| format!("tick {tick} µs")),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    let granted = (!parts.is_empty()).then(|| parts.join(", "));
    granted.into_iter().chain(realtime.warnings.clone()).collect()
}

fn lines(realtime: &RealtimeStatus) -> Vec<String> {
    let access = realtime.gpio_path.map(|_| realtime.describe_access());
    let reason = realtime.no_fast_path.iter().map(|reason| format!("no fast path: {reason}"));
    access.into_iter().chain(reason).collect()
}

fn joined(items: &[impl ToString], separator: &str) -> String {
    or_none(items.iter().map(ToString::to_string).collect()).join(separator)
}

fn or_none(lines: Vec<String>) -> Vec<String> {
    if lines.is_empty() { vec!["none".to_owned()] } else { lines }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn problems_come_first_under_one_label() {
        let problems = [("gpio".into(), "busy".into()), ("http".into(), "no port".into())].into();
        let text = render(&Status { problems, ..Status::default() });
        assert!(text.starts_with("Problem     gpio: busy\n            http: no port\n"), "{text}");
    }
}
