//! Drops the second copy of a byte that the PC has asked for again, though it had the first.

use super::decoder::ScanCodeDecoder;
use crate::controller::RESEND;

#[derive(Clone, Copy)]
struct ReceivedByte {
    byte: u8,
    /// The decoder as a key's byte found it. `None` for a reply.
    decoder: Option<ScanCodeDecoder>,
    /// No key's byte has come since.
    is_latest: bool,
}

#[derive(Clone, Copy, Default)]
pub struct DuplicateFilter {
    last: Option<ReceivedByte>,
    awaited: Option<ReceivedByte>,
    /// The PC has sent `FE`, and no byte has come since.
    has_just_asked: bool,
}

impl DuplicateFilter {
    pub fn awaits_byte(&self) -> bool {
        self.awaited.is_some()
    }

    pub fn has_just_asked(&self) -> bool {
        self.has_just_asked
    }

    pub fn stop_waiting(&mut self) {
        self.awaited = None;
    }

    /// The PC has sent `byte`, or `None` for a damaged one. After a frame that did not arrive, `FE`
    /// means that frame.
    pub fn written(&mut self, byte: Option<u8>, last_frame_arrived: bool) {
        self.has_just_asked |= byte == Some(RESEND);
        // The keyboard drops a reply that it has not sent again yet, but not a key's byte.
        self.awaited.take_if(|awaited| byte.is_some() && awaited.decoder.is_none());
        if byte == Some(RESEND) {
            self.awaited = self.awaited.or(self.last.filter(|_| last_frame_arrived));
        }
    }

    /// Returns true if `byte` is the copy. After a stall the keyboard may send the whole code again,
    /// and not just its last byte. The copy then ends that code in `decoder`.
    pub fn take(
        &mut self,
        byte: u8,
        decoder: &mut ScanCodeDecoder,
        set: u8,
        awaits_data: bool,
    ) -> bool {
        if std::mem::take(&mut self.has_just_asked) && byte == RESEND {
            self.stop_waiting();
        }
        let is_copy = |it: &mut ReceivedByte| {
            it.byte == byte
                && !(awaits_data && it.decoder.is_some())
                && (it.is_latest || it.decoder == Some(*decoder))
        };
        let Some(first) = self.awaited.take_if(is_copy) else { return false };
        // A prefix does no harm twice, and an error byte may have used the first one up.
        let is_prefix = byte == 0xE0 || (byte == 0xF0 && set != 1);
        if first.decoder.is_some_and(|before| before == *decoder || is_prefix) {
            decoder.feed(set, byte);
        }
        self.last = Some(ReceivedByte { is_latest: true, ..first });
        true
    }

    /// Notes a reply. The keyboard's own `FE` is left out, because an `FE` after that means the
    /// byte before.
    pub fn reply_came(&mut self, byte: u8) {
        if byte != RESEND {
            self.last = Some(ReceivedByte { byte, decoder: None, is_latest: true });
        }
    }

    /// Notes a key's byte, which took the decoder from `before` to `after`.
    pub fn key_byte_came(&mut self, byte: u8, before: ScanCodeDecoder, after: ScanCodeDecoder) {
        self.last = Some(ReceivedByte { byte, decoder: Some(before), is_latest: true });
        let in_mid_code = self.awaited.filter(|_| after != ScanCodeDecoder::default());
        self.awaited = in_mid_code.map(|it| ReceivedByte { is_latest: false, ..it });
    }
}
