//! Reads the array of a Packer template's `boot_command`, in JSON or HCL, and joins its strings.

use super::expansion::{Expansion, PieceKind, SyntaxError};

const NAME: &str = "boot_command";

/// A `[` begins an array if one of these follows it. Single quotes, curly quotes and heredocs are
/// listed so that they are refused, and not typed.
const ELEMENT_STARTS: [&str; 8] = ["\"", "'", "“", "„", "‘", "<<", "var.", "local."];

/// Joins the strings of a `boot_command` array. `None` if the script is no such array.
pub fn read(script: &str) -> Result<Option<Expansion>, SyntaxError> {
    let mut reader = ArrayReader { script, at: 0, joined: Expansion::default() };
    reader.skip_blanks();
    if reader.rest().starts_with("```") {
        return Err(reader.error("this line marks code in Markdown; remove it"));
    }
    let is_named = reader.take_name();
    let starts_element = |rest: &str| ELEMENT_STARTS.iter().any(|start| rest.starts_with(start));
    if reader.take("[") && (is_named || starts_element(reader.rest())) {
        reader.elements(true)?;
        return Ok(Some(reader.joined));
    }
    if is_named {
        return Err(reader.error("a [ must follow boot_command"));
    }
    // People also copy only the lines between the brackets. One string alone may be meant as text.
    reader.at = 0;
    reader.skip_blanks();
    if reader.rest().starts_with('"') && reader.elements(false).is_ok_and(|count| count > 1) {
        return Ok(Some(reader.joined));
    }
    refuse_whole_template(script).map(|()| None)
}

fn refuse_whole_template(script: &str) -> Result<(), SyntaxError> {
    let starts_array = |&(at, _): &(usize, &str)| {
        let rest = script[at + NAME.len()..].trim_start_matches('"').trim_start();
        rest.strip_prefix(['=', ':']).is_some_and(|rest| rest.trim_start().starts_with('['))
    };
    let cause = "this looks like a whole Packer template; keep only its boot_command";
    script
        .match_indices(NAME)
        .find(starts_array)
        .map_or(Ok(()), |(at, _)| Err(SyntaxError::new(at, cause)))
}

struct ArrayReader<'a> {
    script: &'a str,
    /// The next byte of the script to read.
    at: usize,
    joined: Expansion,
}

impl<'a> ArrayReader<'a> {
    fn rest(&self) -> &'a str {
        &self.script[self.at..]
    }

    fn error(&self, cause: &str) -> SyntaxError {
        SyntaxError::new(self.at, cause)
    }

    /// Skips spaces, line ends and HCL's three kinds of comment.
    fn skip_blanks(&mut self) {
        loop {
            let rest = self.rest().trim_start();
            self.at = self.script.len() - rest.len();
            self.at += if rest.starts_with('#') || rest.starts_with("//") {
                rest.find('\n').unwrap_or(rest.len())
            } else if let Some(length) = rest.strip_prefix("/*").and_then(|it| it.find("*/")) {
                length + "/**/".len()
            } else {
                return;
            };
        }
    }

    /// Takes `word` and the blanks after it, if it comes next.
    fn take(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        if found {
            self.at += word.len();
            self.skip_blanks();
        }
        found
    }

    /// Takes `boot_command =` or `"boot_command":`, if it comes next.
    fn take_name(&mut self) -> bool {
        let start = self.at;
        let has_name = self.take(NAME) || self.take(&format!("\"{NAME}\""));
        let is_assigned = has_name && (self.take("=") || self.take(":"));
        if !is_assigned {
            self.at = start;
        }
        is_assigned
    }

    /// Reads to the end of the script, and returns the number of elements.
    fn elements(&mut self, in_brackets: bool) -> Result<usize, SyntaxError> {
        let is_at_end = |it: &Self| it.rest().is_empty() || it.rest().starts_with(']');
        let mut count = 0;
        while !is_at_end(self) {
            self.element()?;
            self.skip_blanks();
            count += 1;
            if !self.take(",") && !is_at_end(self) {
                return Err(self.error("a comma or the array's ] must come here"));
            }
        }
        if !self.take("]") && in_brackets {
            return Err(self.error("the array has no ] at its end"));
        }
        // In a JSON template, a comma follows the array.
        self.take(",");
        match self.rest() {
            "" => Ok(count),
            _ => Err(self.error("something follows the array; keep only the boot_command")),
        }
    }

    fn element(&mut self) -> Result<(), SyntaxError> {
        if self.rest().starts_with('"') {
            return self.string();
        }
        let is_in_name = |it: char| it.is_ascii_alphanumeric() || "._-".contains(it);
        let name = self.rest().split(|it| !is_in_name(it)).next().unwrap_or_default();
        if !name.starts_with("var.") && !name.starts_with("local.") {
            return Err(self.error(
                "only a string in straight double quotes, or a variable, can be read here",
            ));
        }
        self.joined.push(&format!("${{{name}}}"), self.at, PieceKind::Escape)?;
        self.at += name.len();
        Ok(())
    }

    fn string(&mut self) -> Result<(), SyntaxError> {
        let opening = self.at;
        self.at += 1;
        loop {
            let rest = self.rest();
            let length = rest.find(['"', '\\', '\n']).unwrap_or(rest.len());
            self.joined.push(&rest[..length], self.at, PieceKind::Copied)?;
            self.at += length;
            match rest[length..].chars().next() {
                Some('"') => break,
                Some('\\') => self.escape()?,
                _ => return Err(SyntaxError::new(opening, "this string has no closing quote")),
            }
        }
        self.at += 1;
        Ok(())
    }

    fn escape(&mut self) -> Result<(), SyntaxError> {
        let after = &self.rest()[1..];
        let found = match after.chars().next() {
            Some(plain @ ('"' | '\\' | '/')) => Some((plain, 1)),
            Some('t') => Some(('\t', 1)),
            Some('u') => utf16_escape(after),
            Some('U') => hex(after, 1..9).and_then(char::from_u32).map(|it| (it, 9)),
            Some('n' | 'r') => Some(('\n', 1)),
            _ => None,
        };
        let (character, length) = found
            .ok_or_else(|| self.error("there is no such escape; for a backslash, write two"))?;
        if matches!(character, '\n' | '\r') {
            return Err(self.error("a line end types nothing in a script; write <enter>"));
        }
        self.joined.push(character.encode_utf8(&mut [0; 4]), self.at, PieceKind::Escape)?;
        self.at += 1 + length;
        Ok(())
    }
}

fn hex(text: &str, digits: std::ops::Range<usize>) -> Option<u32> {
    let digits = text.get(digits).filter(|it| it.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
    u32::from_str_radix(digits, 16).ok()
}

/// Reads `uXXXX`, or two of them for a surrogate pair. Returns the character and the bytes read.
fn utf16_escape(text: &str) -> Option<(char, usize)> {
    let second = hex(text, 7..11).filter(|_| text.get(5..7) == Some("\\u"));
    let units = [hex(text, 1..5)?].into_iter().chain(second).map(|unit| unit as u16);
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, if character.len_utf16() == 1 { 5 } else { 11 }))
}
