//! From a file as people save it to a checked `Config`, or to a message with a line number.

use std::fs::File;
use std::path::{Path, PathBuf};

use ps2kbd_core::words::{nearest, quoted};
use ps2kbd_input::text::encoding::{decode, read_at_most};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Config, DEFAULT_PATH};

const MAX_FILE: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ConfigError {
    pub line: Option<usize>,
    pub message: String,
}

#[derive(Debug, thiserror::Error)]
#[error("{}{}: {error}", .path.display(), .error.line.map(|line| format!(", line {line}")).unwrap_or_default())]
pub struct LoadError {
    path: PathBuf,
    error: ConfigError,
}

impl Config {
    /// Reads `path`, or else the default file. Only the default file may be missing.
    pub fn load(path: Option<&Path>) -> Result<Self, LoadError> {
        let file = path.unwrap_or(Path::new(DEFAULT_PATH));
        let text = match File::open(file).and_then(|file| read_at_most(file, MAX_FILE)) {
            Err(error) if path.is_none() && error.kind() == std::io::ErrorKind::NotFound => {
                Ok(String::new())
            }
            Err(error) => Err(ConfigError { line: None, message: error.to_string() }),
            Ok(bytes) => {
                decode(&bytes).map_err(|why| ConfigError { line: why.line, message: why.cause })
            }
        };
        text.and_then(|text| Self::parse(&text))
            .map_err(|error| LoadError { path: file.to_owned(), error })
    }

    pub fn parse(text: &str) -> Result<Self, ConfigError> {
        let text = &text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n");
        let at = |offset: Option<usize>, message| ConfigError {
            line: offset.map(|offset| line_at(text.as_bytes(), offset)),
            message,
        };
        let root = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map(|span| span.start);
            at(offset, explain_syntax(error.message(), text, offset))
        })?;
        let config: Self = serde_path_to_error::deserialize(toml::Deserializer::from(root.clone()))
            .map_err(|error| {
                let message = explain_value(&error.path().to_string(), error.inner().message());
                at(error.inner().span().map(|span| span.start), message)
            })?;
        config.validate().map_err(|problem| {
            // A clash with a default is found at the other key, which the message ends with.
            let other = problem.message.rsplit(' ').next().unwrap_or_default();
            let places = [other, &problem.key].map(|key| locate(root.get_ref(), key));
            let best = places.into_iter().flatten().max_by_key(|place| place.is_exact);
            at(best.map(|place| place.offset), problem.to_string())
        })?;
        Ok(config)
    }
}

fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

/// Names what word processors and web pages put into pasted text, since it cannot be seen.
fn explain_syntax(message: &str, text: &str, offset: Option<usize>) -> String {
    let line = offset.and_then(|offset| text.lines().nth(line_at(text.as_bytes(), offset) - 1));
    let hint = line.unwrap_or_default().chars().find_map(|character| match character {
        '“' | '”' | '„' | '‘' | '’' => {
            Some("; this line has curly quotes, and TOML needs \"")
        }
        '\u{A0}' | '\u{202F}' => Some("; this line has a no-break space"),
        '\u{200B}' | '\u{FEFF}' => Some("; this line has an invisible character"),
        _ => None,
    });
    format!("{}{}", message.trim_end(), hint.unwrap_or_default())
}

/// Puts serde's message into a user's words.
fn explain_value(path: &str, message: &str) -> String {
    let Some(rest) = message.strip_prefix("unknown field `") else {
        let mut message = message.trim_end().replace("invalid type: ", "found ");
        for number in ["u8", "u16", "u32", "u64", "usize"] {
            message =
                message.replace(&format!("expected {number}"), "expected a whole number in range");
        }
        if let Some((found, _)) = message.split_once("expected struct") {
            message = format!("{found}expected a table");
        }
        let message = message.replace(
            "found map, expected a sequence",
            &format!("this table can be repeated, so write it as [[{path}]]"),
        );
        return format!("{}: {message}", path.escape_debug());
    };
    let (key, known) = rest.split_once("`, ").unwrap_or((rest, ""));
    let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
    let table = path.strip_suffix(key).unwrap_or(path).trim_end_matches('.');
    let place = if table.is_empty() { String::new() } else { format!(" in {table}") };
    let advice = match (nearest(key, known.iter().copied()), home_of(key)) {
        (Some(near), _) => format!("did you mean \"{near}\"?"),
        (None, Some(home)) => format!("it belongs {home}"),
        (None, None) => {
            let likeness = |known: &&&str| (strsim::jaro_winkler(key, known) * 1e6) as u32;
            let near = known.iter().max_by_key(likeness).unwrap_or(&"");
            format!("the nearest is \"{near}\", and the keys here are {}", known.join(", "))
        }
    };
    format!("unknown key {}{place}; {advice}", quoted(key))
}

/// Where a key belongs that was put under the wrong heading.
fn home_of(key: &str) -> Option<String> {
    let defaults = serde_json::to_value(Config::default()).ok()?;
    defaults.as_object()?.iter().find_map(|(name, value)| match value.get(key) {
        Some(_) => Some(format!("under [{name}]")),
        None => (name == key && value.is_string()).then(|| "above the first table".to_owned()),
    })
}

struct Place {
    offset: usize,
    /// The key itself is in the file, and not only a table around it.
    is_exact: bool,
}

/// Follows a dotted key such as `matrix.keys[2]` as far as the file has it.
fn locate(root: &DeTable, key: &str) -> Option<Place> {
    let mut parts = key.split(['.', '[', ']']).filter(|part| !part.is_empty());
    let mut value = root.get(parts.next()?)?;
    for part in parts {
        match child(value, part.trim_matches('"')) {
            Some(inner) => value = inner,
            None => return Some(Place { offset: value.span().start, is_exact: false }),
        }
    }
    Some(Place { offset: value.span().start, is_exact: key.contains('.') })
}

fn child<'a, 'i>(value: &'a Spanned<DeValue<'i>>, part: &str) -> Option<&'a Spanned<DeValue<'i>>> {
    match value.get_ref() {
        DeValue::Table(table) => table.get(part),
        DeValue::Array(array) => array.get(part.parse::<usize>().ok()?),
        _ => None,
    }
}
