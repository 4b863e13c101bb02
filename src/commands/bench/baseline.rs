//! Two simple ways to clock a frame: spin between the edges, or sleep. To be fair to them, they get
//! the same priority, CPU and locked memory as the daemon's code.

use std::{io, thread};

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::time::{Duration, Instant, micros};
use ps2kbd_core::wire::{FrameOutcome, Lines};

use super::engine::random_pauses;
use super::lines::BenchLines;
use super::stats::FrameStats;
use crate::daemon::wire::{BoardLines, go_realtime};
use crate::linux::clock::now;

pub fn spin(time: Duration) {
    let end = now() + time;
    while now() < end {}
}

pub fn sleep(time: Duration) {
    thread::sleep(time);
}

pub fn run(
    wire: &WireConfig,
    lines: &BenchLines,
    time: Duration,
    wait: fn(Duration),
    stats: &mut FrameStats,
) -> io::Result<()> {
    let mut lines = lines.open()?;
    let half_period = micros(wire.half_period_us);
    let work = || {
        let (realtime, _no_deep_idle) = go_realtime(wire.cpu);
        lines.choose_path(realtime.priority.is_some());
        let (mut next, end) = (now(), now() + time);
        for pause in random_pauses(wire).take_while(|_| now() < end) {
            next += pause;
            thread::sleep(next - now());
            let mut edges = [Instant::ZERO; 22];
            for (index, edge) in edges.iter_mut().enumerate() {
                let began = now();
                lines.set_clock(index % 2 == 1);
                *edge = now();
                wait(half_period.saturating_sub(*edge - began));
            }
            stats.add_frame(edges.windows(2).map(|pair| pair[1] - pair[0]), FrameOutcome::Complete);
        }
    };
    thread::scope(|scope| scope.spawn(work).join())
        .map_err(|_| io::Error::other("a baseline panicked"))
}
