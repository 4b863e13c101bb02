//! Planned jobs, played by the real engine to the simulated PC.

mod boot;
mod resuming;
mod round_trip;
mod stops;

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::Command;
use ps2kbd_core::job::{JobId, JobOutcome, JobState, StopReason};
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::JobRequest;
use ps2kbd_sim::{DEFAULT_COSTS, DriverEvent, Firmware, Host, Simulation};

const HOUR: Duration = Duration::from_secs(3600);

/// A booted PC, and the settings that jobs are planned with.
struct TypingFixture {
    config: Config,
    simulation: Simulation,
    last_job: JobId,
}

impl TypingFixture {
    fn booted(config: &str) -> Self {
        let is_xt = Config::parse(config).unwrap().mode == Mode::Xt;
        Self::booted_by(if is_xt { Firmware::IbmXt } else { Firmware::Coreboot }, config)
    }

    fn booted_by(firmware: Firmware, config: &str) -> Self {
        let config = Config::parse(config).unwrap();
        let host = if firmware == Firmware::IbmXt { Host::Xt } else { Host::I8042 };
        let mut simulation = Simulation::new(&config, host, DEFAULT_COSTS);
        simulation.ready().unwrap();
        simulation.boot(firmware).unwrap();
        Self { config, simulation, last_job: 0 }
    }

    fn submit(&mut self, request: &JobRequest) -> JobId {
        self.last_job += 1;
        let job = self.config.typing.plan(request).unwrap().into_job(self.last_job);
        self.simulation.command(Command::Submit(job));
        self.last_job
    }

    /// Waits until the job has ended, and the PC has received the bytes that follow it.
    fn outcome(&mut self, id: JobId) -> JobOutcome {
        let find = |simulation: &Simulation| {
            simulation.link.outcomes.iter().rfind(|outcome| outcome.id == id).copied()
        };
        assert!(self.simulation.run_until(HOUR, |simulation| find(simulation).is_some()));
        self.simulation.wait(millis(200));
        assert_eq!(self.simulation.violations(), []);
        find(&self.simulation).unwrap()
    }

    #[track_caller]
    fn run(&mut self, request: &JobRequest) {
        let id = self.submit(request);
        let outcome = self.outcome(id);
        assert_eq!((outcome.state, outcome.reason), (JobState::Done, None));
        assert_eq!(outcome.sent, self.config.typing.plan(request).unwrap().total);
    }

    fn tap(&mut self, key: Key) {
        self.simulation.press(key);
        self.simulation.wait(millis(30));
        self.simulation.release(key);
        self.simulation.wait(millis(100));
    }

    fn stop(&mut self, reason: StopReason) {
        self.simulation.command(Command::Stop { job: None, reason });
    }

    fn screen(&self) -> &str {
        &self.simulation.pc().screen.text
    }

    fn take_screen(&mut self) -> String {
        std::mem::take(&mut self.simulation.pc_mut().screen.text)
    }

    fn held(&self) -> Vec<Key> {
        self.simulation.pc().held().iter().collect()
    }

    fn presses_of(&self, key: Key) -> usize {
        self.simulation.pc().events.iter().filter(|&&event| event == DriverEvent::Make(key)).count()
    }
}

fn unpaced(text: &str) -> JobRequest {
    JobRequest { cps: Some(0.0), ..JobRequest::text(text) }
}
