//! Splits a file into rows and cells, and numbers the rows as a spreadsheet does.

use std::str::FromStr;

use csv::{Reader, ReaderBuilder, StringRecord};

use super::cells::is_digits;
use super::error::{RowFault, TableError};

const LINE_ENDS: [char; 2] = ['\r', '\n'];
/// A record starts with this much room, because growing it step by step is slow.
const USUAL_ROW_BYTES: usize = 256;
const USUAL_ROW_CELLS: usize = 32;

/// The character between two cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Separator(u8);

impl Separator {
    pub(super) const USUAL: [Self; 3] = [Self(b','), Self(b';'), Self(b'\t')];
    /// The separator of a file with one column. UTF-8 never has this byte, so it splits nothing.
    pub(super) const NONE: Self = Self(0xFF);

    /// Reads Excel's `sep=` line, and returns the text after it. Excel does not count it as a row.
    pub(super) fn stated_in(text: &str) -> Result<(Option<Self>, &str), TableError> {
        let (line, rest) = text.split_at(text.find(LINE_ENDS).unwrap_or(text.len()));
        let bare = line.trim_start_matches('"');
        if !bare.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("sep=")) {
            return Ok((None, text));
        }
        let mut marks = bare[4..].chars();
        let mark = marks.next().filter(|&mark| marks.all(|it| it == mark || "\" ".contains(it)));
        let separator = mark.and_then(|mark| mark.to_string().parse().ok());
        let separator = separator.ok_or_else(|| TableError::BadSeparator(line.to_owned()))?;
        let rest = rest.strip_prefix("\r\n").or(rest.strip_prefix(LINE_ENDS)).unwrap_or(rest);
        // A `sep=` line that was put before an existing file is followed by that file's byte order
        // mark.
        Ok((Some(separator), rest.trim_start_matches('\u{FEFF}')))
    }
}

impl FromStr for Separator {
    type Err = &'static str;

    fn from_str(word: &str) -> Result<Self, Self::Err> {
        match word.to_ascii_lowercase().as_bytes() {
            b"comma" => Ok(Self(b',')),
            b"semicolon" => Ok(Self(b';')),
            b"tab" | b"\t" | b"\\t" => Ok(Self(b'\t')),
            &[mark] if mark.is_ascii_punctuation() && mark != b'"' => Ok(Self(mark)),
            _ => Err("write comma, semicolon, tab, or one mark such as |"),
        }
    }
}

/// One row of the file.
pub struct Record<'a> {
    /// The row's number. An empty line counts as a row, and a line end in a quoted cell does not.
    pub number: usize,
    pub cells: StringRecord,
    /// The row as the file has it, with its quotes.
    written: &'a str,
}

impl Record<'_> {
    pub fn is_blank(&self) -> bool {
        self.filled().next().is_none()
    }

    /// The cells that have text, without their padding, and each with its column.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(trim).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    /// A cell without the spaces around it. A cell that the row lacks is empty.
    pub fn trimmed(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", trim)
    }

    /// The cell as it is typed. Only a cell in quotes keeps the spaces around its text.
    pub fn value(&self, column: usize) -> Option<&str> {
        let cell = self.cells.get(column)?;
        let is_quoted = || self.quoting().nth(column) == Some(Ok(true));
        Some(Some(trim(cell)).filter(|it| it.len() == cell.len() || !is_quoted()).unwrap_or(cell))
    }

    /// Refuses a stray quote. The `csv` crate reads on over one, and may swallow the rows below it.
    pub fn check_quotes(&self) -> Result<(), RowFault> {
        match self.written.contains('"') {
            true => self.quoting().try_for_each(|quoting| quoting.map(drop)),
            false => Ok(()),
        }
    }

    /// Whether each cell is written in quotes.
    fn quoting(&self) -> impl Iterator<Item = Result<bool, RowFault>> {
        let mut rest = self.written.as_bytes();
        self.cells.iter().enumerate().map(move |(column, cell)| {
            let is_quoted = rest.first() == Some(&b'"');
            let after = match is_quoted {
                true if !cell.contains('"') => {
                    rest[1..].strip_prefix(cell.as_bytes()).and_then(|it| it.strip_prefix(b"\""))
                }
                true => rest.strip_prefix(format!("\"{}\"", cell.replace('"', "\"\"")).as_bytes()),
                false => rest.strip_prefix(cell.as_bytes()),
            };
            rest = after.ok_or(RowFault::BadQuotes(column))?.get(1..).unwrap_or_default();
            Ok(is_quoted)
        })
    }

    pub fn spans_lines(&self) -> bool {
        self.written.trim_end_matches(LINE_ENDS).contains(LINE_ENDS)
    }

    /// Whether a cell's opening quote follows a space. The `csv` crate takes such a quote for text,
    /// which is seldom meant.
    pub fn has_space_before_quote(&self, column: usize) -> bool {
        !self.cells[column].starts_with('"') && self.quoting().nth(column) == Some(Ok(false))
    }

    /// Whether a row of one cell could as well be several. A decimal comma is no separator.
    pub fn could_be_split(&self) -> bool {
        let parts = self.trimmed(0).trim_start_matches(['+', '-']).split_once(',');
        let is_number = parts.is_some_and(|(whole, rest)| is_digits(whole) && is_digits(rest));
        !self.written.starts_with('"') && self.written.contains([',', ';', '\t']) && !is_number
    }
}

/// Does what `str::trim` does, but faster for the many cells that have no padding.
fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => cell.trim(),
    }
}

/// The rows of a text, without its empty lines.
pub struct Records<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    number: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, Separator(separator): Separator) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true);
        let reader = builder.from_reader(text.as_bytes());
        Self { text, reader, number: 0 }
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        let start = self.reader.position().byte() as usize;
        let mut cells = StringRecord::with_capacity(USUAL_ROW_BYTES, USUAL_ROW_CELLS);
        let has_more = self.reader.read_record(&mut cells);
        if !has_more.expect("text in memory can be read, and splits only at ASCII") {
            return None;
        }
        let read = &self.text[start..self.reader.position().byte() as usize];
        let written = read.trim_start_matches(LINE_ENDS);
        // The reader passes over empty lines. It may also have left the LF of a CRLF until now.
        let skipped = start..start + read.len() - written.len();
        let ends_crlf = |at: usize| self.text[..=at].ends_with("\r\n");
        self.number += 1 + skipped.filter(|&at| !ends_crlf(at)).count();
        Some(Record { number: self.number, cells, written })
    }
}
