//! Reads the file into a checked `Config`. An error gets the line of its key.

mod document;
mod explain;

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use ps2kbd_input::text::encoding::decode;
use serde::de::IntoDeserializer;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::secrets::SecretFiles;
use crate::{Config, ConfigError, DEFAULT_PATH, LoadError, SettingError, Tables, files};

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
            Err(error) if path.is_none() && error.kind() == ErrorKind::NotFound => {
                Ok(String::new())
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                Err(ConfigError { line: None, message: NO_PERMISSION.to_owned() })
            }
            Err(error) => Err(ConfigError { line: None, message: error.to_string() }),
            Ok(bytes) => decode(&bytes)
                .map_err(|error| ConfigError { line: error.line, message: error.cause }),
        };
        text.and_then(|text| Self::parse_file(&text, Some(file)))
            .map_err(|error| LoadError { path: file.to_owned(), error })
    }

    /// Checks the text of a configuration, and reads the files that it names.
    pub fn parse(text: &str) -> Result<Self, ConfigError> {
        Self::parse_file(text, None)
    }

    fn parse_file(text: &str, path: Option<&Path>) -> Result<Self, ConfigError> {
        let text = &text.replace("\r\n", "\n").replace('\r', "\n");
        let line_at = |offset| 1 + text.bytes().take(offset).filter(|&it| it == b'\n').count();
        let line_of = |error: &toml::de::Error| error.span().map(|span| line_at(span.start));

        let root = DeTable::parse(text).map_err(|error| {
            let line = line_of(&error);
            let written = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
            ConfigError { line, message: explain::syntax_error(error.message(), written) }
        })?;
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        let with_line = |error: SettingError| ConfigError {
            line: document::offset_of(root.get_ref(), &error).map(line_at),
            message: error.to_string(),
        };
        document::check(root.get_ref()).map_err(with_line)?;

        let tables: Tables = serde_path_to_error::deserialize(root.clone().into_deserializer())
            .map_err(|error| ConfigError {
                line: line_of(error.inner()),
                message: explain::serde_error(&error.path().to_string(), error.inner().message()),
            })?;
        let config = tables.resolve().map_err(with_line)?;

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
