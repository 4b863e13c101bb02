//! The CLK and DATA lines of both ports, and the virtual clock. The engine uses this in place of GPIO
//! lines and a real clock.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{AccessCosts, Clock, Direction, Levels, Lines, PortName};

use super::checker::{Timestamp, TimingChecker, Violation};
use super::controller::Host;
use super::faults::{ClockEdge, Fault, FaultPlan, StallHook, StallPoint, StallQueue};
use super::hidden_inhibits::HiddenInhibitDetector;
use super::journal::UnseenFault;
use super::mouse::MousePc;
use super::pc::Pc;
use super::port::{HostPort, Port};

/// The frame that the device is clocking.
#[derive(Clone, Copy)]
struct ClockedFrame {
    edges: u32,
    /// The host has cut the frame at its 10th edge. It has the byte, and ignores the 11th edge.
    byte_taken: bool,
}

/// The two lines of one port.
struct LinePair {
    mode: Mode,
    faults: FaultPlan,
    checker: TimingChecker,
    hidden_inhibits: HiddenInhibitDetector,
    /// What the PC does to the lines. `false` pulls one low.
    host: Levels,
    /// What the keyboard or the mouse does to the lines.
    device: Levels,
    frame: Option<ClockedFrame>,
    frame_began: bool,
}

impl LinePair {
    /// The levels on the lines. They are open collector, so each is high only if neither side pulls
    /// it low.
    fn wires(&self) -> Levels {
        let Self { host, device, .. } = self;
        Levels { clock: host.clock && device.clock, data: host.data && device.data }
    }

    fn is_in_frame(&self) -> bool {
        self.frame.is_some_and(|frame| frame.edges < 11)
    }

    /// Reads what the PC now drives.
    fn follow(&mut self, pc: &Port, now: Timestamp) {
        let (in_frame, xt) = (self.is_in_frame(), self.mode == Mode::Xt);
        self.hidden_inhibits.host_holds(pc.clock_held_since, in_frame, xt, now.at);
        let host = pc.drive();
        if host != self.host {
            self.host = host;
            self.checker.host_drives(now, host);
        }
    }

    /// Ends the frame, and notes an inhibit that the device could not see. That is no matter in a
    /// keyboard's frame that has failed anyway, but a mouse must know whether it was cut or timed
    /// out.
    fn step_ended(&mut self, port: PortName, pc: &mut dyn HostPort, now: Timestamp) {
        self.checker.step_ended(now, self.device);
        self.faults.frame_ended();
        let failed = self.frame.is_some_and(|frame| frame.edges < 11 && !frame.byte_taken);
        if self
            .hidden_inhibits
            .step_ended(failed && self.mode == Mode::Ps2 && port == PortName::Keyboard)
        {
            pc.note_unseen(now.at, UnseenFault::HiddenInhibit);
        }
        (self.frame, self.frame_began) = (None, false);
    }
}

pub struct SimulatedCable {
    pub pc: Pc,
    pub mouse: Option<MousePc>,
    pub stalls: StallQueue,
    pub stall_hook: Option<StallHook>,
    /// Every change of the keyboard's lines. It is recorded only while this is `Some`.
    pub waveform: Option<Vec<(Instant, Levels)>>,
    /// What the PC's power sense line reads, if there is one.
    pub power_sense: Option<bool>,
    /// The lines of both ports, in the order of `PortName`.
    pairs: [LinePair; 2],
    selected: PortName,
    /// One 8042 serves both ports.
    shares_controller: bool,
    costs: AccessCosts,
    now: Instant,
    pc_due: Instant,
    /// The sum of all stalls so far.
    stalled: Duration,
}

impl SimulatedCable {
    pub fn new(config: &Config, host: Host, costs: AccessCosts, now: Instant) -> Self {
        let pair = |mode| LinePair {
            mode,
            faults: FaultPlan::default(),
            checker: TimingChecker::new(mode, costs, now),
            hidden_inhibits: HiddenInhibitDetector::default(),
            host: Levels::IDLE,
            device: Levels::IDLE,
            frame: None,
            frame_began: false,
        };
        Self {
            pc: Pc::new(config, host),
            mouse: config.engine.mouse.map(|_| MousePc::new(host)),
            stalls: StallQueue::default(),
            stall_hook: None,
            waveform: None,
            power_sense: None,
            pairs: [config.mode, Mode::Ps2].map(pair),
            selected: PortName::Keyboard,
            shares_controller: host.is_8042(),
            costs,
            now,
            pc_due: Instant::NEVER,
            stalled: Duration::ZERO,
        }
    }

    pub fn set_costs(&mut self, costs: AccessCosts) {
        self.costs = costs;
        self.pairs.iter_mut().for_each(|pair| pair.checker.costs = costs);
    }

    pub fn faults(&mut self, port: PortName) -> &mut FaultPlan {
        &mut self.pairs[port as usize].faults
    }

    pub fn violations(&self, port: PortName) -> &[Violation] {
        self.pairs[port as usize].checker.violations()
    }

    /// The selected port's lines, and the PC's end of them.
    fn port(&mut self) -> (&mut LinePair, &mut dyn HostPort) {
        match (&mut self.pairs, &mut self.mouse) {
            ([_, pair], Some(mouse)) if self.selected == PortName::Mouse => (pair, mouse),
            ([pair, _], _) => (pair, &mut self.pc),
        }
    }

    pub fn time(&self) -> Instant {
        self.now
    }

    pub fn pc_due(&self) -> Instant {
        self.pc_due
    }

    /// Lets the PC act now, for example after it was told to send a byte.
    pub fn poll_pc(&mut self) {
        self.pc.poll(self.now);
        if let Some(mouse) = &mut self.mouse {
            if self.shares_controller {
                mouse.port.other_port = self.pc.port.activity();
            }
            mouse.poll(self.now);
        }
        self.sync_with_pc();
    }

    /// Moves the clock forward, and lets the PC do everything that is due on the way.
    pub fn advance(&mut self, to: Instant) {
        while self.pc_due <= to {
            self.now = self.now.max(self.pc_due);
            self.poll_pc();
        }
        self.now = self.now.max(to);
    }

    /// Call this when the engine returns from a step. A frame never outlasts a step.
    pub fn step_ended(&mut self) {
        let (now, [keyboard_pair, mouse_pair]) = (self.timestamp(), &mut self.pairs);
        keyboard_pair.step_ended(PortName::Keyboard, &mut self.pc, now);
        if let Some(mouse) = &mut self.mouse {
            mouse_pair.step_ended(PortName::Mouse, mouse, now);
        }
    }

    /// Moves the clock forward for the keyboard's thread. A stall that begins on the way can make
    /// it end later.
    pub fn run_thread(&mut self, mut until: Instant) {
        until = until.max(self.now);
        while let Some((start, length)) = self.stalls.take(until) {
            self.stalled += length;
            until = until.max(start + length);
        }
        self.advance(until);
    }

    /// Spends half the time of a call. The call takes effect between its two halves.
    fn spend_half(&mut self, cost: Duration) {
        self.run_thread(self.now);
        let mut until = self.now + cost / 2;
        while let Some((_, length)) = self.stalls.take(until - Duration::from_nanos(1)) {
            self.stalled += length;
            until += length;
        }
        self.advance(until);
    }

    fn stall_now(&mut self, time: Duration) {
        self.stalled += time;
        self.advance(self.now + time);
    }

    fn timestamp(&self) -> Timestamp {
        Timestamp { at: self.now, stalled: self.stalled }
    }

    /// Lets each port know what the other does with their controller, until neither has news.
    fn share_controller(&mut self) {
        let Some(mouse) = self.mouse.as_mut().filter(|_| self.shares_controller) else { return };
        loop {
            let (keys, news) =
                (&mut self.pc.port, (mouse.port.activity(), mouse.disables_keyboard()));
            if (keys.other_port, keys.holds.is_disabled) != news {
                (keys.other_port, keys.holds.is_disabled) = news;
                self.pc.poll(self.now);
            } else if mouse.port.other_port != keys.activity() {
                mouse.port.other_port = keys.activity();
                mouse.poll(self.now);
            } else {
                return;
            }
        }
    }

    /// Reads what the PC now drives, and when it next wants to act.
    fn sync_with_pc(&mut self) {
        self.share_controller();
        let (now, [keyboard_pair, mouse_pair]) = (self.timestamp(), &mut self.pairs);
        keyboard_pair.follow(&self.pc.port, now);
        self.pc_due = self.pc.port.due();
        if let Some(mouse) = &self.mouse {
            mouse_pair.follow(&mouse.port, now);
            self.pc_due = self.pc_due.min(mouse.port.due());
        }
        let wires = keyboard_pair.wires();
        if let Some(changes) = &mut self.waveform
            && changes.last().is_none_or(|&(_, last)| last != wires)
        {
            changes.push((self.now, wires));
        }
    }

    /// Notes that the device is about to pull a line low. If DATA goes low first, that is a start
    /// bit and the device is sending. If CLK goes low first, a PS/2 device is receiving.
    fn open_frame(&mut self, with_data: bool) {
        let (now, (pair, pc)) = (self.now, self.port());
        if std::mem::replace(&mut pair.frame_began, true) {
            return;
        }
        let sends = with_data || pair.mode == Mode::Xt;
        let direction = if sends { Direction::ToHost } else { Direction::FromHost };
        pair.checker.frame_begins(direction, pc.awaits_second_id_byte(now));
        self.pairs[1 - self.selected as usize].checker.other_port_begins_frame();
        if let Some((after, length)) = self.stall_hook.as_mut().and_then(|hook| hook(direction)) {
            self.stalls.add(now + after, length);
        }
    }

    /// Counts an edge that the device is about to make, and returns the faults planned for it.
    fn count_edge(&mut self, rising: bool) -> Vec<Fault> {
        let (now, (pair, pc)) = (self.timestamp(), self.port());
        if pair.frame.is_none() {
            let direction = pair.checker.direction();
            pair.faults.frame_begins(direction);
            if direction == Direction::ToHost && pc.frame_begins() {
                pair.checker.reply_begins(now);
            }
        }
        let frame = pair.frame.get_or_insert(ClockedFrame { edges: 0, byte_taken: false });
        frame.edges += u32::from(!rising);
        if !rising && frame.edges == 11 && pc.port().host.is_8042() {
            pair.hidden_inhibits.last_edge_begins(now.at);
        }
        pair.faults.at(if rising {
            ClockEdge::Rising(frame.edges)
        } else {
            ClockEdge::Falling(frame.edges)
        })
    }

    fn make_edge(&mut self, released: bool, faults: &[Fault]) {
        let (now, (pair, pc)) = (self.timestamp(), self.port());
        let was_high = pair.wires().clock;
        pair.device.clock = released;
        pair.checker.clock_moves(now, released);
        if was_high && !released && pair.frame.is_some_and(|frame| !frame.byte_taken) {
            pc.clock_fell(now.at, pair.wires().data != faults.contains(&Fault::Misread));
        }
        for fault in faults {
            let (pair, pc) = self.port();
            match (*fault, &mut pair.frame) {
                (Fault::Cut(time), Some(frame)) => {
                    frame.byte_taken = frame.edges == 10;
                    pc.cut(now.at, time);
                }
                (Fault::Stall(StallPoint::After, time), _) => self.schedule_stall(time),
                (Fault::Stall(StallPoint::Later(delay), time), _) => {
                    self.stalls.add(now.at + delay, time);
                }
                _ => {}
            }
        }
        self.sync_with_pc();
    }

    /// Stalls the thread at its next access or wait, until `time` after this edge.
    fn schedule_stall(&mut self, time: Duration) {
        let rest_of_write = self.costs.write / 2;
        self.stalls.add(self.now + rest_of_write, time.saturating_sub(rest_of_write));
    }

    fn stall_at(&mut self, faults: &[Fault], wanted: StallPoint) {
        for fault in faults {
            if let Fault::Stall(point, time) = *fault
                && point == wanted
            {
                self.stall_now(time);
            }
        }
    }
}

impl Lines for SimulatedCable {
    fn set_clock(&mut self, released: bool) {
        if released == self.port().0.device.clock {
            self.spend_half(self.costs.write);
            return self.spend_half(self.costs.write);
        }
        self.open_frame(false);
        let faults = self.count_edge(released);
        self.spend_half(self.costs.write);
        self.stall_at(&faults, StallPoint::Before);
        self.make_edge(released, &faults);
        self.stall_at(&faults, StallPoint::Inside);
        self.spend_half(self.costs.write);
    }

    fn set_data(&mut self, released: bool) {
        if !released {
            self.open_frame(true);
        }
        self.spend_half(self.costs.write);
        let (now, (pair, pc)) = (self.timestamp(), self.port());
        if released != pair.device.data {
            pair.device.data = released;
            pair.checker.data_moves(now, released);
            if pair.wires().data {
                pc.data_rose(now.at);
            }
            self.sync_with_pc();
        }
        self.spend_half(self.costs.write);
    }

    fn read(&mut self) -> Levels {
        self.spend_half(self.costs.read);
        let (now, (pair, _)) = (self.timestamp(), self.port());
        let levels = pair.wires();
        pair.checker.lines_read(now);
        if pair.device.clock {
            pair.hidden_inhibits.clock_read(levels.clock, now.at);
        }
        self.spend_half(self.costs.read);
        levels
    }

    fn select(&mut self, port: PortName) {
        self.selected = port;
    }

    fn host_powered(&mut self) -> Option<bool> {
        self.power_sense
    }
}

impl Clock for SimulatedCable {
    fn now(&mut self) -> Instant {
        if self.costs.clock.is_zero() {
            return self.now;
        }
        self.spend_half(self.costs.clock);
        let reading = self.now;
        self.spend_half(self.costs.clock);
        reading
    }

    fn spin_until(&mut self, deadline: Instant) -> Instant {
        let cost = self.costs.clock.as_nanos() as u64;
        // The readings that are sure to come too early are skipped in one step.
        let wait = (deadline - self.now).as_nanos() as u64;
        let too_early = wait - wait.checked_rem(cost).unwrap_or(0);
        self.run_thread(self.now + Duration::from_nanos(too_early));
        loop {
            let reading = Clock::now(self);
            if reading >= deadline {
                return reading;
            }
        }
    }
}
