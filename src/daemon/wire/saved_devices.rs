//! Carries the keyboard's and the mouse's state from one engine to the next, and from one process to
//! the next.

use std::path::PathBuf;

use ps2kbd_config::Config;
use tracing::info;

use super::link::EngineLink;
use super::state_file::{StateFile, StoredState};

/// Where the state is kept, and the cables that it is true of. A file holds a digest of its cable's
/// name, so the form of that name must not change.
#[derive(Clone, PartialEq, Eq)]
pub struct StatePlace {
    /// None in a simulation, whose PC starts afresh with the daemon.
    socket: Option<PathBuf>,
    keyboard_cable: String,
    mouse_cable: Option<String>,
}

impl StatePlace {
    pub fn new(config: &Config, simulate: bool) -> Self {
        let Config { mode, gpio, .. } = config;
        let chip = gpio.chip.to_lowercase();
        let mouse_cable = config.mouse_lines().map(|it| format!("{chip} {} {}", it.clock, it.data));
        if simulate {
            // The simulated PC is replaced when it gains or loses its mouse.
            let name = format!("{mode} {}", mouse_cable.is_some());
            return Self { socket: None, mouse_cable: Some(name.clone()), keyboard_cable: name };
        }
        let keyboard_cable = format!("{mode} {chip} {} {}", gpio.clock, gpio.data);
        Self { socket: Some(config.control.socket.clone()), keyboard_cable, mouse_cable }
    }

    pub fn has_same_files_as(&self, other: &Self) -> bool {
        self.socket == other.socket
    }

    fn path(&self, extension: &str) -> Option<PathBuf> {
        self.socket.as_ref().map(|socket| socket.with_added_extension(extension))
    }

    pub fn remove_files(&self) {
        for path in ["state", "mouse"].into_iter().filter_map(|extension| self.path(extension)) {
            let _ = std::fs::remove_file(path);
        }
    }

    /// Gives the link what the PC on these cables believes, and files to keep that in. `earlier` is
    /// the place of this process's last engine.
    pub fn restore(&self, link: &mut EngineLink, earlier: Option<&Self>) {
        let same_cable = earlier.map(|earlier| earlier.keyboard_cable == self.keyboard_cable);
        let saved = &mut link.saved.keyboard;
        link.state_file = restore(saved, self.path("state"), &self.keyboard_cable, same_cable);
        if saved.is_some() {
            info!("the keyboard goes on from where it was");
        }
        let (saved, path) = (&mut link.saved.mouse, self.path("mouse"));
        link.mouse_file = match &self.mouse_cable {
            Some(cable) => {
                restore(saved, path, cable, earlier.map(|it| it.mouse_cable == self.mouse_cable))
            }
            None => {
                // A mouse that has been unplugged powers on when it comes back.
                *saved = None;
                let _ = path.map(std::fs::remove_file);
                None
            }
        };
    }
}

fn restore<S: StoredState>(
    saved: &mut Option<S>,
    path: Option<PathBuf>,
    cable: &str,
    same_cable: Option<bool>,
) -> Option<StateFile<S>> {
    match same_cable {
        None => *saved = path.as_ref().and_then(|path| StateFile::load(path, cable)),
        Some(false) => *saved = None,
        Some(true) => {}
    }
    StateFile::create_or_warn(&path?, cable, saved.as_ref())
}
