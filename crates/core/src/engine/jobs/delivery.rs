//! Counts what the host has had of a job. A press counts only once the host cannot ask for it again.

use crate::key::{Key, KeySet, Leds};
use crate::keyboard::Keyboard;

/// Why a key is pressed.
#[derive(Clone, Copy, Debug)]
pub enum KeyRole {
    Modifier,
    /// A lock that the job switches to type its text, and switches back at its end.
    Lock,
    /// A lock that the job switches back within the step.
    BriefLock,
    /// The key that the step is about. The fields are those of `JobStep` and `Stroke`.
    Main {
        reached: u32,
        partial: bool,
    },
}

/// A press that the keyboard has been given, and that the host may not have yet.
#[derive(Clone, Copy, Debug)]
pub struct PendingPress {
    pub key: Key,
    pub role: KeyRole,
    /// The keyboard's count of sent presses when it was given this one.
    presses_before: u64,
}

impl PendingPress {
    pub fn new(key: Key, role: KeyRole, keyboard: &Keyboard) -> Self {
        Self { key, role, presses_before: keyboard.presses_sent() }
    }

    pub fn is_sent(self, keyboard: &Keyboard) -> bool {
        keyboard.presses_sent() > self.presses_before
    }

    pub fn is_confirmed(self, keyboard: &Keyboard) -> bool {
        self.is_sent(keyboard) && keyboard.presses_are_confirmed()
    }
}

/// The locks as the current character was planned for them. `None` is a lock that does not matter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NeededLocks {
    pub caps: Option<bool>,
    pub num: Option<bool>,
}

#[derive(Default)]
pub struct Delivered {
    pub characters: u32,
    /// The host has had a part of the next character, such as a dead key.
    pub mid_character: bool,
    /// The host has had a press of any key, even of a modifier or a lock.
    pub has_press: bool,
    /// How many presses of a step's main key the host has had.
    pub main_presses: u32,
    pub switched_locks: KeySet,
    briefly_switched_locks: KeySet,
    pub needed_locks: NeededLocks,
}

impl Delivered {
    pub fn count_press(&mut self, press: PendingPress) {
        self.has_press = true;
        match press.role {
            KeyRole::Modifier => {}
            KeyRole::Lock => drop(self.switched_locks.insert(press.key)),
            KeyRole::BriefLock => {
                if !self.briefly_switched_locks.remove(press.key) {
                    self.briefly_switched_locks.insert(press.key);
                }
            }
            KeyRole::Main { reached, partial } => {
                // A script that presses a lock key itself takes charge of that lock.
                self.switched_locks.remove(press.key);
                self.main_presses += 1;
                self.count_sent(reached);
                self.mid_character |= partial;
            }
        }
    }

    pub fn count_sent(&mut self, characters: u32) {
        if characters > self.characters {
            (self.characters, self.mid_character) = (characters, false);
            self.needed_locks = NeededLocks::default();
        }
    }

    /// The locks to switch back at the job's end.
    pub fn locks_to_restore(&self) -> impl Iterator<Item = Key> {
        [Key::CapsLock, Key::NumLock].into_iter().filter(|&key| {
            self.switched_locks.contains(key) != self.briefly_switched_locks.contains(key)
        })
    }

    /// Follows the host's `ED`, and returns false if the current character was planned for other
    /// locks. A lock that the host has set against the job is no longer the job's to switch back.
    pub fn host_set_leds(&mut self, leds: Leds) -> bool {
        if self.briefly_switched_locks.is_empty() {
            for (key, is_undone) in [(Key::CapsLock, leds.caps), (Key::NumLock, !leds.num)] {
                if is_undone {
                    self.switched_locks.remove(key);
                }
            }
        }
        let NeededLocks { caps, num } = self.needed_locks;
        caps.is_none_or(|caps| caps == leds.caps) && num.is_none_or(|num| num == leds.num)
    }

    /// Forgets the switched locks. Half a character stays, because the host may not have restarted.
    pub fn host_was_reset(&mut self) {
        (self.switched_locks, self.briefly_switched_locks) = Default::default();
    }
}
