//! Remembers what a stall has left in doubt, until the host's next move settles it. The rules that
//! use this state, and a worked example, are in `stalls.rs`.

use core::ops::Range;

use super::outbox::{Origin, ReplyByte};
use crate::port::SendStall;
use crate::time::{Duration, Instant, millis};

/// How long we wait for the host to retry a command that a stall may have spoilt. Our choice: the
/// AT BIOS retries after about 10 ms, and Linux waits 500 ms for an ID.
const RETRY_TIMEOUT: Duration = Duration::from_secs(1);

/// An `FA` that follows its command by this much may be too late: the AT BIOS waits only 10 ms. An
/// even later one is for a host that has inhibited or has asked for it again, and so still waits.
const LATE_ACK: Range<Duration> = millis(8)..millis(200);

/// A frame of ours in which we lost the CPU.
#[derive(Clone, Copy, Debug)]
pub struct StalledFrame {
    pub origin: Origin,
    pub stall: SendStall,
}

/// What we know of the last frame that we sent.
#[derive(Clone, Copy, Default)]
enum LastFrame {
    /// Nothing about the frame is left to decide.
    #[default]
    Settled,
    /// The frame went well, but the host can still ask for it again with `FE`.
    Unconfirmed(Origin),
    /// The frame stalled. Nothing is sent until the host answers it with `FE` or frees the bus.
    Stalled(StalledFrame),
}

/// Whether the host is likely to send its last byte again.
#[derive(Clone, Copy, Default)]
enum Retry {
    /// Nothing has gone wrong since the host's last byte.
    #[default]
    NotExpected,
    /// Something has gone wrong, and the host has `until` to try again.
    Awaited { until: Instant, lost: Losses },
    /// The wait has run out, but the host's next byte may still be a retry.
    Overdue,
    /// A byte has come that may be a retry. The controller may have got it through after the driver
    /// gave up, so we wait only `until` for the rest of its command.
    Received { until: Instant },
}

/// What may have been lost since the host's last good byte.
#[derive(Clone, Copy, Default)]
pub struct Losses {
    /// We have missed a byte of the host's. It may have been the `F4` that turns scanning on.
    pub host_byte: bool,
    /// The host and we may disagree about its last command, so jobs wait.
    pub command: bool,
    /// We have missed a command straight after `FF`. The reset waits, as a retry would cancel it.
    pub command_after_reset: bool,
    /// The host may lack the ID or the set number. Keys wait, as it would take their bytes for that.
    pub reply_data: bool,
}

/// A byte from the host, with enough context to recognise a retry of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostByte {
    pub byte: u8,
    /// The command that the byte belongs to, if it is an argument.
    pub argument_of: Option<u8>,
}

/// The host's last good byte other than `FE`, and how our answer to it went.
#[derive(Default)]
struct LastExchange {
    received_at: Option<Instant>,
    /// The byte, if it was an argument. A retry of it comes without its command.
    argument: Option<HostByte>,
    /// The byte, if it changed the scan code set or a key's type.
    setting: Option<HostByte>,
    /// We clocked the byte in late, so the host may count it as failed and send it again at once.
    clock_was_late: bool,
    /// A stall has delayed our `FA`, so the host may time out and send the byte again.
    ack_is_late: bool,
}

#[derive(Default)]
pub struct Recovery {
    last_frame: LastFrame,
    retry: Retry,
    exchange: LastExchange,
    /// A change of the scan code set or of a key's type that only one side may have taken. The doubt
    /// ends when the host sends the same byte again, or resets us.
    doubted_setting: Option<HostByte>,
    /// A reset has changed the set or the key types, and the host may not know that it took place.
    /// The doubt ends when the host gets `AA`.
    doubts_reset: bool,
    /// When something first went wrong since the host last turned scanning on or off, or reset us.
    first_trouble: Option<Instant>,
}

/// Our own frames.
impl Recovery {
    pub fn frame_was_sent(&mut self, origin: Origin, now: Instant) {
        let is_late = self.exchange.received_at.is_some_and(|at| LATE_ACK.contains(&(now - at)));
        if origin.reply() == Some(ReplyByte::ACK) && is_late {
            self.await_retry(now);
        }
        self.last_frame = LastFrame::Unconfirmed(origin);
        self.exchange.clock_was_late = false;
    }

    pub fn frame_stalled(&mut self, frame: StalledFrame, now: Instant) {
        self.last_frame = LastFrame::Stalled(frame);
        if frame.origin != Origin::Fifo {
            self.await_retry(now);
        }
        self.exchange.ack_is_late |= frame.origin.reply() == Some(ReplyByte::ACK);
    }

    /// Settles our last frame if it is unconfirmed, and returns which byte it had.
    pub fn take_unconfirmed(&mut self) -> Option<Origin> {
        let LastFrame::Unconfirmed(origin) = self.last_frame else { return None };
        self.last_frame = LastFrame::Settled;
        Some(origin)
    }

    /// Settles our last frame if it has stalled, and returns it for the caller to act on.
    pub fn take_stalled_frame(&mut self) -> Option<StalledFrame> {
        let LastFrame::Stalled(frame) = self.last_frame else { return None };
        self.last_frame = LastFrame::Settled;
        Some(frame)
    }

    pub fn has_stalled_frame(&self) -> bool {
        matches!(self.last_frame, LastFrame::Stalled(_))
    }

    /// Whether the host may have a byte that still counts as unsent.
    pub fn has_undecidable_frame(&self) -> bool {
        matches!(self.last_frame, LastFrame::Stalled(it) if it.stall == SendStall::Undecidable)
    }

    /// Whether the host may lack a key's byte that counts as sent.
    pub fn has_unconfirmed_key_byte(&self) -> bool {
        matches!(self.last_frame, LastFrame::Unconfirmed(Origin::Fifo))
    }
}

/// The host's bytes.
impl Recovery {
    /// The host has sent a good byte other than `FE`. That ends every doubt about its last one.
    pub fn received(&mut self, byte: HostByte, clock_was_late: bool, now: Instant) {
        self.last_frame = LastFrame::Settled;
        self.retry = match self.retry {
            Retry::Awaited { .. } | Retry::Overdue => {
                Retry::Received { until: now + RETRY_TIMEOUT }
            }
            Retry::NotExpected | Retry::Received { .. } => Retry::NotExpected,
        };
        self.exchange = LastExchange {
            received_at: Some(now),
            argument: byte.argument_of.and(Some(byte)),
            // The retry of a doubted setting ends the doubt, unless its `FA` is lost too.
            setting: self.doubted_setting.take_if(|doubted| *doubted == byte),
            clock_was_late,
            ack_is_late: false,
        };
    }

    /// The host has sent `FE`, so it surely lacks our last byte. If we have lost a byte of the
    /// host's, that was its first try at this `FE`, and no command.
    pub fn resend_requested(&mut self) {
        self.last_frame = LastFrame::Settled;
        self.exchange.ack_is_late = false;
        if let Retry::Awaited { lost, .. } = &mut self.retry {
            lost.command = false;
        }
    }

    /// The command that `byte` belongs to, if it may be a retry of an argument that we have taken.
    pub fn retried_command(&self, byte: u8) -> Option<u8> {
        let may_retry = self.exchange.clock_was_late || self.exchange.ack_is_late;
        self.exchange.argument.filter(|last| may_retry && last.byte == byte)?.argument_of
    }

    /// We have lost a byte after these `bits`. If they do not fit the last argument, the host has
    /// moved on and will not retry that.
    pub fn lost_byte_began_with(&mut self, bits: u8) {
        self.exchange.argument.take_if(|last| bits & !last.byte != 0);
    }

    /// Whether we clocked the host's last byte in late, and have not answered it yet.
    pub fn clock_was_late(&self) -> bool {
        self.exchange.clock_was_late
    }

    pub fn mark_ack_as_late(&mut self) {
        self.exchange.ack_is_late = true;
    }

    pub fn ack_is_late(&self) -> bool {
        self.exchange.ack_is_late
    }

    /// Whether the host was still sending commands at `time`, so that another was likely.
    pub fn host_was_talking(&self, time: Instant) -> bool {
        self.exchange.received_at.is_some_and(|last| time - last < RETRY_TIMEOUT)
    }
}

/// The scan code set, the key types and scanning.
impl Recovery {
    /// The host's last byte has changed the scan code set or a key's type.
    pub fn setting_was_made(&mut self, byte: HostByte) {
        self.exchange.setting = Some(byte);
    }

    /// The host may have missed our `FA`. If its byte was a setting, only we may have taken that.
    pub fn doubt_last_setting(&mut self) {
        self.doubted_setting = self.doubted_setting.or(self.exchange.setting);
    }

    /// We have dropped this setting, and the host may count it as made.
    pub fn doubt_setting(&mut self, byte: HostByte) {
        self.doubted_setting = Some(byte);
    }

    /// A reset has restored the defaults. If the `host_may_be_unaware` of it, and they differ, the
    /// host may go on reading keys as it did before.
    pub fn settings_were_reset(&mut self, changed_keys: bool, host_may_be_unaware: bool) {
        self.doubts_reset = host_may_be_unaware && (changed_keys || self.settings_are_in_doubt());
        self.doubted_setting = None;
    }

    pub fn test_result_was_sent(&mut self) {
        self.doubts_reset = false;
    }

    /// Whether the host may read our keys by another scan code set or other key types than ours.
    pub fn settings_are_in_doubt(&self) -> bool {
        self.doubted_setting.is_some() || self.doubts_reset
    }

    /// The host has turned scanning on or off, or has reset us. If that was a retry, the trouble is
    /// not over: the driver may have given up, and then its `F4` never follows.
    pub fn scanning_was_set(&mut self, now: Instant) {
        self.first_trouble = self.awaits_retry().then_some(now);
    }

    pub fn had_trouble_since_scanning_was_set(&self) -> bool {
        self.first_trouble.is_some()
    }

    /// Whether a stall may have hidden the command that turns scanning on, and no retry has come.
    pub fn may_have_missed_enable(&self, now: Instant) -> bool {
        self.first_trouble.is_some_and(|time| now - time >= RETRY_TIMEOUT)
    }
}

/// The wait for a retry.
impl Recovery {
    /// Starts the wait for a retry, or starts it again.
    pub fn await_retry(&mut self, now: Instant) {
        self.note_loss(now, |_| {});
    }

    /// Like [`Self::await_retry`], and lets `note` add to what has been lost.
    pub fn note_loss(&mut self, now: Instant, note: impl FnOnce(&mut Losses)) {
        let mut lost = self.losses();
        note(&mut lost);
        self.retry = Retry::Awaited { until: now + RETRY_TIMEOUT, lost };
        self.first_trouble.get_or_insert(now);
    }

    /// Whether we wait for a retry, or for the rest of a command that may have been one.
    pub fn awaits_retry(&self) -> bool {
        matches!(self.retry, Retry::Awaited { .. } | Retry::Received { .. })
    }

    /// What has been lost, for as long as we wait for its retry.
    #[inline]
    pub fn losses(&self) -> Losses {
        if let Retry::Awaited { lost, .. } = self.retry { lost } else { Losses::default() }
    }

    /// Returns what was lost, at the moment when the wait runs out.
    pub fn poll_retry(&mut self, bus_is_blocked: bool, now: Instant) -> Option<Losses> {
        // A host does not time out a reply while it inhibits.
        if bus_is_blocked && self.losses().reply_data {
            self.await_retry(now);
        }
        let lost = self.losses();
        self.retry = match self.retry {
            Retry::Awaited { until, .. } if now >= until => Retry::Overdue,
            Retry::Received { until } if now >= until => Retry::NotExpected,
            _ => return None,
        };
        Some(lost)
    }
}
