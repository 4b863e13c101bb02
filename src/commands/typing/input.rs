//! Where a text or script comes from, and how its characters are typed.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;

use ps2kbd_config::files::read_at_most;
use ps2kbd_input::text::encoding::{Encoding, decode_as};
use ps2kbd_input::text::{AltCodes, JobRequest, MAX_BYTES, TextError};

/// In UTF-16 the longest text needs twice as many bytes, and two more for the byte order mark.
const MAX_FILE_BYTES: usize = 2 * MAX_BYTES + 2;

#[derive(clap::Args)]
pub struct TextOptions {
    /// The layout that the PC uses, such as de or en-gb [default: typing.layout]
    #[arg(long, value_name = "NAME")]
    layout: Option<String>,
    /// The encoding of a file that is neither UTF-8 nor UTF-16, such as windows-1252 or cp850
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Type ASCII for the curly quotes, dashes and special spaces that the layout lacks
    #[arg(long)]
    fold: bool,
    /// Type what the layout lacks as Alt + keypad digits: cp437, cp850 or off [default: typing.alt_codes]
    #[arg(long, value_name = "PAGE")]
    alt_codes: Option<AltCodes>,
}

impl TextOptions {
    /// The path `-` is standard input.
    pub fn read(&self, path: &Path) -> Result<String, TextError> {
        let bytes = read_bytes(path, MAX_FILE_BYTES).map_err(|error| match error.kind() {
            io::ErrorKind::FileTooLarge => {
                TextError::new(format!("the job is longer than the limit of {MAX_BYTES} bytes"))
            }
            _ => TextError::new(format!("cannot read {}: {error}", path.display())),
        })?;
        self.decode(&bytes)
    }

    pub fn decode(&self, bytes: &[u8]) -> Result<String, TextError> {
        decode_as(bytes, self.encoding).map_err(|error| TextError {
            cause: format!(
                "{}; name its encoding, as in --encoding windows-1252, cp850 or utf-16le",
                error.cause
            ),
            ..error
        })
    }

    pub fn apply(&self, request: JobRequest) -> JobRequest {
        JobRequest {
            layout: self.layout.clone(),
            fold: self.fold,
            alt_codes: self.alt_codes,
            ..request
        }
    }
}

/// The path `-` is standard input.
pub fn read_bytes(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    if path != Path::new("-") {
        return read_at_most(File::open(path)?, limit);
    }
    if io::stdin().is_terminal() {
        eprintln!("Enter the text, then press Ctrl+D twice. Each Enter before that is typed too.");
    }
    read_at_most(io::stdin(), limit)
}
