//! A host for the unit tests. It exchanges whole bytes with a keyboard, with no wire in between.
//!
//! Bytes are written in hexadecimal, as in `"FA AB 83"`. A method that returns a string returns all
//! that the keyboard sent.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::iter;

use super::{Disruption, KeyFeed, Keyboard, KeyboardSettings, Notice, SavedState};
use crate::key::Key;
use crate::port::Device;
use crate::profile::Profile;
use crate::scancode::ScanSet;
use crate::time::{Duration, Instant, millis};
use crate::wire::{BusState, BusStatus};

pub struct TestPc {
    pub keyboard: Keyboard,
    pub now: Instant,
}

/// The tests press keys themselves, between polls.
struct NoKeys;

impl KeyFeed for NoKeys {
    fn disrupted(&mut self, _keyboard: &mut Keyboard, _disruption: Disruption) {}

    fn feed(&mut self, _keyboard: &mut Keyboard) {}
}

impl TestPc {
    pub fn new(profile: Profile, saved: Option<&SavedState>) -> Self {
        let settings = KeyboardSettings {
            behaviour: profile.behaviour(),
            table: profile.key_table(),
            power_on_set: ScanSet::Two,
            self_test: millis(330),
            id: [0xAB, 0x83].into(),
            fake_shifts: true,
            xt: false,
            has_83_keys: false,
        };
        Self { keyboard: Keyboard::new(settings, saved, Instant::ZERO), now: Instant::ZERO }
    }

    pub fn power_on(profile: Profile) -> Self {
        Self::new(profile, None)
    }

    pub fn ready() -> Self {
        Self::ready_as(Profile::Standard)
    }

    pub fn ready_as(profile: Profile) -> Self {
        Self::new(profile, Some(&SavedState::after_self_test()))
    }

    /// Sends each byte, and reads its reply before the next.
    pub fn send(&mut self, bytes: &str) -> String {
        let mut replies = Vec::new();
        for byte in bytes.split(' ') {
            self.write(u8::from_str_radix(byte, 16).unwrap());
            replies.extend(iter::from_fn(|| self.read_byte()));
        }
        hex(replies)
    }

    /// Sends one byte, and does not read the reply.
    pub fn write(&mut self, byte: u8) {
        self.keyboard.received(byte, false, self.now);
    }

    pub fn read(&mut self) -> String {
        self.read_some(usize::MAX)
    }

    pub fn read_some(&mut self, count: usize) -> String {
        hex(iter::from_fn(|| self.read_byte()).take(count))
    }

    pub fn wait(&mut self, ms: u64) -> String {
        let mut bytes = Vec::new();
        for _ in 0..ms {
            self.now += millis(1);
            bytes.extend(iter::from_fn(|| self.read_byte()));
        }
        hex(bytes)
    }

    pub fn hold_bus(&mut self, state: BusState, ms: u64) {
        for held in 1..=ms {
            self.now += millis(1);
            self.keyboard.poll(BusStatus::new(state, millis(held)), &mut NoKeys, self.now);
        }
    }

    pub fn press_unread(&mut self, key: Key) {
        self.keyboard.press(key, true, None, self.now);
    }

    pub fn tap_unread(&mut self, key: Key) {
        self.press_unread(key);
        self.keyboard.release(key, None);
    }

    pub fn press(&mut self, key: Key) -> String {
        self.press_unread(key);
        self.read()
    }

    pub fn release(&mut self, key: Key) -> String {
        self.keyboard.release(key, None);
        self.read()
    }

    pub fn tap(&mut self, key: Key) -> String {
        self.tap_unread(key);
        self.read()
    }

    pub fn notices(&mut self) -> Vec<Notice> {
        iter::from_fn(|| self.keyboard.take_notice()).collect()
    }

    fn read_byte(&mut self) -> Option<u8> {
        self.keyboard.poll(BusStatus::new(BusState::Idle, Duration::MAX), &mut NoKeys, self.now);
        self.take_byte()
    }

    /// The next byte, for a test that polls the keyboard itself.
    pub fn take_byte(&mut self) -> Option<u8> {
        let outgoing = self.keyboard.next_byte()?;
        self.keyboard.sent(self.now);
        Some(outgoing.byte)
    }
}

pub fn hex(bytes: impl IntoIterator<Item = u8>) -> String {
    bytes.into_iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
