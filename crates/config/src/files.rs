//! Reads the user's files with a size limit, and without blocking for ever.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use ps2kbd_input::text::encoding::decode;

/// Reads to the end, but gives up as soon as there are more than `limit` bytes.
pub fn read_at_most(reader: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        let message = format!("it is longer than the limit of {limit} bytes");
        return Err(io::Error::new(ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

/// Reads a file of at most `limit` bytes. Unlike `std::fs::read`, it does not block on a pipe or a
/// terminal.
pub fn read(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if file.metadata()?.file_type().is_fifo() {
        return Err(io::Error::other("it is a pipe, not an ordinary file"));
    }
    read_at_most(file, limit)
}

/// Reads a small text file, such as a PEM file or a password, in UTF-8 or in UTF-16 with a byte
/// order mark. The mark is dropped. The error neither names the file nor quotes it.
pub fn read_text(path: &Path, limit: usize) -> io::Result<String> {
    decode(&read(path, limit)?).map_err(|cause| io::Error::new(ErrorKind::InvalidData, cause))
}

/// Reads a text file that the configuration names. The error begins with the path.
pub(crate) fn read_named_text(path: &Path, limit: usize) -> io::Result<String> {
    // The daemon and `ps2kbd check` run in different directories, so a relative path would give
    // them different files.
    let text = match path.is_relative() {
        true => Err(io::Error::other("the path must begin with /")),
        false => read_text(path, limit),
    };
    text.map_err(|cause| io::Error::new(cause.kind(), format!("{}: {cause}", path.display())))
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
