//! A serial mouse, as a state machine that is told the time and the level of the PC's RTS.

use strum::{Display, IntoStaticStr, VariantArray};

use super::queue::{FULL_RESOLUTION, InputQueue, PacketFormat, Throughput};
use super::reports::MouseReports;
use super::{
    Button, Buttons, Motion, MouseEvent, MouseLossCause, MouseNotice, MouseSnapshot, MouseState,
    Report, Speed,
};
use crate::time::{Duration, Instant, micros, millis};
use crate::words::impl_word;

pub const BAUD: u32 = 1200;
/// All protocols get two stop bits. A driver that expects one reads two just as well.
pub const STOP_BITS: u8 = 2;

/// The time from the rise of RTS to the ID, as in a Microsoft mouse. CuteMouse waits 110 ms.
const ID_DELAY: Duration = millis(14);

/// The largest motion in one byte of Mouse Systems. Bytes from -128 to -121 look like the first of
/// a packet. Without them, a driver that has lost a byte finds the next packet.
const MAX_MOUSE_SYSTEMS_FIELD: i32 = 120;

pub type SerialBytes = heapless::Vec<u8, 6>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum SerialProtocol {
    Microsoft,
    Logitech,
    Wheel,
    MouseSystems,
}

impl_word!(SerialProtocol);

impl SerialProtocol {
    pub fn data_bits(self) -> u8 {
        if self == Self::MouseSystems { 8 } else { 7 }
    }

    fn id(self) -> &'static [u8] {
        match self {
            Self::Microsoft => b"M",
            Self::Logitech => b"M3",
            Self::Wheel => b"MZ@\0\0\0",
            Self::MouseSystems => b"",
        }
    }

    fn format(self) -> PacketFormat {
        let buttons = if self == Self::Microsoft { Buttons::TWO } else { Buttons::THREE };
        PacketFormat { buttons, has_wheel: self == Self::Wheel, resolution: FULL_RESOLUTION }
    }

    /// The most counts that one packet carries on each axis.
    fn max_counts(self) -> i32 {
        if self == Self::MouseSystems { 2 * MAX_MOUSE_SYSTEMS_FIELD } else { 127 }
    }

    fn fit(self, motion: Motion) -> Motion {
        motion.limited(self.max_counts(), 7)
    }

    fn throughput(self) -> Throughput {
        let packet_time = self.time_to_send(self.encode(Report::default(), Buttons::NONE).len());
        let packets_a_second = 1_000_000 / packet_time.as_micros() as u32;
        Throughput { packets_a_second, counts_a_packet: self.max_counts() as u32 }
    }

    /// The bytes of a packet. `before` are the buttons of the packet before it.
    fn encode(self, Report { motion, buttons }: Report, before: Buttons) -> SerialBytes {
        let bit = |button, mask| buttons.bit(button, mask);
        if self == Self::MouseSystems {
            let down = bit(Button::Left, 4) | bit(Button::Middle, 2) | bit(Button::Right, 1);
            let first = motion.limited(MAX_MOUSE_SYSTEMS_FIELD, 0);
            let fields = [first, motion.minus(first)].map(|it| [it.x as u8, -it.y as u8]);
            return [0x87 ^ down].into_iter().chain(fields.into_iter().flatten()).collect();
        }
        let (x, y) = (motion.x as u8, motion.y as u8);
        let first =
            0x40 | bit(Button::Left, 0x20) | bit(Button::Right, 0x10) | y >> 6 << 2 | x >> 6;
        let fourth = match self {
            Self::Wheel => Some(bit(Button::Middle, 0x10) | (-motion.wheel as u8 & 0x0F)),
            _ => (buttons | before).contains(Button::Middle).then(|| bit(Button::Middle, 0x20)),
        };
        [first, x & 0x3F, y & 0x3F].into_iter().chain(fourth).collect()
    }

    /// How long this many bytes take on the line, plus 1% because the UART's clock may be slow.
    fn time_to_send(self, bytes: usize) -> Duration {
        let bits = bytes as u32 * u32::from(1 + self.data_bits() + STOP_BITS);
        micros(1_010_000) * bits / BAUD
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// RTS is low. That is how a driver resets a mouse, which draws its power from the line.
    Unpowered,
    Identifying {
        at: Instant,
    },
    Running,
}

pub struct SerialMouse {
    protocol: SerialProtocol,
    stage: Stage,
    queue: InputQueue,
    /// When the last bytes will have left the UART.
    drained_at: Instant,
    /// When the last packet that keys must not overtake will have left the UART.
    ordered_until: Instant,
    reports: MouseReports,
}

impl SerialMouse {
    /// A running mouse. It sends no ID until RTS has been low, so the PC does not notice a restart.
    /// `down` are the buttons that an earlier daemon has left down.
    pub fn new(protocol: SerialProtocol, speed: Speed, down: Buttons) -> Self {
        Self {
            protocol,
            stage: Stage::Running,
            queue: InputQueue::new(speed, protocol.format(), down),
            drained_at: Instant::ZERO,
            ordered_until: Instant::ZERO,
            reports: MouseReports::default(),
        }
    }

    /// Takes a reading of RTS. Returns true if it has just fallen, and the UART's bytes must be
    /// dropped.
    pub fn set_rts(&mut self, is_high: bool, now: Instant) -> bool {
        let has_fallen = !is_high && self.stage != Stage::Unpowered;
        if has_fallen {
            (self.stage, self.drained_at) = (Stage::Unpowered, now);
            self.drop_input(MouseLossCause::Flush, now);
        } else if is_high && self.stage == Stage::Unpowered {
            self.stage = Stage::Identifying { at: now + ID_DELAY };
            self.reports.notify(MouseNotice::HostReset);
        }
        has_fallen
    }

    pub fn input(&mut self, event: MouseEvent, now: Instant) {
        let loss = self.queue.push(event, now, self.protocol.throughput());
        self.reports.lose(loss, event.loss_cause(), now);
        if self.stage == Stage::Unpowered {
            self.drop_input(MouseLossCause::NotReporting, now);
        }
    }

    /// Drops what waits, and keeps only the buttons that are held now.
    pub fn drop_input(&mut self, cause: MouseLossCause, now: Instant) {
        self.reports.lose(self.queue.clear(), cause, now);
    }

    /// When `next_bytes` has something to give, if no more input comes.
    pub fn due(&self) -> Instant {
        match self.stage {
            Stage::Identifying { at } => at,
            Stage::Running if !self.queue.is_empty() => self.drained_at,
            _ => Instant::NEVER,
        }
    }

    /// Whether events that keys must not overtake are still on their way to the PC.
    pub fn has_ordered_events(&self, now: Instant) -> bool {
        self.queue.has_ordered_events() || now < self.ordered_until
    }

    pub fn drained_at(&self) -> Instant {
        self.drained_at
    }

    /// The ID or a packet, to be written at once. A packet is built only when the line is free, so
    /// that it has the latest motion.
    pub fn next_bytes(&mut self, now: Instant) -> Option<SerialBytes> {
        if now < self.due() {
            return None;
        }
        let keeps_order = self.queue.has_ordered_events();
        let bytes: SerialBytes = if self.stage == Stage::Running {
            let (report, before) =
                (self.queue.next(|it| self.protocol.fit(it))?, self.host_buttons());
            self.queue.take(report);
            self.reports.counters.packets_sent += 1;
            self.protocol.encode(report, before)
        } else {
            // The driver starts with all buttons up. Linux would read a release that changes nothing
            // as the middle button.
            self.stage = Stage::Running;
            self.queue.put_back(Buttons::NONE);
            self.drop_input(MouseLossCause::Flush, now);
            self.protocol.id().iter().copied().collect()
        };
        self.drained_at = now + self.protocol.time_to_send(bytes.len());
        if keeps_order {
            self.ordered_until = self.drained_at;
        }
        Some(bytes)
    }

    /// The buttons of the last packet.
    pub fn host_buttons(&self) -> Buttons {
        self.queue.empty_report().buttons
    }

    pub fn take_notice(&mut self) -> Option<MouseNotice> {
        self.reports.take_notice()
    }

    pub fn snapshot(&self) -> MouseSnapshot {
        let format = self.protocol.format();
        MouseSnapshot {
            state: match self.stage {
                Stage::Unpowered => MouseState::Disabled,
                Stage::Identifying { .. } => MouseState::Starting,
                Stage::Running => MouseState::Ready,
            },
            usable_buttons: format.buttons,
            has_wheel: format.has_wheel,
            ps2_settings: None,
            held: self.queue.buttons(),
            counters: self.reports.counters,
        }
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::String;
    use alloc::vec::Vec;

    use super::SerialProtocol::*;
    use super::*;
    use crate::keyboard::test_pc::hex;

    fn at(ms: u64) -> Instant {
        Instant::ZERO + millis(ms)
    }

    fn hold(bits: u8) -> MouseEvent {
        MouseEvent::Hold(Buttons::from_bits(bits))
    }

    fn mouse_with(protocol: SerialProtocol, events: &[MouseEvent]) -> SerialMouse {
        let mut mouse = SerialMouse::new(protocol, Speed::NORMAL, Buttons::NONE);
        events.iter().for_each(|&event| mouse.input(event, at(0)));
        mouse
    }

    /// All that the mouse has to send, with commas between the packets.
    fn output(mouse: &mut SerialMouse) -> String {
        let packets = core::iter::from_fn(|| {
            let bytes = mouse.next_bytes(Some(mouse.due()).filter(|&it| it != Instant::NEVER)?)?;
            Some(hex(bytes))
        });
        packets.collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn each_protocol_has_its_packets() {
        let sweep = MouseEvent::Move(Motion { x: 130, y: -2, wheel: 1 });
        for (protocol, bytes) in [
            (Microsoft, "4D 3F 3E, 40 03 00, 60 00 00, 50 00 00"),
            (Logitech, "4D 3F 3E, 40 03 00, 60 00 00, 60 00 00 20, 50 00 00 00"),
            (Wheel, "4D 3F 3E 0F, 40 03 00 00, 60 00 00 00, 60 00 00 10, 50 00 00 00"),
            (MouseSystems, "87 78 02 0A 00, 83 00 00 00 00, 81 00 00 00 00, 86 00 00 00 00"),
        ] {
            let mut mouse = mouse_with(protocol, &[sweep, hold(1), hold(5), hold(2), hold(0x12)]);
            assert_eq!(output(&mut mouse), bytes, "{protocol}");
        }
    }

    #[test]
    fn no_motion_byte_of_mouse_systems_looks_like_a_first_byte() {
        let sweep = MouseEvent::Move(Motion { x: -250, y: 125, wheel: 0 });
        let bytes = output(&mut mouse_with(MouseSystems, &[sweep]));
        assert_eq!(bytes, "87 88 88 88 FB, 87 F6 00 00 00");
    }

    #[test]
    fn the_id_comes_14_ms_after_each_rise_and_never_at_the_start() {
        let ids = [(Microsoft, "4D"), (Logitech, "4D 33"), (Wheel, "4D 5A 40 00 00 00")];
        for (protocol, id) in ids.into_iter().chain([(MouseSystems, "")]) {
            let mut mouse = mouse_with(protocol, &[]);
            assert!(!mouse.set_rts(true, at(0)));
            assert_eq!(output(&mut mouse), "");
            for fall in [100, 300] {
                assert!(mouse.set_rts(false, at(fall)));
                assert!(!mouse.set_rts(true, at(fall + 55)));
                assert_eq!(mouse.next_bytes(at(fall + 68)), None);
                assert_eq!(mouse.due(), at(fall + 69));
                assert_eq!(output(&mut mouse), id);
            }
        }
    }

    #[test]
    fn a_reset_drops_the_input_and_sends_no_packet_without_a_change() {
        let mut mouse = mouse_with(Microsoft, &[hold(1)]);
        assert_eq!(output(&mut mouse), "60 00 00");
        mouse.set_rts(false, at(100));
        [hold(0), hold(2), hold(0)].into_iter().for_each(|event| mouse.input(event, at(110)));
        assert_eq!(output(&mut mouse), "");
        let cause = MouseLossCause::NotReporting;
        assert_eq!(mouse.take_notice(), Some(MouseNotice::InputLost { clicks: 1, cause }));
        mouse.set_rts(true, at(200));
        assert_eq!(output(&mut mouse), "4D");
    }

    #[test]
    fn a_packet_waits_until_the_last_has_drained() {
        let mut mouse = mouse_with(Microsoft, &[hold(1), hold(0)]);
        assert!(mouse.next_bytes(at(0)).is_some());
        assert_eq!(mouse.next_bytes(at(25)), None);
        assert!(mouse.next_bytes(at(26)).is_some());
    }

    #[test]
    fn a_button_that_an_earlier_daemon_left_down_is_released() {
        let mut mouse = SerialMouse::new(Logitech, Speed::NORMAL, Button::Middle.into());
        assert_eq!(output(&mut mouse), "40 00 00 00");
    }
}
