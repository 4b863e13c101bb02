//! A mouse's state at one moment, small enough to copy across threads.

use strum::{Display, IntoStaticStr, VariantArray};

use super::{Buttons, MouseCounters};
use crate::words::impl_word;

#[derive(Default, Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum MouseState {
    /// The daemon does not have the mouse's lines or its serial port.
    #[default]
    Offline,
    /// The power sense line says that the PC is off.
    Off,
    /// Waiting for the self test, or in it.
    Starting,
    Ready,
    /// No driver has turned the mouse on.
    Disabled,
    /// The host has held the bus for 100 ms or more. A PC that is off looks like this too.
    Inhibiting,
    DataStuck,
    /// Silent for a moment after a stall, so that the driver's timer can run out.
    Paused,
    /// Silent after a stall until the PC resets the mouse.
    Stopped,
}

impl_word!(MouseState);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MouseSnapshot {
    pub state: MouseState,
    /// The buttons that packets can carry at present.
    pub usable_buttons: Buttons,
    pub has_wheel: bool,
    /// What the driver of a PS/2 mouse has set: the ID, the packets a second and the resolution.
    pub ps2_settings: Option<[u8; 3]>,
    /// The buttons that are held. Keep them as secret as any keystroke.
    pub held: Buttons,
    pub counters: MouseCounters,
}
