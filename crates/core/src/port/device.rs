//! What a port needs of the device behind it, and what it reports of each frame.

use crate::key::{Key, KeyMotion};
use crate::mouse::Report;
use crate::time::{Duration, Instant};
use crate::wire::{Frame, MissedSignal, PortName};

/// Something that talks to the host in bytes, such as a keyboard. It never touches the lines.
///
/// These are the calls that a port makes. A device's own input, such as keys, differs from device
/// to device. The engine hands that over itself, together with the bus's status.
pub trait Device {
    /// The byte to send next. Asking changes nothing, and the device may offer another byte later.
    fn next_byte(&self) -> Option<OutgoingByte>;

    /// A frame in either direction has had its first clock edge. The next call says how it ended.
    fn frame_began(&mut self, _first_edge: Instant) {}

    /// The host has the byte that `next_byte` offers.
    fn sent(&mut self, now: Instant);

    /// The host cut the frame short, so it does not have the byte that `next_byte` offers.
    fn send_aborted(&mut self);

    /// We lost the CPU while sending the byte that `next_byte` offers.
    fn send_stalled(&mut self, stall: SendStall, now: Instant);

    /// Whether the host's requests to send are served.
    fn is_listening(&self) -> bool;

    /// A byte has come from the host. If our `clock_was_late`, the host may think that the byte
    /// failed.
    fn received(&mut self, byte: u8, clock_was_late: bool, now: Instant) -> Meaning;

    /// A byte from the host had bad parity or framing. `byte` is what we read.
    fn received_damaged(&mut self, byte: u8, now: Instant);

    /// The host aborted its own frame. `bits` are those that had come, from the lowest.
    fn receive_aborted(&mut self, bits: u8, now: Instant);

    /// We lost the CPU while receiving, and gave the byte up after these `bits`. With `is_whole`, the
    /// host may count it as sent.
    fn receive_stalled(&mut self, bits: u8, is_whole: bool, now: Instant);

    /// The host may have tried something while we could not answer.
    fn lines_went_unread(&mut self, missed: MissedSignal, now: Instant);

    /// How long the bus must be idle for the device to take its next step, if it has no byte to
    /// send.
    fn awaited_idle_time(&self) -> Option<Duration>;

    /// When the device's next timer runs out.
    fn next_deadline(&self) -> Instant;
}

#[derive(Clone, Copy, Debug)]
pub struct OutgoingByte {
    pub byte: u8,
    pub meaning: Meaning,
    pub urgency: Urgency,
    /// When the source saw the event, if this is its first byte. The port measures latency from
    /// this.
    pub event_time: Option<Instant>,
    /// The byte may not start before this time.
    pub not_before: Instant,
}

/// How soon a byte must follow the one before. An urgent byte gets less than the configured gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    Normal,
    /// The host waits for this byte.
    Reply,
    /// The host waits for this byte, and only briefly. The second ID byte is one.
    Burst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SendStall {
    /// We gave the frame up, so the host does not have the byte. With `timed_out`, it has had
    /// the start of the frame and then nothing, so its timer runs out exactly once.
    Abandoned { timed_out: bool },
    /// The host may or may not have the byte, as after a stall at the last edge.
    Undecidable,
}

/// What the engine must know of a device, to keep its events in order with another's. The default is
/// that of a device that is not there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DeviceFlow {
    /// The device has events that the PC may lack, and that it can still deliver.
    pub is_busy: bool,
    /// A new event would reach the PC. Otherwise it would be reported as lost.
    pub takes_input: bool,
    /// The PC holds the device's bus just now.
    pub is_held: bool,
    /// A count that rises while the device sends.
    pub sent: u64,
}

/// One frame and what it meant. A record can name a key, so only an authorised trace may show it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameRecord {
    pub port: PortName,
    pub frame: Frame,
    pub meaning: Meaning,
    /// The time from the source's event to the first clock edge, if this is the event's first byte.
    pub latency: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A byte from the host that is a command, or that was damaged.
    Command,
    /// A byte from the host that belongs to this command.
    Argument { command: u8 },
    /// An acknowledgement, an ID, a self test result or the like.
    Reply,
    /// A byte of a key's sequence. `last` marks the byte that ends it.
    Key { key: Key, motion: KeyMotion, last: bool },
    /// The overrun code, which is also the code for a phantom key.
    ErrorCode,
    /// A byte of a mouse's packet. The last one has the packet's content.
    Packet(Option<Report>),
}
