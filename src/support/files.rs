//! Replaces a file whole, so that a crash or a power cut leaves either the old one or the new one.

use std::fs::{DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, fchown};
use std::path::Path;

use tempfile::NamedTempFile;

/// `fill` gets a new file with the mode 0600, which then takes the place of `path`.
pub fn replace_with<T>(path: &Path, fill: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
    let draft = NamedTempFile::new_in(folder_of(path))?;
    let filled = fill(draft.as_file())?;
    draft.persist(path)?;
    Ok(filled)
}

/// Returns when the new contents are on the disk. `set_access` can change the owner and the mode.
pub fn write_whole(
    path: &Path,
    contents: &[u8],
    set_access: impl FnOnce(&File) -> io::Result<()>,
) -> io::Result<()> {
    replace_with(path, |mut file| {
        set_access(file)?;
        file.write_all(contents)?;
        file.sync_all()
    })?;
    File::open(folder_of(path))?.sync_all()
}

/// Writes a file that only the owner of its folder can read, and makes the folder if need be. So
/// the service can read what root has written for it.
pub fn write_private(path: &Path, contents: &[u8]) -> io::Result<()> {
    create_private_dir(folder_of(path))?;
    let folder = folder_of(path).metadata()?;
    write_whole(path, contents, |file| match nix::unistd::geteuid().is_root() {
        true => fchown(file, Some(folder.uid()), Some(folder.gid())),
        false => Ok(()),
    })
}

pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}
