//! What the PC's two ports have in common: a controller, the lines that the PC holds low, and the
//! programs that use the port one at a time.

use std::collections::VecDeque;
use std::task::Poll;

use ps2kbd_core::time::{Duration, Instant, micros};
use ps2kbd_core::wire::Levels;

use crate::commands::{HostByte, send_unchecked};
use crate::controller::{Controller, ControllerEvent, Host, PortActivity, gpio, i8042, xt};
use crate::journal::UnseenFault;
use crate::program::{CpuCall, Program, ProgramResult, ProgramStatus};

/// The time from a byte's arrival until the CPU reads it. Our own choice: about as long as the
/// 8042's shortest inhibit.
const CPU_LATENCY: Duration = micros(100);

/// The PC's end of one cable: a [`Port`], and the driver that reads it.
pub trait HostPort {
    fn port(&mut self) -> &mut Port;

    /// Does everything that is due at `now`, or that has become possible.
    fn poll(&mut self, now: Instant);

    /// Lets the driver act on what the controller tells the CPU.
    fn handle(&mut self, now: Instant, event: ControllerEvent);

    fn note_unseen(&mut self, now: Instant, fault: UnseenFault);

    /// The device begins to send a frame. Returns true if the PC expects that to be a reply.
    fn frame_begins(&mut self) -> bool {
        std::mem::take(&mut self.port().reply_expected)
    }

    fn awaits_second_id_byte(&self, _now: Instant) -> bool {
        false
    }

    fn clock_fell(&mut self, now: Instant, data: bool) {
        let port = self.port();
        // A PS/2 host that holds DATA low is not listening.
        if !port.holds.holds_data() || port.host == Host::Xt {
            let event = port.controller.clock_fell(now, data);
            self.pass_on(now, event);
            self.poll(now);
        }
    }

    fn data_rose(&mut self, now: Instant) {
        let event = self.port().controller.data_rose(now);
        self.pass_on(now, event);
        self.poll(now);
    }

    /// The PC pulls CLK low for this `time`, in the middle of the device's frame.
    fn cut(&mut self, now: Instant, time: Duration) {
        self.port().holds.hold_clock_until(now + time);
        let event = self.port().controller.cut(now);
        self.pass_on(now, event);
        self.poll(now);
    }

    /// Passes the controller's event to the driver, if there is one.
    fn pass_on(&mut self, now: Instant, event: Option<ControllerEvent>) {
        let Some(event) = event else { return };
        if self.port().controller.take_silent_drop() {
            self.note_unseen(now, UnseenFault::SilentDrop);
        }
        self.handle(now, event);
    }
}

/// What a test or a scenario can tell the PC to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HostAction {
    /// Sends each byte once, whatever the keyboard replies.
    Send(Vec<HostByte>),
    /// Sends the bytes as the firmware would: with its retries, and no further than one that fails.
    Command(Vec<u8>),
    Inhibit(bool),
    /// An inhibit that lasts this long from the time when it takes effect.
    InhibitFor(Duration),
    HoldData(bool),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramKind {
    Boot,
    /// The keyboard's driver answers a lock key.
    UpdateLeds,
    /// The mouse's driver has lost count of the bytes.
    Resync,
    /// A `HostAction::Send`.
    Send,
    /// A `HostAction::Command`.
    Command,
}

struct RunningProgram {
    kind: ProgramKind,
    program: Program,
    call: CpuCall,
    /// When the call times out. A write has no time-out until the controller accepts it.
    due: Instant,
    /// The bytes that have arrived for the program to read.
    inbox: VecDeque<u8>,
}

pub struct Port {
    pub host: Host,
    pub controller: Box<dyn Controller>,
    pub holds: LineHolds,
    /// Since when the PC holds CLK low, other than by its controller.
    pub clock_held_since: Option<Instant>,
    pub other_port: PortActivity,
    /// The device has received a byte that needs a reply, and has not begun a frame since.
    pub reply_expected: bool,
    /// The byte in the controller's buffer, and when the CPU will read it.
    pub buffer: Option<(u8, Instant)>,
    /// The actions for later, with the earliest first.
    scheduled: VecDeque<(Instant, HostAction)>,
    running: Option<RunningProgram>,
    pub next_programs: VecDeque<(ProgramKind, Program)>,
    /// The controller has accepted a program's byte in the last `run_program`.
    pub began_write: bool,
    /// The result of the last start-up, once it has ended.
    pub boot_result: Option<ProgramResult>,
}

pub fn new_controller(host: Host) -> Box<dyn Controller> {
    match host {
        Host::I8042 => Box::new(i8042::I8042::new(i8042::AT_8_MHZ)),
        Host::I8042Slow => Box::new(i8042::I8042::new(i8042::AT_6_MHZ)),
        Host::Gpio => Box::new(gpio::Ps2Gpio::default()),
        Host::Xt => Box::new(xt::XtReceiver::default()),
    }
}

/// The lines and the controller.
impl Port {
    pub fn new(host: Host) -> Self {
        Self {
            host,
            controller: new_controller(host),
            holds: LineHolds::default(),
            clock_held_since: None,
            other_port: PortActivity::default(),
            reply_expected: false,
            buffer: None,
            scheduled: VecDeque::new(),
            running: None,
            next_programs: VecDeque::new(),
            began_write: false,
            boot_result: None,
        }
    }

    /// What the PC does to the lines. `false` pulls one low.
    pub fn drive(&self) -> Levels {
        let Levels { clock, data } = self.controller.drive();
        // One controller cannot be in a frame of each port, so a frame that has begun is not cut.
        let inhibits = self.clock_held_since.is_some()
            || (self.other_port.is_busy && !self.controller.is_in_frame());
        Levels { clock: clock && !inhibits, data: data && !self.holds.holds_data() }
    }

    /// When the PC next acts by itself.
    pub fn due(&self) -> Instant {
        let read = self.buffer.map_or(Instant::NEVER, |(_, at)| at);
        let action = self.scheduled.front().map_or(Instant::NEVER, |&(time, _)| time);
        let program = self.running.as_ref().map_or(Instant::NEVER, |running| running.due);
        self.controller.due().min(program).min(self.holds.cut_until).min(read).min(action)
    }

    pub fn activity(&self) -> PortActivity {
        let controller = &self.controller;
        PortActivity { is_busy: controller.is_busy(), awaits_reply: controller.awaits_reply() }
    }

    pub fn schedule(&mut self, time: Instant, action: HostAction) {
        let place = self.scheduled.partition_point(|&(other, _)| other <= time);
        self.scheduled.insert(place, (time, action));
    }

    /// Begins the actions that are due. `command` makes the driver's program for a `Command`.
    pub fn begin_actions(&mut self, now: Instant, command: impl Fn(Vec<u8>) -> Program) {
        while let Some((_, action)) = self.scheduled.pop_front_if(|(time, _)| *time <= now) {
            self.holds.apply(&action);
            self.next_programs.push_back(match action {
                HostAction::Send(bytes) => (ProgramKind::Send, send_unchecked(bytes)),
                HostAction::Command(bytes) => (ProgramKind::Command, command(bytes)),
                _ => continue,
            });
        }
    }

    pub fn fill_buffer(&mut self, byte: u8, now: Instant) {
        self.buffer = Some((byte, now + CPU_LATENCY));
    }

    /// Lets the CPU read the controller's byte if that is due, and returns whether it was.
    pub fn read_buffer(&mut self, now: Instant) -> bool {
        let Some((byte, _)) = self.buffer.take_if(|(_, at)| *at <= now) else { return false };
        self.controller.byte_was_read(now);
        self.running.iter_mut().for_each(|running| running.inbox.push_back(byte));
        true
    }

    pub fn poll_controller(&mut self, now: Instant) -> Option<ControllerEvent> {
        let is_held = self.clock_held_since.is_some();
        if self.controller.due() <= now { self.controller.timer(now, is_held) } else { None }
    }

    /// Lets CLK go. A read's time-out starts again, because the device could not send meanwhile.
    pub fn release_clock(&mut self, now: Instant) {
        self.clock_held_since = None;
        self.controller.clock_released(now);
        if let Some(RunningProgram { call: CpuCall::Read { within }, due, .. }) = &mut self.running
        {
            *due = now + *within;
        }
    }
}

/// The programs.
impl Port {
    /// Stops every program and any inhibit, and queues a start-up.
    pub fn boot(&mut self, program: Program) {
        self.holds.apply(&HostAction::Inhibit(false));
        (self.running, self.boot_result) = (None, None);
        self.next_programs = [(ProgramKind::Boot, program)].into();
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_none() && self.next_programs.is_empty()
    }

    pub fn running_kind(&self) -> Option<ProgramKind> {
        self.running.as_ref().map(|running| running.kind)
    }

    /// What the running program waits for.
    pub fn running_call(&self) -> Option<CpuCall> {
        self.running.as_ref().map(|running| running.call)
    }

    /// Ends the running program's write, if the controller has accepted one.
    pub fn end_write(&mut self, now: Instant) {
        if let Some(RunningProgram { call: CpuCall::Write { .. }, due, .. }) = &mut self.running
            && *due != Instant::NEVER
        {
            *due = now;
        }
    }

    /// Runs one program until it has to wait. If it ends instead, this returns its kind.
    pub fn run_program(&mut self, now: Instant) -> Option<ProgramKind> {
        self.began_write = false;
        let mut running = self.running.take().or_else(|| {
            let (kind, program) = self.next_programs.pop_front()?;
            let call = CpuCall::Sleep(Duration::ZERO);
            Some(RunningProgram { kind, program, call, due: now, inbox: VecDeque::new() })
        })?;
        while let Poll::Ready(result) = self.poll_call(&mut running, now) {
            running.call = match running.program.resume(result) {
                ProgramStatus::Calls(call) => call,
                ProgramStatus::Ended(result) => {
                    if running.kind == ProgramKind::Boot {
                        self.boot_result = Some(result);
                    }
                    return Some(running.kind);
                }
            };
            running.due = match running.call {
                CpuCall::Write { .. } => Instant::NEVER,
                CpuCall::Read { within: time } | CpuCall::Sleep(time) | CpuCall::Inhibit(time) => {
                    now + time
                }
            };
        }
        self.running = Some(running);
        None
    }

    /// The result of the program's call, once it has one.
    fn poll_call(&mut self, running: &mut RunningProgram, now: Instant) -> Poll<Option<u8>> {
        match running.call {
            CpuCall::Write { frame, within } if running.due == Instant::NEVER => {
                let is_free = self.buffer.is_none() && self.other_port == PortActivity::default();
                if is_free && self.holds.allows_write() && self.controller.write(now, frame) {
                    (running.due, self.began_write) = (now + within, true);
                    running.inbox.clear();
                }
            }
            CpuCall::Read { .. } if !running.inbox.is_empty() => {
                return Poll::Ready(running.inbox.pop_front());
            }
            CpuCall::Read { .. } if self.holds.holds_clock() => running.due = Instant::NEVER,
            CpuCall::Write { .. } if running.due <= now => self.controller.cancel_write(),
            _ => {}
        }
        if running.due <= now { Poll::Ready(None) } else { Poll::Pending }
    }
}

/// The reasons for which the PC holds a port's lines low, other than its controller's own.
pub struct LineHolds {
    /// `false` for a line that the PC should hold low as soon as no frame is under way.
    wanted: Levels,
    /// The part of `wanted` that has taken effect.
    held: Levels,
    /// Firmware has disabled this port while it talks to the other.
    pub is_disabled: bool,
    /// The length of an inhibit that waits for the end of a frame.
    timed_inhibit: Option<Duration>,
    /// The end of a cut, or of a timed inhibit.
    cut_until: Instant,
}

impl Default for LineHolds {
    fn default() -> Self {
        let (wanted, held) = (Levels::IDLE, Levels::IDLE);
        Self { wanted, held, is_disabled: false, timed_inhibit: None, cut_until: Instant::NEVER }
    }
}

impl LineHolds {
    /// Takes an action's effect on the lines. One that sends bytes ends an `inhibit`.
    pub fn apply(&mut self, action: &HostAction) {
        match *action {
            HostAction::Inhibit(hold) => self.wanted.clock = !hold,
            HostAction::InhibitFor(time) => self.timed_inhibit = self.timed_inhibit.max(Some(time)),
            HostAction::HoldData(hold) => self.wanted.data = !hold,
            HostAction::Send(_) | HostAction::Command(_) => self.wanted.clock = true,
        }
    }

    pub fn poll(&mut self, is_in_frame: bool, now: Instant) {
        if self.cut_until <= now {
            self.cut_until = Instant::NEVER;
        }
        if !is_in_frame {
            self.held = Levels { clock: self.wanted.clock && !self.is_disabled, ..self.wanted };
            if let Some(time) = self.timed_inhibit.take() {
                self.hold_clock_until(now + time);
            }
        }
    }

    pub fn hold_clock_until(&mut self, end: Instant) {
        let is_held = self.cut_until != Instant::NEVER;
        self.cut_until = if is_held { self.cut_until.max(end) } else { end };
    }

    pub fn holds_clock(&self) -> bool {
        !self.held.clock || self.cut_until != Instant::NEVER
    }

    pub fn holds_data(&self) -> bool {
        !self.held.data
    }

    pub fn allows_write(&self) -> bool {
        self.wanted.clock && !self.holds_clock()
    }
}
