//! What a command prints, and how it fails.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use crate::support::text::{one_line, printable};

/// A closed pipe is not a failure: a reader such as `head` closes it when it has enough.
pub fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A message may hold a file's name or a part of its content, so it is made printable.
pub fn warn(message: impl std::fmt::Display) {
    eprintln!("ps2kbd: {}", printable(&message.to_string()));
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Failure> {
    print(&(serde_json::to_string(value)? + "\n"))
}

/// Prints rows with their columns lined up. A cell may be anyone's text, so it is made printable.
pub fn print_columns<const N: usize>(rows: Vec<[String; N]>) -> Result<(), Failure> {
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| one_line(&cell))).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [_; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count())));
        format!("{}\n", String::from_iter(cells).trim_end())
    };
    print(&rows.iter().map(line).collect::<String>())
}

#[derive(Debug)]
pub struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    /// Status 1: something went wrong while running.
    pub fn failed(message: impl Display) -> Self {
        Self { status: 1, message: format!("{message:#}") }
    }

    /// Status 2: bad usage or input, and nothing was sent.
    pub fn bad_input(message: impl Display) -> Self {
        Self { status: 2, message: format!("{message:#}") }
    }

    /// An empty message prints nothing. It is for a command that has printed its errors already.
    pub fn report(self) -> ExitCode {
        if !self.message.is_empty() {
            warn(self.message);
        }
        ExitCode::from(self.status)
    }
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::failed(error.into())
    }
}
