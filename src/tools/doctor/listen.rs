//! Watches the bus with both lines as inputs, so that the PC notices nothing.

use std::thread::sleep;

use gpiocdev::Request;
use gpiocdev::line::{Bias, EdgeDetection, EdgeKind, Value};
use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Levels, Lines};

use super::wire::Observation;
use crate::linux::bus::GpioBus;
use crate::linux::clock;
use crate::linux::gpio::Chip;

const SETTLING: Duration = millis(2);
/// Bounds the memory that a noisy line can take.
const MAX_EDGES: usize = 100_000;

pub fn listen(gpio: &GpioConfig, length: Duration) -> anyhow::Result<Observation> {
    // Taking the lines as the daemon does shows whether it could, and releases them.
    let mut bus = GpioBus::open(gpio)?;
    sleep(SETTLING);
    let (chip, powered_before) = (bus.chip.clone(), bus.host_powered());
    drop(bus);

    let lines = gpio.inputs().unwrap_or([gpio.clock, gpio.data]);
    let resists = resists_pull_down(&chip, lines)?;
    let levels = follow(&chip, lines, length)?;
    let always_high = |high: fn(&Levels) -> bool| levels.iter().all(|(_, levels)| high(levels));
    let loose = [
        (!resists.clock && always_high(|levels| levels.clock)).then_some("CLK"),
        (!resists.data && always_high(|levels| levels.data)).then_some("DATA"),
    ];
    let powered = powered_before.max(GpioBus::open(gpio)?.host_powered());
    Ok(Observation { levels, loose: loose.into_iter().flatten().collect(), powered })
}

/// The Pi's pull-down is far too weak to move a line that has the cable's pull-up.
fn resists_pull_down(chip: &Chip, lines: [u32; 2]) -> anyhow::Result<Levels> {
    let request = chip.request(&lines, |lines| lines.as_input().with_bias(Bias::PullDown))?;
    let mut ever_high = Levels { clock: false, data: false };
    for _ in 0..10 {
        sleep(SETTLING);
        let levels = read(&request, lines)?;
        ever_high.clock |= levels.clock;
        ever_high.data |= levels.data;
    }
    Ok(ever_high)
}

fn follow(
    chip: &Chip,
    lines: [u32; 2],
    length: Duration,
) -> anyhow::Result<Vec<(Instant, Levels)>> {
    let request = chip.request(&lines, |lines| {
        lines.as_input().with_bias(Bias::PullUp).with_edge_detection(EdgeDetection::BothEdges)
    })?;
    sleep(SETTLING);
    let (start, mut levels) = (clock::now(), read(&request, lines)?);
    // `Request::read_edge_event` reads several events and keeps only the first.
    let (mut reader, mut edges) = (request.new_edge_event_buffer(1), Vec::new());
    while edges.len() < MAX_EDGES && request.wait_edge_event(start + length - clock::now())? {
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
