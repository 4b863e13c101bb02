//! A button's GPIO line: its level, and its edges with the kernel's timestamps.

use std::os::fd::{AsFd, BorrowedFd};

use anyhow::{Context, Result};
use gpiocdev::Request;
use gpiocdev::line::{Bias, EdgeDetection, EdgeKind, Value};
use ps2kbd_config::button::ButtonSettings;
use ps2kbd_core::time::Instant;

use super::gpio::{GpioChip, GpioError, strip_call_name};

/// The kernel keeps this many edges of a line, and then drops the oldest.
pub const KEPT_EDGES: u32 = 64;
const FAILED: &str = "its line cannot be read";

pub struct ButtonLine {
    request: Request,
    has_edges: bool,
    last_number: u32,
}

pub struct Edge {
    pub is_closed: bool,
    pub at: Instant,
    /// The kernel has dropped edges before this one.
    pub follows_gap: bool,
}

impl ButtonLine {
    /// The line is pulled to its open level, so a broken wire presses nothing.
    pub fn open(settings: &ButtonSettings) -> Result<Self, GpioError> {
        let chip = GpioChip::find(&settings.line.chip)?;
        let request = |edges: Option<EdgeDetection>| {
            let request = chip.request(&[settings.line.line], |line| {
                line.as_input().with_kernel_event_buffer_size(KEPT_EDGES);
                match settings.active_low {
                    true => line.as_active_low().with_bias(Bias::PullUp),
                    false => line.with_bias(Bias::PullDown),
                }
                .with_edge_detection(edges)
            })?;
            Ok(Self { request, has_edges: edges.is_some(), last_number: 0 })
        };
        // An expander whose interrupt is not wired refuses to report edges.
        request(Some(EdgeDetection::BothEdges)).or_else(|_| request(None))
    }

    /// Readable at an edge. None if the chip reports no edges.
    pub fn edge_descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.has_edges.then(|| self.request.as_fd())
    }

    pub fn is_closed(&self) -> Result<bool> {
        Ok(self.request.lone_value().map_err(strip_call_name).context(FAILED)? == Value::Active)
    }

    /// Returns the next edge, if one is waiting.
    pub fn next_edge(&mut self) -> Result<Option<Edge>> {
        if !self.has_edges
            || !self.request.has_edge_event().map_err(strip_call_name).context(FAILED)?
        {
            return Ok(None);
        }
        let event = self.request.read_edge_event().map_err(strip_call_name).context(FAILED)?;
        let last_number = std::mem::replace(&mut self.last_number, event.line_seqno);
        Ok(Some(Edge {
            is_closed: event.kind == EdgeKind::Rising,
            at: Instant::from_nanos(event.timestamp_ns),
            follows_gap: event.line_seqno != last_number.wrapping_add(1),
        }))
    }
}
