//! Remembers what we believe of the PC's driver, and how long the mouse must stay silent. The rules
//! that use this state, and a worked example, are in `stalls.rs`.

use core::mem;

use strum::{Display, IntoStaticStr, VariantArray};

use super::MouseId;
use super::outbox::{Content, Message, Packet};
use crate::port::SendStall;
use crate::time::{Duration, Instant, millis};
use crate::words::impl_word;

/// The silence after a stall. It outlasts the slowest driver's timer: 2 s in ReactOS and FreeBSD.
const PAUSE: Duration = millis(2200);
/// A longer gap inside a packet may let a driver's timer run out. EDK2's takes 50 ms.
const MAX_GAP_IN_PACKET: Duration = millis(40);
/// Added to the silence after a split packet, because the driver sees each byte a little late.
const TIMER_MARGIN: Duration = millis(10);
/// No packet starts this soon after a reply, because more commands may follow. Our choice.
const QUIET_AFTER_REPLY: Duration = millis(25);
/// Linux reads the status less than this long before it resets the mouse.
const STATUS_BEFORE_RESET: Duration = millis(2000);
/// A driver that has found an unfinished packet acts within this time. Our choice.
const DRIVER_REACTION: Duration = millis(1000);

/// Whether the mouse goes on when the driver may be out of step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Resync {
    /// `Wait` if the driver seems to have a timer, or else `Stop`.
    Auto,
    /// Go on after the pause.
    Wait,
    /// Send nothing until the PC resets the mouse.
    Stop,
}

impl_word!(Resync);

/// What we believe of the driver. This part of the recovery outlives the daemon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DriverState {
    /// The driver has read the status. All that are known to do so have a timer for packets.
    pub has_timer: bool,
    /// The driver may hold part of a packet. Only a timer or a reset makes it drop that.
    pub is_out_of_step: bool,
    /// The driver may not know the ID, and so the length of a packet.
    pub may_lack_id: bool,
    /// The driver may have other buttons down than we think, so the next packet has only those.
    pub may_lack_buttons: bool,
}

/// How the bytes of the current packet have followed each other.
#[derive(Default)]
struct PacketTiming {
    last_byte_at: Instant,
    /// The longest gap, if one was so long that the driver's timer may have cut the packet in two.
    split_by: Option<Duration>,
}

/// What the host has done lately.
#[derive(Clone, Copy, Default)]
struct HostHistory {
    last_byte_at: Option<Instant>,
    /// The host's last byte, if we clocked it in late and have not answered it yet.
    late_byte: Option<u8>,
    status_read_at: Option<Instant>,
    /// When the host got the packet that puts its buttons right after a pause.
    got_buttons_at: Option<Instant>,
}

pub struct Recovery {
    resync: Resync,
    pub driver: DriverState,
    /// The ID that the driver goes by, as far as we know.
    pub drivers_id: MouseId,
    host: HostHistory,
    /// A frame of ours that stalled. Nothing is sent until the host answers `FE` or frees the bus.
    pub stalled_frame: Option<SendStall>,
    packet: PacketTiming,
    /// The end of the silence after a stall. Input is dropped meanwhile.
    pause_ends: Option<Instant>,
    /// No packet may start before this time. Input is kept meanwhile.
    pub next_packet_at: Instant,
    /// The rest of a packet waits until this time for the host to repeat its damaged byte.
    pub rest_of_packet_at: Instant,
}

/// Silence.
impl Recovery {
    pub fn new(resync: Resync, drivers_id: MouseId, driver: DriverState) -> Self {
        Self {
            resync,
            driver,
            drivers_id,
            host: HostHistory::default(),
            stalled_frame: None,
            packet: PacketTiming::default(),
            pause_ends: None,
            next_packet_at: Instant::ZERO,
            rest_of_packet_at: Instant::ZERO,
        }
    }

    /// Whether the mouse goes on after the pause, even if the driver may be out of step.
    fn resumes_after_pause(&self) -> bool {
        self.resync == Resync::Wait || (self.resync == Resync::Auto && self.driver.has_timer)
    }

    /// Whether the mouse is silent until the host resets it, or reads the ID that it lacks.
    pub fn is_stopped(&self) -> bool {
        self.driver.may_lack_id || (self.driver.is_out_of_step && !self.resumes_after_pause())
    }

    /// Whether no packet may start. Input is then dropped, as it would land in the wrong place.
    pub fn is_silent(&self) -> bool {
        self.pause_ends.is_some() || self.is_stopped()
    }

    /// Starts the silence after a stall. `keeps_count` says that the driver's count of bytes is right.
    pub fn begin_pause(&mut self, keeps_count: bool, now: Instant) {
        self.driver.is_out_of_step |= !keeps_count;
        self.driver.may_lack_buttons = true;
        self.pause_ends = Some(now + PAUSE);
        self.packet.split_by = None;
    }

    pub fn poll_pause(&mut self, bus_is_held: bool, all_is_sent: bool, now: Instant) {
        if let Some(end) = self.pause_ends.as_mut().filter(|_| bus_is_held) {
            // A controller's time-out waits for the end of an inhibit, and so does its made-up byte.
            *end = now + PAUSE;
        } else if all_is_sent {
            self.pause_ends.take_if(|end| now >= *end);
        }
    }

    /// Whether the rest of a packet should follow a made-up byte. That byte moves the pointer by up
    /// to 255 counts, and a button of the same packet would act there.
    pub fn should_finish(&self, Packet { report, buttons_before, .. }: Packet) -> bool {
        match (self.resumes_after_pause(), self.driver.has_timer) {
            // The driver's timer drops an unfinished packet, so no button need be risked.
            (true, true) => report.buttons.is_empty(),
            // Only the rest of the packet can keep this driver in step.
            (true, false) => true,
            // An unfinished packet stops the mouse, which is worth it only to prevent a click.
            (false, _) => (report.buttons - buttons_before).is_empty(),
        }
    }
}

/// The host's bytes.
impl Recovery {
    /// Notes a byte from the host. Returns true if it repeats one that we clocked in late.
    pub fn note_host_byte(&mut self, byte: u8, clock_was_late: bool, now: Instant) -> bool {
        self.host.last_byte_at = Some(now);
        mem::replace(&mut self.host.late_byte, clock_was_late.then_some(byte)) == Some(byte)
    }

    /// Whether the host has sent a byte lately, so that another is likely.
    pub fn host_is_talking(&self, now: Instant) -> bool {
        self.host.last_byte_at.is_some_and(|at| now - at < PAUSE)
    }

    pub fn status_was_read(&mut self, now: Instant) {
        self.host.status_read_at = Some(now);
        self.driver.has_timer = true;
    }

    /// The host has sent `FF`, so its driver starts afresh.
    pub fn reset(&mut self, now: Instant) {
        let is_within = |at: Option<Instant>, time| at.is_some_and(|at| now - at <= time);
        let driver = DriverState {
            has_timer: is_within(self.host.status_read_at, STATUS_BEFORE_RESET),
            // Windows answers an unfinished packet with a reset, and drops the packet that showed it.
            may_lack_buttons: self.driver.may_lack_buttons
                || is_within(self.host.got_buttons_at, DRIVER_REACTION),
            ..DriverState::default()
        };
        let host = HostHistory { last_byte_at: None, got_buttons_at: None, ..self.host };
        *self = Self { host, ..Self::new(self.resync, MouseId::Plain, driver) };
    }
}

/// Our own bytes.
impl Recovery {
    pub fn reply_was_sent(&mut self, content: Content, now: Instant) {
        self.next_packet_at = self.next_packet_at.max(now + QUIET_AFTER_REPLY);
        self.host.late_byte = None;
        match content {
            Content::Id(id) => (self.drivers_id, self.driver.may_lack_id) = (id, false),
            Content::ResendRequest => self.rest_of_packet_at = now + QUIET_AFTER_REPLY,
            _ => {}
        }
    }

    /// Times the gap before a packet's byte. Returns true if it is the first to split the packet.
    pub fn packet_byte_was_sent(
        &mut self,
        message: &Message,
        packet: Packet,
        now: Instant,
    ) -> bool {
        let gap = now - mem::replace(&mut self.packet.last_byte_at, now);
        if packet.is_spoilt {
            self.pause_ends = Some(now + PAUSE);
            return false;
        }
        let was_split = self.packet.split_by.is_some();
        if message.sent == 1 {
            self.packet.split_by = None;
        } else if gap > MAX_GAP_IN_PACKET {
            self.packet.split_by = self.packet.split_by.max(Some(gap));
        }
        if message.is_whole() {
            self.packet_was_sent(packet, now);
        }
        self.packet.split_by.is_some() && !was_split
    }

    fn packet_was_sent(&mut self, packet: Packet, now: Instant) {
        if let Some(gap) = self.packet.split_by {
            // A timer that has dropped the packet's head drops its tail after as long a silence.
            self.next_packet_at = now + PAUSE.min(gap + TIMER_MARGIN);
            self.driver.may_lack_buttons |= packet.report.buttons != packet.buttons_before;
        } else if !self.is_silent() && mem::take(&mut self.driver.may_lack_buttons) {
            self.host.got_buttons_at = Some(now);
        }
    }
}
