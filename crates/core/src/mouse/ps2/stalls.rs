//! What the mouse does after a *stall*: a time in which Linux takes the CPU from us.
//!
//! A driver finds the start of a packet only by counting bytes, and an 8042 makes up `FF` for a frame
//! that it loses. Drivers differ in what they do with that byte, and nothing on the wire tells them
//! apart. So no byte that we could send suits them all. Silence does: most have a timer that drops an
//! unfinished packet.
//!
//! | Driver | The made-up `FF` | A first byte needs | An unfinished packet |
//! |---|---|---|---|
//! | Linux | Is dropped | Nothing | Is dropped after 0.5 s; then `F5 EB F4` |
//! | Windows 2000 | Counts | With a wheel, bits 7, 6 and 3 as 0, 0 and 1; or else a reset | Causes a reset after 1 s |
//! | ReactOS, FreeBSD | Counts | Bit 3 | Is dropped after 2 s |
//! | EDK2 | Counts | Bit 3, and not bit 2 | Is dropped after 50 ms |
//! | CuteMouse on SeaBIOS | Counts | Nothing | Is never dropped |
//!
//! # An example
//!
//! A wheel mouse moves 5 counts to the right, which is `08 05 00 00`. We stall in the third byte.
//!
//! | On the wire | ReactOS | Linux |
//! |---|---|---|
//! | `08 05` | Has two bytes. | Has two bytes. |
//! | half of `00` | Takes the made-up `FF` as Y. | Drops the `FF`. |
//! | `00`, the fourth byte | Is in step. The pointer jumps 255 counts up. | Has three bytes of four. |
//! | 2.2 s of silence | Waits. | Its timer runs out. |
//! | `08 00 00 00` | Has the right buttons. | Drops its three bytes, and asks for the buttons with `F5 EB F4`. |
//!
//! The pointer may end in the wrong place, which we report, but nobody gets a false click.
//!
//! # The rules
//!
//! If the host answers a stalled frame with `FE`, we send the byte again and nothing is lost. If not:
//!
//! 1. We send the rest of the packet only if an 8042 has surely made up exactly one byte, and that was
//!    not the first. As a first byte, `FF` is three buttons.
//! 2. Even then we do not finish a press, because the click would land where `FF` has moved the
//!    pointer. `Recovery::should_finish` has the cases.
//! 3. We are silent for 2.2 s, or until a reset. The time starts again after a long inhibit. Motion
//!    and presses of that time are dropped.
//! 4. If the packet was not finished, the driver may be out of step. `Resync` says whether we go on.
//! 5. One packet with no motion then has the buttons that were held all the time.
//! 6. We report an uncertain packet, which stops the jobs.
//!
//! | Also | What follows |
//! |---|---|
//! | A byte of the host's is lost in a stall. | As for an unfinished packet. We report a lost command. |
//! | A stall spoils a reply, or delays it by 18 ms (150 ms if the host is no 8042). | We drop the reply, since the driver could take it for a packet. Then as above. An abandoned reply does go again to a host that is no 8042. |
//! | That happens while the host has not read a new ID. | We are silent until it reads the ID or resets us. We could otherwise disagree about a packet's length. |
//! | The lines go unread for 10 ms inside a packet. | We finish the packet, and steps 3, 5 and 6 follow. If the controller may have asked for the last byte meanwhile, all six steps apply. |
//! | The daemon dies inside a packet. | The next daemon treats the packet as unfinished. |

use super::outbox::{Content, Packet};
use super::{Mouse, MouseId};
use crate::mouse::{MouseLossCause, MouseNotice};
use crate::port::SendStall;
use crate::time::{Duration, Instant, millis};

/// How late a reply to an 8042 may be. That gives up after 20 ms, and passes a later reply on as part
/// of a packet.
const REPLY_TIMEOUT_OF_8042: Duration = millis(18);
/// How late a reply to any other host may be. Linux gives up after 200 ms.
const REPLY_TIMEOUT: Duration = millis(150);

impl Mouse {
    pub(super) fn poll_recovery(&mut self, now: Instant) {
        if self.bus.has_been_idle_for(Duration::ZERO) {
            self.resolve_stalled_frame(now);
        }
        let timeout = if self.bus.host_is_8042() { REPLY_TIMEOUT_OF_8042 } else { REPLY_TIMEOUT };
        let is_overdue = self.outbox.reply_delay().is_some_and(|delay| delay > timeout);
        if is_overdue && self.recovery.stalled_frame.is_none() {
            // Inside a packet, the late reply was for the controller's own `FE`. The controller may
            // or may not have made up a byte in its place.
            let keeps_count = self.packet_at_risk().is_none();
            self.lose_command(keeps_count, now);
        }
        self.recovery.poll_pause(self.bus.is_held(), self.outbox.is_empty(), now);
        // A driver that has given a command up would leave us waiting for its argument for ever.
        if self.parser.awaits_argument() && !self.recovery.host_is_talking(now) {
            self.parser = Default::default();
            self.reports.notify(MouseNotice::CommandLost);
        }
    }

    /// Acts on a stalled frame that the host has not answered with `FE`.
    pub(super) fn resolve_stalled_frame(&mut self, now: Instant) {
        let (Some(stall), Some(message)) = (self.recovery.stalled_frame.take(), self.outbox.next())
        else {
            return;
        };
        let is_abandoned = matches!(stall, SendStall::Abandoned { .. });
        // After any other stall, a late edge may have begun a second frame with a second `FF`.
        let made_up_one =
            self.bus.host_is_8042() && stall == SendStall::Abandoned { timed_out: true };
        match message.content {
            Content::Packet(packet) => {
                // As a first byte, `FF` means that three buttons are down.
                let finishes = made_up_one
                    && message.sent > 0
                    && (message.is_at_last_byte() || self.recovery.should_finish(packet));
                self.lose_packet(packet, finishes, now);
                if finishes {
                    self.outbox.skip_byte(now);
                }
            }
            // Only an 8042 tells the driver that a reply has failed. Other drivers still wait for it.
            _ if is_abandoned && !self.bus.host_is_8042() => {}
            _ => self.lose_command(made_up_one, now),
        }
    }

    /// The packet that the host does not surely have in full.
    pub(super) fn packet_at_risk(&self) -> Option<Packet> {
        self.outbox.unfinished_packet().or(self.outbox.unconfirmed_packet())
    }

    /// The host has surely tried to send a byte, and we do not know which.
    pub(super) fn host_byte_was_lost(&mut self, now: Instant) {
        self.recovery.stalled_frame = None;
        let keeps_count = false;
        self.lose_command(keeps_count, now);
    }

    /// The lines went unread for long enough for the host to try a byte and give up.
    pub(super) fn host_byte_may_be_lost(&mut self, now: Instant) {
        let is_setting_up = self.recovery.host_is_talking(now);
        if is_setting_up && !self.modes.streams() {
            // The lost byte may have been the `F4` that turns us on.
            self.reports.notify(MouseNotice::CommandLost);
        }
        if self.recovery.stalled_frame.is_some() {
            return;
        }
        let has_unread_id = self.modes.id != self.recovery.drivers_id;
        if let Some(packet) = self.packet_at_risk() {
            // If the lost byte was the controller's `FE`, it has made up a byte for our last one.
            let sent = self.outbox.next().map_or(0, |message| message.sent);
            let may_be_made_up = sent > 0 && self.outbox.unconfirmed_packet().is_some();
            let finishes = !may_be_made_up || (sent > 1 && self.recovery.should_finish(packet));
            self.lose_packet(packet, finishes, now);
        } else if is_setting_up && self.outbox.is_empty() && has_unread_id {
            let keeps_count = true;
            self.lose_command(keeps_count, now);
        }
    }

    /// The last daemon may have ended in the middle of a packet, or of a pause.
    pub(super) fn recover_from_restart(&mut self, was_in_packet: bool, now: Instant) {
        if was_in_packet {
            self.reports.notify(MouseNotice::UncertainPacket);
        }
        if was_in_packet || self.recovery.driver.may_lack_buttons {
            let (keeps_count, stop_is_reported) = (!was_in_packet, false);
            self.fall_silent(keeps_count, stop_is_reported, now);
        }
    }

    /// Gives up a command or its reply. `keeps_count` says that the driver's count of bytes is right.
    fn lose_command(&mut self, keeps_count: bool, now: Instant) {
        let stop_is_reported = self.recovery.is_stopped();
        let id = self.modes.id;
        self.recovery.driver.may_lack_id |=
            id != self.recovery.drivers_id || (id != MouseId::Plain && self.outbox.has_id());
        self.reports.notify(MouseNotice::CommandLost);
        if let Some(packet) = self.packet_at_risk() {
            self.doubt_packet(packet);
        }
        self.outbox.clear();
        self.fall_silent(keeps_count, stop_is_reported, now);
    }

    /// Gives up a packet's content. With `finishes`, its other bytes still go, to keep the count.
    fn lose_packet(&mut self, packet: Packet, finishes: bool, now: Instant) {
        if finishes {
            self.outbox.spoil_packet();
        } else {
            self.outbox.clear();
        }
        self.doubt_packet(packet);
        self.fall_silent(finishes, self.recovery.is_stopped(), now);
    }

    /// Reports a packet once. The host may have the buttons from before it, or those from after it.
    fn doubt_packet(&mut self, Packet { report, buttons_before, is_spoilt }: Packet) {
        if !is_spoilt {
            self.reports.notify(MouseNotice::UncertainPacket);
            self.queue.put_back(buttons_before & report.buttons);
            self.host_buttons = self.host_buttons | buttons_before | report.buttons;
        }
    }

    fn fall_silent(&mut self, keeps_count: bool, stop_is_reported: bool, now: Instant) {
        self.recovery.begin_pause(keeps_count, now);
        if self.recovery.is_stopped() && !stop_is_reported {
            self.reports.notify(MouseNotice::Stopped);
        }
        self.reports.lose(self.queue.clear_with_presses(), MouseLossCause::Stall, now);
    }
}
