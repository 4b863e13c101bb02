//! The real engine and the simulated PC, taking turns in virtual time.

use std::collections::VecDeque;

use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, Engine, FrameRecord, Link, Notice, SavedDevices, Snapshot};
use ps2kbd_core::job::{Job, JobOutcome, StopReason};
use ps2kbd_core::key::Key;
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::mouse::ps2::SavedMouse;
use ps2kbd_core::mouse::{Button, Buttons, Motion, MouseEvent, MouseNotice, MouseSnapshot};
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{AccessCosts, Direction, FrameOutcome, Levels, MachineTiming, PortName};
use ps2kbd_input::matrix::{Crossing, Matrix, Panel};

use crate::cable::SimulatedCable;
use crate::checker::Violation;
use crate::commands::HostByte;
use crate::controller::{Host, SELF_TEST_PASSED};
use crate::faults::{Fault, FramePosition, KernelTick, StallHook};
use crate::journal::JournalEntry;
use crate::mouse::{MouseDriver, MousePc};
use crate::pc::{Firmware, Pc};
use crate::port::{HostAction, Port};
use crate::program::FirmwareError;

/// The wait after a start-up. Our own choice: longer than the keyboard's pause of 300 ms after
/// `AA`.
const SETTLE_TIME: Duration = millis(400);
/// How long a byte is awaited. Our own choice: longer than the 2.5 s after power-on by which `AA`
/// must have come.
const BYTE_TIMEOUT: Duration = millis(3000);
/// How long a start-up or a `send` may take. Our own choice, which only a hang reaches.
const PROGRAM_TIMEOUT: Duration = Duration::from_secs(3600);
/// The shortest cut. Our own choice: longer than the 60 µs within which a keyboard must read CLK
/// back, so that it always sees the cut.
const MIN_CUT: Duration = micros(100);

/// A mouse that is silent for this long is still. Our own choice: twice the time between packets at
/// the lowest rate.
const SILENCE: Duration = millis(200);
const NO_MOUSE: &str = "the configuration has a PS/2 mouse";

/// A link that queues commands for the engine, and keeps everything that the engine reports.
#[derive(Default)]
pub struct RecordingLink {
    pub commands: VecDeque<Command>,
    pub notices: Vec<Notice>,
    pub mouse_notices: Vec<MouseNotice>,
    pub outcomes: Vec<JobOutcome>,
    /// Frames are recorded only while this is `Some`.
    pub records: Option<Vec<FrameRecord>>,
    pub saved_state: Option<SavedState>,
    saved_mouse: Option<SavedMouse>,
    last_frame: Option<(PortName, Direction, u8, FrameOutcome)>,
}

impl Link for RecordingLink {
    fn next_command(&mut self) -> Option<Command> {
        self.commands.pop_front()
    }

    fn notify(&mut self, notice: Notice) {
        self.notices.push(notice);
    }

    fn job_ended(&mut self, _job: Box<Job>, outcome: JobOutcome) {
        self.outcomes.push(outcome);
    }

    fn record(&mut self, record: &FrameRecord) {
        let FrameRecord { port, frame, .. } = record;
        self.last_frame = Some((*port, frame.direction, frame.byte, frame.outcome));
        if let Some(records) = &mut self.records {
            records.push(record.clone());
        }
    }

    fn save_state(&mut self, state: &SavedState) {
        self.saved_state = Some(state.clone());
    }

    fn notify_of_mouse(&mut self, notice: MouseNotice) {
        self.mouse_notices.push(notice);
    }

    fn save_mouse(&mut self, state: &SavedMouse) {
        self.saved_mouse = Some(*state);
    }
}

/// The engine and the PC on one cable. Calls that take no virtual time all take effect before the
/// keyboard's next edge.
pub struct Simulation {
    pub link: RecordingLink,
    cable: SimulatedCable,
    engine: Box<Engine>,
    machine: MachineTiming,
    engine_due: Instant,
    matrix: Option<(Matrix, Panel)>,
    scan_due: Instant,
    buttons: Buttons,
}

impl Simulation {
    /// A keyboard and a PC whose power comes on at time 0.
    pub fn new(config: &Config, host: Host, costs: AccessCosts) -> Self {
        Self::with_tick(config, host, costs, None)
    }

    /// As `new`, under a kernel whose tick stalls the keyboard's thread. The engine is told its
    /// period.
    pub fn with_tick(
        config: &Config,
        host: Host,
        costs: AccessCosts,
        tick: Option<KernelTick>,
    ) -> Self {
        let machine = MachineTiming { costs, tick: tick.map(|tick| tick.period) };
        let mut cable = SimulatedCable::new(config, host, costs, Instant::ZERO);
        if let Some(tick) = tick {
            cable.stalls.set_tick(tick, Instant::ZERO);
        }
        let matrix = config.matrix.as_ref().map(|matrix| &matrix.scanner);
        Self {
            link: RecordingLink::default(),
            cable,
            machine,
            engine: Engine::new(&config.engine, machine, &SavedDevices::default(), Instant::ZERO),
            engine_due: Instant::ZERO,
            matrix: matrix.map(|settings| (Matrix::new(settings), Panel::new(settings))),
            scan_due: Instant::NEVER,
            buttons: Buttons::NONE,
        }
    }

    pub fn now(&self) -> Instant {
        self.cable.time()
    }

    pub fn pc(&self) -> &Pc {
        &self.cable.pc
    }

    /// The PC, for taking its bytes, key events and text.
    pub fn pc_mut(&mut self) -> &mut Pc {
        &mut self.cable.pc
    }

    pub fn snapshot(&self) -> Snapshot {
        self.engine.snapshot()
    }

    pub fn has_stopped(&self) -> bool {
        self.engine.has_stopped()
    }

    /// The broken limits of the keyboard's port, or else those of the mouse's.
    pub fn violations(&self) -> &[Violation] {
        match self.cable.violations(PortName::Keyboard) {
            [] => self.cable.violations(PortName::Mouse),
            found => found,
        }
    }

    /// Starts a new recording of the lines. Both must be high at this moment.
    pub fn record_waveform(&mut self) {
        self.cable.waveform = Some(vec![(self.now(), Levels::IDLE)]);
    }

    /// Every change of the lines since `record_waveform`.
    pub fn waveform(&self) -> &[(Instant, Levels)] {
        self.cable.waveform.as_deref().unwrap_or_default()
    }

    pub fn command(&mut self, command: Command) {
        self.link.commands.push_back(command);
        self.engine_due = self.now();
    }

    /// Presses a key. The engine counts the presses, so each needs its own release.
    pub fn press(&mut self, key: Key) {
        self.note(|| JournalEntry::Pressed(key));
        self.command(Command::Press { key, at: self.now(), repeats: true });
    }

    pub fn release(&mut self, key: Key) {
        self.note(|| JournalEntry::Released(key));
        self.command(Command::Release { key, at: self.now() });
    }

    pub(crate) fn note(&mut self, entry: impl FnOnce() -> JournalEntry) {
        let now = self.now();
        self.cable.pc.journal.note(now, entry);
    }

    fn step_engine(&mut self) {
        let (notices, outcomes) = (self.link.notices.len(), self.link.outcomes.len());
        let mouse_notices = self.link.mouse_notices.len();
        self.cable.run_thread(self.now());
        self.engine_due = self.engine.step(&mut self.cable, &mut self.link);
        self.cable.step_ended();
        let now = self.now();
        match self.link.last_frame.take() {
            Some((PortName::Keyboard, direction, byte, outcome)) => {
                self.cable.pc.frame_ended(direction, byte, outcome, now);
                self.note(|| JournalEntry::Frame(direction, byte, outcome));
            }
            Some((PortName::Mouse, direction, byte, outcome)) => {
                self.note(|| JournalEntry::MouseFrame(direction, byte, outcome));
            }
            None => {}
        }
        let journal = &mut self.cable.pc.journal;
        for &notice in &self.link.mouse_notices[mouse_notices..] {
            journal.note(now, || JournalEntry::MouseReported(notice));
        }
        for &notice in &self.link.notices[notices..] {
            journal.note(now, || JournalEntry::Reported(notice));
        }
        for &outcome in &self.link.outcomes[outcomes..] {
            journal.note(now, || JournalEntry::JobEnded(outcome));
        }
    }

    /// Closes or opens a switch of the configured matrix.
    pub fn switch(&mut self, at: Crossing, closed: bool) {
        if let Some((_, panel)) = &mut self.matrix {
            panel.set(at, closed);
            self.scan_due = self.scan_due.min(self.cable.time());
        }
    }

    fn scan(&mut self) {
        let (at, num_lock) = (self.scan_due, self.snapshot().leds.num);
        let Some((matrix, panel)) = &mut self.matrix else { return };
        let events = matrix.scan(at, &panel.read(), num_lock);
        self.scan_due = matrix.next_scan(at).unwrap_or(Instant::NEVER);
        for event in events {
            self.command(Command::from_event(event, at));
        }
    }

    /// The PC holds CLK low, or releases it. It first lets the current frame end.
    pub fn inhibit(&mut self, hold: bool) {
        self.schedule(Duration::ZERO, HostAction::Inhibit(hold));
    }

    /// The PC holds DATA low, or releases it. It first lets the current frame end.
    pub fn hold_data(&mut self, hold: bool) {
        self.schedule(Duration::ZERO, HostAction::HoldData(hold));
    }

    /// The PC acts after `delay`, even if the keyboard is in a frame or a stall then.
    pub fn schedule(&mut self, delay: Duration, action: HostAction) {
        self.schedule_on(PortName::Keyboard, delay, action);
    }

    pub fn schedule_on(&mut self, port: PortName, delay: Duration, action: HostAction) {
        let time = self.now() + delay;
        match port {
            PortName::Keyboard => self.cable.pc.port.schedule(time, action),
            PortName::Mouse => self.mouse_pc_mut().port.schedule(time, action),
        }
        self.cable.poll_pc();
    }

    /// The PC acts now. If it sends bytes, this waits until it has finished.
    pub fn act(&mut self, port: PortName, action: HostAction) {
        let sends = matches!(action, HostAction::Send(_) | HostAction::Command(_));
        self.schedule_on(port, Duration::ZERO, action);
        if sends {
            self.run_until(PROGRAM_TIMEOUT, |simulation| match port {
                PortName::Keyboard => simulation.pc().is_idle(),
                PortName::Mouse => simulation.mouse_pc().is_idle(),
            });
        }
    }

    /// Plans a fault for a future frame of the keyboard's port.
    pub fn inject(&mut self, position: FramePosition, fault: Fault) {
        self.inject_on(PortName::Keyboard, position, fault);
    }

    pub fn inject_on(&mut self, port: PortName, position: FramePosition, fault: Fault) {
        let fault =
            if let Fault::Cut(time) = fault { Fault::Cut(time.max(MIN_CUT)) } else { fault };
        self.cable.faults(port).plan(position, fault);
    }

    /// Drops the faults whose frame has not come. Returns false if there were none.
    pub fn cancel_faults(&mut self) -> bool {
        self.cable.faults(PortName::Keyboard).cancel() | self.cable.faults(PortName::Mouse).cancel()
    }

    /// The PC pulls CLK low just after a falling edge of a future frame from the keyboard.
    pub fn cut(&mut self, frame: u32, edge: u32, time: Duration) {
        self.inject(FramePosition::sending(frame, edge), Fault::Cut(time));
    }

    /// The PC misreads the parity bit of a future frame from the keyboard.
    pub fn garble(&mut self, frame: u32) {
        self.inject(FramePosition::parity_bit(frame), Fault::Misread);
    }

    /// Runs until `done` returns true. Returns false if `limit` passes first. A frame that has
    /// begun by then is finished.
    pub fn run_until(&mut self, limit: Duration, mut done: impl FnMut(&Self) -> bool) -> bool {
        let deadline = self.now() + limit;
        loop {
            if done(self) {
                return true;
            }
            if self.now() >= deadline {
                return false;
            }
            self.engine_due = self.cable.stalls.wake_up(self.engine_due);
            if self.scan_due <= self.now() {
                self.scan();
            } else if self.engine_due <= self.now() {
                self.step_engine();
            } else {
                let due = self.engine_due.min(self.scan_due).min(self.cable.pc_due());
                self.cable.advance(due.min(deadline));
            }
        }
    }

    pub fn wait(&mut self, time: Duration) {
        self.run_until(time, |_| false);
    }

    /// The bytes that no test or scenario has taken yet, and when the first of them arrived.
    pub fn unread(&self, port: PortName) -> (&VecDeque<u8>, Instant) {
        match port {
            PortName::Keyboard => (&self.pc().unread, self.pc().unread_since),
            PortName::Mouse => (&self.mouse_pc().unread, self.mouse_pc().unread_since),
        }
    }

    pub fn unread_mut(&mut self, port: PortName) -> &mut VecDeque<u8> {
        match port {
            PortName::Keyboard => &mut self.pc_mut().unread,
            PortName::Mouse => &mut self.mouse_pc_mut().unread,
        }
    }

    pub fn next_byte(&mut self) -> Option<u8> {
        self.next_byte_on(PortName::Keyboard)
    }

    /// The next unread byte. It waits up to `BYTE_TIMEOUT` for one.
    pub fn next_byte_on(&mut self, port: PortName) -> Option<u8> {
        self.run_until(BYTE_TIMEOUT, |simulation| !simulation.unread(port).0.is_empty());
        self.unread_mut(port).pop_front()
    }

    /// Waits for `AA`, reads it, and lets `SETTLE_TIME` pass. The error is the byte that came
    /// instead, if any.
    pub fn ready(&mut self) -> Result<(), Option<u8>> {
        match self.next_byte() {
            Some(SELF_TEST_PASSED) => self.wait(SETTLE_TIME),
            other => return Err(other),
        }
        Ok(())
    }

    /// Runs a firmware's start-up, and lets `SETTLE_TIME` pass.
    pub fn boot(&mut self, firmware: Firmware) -> Result<(), FirmwareError> {
        self.cable.pc.boot(firmware, Duration::ZERO);
        self.finish_boot(|simulation| &simulation.pc().port)
    }

    fn finish_boot(&mut self, port: fn(&Self) -> &Port) -> Result<(), FirmwareError> {
        self.cable.poll_pc();
        self.run_until(PROGRAM_TIMEOUT, |simulation| port(simulation).boot_result.is_some());
        port(self).boot_result.clone().unwrap_or(Err(FirmwareError::Hangs))?;
        self.wait(SETTLE_TIME);
        Ok(())
    }

    /// Sends each byte, and waits up to 25 ms for one reply byte after each. This ends an inhibit.
    pub fn send<B: Into<HostByte>>(&mut self, bytes: impl IntoIterator<Item = B>) {
        self.act(PortName::Keyboard, HostAction::Send(bytes.into_iter().map(Into::into).collect()));
    }

    /// Drops the unread bytes, the key events, the screen, the journal and the reports, so that a long run does
    /// not keep growing.
    pub fn clear_logs(&mut self) {
        self.cable.pc.unread.clear();
        self.cable.pc.events.clear();
        self.cable.pc.screen.clear();
        self.cable.pc.journal.clear();
        self.link.notices.clear();
        self.link.mouse_notices.clear();
        self.cable.mouse.iter_mut().for_each(|mouse| mouse.unread.clear());
    }

    /// Simulates a crash of the daemon. A new engine starts from the saved state, and queued
    /// commands are lost.
    pub fn restart_engine(&mut self, config: &Config) {
        let stored = self.link.saved_state.as_ref().map(SavedState::to_bytes);
        let keyboard = stored.and_then(|bytes| SavedState::from_bytes(&bytes));
        let mouse = self.link.saved_mouse.and_then(|it| SavedMouse::from_bytes(&it.to_bytes()));
        self.buttons = Buttons::NONE;
        self.link.commands.clear();
        let saved = SavedDevices { keyboard, mouse };
        self.engine = Engine::new(&config.engine, self.machine, &saved, self.now());
        self.engine_due = self.now();
    }

    /// The CPU's frequency changes. The engine is not told.
    pub fn change_costs(&mut self, costs: AccessCosts) {
        self.cable.set_costs(costs);
    }

    /// Measures the costs and tells the engine, as the daemon does now and then.
    pub fn measure_costs(&mut self) -> AccessCosts {
        self.machine.costs = AccessCosts::measure(&mut self.cable);
        self.engine.set_costs(self.machine.costs);
        self.machine.costs
    }

    /// Switches the PC on or off. From the first call, the keyboard has a power sense line.
    pub fn set_power(&mut self, on: bool) {
        self.cable.power_sense = Some(on);
        if !on {
            self.cable.pc.switch_off();
        }
    }

    /// Lets `hook` decide, for each frame of either port, whether and when to stall it.
    pub fn set_stall_hook(&mut self, hook: Option<StallHook>) {
        self.cable.stall_hook = hook;
    }
}

/// The second port. These calls panic if the configuration has no PS/2 mouse.
impl Simulation {
    pub fn mouse_pc(&self) -> &MousePc {
        self.cable.mouse.as_ref().expect(NO_MOUSE)
    }

    pub fn mouse_pc_mut(&mut self) -> &mut MousePc {
        self.cable.mouse.as_mut().expect(NO_MOUSE)
    }

    pub fn mouse_snapshot(&self) -> MouseSnapshot {
        self.snapshot().mouse.expect(NO_MOUSE)
    }

    pub fn move_mouse(&mut self, motion: Motion) {
        self.send_to_mouse(MouseEvent::Move(motion));
    }

    /// Moves the mouse as a program does, so that no count is dropped.
    pub fn move_mouse_exactly(&mut self, motion: Motion) {
        self.send_to_mouse(MouseEvent::ExactMove(motion));
    }

    fn send_to_mouse(&mut self, event: MouseEvent) {
        self.note(|| JournalEntry::Mouse(event));
        self.command(Command::Mouse { event, at: self.now() });
    }

    /// Presses or releases a button. A press stops the jobs, as it does in the daemon.
    pub fn set_button(&mut self, button: Button, is_down: bool) {
        if is_down && !self.buttons.contains(button) {
            self.command(Command::Stop { job: None, reason: StopReason::MouseClicked });
        }
        self.buttons = self.buttons.with(button, is_down);
        self.send_to_mouse(MouseEvent::Hold(self.buttons));
    }

    /// Runs a driver's start-up, and lets `SETTLE_TIME` pass.
    pub fn boot_mouse(&mut self, driver: MouseDriver) -> Result<(), FirmwareError> {
        self.mouse_pc_mut().boot(driver);
        self.finish_boot(|simulation| &simulation.mouse_pc().port)
    }

    /// Runs until the mouse has sent nothing for `SILENCE`, and its driver is not busy with it.
    pub fn wait_for_still_mouse(&mut self) {
        let start = self.now();
        self.run_until(PROGRAM_TIMEOUT, |simulation| {
            let pc = simulation.mouse_pc();
            pc.is_idle() && simulation.now() >= start.max(pc.last_byte_at) + SILENCE
        });
    }
}
