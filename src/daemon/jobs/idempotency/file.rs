//! The file `idempotency-keys`. After its header, each line is one [`Line`], and new ones are added
//! at its end. It holds no date, because a Pi has no clock of its own and its date can be anything.
//!
//! In format 1, each line was a date and a digest. Such a key counts as new.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::{fmt, io};

use ps2kbd_config::files;

use crate::credentials::secret::{Digest, hex};
use crate::support::files::write_private;

const HEADER: &str = "ps2kbd idempotency keys, format 2";
const HEADER_OF_FORMAT_1: &str = "ps2kbd idempotency keys, format 1";
const DIGEST_DIGITS: usize = 2 * size_of::<Digest>();
/// The file is written afresh before it has 500,000 lines of at most 70 bytes.
const MAX_FILE_BYTES: usize = 64 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Line {
    /// The digest of an account and a key.
    Key(Digest),
    /// What a bad byte has left of a digest, in hex. It is at least half, which still tells its key.
    PartOfKey(String),
    /// This key was taken back.
    Free(Digest),
    /// A daemon has run for one `TICK`. A key's age is the number of these lines below it.
    Tick,
}

#[derive(Default)]
pub struct FileContents {
    pub lines: Vec<Line>,
    /// The line's number, from 1.
    pub first_damaged_line: Option<usize>,
    /// The file is whole and in today's format, so lines can be added to it.
    pub is_clean: bool,
}

pub fn read(path: &Path) -> io::Result<FileContents> {
    let bytes = match files::read(path, MAX_FILE_BYTES) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read?,
    };
    let mut contents = FileContents::default();
    let text = encoding_rs::UTF_8.decode(&bytes).0.to_ascii_lowercase();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if let Some(line) = parse_line(line) {
            contents.lines.push(line);
        } else if !["", HEADER, HEADER_OF_FORMAT_1].contains(&line) {
            contents.first_damaged_line.get_or_insert(number);
            contents.lines.extend(line.split(|it: char| !it.is_ascii_hexdigit()).filter_map(key));
        }
    }
    contents.is_clean =
        text.starts_with(HEADER) && text.ends_with('\n') && contents.first_damaged_line.is_none();
    Ok(contents)
}

fn parse_line(line: &str) -> Option<Line> {
    match line.split_once(' ') {
        None => (line == "tick").then_some(Line::Tick),
        Some(("free", digits)) => parse_digest(digits).map(Line::Free),
        Some((word, digits)) if word == "key" || word.parse::<u64>().is_ok() => {
            key(digits).filter(|_| digits.len() <= DIGEST_DIGITS)
        }
        Some(_) => None,
    }
}

/// The key that ends with these digits, if they are enough to tell it.
fn key(digits: &str) -> Option<Line> {
    let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    let last = digits.get(digits.len().saturating_sub(DIGEST_DIGITS)..)?;
    (is_hex && last.len() >= DIGEST_DIGITS / 2)
        .then(|| parse_digest(last).map_or_else(|| Line::PartOfKey(last.to_owned()), Line::Key))
}

fn parse_digest(digits: &str) -> Option<Digest> {
    let mut digest = Digest::default();
    for (index, byte) in digest.iter_mut().enumerate() {
        *byte = u8::from_str_radix(digits.get(2 * index..2 * index + 2)?, 16).ok()?;
    }
    (digits.len() == DIGEST_DIGITS).then_some(digest)
}

impl fmt::Display for Line {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Key(digest) => writeln!(formatter, "key {}", hex(digest)),
            Self::PartOfKey(digits) => writeln!(formatter, "key {digits}"),
            Self::Free(digest) => writeln!(formatter, "free {}", hex(digest)),
            Self::Tick => writeln!(formatter, "tick"),
        }
    }
}

pub fn append(path: &Path, line: &Line) -> io::Result<()> {
    let mut file = File::options().append(true).open(path)?;
    file.write_all(line.to_string().as_bytes())?;
    file.sync_data()
}

pub fn replace(path: &Path, lines: &[Line]) -> io::Result<()> {
    let lines: String = lines.iter().map(Line::to_string).collect();
    write_private(path, format!("{HEADER}\n{lines}").as_bytes())
}
