//! Fills values into a script: Packer's variables in a job, and placeholders in a template.
//!
//! Whatever else Packer would work out is refused, never typed. A template, which is the script of
//! a macro, a reader or a button, also has the tokens `<lt>` and `<rem>`.

use std::collections::BTreeMap;

use ps2kbd_core::words::quoted;

use super::expansion::{Expansion, PieceKind, SyntaxError};
use crate::text::encoding::normalise;
use crate::text::error::Remedy;

/// The limit on what is between the braces. Anything longer is text.
const MAX_BODY_BYTES: usize = 256;

/// How an HCL expression refers to the rest of its template. A shell's `${HOME}` has none of these.
const HCL_SCOPES: [&str; 6] = ["var.", "local.", "build.", "source.", "path.", "data."];

/// The functions of Packer's Go templates.
#[rustfmt::skip]
const GO_FUNCTIONS: [&str; 13] = [
    "user", "env", "build", "build_name", "build_type", "isotime", "timestamp", "uuid", "pwd",
    "template_dir", "packer_version", "vault", "consul_key",
];

/// Something in braces that Packer would not type as it stands.
enum PackerSyntax<'a> {
    /// A variable, by its name with and without a scope such as `var.`.
    Variable([&'a str; 2]),
    /// Anything else that Packer works out, such as `{{ timestamp }}`.
    Expression,
    /// HCL writes `$${` for a `${` that is text.
    Escaped,
}

/// Fills in a job's variables. `joined` has the script's strings, if it is an array. The result is
/// `None` if the script is typed as it stands.
pub fn fill_variables(
    written: &str,
    joined: Option<Expansion>,
    values: &BTreeMap<String, String>,
) -> Result<Option<Expansion>, SyntaxError> {
    let is_array = joined.is_some();
    if !is_array && !written.contains('{') {
        return Ok(None);
    }
    let source = joined.map_or_else(|| Expansion::of(written), Ok)?;
    let (text, mut filled, mut copied_to) = (&source.text, Expansion::default(), 0);
    // This differs from `copied_to` only after a `$${`, whose last two characters are copied.
    let mut searched_to = 0;
    for (start, _) in text.match_indices(['{', '$', '%']) {
        let syntax =
            (start >= searched_to).then(|| packer_syntax_at(&text[start..], is_array)).flatten();
        let Some((syntax, length)) = syntax else { continue };
        let (at, shown) = (source.written_at(start), || quoted(&text[start..start + length]));
        filled.copy(&source, copied_to..start)?;
        (copied_to, searched_to) = (start + length, start + length);
        match syntax {
            PackerSyntax::Escaped => copied_to = start + 1,
            PackerSyntax::Expression => {
                let cause = format!("only Packer can work out {}; write its result", shown());
                return Err(SyntaxError::new(at, cause));
            }
            PackerSyntax::Variable(names @ [_, name]) => {
                let value =
                    names.iter().find_map(|&name| values.get(name)).ok_or_else(|| SyntaxError {
                        at,
                        cause: format!("the variable {} has no value", shown()),
                        remedy: Some(Remedy::new(
                            "vars",
                            format!("gives it one, with {name} as NAME"),
                        )),
                    })?;
                filled.push(&normalise(value), at, PieceKind::Value)?;
            }
        }
    }
    filled.copy(&source, copied_to..text.len())?;
    Ok(Some(filled))
}

/// The Packer syntax that `text` begins with, and its length in bytes.
fn packer_syntax_at(text: &str, is_array: bool) -> Option<(PackerSyntax<'_>, usize)> {
    if is_array && (text.starts_with("$${") || text.starts_with("%%{")) {
        return Some((PackerSyntax::Escaped, 3));
    }
    let (closing, read): (_, fn(&str) -> Option<PackerSyntax>) = match text.get(..2)? {
        "{{" => ("}}", go_action),
        "${" => ("}", hcl_interpolation),
        "%{" if is_array => ("}", hcl_directive),
        _ => return None,
    };
    let (body, _) = within_reach(&text[2..]).split_once(closing)?;
    let trimmed = body.trim_matches(|it: char| it.is_whitespace() || it == '-' || it == '~');
    Some((read(trimmed)?, 2 + body.len() + closing.len()))
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it))
}

/// Reads what is between `{{` and `}}` in one of Packer's JSON templates.
fn go_action(body: &str) -> Option<PackerSyntax<'_>> {
    let (word, argument) = body.split_once(char::is_whitespace).unwrap_or((body, ""));
    let quotes = ['`', '"'];
    let user_variable = argument.trim().strip_prefix(quotes).and_then(|it| it.strip_suffix(quotes));
    match (body.strip_prefix('.'), user_variable) {
        (Some(name), _) if is_name(name) => Some(PackerSyntax::Variable([body, name])),
        (Some(rest), _) => {
            rest.starts_with(char::is_alphabetic).then_some(PackerSyntax::Expression)
        }
        (None, Some(name)) if word == "user" && is_name(name) => {
            Some(PackerSyntax::Variable([name, name]))
        }
        _ => GO_FUNCTIONS.contains(&word).then_some(PackerSyntax::Expression),
    }
}

/// Reads what is between `${` and `}` in one of Packer's HCL templates.
fn hcl_interpolation(body: &str) -> Option<PackerSyntax<'_>> {
    let name = body.strip_prefix("var.").or_else(|| body.strip_prefix("local."));
    if let Some(name) = name.filter(|name| is_name(name)) {
        return Some(PackerSyntax::Variable([body, name]));
    }
    let mut words = body.split(|it: char| !(it.is_alphanumeric() || "_.".contains(it)));
    let has_scope = words.any(|word| HCL_SCOPES.iter().any(|scope| word.starts_with(scope)));
    // A shell's `${name:-data.txt}` seems to have a scope too, but has a colon before it.
    let is_shell = body.split_once(':').is_some_and(|(name, _)| is_name(name));
    let is_call = body.split_once('(').is_some_and(|(name, _)| is_name(name));
    ((has_scope && !is_shell) || is_call).then_some(PackerSyntax::Expression)
}

/// Reads what is between `%{` and `}` in one of Packer's HCL templates.
fn hcl_directive(body: &str) -> Option<PackerSyntax<'_>> {
    let word = body.split_whitespace().next()?;
    ["if", "else", "endif", "for", "endfor"].contains(&word).then_some(PackerSyntax::Expression)
}

/// Something in a template that is not typed as it stands.
enum TemplateSyntax<'a> {
    Placeholder(&'a str),
    /// `<lt>`, `<rem>` or an escaped `${`, with the text that it stands for.
    Text(&'static str),
}

/// Fills in a template's placeholders. `joined` has the script's strings, if it is an array. No
/// error quotes the script, because a macro may hold a password.
pub fn fill_placeholders<'v>(
    written: &str,
    joined: Option<Expansion>,
    value_of: &impl Fn(&str) -> &'v str,
) -> Result<Expansion, SyntaxError> {
    let is_array = joined.is_some();
    let source = joined.map_or_else(|| Expansion::of(written), Ok)?;
    let (text, mut filled, mut copied_to) = (&source.text, Expansion::default(), 0);
    for (start, _) in text.match_indices(['{', '$', '%', '<']) {
        if start < copied_to {
            continue;
        }
        let at = source.written_at(start);
        let found = template_syntax_at(&text[start..], is_array)
            .map_err(|cause| SyntaxError::new(at, cause))?;
        let Some((syntax, length)) = found else { continue };
        filled.copy(&source, copied_to..start)?;
        match syntax {
            TemplateSyntax::Text(text) => filled.push(text, at, PieceKind::Value)?,
            TemplateSyntax::Placeholder(_)
                if is_in_token(&text[copied_to..start], &text[start + length..]) =>
            {
                let cause =
                    "a placeholder cannot stand inside a token; for a < that is text, write <lt>";
                return Err(SyntaxError::new(at, cause));
            }
            TemplateSyntax::Placeholder(name) => {
                filled.push(&normalise(value_of(name)), at, PieceKind::Placeholder)?;
                filled.placeholders.push(name.to_owned());
            }
        }
        copied_to = start + length;
    }
    filled.copy(&source, copied_to..text.len())?;
    Ok(filled)
}

/// The template syntax that `text` begins with, and its length in bytes.
fn template_syntax_at(
    text: &str,
    is_array: bool,
) -> Result<Option<(TemplateSyntax<'_>, usize)>, &'static str> {
    let begins_with =
        |word: &str| text.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
    if begins_with("<lt>") {
        return Ok(Some((TemplateSyntax::Text("<"), "<lt>".len())));
    }
    if begins_with("<rem ") || begins_with("<rem>") {
        let end = text.find(['>', '\n']).filter(|&end| text[end..].starts_with('>'));
        let end = end.ok_or("this <rem has no > in its line")?;
        return Ok(Some((TemplateSyntax::Text(""), end + 1)));
    }
    let braced = text.strip_prefix("{{").and_then(|rest| within_reach(rest).split_once("}}"));
    if let Some((body, _)) = braced.filter(|(body, _)| is_param_name(body.trim())) {
        return Ok(Some((TemplateSyntax::Placeholder(body.trim()), body.len() + "{{}}".len())));
    }
    Ok(match packer_syntax_at(text, is_array) {
        Some((PackerSyntax::Variable([_, name]), length)) if is_param_name(name) => {
            Some((TemplateSyntax::Placeholder(name), length))
        }
        Some((PackerSyntax::Escaped, length)) => {
            Some((TemplateSyntax::Text(if text.starts_with('$') { "${" } else { "%{" }), length))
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

/// The start of `text`, as far as a closing brace or bracket is looked for.
fn within_reach(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_BODY_BYTES)]
}

/// Whether a placeholder between these two texts stands in angle brackets.
fn is_in_token(before: &str, after: &str) -> bool {
    const ENDS: [char; 3] = ['<', '>', '\n'];
    before.rmatches(ENDS).next() == Some("<")
        && within_reach(after).matches(ENDS).next() == Some(">")
}

fn is_param_name(text: &str) -> bool {
    let is_allowed = |it: char| it.is_alphanumeric() || "_-".contains(it);
    text.starts_with(|it: char| it.is_alphabetic() || it == '_') && text.chars().all(is_allowed)
}
