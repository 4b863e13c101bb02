//! A script after its array has been joined and its values have been filled in. Each piece of it
//! remembers where it was written, so that an error can name that place.

use std::ops::Range;

use crate::text::error::Remedy;
use crate::text::request::MAX_BYTES;

/// The text to type, and where each piece of it was written.
#[derive(Default)]
pub struct Expansion {
    pub text: String,
    /// The pieces cover the text in order, with no gaps.
    pub pieces: Vec<Piece>,
    /// The name of each `Placeholder` piece, in order.
    pub placeholders: Vec<String>,
}

/// A run of the expanded text. It ends where the next begins. Offsets are in bytes.
#[derive(Clone, Copy)]
pub struct Piece {
    /// Where the piece begins in the expanded text.
    start: u32,
    /// Where it begins in what the user wrote.
    pub written_at: u32,
    pub kind: PieceKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PieceKind {
    /// Bytes that are copied from what the user wrote.
    Copied,
    /// The character that an escape stands for.
    Escape,
    /// A variable's value, or what `<lt>` or `<rem>` stands for. It is never read as a token.
    Value,
    /// A placeholder's value. It is never read as a token.
    Placeholder,
}

/// Why an array, a variable or a placeholder cannot be read.
pub struct SyntaxError {
    /// The byte of the mistake in what the user wrote.
    pub at: usize,
    pub cause: String,
    pub remedy: Option<Remedy>,
}

impl SyntaxError {
    pub fn new(at: usize, cause: impl ToString) -> Self {
        let remedy = Some(Remedy::new("literal", "types the script as it stands"));
        Self { at, cause: cause.to_string(), remedy }
    }
}

impl Expansion {
    /// The expansion that changes nothing.
    pub fn of(written: &str) -> Result<Self, SyntaxError> {
        let mut expansion = Self::default();
        expansion.push(written, 0, PieceKind::Copied).map(|()| expansion)
    }

    /// Adds these bytes of `from`, with their places.
    pub fn copy(&mut self, from: &Self, bytes: Range<usize>) -> Result<(), SyntaxError> {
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

    /// Adds a piece, which the user wrote at the byte `written_at`.
    pub fn push(
        &mut self,
        text: &str,
        written_at: usize,
        kind: PieceKind,
    ) -> Result<(), SyntaxError> {
        if self.text.len() + text.len() > MAX_BYTES {
            let cause = format!("with its variables, the script is longer than {MAX_BYTES} bytes");
            return Err(SyntaxError { at: written_at, cause, remedy: None });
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

    /// Each piece, with its bytes in the text.
    pub fn runs(&self) -> impl Iterator<Item = (Piece, Range<usize>)> {
        let ends = self.pieces.iter().skip(1).map(|it| it.start as usize).chain([self.text.len()]);
        self.pieces.iter().zip(ends).map(|(&piece, end)| (piece, piece.start as usize..end))
    }

    /// Where this byte of the text was written.
    pub fn written_at(&self, byte: usize) -> usize {
        let after = self.pieces.partition_point(|piece| piece.start as usize <= byte);
        after.checked_sub(1).map_or(0, |index| self.pieces[index].written_at(byte))
    }
}

impl Piece {
    /// Where this byte of the text, which must be in this piece, was written.
    fn written_at(self, byte: usize) -> usize {
        let inside = if self.kind == PieceKind::Copied { byte - self.start as usize } else { 0 };
        self.written_at as usize + inside
    }
}
