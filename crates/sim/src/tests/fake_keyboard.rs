//! A minimal keyboard that can be made to break each rule of the protocol.

use std::collections::VecDeque;

use ps2kbd_config::Config;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{Clock, Levels, Lines, PortName};

use crate::cable::SimulatedCable;
use crate::{DEFAULT_COSTS, Fault, Firmware, FirmwareError, FramePosition, Host};

/// Bytes to send, each after its delay in milliseconds.
pub type DelayedBytes = Vec<(u64, u8)>;

/// How the fake keyboard behaves. Times are in microseconds.
#[derive(Clone, Copy)]
pub struct FakeBehaviour {
    /// The low phase of CLK.
    pub low: u64,
    /// The time from the rising edge to the change or the sample of DATA.
    pub hold: u64,
    /// The time from the change or the sample of DATA to the falling edge.
    pub setup: u64,
    /// The idle time before a byte.
    pub gap: u64,
    /// The time between two reads of the idle lines.
    pub poll: u64,
    /// The time from a request to send to the first clock.
    pub after_request: u64,
    pub reads_back: bool,
    pub obeys_inhibit: bool,
    pub correct_parity: bool,
    pub releases_data: bool,
    /// The clocks in a frame, if this is an XT keyboard.
    pub xt_clocks: Option<usize>,
    /// Takes the previous and the latest byte from the host, and returns the reply.
    pub reply: fn(u8, u8) -> DelayedBytes,
}

pub const CORRECT: FakeBehaviour = FakeBehaviour {
    low: 36,
    hold: 16,
    setup: 16,
    gap: 200,
    poll: 100,
    after_request: 100,
    reads_back: true,
    obeys_inhibit: true,
    correct_parity: true,
    releases_data: true,
    xt_clocks: None,
    reply: correct_reply,
};

pub const CORRECT_XT: FakeBehaviour =
    FakeBehaviour { low: 30, hold: 30, setup: 30, xt_clocks: Some(9), ..CORRECT };

/// An XT host resets without sending a byte. `reply` is given this one in its place.
pub const XT_RESET: u8 = 0xEF;

pub fn correct_reply(previous: u8, byte: u8) -> DelayedBytes {
    match (previous, byte) {
        (_, XT_RESET) => vec![(20, 0xAA)],
        (_, 0xFF) => vec![(0, 0xFA), (300, 0xAA)],
        (_, 0xEE) => vec![(0, 0xEE)],
        (_, 0xF2) => vec![(0, 0xFA), (0, 0xAB), (0, 0x83)],
        (0xF0, 0x00) => vec![(0, 0xFA), (0, 0x03)],
        (_, 0xE8 | 0xEA) => vec![(0, 0xFE)],
        _ => vec![(0, 0xFA)],
    }
}

pub struct FakeKeyboard {
    pub cable: SimulatedCable,
    pub output: VecDeque<(u64, u8)>,
    behaviour: FakeBehaviour,
    last_command: u8,
    idle_since: Instant,
    clock_high_at: Instant,
}

impl FakeKeyboard {
    pub fn new(host: Host, behaviour: FakeBehaviour) -> Self {
        let toml = if host == Host::Xt { "keyboard.mode = 'xt'" } else { "" };
        let config = Config::parse(toml).unwrap();
        let cable = SimulatedCable::new(&config, host, DEFAULT_COSTS, Instant::ZERO);
        let (idle_since, clock_high_at) = (Instant::ZERO, Instant::ZERO);
        Self {
            cable,
            output: VecDeque::new(),
            behaviour,
            last_command: 0,
            idle_since,
            clock_high_at,
        }
    }

    pub fn boot(&mut self, firmware: Firmware) -> Result<(), FirmwareError> {
        self.cable.pc.boot(firmware, Duration::ZERO);
        self.cable.poll_pc();
        while self.cable.pc.boot_result().is_none() {
            self.step();
        }
        self.cable.pc.boot_result().cloned().unwrap()
    }

    pub fn inject(&mut self, position: FramePosition, fault: Fault) {
        self.cable.faults(PortName::Keyboard).plan(position, fault);
    }

    pub fn run(&mut self, time: Duration) {
        self.cable.poll_pc();
        let end = self.cable.now() + time;
        while self.cable.now() < end {
            self.step();
        }
    }

    fn step(&mut self) {
        let (Levels { clock, data }, now) = (self.cable.read(), self.cable.now());
        let xt = self.behaviour.xt_clocks.is_some();
        if clock && now - std::mem::replace(&mut self.clock_high_at, now) >= millis(10) && xt {
            self.reply(XT_RESET);
        }
        let due =
            |&(ms, _): &(u64, u8)| now >= self.idle_since + millis(ms) + micros(self.behaviour.gap);
        let idle = (clock && data) || !self.behaviour.obeys_inhibit;
        let next = self.output.front().copied().filter(|next| idle && due(next));
        match next {
            _ if clock && !data && !xt => self.receive(),
            Some((_, byte)) => self.send(byte),
            None => {}
        }
        if !idle || next.is_some() {
            self.idle_since = self.cable.now();
        }
        self.cable.step_ended();
        self.cable.advance(self.cable.time() + micros(self.behaviour.poll));
    }

    fn pause(&mut self, time: u64) {
        self.cable.spin_until(self.cable.time() + micros(time));
    }

    fn pulse(&mut self) {
        self.cable.set_clock(false);
        self.pause(self.behaviour.low);
        self.cable.set_clock(true);
        self.pause(self.behaviour.hold);
    }

    fn send(&mut self, byte: u8) {
        let data = (0..8).map(|bit| byte >> bit & 1 == 1);
        let parity = byte.count_ones().is_multiple_of(2) == self.behaviour.correct_parity;
        let bits: Vec<_> = match self.behaviour.xt_clocks {
            Some(clocks) => [true].into_iter().chain(data).take(clocks).collect(),
            None => [false].into_iter().chain(data).chain([parity, true]).collect(),
        };
        for (index, bit) in bits.into_iter().enumerate() {
            self.cable.set_data(bit);
            self.pause(self.behaviour.setup / 2);
            let reads =
                self.behaviour.reads_back && self.behaviour.xt_clocks.is_none() && index < 10;
            if reads && !self.cable.read().clock && self.behaviour.obeys_inhibit {
                return self.cable.set_data(true);
            }
            self.pause(self.behaviour.setup / 2);
            self.cable.set_clock(false);
            self.pause(self.behaviour.low);
            self.cable.set_clock(true);
            if reads {
                self.cable.read();
            }
            self.pause(self.behaviour.hold);
        }
        self.cable.set_data(self.behaviour.releases_data);
        self.output.pop_front();
    }

    fn receive(&mut self) {
        self.pause(self.behaviour.after_request);
        let mut bits = 0_u16;
        for index in 0..10 {
            self.pulse();
            bits |= u16::from(self.cable.read().data) << index;
            self.cable.set_data(index < 9);
            self.pause(self.behaviour.setup);
        }
        self.pulse();
        self.cable.set_data(true);
        self.reply(bits as u8);
    }

    fn reply(&mut self, byte: u8) {
        let previous = std::mem::replace(&mut self.last_command, byte);
        self.output = (self.behaviour.reply)(previous, byte).into();
        self.idle_since = self.cable.now();
    }
}
