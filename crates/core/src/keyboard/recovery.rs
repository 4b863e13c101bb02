//! Putting right what the host believes after we lost the CPU in mid-frame.
//!
//! A host that times out makes up an error byte, which swallows a pending prefix. So the code
//! that had begun starts again. That is harmless if there was no time-out, since hosts take a
//! prefix twice as they take it once.

use super::fifo::Content;
use super::outbox::{Outgoing, Source};
use super::{Disruption, Keyboard, Motion, Notice};
use crate::time::{Duration, Instant};

/// A host that retries a failed command does so well within this time.
const HOST_RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
enum Mishap {
    Abandoned,
    Undecidable(Outgoing),
}

#[derive(Default)]
pub struct Recovery {
    /// Not acted on until the bus is free again, as an `FE` in between tells us more.
    mishap: Option<Mishap>,
    /// When to stop waiting for a host that may have given up, and whether to turn scanning on.
    rescue: Option<(Instant, bool)>,
    /// The last host byte, with its command, if it was an argument.
    last_argument: Option<(u8, u8)>,
    /// A stall may have made the host think that its last byte failed.
    host_may_retry: bool,
}

impl Recovery {
    pub fn byte_received(&mut self, argument: Option<(u8, u8)>, stalled: bool) {
        *self = Self { last_argument: argument, host_may_retry: stalled, ..Self::default() };
    }

    /// The command that `byte` belongs to, if it is a retry of an argument that we had taken.
    pub fn retried_command(&self, byte: u8) -> Option<u8> {
        let (command, argument) = self.last_argument?;
        (self.host_may_retry && argument == byte).then_some(command)
    }

    /// The host saw the frame fail and has kept its prefix: only that byte goes again.
    pub fn resend_asked(&mut self) {
        self.mishap = None;
    }

    pub fn has_mishap(&self) -> bool {
        self.mishap.is_some()
    }

    fn await_retry(&mut self, enable: bool, now: Instant) {
        self.host_may_retry = true;
        self.rescue =
            Some((now + HOST_RETRY, enable || self.rescue.is_some_and(|(_, enable)| enable)));
    }
}

impl Keyboard {
    /// We let the frame go, or cannot tell whether its last edge came in time.
    pub fn send_stalled(&mut self, outgoing: &Outgoing, undecidable: bool, now: Instant) {
        self.aborted(outgoing);
        self.recovery.mishap =
            Some(if undecidable { Mishap::Undecidable(*outgoing) } else { Mishap::Abandoned });
        if outgoing.source != Source::Fifo {
            self.recovery.await_retry(false, now);
        }
    }

    /// We let a host byte go.
    pub fn receive_stalled(&mut self, now: Instant) {
        self.settle_mishap(now);
        // An edge that came after the host gave up looks to it like the start of a frame.
        self.queue.fifo.restart_code();
        self.recovery.await_retry(true, now);
        self.reports.notify(Notice::CommandLost);
    }

    /// We did not look at the lines for so long that a request to send may have come and gone.
    pub fn was_absent(&mut self, now: Instant) {
        self.recovery.await_retry(false, now);
    }

    /// Whether the host may have a byte that still counts as unsent.
    pub fn is_in_doubt(&self) -> bool {
        matches!(self.recovery.mishap, Some(Mishap::Undecidable(_)))
    }

    /// Acts on the last stall, now that no `FE` has come for it.
    pub fn settle_mishap(&mut self, now: Instant) {
        match self.recovery.mishap.take() {
            None => return,
            Some(Mishap::Abandoned) => {}
            Some(Mishap::Undecidable(outgoing)) if outgoing.source == Source::Fifo => {
                self.settle_key(&outgoing, now)
            }
            Some(Mishap::Undecidable(outgoing)) => {
                // A second acknowledgement would be taken for that of the next byte.
                self.sent(&outgoing, now);
                self.reports.notify(Notice::CommandLost);
            }
        }
        self.queue.fifo.restart_code();
        self.outbox.forget_key_byte();
    }

    fn settle_key(&mut self, outgoing: &Outgoing, now: Instant) {
        // Any byte but the one on which the host acts can simply be sent again.
        let Some(entry) = self.queue.fifo.front().filter(|entry| entry.next_byte_tells()) else {
            return;
        };
        let Content::Key { key, motion, variant } = entry.content else { return };
        let holds_modifier = key.is_modifier() && self.sends_break(key);
        match motion {
            Motion::Repeat => return self.sent(outgoing, now),
            Motion::Release if !holds_modifier => return,
            // An unpaired break of left Shift is AA in set 1, which Linux takes for a reset.
            Motion::Release => self.queue.fifo.restart_code(),
            Motion::Press => {
                self.sent(outgoing, now);
                self.typematic.release(key);
            }
        }
        if holds_modifier {
            self.queue.fifo.push_front(self.bare_make(key, variant));
        }
        self.reports.notify(Notice::UncertainKey);
        self.reports.disrupt(Disruption::UncertainKey);
    }

    /// Some hosts never retry, and would leave us disabled or waiting for an argument for ever.
    pub(super) fn rescue_if_due(&mut self, now: Instant) {
        let Some((_, enable)) = self.recovery.rescue.take_if(|&mut (due, _)| due <= now) else {
            return;
        };
        if self.awaits_argument() || (enable && !self.modes.scanning) {
            self.awaiting = None;
            self.modes.scanning |= enable;
            self.reports.notify(Notice::ScanningRescued);
        }
    }
}
