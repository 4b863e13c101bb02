//! The bytes of one press, repeat or release.

use super::{BREAK, EXTENDED, MakeCode, ScanSet};

/// The longest sequences are Pause, and a navigation key under both Shifts.
const MAX_BYTES: usize = 8;

/// One or more codes: the key's own, and the fake Shifts around it. A host acts on a code only
/// at its last byte, so a code that has not ended can be begun again without harm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence {
    bytes: [u8; MAX_BYTES],
    len: u8,
    /// Bit N is set if a code starts at byte N.
    starts: u8,
    /// The number of bytes up to the end of the key's own code.
    key_end: u8,
}

impl Sequence {
    pub fn single(byte: u8) -> Self {
        let mut sequence = Self::default();
        sequence.push_code(&[byte]);
        sequence.mark_key_end();
        sequence
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// After this many bytes the host has seen the key itself go down or up.
    pub fn key_end(&self) -> usize {
        self.key_end.into()
    }

    /// Where the code that holds byte `index` starts.
    pub fn code_start(&self, index: usize) -> usize {
        (0..=index.min(MAX_BYTES - 1)).rfind(|start| self.starts >> start & 1 == 1).unwrap_or(0)
    }

    pub fn drop_last_byte(&mut self) {
        self.len = self.len.saturating_sub(1);
    }

    pub(super) fn push_code(&mut self, bytes: &[u8]) {
        self.starts |= 1 << self.len;
        let start = usize::from(self.len);
        self.bytes[start..start + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }

    pub(super) fn push_make(&mut self, code: MakeCode) {
        self.push_code(&[EXTENDED, code.byte][usize::from(!code.extended)..]);
    }

    pub(super) fn push_break(&mut self, code: MakeCode, set: ScanSet) {
        match set {
            ScanSet::One => self.push_make(MakeCode { byte: code.byte | 0x80, ..code }),
            _ => self.push_code(&[EXTENDED, BREAK, code.byte][usize::from(!code.extended)..]),
        }
    }

    pub(super) fn mark_key_end(&mut self) {
        self.key_end = self.len;
    }
}
