//! `ps2kbd matrix learn`

use std::path::PathBuf;

use anyhow::Context;
use ps2kbd_config::gpio::{NamedPin, Pin};
use ps2kbd_core::words::quoted;
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::MAX_LINES;
use ps2kbd_input::matrix::learn::Contact;

use super::config_file::MatrixConfigFile;
use super::config_text::ConfigText;
use super::learner::{KnownKeys, LearnedMatrix, parse_key_name};
use super::session::{LearnError, LearnEvent, LearnSession};
use crate::commands::output::Failure;

const INSTRUCTIONS: &str = "\
Press each key when asked, one at a time. Or type one of these, and Enter:
  NAME  to be asked for that key now (F13, ctrl+c, Fn, ...)
  skip  if the panel has no such key (on a terminal, Enter alone does it)
  undo  to take back the last press or skip
  done  to save what has been learnt; another run adds to it";

const MAX_CONTACTS_SHOWN: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    /// The ribbon's GPIO lines, in any order: 7, 16-23, or CHIP:0-15 for an expander. Those of a
    /// panel that the file has already need not be named again
    #[arg(value_name = "LINE", value_delimiter = ',')]
    lines: Vec<String>,
    /// The keys to ask for [default: those of a PC keyboard that are not learnt yet]
    #[arg(long, value_name = "KEY,...", value_delimiter = ',', value_parser = parse_key_name)]
    keys: Vec<Binding>,
    /// Forget the keys that the file has, in place of adding to them
    #[arg(long)]
    fresh: bool,
    /// The file to write the wiring to
    #[arg(long, value_name = "FILE", default_value = ps2kbd_config::DEFAULT_PATH)]
    config: PathBuf,
    /// Print the new configuration, and leave the file as it is
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let (file, path) = (MatrixConfigFile::new(&args.config), args.config.display());
    let mut pins = parse_lines(&args.lines).map_err(Failure::bad_input)?;
    // Check all that could stop the result from being saved, before the user presses every key.
    let config = file.other_settings().map_err(Failure::bad_input)?;
    let known = if args.fresh { Ok(KnownKeys::default()) } else { file.known_keys(&mut pins) };
    let known = known.map_err(Failure::bad_input)?;
    if pins.len() < 2 {
        return Err(Failure::bad_input(LineListError::WrongCount));
    }
    config.tables.refuse_shared_pins(&pins).map_err(Failure::bad_input)?;
    if !args.dry_run {
        file.check_writable()
            .with_context(|| format!("cannot write {path}; use sudo, --config or --dry-run"))?;
    }
    let on_event = |event: LearnEvent| eprintln!("{}", describe(event, &pins));
    let known_count = known.keys.len();
    let session = LearnSession::open(&pins, &config.gpio.chip, args.keys.clone(), known, on_event)?;

    if known_count > 0 {
        eprintln!(
            "Adding to the {known_count} keys in {path}. With --fresh, it would begin again."
        );
    }
    eprintln!("{INSTRUCTIONS}");
    let (learned, outcome) = session.run();
    let outcome = outcome.map_err(|error| match error {
        LearnError::InvalidPipedName(_) => Failure::bad_input(error),
        LearnError::Gpio(error) => Failure::failed(error),
    });
    let Some(learned) = learned else {
        return outcome.and_then(|()| match known_count {
            0 => Err(Failure::failed("no key was pressed, so nothing was written")),
            _ => {
                eprintln!("No key was new, so {path} stays as it is.");
                Ok(())
            }
        });
    };
    print_summary(&learned, &pins);
    outcome.and_then(|()| save(&args, &file, &learned, &pins)).inspect_err(|_| {
        eprintln!("Nothing was written. This is what was learnt:");
        print!("{}", ConfigText::default().with_matrix(&learned, &pins));
    })
}

#[derive(Debug, thiserror::Error)]
enum LineListError {
    #[error("{} names no lines; write 7, 16-23 or CHIP:0-15", quoted(.0))]
    Malformed(String),
    #[error("name 2 to {MAX_LINES} lines")]
    WrongCount,
}

fn parse_lines(words: &[String]) -> Result<Vec<NamedPin>, LineListError> {
    let mut pins = Vec::new();
    for word in words.iter().map(|word| word.trim()).filter(|word| !word.is_empty()) {
        let (chip, range) =
            word.rsplit_once(':').map_or((None, word), |(chip, range)| (Some(chip), range));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (Ok(first), Ok(last)) = (first.parse::<u32>(), last.parse::<u32>()) else {
            return Err(LineListError::Malformed(word.to_owned()));
        };
        for line in first.min(last)..=first.max(last) {
            if pins.len() == MAX_LINES {
                return Err(LineListError::WrongCount);
            }
            pins.push((quoted(word), Pin { chip: chip.map(str::to_owned), line }));
        }
    }
    Ok(pins)
}

fn describe(event: LearnEvent, pins: &[NamedPin]) -> String {
    let lines = |&Contact { from, to, diode }: &Contact| {
        let through = if diode { " through a diode" } else { "" };
        format!("{} and {}{through}", pins[from].1, pins[to].1)
    };
    match event {
        LearnEvent::Prompt(Some(key)) => format!("Press {}", key.name()),
        LearnEvent::Prompt(None) => "Type the name of another key, or undo, or done".to_owned(),
        LearnEvent::PressAccepted(contact) => format!("  lines {}", lines(&contact)),
        LearnEvent::PressRefused(contact, error) => format!("  lines {}: {error}", lines(&contact)),
        LearnEvent::KeysStillDown(contacts) => {
            let joined: Vec<_> = contacts.iter().take(MAX_CONTACTS_SHOWN).map(lines).collect();
            format!("  lines {} are joined: let go of all keys", joined.join(", "))
        }
        LearnEvent::InvalidKeyName(error) => format!("  {error}"),
    }
}

fn print_summary(learned: &LearnedMatrix, pins: &[NamedPin]) {
    let sides = &learned.sides;
    eprintln!(
        "Found {} keys on {} rows and {} columns, {} diodes.",
        learned.key_count(),
        sides.rows.len(),
        sides.columns.len(),
        if sides.diodes { "with" } else { "without" },
    );
    let unused = (0..pins.len()).filter(|&line| !learned.uses_line(line));
    let unused: Vec<_> = unused.map(|line| pins[line].1.to_string()).collect();
    if !unused.is_empty() {
        eprintln!("No key was on these lines: {}.", unused.join(", "));
    }
}

fn save(
    args: &Args,
    file: &MatrixConfigFile,
    learned: &LearnedMatrix,
    pins: &[NamedPin],
) -> Result<(), Failure> {
    let (path, text) = (args.config.display(), file.text_with(learned, pins)?);
    if args.dry_run {
        print!("{text}");
        return Ok(());
    }
    let backup = file.replace(&text).with_context(|| format!("cannot write {path}"))?;
    let backup = backup.map(|backup| format!(" (the old one is {})", backup.display()));
    eprintln!("Wrote {path}{}. Try it with `ps2kbd matrix test`.", backup.unwrap_or_default());
    Ok(())
}
