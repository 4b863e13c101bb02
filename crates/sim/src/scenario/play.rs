//! Plays the steps of a scenario on a simulation.

use std::collections::HashMap;

use ps2kbd_core::engine::Command;
use ps2kbd_core::job::{JobId, JobState, MAX_JOBS};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::Levels;
use ps2kbd_input::text::JobRequest;

use super::step::{KeyGesture, ScenarioStep};
use super::{LineError, Scenario};
use crate::{ACCESS_COST, Simulation};

const TAP_TIME: Duration = millis(30);
const SETTLE_TIME: Duration = millis(100);
const JOB_TIMEOUT: Duration = Duration::from_secs(3600);
/// A message shows no more bytes or characters than this.
const MAX_SHOWN: usize = 40;

pub struct Player<'a> {
    simulation: Simulation,
    /// Otherwise the PC's log of keys is dropped after each step.
    keeps_logs: bool,
    scenario: &'a Scenario,
    sources: HashMap<&'a str, KeySet>,
    submitted: usize,
    last_job: Option<Result<JobId, String>>,
}

impl<'a> Player<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        let Scenario { config, host, .. } = scenario;
        let simulation = Simulation::new(config, *host, ACCESS_COST);
        let sources = HashMap::new();
        Self { simulation, keeps_logs: false, scenario, sources, submitted: 0, last_job: None }
    }

    pub fn keep_waveform(&mut self) {
        self.simulation.record_waveform();
    }

    /// Keeps the PC's key events and the engine's notices, which are otherwise dropped after each step.
    pub fn keep_logs(&mut self) {
        self.keeps_logs = true;
    }

    pub fn into_simulation(self) -> Simulation {
        self.simulation
    }

    /// Every change of the wires.
    pub fn waveform(&self) -> &[(Instant, Levels)] {
        self.simulation.waveform()
    }

    /// The virtual time that has passed.
    pub fn elapsed(&self) -> Duration {
        self.simulation.now() - Instant::ZERO
    }

    /// Ends at the first unmet step.
    pub fn play(&mut self) -> Result<(), LineError> {
        for (line, step) in &self.scenario.steps {
            self.play_and_check(step).map_err(|message| LineError { line: *line, message })?;
        }
        Ok(())
    }

    fn play_and_check(&mut self, step: &'a ScenarioStep) -> Result<(), String> {
        let result = self.step(step);
        if !self.keeps_logs {
            self.simulation.pc_mut().events.clear();
            self.simulation.mail.notices.clear();
        }
        match self.simulation.violations().first() {
            Some(violation) => Err(format!("the keyboard broke the protocol: {violation}")),
            None => result,
        }
    }

    fn step(&mut self, step: &'a ScenarioStep) -> Result<(), String> {
        let simulation = &mut self.simulation;
        match *step {
            ScenarioStep::PcLayout(ref name) => {
                simulation.pc_mut().screen.set_layout(
                    self.scenario
                        .config
                        .typing
                        .layouts
                        .find(name)
                        .map_err(|why| why.to_string())?,
                );
            }
            ScenarioStep::PcReboots => simulation.pc_mut().reboots = true,
            ScenarioStep::Ready => {
                simulation.ready().map_err(|received| unmet("AA", hex(received)))?
            }
            ScenarioStep::Boot(firmware) => {
                simulation.boot(firmware).map_err(|fault| format!("{firmware} fails: {fault}"))?;
            }
            ScenarioStep::Send(ref bytes) => simulation.send(bytes.iter().copied()),
            ScenarioStep::Keys { gesture, ref keys, ref source } => {
                keys.iter().for_each(|&key| self.gesture(gesture, key, source));
            }
            ScenarioStep::Switch { at, closed } => simulation.switch(at, closed),
            ScenarioStep::Job(ref request) => self.last_job = Some(self.submit(request)),
            ScenarioStep::Wait(time) => simulation.wait(time),
            ScenarioStep::Inhibit(hold) => simulation.inhibit(hold),
            ScenarioStep::HoldData(hold) => simulation.hold_data(hold),
            ScenarioStep::Cut { frame, edge, time } => simulation.cut(frame, edge, time),
            ScenarioStep::Stall(position, fault) => simulation.plan(position, fault),
            ScenarioStep::Garble(frame) => simulation.garble(frame),
            ScenarioStep::ExpectBytes(ref bytes) => self.expect_bytes(bytes)?,
            ScenarioStep::ExpectLeds(leds) => match simulation.snapshot().leds {
                lit if lit == leds => {}
                lit => return Err(unmet(format!("leds {leds}"), format!("leds {lit}"))),
            },
            ScenarioStep::ExpectHeld(keys) => self.expect_held(keys)?,
            ScenarioStep::ExpectText(ref text) => self.expect_text(text)?,
            ScenarioStep::ExpectJob(state) => self.expect_job(state)?,
            ScenarioStep::Quiet(time) => self.expect_quiet(time)?,
            ScenarioStep::Skip => {
                simulation.wait(SETTLE_TIME);
                simulation.pc_mut().unread.clear();
            }
            ScenarioStep::Repeat(times, ref step) => (1..=times).try_for_each(|time| {
                self.play_and_check(step)
                    .map_err(|fault| format!("{fault} (repeat {time} of {times})"))
            })?,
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

    fn submit(&mut self, request: &JobRequest) -> Result<JobId, String> {
        let plan =
            self.scenario.config.typing.plan(request).map_err(|refusal| refusal.to_string())?;
        if self.submitted - self.simulation.mail.endings.len() >= MAX_JOBS {
            return Err(format!("the queue takes {MAX_JOBS} jobs"));
        }
        self.submitted += 1;
        let id = self.submitted as JobId;
        self.simulation.command(Command::Submit(plan.into_job(id)));
        Ok(id)
    }

    fn finish_jobs(&mut self) -> Result<(), String> {
        let ended = |simulation: &Simulation| simulation.mail.endings.len() == self.submitted;
        match self.simulation.run_until(JOB_TIMEOUT, ended) {
            true => Ok(()),
            false => Err("a job has not ended after an hour".into()),
        }
    }

    fn expect_bytes(&mut self, wanted: &[u8]) -> Result<(), String> {
        for (index, &byte) in wanted.iter().enumerate() {
            let received = self.simulation.next_byte();
            if received != Some(byte) {
                let before = &wanted[index.saturating_sub(MAX_SHOWN / 2)..index];
                let then = if received.is_none() && index > 0 { " and then nothing" } else { "" };
                let received = hex(before.iter().copied().chain(received)) + then;
                return Err(unmet(hex(wanted[index - before.len()..].iter().copied()), received));
            }
        }
        Ok(())
    }

    fn expect_quiet(&mut self, time: Duration) -> Result<(), String> {
        let end = self.simulation.now() + time;
        let received =
            self.simulation.run_until(time, |simulation| !simulation.pc().unread.is_empty());
        let pc = self.simulation.pc();
        // A frame in flight at the end is finished, but its byte came later.
        if received && pc.unread_since <= end {
            return Err(unmet("no byte", hex(pc.unread.iter().copied())));
        }
        Ok(())
    }

    fn expect_held(&mut self, mut wanted: KeySet) -> Result<(), String> {
        self.simulation.wait(SETTLE_TIME);
        let pc = self.simulation.pc();
        // Only set 3 tells these two apart.
        if pc.scan_code_set() != 3 && wanted.remove(Key::IntlHash) {
            wanted.insert(Key::Backslash);
        }
        let list = |keys: KeySet| match keys.is_empty() {
            true => "held none".to_owned(),
            false => keys.iter().fold("held".to_owned(), |list, key| format!("{list} {key}")),
        };
        if pc.held() == wanted { Ok(()) } else { Err(unmet(list(wanted), list(pc.held()))) }
    }

    fn expect_text(&mut self, wanted: &str) -> Result<(), String> {
        self.finish_jobs()?;
        self.simulation.wait(SETTLE_TIME);
        let received = std::mem::take(&mut self.simulation.pc_mut().screen.text);
        if received == wanted {
            return Ok(());
        }
        let same =
            received.chars().zip(wanted.chars()).take_while(|(one, other)| one == other).count();
        let skipped = same.saturating_sub(MAX_SHOWN);
        let part = |text: &str| text.chars().skip(skipped).take(2 * MAX_SHOWN).collect::<String>();
        let message = unmet(format!("text {:?}", part(wanted)), format!("{:?}", part(&received)));
        Err(format!("{message}; they differ at character {}", same + 1))
    }

    fn expect_job(&mut self, wanted: JobState) -> Result<(), String> {
        let (state, why) = match self.last_job.clone().ok_or("no job has been started")? {
            Err(refusal) => (JobState::Refused, format!(" ({refusal})")),
            Ok(id) => {
                self.finish_jobs()?;
                let endings = &self.simulation.mail.endings;
                let outcome =
                    endings.iter().rfind(|outcome| outcome.id == id).ok_or("a job was lost")?;
                let why = outcome.reason.map(|reason| format!(" ({})", reason.explanation()));
                (outcome.state, why.unwrap_or_default())
            }
        };
        if state == wanted {
            Ok(())
        } else {
            Err(unmet(format!("job {wanted}"), format!("job {state}{why}")))
        }
    }
}

fn unmet(expected: impl AsRef<str>, received: String) -> String {
    format!("expected {}, got {received}", expected.as_ref())
}

fn hex(bytes: impl IntoIterator<Item = u8>) -> String {
    let bytes: Vec<_> =
        bytes.into_iter().take(MAX_SHOWN).map(|byte| format!("{byte:02X}")).collect();
    if bytes.is_empty() { "nothing".into() } else { bytes.join(" ") }
}
