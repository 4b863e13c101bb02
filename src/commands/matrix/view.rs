//! Draws the grid of keys and the log of `matrix test`.

use std::collections::VecDeque;
use std::io;
use std::io::{IsTerminal, Write};

use crossterm::cursor::MoveTo;
use crossterm::style::Stylize;
use crossterm::terminal;
use crossterm::terminal::{Clear, ClearType};
use ps2kbd_core::time::Duration;
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::Crossing;

use super::monitor::{SwitchChange, SwitchEvent, SwitchMonitor};

const MAX_LOG_LINES: usize = 6;
const MAX_NAME_WIDTH: usize = 14;

pub struct MatrixView {
    keys: Vec<Vec<Binding>>,
    log: VecDeque<String>,
}

impl MatrixView {
    pub fn new(keys: Vec<Vec<Binding>>) -> Self {
        Self { keys, log: VecDeque::new() }
    }

    pub fn describe(&self, &SwitchEvent { at, change, bounce }: &SwitchEvent) -> String {
        let change = match change {
            SwitchChange::Released => "up",
            SwitchChange::Pressed => "down",
            SwitchChange::Blocked => "phantom",
            SwitchChange::BlockedOpened => "gone",
            SwitchChange::Glitch => "glitch",
        };
        let bounce = bounce.map(|bounce| format!(", bounce {}", format_ms(bounce)));
        let (name, bounce) = (self.name(at), bounce.unwrap_or_default());
        format!("{change:7} {name}: row {}, column {}{bounce}", at.row, at.column)
    }

    fn name(&self, at: Crossing) -> &str {
        Some(self.keys[at.row][at.column].name()).filter(|name| !name.is_empty()).unwrap_or("-")
    }

    /// On a terminal this redraws the whole screen. Otherwise it prints only the new lines.
    pub fn show(&mut self, monitor: &SwitchMonitor, new_lines: &[String]) -> io::Result<()> {
        let mut out = io::stdout().lock();
        if !out.is_terminal() {
            return writeln!(out, "{}", new_lines.join("\n"));
        }
        self.log.extend(new_lines.iter().cloned());
        self.log.drain(..self.log.len().saturating_sub(MAX_LOG_LINES));
        let (width, height) = terminal::size().ok().filter(|&size| size.0 > 0).unwrap_or((80, 24));
        let mut screen = self.grid(monitor, width.into());
        screen.push(self.legend(monitor));
        let free_rows = usize::from(height).saturating_sub(screen.len() + 1).max(1);
        screen.extend(self.log.iter().skip(self.log.len().saturating_sub(free_rows)).cloned());
        let screen = screen.join(&format!("{}\n", Clear(ClearType::UntilNewLine)));
        writeln!(out, "{}{screen}{}", MoveTo(0, 0), Clear(ClearType::FromCursorDown))
    }

    fn grid(&self, monitor: &SwitchMonitor, screen_width: usize) -> Vec<String> {
        let columns = 0..self.keys[0].len();
        let width =
            (screen_width.saturating_sub(3) / columns.len()).clamp(3, MAX_NAME_WIDTH + 2) - 2;
        let cell = |at: Crossing| {
            let name = format!("{:width$}", shorten(self.name(at), width));
            if monitor.down().contains(at) {
                format!(" *{name}").reverse()
            } else if monitor.blocked().contains(at) {
                format!(" ?{name}").red()
            } else if monitor.has_moved(at) {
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

    fn legend(&self, monitor: &SwitchMonitor) -> String {
        let longest = monitor.longest_bounce();
        let longest =
            longest.map(|(bounce, at)| format!("{} ({})", format_ms(bounce), self.name(at)));
        let longest = longest.as_deref().unwrap_or("none");
        format!("* down  ? phantom  + seen  Ctrl+C ends.  Longest bounce: {longest}")
    }
}

/// Takes letters off the longest words, so that `NumpadAdd` and `NumpadEnter` still look different.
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

fn format_ms(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1000.0)
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::{Instant, millis};
    use ps2kbd_input::keymap::ht82k628a;

    use super::*;

    #[test]
    fn the_grid_marks_each_state_and_fits_the_screen() {
        let (view, mut monitor) =
            (MatrixView::new(ht82k628a::matrix()), SwitchMonitor::new(millis(5), false));
        let rectangle = [(1, 0), (1, 1), (2, 0), (2, 1)];
        let steps: [&[_]; 4] = [&[(1, 2)], &[], &rectangle[..2], &rectangle];
        let mut new_lines = Vec::new();
        for (step, closed) in (0..).zip(steps) {
            let raw = closed.iter().map(|&(row, column)| Crossing { row, column }).collect();
            for time in [10 * step, 10 * step + 5] {
                let events = monitor.scan(Instant::ZERO + millis(time), &raw);
                new_lines.extend(events.iter().map(|event| view.describe(event)));
            }
        }
        assert_eq!(new_lines[1], "up      KeyA: row 1, column 2, bounce 0.0 ms");
        let grid = view.grid(&monitor, 80);
        for cell in ["+KeyA", "*KeyQ", "*Tab", "?KeyW", "?CapLock", " KeyS"] {
            assert!(grid[2..4].concat().contains(cell), "{cell}: {grid:#?}");
        }
        assert_eq!(grid.len(), 21);
        assert!(grid[4..].iter().all(|row| row.len() <= 80));
    }
}
