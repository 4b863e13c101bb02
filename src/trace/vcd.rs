//! The two lines as a value change dump, which PulseView and GTKWave open.

use std::fs::File;
use std::io;
use std::io::{BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use ps2kbd_core::time::{Duration, Instant, micros};
use ps2kbd_core::wire::Levels;
use vcd::{IdCode, TimescaleUnit};

use crate::protocol::TraceFrame;

/// Times are whole microseconds. sigrok makes one sample for each unit, so a finer unit is costly.
pub struct Waveform<W: Write> {
    writer: vcd::Writer<W>,
    clock: IdCode,
    data: IdCode,
    levels: Levels,
    last_us: u64,
}

impl<W: Write> Waveform<W> {
    /// Both lines are high at time 0.
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = vcd::Writer::new(output);
        writer.timescale(1, TimescaleUnit::US)?;
        writer.add_module("ps2")?;
        let (clock, data) = (writer.add_wire(1, "clk")?, writer.add_wire(1, "data")?);
        writer.upscope()?;
        writer.enddefinitions()?;
        writer.timestamp(0)?;
        writer.change_scalar(clock, true)?;
        writer.change_scalar(data, true)?;
        writer.flush()?;
        Ok(Self { writer, clock, data, levels: Levels::IDLE, last_us: 0 })
    }

    pub fn change(&mut self, at: Duration, levels: Levels) -> io::Result<()> {
        let before = std::mem::replace(&mut self.levels, levels);
        if before != levels {
            self.move_to(at)?;
        }
        if before.clock != levels.clock {
            self.writer.change_scalar(self.clock, levels.clock)?;
        }
        if before.data != levels.data {
            self.writer.change_scalar(self.data, levels.data)?;
        }
        Ok(())
    }

    /// Keeps the current levels for this long, and flushes the output.
    pub fn hold_and_flush(&mut self, time: Duration) -> io::Result<()> {
        self.move_to(self.length() + time)?;
        self.writer.flush()
    }

    pub fn length(&self) -> Duration {
        Duration::from_micros(self.last_us)
    }

    fn move_to(&mut self, time: Duration) -> io::Result<()> {
        let micros = time.as_micros() as u64;
        if micros > self.last_us {
            self.last_us = micros;
            self.writer.timestamp(micros)?;
        }
        Ok(())
    }
}

/// Our choice: the lines are idle for this long at the start, so that a viewer shows the first
/// edge.
const LEAD_IN: Duration = micros(20);

pub struct TraceFile(Waveform<BufWriter<File>>);

impl TraceFile {
    /// Only the owner can read a new file, because it will hold keystrokes.
    pub fn create(path: &Path) -> io::Result<Self> {
        let file =
            File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        Waveform::new(BufWriter::new(file)).map(Self)
    }

    /// `origin` is the start of the first frame. Each frame is flushed at once, so that the file is
    /// complete however the command ends.
    pub fn add_frame(&mut self, frame: &TraceFrame, origin: Instant) -> io::Result<()> {
        for (at, levels) in frame.waveform() {
            self.0.change(at - origin + LEAD_IN, levels)?;
        }
        self.0.hold_and_flush(micros(1))
    }
}
