//! The PC's keyboard controller, which turns clock edges into bytes and back.

mod frame;
pub mod gpio;
pub mod i8042;
pub mod xt;

use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

pub use self::frame::{ACK, ECHO, FrameBits, FrameDefect, HostFrame, RESEND, SELF_TEST_PASSED};

/// The kinds of controller, by their names in a scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Host {
    /// IBM's 8042, as in the PC/AT.
    I8042,
    /// The 8042 at 6 MHz instead of 8 MHz, so every time is about a third longer.
    I8042Slow,
    /// Linux's `ps2-gpio` driver.
    Gpio,
    /// The PC/XT's shift register.
    Xt,
}

impl_word!(Host);

impl Host {
    pub fn is_8042(self) -> bool {
        matches!(self, Self::I8042 | Self::I8042Slow)
    }
}

/// What a controller tells the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ControllerEvent {
    Byte(u8),
    /// The controller lost a frame, and gives the CPU an error byte in its place.
    LostByte,
    /// The CPU's byte or the reply to it failed, and the controller gives the CPU `FE`.
    LostReply,
    /// The keyboard has received a byte that the CPU sent.
    Written(HostFrame),
}

/// What a controller that serves two ports is doing with one of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PortActivity {
    pub is_busy: bool,
    pub awaits_reply: bool,
}

pub trait Controller: Send {
    /// `false` where the controller pulls a line low.
    fn drive(&self) -> Levels;

    /// When to call `timer`.
    fn due(&self) -> Instant {
        Instant::NEVER
    }

    /// Acts on the time that `due` gave. `held` is true if something other than the controller
    /// holds CLK low.
    fn timer(&mut self, _now: Instant, _held: bool) -> Option<ControllerEvent> {
        None
    }

    /// The keyboard has made a falling edge, with DATA at this level.
    fn clock_fell(&mut self, now: Instant, data: bool) -> Option<ControllerEvent>;

    /// The keyboard has released DATA, and the line is high.
    fn data_rose(&mut self, _now: Instant) -> Option<ControllerEvent> {
        None
    }

    fn is_in_frame(&self) -> bool;

    /// Whether the controller inhibits the other port, because both share one buffer.
    fn is_busy(&self) -> bool {
        false
    }

    /// Whether the controller waits for a reply, and so takes no byte for the other port.
    fn awaits_reply(&self) -> bool {
        false
    }

    /// Starts a request to send. Returns false if the controller is busy.
    fn write(&mut self, _now: Instant, _frame: HostFrame) -> bool {
        false
    }

    /// The CPU has stopped waiting for its request to send.
    fn cancel_write(&mut self) {}

    /// The CPU has read the last byte.
    fn byte_was_read(&mut self, _now: Instant) {}

    /// The PC pulls CLK low in the middle of a frame from the keyboard.
    fn cut(&mut self, _now: Instant) -> Option<ControllerEvent> {
        None
    }

    /// Returns true once after the controller has dropped a garbled byte without asking again.
    fn take_silent_drop(&mut self) -> bool {
        false
    }

    /// The PC has released CLK.
    fn clock_released(&mut self, _now: Instant) {}
}
