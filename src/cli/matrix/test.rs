//! `ps2kbd matrix test`

use std::collections::{HashMap, VecDeque};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::thread;

use crossterm::cursor::MoveTo;
use crossterm::style::Stylize;
use crossterm::terminal::{self, Clear, ClearType};

use super::Failure;
use crate::config::Config;
use crate::key::Leds;
use crate::keymap::Binding;
use crate::linux::clock;
use crate::linux::matrix::Lines;
use crate::matrix::{Crossing, Grid, Scan, Scanner};
use crate::time::{Duration, micros};

/// Quicker than the daemon's scan, to see more of a bounce.
const PAUSE: Duration = micros(100);
const LOG_LINES: usize = 6;
const WIDEST_NAME: usize = 14;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration [default: /etc/ps2kbd/ps2kbd.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = Config::load(args.config.as_deref()).map_err(Failure::bad_input)?;
    let matrix = config.matrix.as_ref().ok_or_else(|| {
        Failure::bad_input("the configuration has no [matrix]; `ps2kbd matrix learn` writes one")
    })?;
    let settings = matrix.settings().map_err(Failure::bad_input)?;
    let mut lines = Lines::open(&matrix.wiring().map_err(Failure::bad_input)?, &config.gpio.chip)?;
    lines.stop_watching()?;
    let mut scanner = Scanner::new(settings.debounce, settings.diodes);
    let mut view = View::new(matrix.key_grid()?);
    view.show(
        &scanner,
        &[format!("Scanning {} rows and {} columns", settings.rows, settings.columns)],
    )?;
    loop {
        let (now, blocked) = (clock::now(), *scanner.blocked());
        let scan = scanner.scan(now, &lines.scan()?);
        let news = view.describe(&scan, &blocked, scanner.blocked());
        if !news.is_empty() {
            let lit = !scanner.down().is_empty();
            lines.show(Leds { num: lit, caps: lit, scroll: lit })?;
            view.show(&scanner, &news)?;
        }
        thread::sleep(PAUSE);
    }
}

struct View {
    keys: Vec<Vec<Binding>>,
    /// The longest bounce of each key that has moved.
    bounces: HashMap<Crossing, Duration>,
    log: VecDeque<String>,
}

impl View {
    fn new(keys: Vec<Vec<Binding>>) -> Self {
        Self { keys, bounces: HashMap::new(), log: VecDeque::new() }
    }

    /// A line for each thing that happened in a scan.
    fn describe(&mut self, scan: &Scan, was_blocked: &Grid, blocked: &Grid) -> Vec<String> {
        let bounce_of = |at| scan.settled.iter().find(|settled| settled.at == at);
        let mut moved: Vec<_> = scan.released.iter().map(|&at| (at, "up")).collect();
        moved.extend(scan.pressed.iter().map(|&at| (at, "down")));
        moved.extend(blocked.without(was_blocked).iter().map(|at| (at, "phantom")));
        for settled in &scan.settled {
            let longest = self.bounces.entry(settled.at).or_default();
            *longest = settled.bounce.max(*longest);
            if moved.iter().all(|&(at, _)| at != settled.at) {
                moved.push((
                    settled.at,
                    if was_blocked.contains(settled.at) { "gone" } else { "glitch" },
                ));
            }
        }
        let line = |(at, what): (Crossing, &str)| {
            let bounce = bounce_of(at).map(|settled| format!(", bounce {}", in_ms(settled.bounce)));
            let (name, bounce) = (self.name(at), bounce.unwrap_or_default());
            format!("{what:7} {name}: row {}, column {}{bounce}", at.row, at.column)
        };
        moved.into_iter().map(line).collect()
    }

    fn name(&self, at: Crossing) -> &str {
        Some(self.keys[at.row][at.column].name()).filter(|name| !name.is_empty()).unwrap_or("-")
    }

    /// The whole picture on a terminal, and otherwise just the news.
    fn show(&mut self, scanner: &Scanner, news: &[String]) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if !out.is_terminal() {
            return writeln!(out, "{}", news.join("\n"));
        }
        self.log.extend(news.iter().cloned());
        self.log.drain(..self.log.len().saturating_sub(LOG_LINES));
        let (width, height) = terminal::size().ok().filter(|&size| size.0 > 0).unwrap_or((80, 24));
        let mut picture = self.grid(scanner, width.into());
        picture.push(self.legend());
        let room = usize::from(height).saturating_sub(picture.len() + 1).max(1);
        picture.extend(self.log.iter().skip(self.log.len().saturating_sub(room)).cloned());
        let picture = picture.join(&format!("{}\n", Clear(ClearType::UntilNewLine)));
        writeln!(out, "{}{picture}{}", MoveTo(0, 0), Clear(ClearType::FromCursorDown))
    }

    fn grid(&self, scanner: &Scanner, screen_width: usize) -> Vec<String> {
        let columns = 0..self.keys[0].len();
        let width = (screen_width.saturating_sub(3) / columns.len()).clamp(3, WIDEST_NAME + 2) - 2;
        let cell = |at: Crossing| {
            let name = format!("{:width$.width$}", shorten(self.name(at), width));
            if scanner.down().contains(at) {
                format!(" *{name}").reverse()
            } else if scanner.blocked().contains(at) {
                format!(" ?{name}").red()
            } else if self.bounces.contains_key(&at) {
                format!(" +{name}").green()
            } else {
                format!("  {name}").stylize()
            }
            .to_string()
        };
        let heading: String = columns.clone().map(|column| format!("  {column:<width$}")).collect();
        let row = |row| {
            let cells: String =
                columns.clone().map(|column| cell(Crossing { row, column })).collect();
            format!("{row:2}{cells}")
        };
        [format!("  {heading}")].into_iter().chain((0..self.keys.len()).map(row)).collect()
    }

    fn legend(&self) -> String {
        let worst = self.bounces.iter().max_by_key(|&(&at, &bounce)| (bounce, at));
        let worst = worst.map(|(&at, &bounce)| format!("{} ({})", in_ms(bounce), self.name(at)));
        let worst = worst.as_deref().unwrap_or("none");
        format!("* down  ? phantom  + seen  Ctrl+C ends.  Longest bounce: {worst}")
    }
}

/// The end of a name tells more than its start, as in `NumpadAdd` and `NumpadEnter`.
fn shorten(name: &str, width: usize) -> &str {
    &name[name.char_indices().rev().take(width).last().map_or(0, |(start, _)| start)..]
}

fn in_ms(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1000.0)
}
