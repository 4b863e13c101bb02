//! The demo in a terminal. It sends the terminal's keys and mouse to the simulated PC.

use std::io;
use std::io::Write;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use crossterm::{cursor, event, execute, terminal};
use ps2kbd_core::key::Key;
use ps2kbd_core::key::KeyEvent::{Press, Release};
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_core::wire::PortName;
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};

use super::daemon::start_daemon;
use super::input::{TerminalPointer, keys_for};
use crate::commands::runtime::StopSignals;
use crate::daemon::{Policy, Services, Source};
use crate::linux::clock;
use crate::protocol::{Status, TraceEntry};

/// Our choice: about 30 redraws a second look smooth.
const REDRAW_INTERVAL: Duration = millis(30);
/// Our choice. The wire carries about 500 bytes a second, and a shifted key takes six. This pace
/// keeps pasted text from overflowing the keyboard's buffer.
const KEY_INTERVAL: Duration = millis(15);

/// Draws the demo's screen.
pub trait DemoRenderer {
    fn add_trace_entry(&mut self, entry: &TraceEntry);

    /// Names the last key if the PC's layout cannot type it, and is `None` otherwise.
    fn set_untypable_key(&mut self, key: Option<String>);

    /// The bytes to write to a terminal of this many columns and rows.
    fn render(&self, status: &Status, size: (u16, u16)) -> io::Result<Vec<u8>>;
}

/// Dropping it restores the terminal, however the demo ends.
struct FullScreen;

impl FullScreen {
    fn enter() -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let guard = Self;
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            terminal::DisableLineWrap,
            event::EnableMouseCapture,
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
            event::DisableMouseCapture,
            terminal::EnableLineWrap,
            terminal::LeaveAlternateScreen
        );
        let _ = terminal::disable_raw_mode();
    }
}

/// Runs until the user quits or a stop signal arrives.
pub async fn run_in_terminal(renderer: impl DemoRenderer) -> anyhow::Result<()> {
    let daemon = start_daemon(None).await?;
    let outcome = event_loop(daemon.services(), renderer).await;
    daemon.stop().await;
    outcome
}

async fn event_loop(services: &Services, mut renderer: impl DemoRenderer) -> anyhow::Result<()> {
    let (source, mut trace) =
        (services.router.source("terminal", Policy::LOCAL), services.trace.follow());
    let mut signals = StopSignals::catch()?;
    let _full_screen = FullScreen::enter()?;
    let (mut input, mut pointer) = (read_input(), TerminalPointer::default());
    // The mouse's start-up is so long that it would push the keyboard's off the screen.
    let is_of_mouse =
        |entry: &&TraceEntry| matches!(entry, TraceEntry::Frame(it) if it.port == PortName::Mouse);
    let history = services.trace.history();
    history.iter().filter(|it| !is_of_mouse(it)).for_each(|it| renderer.add_trace_entry(it));
    let (mut last_screen, mut redraw) = (Vec::new(), interval(REDRAW_INTERVAL));
    redraw.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            () = signals.next() => return Ok(()),
            Some(entry) = trace.next() => renderer.add_trace_entry(&entry),
            event = input.recv() => match event {
                None => return Ok(()),
                Some(Event::Key(key)) => {
                    let chord = keys_for(&services.jobs.typing(), key);
                    renderer.set_untypable_key(chord.is_none().then(|| key.code.to_string()));
                    tap(&source, &chord.unwrap_or_default()).await?;
                }
                Some(Event::Mouse(event)) => source.point(&pointer.events(event), clock::now()).await?,
                Some(_) => {}
            },
            _ = redraw.tick() => {
                let screen = renderer.render(&services.status(), terminal::size()?)?;
                if screen != last_screen {
                    io::stdout().write_all(&screen)?;
                    io::stdout().flush()?;
                    last_screen = screen;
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
fn read_input() -> mpsc::Receiver<Event> {
    let (sender, receiver) = mpsc::channel(1);
    std::thread::spawn(move || {
        while let Ok(event) = event::read() {
            let key = event.as_key_event();
            let is_quit = |key: KeyEvent| {
                matches!(key.code, KeyCode::Char('c' | 'd'))
                    && key.modifiers == KeyModifiers::CONTROL
            };
            if key.is_some_and(is_quit) || sender.blocking_send(event).is_err() {
                return;
            }
            if key.is_some() {
                std::thread::sleep(KEY_INTERVAL);
            }
        }
    });
    receiver
}
