//! Turns what a mouse or a touchpad reports into motion and clicks.

use ps2kbd_core::mouse::{Button, Buttons, Motion};
use ps2kbd_core::time::{Duration, Instant, millis};

/// What one source does with the mouse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PointerEvent {
    Move(Motion),
    Press(Button),
    Release(Button),
}

/// A change within one report of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AxisChange {
    Relative(Motion),
    /// Where the finger is on a touchpad.
    X(i32),
    Y(i32),
}

/// Collects a device's events until it ends its report.
#[derive(Default)]
pub struct PointerReader {
    touchpad: Option<Touchpad>,
    motion: Motion,
    /// The report's presses and releases, in the order in which they came.
    clicks: Vec<PointerEvent>,
    down: Buttons,
}

impl PointerReader {
    pub fn for_touchpad(touchpad: Touchpad) -> Self {
        Self { touchpad: Some(touchpad), ..Self::default() }
    }

    pub fn axis(&mut self, change: AxisChange) {
        match (change, &mut self.touchpad) {
            (AxisChange::Relative(motion), _) => self.motion = self.motion.plus(motion),
            (AxisChange::X(x), Some(touchpad)) => touchpad.position[0] = x,
            (AxisChange::Y(y), Some(touchpad)) => touchpad.position[1] = y,
            _ => {}
        }
    }

    /// Takes an evdev key event. A code that is neither a button nor a finger is ignored.
    pub fn key(&mut self, code: u16, is_down: bool) {
        if let Some(button) = Button::from_evdev_code(code) {
            self.down = self.down.with(button, is_down);
            let event = if is_down { PointerEvent::Press } else { PointerEvent::Release };
            self.clicks.push(event(button));
        } else if let Some(touchpad) = &mut self.touchpad {
            touchpad.key(code, is_down);
        }
    }

    /// Returns the report's events. The motion comes first, so that a click lands where it ends.
    pub fn end_report(&mut self, at: Instant) -> Vec<PointerEvent> {
        let mut motion = std::mem::take(&mut self.motion);
        if let Some(touchpad) = &mut self.touchpad {
            motion = motion.plus(touchpad.take_motion());
            if touchpad.ends_tap(!self.down.is_empty() || !self.clicks.is_empty(), at) {
                self.clicks =
                    [PointerEvent::Press, PointerEvent::Release].map(|it| it(Button::Left)).into();
            }
        }
        let moved = (!motion.is_none()).then_some(PointerEvent::Move(motion));
        moved.into_iter().chain(self.clicks.drain(..)).collect()
    }

    /// Starts afresh at `position` after lost events, in which the finger may have moved anywhere.
    pub fn lose_track(&mut self, position: [i32; 2]) {
        self.motion = Motion::NONE;
        if let Some(touchpad) = &mut self.touchpad {
            touchpad.lose_track(position);
        }
    }
}

const BTN_TOOL_FINGER: u16 = 0x145;
const BTN_TOUCH: u16 = 0x14A;
/// evdev's codes for five, two, three and four fingers on the pad.
const MORE_FINGERS: [u16; 4] = [0x148, 0x14D, 0x14E, 0x14F];

/// How far a finger moves the pointer. Our choice: about as far as a mouse of 500 counts an inch.
const COUNTS_PER_MM: i32 = 20;
/// The width of a pad that does not tell its resolution.
const ASSUMED_WIDTH_MM: i32 = 100;
/// A longer step in one report is taken for another finger. libinput uses the same figure.
const MAX_STEP: i32 = 20 * COUNTS_PER_MM;
/// The longest touch that is a tap, as in libinput.
const MAX_TAP_TIME: Duration = millis(180);
/// How far the finger may move in a tap, as in libinput.
const MAX_TAP_TRAVEL: i32 = 13 * COUNTS_PER_MM / 10;

/// One axis of a touchpad, as the kernel describes it.
#[derive(Clone, Copy, Debug)]
pub struct PadAxis {
    /// The finger's position now.
    pub value: i32,
    /// The highest position less the lowest.
    pub span: i32,
    /// The resolution, or 0 if it is unknown.
    pub units_per_mm: i32,
}

/// A touchpad gives positions. Their differences are motion, for as long as one finger stays down.
pub struct Touchpad {
    position: [i32; 2],
    units_per_mm: [i32; 2],
    taps_click: bool,
    is_touched: bool,
    has_finger: bool,
    /// One bit for each of `MORE_FINGERS`.
    more_fingers: u8,
    /// The last report's position in counts, if it had one finger.
    last: Option<[i32; 2]>,
    touch: Touch,
}

#[derive(Clone, Copy)]
enum Touch {
    None,
    MayBeTap { since: Instant, from: [i32; 2] },
    NoTap,
}

impl Touchpad {
    pub fn new(axes: [PadAxis; 2], taps_click: bool) -> Self {
        let assumed = (axes[0].span / ASSUMED_WIDTH_MM).max(1);
        let known_or_assumed = |axis: PadAxis| Some(axis.units_per_mm).filter(|&it| it > 0);
        Self {
            position: axes.map(|axis| axis.value),
            units_per_mm: axes.map(|axis| known_or_assumed(axis).unwrap_or(assumed)),
            taps_click,
            is_touched: false,
            has_finger: false,
            more_fingers: 0,
            last: None,
            touch: Touch::None,
        }
    }

    fn key(&mut self, code: u16, is_down: bool) {
        if code == BTN_TOUCH {
            self.is_touched = is_down;
        } else if code == BTN_TOOL_FINGER {
            self.has_finger = is_down;
        } else if let Some(bit) = MORE_FINGERS.iter().position(|&other| other == code) {
            self.more_fingers = self.more_fingers & !(1 << bit) | u8::from(is_down) << bit;
        }
    }

    /// The finger's position in counts, if there is exactly one finger.
    fn finger(&self) -> Option<[i32; 2]> {
        let counts = |axis: usize| {
            self.position[axis].saturating_mul(COUNTS_PER_MM) / self.units_per_mm[axis]
        };
        (self.is_touched && self.has_finger && self.more_fingers == 0).then(|| [0, 1].map(counts))
    }

    fn take_motion(&mut self) -> Motion {
        let now = self.finger();
        match (std::mem::replace(&mut self.last, now), now) {
            (Some(from), Some(to)) if distance(from, to) <= MAX_STEP.unsigned_abs() => {
                Motion { x: to[0] - from[0], y: to[1] - from[1], wheel: 0 }
            }
            _ => Motion::NONE,
        }
    }

    /// Whether this report ends a tap. Call it once for each report. A touch in which a button is
    /// used is no tap.
    fn ends_tap(&mut self, uses_button: bool, at: Instant) -> bool {
        let before = self.touch;
        self.touch = match (before, self.finger()) {
            _ if !self.is_touched => Touch::None,
            _ if uses_button => Touch::NoTap,
            (Touch::None, Some(from)) => Touch::MayBeTap { since: at, from },
            (Touch::MayBeTap { from, .. }, Some(to))
                if distance(from, to) <= MAX_TAP_TRAVEL.unsigned_abs() =>
            {
                before
            }
            _ => Touch::NoTap,
        };
        let was_short =
            matches!(before, Touch::MayBeTap { since, .. } if at - since <= MAX_TAP_TIME);
        self.taps_click && was_short && !self.is_touched && !uses_button
    }

    fn lose_track(&mut self, position: [i32; 2]) {
        (self.position, self.last, self.touch) = (position, None, Touch::NoTap);
    }
}

fn distance(from: [i32; 2], to: [i32; 2]) -> u32 {
    from[0].abs_diff(to[0]).max(from[1].abs_diff(to[1]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays reports that are separated by `;`, 10 ms apart, and gives the events in words. A word
    /// is an axis with a value, or `+` or `-` with a key.
    fn play(mut reader: PointerReader, reports: &str) -> String {
        let mut events = Vec::new();
        for (number, report) in (0..).zip(reports.split(';')) {
            for word in report.split_whitespace() {
                let (kind, rest) = word.split_at(1);
                let code = |name| match name {
                    "left" => 0x110,
                    "finger" => 0x145,
                    "touch" => 0x14A,
                    "two" => 0x14D,
                    _ => panic!("no key is named {name}"),
                };
                match kind {
                    "+" | "-" => reader.key(code(rest), kind == "+"),
                    "x" => reader.axis(AxisChange::X(rest.parse().unwrap())),
                    "y" => reader.axis(AxisChange::Y(rest.parse().unwrap())),
                    "!" => reader.lose_track([rest.parse().unwrap(), 0]),
                    _ => reader.axis(AxisChange::Relative(Motion {
                        x: rest.parse().unwrap(),
                        ..Motion::NONE
                    })),
                }
            }
            events.extend(reader.end_report(Instant::ZERO + millis(10 * number)));
        }
        let words = events.iter().map(|event| match event {
            PointerEvent::Move(Motion { x, y, .. }) => format!("{x},{y}"),
            PointerEvent::Press(button) => format!("+{button}"),
            PointerEvent::Release(button) => format!("-{button}"),
        });
        words.collect::<Vec<_>>().join(" ")
    }

    /// A touchpad on which two units are one count.
    fn pad(taps_click: bool) -> PointerReader {
        let axis = PadAxis { value: 500, span: 4000, units_per_mm: 40 };
        PointerReader::for_touchpad(Touchpad::new([axis; 2], taps_click))
    }

    #[test]
    fn a_reports_motion_comes_before_its_buttons() {
        assert_eq!(
            play(PointerReader::default(), "+left r3 r4; ; r-1 -left"),
            "7,0 +left -1,0 -left"
        );
    }

    #[test]
    fn only_one_finger_that_stays_down_moves_the_pointer() {
        for (reports, moves) in [
            ("+touch +finger x100; x110 y504; x111; x112", "5,2 1,0"),
            ("+touch +finger x100; -touch -finger; +touch +finger x300; x302", "1,0"),
            ("+touch +finger x100; -finger +two x200; x220; -two +finger x400; x404", "2,0"),
            ("+finger x100; x200", ""),
            ("+touch +finger x100; x3000; x3010", "5,0"),
            ("+touch +finger x100; !400; x410", "5,0"),
        ] {
            assert_eq!(play(pad(false), reports), moves, "{reports}");
        }
    }

    #[test]
    fn a_pad_without_a_resolution_counts_as_100_mm_wide() {
        let axis = PadAxis { value: 0, span: 1000, units_per_mm: 0 };
        let reader = PointerReader::for_touchpad(Touchpad::new([axis; 2], false));
        assert_eq!(play(reader, "+touch +finger; x10 y5"), "20,10");
    }

    #[test]
    fn a_tap_clicks_only_on_request_and_only_if_it_is_short_still_and_alone() {
        let tap = |during: &str| format!("+touch +finger; {during}; -touch -finger");
        assert_eq!(play(pad(false), &tap("")), "");
        assert_eq!(play(pad(true), &tap("")), "+left -left");
        assert_eq!(play(pad(true), &tap(&";".repeat(17))), "");
        assert_eq!(play(pad(true), &tap("x600; x500")), "50,0 -50,0");
        assert_eq!(play(pad(true), &tap("+two; -two")), "");
        assert_eq!(play(pad(true), &tap("+left; -left")), "+left -left");
        assert_eq!(play(pad(true), &tap("!500")), "");
    }
}
