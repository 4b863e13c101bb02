//! What `matrix test` shows.

use std::collections::{HashMap, VecDeque};
use std::io::{self, IsTerminal, Write};

use crossterm::cursor::MoveTo;
use crossterm::style::Stylize;
use crossterm::terminal::{self, Clear, ClearType};
use ps2kbd_core::time::Duration;
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::{Crossing, Grid, Scan, Scanner};

const LOG_LINES: usize = 6;
const WIDEST_NAME: usize = 14;

pub struct View {
    keys: Vec<Vec<Binding>>,
    /// The longest bounce of each key that has moved.
    bounces: HashMap<Crossing, Duration>,
    log: VecDeque<String>,
}

impl View {
    pub fn new(keys: Vec<Vec<Binding>>) -> Self {
        Self { keys, bounces: HashMap::new(), log: VecDeque::new() }
    }

    /// A line for each thing that happened in a scan.
    pub fn describe(&mut self, scan: &Scan, was_blocked: &Grid, blocked: &Grid) -> Vec<String> {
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
    pub fn show(&mut self, scanner: &Scanner, news: &[String]) -> io::Result<()> {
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
            let name = format!("{:width$}", shorten(self.name(at), width));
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

/// Takes letters off the longest words, so that `NumpadAdd` and `NumpadEnter` stay apart.
fn shorten(name: &str, width: usize) -> String {
    let letters: Vec<char> = name.chars().collect();
    let mut words: Vec<_> = letters.chunk_by(|_, next| next.is_lowercase()).collect();
    for _ in width..letters.len() {
        if let Some(longest) = words.iter_mut().rev().max_by_key(|word| word.len()) {
            *longest = &longest[..longest.len() - 1];
        }
    }
    words.concat().into_iter().collect()
}

fn in_ms(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1000.0)
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::{Instant, millis};
    use ps2kbd_input::keymap::ht82k628a;

    use super::*;

    #[test]
    fn the_grid_marks_each_state_and_fits_the_screen() {
        let (mut view, mut scanner) =
            (View::new(ht82k628a::matrix()), Scanner::new(millis(5), false));
        let rectangle = [(1, 0), (1, 1), (2, 0), (2, 1)];
        let steps: [&[_]; 4] = [&[(1, 2)], &[], &rectangle[..2], &rectangle];
        let mut news = Vec::new();
        for (step, closed) in (0..).zip(steps) {
            let raw = closed.iter().map(|&(row, column)| Crossing { row, column }).collect();
            for time in [10 * step, 10 * step + 5] {
                let blocked = *scanner.blocked();
                let scan = scanner.scan(Instant::ZERO + millis(time), &raw);
                news.extend(view.describe(&scan, &blocked, scanner.blocked()));
            }
        }
        assert_eq!(news[1], "up      KeyA: row 1, column 2, bounce 0.0 ms");
        let grid = view.grid(&scanner, 80);
        for cell in ["+KeyA", "*KeyQ", "*Tab", "?KeyW", "?CapLock", " KeyS"] {
            assert!(grid[2..4].concat().contains(cell), "{cell}: {grid:#?}");
        }
        assert_eq!(grid.len(), 21);
        assert!(grid[4..].iter().all(|row| row.len() <= 80));
    }
}
