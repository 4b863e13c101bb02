//! The PC's end of the cable, edge by edge.

mod gpio;
mod i8042;
mod xt;

use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

pub const RESEND: u8 = 0xFE;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Host {
    I8042,
    /// The same chip on its slower clock: every time is a third longer.
    I8042Slow,
    Gpio,
    Xt,
}

impl_word!(Host);

impl Host {
    pub(super) fn controller(self) -> Box<dyn Controller> {
        match self {
            Self::I8042 => Box::new(i8042::I8042::new(i8042::AT_8_MHZ)),
            Self::I8042Slow => Box::new(i8042::I8042::new(i8042::AT_6_MHZ)),
            Self::Gpio => Box::new(gpio::Ps2Gpio::default()),
            Self::Xt => Box::new(xt::XtReceiver::default()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The parity bit is wrong.
    Parity,
    /// DATA stays low for one more clock.
    Stop,
}

/// A byte on its way to the keyboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostFrame {
    pub byte: u8,
    pub flaw: Option<Flaw>,
}

impl HostFrame {
    pub fn valid(byte: u8) -> Self {
        Self { byte, flaw: None }
    }

    /// The falling edge at which the host lets DATA go for good.
    fn last_edge(self) -> u8 {
        if self.flaw == Some(Flaw::Stop) { 11 } else { 10 }
    }

    /// What the host puts on DATA after this many falling edges.
    fn level_after(self, edges: u8) -> bool {
        match edges {
            0 => false,
            1..=8 => self.byte >> (edges - 1) & 1 == 1,
            9 => self.byte.count_ones().is_multiple_of(2) != (self.flaw == Some(Flaw::Parity)),
            _ => edges >= self.last_edge(),
        }
    }
}

/// The bits of a frame from the keyboard, as they come.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameBits {
    levels: u16,
    count: u8,
}

impl FrameBits {
    pub fn push(&mut self, level: bool) {
        self.levels |= u16::from(level) << self.count;
        self.count += 1;
    }

    /// The byte, if its parity bit has come and is right.
    fn byte(self) -> Option<u8> {
        let odd = (self.levels >> 1 & 0x1FF).count_ones() % 2 == 1;
        (self.count >= 10 && odd).then_some((self.levels >> 1) as u8)
    }

    /// Start, parity and stop are all as they should be.
    pub fn is_valid(self) -> bool {
        self.levels & 0x401 == 0x400 && self.byte().is_some()
    }
}

/// What a controller tells the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ControllerEvent {
    Byte(u8),
    /// It made up an error byte for a frame that it lost.
    LostByte,
    /// It made up `FE`, because the CPU's byte or the reply to it failed.
    LostReply,
    /// The keyboard has clocked in a byte of the CPU's.
    Written(HostFrame),
}

pub trait Controller: Send {
    /// `false` where the controller pulls a line low.
    fn drive(&self) -> Levels;

    /// When `timer` is to be called.
    fn due(&self) -> Instant {
        Instant::NEVER
    }

    /// `held` says that the PC holds CLK low apart from the controller.
    fn timer(&mut self, _now: Instant, _held: bool) -> Option<ControllerEvent> {
        None
    }

    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<ControllerEvent>;

    fn data_rose(&mut self, _now: Instant) -> Option<ControllerEvent> {
        None
    }

    fn is_in_frame(&self) -> bool;

    /// Starts a request to send, unless the controller is busy.
    fn write(&mut self, _now: Instant, _frame: HostFrame) -> bool {
        false
    }

    /// The CPU has lost patience with a request to send.
    fn cancel_write(&mut self) {}

    /// The CPU has read the last byte.
    fn byte_was_read(&mut self, _now: Instant) {}

    /// The PC pulls CLK low in the middle of a frame from the keyboard.
    fn cut(&mut self, _now: Instant) -> Option<ControllerEvent> {
        None
    }

    /// The PC has let CLK go again.
    fn clock_released(&mut self, _now: Instant) {}
}
