//! The macros in force: those of the configuration, and the recorded ones.

pub mod part;
pub mod recorder;
pub mod store;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex};

use ps2kbd_core::words::quoted;
use ps2kbd_input::text::{Macro, Macros};

use crate::protocol::{ErrorKind, MacroInfo, RequestResult};
use crate::support::sync::lock;

#[derive(Clone, Default)]
pub struct MacroLibrary(Arc<Mutex<Arc<Macros>>>);

impl MacroLibrary {
    pub fn all(&self) -> Arc<Macros> {
        lock(&self.0).clone()
    }

    pub fn list(&self) -> Vec<MacroInfo> {
        self.all().0.iter().map(|it| MacroInfo::from(&**it)).collect()
    }

    /// The refusal names no other macro, since the caller may be limited to a few.
    pub fn find(&self, name: &str) -> RequestResult<Arc<Macro>> {
        let found = self.all().find(name).cloned();
        found.ok_or_else(|| {
            ErrorKind::NotFound.because(format!("no macro is named {}", quoted(name)))
        })
    }

    pub fn update(&self, edit: impl FnOnce(&mut Macros)) {
        edit(Arc::make_mut(&mut lock(&self.0)));
    }
}
