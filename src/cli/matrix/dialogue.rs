//! The questions of `matrix learn`, which a key press or a typed line answers.

use std::io::{self, BufRead, IsTerminal, Read};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use ps2kbd_config::gpio::NamedPin;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::learn::Contact;

use super::Failure;
use super::lesson::Lesson;
use crate::linux::clock;
use crate::linux::matrix::Probe;

const PROBE_PERIOD: Duration = millis(3);
/// Well above any bounce, and below a quick tap.
const STEADY: Duration = millis(20);
const MAX_ANSWER: u64 = 4096;

pub struct Dialogue<'a> {
    lesson: &'a mut Lesson,
    pins: &'a [NamedPin],
    /// The user chose the keys, so the end of the typed answers is not the end of the questions.
    has_own_list: bool,
    on_terminal: bool,
    /// A piped answer has named a key, and the next one must wait for its press.
    awaits_press: bool,
    /// Nothing is down, so the next contact is an answer.
    all_open: bool,
}

impl<'a> Dialogue<'a> {
    pub fn new(lesson: &'a mut Lesson, pins: &'a [NamedPin], has_own_list: bool) -> Self {
        let on_terminal = io::stdin().is_terminal();
        Self { lesson, pins, has_own_list, on_terminal, awaits_press: false, all_open: false }
    }

    pub fn run(mut self, probe: Probe) -> Result<(), Failure> {
        let mut panel = SteadyProbe { probe, seen: None, since: None };
        let answers = read_answers();
        eprintln!(
            "Press each key when asked, one at a time. Or type one of these, and Enter:\n  \
             NAME  to be asked for that key now (F13, ctrl+c, Fn, ...)\n  \
             skip  if the panel has no such key (on a terminal, Enter alone does it)\n  \
             undo  to take back the last press or skip\n  \
             done  to save what has been learnt"
        );
        self.ask();
        loop {
            if let Some(contacts) = panel.change()? {
                self.take_contacts(&contacts);
            }
            let is_over = match (!self.awaits_press).then(|| answers.try_recv()) {
                Some(Ok(answer)) => self.take_answer(&answer)?,
                Some(Err(TryRecvError::Disconnected)) => {
                    self.on_terminal || !self.has_own_list || self.lesson.asked().is_none()
                }
                Some(Err(TryRecvError::Empty)) | None => false,
            };
            if is_over {
                return Ok(());
            }
            thread::sleep(PROBE_PERIOD);
        }
    }

    fn ask(&self) {
        match self.lesson.asked() {
            Some(key) => eprintln!("Press {}", key.name()),
            None => eprintln!("Type the name of another key, or undo, or done"),
        }
    }

    fn take_contacts(&mut self, contacts: &[Contact]) {
        let was_open = std::mem::replace(&mut self.all_open, contacts.is_empty());
        let lines = |&Contact { from, to, diode }: &Contact| {
            let through = if diode { " through a diode" } else { "" };
            format!("{} and {}{through}", self.pins[from].1, self.pins[to].1)
        };
        let joined = contacts.iter().take(4).map(lines).collect::<Vec<_>>().join(", ");
        match contacts {
            [] => return,
            &[contact] if was_open => match self.lesson.press(contact) {
                Ok(()) => {
                    eprintln!("  lines {joined}");
                    self.awaits_press = false;
                }
                Err(reason) => eprintln!("  lines {joined}: {reason}"),
            },
            _ => eprintln!("  lines {joined} are joined: let go of all keys"),
        }
        self.ask();
    }

    /// True for `done`.
    fn take_answer(&mut self, answer: &str) -> Result<bool, Failure> {
        let answer = answer.trim_start_matches('\u{feff}').trim();
        match answer.to_lowercase().as_str() {
            "done" => return Ok(true),
            "" if !self.on_terminal => return Ok(false),
            "" | "skip" => self.lesson.skip(),
            "undo" => self.lesson.undo(),
            _ => match named_key(answer) {
                Ok(key) => {
                    self.lesson.ask_for(key);
                    self.awaits_press = !self.on_terminal;
                }
                Err(reason) if self.on_terminal => eprintln!("  {reason}"),
                // Going on would give every later press the wrong name.
                Err(reason) => return Err(Failure::bad_input(format!("standard input: {reason}"))),
            },
        }
        self.ask();
        Ok(false)
    }
}

pub fn named_key(name: &str) -> Result<Binding, String> {
    let key = name.parse::<Binding>().map_err(|error| error.to_string())?;
    if key.name().is_empty() { Err("a key needs a name".into()) } else { Ok(key) }
}

/// The lines of standard input, as they come.
fn read_answers() -> Receiver<String> {
    let (sender, receiver) = mpsc::sync_channel(0);
    thread::spawn(move || {
        loop {
            let mut line = Vec::new();
            let read = io::stdin().lock().take(MAX_ANSWER).read_until(b'\n', &mut line);
            let answer = String::from_utf8_lossy(&line).into_owned();
            if !matches!(read, Ok(1..)) || sender.send(answer).is_err() {
                return;
            }
        }
    });
    receiver
}

struct SteadyProbe {
    probe: Probe,
    seen: Option<Vec<Contact>>,
    /// None once `seen` has been reported.
    since: Option<Instant>,
}

impl SteadyProbe {
    /// The contacts, once each time that they have come to rest.
    fn change(&mut self) -> anyhow::Result<Option<Vec<Contact>>> {
        let (contacts, now) = (Some(self.probe.contacts()?), clock::now());
        if contacts != self.seen {
            (self.seen, self.since) = (contacts, Some(now));
        }
        Ok(self.since.take_if(|since| now - *since >= STEADY).and_then(|_| self.seen.clone()))
    }
}
