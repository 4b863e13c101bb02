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

/// The text or script of a job.
pub struct Source<'a> {
    /// What the user wrote, in its normal form.
    written: Cow<'a, str>,
    /// The text to type, or `None` if that is `written` itself.
    expanded: Option<Expansion>,
    kind: SourceKind,
}

/// Whose script a source is. This decides what an error may quote, and what it advises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SourceKind {
    /// The text or script of a request, which can have options such as `literal`.
    Job,
    /// The script of a reader or a button. It has placeholders, and no options.
    Template,
    /// The script of a macro. It may hold a password, so no error quotes it.
    SecretTemplate,
}

/// A value that has been filled into a source. It is typed as text, even if it looks like a token.
pub(super) struct FilledValue<'a> {
    /// Where the value is in `Source::text`.
    pub bytes: Range<usize>,
    /// The name of the placeholder that it fills. `None` for a variable, `<lt>` or `<rem>`.
    pub placeholder: Option<&'a str>,
    /// What the user wrote before it, which gives an error its place.
    pub written_before: &'a str,
}

impl<'a> Source<'a> {
    /// The source of a request's text or script. `None` for a job of chords or a macro.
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

    /// A job's script, with its Packer array joined and the request's variables filled in.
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

    /// A template's script, with its placeholders filled in. `value_of` gives the value for a name.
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

    /// The names of the script's placeholders, in order and with repeats.
    pub(super) fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.expanded.iter().flat_map(|it| &it.placeholders).map(String::as_str)
    }

    /// An error at this byte of `text`. A macro gets `secret_cause`, which must quote nothing.
    pub(super) fn error_at(
        &self,
        byte: usize,
        cause: impl Display,
        secret_cause: &str,
        remedy: Option<Remedy>,
    ) -> TextError {
        let before = self.written_before(byte);
        // A template has no option `literal`, and has `<lt>` for the same need.
        let literal = remedy.as_ref().filter(|it| it.option == "literal");
        let hint = literal.map_or("", |_| "; for a < that is text, write <lt>");
        match self.kind {
            SourceKind::Job => TextError::after(before, cause).with_remedy(remedy),
            SourceKind::Template => TextError::after(before, format!("{cause}{hint}")),
            SourceKind::SecretTemplate => TextError::after(before, format!("{secret_cause}{hint}")),
        }
    }

    /// The text to type, with all values filled in.
    pub(super) fn text(&self) -> &str {
        self.expanded.as_ref().map_or(&self.written, |expanded| &expanded.text)
    }

    /// The values that have been filled in, in the order of the text.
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

    /// Whether the script is written as a Packer array.
    pub(super) fn is_array(&self) -> bool {
        array::read(&self.written).is_ok_and(|joined| joined.is_some())
    }

    pub fn is_empty(&self) -> bool {
        self.text().is_empty()
    }
}

/// The line and the column of each character of a job. It is kept for the receipt after the text
/// is gone, and an ordinary text needs only one entry for each line.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// The runs, in the order of their offsets.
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
    /// The places from the request's `start` on. Chords have none, nor has a macro's secret script.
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

    /// The number of entries, as a measure of memory. An entry is as large as a step of a job.
    pub fn entries(&self) -> usize {
        self.runs.len()
    }
}

impl Run {
    fn column_at(self, offset: u32) -> u32 {
        self.column + (offset - self.offset)
    }
}
