//! Parses one line into a step.

use ps2kbd_config::Config;
use ps2kbd_core::engine::Counters;
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, Led, Leds};
use ps2kbd_core::mouse::{Button, Motion, MouseCounters};
use ps2kbd_core::wire::{Direction, PortName};
use ps2kbd_core::words::nearest;
use ps2kbd_input::matrix::Panel;
use ps2kbd_input::text::JobRequest;

use super::error::InvalidStep;
use super::step::{KeyGesture, MouseStep, ScenarioStep, WireStep};
use super::words::{LineWords, bad_word, parse_name};
use crate::commands::HostByte;
use crate::controller::{FrameDefect, Host, HostFrame};
use crate::faults::{ClockEdge, Fault, FramePosition, StallPoint};
use crate::pc::Firmware;
use crate::port::HostAction;

/// The longest move. The limit is our own: at 10 packets a second it takes six minutes.
const MAX_MOVE: i32 = 1_000_000;

const MAX_REPEATS: u32 = 10_000_000;
#[rustfmt::skip]
const STEP_NAMES: &[&str] = &[
    "set", "host", "pc", "ready", "boot", "send", "press", "release", "tap", "burst", "close", "open",
    "type", "script", "wait", "inhibit", "allow", "hold-data", "free-data", "cut", "stall",
    "stall-before", "stall-receiving", "garble", "expect", "quiet", "skip", "repeat", "tick",
    "command", "after", "stall-receiving-before", "board", "mouse", "move", "scroll", "button",
];

/// The keyboard and the PC that a scenario is for. A step that they cannot do is refused.
pub struct Machine<'a> {
    pub config: &'a Config,
    pub host: Host,
    pub panel: Option<&'a Panel>,
}

impl Machine<'_> {
    fn require_mouse(&self) -> Result<(), InvalidStep> {
        self.config.engine.mouse.map(drop).ok_or(InvalidStep::NoMouse)
    }
}

fn job_state(word: &str) -> Result<JobState, InvalidStep> {
    let ends = |state: &JobState| !matches!(state, JobState::Queued | JobState::Running);
    word.parse().ok().filter(ends).ok_or_else(|| InvalidStep::BadJobState(word.to_owned()))
}

impl ScenarioStep {
    pub fn parse(words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        let word = words.word("the step")?;
        let name = word.to_ascii_lowercase();
        if let Some(step) = WireStep::parse(&name, words, machine.host)? {
            return words.end().map(|()| Self::Wire(PortName::Keyboard, step));
        }
        let step = match name.as_str() {
            "set" | "host" | "board" | "tick" => return Err(InvalidStep::NotAtTop(name)),
            "pc" => Self::pc(words, machine)?,
            "ready" => Self::Ready,
            "boot" => Self::boot(words, machine)?,
            "press" => Self::keys(KeyGesture::Press, words)?,
            "release" => Self::keys(KeyGesture::Release, words)?,
            "tap" => Self::keys(KeyGesture::Tap, words)?,
            "burst" => Self::keys(KeyGesture::Burst, words)?,
            "close" | "open" => Self::switch(name == "close", words, machine)?,
            "type" => Self::Job(JobRequest::text(words.string()?).into()),
            "script" => Self::Job(JobRequest::script(words.string()?).into()),
            "wait" => Self::Wait(words.time()?),
            "mouse" => machine.require_mouse().and_then(|()| Self::on_mouse_port(words))?,
            "move" | "scroll" | "button" => {
                machine.require_mouse()?;
                Self::Mouse(MouseStep::input(&name, words)?)
            }
            "expect" => Self::expectation(words, machine)?,
            "repeat" => Self::repeat(words, machine)?,
            _ => {
                let suggestion = nearest(word, STEP_NAMES.iter().copied());
                return Err(InvalidStep::UnknownStep { name: word.to_owned(), suggestion });
            }
        };
        words.end().map(|()| step)
    }

    fn pc(words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        if words.take_if("reboots") {
            return Ok(Self::PcReboots);
        }
        if !words.take_if("layout") {
            return Err(InvalidStep::BadPcOption);
        }
        let name = words.word("the layout")?;
        machine.config.typing.layouts.find(name)?;
        Ok(Self::PcLayout(name.into()))
    }

    fn boot(words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        let firmware = words.word("the firmware")?.parse::<Firmware>()?;
        if (firmware == Firmware::IbmXt) != (machine.host == Host::Xt) {
            return Err(InvalidStep::WrongController { firmware, host: machine.host });
        }
        Ok(Self::Boot(firmware))
    }

    fn keys(gesture: KeyGesture, words: &mut LineWords) -> Result<Self, InvalidStep> {
        let mut keys = vec![parse_name(words.word("a key")?)?];
        while !words.take_if("from") {
            match words.next() {
                Some(word) => keys.push(parse_name(word)?),
                None => return Ok(Self::Keys { gesture, keys, source: String::new() }),
            }
        }
        Ok(Self::Keys { gesture, keys, source: words.word("the source's name")?.to_lowercase() })
    }

    fn switch(closed: bool, words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        let panel = machine.panel.ok_or(InvalidStep::NoMatrix)?;
        let column = words.number("the column", 0, u16::MAX.into())? as usize;
        let row = words.number("the row", 0, u16::MAX.into())? as usize;
        Ok(Self::Switch { at: panel.crossing(column, row)?, closed })
    }

    fn expectation(words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        Ok(if words.take_if("leds") {
            let lit: Vec<Led> = words.list_or_none("an LED, or `none`,")?;
            let [num, caps, scroll] =
                [Led::Num, Led::Caps, Led::Scroll].map(|led| lit.contains(&led));
            Self::ExpectLeds(Leds { num, caps, scroll })
        } else if words.take_if("held") {
            Self::ExpectHeld(words.list_or_none::<Key>("a key, or `none`,")?.into_iter().collect())
        } else if words.take_if("text") {
            Self::ExpectText(words.string()?)
        } else if words.take_if("job") {
            Self::ExpectJob(words.list("the state", job_state)?)
        } else if words.take_if("counter") {
            let has_mouse = machine.require_mouse().is_ok();
            let (port, step) = WireStep::counter(words, &PortName::ALL[..=usize::from(has_mouse)])?;
            Self::Wire(port, step)
        } else if let Some(step) = MouseStep::expectation(words)? {
            machine.require_mouse().map(|()| Self::Mouse(step))?
        } else {
            let bytes = words.list("a byte, `leds`, `held`, `text`, `job` or `counter`", byte)?;
            Self::Wire(PortName::Keyboard, WireStep::ExpectBytes(bytes))
        })
    }

    /// Parses what follows the word `mouse`.
    fn on_mouse_port(words: &mut LineWords) -> Result<Self, InvalidStep> {
        let word = words.word("the mouse's step")?;
        let step = match word.to_ascii_lowercase().as_str() {
            "ready" => return Ok(Self::Mouse(MouseStep::Ready)),
            "boot" => {
                return Ok(Self::Mouse(MouseStep::Boot(parse_name(words.word("the driver")?)?)));
            }
            "expect" if words.take_if("counter") => WireStep::counter(words, &[PortName::Mouse])?.1,
            "expect" => WireStep::ExpectBytes(words.list("a byte, or `counter`", byte)?),
            // The mouse's port is PS/2 on every host.
            name => WireStep::parse(name, words, Host::I8042)?.ok_or_else(|| {
                bad_word(word, "not a step of the mouse's port, such as `boot`, `send` or `expect`")
            })?,
        };
        Ok(Self::Wire(PortName::Mouse, step))
    }

    fn repeat(words: &mut LineWords, machine: &Machine) -> Result<Self, InvalidStep> {
        let mut times = words.number("the count", 0, MAX_REPEATS)?;
        while words.take_if("repeat") {
            times = times.saturating_mul(words.number("the count", 0, MAX_REPEATS)?);
        }
        if times > MAX_REPEATS {
            return Err(InvalidStep::TooManyRepeats { max: MAX_REPEATS });
        }
        Ok(Self::Repeat(times, Self::parse(words, machine)?.into()))
    }
}

impl WireStep {
    /// Parses a step that either port can have, apart from `expect`. `None` if `name` is no such
    /// step.
    pub fn parse(
        name: &str,
        words: &mut LineWords,
        host: Host,
    ) -> Result<Option<Self>, InvalidStep> {
        use Direction::{FromHost, ToHost};
        Ok(Some(match name {
            "cut" | "garble" | "stall-receiving" | "stall-receiving-before" if host == Host::Xt => {
                return Err(InvalidStep::NotOnXt(name.into()));
            }
            "after" => Self::after(words, host)?,
            "cut" => {
                let position = FramePosition::sending(frame(words)?, edge(words, ToHost, host)?);
                Self::Inject(position, Fault::Cut(words.time()?))
            }
            "garble" => Self::Inject(FramePosition::parity_bit(frame(words)?), Fault::Misread),
            "stall" => Self::stall(ToHost, StallPoint::After, words, host)?,
            "stall-before" => Self::stall(ToHost, StallPoint::Before, words, host)?,
            "stall-receiving" => Self::stall(FromHost, StallPoint::After, words, host)?,
            "stall-receiving-before" => Self::stall(FromHost, StallPoint::Before, words, host)?,
            "quiet" => Self::Quiet(words.time()?),
            "skip" => Self::Skip,
            _ => return Ok(host_action(name, words, host)?.map(Self::Host)),
        }))
    }

    fn after(words: &mut LineWords, host: Host) -> Result<Self, InvalidStep> {
        let (delay, word) = (words.time()?, words.word("the step")?);
        let action = host_action(&word.to_ascii_lowercase(), words, host)?;
        let problem = "not a step of the host's, such as `send` or `inhibit`";
        Ok(Self::After(delay, action.ok_or_else(|| bad_word(word, problem))?))
    }

    /// Reads `FRAME EDGE TIME`. An edge after which the stall comes may have a delay: `4+20us`.
    fn stall(
        direction: Direction,
        mut point: StallPoint,
        words: &mut LineWords,
        host: Host,
    ) -> Result<Self, InvalidStep> {
        let frame_is_left_out = direction == Direction::FromHost && LineWords(words.0).count() < 3;
        let frame = if frame_is_left_out { 1 } else { frame(words)? };
        let mut number = words.word("the edge")?;
        if let (StallPoint::After, Some((edge, delay))) = (point, number.split_once('+')) {
            (number, point) = (edge, StallPoint::Later(LineWords(delay).time()?));
        }
        let edge = ClockEdge::Falling(edge(&mut LineWords(number), direction, host)?);
        Ok(Self::Inject(
            FramePosition { direction, frame, edge },
            Fault::Stall(point, words.time()?),
        ))
    }

    /// Parses `NAME COUNT`. The counter is the first of that name on one of `ports`.
    fn counter(words: &mut LineWords, ports: &[PortName]) -> Result<(PortName, Self), InvalidStep> {
        let names = |&port: &PortName| {
            let counters = match port {
                PortName::Keyboard => Counters::default().named().to_vec(),
                PortName::Mouse => MouseCounters::default().named().to_vec(),
            };
            counters.into_iter().map(move |(name, _)| (port, name))
        };
        let (word, known) = (words.word("the counter")?, || ports.iter().flat_map(names));
        let (port, name) =
            known().find(|(_, name)| name.eq_ignore_ascii_case(word)).ok_or_else(|| {
                let known = known().map(|(_, name)| name).collect::<Vec<_>>().join(", ");
                InvalidStep::UnknownCounter { name: word.into(), known }
            })?;
        let word = words.word("the count")?;
        let (number, or_more) = word.strip_suffix('+').map_or((word, false), |rest| (rest, true));
        let count = number.parse().map_err(|_| bad_word(word, "not a count, such as 2 or 2+"))?;
        Ok((port, Self::ExpectCounter(name, count..=if or_more { u64::MAX } else { count })))
    }
}

fn frame(words: &mut LineWords) -> Result<u32, InvalidStep> {
    words.number("the frame", 1, 1_000_000)
}

fn edge(words: &mut LineWords, direction: Direction, host: Host) -> Result<u32, InvalidStep> {
    let last = match direction {
        Direction::FromHost => 12,
        Direction::ToHost if host == Host::Xt => 10,
        Direction::ToHost => 11,
    };
    words.number("the edge", 1, last)
}

/// Parses a step of the host's. `None` if `name` is no such step.
fn host_action(
    name: &str,
    words: &mut LineWords,
    host: Host,
) -> Result<Option<HostAction>, InvalidStep> {
    Ok(Some(match name {
        "send" | "command" if host == Host::Xt => {
            return Err(InvalidStep::NotOnXt(name.into()));
        }
        "send" => HostAction::Send(words.list("a byte", host_byte)?),
        "command" => HostAction::Command(words.list("a byte", byte)?),
        "inhibit" if !words.0.trim().is_empty() => HostAction::InhibitFor(words.time()?),
        "inhibit" | "allow" => HostAction::Inhibit(name == "inhibit"),
        "hold-data" | "free-data" => HostAction::HoldData(name == "hold-data"),
        _ => return Ok(None),
    }))
}

fn byte(word: &str) -> Result<u8, InvalidStep> {
    let is_hex = word.len() <= 2 && word.bytes().all(|digit| digit.is_ascii_hexdigit());
    let byte = u8::from_str_radix(word, 16).ok().filter(|_| is_hex);
    byte.ok_or_else(|| bad_word(word, "not a byte in hex, such as 1C"))
}

fn host_byte(word: &str) -> Result<HostByte, InvalidStep> {
    let mut parts = word.split('/');
    let (mut frame, mut waits_for_reply) =
        (HostFrame::valid(byte(parts.next().unwrap_or(word))?), true);
    for part in parts {
        match part.to_ascii_lowercase().as_str() {
            "parity" if frame.defect.is_none() => frame.defect = Some(FrameDefect::Parity),
            "stop" if frame.defect.is_none() => frame.defect = Some(FrameDefect::Stop),
            "nowait" => waits_for_reply = false,
            _ => return Err(InvalidStep::BadByteOption(word.to_owned())),
        }
    }
    Ok(HostByte { frame, waits_for_reply })
}

fn counts(words: &mut LineWords, what: &'static str) -> Result<i32, InvalidStep> {
    let word = words.word(what)?;
    let number = word.parse().ok().filter(|number| (-MAX_MOVE..=MAX_MOVE).contains(number));
    number.ok_or_else(|| bad_word(word, "not a whole number from -1000000 to 1000000"))
}

fn total(words: &mut LineWords, what: &'static str) -> Result<i64, InvalidStep> {
    let word = words.word(what)?;
    word.parse().map_err(|_| bad_word(word, "not a whole number"))
}

impl MouseStep {
    /// Parses a step whose `name` is `move`, `scroll` or `button`.
    fn input(name: &str, words: &mut LineWords) -> Result<Self, InvalidStep> {
        Ok(match name {
            "move" => {
                Self::Move(Motion { x: counts(words, "X")?, y: counts(words, "Y")?, wheel: 0 })
            }
            "scroll" => Self::Move(Motion { wheel: counts(words, "the notches")?, ..Motion::NONE }),
            _ => {
                let is_down = words.take_if("press");
                if !is_down && !words.take_if("release") {
                    return Err(InvalidStep::Missing("`press` or `release`"));
                }
                Self::Button { button: parse_name(words.word("the button")?)?, is_down }
            }
        })
    }

    /// Parses what follows `expect`, if that is about the mouse.
    fn expectation(words: &mut LineWords) -> Result<Option<Self>, InvalidStep> {
        let buttons = |words: &mut LineWords| words.list_or_none::<Button>("a button, or `none`,");
        Ok(Some(if words.take_if("pointer") {
            Self::ExpectPointer(total(words, "X")?, total(words, "Y")?)
        } else if words.take_if("wheel") {
            Self::ExpectWheel(total(words, "the notches")?)
        } else if words.take_if("clicks") {
            Self::ExpectClicks(buttons(words)?)
        } else if words.take_if("buttons") {
            Self::ExpectButtons(buttons(words)?.into_iter().collect())
        } else {
            return Ok(None);
        }))
    }
}
