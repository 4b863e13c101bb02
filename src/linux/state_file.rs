//! The keyboard's memory, kept under `/run` so that a restart goes unnoticed by the PC.
//!
//! The file is mapped, so storing takes no system call and survives `kill -9`. It has two slots,
//! and one byte that says which is whole: a death in mid-store leaves the older one in force.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::atomic::{Ordering, compiler_fence};

use memmap2::MmapMut;
use ps2kbd_core::keyboard::SavedState;
use sha2::{Digest, Sha256};

/// The last character is the version of the format.
const MAGIC: &[u8; 8] = b"ps2kbd\x001";
const HEADER: usize = MAGIC.len() + 32;
const SELECTOR: usize = HEADER;
const SLOTS: usize = SELECTOR + 1;
const LENGTH: usize = SLOTS + 2 * SavedState::BYTES;

pub struct StateFile(MmapMut);

impl StateFile {
    /// The memory in the file, unless it is missing, damaged or from another `wiring`.
    pub fn load(path: &Path, wiring: &str) -> Option<SavedState> {
        let mut bytes = [0; LENGTH];
        File::open(path).ok()?.read_exact(&mut bytes).ok()?;
        if bytes[..HEADER] != header(wiring) {
            return None;
        }
        SavedState::from_bytes(bytes.get(slot(bytes[SELECTOR]))?)
    }

    /// Replaces the file with one that holds `memory`.
    pub fn create(path: &Path, wiring: &str, memory: Option<&SavedState>) -> io::Result<Self> {
        let fresh = path.with_added_extension("new");
        let _ = fs::remove_file(&fresh);
        let mut file =
            File::options().read(true).write(true).create_new(true).mode(0o600).open(&fresh)?;
        // Written out in full, so that a full file system fails here and not in a store.
        let mut bytes = header(wiring);
        bytes.resize(LENGTH, 0);
        file.write_all(&bytes)?;
        let mut state = Self(super::sys::map_private_file(&file)?);
        if let Some(memory) = memory {
            state.store(memory);
        }
        fs::rename(&fresh, path)?;
        Ok(state)
    }

    pub fn store(&mut self, memory: &SavedState) {
        let spare = u8::from(self.0[SELECTOR] == 0);
        self.0[slot(spare)].copy_from_slice(&memory.to_bytes());
        compiler_fence(Ordering::SeqCst);
        self.0[SELECTOR] = spare;
    }
}

fn header(wiring: &str) -> Vec<u8> {
    [&MAGIC[..], &Sha256::digest(wiring)].concat()
}

fn slot(number: u8) -> std::ops::Range<usize> {
    let start = SLOTS + usize::from(number) * SavedState::BYTES;
    start..start + SavedState::BYTES
}
