//! Reads the user's files with a size limit, and without blocking for ever.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use ps2kbd_input::text::{TextError, encoding};

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("{}: the path must begin with /", .0.display())]
    Relative(PathBuf),
    #[error("{}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", .path.display())]
    NotText { path: PathBuf, cause: TextError },
}

/// Reads to the end, but gives up as soon as there are more than `limit` bytes.
pub fn read_at_most(reader: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let message = format!("it is longer than the limit of {limit} bytes");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

/// Like `std::fs::read`, but it does not block on a pipe or a terminal.
pub fn read(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if file.metadata()?.file_type().is_fifo() {
        return Err(io::Error::other("it is a pipe, not an ordinary file"));
    }
    read_at_most(file, limit)
}

/// Reads a text file that the configuration names.
pub(crate) fn read_text(path: &Path, limit: usize) -> Result<String, FileError> {
    let path = path.to_owned();
    // The daemon and `ps2kbd check` run in different directories, so they would read different
    // files.
    if path.is_relative() {
        return Err(FileError::Relative(path));
    }
    match read(&path, limit) {
        Err(cause) => Err(FileError::Unreadable { path, cause }),
        Ok(bytes) => encoding::decode(&bytes).map_err(|cause| FileError::NotText { path, cause }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_file_is_refused_at_the_limit() {
        let error = read_at_most(io::repeat(b'x'), 10).unwrap_err();
        assert!(error.to_string().contains("limit of 10"));
        assert_eq!(read_at_most(&[0; 10][..], 10).unwrap().len(), 10);
    }
}
