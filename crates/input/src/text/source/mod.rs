//! A job's text as it is typed, and the way back to a place in what the user wrote.
//!
//! The two differ for a script from a Packer template. Its array counts as its strings, joined, and a
//! variable counts as its value. Offsets, as in a receipt, count the characters of that.

mod array;
mod placeholders;
mod slips;
mod variables;

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;

use super::MAX_BYTES;
use super::encoding::normalise;
use super::error::{Place, Remedy, TextError};
use super::request::JobRequest;

pub struct Source<'a> {
    written: Cow<'a, str>,
    /// `None` if what is written is typed as it stands.
    expanded: Option<Expansion>,
    kind: SourceKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SourceKind {
    Job,
    /// The script of a reader or a button. It has placeholders, and no options.
    Template,
    /// The same for a macro. No error quotes it.
    SecretTemplate,
}

/// A run of `Source::text` that is text, whatever it holds.
pub(super) struct Insert<'a> {
    pub bytes: Range<usize>,
    /// The name of the placeholder that it fills.
    pub placeholder: Option<&'a str>,
    pub written_before: &'a str,
}

#[derive(Default)]
struct Expansion {
    text: String,
    /// In the order of the text, with no gaps.
    pieces: Vec<Piece>,
    /// The name of each `Placeholder` piece, in order.
    placeholders: Vec<String>,
}

/// A run of the expanded text. It ends where the next begins. Offsets are in bytes.
#[derive(Clone, Copy)]
struct Piece {
    start: u32,
    written_at: u32,
    kind: PieceKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum PieceKind {
    /// The same bytes as were written.
    Copied,
    /// The character that an escape stands for.
    Escape,
    /// A variable's value, which is text whatever it holds.
    Value,
    /// The same for a placeholder.
    Placeholder,
}

/// What cannot be read, and at which byte of what was written.
struct Misread {
    at: usize,
    cause: String,
    remedy: Option<Remedy>,
}

impl Misread {
    fn new(at: usize, cause: impl ToString) -> Self {
        let remedy = Some(Remedy::new("literal", "types the script as it stands"));
        Self { at, cause: cause.to_string(), remedy }
    }
}

impl<'a> Source<'a> {
    /// `None` for a job of chords.
    pub fn of(request: &'a JobRequest) -> Result<Option<Self>, TextError> {
        match (&request.text, &request.script) {
            (None, Some(script)) if !request.literal => Self::expand(script, request).map(Some),
            (text, script) => {
                Ok(text.as_ref().or(script.as_ref()).map(|it| Self::as_it_stands(it)))
            }
        }
    }

    pub(super) fn as_it_stands(text: &'a str) -> Self {
        Self { written: normalise(text), expanded: None, kind: SourceKind::Job }
    }

    pub(super) fn expand(script: &'a str, request: &JobRequest) -> Result<Self, TextError> {
        let written = normalise(script);
        let expand = || {
            let joined = array::read(&written)?;
            variables::fill_in(&written, joined, &request.vars)
        };
        let expanded = expand().map_err(|Misread { at, cause, remedy }| {
            TextError::after(&written[..at], cause).with_remedy(remedy)
        })?;
        Ok(Self { written, expanded, kind: SourceKind::Job })
    }

    /// A script with its placeholders filled in. `value_of` gives the value for a name.
    pub(super) fn fill<'v>(
        script: &'a str,
        kind: SourceKind,
        value_of: impl Fn(&str) -> &'v str,
    ) -> Result<Self, TextError> {
        let written = normalise(script);
        let fill = || placeholders::fill_in(&written, array::read(&written)?, &value_of);
        let expanded = fill().map_err(|it| TextError::after(&written[..it.at], it.cause))?;
        Ok(Self { written, expanded: Some(expanded), kind })
    }

    /// The names of its placeholders, in order and with repeats.
    pub(super) fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.expanded.iter().flat_map(|it| &it.placeholders).map(String::as_str)
    }

    /// An error at this byte of `text`. `discreet_cause` quotes nothing of it.
    pub(super) fn error_at(
        &self,
        byte: usize,
        cause: impl Display,
        discreet_cause: &str,
        remedy: Option<Remedy>,
    ) -> TextError {
        let before = self.written_before(byte);
        let lt = remedy.as_ref().filter(|it| it.option == "literal");
        let hint = lt.map_or("", |_| "; for a < that is text, write <lt>");
        match self.kind {
            SourceKind::Job => TextError::after(before, cause).with_remedy(remedy),
            SourceKind::Template => TextError::after(before, format!("{cause}{hint}")),
            SourceKind::SecretTemplate => {
                TextError::after(before, format!("{discreet_cause}{hint}"))
            }
        }
    }

    pub(super) fn text(&self) -> &str {
        self.expanded.as_ref().map_or(&self.written, |expanded| &expanded.text)
    }

    /// In the order of the text.
    pub(super) fn inserts(&self) -> impl Iterator<Item = Insert<'_>> {
        let (runs, mut names) =
            (self.expanded.iter().flat_map(Expansion::runs), self.placeholders());
        runs.filter_map(move |(piece, bytes)| {
            let placeholder = match piece.kind {
                PieceKind::Copied | PieceKind::Escape => return None,
                PieceKind::Value => None,
                PieceKind::Placeholder => names.next(),
            };
            let written_before = &self.written[..piece.written_at as usize];
            Some(Insert { bytes, placeholder, written_before })
        })
    }

    /// What was written before this byte of `text`.
    pub(super) fn written_before(&self, byte: usize) -> &str {
        &self.written[..self.expanded.as_ref().map_or(byte, |it| it.written_at(byte))]
    }

    /// Where the character at this offset of a receipt was written.
    pub fn place_of(&self, offset: u32) -> Place {
        let byte = self.text().char_indices().nth(offset as usize).map(|(byte, _)| byte);
        Place::after(byte.map_or(&self.written, |byte| self.written_before(byte)))
    }

    /// The offset of the first character that was written in this line, or after it.
    pub fn offset_of_line(&self, line: u32) -> Result<u32, TextError> {
        let ends = self.written.match_indices('\n').map(|(end, _)| end + 1);
        let mut starts = [0].into_iter().chain(ends).filter(|&start| start < self.written.len());
        let Some(start) = line.checked_sub(1).and_then(|index| starts.nth(index as usize)) else {
            let lines = self.written.lines().count();
            return Err(TextError::new(format!("there is no line {line}; the text has {lines}")));
        };
        let is_before = |&(byte, _): &(usize, char)| self.written_before(byte).len() < start;
        Ok(self.text().char_indices().take_while(is_before).count() as u32)
    }

    pub(super) fn is_array(&self) -> bool {
        array::read(&self.written).is_ok_and(|joined| joined.is_some())
    }

    pub fn is_empty(&self) -> bool {
        self.text().is_empty()
    }
}

impl Expansion {
    fn of(written: &str) -> Result<Self, Misread> {
        let mut expansion = Self::default();
        expansion.push(written, 0, PieceKind::Copied).map(|()| expansion)
    }

    /// Adds these bytes of `from`, with their places.
    fn copy(&mut self, from: &Self, bytes: Range<usize>) -> Result<(), Misread> {
        let first = from.pieces.partition_point(|piece| piece.start as usize <= bytes.start);
        let mut start = bytes.start;
        for index in first.saturating_sub(1)..from.pieces.len() {
            let piece = from.pieces[index];
            let end =
                from.pieces.get(index + 1).map_or(bytes.end, |it| bytes.end.min(it.start as usize));
            self.push(&from.text[start..end], piece.written_at(start), piece.kind)?;
            if end == bytes.end {
                break;
            }
            start = end;
        }
        Ok(())
    }

    fn push(&mut self, text: &str, written_at: usize, kind: PieceKind) -> Result<(), Misread> {
        if self.text.len() + text.len() > MAX_BYTES {
            let cause = format!("with its variables, the script is longer than {MAX_BYTES} bytes");
            return Err(Misread { at: written_at, cause, remedy: None });
        }
        // An empty value stays, so that the text on both sides of it cannot join into a token.
        if !text.is_empty() || matches!(kind, PieceKind::Value | PieceKind::Placeholder) {
            self.pieces.push(Piece {
                start: self.text.len() as u32,
                written_at: written_at as u32,
                kind,
            });
            self.text.push_str(text);
        }
        Ok(())
    }

    fn runs(&self) -> impl Iterator<Item = (Piece, Range<usize>)> {
        let ends = self.pieces.iter().skip(1).map(|it| it.start as usize).chain([self.text.len()]);
        self.pieces.iter().zip(ends).map(|(&piece, end)| (piece, piece.start as usize..end))
    }

    fn written_at(&self, byte: usize) -> usize {
        let after = self.pieces.partition_point(|piece| piece.start as usize <= byte);
        after.checked_sub(1).map_or(0, |index| self.pieces[index].written_at(byte))
    }
}

impl Piece {
    /// `byte` is in this piece.
    fn written_at(self, byte: usize) -> usize {
        let inside = if self.kind == PieceKind::Copied { byte - self.start as usize } else { 0 };
        self.written_at as usize + inside
    }
}
