//! The bits of a frame in each direction, and the bytes that a device replies with. The PC has its
//! own copies of those, so that a mistake in the keyboard's shows in the tests.

pub const ACK: u8 = 0xFA;
pub const ECHO: u8 = 0xEE;
/// Either side sends this to ask for the last byte again.
pub const RESEND: u8 = 0xFE;
pub const SELF_TEST_PASSED: u8 = 0xAA;

/// A deliberate error in a frame from the PC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameDefect {
    /// The parity bit is wrong.
    Parity,
    /// DATA stays low for one more clock.
    Stop,
}

/// A byte that the PC sends to the keyboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostFrame {
    pub byte: u8,
    pub defect: Option<FrameDefect>,
}

impl HostFrame {
    pub fn valid(byte: u8) -> Self {
        Self { byte, defect: None }
    }

    /// The falling edge at which the host releases DATA for the stop bit.
    pub(super) fn last_edge(self) -> u8 {
        if self.defect == Some(FrameDefect::Stop) { 11 } else { 10 }
    }

    /// What the host puts on DATA after this many falling edges.
    pub(super) fn level_after(self, edges: u8) -> bool {
        match edges {
            0 => false,
            1..=8 => self.byte >> (edges - 1) & 1 == 1,
            9 => {
                self.byte.count_ones().is_multiple_of(2)
                    != (self.defect == Some(FrameDefect::Parity))
            }
            _ => edges >= self.last_edge(),
        }
    }
}

/// The bits of a frame from the keyboard that have arrived so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameBits {
    levels: u16,
    pub(super) count: u8,
}

impl FrameBits {
    pub fn push(&mut self, level: bool) {
        self.levels |= u16::from(level) << self.count;
        self.count += 1;
    }

    /// The byte, if its parity bit has arrived and is correct.
    pub(super) fn byte(self) -> Option<u8> {
        let odd = (self.levels >> 1 & 0x1FF).count_ones() % 2 == 1;
        (self.count >= 10 && odd).then_some((self.levels >> 1) as u8)
    }

    /// The start, parity and stop bits are all correct.
    pub fn is_valid(self) -> bool {
        self.levels & 0x401 == 0x400 && self.byte().is_some()
    }
}
