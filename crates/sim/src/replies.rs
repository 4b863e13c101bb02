//! The bytes that a keyboard replies with. The PC has its own copies, so that a mistake in the
//! keyboard's shows in the tests.

pub const ACK: u8 = 0xFA;
pub const ECHO: u8 = 0xEE;
/// Either side sends this to ask for the last byte again.
pub const RESEND: u8 = 0xFE;
pub const SELF_TEST_PASSED: u8 = 0xAA;
