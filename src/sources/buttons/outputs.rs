//! Output contacts, which answer the buttons. A thread of their own sets them, because a line on an
//! expander can be slow.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use ps2kbd_config::output::{OutputSettings, Signal};

use super::status::update_status;
use crate::daemon::{PartHealth, Services, WorkerSignal};
use crate::linux::output::OutputLine;
use crate::support::sync::lock;

/// A button's job wakes the thread. It looks this often for the rest: other jobs, the PC and the lock-out.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);

/// How the job of each closed button stands.
#[derive(Clone, Default)]
pub struct Answers(Arc<Mutex<AnswerState>>);

#[derive(Default)]
struct AnswerState {
    /// The number of each button's closing, and its signal, by the button's name.
    closed: BTreeMap<String, (u64, Signal)>,
    closings: u64,
    thread: Option<WorkerSignal>,
}

impl Answers {
    /// Returns the closing's number, for `finish`.
    pub fn begin(&self, button: &str) -> u64 {
        self.change(|state| {
            state.closings += 1;
            state.closed.insert(button.to_owned(), (state.closings, Signal::Busy));
            state.closings
        })
    }

    /// Does nothing if the contact has opened since, so that a new closing never gets an old answer.
    pub fn finish(&self, closing: u64, is_done: bool) {
        self.change(|state| {
            if let Some((_, signal)) = state.closed.values_mut().find(|it| it.0 == closing) {
                *signal = if is_done { Signal::Done } else { Signal::Failed };
            }
        });
    }

    pub fn note_open(&self, button: &str) {
        if lock(&self.0).closed.contains_key(button) {
            self.change(|state| state.closed.remove(button));
        }
    }

    fn change<T>(&self, edit: impl FnOnce(&mut AnswerState) -> T) -> T {
        let mut state = lock(&self.0);
        let result = edit(&mut state);
        state.thread.iter().for_each(WorkerSignal::wake);
        result
    }

    /// Whether each of these outputs is to be on.
    pub fn levels(&self, outputs: &[OutputSettings], services: &Services) -> Vec<bool> {
        let closed = lock(&self.0).closed.clone();
        let (has_jobs, takes_jobs) =
            (services.jobs.active_count() > 0, services.admit_job().is_ok());
        let level = |output: &OutputSettings| {
            let own = closed
                .iter()
                .filter(|(name, _)| output.button.as_ref().is_none_or(|it| it == *name));
            let mut signals = own.map(|(_, &(_, signal))| signal);
            match output.signal {
                Signal::Ready => takes_jobs && !has_jobs && signals.next().is_none(),
                Signal::Busy => has_jobs || signals.any(|it| it == Signal::Busy),
                wanted => signals.any(|it| it == wanted),
            }
        };
        outputs.iter().map(level).collect()
    }
}

struct Output {
    health: PartHealth,
    /// The line, and whether it is on.
    open: Option<(OutputLine, bool)>,
    reopen_at: Instant,
}

pub fn run(
    settings: Vec<OutputSettings>,
    services: &Services,
    answers: &Answers,
    signal: WorkerSignal,
) {
    let mut outputs = Vec::from_iter(settings.iter().map(|output| Output {
        health: services.health.register(&output.name),
        open: None,
        reopen_at: Instant::now(),
    }));
    lock(&answers.0).thread = Some(signal.clone());
    loop {
        let levels = answers.levels(&settings, services);
        // Lines go off before others go on, so that a PLC never sees two answers at once.
        for is_on in [false, true] {
            for (index, output) in
                outputs.iter_mut().enumerate().filter(|&(index, _)| levels[index] == is_on)
            {
                if let Err(error) = output.set(&settings[index], is_on) {
                    (output.open, output.reopen_at) = (None, Instant::now() + REOPEN_INTERVAL);
                    output.health.report(format!("it does not work: {error:#}"));
                }
            }
        }
        update_status(services, |status| {
            for (shown, Output { open, .. }) in status.outputs.iter_mut().zip(&outputs) {
                shown.on = open.as_ref().map(|&(_, is_on)| is_on);
            }
        });
        if signal.sleep_or_stop(POLL_INTERVAL) {
            return;
        }
    }
}

impl Output {
    fn set(&mut self, settings: &OutputSettings, is_on: bool) -> Result<()> {
        if self.open.is_none() && Instant::now() >= self.reopen_at {
            self.open = Some((OutputLine::open(&settings.line)?, false));
            self.health.set_working();
        }
        match &mut self.open {
            Some((line, was_on)) if *was_on != is_on => line.set(is_on).map(|()| *was_on = is_on),
            _ => Ok(()),
        }
    }
}
