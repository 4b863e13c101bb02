//! The interactive demo: the terminal's keys go in, and the wire and the PC are drawn.

use std::io::{self, Write};

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use crossterm::{cursor, execute, terminal};
use ps2kbd_core::key::Key;
use ps2kbd_core::key::KeyEvent::{Press, Release};
use ps2kbd_core::time::{Duration, millis};
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};

use super::keys::chord;
use super::view::View;
use crate::cli::trace::interruption;
use crate::daemon::{Policy, Services, Source};
use crate::linux::clock;

const REDRAW: Duration = millis(30);
/// The wire carries about 500 bytes a second, so pasted keys wait here, not in the keyboard.
const KEY_INTERVAL: Duration = millis(15);

/// Gives the terminal back as it was, however the demo ends.
struct FullScreen;

impl FullScreen {
    fn enter() -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let guard = Self;
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            terminal::DisableLineWrap,
            cursor::Hide
        )?;
        Ok(guard)
    }
}

impl Drop for FullScreen {
    fn drop(&mut self) {
        let _ = execute!(
            io::stdout(),
            cursor::Show,
            terminal::EnableLineWrap,
            terminal::LeaveAlternateScreen
        );
        let _ = terminal::disable_raw_mode();
    }
}

pub async fn run(daemon: &Services) -> anyhow::Result<()> {
    let (source, mut records) =
        (daemon.router.source("terminal", Policy::LOCAL), daemon.trace.follow());
    let mut interrupted = std::pin::pin!(interruption()?);
    let _screen = FullScreen::enter()?;
    let mut keys = read_keys();
    let mut view = View::default();
    daemon.trace.history().iter().for_each(|entry| view.add(entry));
    let (mut drawn, mut redraw) = (Vec::new(), interval(REDRAW));
    redraw.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            () = &mut interrupted => return Ok(()),
            Some(entry) = records.next() => view.add(&entry),
            key = keys.recv() => {
                let Some(key) = key else { return Ok(()) };
                let chord = chord(&daemon.jobs.typing(), key);
                view.untypable = chord.is_none().then(|| key.code.to_string());
                tap(&source, &chord.unwrap_or_default()).await?;
            }
            _ = redraw.tick() => {
                let picture = view.draw(&daemon.status(), terminal::size()?)?;
                if picture != drawn {
                    io::stdout().write_all(&picture)?;
                    io::stdout().flush()?;
                    drawn = picture;
                }
            }
        }
    }
}

async fn tap(source: &Source, chord: &[Key]) -> anyhow::Result<()> {
    let presses = chord.iter().map(|&key| Press { key, repeats: false });
    let events: Vec<_> = presses.chain(chord.iter().rev().map(|&key| Release(key))).collect();
    Ok(source.send(&events, clock::now()).await?)
}

/// The channel closes at Ctrl+C or Ctrl+D, or when the terminal goes away.
fn read_keys() -> mpsc::Receiver<KeyEvent> {
    let (sender, receiver) = mpsc::channel(1);
    std::thread::spawn(move || {
        while let Ok(event) = event::read() {
            let Event::Key(key) = event else { continue };
            let quits = matches!(key.code, KeyCode::Char('c' | 'd'))
                && key.modifiers == KeyModifiers::CONTROL;
            if quits || sender.blocking_send(key).is_err() {
                return;
            }
            std::thread::sleep(KEY_INTERVAL);
        }
    });
    receiver
}
