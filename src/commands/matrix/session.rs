//! One run of `matrix learn`. It asks for each key, and the user presses it or types an answer.

use std::io::{BufRead, IsTerminal, Read};
use std::sync::mpsc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::{io, thread};

use ps2kbd_config::gpio::NamedPin;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::learn::Contact;

use super::learner::{
    KeyNameError, KnownKeys, LearnedMatrix, MatrixLearner, PressError, parse_key_name, pc_keys,
};
use crate::linux::clock;
use crate::linux::matrix::ContactProbe;

/// Our choice: it reads the lines several times within the debounce time.
const PROBE_PERIOD: Duration = millis(3);
const MAX_ANSWER_BYTES: u64 = 4096;

/// What to tell the user.
pub enum LearnEvent<'a> {
    /// Ask for this key. With `None`, no key is left to ask for.
    Prompt(Option<&'a Binding>),
    PressAccepted(Contact),
    PressRefused(Contact, PressError),
    /// The user must release all keys before a press counts.
    KeysStillDown(&'a [Contact]),
    InvalidKeyName(KeyNameError),
}

#[derive(Debug, thiserror::Error)]
pub enum LearnError {
    /// A pipe cannot correct itself, and going on would give every later press the wrong name.
    #[error("standard input: {0}")]
    InvalidPipedName(KeyNameError),
    #[error(transparent)]
    Gpio(anyhow::Error),
}

pub struct LearnSession<F> {
    learner: MatrixLearner,
    probe: DebouncedProbe,
    on_event: F,
    /// The user listed the keys, so the session goes on after piped input has ended.
    has_key_list: bool,
    is_interactive: bool,
    /// A piped answer has named a key. The next answer is not read until that key is pressed.
    is_waiting_for_press: bool,
    /// No key is down, so the next contact is a new press.
    all_keys_up: bool,
}

impl<F: FnMut(LearnEvent)> LearnSession<F> {
    /// Takes the GPIO lines. With no `keys`, it asks for those of a PC keyboard that are not known.
    pub fn open(
        pins: &[NamedPin],
        default_chip: &str,
        mut keys: Vec<Binding>,
        known: KnownKeys,
        on_event: F,
    ) -> anyhow::Result<Self> {
        let has_key_list = !keys.is_empty();
        if !has_key_list {
            keys.extend(pc_keys().into_iter().filter(|key| !known.has(key)));
        }
        Ok(Self {
            learner: MatrixLearner::new(keys, known),
            probe: DebouncedProbe::new(ContactProbe::open(pins, default_chip)?),
            on_event,
            has_key_list,
            is_interactive: io::stdin().is_terminal(),
            is_waiting_for_press: false,
            all_keys_up: false,
        })
    }

    /// Returns the keys that were learned even after an error, so that the user's work is not lost.
    pub fn run(mut self) -> (Option<LearnedMatrix>, Result<(), LearnError>) {
        let outcome = self.ask_until_done();
        (self.learner.result(), outcome)
    }

    fn ask_until_done(&mut self) -> Result<(), LearnError> {
        let answers = read_answers();
        self.prompt();
        loop {
            if let Some(contacts) = self.probe.poll().map_err(LearnError::Gpio)? {
                self.handle_contacts(&contacts);
            }
            let is_done = match (!self.is_waiting_for_press).then(|| answers.try_recv()) {
                Some(Ok(answer)) => self.handle_answer(&answer)?,
                Some(Err(TryRecvError::Disconnected)) => {
                    self.is_interactive
                        || !self.has_key_list
                        || self.learner.current_key().is_none()
                }
                Some(Err(TryRecvError::Empty)) | None => false,
            };
            if is_done {
                return Ok(());
            }
            thread::sleep(PROBE_PERIOD);
        }
    }

    fn prompt(&mut self) {
        (self.on_event)(LearnEvent::Prompt(self.learner.current_key()));
    }

    fn handle_contacts(&mut self, contacts: &[Contact]) {
        let were_all_up = std::mem::replace(&mut self.all_keys_up, contacts.is_empty());
        let event = match contacts {
            [] => return,
            &[contact] if were_all_up => match self.learner.record_press(contact) {
                Ok(()) => {
                    self.is_waiting_for_press = false;
                    LearnEvent::PressAccepted(contact)
                }
                Err(error) => LearnEvent::PressRefused(contact, error),
            },
            _ => LearnEvent::KeysStillDown(contacts),
        };
        (self.on_event)(event);
        self.prompt();
    }

    /// Returns true if the answer is `done`.
    fn handle_answer(&mut self, answer: &str) -> Result<bool, LearnError> {
        let answer = answer.trim_start_matches('\u{feff}').trim();
        match answer.to_lowercase().as_str() {
            "done" => return Ok(true),
            "" if !self.is_interactive => return Ok(false),
            "" | "skip" => self.learner.skip(),
            "undo" => self.learner.undo(),
            _ => match parse_key_name(answer) {
                Ok(key) => {
                    self.learner.ask_for(key);
                    self.is_waiting_for_press = !self.is_interactive;
                }
                Err(error) if self.is_interactive => {
                    (self.on_event)(LearnEvent::InvalidKeyName(error));
                }
                Err(error) => return Err(LearnError::InvalidPipedName(error)),
            },
        }
        self.prompt();
        Ok(false)
    }
}

/// Reads the lines of standard input on a thread, so that waiting for one does not stop the probe.
fn read_answers() -> Receiver<String> {
    let (sender, receiver) = mpsc::sync_channel(0);
    thread::spawn(move || {
        loop {
            let mut line = Vec::new();
            let read = io::stdin().lock().take(MAX_ANSWER_BYTES).read_until(b'\n', &mut line);
            let answer = String::from_utf8_lossy(&line).into_owned();
            if !matches!(read, Ok(1..)) || sender.send(answer).is_err() {
                return;
            }
        }
    });
    receiver
}

/// Our choice: much longer than a switch bounces, and shorter than a quick tap.
const DEBOUNCE_TIME: Duration = millis(20);

pub struct DebouncedProbe {
    probe: ContactProbe,
    last_read: Option<Vec<Contact>>,
    /// When `last_read` changed. `None` once that change has been reported.
    changed_at: Option<Instant>,
}

impl DebouncedProbe {
    pub fn new(probe: ContactProbe) -> Self {
        Self { probe, last_read: None, changed_at: None }
    }

    /// Returns the contacts once after each change, when they have become steady.
    pub fn poll(&mut self) -> anyhow::Result<Option<Vec<Contact>>> {
        let (contacts, now) = (Some(self.probe.contacts()?), clock::now());
        if contacts != self.last_read {
            (self.last_read, self.changed_at) = (contacts, Some(now));
        }
        let steady = self.changed_at.take_if(|changed_at| now - *changed_at >= DEBOUNCE_TIME);
        Ok(steady.and_then(|_| self.last_read.clone()))
    }
}
