//! Random secrets, their digests, and the private files that hold them.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

use sha2::{Digest as _, Sha256};

pub type Digest = [u8; 32];

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the kernel supplies random bytes");
    bytes
}

/// 256 random bits as 64 hex digits.
pub fn random_hex() -> String {
    hex(&random_bytes::<32>())
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Secrets are stored and compared as digests, so a comparison's timing reveals nothing about them.
pub fn digest(secret: impl AsRef<[u8]>) -> Digest {
    Sha256::digest(secret).into()
}

pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Replaces a file atomically. Only the owner of its directory can read the new file, so the
/// service can read a file that root has written.
pub fn write_private(path: &Path, contents: &[u8]) -> io::Result<()> {
    let directory = File::open(path.parent().unwrap_or(Path::new(".")))?;
    let temporary = path.with_extension(hex(&random_bytes::<4>()));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&temporary)?;
    let mut write_and_rename = || {
        if nix::unistd::geteuid().is_root() {
            let owner = directory.metadata()?;
            fchown(&file, Some(owner.uid()), Some(owner.gid()))?;
        }
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&temporary, path)?;
        directory.sync_all()
    };
    write_and_rename().inspect_err(|_| drop(fs::remove_file(&temporary)))
}
