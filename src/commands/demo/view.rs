//! Draws the PC's screen, its pointer, the LEDs and the latest bytes on the wire.

use std::collections::VecDeque;
use std::io;

use crossterm::style::{PrintStyledContent, StyledContent, Stylize};
use crossterm::terminal::{Clear, ClearType};
use crossterm::{cursor, queue};
use ps2kbd_core::key::Leds;
use ps2kbd_core::wire::{Direction, PortName};

use super::terminal::DemoRenderer;
use crate::protocol::{PointerStatus, Status, TraceEntry, TraceFrame};
use crate::support::text::is_unsafe;

const MAX_WIRE_LINES: usize = 200;
const HELP: &str = "Ctrl+L Caps Lock   Ctrl+N Num Lock   Ctrl+R Ctrl+Alt+Del   Ctrl+C quit";
/// The title, three horizontal lines, the pointer and the help.
const FIXED_ROWS: usize = 6;

type StyledLine = Vec<StyledContent<String>>;

#[derive(Default)]
pub struct DemoView {
    /// The last key, if the PC's layout lacks it.
    untypable_key: Option<String>,
    wire: VecDeque<StyledContent<String>>,
    /// The first bytes of a scan code and of a packet, in the order of `PortName`. They are kept so
    /// that the whole is shown on one line.
    prefixes: [String; 2],
}

impl DemoRenderer for DemoView {
    fn add_trace_entry(&mut self, entry: &TraceEntry) {
        let line = match entry {
            TraceEntry::Frame(TraceFrame { port, from: Direction::FromHost, text, .. }) => {
                format!("{:16}{text}", format!("PC → {port}")).yellow()
            }
            TraceEntry::Frame(TraceFrame { port, text, byte, .. }) => {
                let prefix = &mut self.prefixes[*port as usize];
                if *text == format!("{byte:02X}") {
                    return *prefix += &format!("{text} ");
                }
                let is_reply = *byte == 0xFA && *port == PortName::Keyboard;
                let prefix = if is_reply { String::new() } else { std::mem::take(prefix) };
                format!("{:16}{prefix}{text}", format!("{port} → PC")).stylize()
            }
            TraceEntry::Missed { .. } => entry.to_string().red(),
        };
        if self.wire.len() == MAX_WIRE_LINES {
            self.wire.pop_front();
        }
        self.wire.push_back(line);
    }

    fn set_untypable_key(&mut self, key: Option<String>) {
        self.untypable_key = key;
    }

    fn render(&self, status: &Status, (columns, rows): (u16, u16)) -> io::Result<Vec<u8>> {
        // A serial line may not know its size.
        let (columns, rows) = if columns == 0 || rows == 0 { (80, 24) } else { (columns, rows) };
        let free_rows = usize::from(rows).saturating_sub(FIXED_ROWS);
        let (width, screen_rows) = (usize::from(columns), free_rows * 2 / 5);
        let rule = |title: &str| vec![format!("{:─<width$}", format!("──{title}")).dark_grey()];
        let screen = status.pc.as_ref().map_or("", |pc| &pc.screen);

        let mut lines = vec![title(status), rule(" The PC's screen: type something ")];
        lines.extend(last_rows(wrap(screen, width).into_iter().map(Stylize::green), screen_rows));
        lines.push(status.pc.iter().flat_map(|pc| &pc.pointer).map(pointer).collect());
        lines.push(rule(" The wire "));
        lines.extend(last_rows(self.wire.iter().cloned(), free_rows - screen_rows));
        lines.push(rule(""));
        lines.push(vec![match &self.untypable_key {
            Some(key) => format!("The PC's US layout has no key for {key:?}.").red(),
            None => HELP.to_owned().stylize(),
        }]);

        let mut output = Vec::new();
        for (row, line) in (0..rows).zip(lines) {
            queue!(output, cursor::MoveTo(0, row), Clear(ClearType::UntilNewLine))?;
            line.into_iter().try_for_each(|part| queue!(output, PrintStyledContent(part)))?;
        }
        Ok(output)
    }
}

fn title(status: &Status) -> StyledLine {
    let Leds { num, caps, scroll } = status.leds;
    let led = |(lit, name)| match lit {
        true => format!("  ● {name}").green().bold(),
        false => format!("  ○ {name}").dark_grey(),
    };
    let leds = [(num, "Num"), (caps, "Caps"), (scroll, "Scroll")].map(led);
    let title = "ps2kbd demo  ".to_owned().bold();
    std::iter::once(title).chain(leds).collect()
}

fn pointer(pointer: &PointerStatus) -> StyledContent<String> {
    format!("The PC's pointer: {pointer}").cyan()
}

/// The last `count` rows, with empty ones below if there are too few.
fn last_rows(
    rows: impl ExactSizeIterator<Item = StyledContent<String>>,
    count: usize,
) -> impl Iterator<Item = StyledLine> {
    let skipped = rows.len().saturating_sub(count);
    rows.skip(skipped).map(|row| vec![row]).chain(std::iter::repeat(StyledLine::new())).take(count)
}

/// The screen's text in rows, with a cursor at its end.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let text = text.replace('\t', "    ") + "█";
    let mut rows = Vec::new();
    for line in text.split('\n') {
        let characters: Vec<_> = line.chars().filter(|&it| !is_unsafe(it)).collect();
        rows.extend(characters.chunks(width).map(String::from_iter));
        rows.extend(characters.is_empty().then(String::new));
    }
    rows
}
