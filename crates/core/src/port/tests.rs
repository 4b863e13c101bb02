//! A port with a device that is not a keyboard, on lines in memory.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::cell::Cell;
use core::mem;

use super::*;
use crate::wire::{Clock, Framing, Levels, Lines, MissedSignal};

/// Sends its bytes, and answers each byte of the host with the next higher one.
#[derive(Default)]
struct Incrementer {
    unsent: VecDeque<u8>,
    failures: Vec<&'static str>,
}

impl Device for Incrementer {
    fn next_byte(&self) -> Option<OutgoingByte> {
        let (byte, meaning) = (*self.unsent.front()?, Meaning::Reply);
        let (urgency, not_before) = (Urgency::Normal, Instant::ZERO);
        Some(OutgoingByte { byte, meaning, urgency, event_time: None, not_before })
    }

    fn sent(&mut self, _now: Instant) {
        self.unsent.pop_front();
    }

    fn send_aborted(&mut self) {
        self.failures.push("aborted");
    }

    fn send_stalled(&mut self, _stall: SendStall, _now: Instant) {
        self.failures.push("send stalled");
    }

    fn is_listening(&self) -> bool {
        true
    }

    fn received(&mut self, byte: u8, _clock_was_late: bool, _now: Instant) -> Meaning {
        self.unsent.push_front(byte + 1);
        Meaning::Command
    }

    fn received_damaged(&mut self, _byte: u8, _now: Instant) {
        self.failures.push("damaged");
    }

    fn receive_aborted(&mut self, _bits: u8, _now: Instant) {
        self.failures.push("receive aborted");
    }

    fn receive_stalled(&mut self, _bits: u8, _is_whole: bool, _now: Instant) {
        self.failures.push("receive stalled");
    }

    fn lines_went_unread(&mut self, _missed: MissedSignal, _now: Instant) {
        self.failures.push("unread");
    }

    fn awaited_idle_time(&self) -> Option<Duration> {
        None
    }

    fn next_deadline(&self) -> Instant {
        Instant::NEVER
    }
}

/// Two lines with a minimal host at their far end. Several cables can share one clock.
struct Cable<'a> {
    time: &'a Cell<Instant>,
    driven: Levels,
    /// The host's frame. The first bit is on DATA, and each falling edge brings the next.
    host_bits: VecDeque<bool>,
    /// The falling edges of the current frame, with the level to which the device drove DATA.
    device_bits: Vec<bool>,
    inhibit_after_edge: Option<usize>,
    stall_after_edge: Option<usize>,
}

impl Lines for Cable<'_> {
    fn set_clock(&mut self, released: bool) {
        self.driven.clock = released;
        if !released {
            self.host_bits.pop_front();
            self.device_bits.push(self.driven.data);
            if self.stall_after_edge.take_if(|edge| *edge == self.device_bits.len()).is_some() {
                self.time.set(self.time.get() + millis(2));
            }
        }
    }

    fn set_data(&mut self, released: bool) {
        self.driven.data = released;
    }

    fn read(&mut self) -> Levels {
        let inhibits = self.inhibit_after_edge.take_if(|edge| *edge == self.device_bits.len());
        Levels {
            clock: self.driven.clock && inhibits.is_none(),
            data: self.driven.data && self.host_bits.front().is_none_or(|&bit| bit),
        }
    }
}

impl Clock for Cable<'_> {
    fn now(&mut self) -> Instant {
        self.time.get()
    }

    fn spin_until(&mut self, deadline: Instant) -> Instant {
        self.time.set(self.time.get().max(deadline));
        self.time.get()
    }
}

/// A port, its cable, and the bytes that the host has read from the cable.
struct PluggedPort<'a> {
    port: Port<Incrementer>,
    cable: Cable<'a>,
    host_got: Vec<u8>,
}

impl<'a> PluggedPort<'a> {
    fn new(time: &'a Cell<Instant>, bytes: &[u8]) -> Self {
        let timing = WireTiming {
            framing: Framing::Ps2,
            half_period: micros(36),
            byte_gap: millis(1),
            frame_budget: micros(1700),
            avoid_tick: false,
        };
        let device = Incrementer { unsent: bytes.iter().copied().collect(), failures: Vec::new() };
        let cable = Cable {
            time,
            driven: Levels::IDLE,
            host_bits: VecDeque::new(),
            device_bits: Vec::new(),
            inhibit_after_edge: None,
            stall_after_edge: None,
        };
        let port =
            Port::new(PortName::Keyboard, device, timing, MachineTiming::default(), time.get());
        Self { port, cable, host_got: Vec::new() }
    }

    fn host_sends(&mut self, byte: u8, parity: bool) {
        let data = (0..8).map(|bit| byte >> bit & 1 == 1);
        self.cable.host_bits = [false].into_iter().chain(data).chain([parity, true]).collect();
    }

    fn run(&mut self, transfer: Transfer) {
        self.port.run(transfer, &mut self.cable);
        assert_eq!(self.cable.driven, Levels::IDLE);
        let bits = mem::take(&mut self.cable.device_bits);
        if let [false, ref data @ .., _parity, true] = bits[..]
            && data.len() == 8
        {
            self.host_got.push(data.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit)));
        }
    }
}

/// Serves the ports for 20 ms, one frame at a time. Returns which port ran each frame.
fn serve(time: &Cell<Instant>, ports: &mut [&mut PluggedPort]) -> Vec<usize> {
    let (end, mut order) = (time.get() + millis(20), Vec::new());
    while time.get() < end {
        let mut wake = Instant::NEVER;
        for (index, plugged) in ports.iter_mut().enumerate() {
            let now = plugged.port.watch(&mut plugged.cable);
            if let Some(NextFrame { transfer, .. }) =
                plugged.port.next_frame(now).filter(|it| it.start <= now)
            {
                plugged.run(transfer);
                order.push(index);
            }
            wake = wake.min(plugged.port.schedule(false, time.get()));
        }
        time.set(time.get().max(wake));
    }
    order
}

#[test]
fn the_hosts_byte_goes_first_and_the_device_answers_it() {
    let time = Cell::default();
    let mut plugged = PluggedPort::new(&time, &[0x10]);
    plugged.host_sends(0x41, true);
    serve(&time, &mut [&mut plugged]);
    assert_eq!(plugged.host_got, [0x42, 0x10]);
    assert_eq!(plugged.port.device.failures, [""; 0]);
}

#[test]
fn two_ports_take_turns_on_one_clock() {
    let time = Cell::default();
    let mut first = PluggedPort::new(&time, &[1, 2, 3]);
    let mut second = PluggedPort::new(&time, &[7, 8, 9]);
    assert_eq!(serve(&time, &mut [&mut first, &mut second]), [0, 1, 0, 1, 0, 1]);
    assert_eq!(first.host_got, [1, 2, 3]);
    assert_eq!(second.host_got, [7, 8, 9]);
}

#[test]
fn the_device_hears_of_a_failed_send_and_can_offer_the_byte_again() {
    let time = Cell::default();
    let mut plugged = PluggedPort::new(&time, &[0x5A]);
    plugged.cable.inhibit_after_edge = Some(3);
    plugged.cable.stall_after_edge = Some(5);
    serve(&time, &mut [&mut plugged]);
    assert_eq!(plugged.port.device.failures, ["aborted", "send stalled"]);
    assert_eq!(plugged.host_got, [0x5A]);
}

#[test]
fn the_device_hears_of_bad_parity_and_of_a_long_sleep() {
    let time = Cell::default();
    let mut plugged = PluggedPort::new(&time, &[]);
    plugged.host_sends(0x41, false);
    serve(&time, &mut [&mut plugged]);
    time.set(time.get() + millis(11));
    serve(&time, &mut [&mut plugged]);
    assert_eq!(plugged.port.device.failures, ["damaged", "unread"]);
    assert_eq!(plugged.host_got, []);
}
