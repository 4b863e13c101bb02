//! The baselines: a frame as a first attempt would write it. They get the same priority, CPU and
//! locked memory as the real code.

use std::{io, thread};

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::time::{Duration, Instant, micros};
use ps2kbd_core::wire::{Lines, Outcome};

use super::{BenchLines, Tally, pauses};
use crate::daemon::realtime::go_realtime;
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
    tally: &mut Tally,
) -> io::Result<()> {
    let mut lines = lines.open()?;
    let half_period = micros(wire.half_period_us);
    let work = || {
        let _granted = go_realtime(wire.cpu);
        let (mut next, end) = (now(), now() + time);
        for pause in pauses(wire).take_while(|_| now() < end) {
            next += pause;
            thread::sleep(next - now());
            let mut edges = [Instant::ZERO; 22];
            for (index, edge) in edges.iter_mut().enumerate() {
                let began = now();
                lines.set_clock(index % 2 == 1);
                *edge = now();
                wait(half_period.saturating_sub(*edge - began));
            }
            tally.add_frame(edges.windows(2).map(|pair| pair[1] - pair[0]), Outcome::Complete);
        }
    };
    thread::scope(|scope| scope.spawn(work).join())
        .map_err(|_| io::Error::other("a baseline panicked"))
}
