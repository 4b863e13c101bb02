//! Up to 64 lines, on any chips, handled as the bits of one word. All have pull-ups, and the
//! outputs are open-drain, so nothing here can drive a line high.

use std::os::fd::{AsFd, BorrowedFd};

use anyhow::{Context, Result};
use gpiocdev::Request;
use gpiocdev::line::{Bias, Drive, EdgeDetection, Offset, Value, Values};
use gpiocdev::request::Builder;
use ps2kbd_config::gpio::NamedPin;
use ps2kbd_input::matrix::set_bits;

use crate::linux::gpio::Chip;

pub struct Bank {
    pins: Vec<NamedPin>,
    groups: Vec<Group>,
    /// The lines that are pulled low. None while a write may have been lost.
    low: Option<u64>,
}

/// The bank's lines on one chip.
struct Group {
    /// The first line's place in the configuration, and its chip.
    place: String,
    request: Request,
    /// Each line's bit in the bank, and its number on the chip.
    lines: Vec<(usize, Offset)>,
}

impl Bank {
    /// `chip` is for the pins that name none.
    pub fn inputs(pins: &[NamedPin], chip: &str) -> Result<Self> {
        Self::open(pins, chip, |lines| lines.as_input())
    }

    /// All are released at first, and again when the bank is dropped.
    pub fn outputs(pins: &[NamedPin], chip: &str) -> Result<Self> {
        Self::open(pins, chip, |lines| lines.as_output(Value::Active).with_drive(Drive::OpenDrain))
    }

    fn open(pins: &[NamedPin], chip: &str, kind: fn(&mut Builder) -> &mut Builder) -> Result<Self> {
        let mut by_chip: Vec<(&str, Vec<(usize, Offset)>)> = Vec::new();
        for (bit, (_, pin)) in pins.iter().enumerate() {
            let chip = pin.chip.as_deref().unwrap_or(chip);
            match by_chip.iter_mut().find(|(name, _)| *name == chip) {
                Some((_, lines)) => lines.push((bit, pin.line)),
                None => by_chip.push((chip, vec![(bit, pin.line)])),
            }
        }
        let open_group = |(chip, lines): (&str, Vec<(usize, Offset)>)| {
            let place = &pins[lines[0].0].0;
            let offsets: Vec<_> = lines.iter().map(|&(_, offset)| offset).collect();
            let request = Chip::find(chip)
                .and_then(|chip| {
                    chip.request(&offsets, |lines| kind(lines).with_bias(Bias::PullUp))
                })
                .with_context(|| place.clone())?;
            Ok(Group { place: format!("{place}: the chip {chip:?} fails"), request, lines })
        };
        let groups = by_chip.into_iter().map(open_group).collect::<Result<_>>()?;
        Ok(Self { pins: pins.to_vec(), groups, low: Some(0) })
    }

    /// A bit for every line.
    pub fn all(&self) -> u64 {
        (0..self.pins.len()).fold(0, |all, bit| all | 1 << bit)
    }

    /// The first of these lines, for a message.
    pub fn describe(&self, lines: u64) -> Option<String> {
        let (place, pin) = &self.pins[set_bits(lines).next()?];
        Some(format!("{place}: line {pin}"))
    }

    /// Pulls these lines low and releases the others.
    pub fn pull_low(&mut self, low: u64) -> Result<()> {
        let changed = self.low.take().map_or(u64::MAX, |before| before ^ low);
        for Group { place, request, lines } in &self.groups {
            let mut values = Values::default();
            for &(bit, offset) in lines.iter().filter(|&&(bit, _)| changed >> bit & 1 == 1) {
                values.set(offset, Value::from(low >> bit & 1 == 0));
            }
            if !values.is_empty() {
                request.set_values(&values).map_err(cause).with_context(|| place.clone())?;
            }
        }
        self.low = Some(low);
        Ok(())
    }

    /// Has the next `pull_low` write every line, as Linux does not report a write that failed.
    pub fn doubt_writes(&mut self) {
        self.low = None;
    }

    /// The lines that read low.
    pub fn read_low(&self) -> Result<u64> {
        let mut low = 0;
        for Group { place, request, lines } in &self.groups {
            let mut values = Values::default();
            request.values(&mut values).map_err(cause).with_context(|| place.clone())?;
            for &(bit, offset) in lines {
                low |= u64::from(values.get(offset) == Some(Value::Inactive)) << bit;
            }
        }
        Ok(low)
    }

    /// Turns the inputs' interrupts on or off. Fails if a chip has none.
    pub fn report_falls(&self, on: bool) -> Result<()> {
        for Group { request, lines, .. } in &self.groups {
            let mut config = request.config();
            for &(_, offset) in lines {
                config
                    .with_line(offset)
                    .with_edge_detection(on.then_some(EdgeDetection::FallingEdge));
            }
            request.reconfigure(&config)?;
        }
        Ok(())
    }

    /// One of these is readable once a fall has been reported.
    pub fn fall_descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.groups.iter().map(|group| group.request.as_fd())
    }

    pub fn forget_falls(&self) -> Result<()> {
        for Group { place, request, .. } in &self.groups {
            while request.has_edge_event().map_err(cause).with_context(|| place.clone())? {
                request.read_edge_event().map_err(cause).with_context(|| place.clone())?;
            }
        }
        Ok(())
    }
}

impl Drop for Bank {
    /// A Pi's kernel leaves a freed output as it was.
    fn drop(&mut self) {
        if self.low != Some(0) {
            let _ = self.pull_low(0);
        }
    }
}

/// Without the name of the system call, which tells a user nothing.
fn cause(error: gpiocdev::Error) -> anyhow::Error {
    match error {
        gpiocdev::Error::Uapi(_, cause) => cause.into(),
        other => other.into(),
    }
}
