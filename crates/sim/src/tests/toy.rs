//! A small keyboard whose every habit can be made wrong.

use std::collections::VecDeque;

use ps2kbd_config::Config;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{Clock, Levels, Lines};

use crate::bus::Bus;
use crate::{ACCESS_COST, Firmware, Host};

/// Each byte of an answer, after its delay in milliseconds.
pub type Answer = Vec<(u64, u8)>;

/// Times are in microseconds.
#[derive(Clone, Copy)]
pub struct Habits {
    pub low: u64,
    /// From the rising edge to the change or the sample of DATA.
    pub hold: u64,
    /// From there to the falling edge.
    pub setup: u64,
    pub gap: u64,
    pub poll: u64,
    pub after_request: u64,
    pub reads_back: bool,
    pub heeds_inhibit: bool,
    pub right_parity: bool,
    pub lets_go: bool,
    pub xt_clocks: Option<usize>,
    /// Is given the host's last byte but one, and its last.
    pub answer: fn(u8, u8) -> Answer,
}

pub const SOUND: Habits = Habits {
    low: 36,
    hold: 16,
    setup: 16,
    gap: 200,
    poll: 100,
    after_request: 100,
    reads_back: true,
    heeds_inhibit: true,
    right_parity: true,
    lets_go: true,
    xt_clocks: None,
    answer: sound_answer,
};

pub const SOUND_XT: Habits = Habits { low: 30, hold: 30, setup: 30, xt_clocks: Some(9), ..SOUND };

/// The host's reset of an XT keyboard is given to `answer` as this byte.
pub const XT_RESET: u8 = 0xEF;

pub fn sound_answer(before: u8, byte: u8) -> Answer {
    match (before, byte) {
        (_, XT_RESET) => vec![(20, 0xAA)],
        (_, 0xFF) => vec![(0, 0xFA), (300, 0xAA)],
        (_, 0xEE) => vec![(0, 0xEE)],
        (_, 0xF2) => vec![(0, 0xFA), (0, 0xAB), (0, 0x83)],
        (0xF0, 0x00) => vec![(0, 0xFA), (0, 0x03)],
        (_, 0xE8 | 0xEA) => vec![(0, 0xFE)],
        _ => vec![(0, 0xFA)],
    }
}

pub struct Toy {
    pub bus: Bus,
    pub output: VecDeque<(u64, u8)>,
    habits: Habits,
    last_command: u8,
    idle_since: Instant,
    clock_high_at: Instant,
}

impl Toy {
    pub fn new(host: Host, habits: Habits) -> Self {
        let toml = if host == Host::Xt { "keyboard.mode = 'xt'" } else { "" };
        let config = Config::parse(toml).unwrap();
        let bus = Bus::new(&config, host, ACCESS_COST, Instant::ZERO);
        let (idle_since, clock_high_at) = (Instant::ZERO, Instant::ZERO);
        Self { bus, output: VecDeque::new(), habits, last_command: 0, idle_since, clock_high_at }
    }

    pub fn boot(&mut self, firmware: Firmware) -> Result<(), String> {
        self.bus.pc.boot(firmware, Duration::ZERO);
        self.bus.wake_pc();
        while self.bus.pc.boot_verdict().is_none() {
            self.step();
        }
        self.bus.pc.boot_verdict().cloned().unwrap()
    }

    pub fn run(&mut self, time: Duration) {
        self.bus.wake_pc();
        let end = self.bus.now() + time;
        while self.bus.now() < end {
            self.step();
        }
    }

    fn step(&mut self) {
        let (Levels { clock, data }, now) = (self.bus.read(), self.bus.now());
        let xt = self.habits.xt_clocks.is_some();
        if clock && now - std::mem::replace(&mut self.clock_high_at, now) >= millis(10) && xt {
            self.answer(XT_RESET);
        }
        let due =
            |&(ms, _): &(u64, u8)| now >= self.idle_since + millis(ms) + micros(self.habits.gap);
        let idle = (clock && data) || !self.habits.heeds_inhibit;
        let next = self.output.front().copied().filter(|next| idle && due(next));
        match next {
            _ if clock && !data && !xt => self.receive(),
            Some((_, byte)) => self.send(byte),
            None => {}
        }
        if !idle || next.is_some() {
            self.idle_since = self.bus.now();
        }
        self.bus.step_ended();
        self.bus.advance(self.bus.time() + micros(self.habits.poll));
    }

    fn pause(&mut self, time: u64) {
        self.bus.spin_until(self.bus.time() + micros(time));
    }

    fn pulse(&mut self) {
        self.bus.set_clock(false);
        self.pause(self.habits.low);
        self.bus.set_clock(true);
        self.pause(self.habits.hold);
    }

    fn send(&mut self, byte: u8) {
        let data = (0..8).map(|bit| byte >> bit & 1 == 1);
        let parity = byte.count_ones().is_multiple_of(2) == self.habits.right_parity;
        let bits: Vec<_> = match self.habits.xt_clocks {
            Some(clocks) => [true].into_iter().chain(data).take(clocks).collect(),
            None => [false].into_iter().chain(data).chain([parity, true]).collect(),
        };
        for (index, bit) in bits.into_iter().enumerate() {
            self.bus.set_data(bit);
            self.pause(self.habits.setup / 2);
            let reads = self.habits.reads_back && self.habits.xt_clocks.is_none() && index < 10;
            if reads && !self.bus.read().clock && self.habits.heeds_inhibit {
                return self.bus.set_data(true);
            }
            self.pause(self.habits.setup / 2);
            self.bus.set_clock(false);
            self.pause(self.habits.low);
            self.bus.set_clock(true);
            if reads {
                self.bus.read();
            }
            self.pause(self.habits.hold);
        }
        self.bus.set_data(self.habits.lets_go);
        self.output.pop_front();
    }

    fn receive(&mut self) {
        self.pause(self.habits.after_request);
        let mut bits = 0_u16;
        for index in 0..10 {
            self.pulse();
            bits |= u16::from(self.bus.read().data) << index;
            self.bus.set_data(index < 9);
            self.pause(self.habits.setup);
        }
        self.pulse();
        self.bus.set_data(true);
        self.answer(bits as u8);
    }

    fn answer(&mut self, byte: u8) {
        let before = std::mem::replace(&mut self.last_command, byte);
        self.output = (self.habits.answer)(before, byte).into();
        self.idle_since = self.bus.now();
    }
}
