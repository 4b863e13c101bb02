//! Writes a recording's pieces as lines, so that no typed text is read back as syntax.

use ps2kbd_core::key::Key;
use ps2kbd_core::time::Duration;

use crate::text::script::packers_name;

/// The first line of each recording. It also keeps a typed `[`, quote or backtick from being read
/// as the start of a Packer array.
const HEADER: &str = "<rem A recorded macro. You can edit it. Line ends type nothing.>\n";
/// A line of the script ends once it is this long.
const LINE_BYTES: usize = 80;

/// One character or token of a recorded script.
#[derive(Clone, Copy)]
pub enum Piece {
    Character(char),
    Tap(Key),
    On(Key),
    Off(Key),
    Wait(Duration),
    /// The replay stops here unless the Num Lock LED has this state.
    RequireNumLock(bool),
}

pub fn render(pieces: &[Piece]) -> String {
    let (mut script, mut line) = (HEADER.to_owned(), String::new());
    for &piece in pieces {
        if matches!(piece, Piece::Wait(_)) || line.len() >= LINE_BYTES {
            end_line(&mut line, &mut script);
        }
        match piece {
            Piece::Character(character) => push_character(&mut line, character),
            Piece::Tap(key) => line += &token(key, "", ""),
            Piece::On(key) => line += &token(key, "On", " on"),
            Piece::Off(key) => line += &token(key, "Off", " off"),
            Piece::Wait(time) => line += &wait(time),
            Piece::RequireNumLock(true) => line += "<waitLed num on 2s>",
            Piece::RequireNumLock(false) => line += "<waitLed num off 2s>",
        }
        if matches!(piece, Piece::Tap(Key::Enter | Key::NumpadEnter)) {
            end_line(&mut line, &mut script);
        }
    }
    end_line(&mut line, &mut script);
    script
}

/// Adds a character. If it would complete some syntax, a `<rem>` goes before it to break that up.
fn push_character(line: &mut String, character: char) {
    let completes_syntax = match character {
        // `{{`, `${` and `%{` begin a placeholder or one of Packer's expressions.
        '{' => line.ends_with(['{', '$', '%']),
        // A script with this word may be refused as a whole Packer template.
        'd' => line.ends_with("boot_comman"),
        _ => false,
    };
    if completes_syntax {
        line.push_str("<rem>");
    }
    match character {
        '<' => line.push_str("<lt>"),
        _ => line.push(character),
    }
}

/// Packer's token for the key with `packer_suffix`, or else our `<key …>` with `own_suffix`.
fn token(key: Key, packer_suffix: &str, own_suffix: &str) -> String {
    match packers_name(key) {
        Some(name) => format!("<{name}{packer_suffix}>"),
        None => format!("<key {key}{own_suffix}>"),
    }
}

/// A wait's token. It is rounded up to 0.1 s, so that the replay never waits less than the person did.
fn wait(time: Duration) -> String {
    match time.as_nanos().div_ceil(100_000_000) {
        tenths @ ..10 => format!("<wait{tenths}00ms>"),
        tenths if tenths % 10 == 0 => format!("<wait{}s>", tenths / 10),
        tenths => format!("<wait{}.{}s>", tenths / 10, tenths % 10),
    }
}

fn end_line(line: &mut String, script: &mut String) {
    // Nobody would see a space at the end of a line, and many editors remove it.
    if line.ends_with(' ') {
        line.pop();
        line.push_str("<spacebar>");
    }
    if !line.is_empty() {
        script.extend(line.drain(..).chain(['\n']));
    }
}
