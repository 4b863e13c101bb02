//! The steps of a scenario, after parsing.

use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, KeySet, Leds};
use ps2kbd_core::time::Duration;
use ps2kbd_input::matrix::Crossing;
use ps2kbd_input::text::JobRequest;

use crate::faults::{Fault, FramePosition};
use crate::pc::{Firmware, HostByte};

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
    Send(Vec<HostByte>),
    Keys { gesture: KeyGesture, keys: Vec<Key>, source: String },
    Switch { at: Crossing, closed: bool },
    Job(Box<JobRequest>),
    Wait(Duration),
    Inhibit(bool),
    HoldData(bool),
    Cut { frame: u32, edge: u32, time: Duration },
    Stall(FramePosition, Fault),
    Garble(u32),
    ExpectBytes(Vec<u8>),
    ExpectLeds(Leds),
    ExpectHeld(KeySet),
    ExpectText(String),
    ExpectJob(JobState),
    Quiet(Duration),
    Skip,
    Repeat(u32, Box<ScenarioStep>),
}
