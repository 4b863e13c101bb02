//! The steps of a scenario, after parsing.

use std::ops::RangeInclusive;

use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, KeySet, Leds};
use ps2kbd_core::time::Duration;
use ps2kbd_input::matrix::Crossing;
use ps2kbd_input::text::JobRequest;

use crate::faults::{Fault, FramePosition};
use crate::pc::{Firmware, HostAction};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyGesture {
    Press,
    Release,
    /// Press and release, with a pause after each.
    Tap,
    /// Press and release at the same instant.
    Burst,
}

#[derive(Clone, Debug)]
pub enum ScenarioStep {
    PcLayout(String),
    PcReboots,
    Ready,
    Boot(Firmware),
    Host(HostAction),
    /// The PC acts after this time, and the scenario goes on at once.
    After(Duration, HostAction),
    Keys {
        gesture: KeyGesture,
        keys: Vec<Key>,
        source: String,
    },
    Switch {
        at: Crossing,
        closed: bool,
    },
    Job(Box<JobRequest>),
    Wait(Duration),
    Cut {
        frame: u32,
        edge: u32,
        time: Duration,
    },
    Stall(FramePosition, Fault),
    Garble(u32),
    ExpectBytes(Vec<u8>),
    ExpectLeds(Leds),
    ExpectHeld(KeySet),
    ExpectText(String),
    /// Any one of these.
    ExpectJob(Vec<JobState>),
    ExpectCounter(&'static str, RangeInclusive<u64>),
    Quiet(Duration),
    Skip,
    Repeat(u32, Box<ScenarioStep>),
}
