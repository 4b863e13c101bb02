//! A job's text as it is typed, and the way back to a place in what the user wrote.
//!
//! The two differ for a script from a Packer template. Its array counts as its strings, joined, and a
//! variable counts as its value. Offsets, as in a receipt, count the characters of the typed text.

mod array;
mod expansion;
mod lint;
mod values;

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Range;

use expansion::{Expansion, PieceKind, SyntaxError};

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
pub(super) struct FilledValue<'a> {
    pub bytes: Range<usize>,
    /// The name of the placeholder that it fills.
    pub placeholder: Option<&'a str>,
    pub written_before: &'a str,
}

impl<'a> Source<'a> {
    /// `None` for a job of chords.
    pub fn of(request: &'a JobRequest) -> Result<Option<Self>, TextError> {
        match (&request.text, &request.script) {
            (None, Some(script)) if !request.literal => {
                Self::with_variables(script, request).map(Some)
            }
            (text, script) => Ok(text.as_ref().or(script.as_ref()).map(|it| Self::as_written(it))),
        }
    }

    pub(super) fn as_written(text: &'a str) -> Self {
        Self { written: normalise(text), expanded: None, kind: SourceKind::Job }
    }

    pub(super) fn with_variables(script: &'a str, request: &JobRequest) -> Result<Self, TextError> {
        let written = normalise(script);
        let expand = || {
            let joined = array::read(&written)?;
            values::fill_variables(&written, joined, &request.vars)
        };
        let expanded = expand().map_err(|SyntaxError { at, cause, remedy }| {
            TextError::after(&written[..at], cause).with_remedy(remedy)
        })?;
        Ok(Self { written, expanded, kind: SourceKind::Job })
    }

    /// A script with its placeholders filled in. `value_of` gives the value for a name.
    pub(super) fn with_placeholders<'v>(
        script: &'a str,
        kind: SourceKind,
        value_of: impl Fn(&str) -> &'v str,
    ) -> Result<Self, TextError> {
        let written = normalise(script);
        let fill = || values::fill_placeholders(&written, array::read(&written)?, &value_of);
        let expanded = fill().map_err(|it| TextError::after(&written[..it.at], it.cause))?;
        Ok(Self { written, expanded: Some(expanded), kind })
    }

    /// The names of its placeholders, in order and with repeats.
    pub(super) fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.expanded.iter().flat_map(|it| &it.placeholders).map(String::as_str)
    }

    /// An error at this byte of `text`. `secret_cause` quotes nothing of it.
    pub(super) fn error_at(
        &self,
        byte: usize,
        cause: impl Display,
        secret_cause: &str,
        remedy: Option<Remedy>,
    ) -> TextError {
        let before = self.written_before(byte);
        let lt = remedy.as_ref().filter(|it| it.option == "literal");
        let hint = lt.map_or("", |_| "; for a < that is text, write <lt>");
        match self.kind {
            SourceKind::Job => TextError::after(before, cause).with_remedy(remedy),
            SourceKind::Template => TextError::after(before, format!("{cause}{hint}")),
            SourceKind::SecretTemplate => TextError::after(before, format!("{secret_cause}{hint}")),
        }
    }

    pub(super) fn text(&self) -> &str {
        self.expanded.as_ref().map_or(&self.written, |expanded| &expanded.text)
    }

    /// In the order of the text.
    pub(super) fn values(&self) -> impl Iterator<Item = FilledValue<'_>> {
        let (runs, mut names) =
            (self.expanded.iter().flat_map(Expansion::runs), self.placeholders());
        runs.filter_map(move |(piece, bytes)| {
            let placeholder = match piece.kind {
                PieceKind::Copied | PieceKind::Escape => return None,
                PieceKind::Value => None,
                PieceKind::Placeholder => names.next(),
            };
            let written_before = &self.written[..piece.written_at as usize];
            Some(FilledValue { bytes, placeholder, written_before })
        })
    }

    /// What was written before this byte of `text`.
    pub(super) fn written_before(&self, byte: usize) -> &str {
        &self.written[..self.expanded.as_ref().map_or(byte, |it| it.written_at(byte))]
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

/// A text of ordinary lines needs one entry for each line.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// In the order of their offsets.
    runs: Vec<Run>,
}

/// Characters that were written side by side. The run ends where the next begins.
#[derive(Clone, Copy, Debug)]
struct Run {
    offset: u32,
    line: u32,
    column: u32,
}

impl Places {
    /// From the request's `start` on. It is empty for chords, and for a macro, whose script is secret.
    pub fn of(request: &JobRequest) -> Self {
        let Ok(Some(source)) = Source::of(request) else { return Self::default() };
        let (mut runs, mut read_bytes) = (Vec::<Run>::new(), 0);
        let (mut line, mut column) = (1, 1);
        let bytes = source.text().char_indices().map(|(byte, _)| byte);
        for (offset, byte) in (0..).zip(bytes).skip(request.start as usize) {
            let before = source.written_before(byte);
            for character in before.get(read_bytes..).unwrap_or_default().chars() {
                (line, column) = if character == '\n' { (line + 1, 1) } else { (line, column + 1) };
            }
            read_bytes = before.len();
            if runs.last().is_none_or(|run| (run.line, run.column_at(offset)) != (line, column)) {
                runs.push(Run { offset, line, column });
            }
        }
        Self { runs }
    }

    /// Where the character at this offset of a receipt was written.
    pub fn at(&self, offset: u32) -> Option<Place> {
        let run = self.runs[..self.runs.partition_point(|run| run.offset <= offset)].last()?;
        Some(Place { line: run.line as usize, column: run.column_at(offset) as usize })
    }

    /// A measure of its memory. An entry is as large as a step of a job.
    pub fn entries(&self) -> usize {
        self.runs.len()
    }
}

impl Run {
    fn column_at(self, offset: u32) -> u32 {
        self.column + (offset - self.offset)
    }
}
