//! Watches the bus with both lines as inputs, so that the PC notices nothing.

use std::thread::sleep;

use gpiocdev::Request;
use gpiocdev::line::{Bias, EdgeDetection, EdgeKind, Value};
use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Levels, Lines};

use super::wire::LineObservation;
use crate::linux::bus::GpioBus;
use crate::linux::clock;
use crate::linux::gpio::GpioChip;

/// Our choice: ample time for a line to follow a change of its pull-up or pull-down.
const SETTLE_TIME: Duration = millis(2);
/// Limits the memory that the edges of a noisy line can use.
const MAX_EDGES: usize = 100_000;

pub fn watch_lines(gpio: &GpioConfig, duration: Duration) -> anyhow::Result<LineObservation> {
    // Open the lines as the daemon does. That releases any line that a crash has left low.
    let mut bus = GpioBus::open(gpio)?;
    sleep(SETTLE_TIME);
    let (chip, powered_before) = (bus.handle.chip.clone(), bus.host_powered());
    drop(bus);

    let lines = gpio.inputs().unwrap_or([gpio.clock, gpio.data]);
    let pulled_up = high_against_pull_down(&chip, lines)?;
    let levels = record_edges(&chip, lines, duration)?;
    let always_high = |high: fn(&Levels) -> bool| levels.iter().all(|(_, levels)| high(levels));
    let unconnected = [
        (!pulled_up.clock && always_high(|levels| levels.clock)).then_some("CLK"),
        (!pulled_up.data && always_high(|levels| levels.data)).then_some("DATA"),
    ];
    let powered = powered_before.max(GpioBus::open(gpio)?.host_powered());
    Ok(LineObservation {
        levels,
        unconnected: unconnected.into_iter().flatten().collect(),
        powered,
    })
}

/// Which lines read high against the Pi's weak pull-down. A connected line does, because the
/// cable's pull-up is much stronger.
fn high_against_pull_down(chip: &GpioChip, lines: [u32; 2]) -> anyhow::Result<Levels> {
    let request = chip.request(&lines, |lines| lines.as_input().with_bias(Bias::PullDown))?;
    let mut ever_high = Levels { clock: false, data: false };
    for _ in 0..10 {
        sleep(SETTLE_TIME);
        let levels = read(&request, lines)?;
        ever_high.clock |= levels.clock;
        ever_high.data |= levels.data;
    }
    Ok(ever_high)
}

/// The levels at the start, and after each edge.
fn record_edges(
    chip: &GpioChip,
    lines: [u32; 2],
    duration: Duration,
) -> anyhow::Result<Vec<(Instant, Levels)>> {
    let request = chip.request(&lines, |lines| {
        lines.as_input().with_bias(Bias::PullUp).with_edge_detection(EdgeDetection::BothEdges)
    })?;
    sleep(SETTLE_TIME);
    let (start, mut levels) = (clock::now(), read(&request, lines)?);
    // `Request::read_edge_event` reads several events and keeps only the first.
    let (mut reader, mut edges) = (request.new_edge_event_buffer(1), Vec::new());
    while edges.len() < MAX_EDGES && request.wait_edge_event(start + duration - clock::now())? {
        edges.push(reader.read_event()?);
    }
    // Each line has its own interrupt thread, so edges can come out of order.
    edges.sort_by_key(|edge| edge.timestamp_ns);
    let mut changes = vec![(start, levels)];
    for edge in edges {
        let line = if edge.offset == lines[0] { &mut levels.clock } else { &mut levels.data };
        let high = edge.kind == EdgeKind::Rising;
        if std::mem::replace(line, high) != high {
            changes.push((Instant::from_nanos(edge.timestamp_ns), levels));
        }
    }
    Ok(changes)
}

fn read(request: &Request, [clock, data]: [u32; 2]) -> gpiocdev::Result<Levels> {
    let is_high = |line| request.value(line).map(|value| value == Value::Active);
    Ok(Levels { clock: is_high(clock)?, data: is_high(data)? })
}
