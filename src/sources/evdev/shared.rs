//! What the keyboards share: their settings, and whether they type on the PC or on the Pi.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use ps2kbd_config::evdev::{EvdevSettings, ScannerSettings};
use ps2kbd_core::key::{Key, KeySet};
use tokio::sync::watch;
use tracing::info;

use super::status::InputStatus;
use crate::daemon::{Event, Reader, Services, TapFault, completes};

pub struct SharedInput {
    pub services: Services,
    pub settings: EvdevSettings,
    pub at_console: watch::Sender<bool>,
    /// The physical keys that are down on each device. One keyboard may be several devices.
    pub down: RefCell<BTreeMap<PathBuf, KeySet>>,
    readers: Vec<Arc<Reader>>,
}

impl SharedInput {
    pub fn new(services: Services, settings: EvdevSettings, readers: Vec<Arc<Reader>>) -> Self {
        // Without a chord, nothing could bring the keyboards back from the console.
        let at_console = services.sections.update(|status: &mut InputStatus| {
            status.at_console &= settings.console_chord.is_some();
            status.at_console
        });
        let at_console = watch::Sender::new(at_console);
        Self { services, settings, at_console, down: RefCell::default(), readers }
    }

    pub fn reader(&self, scanner: &ScannerSettings) -> &Reader {
        let reader = self.readers.iter().find(|reader| reader.settings.name == scanner.reader.name);
        reader.expect("each scanner of the settings has a reader")
    }

    pub fn is_console_chord(&self, pressed: Key) -> bool {
        let held = self.down.borrow().values().flat_map(|keys| keys.iter()).collect();
        self.settings.console_chord.as_ref().is_some_and(|chord| completes(chord, held, pressed))
    }

    pub fn toggle_console(&self) {
        let at_console = !*self.at_console.borrow();
        self.at_console.send_replace(at_console);
        self.services.router.spoil_tap(TapFault::ConsoleChord);
        self.services.sections.update(|status: &mut InputStatus| status.at_console = at_console);
        let (state, target) =
            if at_console { ("on", "this machine's console") } else { ("off", "the PC") };
        info!(event = %Event::Console, state, "the keyboards now type on {target}");
    }

    pub fn count_overrun(&self) {
        self.services.sections.update(|status: &mut InputStatus| status.input_overruns += 1);
    }
}
