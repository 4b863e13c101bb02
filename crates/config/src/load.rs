//! Reads the file into a checked `Config`. An error has a line number and advice.

use std::fs::File;
use std::io;
use std::path::Path;

use ps2kbd_core::words::{nearest, quoted};
use ps2kbd_input::text::encoding::decode;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::deserializer::{ValueError, ValueErrorKind, deserialize};
use crate::secrets::SecretFiles;
use crate::{Config, ConfigError, DEFAULT_PATH, LoadError, SettingError, Tables};
use crate::{document, files, limits};

const MAX_FILE_BYTES: usize = 1 << 20;
const NO_PERMISSION: &str = "no permission to read it; use sudo, or join the group ps2kbd. The \
                             file needs that group and the mode 0640";

impl Config {
    /// Reads `path`, or else the default file. Only the default file may be missing.
    pub fn load(path: Option<&Path>) -> Result<Self, LoadError> {
        Self::load_with(path, |path| files::read_at_most(File::open(path)?, MAX_FILE_BYTES))
    }

    /// Like `load`, but it refuses a pipe, because a pipe cannot be read a second time.
    pub fn reload(path: Option<&Path>) -> Result<Self, LoadError> {
        Self::load_with(path, |path| files::read(path, MAX_FILE_BYTES))
    }

    fn load_with(
        path: Option<&Path>,
        read: fn(&Path) -> io::Result<Vec<u8>>,
    ) -> Result<Self, LoadError> {
        let file = path.unwrap_or(Path::new(DEFAULT_PATH));
        let text = match read(file) {
            Err(error) if path.is_none() && error.kind() == io::ErrorKind::NotFound => {
                Ok(String::new())
            }
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Err(ConfigError { line: None, message: NO_PERMISSION.to_owned() })
            }
            Err(error) => Err(ConfigError { line: None, message: error.to_string() }),
            Ok(bytes) => decode(&bytes)
                .map_err(|error| ConfigError { line: error.line, message: error.cause }),
        };
        text.and_then(|text| Self::parse_file(&text, Some(file)))
            .map_err(|error| LoadError { path: file.to_owned(), error })
    }

    pub fn parse(text: &str) -> Result<Self, ConfigError> {
        Self::parse_file(text, None)
    }

    fn parse_file(text: &str, path: Option<&Path>) -> Result<Self, ConfigError> {
        let text = &text.replace("\r\n", "\n").replace('\r', "\n");
        let at = |offset: Option<usize>, message| ConfigError {
            line: offset.map(|offset| line_at(text.as_bytes(), offset)),
            message,
        };
        let root = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map(|span| span.start);
            at(offset, explain_syntax(error.message(), text, offset))
        })?;
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        let at_its_key = |error: SettingError| {
            let keys = error.other_key.iter().chain([&error.key]);
            let best = keys.filter_map(|key| locate(&root, key)).max_by_key(|found| found.is_exact);
            at(best.map(|found| found.offset), error.to_string())
        };
        limits::check(root.get_ref()).map_err(at_its_key)?;
        let tables: Tables = deserialize(&root).map_err(|ValueError { kind, location }| {
            let (key, offset) = location.unzip();
            let key = key.unwrap_or_default();
            at(offset, own_range_error(text, &key, &kind).unwrap_or(explain_value(&key, &kind)))
        })?;
        let config = tables.resolve().map_err(at_its_key)?;
        let scripts = document::script_files(root.get_ref()).map(|(_, path)| path.to_owned());
        let password = config.mqtt.as_ref().and_then(|mqtt| mqtt.password_file.clone());
        let has_script = document::has_inline_script(root.get_ref());
        let secret_files = SecretFiles {
            configuration: path.filter(|_| has_script).map(Path::to_owned),
            named: scripts.chain(password).collect(),
        };
        Ok(Self { secret_files, ..config })
    }
}

fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

/// Word processors and web pages put characters into pasted text that are hard to see.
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
    let heading =
        line.map(str::trim).filter(|line| line.starts_with('[') && !line.starts_with("[["));
    // The guides show tables that the sample file has already.
    if let (Some(heading), "duplicate key") = (heading, message.trim_end()) {
        let heading = heading.split_inclusive(']').next().unwrap_or(heading).escape_debug();
        return format!("{heading} is in the file twice; move these settings under the first one");
    }
    format!("{}{}", message.trim_end(), hint.unwrap_or_default())
}

/// A number that its type cannot hold never reaches the setting's own check, which knows the true
/// range. So that check is given the type's largest number in its place.
fn own_range_error(text: &str, key: &str, kind: &ValueErrorKind) -> Option<String> {
    let ValueErrorKind::DoesNotFit { found, most, span } = kind else { return None };
    let text = format!("{}{most}{}", &text[..span.start], &text[span.end..]);
    let root = DeValue::Table(DeTable::parse(&text).ok()?.into_inner());
    let tables: Tables = deserialize(&Spanned::new(0..text.len(), root)).ok()?;
    let error = tables.resolve().err().filter(|error| error.key == key)?;
    Some(format!("{key}: {}", error.message.replacen(&most.to_string(), &found.to_string(), 1)))
}

fn explain_value(path: &str, kind: &ValueErrorKind) -> String {
    let ValueErrorKind::UnknownKey { key, known } = kind else {
        return format!("{}: {kind}", path.escape_debug());
    };
    let location = if path.is_empty() { String::new() } else { format!(" in {path}") };
    let advice = match (nearest(key, known.iter().copied()), correct_table_of(key)) {
        (Some(near), _) => format!("did you mean \"{near}\"?"),
        (None, Some(table)) => format!("it belongs {table}"),
        (None, None) => {
            let similarity = |known: &&&str| (strsim::jaro_winkler(key, known) * 1e6) as u32;
            let near = known.iter().max_by_key(similarity).unwrap_or(&"");
            format!("the nearest is \"{near}\", and the keys here are {}", known.join(", "))
        }
    };
    format!("unknown key {}{location}; {advice}", quoted(key))
}

/// Where a key belongs, for a key that the user put in the wrong table.
fn correct_table_of(key: &str) -> Option<String> {
    let defaults = serde_json::to_value(Tables::default()).ok()?;
    defaults.as_object()?.iter().find_map(|(name, value)| match value.get(key) {
        Some(_) => Some(format!("under [{name}]")),
        None => (name == key && value.is_string()).then(|| "above the first table".to_owned()),
    })
}

struct KeyLocation {
    offset: usize,
    /// The key itself is in the file, and not only a table around it.
    is_exact: bool,
}

/// Follows a dotted key such as `matrix.keys[2]` as far as the file has it.
fn locate(root: &Spanned<DeValue>, key: &str) -> Option<KeyLocation> {
    let mut parts = key.split(['.', '[', ']']).filter(|part| !part.is_empty());
    let mut value = child(root, parts.next()?)?;
    for part in parts {
        match child(value, part.trim_matches('"')) {
            Some(inner) => value = inner,
            None => return Some(KeyLocation { offset: value.span().start, is_exact: false }),
        }
    }
    Some(KeyLocation { offset: value.span().start, is_exact: key.contains('.') })
}

fn child<'a, 'i>(value: &'a Spanned<DeValue<'i>>, part: &str) -> Option<&'a Spanned<DeValue<'i>>> {
    match value.get_ref() {
        DeValue::Table(table) => table.get(part),
        DeValue::Array(array) => array.get(part.parse::<usize>().ok()?),
        _ => None,
    }
}
