//! A device's saved state, kept beside the socket so that the PC does not notice a restart.
//!
//! The file is mapped, so storing takes no system call and survives `kill -9`. It has two slots,
//! and one byte that says which is complete. If the daemon dies while it stores, the older slot
//! stays in force. After the slots comes the kernel's boot id. A file of 0.1.0 lacks that.

use std::io;
use std::io::Write;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::atomic::{Ordering, compiler_fence};

use memmap2::MmapMut;
use ps2kbd_config::files;
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::mouse::Buttons;
use ps2kbd_core::mouse::ps2::SavedMouse;
use sha2::{Digest, Sha256};
use tracing::warn;

use crate::linux::{boot, map_private_file};
use crate::support::files::replace_with;

/// The last character is the version of the format.
const MAGIC: &[u8; 8] = b"ps2kbd\x001";
const HEADER: usize = MAGIC.len() + 32;
const SELECTOR: usize = HEADER;
const SLOTS: usize = SELECTOR + 1;
const MAX_BOOT_ID_BYTES: usize = 256;

/// What a slot holds. Its form must open in every later release.
pub trait StoredState: Sized {
    const BYTES: usize;
    fn write_to(&self, slot: &mut [u8]);
    fn read_from(slot: &[u8]) -> Option<Self>;
}

impl StoredState for SavedState {
    const BYTES: usize = Self::BYTES;

    fn write_to(&self, slot: &mut [u8]) {
        slot.copy_from_slice(&self.to_bytes());
    }

    fn read_from(slot: &[u8]) -> Option<Self> {
        Self::from_bytes(slot)
    }
}

impl StoredState for SavedMouse {
    const BYTES: usize = Self::BYTES;

    fn write_to(&self, slot: &mut [u8]) {
        slot.copy_from_slice(&self.to_bytes());
    }

    fn read_from(slot: &[u8]) -> Option<Self> {
        Self::from_bytes(slot)
    }
}

/// A serial mouse has no other state.
impl StoredState for Buttons {
    const BYTES: usize = 1;

    fn write_to(&self, slot: &mut [u8]) {
        slot[0] = self.bits();
    }

    fn read_from(slot: &[u8]) -> Option<Self> {
        Some(Self::from_bits(slot[0]))
    }
}

pub struct StateFile<S>(MmapMut, PhantomData<S>);

impl<S: StoredState> StateFile<S> {
    const LENGTH: usize = SLOTS + 2 * S::BYTES;

    /// None if the file is missing or damaged, or was written for another `wiring` or in an
    /// earlier boot. The PC has seen the lines go down with the Pi, and expects a new keyboard.
    pub fn load(path: &Path, wiring: &str) -> Option<S> {
        let bytes = files::read(path, Self::LENGTH + MAX_BOOT_ID_BYTES).ok()?;
        let (bytes, written_in) = bytes.split_at_checked(Self::LENGTH)?;
        let is_of_this_boot = match written_in {
            [] => boot::was_written_in_this_boot(path),
            id => id == boot::id(),
        };
        if bytes[..HEADER] != header(wiring) || !is_of_this_boot {
            return None;
        }
        S::read_from(bytes.get(Self::slot(bytes[SELECTOR]))?)
    }

    /// Replaces the file with one that holds `saved_state`.
    pub fn create(path: &Path, wiring: &str, saved_state: Option<&S>) -> io::Result<Self> {
        replace_with(path, |mut file| {
            // The file is written out in full, so that a full disk fails here and not in a store.
            let mut bytes = header(wiring);
            bytes.resize(Self::LENGTH, 0);
            bytes.extend(boot::id());
            file.write_all(&bytes)?;
            let mut mapped = Self(map_private_file(file)?, PhantomData);
            saved_state.into_iter().for_each(|state| mapped.store(state));
            Ok(mapped)
        })
    }

    pub fn create_or_warn(path: &Path, wiring: &str, saved_state: Option<&S>) -> Option<Self> {
        let warn = |error: &io::Error| {
            warn!("cannot write {}, so the PC will notice a restart: {error}", path.display());
        };
        Self::create(path, wiring, saved_state).inspect_err(warn).ok()
    }

    pub fn store(&mut self, saved_state: &S) {
        let spare = u8::from(self.0[SELECTOR] == 0);
        saved_state.write_to(&mut self.0[Self::slot(spare)]);
        compiler_fence(Ordering::SeqCst);
        self.0[SELECTOR] = spare;
    }

    fn slot(number: u8) -> std::ops::Range<usize> {
        let start = SLOTS + usize::from(number) * S::BYTES;
        start..start + S::BYTES
    }
}

fn header(wiring: &str) -> Vec<u8> {
    [&MAGIC[..], &Sha256::digest(wiring)].concat()
}
