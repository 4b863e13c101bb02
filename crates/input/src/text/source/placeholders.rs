//! Fills in the placeholders of a macro's, a reader's or a button's script, and reads `<lt>` and `<rem>`.
//!
//! No error here quotes the script, because a macro may hold a password.

use super::variables::{MAX_BODY_BYTES, Marker, marker_at};
use super::{Expansion, Misread, PieceKind};
use crate::text::encoding::normalise;
use crate::text::is_param_name;

enum Mark<'a> {
    Placeholder(&'a str),
    /// What it stands for is typed as text.
    Text(&'static str),
}

/// `joined` is the script's array, if it is one.
pub fn fill_in<'v>(
    written: &str,
    joined: Option<Expansion>,
    value_of: &impl Fn(&str) -> &'v str,
) -> Result<Expansion, Misread> {
    let is_array = joined.is_some();
    let source = joined.map_or_else(|| Expansion::of(written), Ok)?;
    let (text, mut filled, mut copied_to) = (&source.text, Expansion::default(), 0);
    for (start, _) in text.match_indices(['{', '$', '%', '<']) {
        if start < copied_to {
            continue;
        }
        let at = source.written_at(start);
        let found = mark_at(&text[start..], is_array).map_err(|cause| Misread::new(at, cause))?;
        let Some((mark, length)) = found else { continue };
        filled.copy(&source, copied_to..start)?;
        match mark {
            Mark::Text(text) => filled.push(text, at, PieceKind::Value)?,
            Mark::Placeholder(_)
                if is_in_token(&text[copied_to..start], &text[start + length..]) =>
            {
                let cause =
                    "a placeholder cannot stand inside a token; for a < that is text, write <lt>";
                return Err(Misread::new(at, cause));
            }
            Mark::Placeholder(name) => {
                filled.push(&normalise(value_of(name)), at, PieceKind::Placeholder)?;
                filled.placeholders.push(name.to_owned());
            }
        }
        copied_to = start + length;
    }
    filled.copy(&source, copied_to..text.len())?;
    Ok(filled)
}

/// What `text` begins with, and its length.
fn mark_at(text: &str, is_array: bool) -> Result<Option<(Mark<'_>, usize)>, &'static str> {
    let begins_with =
        |word: &str| text.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    if begins_with("<lt>") {
        return Ok(Some((Mark::Text("<"), "<lt>".len())));
    }
    if begins_with("<rem ") || begins_with("<rem>") {
        let end = text.find(['>', '\n']).filter(|&end| text[end..].starts_with('>'));
        let end = end.ok_or("this <rem has no > in its line")?;
        return Ok(Some((Mark::Text(""), end + 1)));
    }
    let braced = text.strip_prefix("{{").and_then(|rest| near(rest).split_once("}}"));
    if let Some((body, _)) = braced.filter(|(body, _)| is_param_name(body.trim())) {
        return Ok(Some((Mark::Placeholder(body.trim()), body.len() + "{{}}".len())));
    }
    Ok(match marker_at(text, is_array) {
        Some((Marker::Variable([_, name]), length)) if is_param_name(name) => {
            Some((Mark::Placeholder(name), length))
        }
        Some((Marker::Doubled, length)) => {
            Some((Mark::Text(if text.starts_with('$') { "${" } else { "%{" }), length))
        }
        // The first of three braces is text, as in {{{name}}}.
        None if !text.starts_with("{{") || text.starts_with("{{{") => None,
        _ => {
            return Err(
                "this is no placeholder such as {{name}}; to type it as text, put <rem> after its first character",
            );
        }
    })
}

fn near(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_BODY_BYTES)]
}

fn is_in_token(before: &str, after: &str) -> bool {
    const ENDS: [char; 3] = ['<', '>', '\n'];
    before.rmatches(ENDS).next() == Some("<") && near(after).matches(ENDS).next() == Some(">")
}
