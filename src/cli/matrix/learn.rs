//! `ps2kbd matrix learn`

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use ps2kbd_config::Config;
use ps2kbd_config::gpio::{NamedPin, Pin};
use ps2kbd_core::key::Key;
use ps2kbd_core::words::quoted;
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::MAX_LINES;

use super::Failure;
use super::config_file::{self, ConfigText};
use super::dialogue::{Dialogue, named_key};
use super::lesson::{Learnt, Lesson};
use crate::linux::matrix::Probe;

#[derive(clap::Args)]
pub struct Args {
    /// The ribbon's GPIO lines, in any order: 7, 16-23, or CHIP:0-15 for an expander
    #[arg(required = true, value_name = "LINE", value_delimiter = ',')]
    lines: Vec<String>,
    /// The keys to ask for [default: those of a PC keyboard]
    #[arg(long, value_name = "KEY,...", value_delimiter = ',', value_parser = named_key)]
    keys: Vec<Binding>,
    /// The file to write the wiring to
    #[arg(long, value_name = "FILE", default_value = ps2kbd_config::DEFAULT_PATH)]
    config: PathBuf,
    /// Print the new configuration, and leave the file as it is
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let path = args.config.display();
    let pins = read_lines(&args.lines).map_err(Failure::bad_input)?;
    // Whatever could refuse the result is checked before the user presses a hundred keys.
    let (_, config) = read_config(&args).map_err(Failure::bad_input)?;
    config.tables.refuse_shared_pins(&pins).map_err(Failure::bad_input)?;
    if !args.dry_run {
        config_file::check_writable(&args.config)
            .with_context(|| format!("cannot write {path}; use sudo, --config or --dry-run"))?;
    }
    let probe = Probe::open(&pins, &config.gpio.chip)?;

    let has_own_list = !args.keys.is_empty();
    let mut lesson = Lesson::new(if has_own_list { args.keys.clone() } else { pc_keys() });
    let ending = Dialogue::new(&mut lesson, &pins, has_own_list).run(probe);
    let Some(learnt) = lesson.result() else {
        return ending.and(Err(Failure::failed("no key was pressed, so nothing was written")));
    };
    summarise(&learnt, &pins);
    ending.and_then(|()| Ok(save(&args, &learnt, &pins)?)).inspect_err(|_| {
        eprintln!("Nothing was written. This is what was learnt:");
        print!("{}", ConfigText::default().with(&learnt, &pins));
    })
}

fn read_lines(words: &[String]) -> Result<Vec<NamedPin>, String> {
    let count_error = || format!("name 2 to {MAX_LINES} lines");
    let mut pins = Vec::new();
    for word in words.iter().map(|word| word.trim()).filter(|word| !word.is_empty()) {
        let (chip, range) =
            word.rsplit_once(':').map_or((None, word), |(chip, range)| (Some(chip), range));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (Ok(first), Ok(last)) = (first.parse::<u32>(), last.parse::<u32>()) else {
            return Err(format!("{} names no lines; write 7, 16-23 or CHIP:0-15", quoted(word)));
        };
        for line in first.min(last)..=first.max(last) {
            if pins.len() == MAX_LINES {
                return Err(count_error());
            }
            pins.push((quoted(word), Pin { chip: chip.map(str::to_owned), line }));
        }
    }
    if pins.len() < 2 { Err(count_error()) } else { Ok(pins) }
}

/// The file as it is now, and its settings other than the matrix.
fn read_config(args: &Args) -> anyhow::Result<(ConfigText, Config)> {
    let path = args.config.display();
    let text = match fs::read_to_string(&args.config) {
        Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
        read => read.with_context(|| format!("cannot read {path}"))?,
    };
    let text = ConfigText::parse(&text).map_err(|error| anyhow!("{path}: {error}"))?;
    let config = Config::parse(&text.without_matrix()).with_context(|| path.to_string())?;
    Ok((text, config))
}

/// The 104- and 105-key layouts, which are just the keys of the smallest chip.
fn pc_keys() -> Vec<Binding> {
    let is_common = |key: &&Key| key.table_row().iter().any(|cell| cell.contains("HT6547C"));
    Key::ALL.iter().filter(is_common).filter_map(|key| key.name().parse().ok()).collect()
}

fn summarise(Learnt { sides, keys }: &Learnt, pins: &[NamedPin]) {
    eprintln!(
        "Found {} keys on {} rows and {} columns, {} diodes.",
        keys.iter().flatten().filter(|name| !name.is_empty()).count(),
        sides.rows.len(),
        sides.columns.len(),
        if sides.diodes { "with" } else { "without" },
    );
    let is_unused = |line: &usize| !sides.rows.contains(line) && !sides.columns.contains(line);
    let unused: Vec<_> =
        (0..pins.len()).filter(is_unused).map(|line| pins[line].1.to_string()).collect();
    if !unused.is_empty() {
        eprintln!("No key was on these lines: {}.", unused.join(", "));
    }
}

fn save(args: &Args, learnt: &Learnt, pins: &[NamedPin]) -> anyhow::Result<()> {
    let path = args.config.display();
    // Read again, as it may have been edited meanwhile.
    let text = read_config(args)?.0.with(learnt, pins);
    Config::parse(&text).with_context(|| format!("{path} would not be valid"))?;
    if args.dry_run {
        print!("{text}");
        return Ok(());
    }
    let backup = config_file::replace(&args.config, &text)
        .with_context(|| format!("cannot write {path}"))?;
    let kept = backup.map(|backup| format!(" (the old one is {})", backup.display()));
    eprintln!("Wrote {path}{}. Try it with `ps2kbd matrix test`.", kept.unwrap_or_default());
    Ok(())
}
