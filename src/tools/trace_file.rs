//! Records the frames of a trace as a waveform file.

use std::fs::File;
use std::io::{self, BufWriter};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use ps2kbd_core::time::{Duration, Instant, micros};

use crate::protocol::TraceFrame;
use crate::trace::Waveform;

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
