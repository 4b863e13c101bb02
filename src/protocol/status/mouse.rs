//! The mouse in the status.

use ps2kbd_config::mouse::MouseProtocol;
use ps2kbd_core::mouse::{Button, Buttons, MouseCounters, MouseSnapshot, MouseState};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Latency;
use crate::protocol::schema::{mouse_counters, word};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct MouseStatus {
    #[schema(schema_with = word::<MouseProtocol>)]
    pub protocol: MouseProtocol,
    #[schema(schema_with = word::<MouseState>)]
    pub state: MouseState,
    /// The buttons that the PC can be sent at present.
    #[schema(value_type = Vec<String>)]
    pub buttons: Vec<Button>,
    pub wheel: bool,
    /// Only for PS/2, like the next two: 0 is a plain mouse, 3 has a wheel, and 4 has five buttons.
    pub id: Option<u8>,
    /// Packets a second, at most.
    pub rate: Option<u8>,
    /// The resolution, from 0 to 3. Each step below 3 halves the motion.
    pub resolution: Option<u8>,
    /// The buttons that are down. Only with the trace right.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<String>>, nullable = false)]
    pub held: Option<Vec<Button>>,
    #[schema(schema_with = mouse_counters)]
    pub counters: MouseCounters,
    /// Only PS/2 packets are timed.
    pub latency: Latency,
}

impl MouseStatus {
    pub fn new(protocol: MouseProtocol, snapshot: MouseSnapshot, latency: Latency) -> Self {
        let [id, rate, resolution] = snapshot.ps2_settings.map_or([None; 3], |it| it.map(Some));
        Self {
            protocol,
            state: snapshot.state,
            buttons: snapshot.usable_buttons.iter().collect(),
            wheel: snapshot.has_wheel,
            id,
            rate,
            resolution,
            held: Some(snapshot.held.iter().collect()),
            counters: snapshot.counters,
            latency,
        }
    }
}

pub fn explain_mouse_state(state: MouseState) -> &'static str {
    match state {
        MouseState::Offline => "the daemon does not have its lines or its serial port",
        MouseState::Off => "the PC has no power",
        MouseState::Starting => "it has not finished its self test",
        MouseState::Ready => "the PC reads it",
        MouseState::Disabled => "no driver on the PC has turned it on",
        MouseState::Inhibiting => "the PC holds its clock low, or is off",
        MouseState::DataStuck => "its DATA is stuck low",
        MouseState::Paused => "it is silent for 2.2 s after a stall",
        MouseState::Stopped => "it is silent after a stall, until the PC resets it",
    }
}

/// The pointer of the simulated PC.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct PointerStatus {
    /// Rightwards and downwards from where it started.
    pub x: i64,
    pub y: i64,
    /// Notches away from the user.
    pub wheel: i64,
    #[schema(value_type = Vec<String>)]
    pub held: Vec<Button>,
    /// The latest 1,000 presses: the button, and the pointer's x and y then.
    #[schema(value_type = Vec<(String, i64, i64)>)]
    pub clicks: Vec<(Button, i64, i64)>,
}

impl std::fmt::Display for PointerStatus {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { x, y, wheel, held, clicks } = self;
        let (held, clicks) = (Buttons::from_iter(held.iter().copied()), clicks.len());
        write!(formatter, "x {x}, y {y}, wheel {wheel}, clicks {clicks}, buttons {held}")
    }
}
