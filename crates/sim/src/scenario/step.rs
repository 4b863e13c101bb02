//! The steps of a scenario, after parsing.

use std::ops::RangeInclusive;

use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, KeySet, Leds};
use ps2kbd_core::mouse::{Button, Buttons, Motion};
use ps2kbd_core::time::Duration;
use ps2kbd_core::wire::PortName;
use ps2kbd_input::matrix::Crossing;
use ps2kbd_input::text::JobRequest;

use crate::faults::{Fault, FramePosition};
use crate::mouse::MouseDriver;
use crate::pc::Firmware;
use crate::port::HostAction;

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
    Wire(PortName, WireStep),
    Mouse(MouseStep),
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
    ExpectLeds(Leds),
    ExpectHeld(KeySet),
    ExpectText(String),
    /// The last job must end in one of these states.
    ExpectJob(Vec<JobState>),
    Repeat(u32, Box<ScenarioStep>),
}

/// A step that either port can have.
#[derive(Clone, Debug)]
pub enum WireStep {
    Host(HostAction),
    /// The PC acts after this time, and the scenario goes on at once.
    After(Duration, HostAction),
    Inject(FramePosition, Fault),
    ExpectBytes(Vec<u8>),
    ExpectCounter(&'static str, RangeInclusive<u64>),
    Quiet(Duration),
    Skip,
}

#[derive(Clone, Debug)]
pub enum MouseStep {
    Ready,
    Boot(MouseDriver),
    Move(Motion),
    Button { button: Button, is_down: bool },
    ExpectPointer(i64, i64),
    ExpectWheel(i64),
    ExpectClicks(Vec<Button>),
    ExpectButtons(Buttons),
}
