//! Plays the steps of a scenario on a simulation.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use ps2kbd_core::engine::Command;
use ps2kbd_core::job::{JobId, JobState, MAX_JOBS};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::mouse::Button;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Levels, PortName};
use ps2kbd_input::text::{JobRequest, TextError};

use super::error::{LineError, StepFailure};
use super::read::Scenario;
use super::step::{KeyGesture, MouseStep, ScenarioStep, WireStep};
use crate::journal::JournalEntry;
use crate::mouse::Pointer;
use crate::simulation::Simulation;

/// How long `tap` holds a key, and waits after it. Our own choice: well under the shortest repeat
/// delay of 250 ms.
const TAP_TIME: Duration = millis(30);
/// The wait before the PC is inspected. Our own choice: enough to send a full FIFO.
const SETTLE_TIME: Duration = millis(100);
/// How long a job may take. Our own choice, so that one that never ends fails the scenario and does
/// not block it.
const JOB_TIMEOUT: Duration = Duration::from_secs(3600);
/// The limit on the bytes or characters that a message shows.
const MAX_SHOWN: usize = 40;

/// Why a job was refused. That does not fail the scenario, because `expect job refused` may follow.
#[derive(Clone, Debug, thiserror::Error)]
enum JobRefusal {
    #[error(transparent)]
    Invalid(#[from] TextError),
    #[error("the queue takes {MAX_JOBS} jobs")]
    QueueFull,
}

pub struct Player<'a> {
    simulation: Simulation,
    keeps_logs: bool,
    scenario: &'a Scenario,
    /// The keys that each named source holds.
    sources: HashMap<&'a str, KeySet>,
    submitted: usize,
    last_job: Option<Result<JobId, JobRefusal>>,
}

impl<'a> Player<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let Scenario { config, host, costs, tick, .. } = scenario;
        Self::go_on(scenario, Simulation::with_tick(config, *host, *costs, *tick))
    }

    /// Plays the steps on a simulation that has run already. Its jobs must have ended.
    pub fn go_on(scenario: &'a Scenario, mut simulation: Simulation) -> Self {
        simulation.link.outcomes.clear();
        let sources = HashMap::new();
        Self { simulation, keeps_logs: false, scenario, sources, submitted: 0, last_job: None }
    }

    pub fn keep_waveform(&mut self) {
        self.simulation.record_waveform();
    }

    /// Keeps the PC's key events and the engine's notices, which are otherwise dropped after each
    /// step. Also switches the journal on.
    pub fn keep_logs(&mut self) {
        let now = self.simulation.now();
        self.simulation.pc_mut().journal.switch_on();
        self.simulation.pc_mut().note_settings(now);
        self.keeps_logs = true;
    }

    pub fn into_simulation(self) -> Simulation {
        self.simulation
    }

    /// Every change of the lines, after `keep_waveform`.
    pub fn waveform(&self) -> &[(Instant, Levels)] {
        self.simulation.waveform()
    }

    /// The virtual time that has passed.
    pub fn elapsed(&self) -> Duration {
        self.simulation.now() - Instant::ZERO
    }

    /// Plays the steps, and stops at the first one that fails.
    pub fn play(&mut self) -> Result<(), LineError<StepFailure>> {
        for (line, step) in &self.scenario.steps {
            self.play_and_check(step).map_err(|cause| LineError { line: *line, cause })?;
        }
        Ok(())
    }

    fn play_and_check(&mut self, step: &'a ScenarioStep) -> Result<(), StepFailure> {
        let result = self.step(step);
        if !self.keeps_logs {
            self.simulation.pc_mut().events.clear();
            self.simulation.link.notices.clear();
            self.simulation.link.mouse_notices.clear();
        }
        match self.simulation.violations().first() {
            Some(violation) => Err(StepFailure::Protocol(violation.clone())),
            None => result,
        }
    }

    fn step(&mut self, step: &'a ScenarioStep) -> Result<(), StepFailure> {
        let simulation = &mut self.simulation;
        match *step {
            ScenarioStep::PcLayout(ref name) => {
                let layout = self.scenario.config.typing.layouts.find(name)?;
                simulation.pc_mut().screen.set_layout(layout);
            }
            ScenarioStep::PcReboots => simulation.pc_mut().reboots = true,
            ScenarioStep::Ready => {
                simulation.ready().map_err(|received| mismatch("AA", hex(received)))?
            }
            ScenarioStep::Boot(firmware) => {
                simulation.boot(firmware).map_err(|cause| StepFailure::Boot { firmware, cause })?;
            }
            ScenarioStep::Wire(port, ref step) => self.wire_step(port, step)?,
            ScenarioStep::Mouse(ref step) => step.play(simulation)?,
            ScenarioStep::Keys { gesture, ref keys, ref source } => {
                keys.iter().for_each(|&key| self.gesture(gesture, key, source));
            }
            ScenarioStep::Switch { at, closed } => simulation.switch(at, closed),
            ScenarioStep::Job(ref request) => self.last_job = Some(self.submit(request)),
            ScenarioStep::Wait(time) => simulation.wait(time),
            ScenarioStep::ExpectLeds(leds) => match simulation.snapshot().leds {
                lit if lit == leds => {}
                lit => return Err(mismatch(format!("leds {leds}"), format!("leds {lit}"))),
            },
            ScenarioStep::ExpectHeld(keys) => self.expect_held(keys)?,
            ScenarioStep::ExpectText(ref text) => self.expect_text(text)?,
            ScenarioStep::ExpectJob(ref states) => self.expect_job(states)?,
            ScenarioStep::Repeat(rounds, ref step) => (1..=rounds).try_for_each(|round| {
                self.play_and_check(step).map_err(|cause| StepFailure::InRepeat {
                    cause: cause.into(),
                    round,
                    rounds,
                })
            })?,
        }
        Ok(())
    }

    fn wire_step(&mut self, port: PortName, step: &WireStep) -> Result<(), StepFailure> {
        let simulation = &mut self.simulation;
        match *step {
            WireStep::Host(ref action) => simulation.act(port, action.clone()),
            WireStep::After(delay, ref action) => {
                simulation.schedule_on(port, delay, action.clone())
            }
            WireStep::Inject(position, fault) => simulation.inject_on(port, position, fault),
            WireStep::ExpectBytes(ref bytes) => self.expect_bytes(port, bytes)?,
            WireStep::ExpectCounter(name, ref counts) => self.expect_counter(port, name, counts)?,
            WireStep::Quiet(time) => self.expect_quiet(port, time)?,
            WireStep::Skip => {
                simulation.wait(SETTLE_TIME);
                simulation.unread_mut(port).clear();
                if port == PortName::Mouse {
                    let pointer = simulation.mouse_pc_mut().pointer_mut();
                    (pointer.x, pointer.y, pointer.wheel) = (0, 0, 0);
                }
            }
        }
        Ok(())
    }

    fn gesture(&mut self, gesture: KeyGesture, key: Key, source: &'a str) {
        let (held, simulation) = (self.sources.entry(source).or_default(), &mut self.simulation);
        let pause = if gesture == KeyGesture::Tap { TAP_TIME } else { Duration::ZERO };
        if gesture != KeyGesture::Release && held.insert(key) {
            simulation.press(key);
        }
        simulation.wait(pause);
        if gesture != KeyGesture::Press && held.remove(key) {
            simulation.release(key);
        }
        simulation.wait(pause);
    }

    fn submit(&mut self, request: &JobRequest) -> Result<JobId, JobRefusal> {
        let plan = self.scenario.config.typing.plan(request)?;
        if self.submitted - self.simulation.link.outcomes.len() >= MAX_JOBS {
            return Err(JobRefusal::QueueFull);
        }
        self.submitted += 1;
        let id = self.submitted as JobId;
        self.simulation.note(|| JournalEntry::JobSubmitted(id, request.clone().into()));
        self.simulation.command(Command::Submit(plan.into_job(id)));
        Ok(id)
    }

    fn finish_jobs(&mut self) -> Result<(), StepFailure> {
        let ended = |simulation: &Simulation| simulation.link.outcomes.len() == self.submitted;
        match self.simulation.run_until(JOB_TIMEOUT, ended) {
            true => Ok(()),
            false => Err(StepFailure::JobTimeout),
        }
    }

    fn expect_bytes(&mut self, port: PortName, expected: &[u8]) -> Result<(), StepFailure> {
        for (index, &byte) in expected.iter().enumerate() {
            let received = self.simulation.next_byte_on(port);
            if received != Some(byte) {
                let before = &expected[index.saturating_sub(MAX_SHOWN / 2)..index];
                let then = if received.is_none() && index > 0 { " and then nothing" } else { "" };
                let received = hex(before.iter().copied().chain(received)) + then;
                return Err(mismatch(
                    hex(expected[index - before.len()..].iter().copied()),
                    received,
                ));
            }
        }
        Ok(())
    }

    fn expect_quiet(&mut self, port: PortName, time: Duration) -> Result<(), StepFailure> {
        let end = self.simulation.now() + time;
        let received =
            self.simulation.run_until(time, |simulation| !simulation.unread(port).0.is_empty());
        let (unread, since) = self.simulation.unread(port);
        // A frame that began just before the end is finished, but its byte arrives after the end.
        if received && since <= end {
            return Err(mismatch("no byte", hex(unread.iter().copied())));
        }
        Ok(())
    }

    fn expect_held(&mut self, mut expected: KeySet) -> Result<(), StepFailure> {
        self.simulation.wait(SETTLE_TIME);
        let pc = self.simulation.pc();
        // These two keys have the same code, except in set 3.
        if pc.scan_code_set() != 3 && expected.remove(Key::IntlHash) {
            expected.insert(Key::Backslash);
        }
        let list = |keys: KeySet| match keys.is_empty() {
            true => "held none".to_owned(),
            false => keys.iter().fold("held".to_owned(), |list, key| format!("{list} {key}")),
        };
        if pc.held() == expected { Ok(()) } else { Err(mismatch(list(expected), list(pc.held()))) }
    }

    fn expect_text(&mut self, expected: &str) -> Result<(), StepFailure> {
        self.finish_jobs()?;
        self.simulation.wait(SETTLE_TIME);
        let received = std::mem::take(&mut self.simulation.pc_mut().screen.text);
        if received == expected {
            return Ok(());
        }
        let same =
            received.chars().zip(expected.chars()).take_while(|(one, other)| one == other).count();
        let skipped = same.saturating_sub(MAX_SHOWN);
        let excerpt =
            |text: &str| text.chars().skip(skipped).take(2 * MAX_SHOWN).collect::<String>();
        Err(StepFailure::WrongText {
            expected: excerpt(expected),
            received: excerpt(&received),
            position: same + 1,
        })
    }

    fn expect_job(&mut self, expected: &[JobState]) -> Result<(), StepFailure> {
        let (state, why) = match self.last_job.clone().ok_or(StepFailure::NoJob)? {
            Err(refusal) => (JobState::Refused, format!(" ({refusal})")),
            Ok(id) => {
                self.finish_jobs()?;
                let outcomes = &self.simulation.link.outcomes;
                let outcome = outcomes
                    .iter()
                    .rfind(|outcome| outcome.id == id)
                    .ok_or(StepFailure::JobLost)?;
                let why = outcome.reason.map(|reason| format!(" ({})", reason.explanation()));
                (outcome.state, why.unwrap_or_default())
            }
        };
        if expected.contains(&state) {
            return Ok(());
        }
        let expected: Vec<_> = expected.iter().map(JobState::to_string).collect();
        Err(mismatch(format!("job {}", expected.join(" or ")), format!("job {state}{why}")))
    }

    fn expect_counter(
        &mut self,
        port: PortName,
        name: &str,
        expected: &RangeInclusive<u64>,
    ) -> Result<(), StepFailure> {
        self.simulation.wait(SETTLE_TIME);
        let counters = match port {
            PortName::Keyboard => self.simulation.snapshot().counters.named().to_vec(),
            PortName::Mouse => self.simulation.mouse_snapshot().counters.named().to_vec(),
        };
        let count = counters.iter().find(|(other, _)| *other == name).map_or(0, |&(_, n)| n);
        if expected.contains(&count) {
            return Ok(());
        }
        let or_more = if expected.start() == expected.end() { "" } else { "+" };
        let expected = format!("counter {name} {}{or_more}", expected.start());
        Err(mismatch(expected, format!("counter {name} {count}")))
    }
}

impl MouseStep {
    fn play(&self, simulation: &mut Simulation) -> Result<(), StepFailure> {
        use std::mem::take;
        let (what, expected, received) = match *self {
            Self::Ready => {
                let mut byte =
                    || simulation.next_byte_on(PortName::Mouse).map(|it| format!("{it:02X}"));
                let bytes = byte().map(|first| format!("{first} {}", byte().unwrap_or_default()));
                ("", "AA 00".to_owned(), bytes.unwrap_or("nothing".to_owned()))
            }
            Self::Boot(driver) => {
                return simulation
                    .boot_mouse(driver)
                    .map_err(|cause| StepFailure::MouseBoot { driver, cause });
            }
            Self::Move(motion) => {
                simulation.move_mouse(motion);
                return Ok(());
            }
            Self::Button { button, is_down } => {
                simulation.set_button(button, is_down);
                return Ok(());
            }
            Self::ExpectPointer(x, y) => {
                let it = still_pointer(simulation)?;
                ("pointer ", format!("{x} {y}"), format!("{} {}", take(&mut it.x), take(&mut it.y)))
            }
            Self::ExpectWheel(notches) => (
                "wheel ",
                notches.to_string(),
                take(&mut still_pointer(simulation)?.wheel).to_string(),
            ),
            Self::ExpectClicks(ref buttons) => {
                let clicks = take(&mut still_pointer(simulation)?.clicks);
                ("clicks ", list(buttons.iter().copied()), list(clicks.into_iter().map(|it| it.0)))
            }
            Self::ExpectButtons(buttons) => {
                ("buttons ", buttons.to_string(), still_pointer(simulation)?.held.to_string())
            }
        };
        if expected == received {
            return Ok(());
        }
        let [expected, received] = [expected, received].map(|text| format!("{what}{text:.400}"));
        Err(StepFailure::Mismatch { expected, received })
    }
}

/// The pointer, once the mouse is still. It needs a driver, or `expect clicks none` could not fail.
fn still_pointer(simulation: &mut Simulation) -> Result<&mut Pointer, StepFailure> {
    simulation.wait_for_still_mouse();
    let pc = simulation.mouse_pc_mut();
    if pc.has_driver() { Ok(pc.pointer_mut()) } else { Err(StepFailure::NoMouseDriver) }
}

fn list(buttons: impl Iterator<Item = Button>) -> String {
    let names: Vec<&str> = buttons.map(Into::into).collect();
    if names.is_empty() { "none".to_owned() } else { names.join(" ") }
}

fn mismatch(expected: impl Into<String>, received: String) -> StepFailure {
    StepFailure::Mismatch { expected: expected.into(), received }
}

fn hex(bytes: impl IntoIterator<Item = u8>) -> String {
    let bytes: Vec<_> =
        bytes.into_iter().take(MAX_SHOWN).map(|byte| format!("{byte:02X}")).collect();
    if bytes.is_empty() { "nothing".into() } else { bytes.join(" ") }
}
