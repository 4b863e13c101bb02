//! Values that must stay off the command line, because every user can see that in the process list.

use std::io;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use ps2kbd_core::words::quoted;
use ps2kbd_input::text::encoding::decode;
use ps2kbd_input::text::{MAX_VALUE_CHARACTERS, Values};

use super::input::read_bytes;
use crate::support::text::printable;

/// The longest value in any encoding, with a byte order mark and a line end.
const MAX_FILE_BYTES: usize = 4 * MAX_VALUE_CHARACTERS + 16;

#[derive(clap::Args)]
pub struct SecretValues {
    /// Read a value, such as a password, from a file of one line; - is standard input
    #[arg(long, value_name = "NAME=FILE", value_parser = parse_file)]
    value_file: Vec<(String, PathBuf)>,
    /// Ask for a value at the terminal, which does not show it
    #[arg(long, value_name = "NAME")]
    ask: Vec<String>,
}

fn parse_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, path) = text.split_once('=').ok_or("write NAME=FILE, as in pw=/root/password")?;
    Ok((name.trim().to_owned(), path.into()))
}

impl SecretValues {
    /// `is_stdin_taken` is true if the command reads something else there. No error quotes a value.
    pub fn add_to(&self, mut values: Values, is_stdin_taken: bool) -> Result<Values, String> {
        let from_stdin = self.value_file.iter().filter(|(_, path)| path == Path::new("-")).count();
        if from_stdin + usize::from(is_stdin_taken) > 1 {
            return Err("standard input can give only one thing; put the others in files".into());
        }
        let files = self.value_file.iter().map(|(name, path)| (&**name, Some(&**path)));
        for (name, file) in files.chain(self.ask.iter().map(|name| (name.trim(), None))) {
            if values.contains_key(name) {
                return Err(format!("{} is given twice", quoted(name)));
            }
            // A terminal would show what is typed at its standard input.
            let file = file.filter(|&path| path != Path::new("-") || !io::stdin().is_terminal());
            let value = file.map_or_else(|| ask(name), read).and_then(check);
            let value = value.map_err(|cause| format!("the value of {}: {cause}", quoted(name)))?;
            values.insert(name.to_owned(), value);
        }
        Ok(values)
    }
}

fn ask(name: &str) -> Result<String, String> {
    rpassword::prompt_password(format!("{}: ", printable(name)))
        .map_err(|error| format!("cannot ask for it at a terminal: {error}; use --value-file"))
}

fn read(path: &Path) -> Result<String, String> {
    let failed = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
    let bytes = read_bytes(path, MAX_FILE_BYTES).map_err(|error| failed(&error))?;
    let text = decode(&bytes).map_err(|error| failed(&error))?;
    Ok(text.trim_matches(['\r', '\n']).to_owned())
}

fn check(value: String) -> Result<String, String> {
    // A program that fails before a pipe gives nothing, and a login must not go on with that.
    if value.is_empty() {
        return Err("it is empty; give an empty value on the command line".into());
    }
    if value.contains(char::is_control) {
        return Err("it has several lines or a control character; keep only the value".into());
    }
    Ok(value)
}
