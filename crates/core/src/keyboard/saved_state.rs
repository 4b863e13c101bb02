//! What must outlive the daemon, so that the PC does not notice a restart.
//!
//! The stored form is [`SavedState::BYTES`] long, and every later release must be able to read it.
//!
//! | Bytes | Hold |
//! |---|---|
//! | 1 | The format's version. |
//! | 1 | Whether the keyboard has started. |
//! | 5 | The set, the rate, the LEDs, scanning, and the type of all keys. |
//! | 1 | The locks that we have toggled. |
//! | 1 | Whether the first of the keys that are down is unsure. |
//! | 2 | The number of key types, and of keys that are down. |
//! | 1 each | The key types, in the order of `Key::ALL`. |
//! | 2 each | The keys that are down: the place in `Key::ALL`, and the variant of the press. |
//! | the last 4 | A checksum of all that is before it, with the zeros that fill the space. |

use super::modes::Modes;
use super::queue::{DownKeys, HostView};
use crate::key::{Key, Leds};
use crate::scancode::Variant;

const VERSION: u8 = 1;
const HEADER_BYTES: usize = 11;
const CHECKSUM_BYTES: usize = 4;

const _: () = assert!(HEADER_BYTES + 3 * Key::COUNT + CHECKSUM_BYTES <= SavedState::BYTES);

/// What the host has set, and which keys it thinks are down. It does not send its commands again
/// when the daemon restarts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedState {
    pub(super) started: bool,
    pub(super) modes: Modes,
    pub(super) host_view: HostView,
}

impl SavedState {
    pub const BYTES: usize = 512;

    /// The state of a keyboard that has passed its self test, and so is ready at once.
    pub fn after_self_test() -> Self {
        Self { started: true, modes: Modes::POWER_ON, host_view: HostView::default() }
    }

    /// Whether the self test was over and its result sent. Otherwise a restart is a power-on.
    pub fn has_started(&self) -> bool {
        self.started
    }

    /// The stored form. This does not allocate, so the realtime thread may call it.
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let HostView { down, first_is_unsure, toggled_locks } = &self.host_view;
        let (modes, key_types) = self.modes.to_bytes();
        let content = [VERSION, self.started.into()]
            .into_iter()
            .chain(modes)
            .chain([toggled_locks.bits(), (*first_is_unsure).into()])
            .chain([key_types.len() as u8, down.iter().count() as u8])
            .chain(key_types)
            .chain(down.iter().flat_map(|(key, variant)| [key as u8, variant.bits()]));
        let mut bytes = [0; Self::BYTES];
        let (body, sum) = bytes.split_at_mut(Self::BYTES - CHECKSUM_BYTES);
        let used = content.fold(0, |used, byte| {
            body[used] = byte;
            used + 1
        });
        sum.copy_from_slice(&checksum(&body[..used], body.len() - used));
        bytes
    }

    /// Reads the stored form. `None` if the bytes are damaged, half written or of an unknown
    /// version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (body, sum) = bytes.split_at_checked(Self::BYTES - CHECKSUM_BYTES)?;
        let (&header, rest) = body.split_first_chunk::<HEADER_BYTES>()?;
        let [version, started, modes @ .., toggled, unsure, type_count, down_count] = header;
        if sum != checksum(body, 0) || version != VERSION {
            return None;
        }
        let (key_types, rest) = rest.split_at_checked(type_count.into())?;
        let mut down = DownKeys::default();
        for pair in rest.get(..2 * usize::from(down_count))?.chunks(2) {
            down.press(*Key::ALL.get(usize::from(pair[0]))?, Variant::from_bits(pair[1]));
        }
        let toggled_locks = Leds::from_bits(toggled);
        let host_view = HostView { down, first_is_unsure: unsure != 0, toggled_locks };
        Some(Self { started: started != 0, modes: Modes::from_bytes(modes, key_types), host_view })
    }
}

/// The 32-bit FNV-1a hash of `bytes` followed by this many `zeros`. Every key waits for it, so all
/// the zeros are hashed with one multiplication.
fn checksum(bytes: &[u8], zeros: usize) -> [u8; CHECKSUM_BYTES] {
    const PRIME: u32 = 0x0100_0193;
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(PRIME);
    bytes
        .iter()
        .fold(0x811C_9DC5, step)
        .wrapping_mul(PRIME.wrapping_pow(zeros as u32))
        .to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Key::{KeyA, ShiftLeft};
    use crate::keyboard::test_pc::TestPc;
    use crate::profile::Profile;

    fn restart(pc: &TestPc) -> TestPc {
        let saved = SavedState::from_bytes(&pc.keyboard.saved_state().to_bytes());
        TestPc::new(Profile::Standard, saved.as_ref())
    }

    #[test]
    fn a_restart_keeps_the_modes_and_releases_the_keys() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 01 ED 02 F3 00"), "FA FA FA FA FA FA");
        assert_eq!(pc.press(KeyA), "1E");
        let header = [1, 1, 1, 0x00, 0x02, 1, 0xFF, 0, 0, Key::COUNT as u8, 1];
        assert_eq!(pc.keyboard.saved_state().to_bytes()[..HEADER_BYTES], header);

        let mut pc = restart(&pc);
        assert_eq!(pc.wait(1000), "9E");
        assert!(pc.keyboard.leds().num);
    }

    #[test]
    fn a_left_shift_that_was_on_the_wire_is_pressed_before_it_is_released() {
        let mut pc = TestPc::ready();
        pc.press_unread(ShiftLeft);
        assert_eq!(restart(&pc).read(), "12 12 F0 12");
    }

    #[test]
    fn a_restart_in_the_self_test_is_a_power_on() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("FF"), "FA");
        assert_eq!(restart(&pc).wait(480), "AA");
    }

    #[test]
    fn a_changed_or_missing_byte_is_noticed() {
        let good = SavedState::after_self_test().to_bytes();
        for index in 0..good.len() {
            let mut bad = good;
            bad[index] ^= 1;
            assert_eq!(SavedState::from_bytes(&bad), None);
            assert_eq!(SavedState::from_bytes(&good[..index]), None);
        }
    }
}
