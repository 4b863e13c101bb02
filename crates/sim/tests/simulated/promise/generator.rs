//! Writes a random scenario from a seed.
//!
//! The sources and the jobs share only modifiers and locks, so that the oracle can tell whose key the
//! PC has seen.

use fastrand::Rng;
use ps2kbd_sim::MouseDriver;

use crate::support::{PROFILES, boards_that_keep_the_timing};

const MODIFIERS: &[&str] =
    &["ShiftLeft", "ShiftLeft", "ShiftRight", "ControlLeft", "ControlRight", "AltLeft", "AltRight"];
const ORDINARY_KEYS: &[&str] = &[
    "KeyQ",
    "KeyW",
    "F7",
    "Numpad4",
    "ArrowLeft",
    "ArrowUp",
    "Insert",
    "NumpadDivide",
    "PrintScreen",
    "Pause",
    "CapsLock",
    "NumLock",
];
const SOURCES: &[&str] = &["one", "two"];

const SCRIPT_TOKENS: &[&str] = &[
    "a",
    "S",
    "<down>",
    "<pageDown>",
    "<del>",
    "<wait4ms>",
    "<leftShiftOn>d<leftShiftOff>",
    "<leftShiftOn><down><leftShiftOff>",
    "<rightCtrlOn>f<rightCtrlOff>",
];

const FIRMWARE: &[&str] = &[
    "ibm-at",
    "ibm-at",
    "seabios",
    "coreboot",
    "edk2",
    "grub",
    "grub-coreboot",
    "linux",
    "linux",
    "linux-reset",
    "linux-set3",
    "freebsd",
    "reactos",
    "sgi",
];

/// The keyboard's commands. Each leaves it scanning, with no argument awaited.
#[rustfmt::skip]
const COMMANDS: &[&str] = &[
    "ED 00", "ED 02", "ED 04", "ED 07", "F0 00", "F0 01", "F0 02", "F0 03", "F0 03 FA", "F2", "F2",
    "F3 00", "F4", "F5 F4", "F5 F6", "F6", "F7", "F8", "F9", "FA", "FB 12 F4", "FC 1C 12 F4",
    "FD 12 F4", "FF", "FF F4",
];

/// Commands that get no `FA` or are damaged, so that only `send` can do them.
#[rustfmt::skip]
const ODD_COMMANDS: &[&str] = &[
    "EE", "EE", "EF", "F1", "55", "F0 07", "FE", "FE", "ED/parity", "FE/parity", "FE/parity FE",
    "F4/stop", "ED 02/parity 02", "EF FE", "F2 FE", "FD 12 EE", "ED/nowait 02", "F0/nowait 00",
    "F2/nowait EE",
];

/// Steps that belong together, each with its place in the scenario. The shrinker removes a group
/// whole, so a `press` never loses its `release`.
pub type StepGroup = Vec<(u32, String)>;

#[derive(Clone)]
pub struct RandomScenario {
    pub groups: Vec<StepGroup>,
    /// The steps that every scenario needs.
    fixed: StepGroup,
}

impl RandomScenario {
    pub fn new(seed: u64) -> Self {
        Self::write(seed, None)
    }

    /// A scenario with a mouse. The drivers take turns from seed to seed.
    pub fn with_mouse(seed: u64) -> Self {
        Self::write(seed, Some(MouseDriver::ALL[seed as usize % MouseDriver::ALL.len()]))
    }

    fn write(seed: u64, mouse: Option<MouseDriver>) -> Self {
        let scenario = Self { groups: Vec::new(), fixed: Vec::new() };
        let rng = Rng::with_seed(seed);
        let mut writer =
            Writer { rng, scenario, place: 0, xt: false, alphabet: Vec::new(), mouse: None };
        mouse.into_iter().for_each(|driver| writer.set_up_mouse(driver));
        writer.set_up();
        mouse.into_iter().for_each(|driver| writer.add_fixed(format!("mouse boot {driver}")));
        let has_faults = !writer.one_in(20);
        for _ in 0..writer.rng.u32(1..=3) {
            writer.episode(has_faults);
        }
        writer.wind_down();
        writer.scenario
    }

    pub fn text(&self) -> String {
        let mut steps: Vec<_> = self.groups.iter().flatten().chain(&self.fixed).collect();
        steps.sort_by_key(|(place, _)| place);
        steps.iter().map(|(_, step)| format!("{step}\n")).collect()
    }
}

struct Writer {
    rng: Rng,
    scenario: RandomScenario,
    /// The place of the last step. Places go up in tens, to leave room between them.
    place: u32,
    xt: bool,
    /// The characters that a job may type.
    alphabet: Vec<char>,
    mouse: Option<MouseDriver>,
}

/// Chance, and the list of steps.
impl Writer {
    fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    /// A random time between the limits, in which each tenfold range is as likely as the next.
    fn time(&mut self, min_us: u32, max_us: u32) -> String {
        let (min, max) = (f64::from(min_us), f64::from(max_us));
        format!("{:.0}us", min * (max / min).powf(self.rng.f64()))
    }

    fn add(&mut self, step: String) {
        self.place += 10;
        self.scenario.groups.push(vec![(self.place, step)]);
    }

    fn add_fixed(&mut self, step: String) {
        self.place += 10;
        self.scenario.fixed.push((self.place, step));
    }

    /// Adds two steps that belong together. `second` comes a few steps after `first`.
    fn add_pair(&mut self, first: String, second: String) {
        self.place += 10;
        let later = self.place + 5 + 10 * self.rng.u32(..5);
        self.scenario.groups.push(vec![(self.place, first), (later, second)]);
    }

    fn maybe_set<T: Copy + std::fmt::Display>(&mut self, chance: u32, key: &str, values: &[T]) {
        if self.one_in(chance) {
            let value = self.pick(values);
            self.add(format!("set {key} = {value}"));
        }
    }
}

/// The machine.
impl Writer {
    fn set_up(&mut self) {
        self.xt = self.one_in(8);
        self.set_up_typing();
        self.maybe_set(4, "wire.byte_gap_us", &[51, 200, 3000]);
        self.maybe_set(6, "wire.half_period_us", &[30, 43, 50]);
        self.maybe_set(10, "keyboard.fake_shifts", &[false]);
        let host = if self.xt { "xt" } else { self.pick(&["i8042", "i8042-slow", "gpio", "gpio"]) };
        self.add_fixed(format!("host {host}"));
        self.set_up_tick(host);
        if self.one_in(2) {
            let board = self.pick(&boards_that_keep_the_timing());
            self.add(format!("board {board}"));
        }
        let profiles = if self.xt { &["ht6547c", "em83049"] } else { &PROFILES[1..] };
        if self.rng.u32(..5) < 2 {
            let profile = self.pick(profiles);
            self.add(format!("set keyboard.profile = '{profile}'"));
        }
        let firmware = if self.xt { "ibm-xt" } else { self.pick(FIRMWARE) };
        if self.xt {
            self.add_fixed("set keyboard.mode = 'xt'".into());
            self.maybe_set(2, "xt.keys", &[83]);
            self.maybe_set(2, "xt.start_bits", &[2]);
        } else {
            self.maybe_set(4, "keyboard.scan_code_set", &[1, 3]);
        }
        if firmware == "ibm-at" {
            self.maybe_set(2, "keyboard.behaviour.prefix_again_after_ack", &[false]);
        }
        self.add_fixed(format!("ready\nboot {firmware}"));
    }

    fn set_up_typing(&mut self) {
        self.maybe_set(2, "typing.cps", &[0, 0, 200]);
        self.alphabet = "asdASD;:\n".chars().collect();
        if self.one_in(4) {
            self.add_fixed("set typing.layout = 'de'".into());
            self.alphabet = "aAäÄ€âÂ\n".chars().collect();
        }
        if self.one_in(6) {
            self.add_fixed("set typing.alt_codes = 'cp437'".into());
            self.alphabet.extend(['░', '½']);
        }
    }

    /// Sometimes adds a kernel's tick. A long one that meets every frame would keep `ps2-gpio` from
    /// ever taking a byte.
    fn set_up_tick(&mut self, host: &str) {
        if self.one_in(3) {
            let (period, avoids) = (self.pick(&[1, 4, 4, 10]), !self.one_in(4));
            let is_fragile = host == "gpio" && (period == 1 || !avoids);
            let length = self.time(5, if is_fragile { 15 } else { 90 });
            self.add(format!("tick {period}ms {length}\nset wire.avoid_tick = {avoids}"));
        }
    }

    /// Ends the scenario with a key that shows whether a prefix is still pending in the PC. The
    /// wait after it is longer than any recovery takes.
    fn wind_down(&mut self) {
        self.place += 100;
        let pause = self.time(100_000, 1_500_000);
        self.add(format!("wait {pause}"));
        self.add("tap KeyZ".into());
        self.add_fixed("wait 3s".into());
    }
}

/// What happens.
impl Writer {
    /// A few frames in which much goes on.
    fn episode(&mut self, has_faults: bool) {
        for _ in 0..self.rng.u32(..3) {
            self.action(has_faults);
        }
        if has_faults {
            let first_frame = self.pick(&[1, 1, 1, 2, 3, 5, 8]);
            for _ in 0..self.pick(&[0, 1, 2, 2, 2, 3, 3, 4, 5, 6]) {
                self.stall(first_frame);
            }
            for _ in 0..if self.xt { 0 } else { self.pick(&[0, 0, 0, 1, 1, 2]) } {
                self.noise(first_frame);
            }
        }
        for _ in 0..self.rng.u32(1..=5) {
            self.action(has_faults);
        }
        let pause =
            if self.one_in(5) { self.time(200_000, 1_500_000) } else { self.time(5000, 200_000) };
        self.add(format!("wait {pause}"));
    }

    fn action(&mut self, has_faults: bool) {
        while self.mouse.is_some() && self.one_in(2) {
            self.mouse_action(has_faults);
        }
        match self.rng.u32(..if has_faults { 11 } else { 7 }) {
            0..=3 => self.keys(),
            4..=6 => self.job(),
            7 => self.hold_line(),
            _ if self.xt => self.keys(),
            _ => self.command(),
        }
        if !self.one_in(3) {
            let pause = self.time(300, 12_000);
            self.add(format!("wait {pause}"));
        }
    }

    fn keys(&mut self) {
        let source = self.pick(SOURCES);
        let keys = if self.one_in(3) { MODIFIERS } else { ORDINARY_KEYS };
        let key = self.pick(keys);
        match self.rng.u32(..20) {
            0 => self.add(format!("repeat 6 burst {key} from {source}")),
            1..=8 => self.add(format!("burst {key} from {source}")),
            _ => self.add_pair(
                format!("press {key} from {source}"),
                format!("release {key} from {source}"),
            ),
        }
    }

    fn job(&mut self) {
        // The job then depends on the PC's answer to the lock key.
        if self.one_in(8) {
            let lock = self.pick(&["CapsLock", "NumLock"]);
            self.add(format!("burst {lock}"));
        }
        let length = self.rng.u32(1..=4);
        if self.one_in(3) {
            let script: String = (0..length).map(|_| self.pick(SCRIPT_TOKENS)).collect();
            self.add(format!("script {script:?}"));
        } else {
            let alphabet = self.alphabet.clone();
            let text: String = (0..length).map(|_| self.pick(&alphabet)).collect();
            self.add(format!("type {text:?}"));
        }
    }

    fn command(&mut self) {
        let command = self.pick(COMMANDS);
        let step = match self.rng.u32(..12) {
            0 => return self.add_pair("send F5".into(), "send F4".into()),
            1 => {
                let command = self.pick(&["ED", "F0", "F3"]);
                return self.add_pair(format!("send {command}"), "send 02".into());
            }
            2..=4 => format!("send {}", self.pick(ODD_COMMANDS)),
            5..=8 => format!("send {command}"),
            _ => format!("command {command}"),
        };
        let delay = if self.one_in(2) {
            format!("after {} ", self.time(20, 20_000))
        } else {
            String::new()
        };
        self.add(format!("{delay}{step}"));
    }

    fn hold_line(&mut self) {
        if self.xt && self.one_in(2) {
            return self.add_pair("hold-data".into(), "free-data".into());
        }
        let start = self.rng.u32(..8000);
        let length = match self.rng.u32(..30) {
            0 => 5_200_000,
            // An XT holds CLK low only to reset the keyboard.
            _ if self.xt => self.rng.u32(12_500..=40_000),
            1..=9 => self.rng.u32(3000..=40_000),
            _ => self.rng.u32(100..=3000),
        };
        let wait = if length > 1_000_000 { "\nwait 5300ms" } else { "" };
        self.add(format!("after {start}us inhibit {length}us{wait}"));
    }

    fn frame(&mut self, first: u32) -> u32 {
        first + self.pick(&[0, 0, 0, 1, 1, 2, 3])
    }

    /// A random edge. The first and last have rules of their own, so they come more often.
    fn edge(&mut self) -> u32 {
        let edge = if self.one_in(2) { self.pick(&[1, 10, 11, 11]) } else { self.rng.u32(1..=11) };
        edge.min(if self.xt { 9 } else { 11 })
    }

    fn stall(&mut self, first_frame: u32) {
        let receiving = !self.xt && self.one_in(4);
        let frame = self.frame(if receiving { 1 } else { first_frame });
        let (name, edge) = (if receiving { "stall-receiving" } else { "stall" }, self.edge());
        let length = match self.rng.u32(..40) {
            0 => self.time(50_000, 700_000),
            1..=7 => self.time(5000, 50_000),
            8..=22 => self.time(800, 5000),
            _ => self.time(20, 800),
        };
        let name = format!("{}{name}", self.port());
        let step = match self.rng.u32(..8) {
            0..=2 => format!("{name} {frame} {edge} {length}"),
            3 | 4 => format!("{name}-before {frame} {edge} {length}"),
            5 | 6 => format!("{name} {frame} {edge}+{:.1}us {length}", 80.0 * self.rng.f64()),
            _ => format!("{name} {frame} {edge}+{} {length}", self.time(80, 5000)),
        };
        self.add(step);
    }

    fn noise(&mut self, first_frame: u32) {
        let (frame, port) = (self.frame(first_frame), self.port());
        if self.one_in(2) {
            return self.add(format!("{port}garble {frame}"));
        }
        let (edge, length) = (self.edge(), self.time(100, 5000));
        self.add(format!("{port}cut {frame} {edge} {length}"));
    }
}

/// The mouse's commands. Each leaves it reporting, at the resolution that it had.
const MOUSE_COMMANDS: &[&str] = &["F5 F4", "F5 EB F4", "E6", "F2", "F3 64", "EB", "F4"];

/// The mouse.
impl Writer {
    fn set_up_mouse(&mut self, driver: MouseDriver) {
        self.add_fixed("set mouse.enabled = true".into());
        self.maybe_set(4, "mouse.max_id", &[0, 4]);
        self.maybe_set(10, "mouse.resync", &["'stop'"]);
        self.mouse = Some(driver);
    }

    fn mouse_action(&mut self, has_faults: bool) {
        match self.rng.u32(..if has_faults { 10 } else { 8 }) {
            0..=3 => {
                // Even, so that no remainder is left at resolution 2.
                let reach = self.pick(&[4, 4, 100, 600]);
                let [x, y] = [(); 2].map(|()| 2 * self.rng.i32(-reach..=reach));
                self.add(format!("move {x} {y}"));
            }
            4 => {
                let notches = self.rng.i32(-9..=9);
                self.add(format!("scroll {notches}"));
            }
            5..=7 => self.click(),
            8 => {
                let (delay, command) = (self.time(20, 20_000), self.pick(MOUSE_COMMANDS));
                self.add(format!("mouse after {delay} command {command}"));
            }
            _ => {
                let length = match self.rng.u32(..30) {
                    0 => 5_200_000,
                    1..=9 => self.rng.u32(30_000..=2_500_000),
                    _ => self.rng.u32(100..=30_000),
                };
                let start = self.rng.u32(..12_000);
                self.add(format!("mouse after {start}us inhibit {length}us"));
            }
        }
    }

    fn click(&mut self) {
        let button = self.pick(&["left", "left", "left", "right", "middle", "back"]);
        // EDK2 takes a first byte with the middle button for noise, from any mouse.
        let is_unreadable = button == "middle" && self.mouse == Some(MouseDriver::Edk2);
        let button = if is_unreadable { "left" } else { button };
        self.add_pair(format!("button press {button}"), format!("button release {button}"));
    }

    /// Which port the next fault is for.
    fn port(&mut self) -> &'static str {
        if self.mouse.is_some() && !self.one_in(3) { "mouse " } else { "" }
    }
}
