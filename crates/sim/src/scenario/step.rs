//! The steps of the language, and how each is written.

use std::str::FromStr;

use ps2kbd_config::Config;
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::{Key, KeySet, Led, Leds};
use ps2kbd_core::time::Duration;
use ps2kbd_core::words::{nearest, quoted};
use ps2kbd_input::matrix::{Crossing, Panel};
use ps2kbd_input::text::JobRequest;

use crate::{Fault, Firmware, Flaw, Host, HostByte, HostFrame, Place, Side};

const MAX_TIME: Duration = Duration::from_secs(24 * 3600);
const MAX_REPEATS: u32 = 10_000_000;
#[rustfmt::skip]
const NAMES: &[&str] = &[
    "set", "host", "pc", "ready", "boot", "send", "press", "release", "tap", "burst", "close", "open",
    "type", "script", "wait", "inhibit", "allow", "hold-data", "free-data", "cut", "stall",
    "stall-before", "stall-receiving", "garble", "expect", "quiet", "skip", "repeat",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyGesture {
    Press,
    Release,
    Tap,
    Burst,
}

#[derive(Clone, Debug)]
pub enum ScenarioStep {
    PcLayout(String),
    PcReboots,
    Ready,
    Boot(Firmware),
    Send(Vec<HostByte>),
    Keys { gesture: KeyGesture, keys: Vec<Key>, source: String },
    Switch { at: Crossing, closed: bool },
    Job(Box<JobRequest>),
    Wait(Duration),
    Inhibit(bool),
    HoldData(bool),
    Cut { frame: u32, edge: u32, time: Duration },
    Stall(Place, Fault),
    Garble(u32),
    ExpectBytes(Vec<u8>),
    ExpectLeds(Leds),
    ExpectHeld(KeySet),
    ExpectText(String),
    ExpectJob(JobState),
    Quiet(Duration),
    Skip,
    Repeat(u32, Box<ScenarioStep>),
}

/// What a step is checked against.
pub struct Machine<'a> {
    pub config: &'a Config,
    pub host: Host,
    pub panel: Option<&'a Panel>,
}

/// The rest of a line.
pub struct LineWords<'a>(pub &'a str);

impl<'a> Iterator for LineWords<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let text = self.0.trim_start();
        let word;
        (word, self.0) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
        Some(word).filter(|word| !word.is_empty())
    }
}

impl<'a> LineWords<'a> {
    pub fn word(&mut self, what: &str) -> Result<&'a str, String> {
        self.next().ok_or_else(|| format!("{what} is missing"))
    }

    pub fn end(&mut self) -> Result<(), String> {
        self.next().map_or(Ok(()), |word| Err(format!("{} is one word too many", quoted(word))))
    }

    /// Takes the next word if it is this one.
    fn take_if(&mut self, wanted: &str) -> bool {
        let mut rest = LineWords(self.0);
        let found = rest.next().is_some_and(|word| word.eq_ignore_ascii_case(wanted));
        if found {
            *self = rest;
        }
        found
    }

    fn number(&mut self, what: &str, min: u32, max: u32) -> Result<u32, String> {
        let word = self.word(what)?;
        let number = word.parse().ok().filter(|number| (min..=max).contains(number));
        number.ok_or_else(|| format!("{what} is {min} to {max}, not {}", quoted(word)))
    }

    fn frame(&mut self) -> Result<u32, String> {
        self.number("the frame", 1, 1_000_000)
    }

    fn edge(&mut self, machine: &Machine) -> Result<u32, String> {
        self.number("the edge", 1, if machine.host == Host::Xt { 10 } else { 11 })
    }

    fn time(&mut self) -> Result<Duration, String> {
        let word = self.word("the time")?;
        let lower = word.to_lowercase();
        let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
        let nanos_each = match unit {
            "us" | "µs" | "μs" => Some(1e3),
            "ms" => Some(1e6),
            "s" => Some(1e9),
            _ => None,
        };
        let number = number.parse::<f64>().ok().filter(|number| *number >= 0.0);
        let nanos = number.zip(nanos_each).map(|(number, each)| (number * each).round() as u64);
        match nanos.map(Duration::from_nanos) {
            None => Err(format!("{} is not a time such as 80us, 20ms or 2s", quoted(word))),
            Some(time) if time > MAX_TIME => Err(format!("{} is over a day", quoted(word))),
            Some(time) => Ok(time),
        }
    }

    fn string(&mut self) -> Result<String, String> {
        let text = std::mem::take(&mut self.0).trim();
        if !text.starts_with('"') {
            return Err("a string in double quotes is missing".into());
        }
        match text.parse::<toml_edit::Value>() {
            Ok(toml_edit::Value::String(string)) => Ok(string.into_value()),
            Ok(_) => Err("this is not a string".into()),
            Err(error) => Err(format!("this is not one TOML string: {}", error.message())),
        }
    }

    /// One or more.
    fn list<T>(
        &mut self,
        what: &str,
        read: fn(&str) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        std::iter::once(self.word(what)?).chain(self).map(read).collect()
    }

    fn list_or_none<T: FromStr<Err: ToString>>(&mut self, what: &str) -> Result<Vec<T>, String> {
        if self.take_if("none") { Ok(Vec::new()) } else { self.list(what, named) }
    }
}

fn named<T: FromStr<Err: ToString>>(word: &str) -> Result<T, String> {
    word.parse().map_err(|error: T::Err| error.to_string())
}

fn byte(word: &str) -> Result<u8, String> {
    let is_hex = word.len() <= 2 && word.bytes().all(|digit| digit.is_ascii_hexdigit());
    let byte = u8::from_str_radix(word, 16).ok().filter(|_| is_hex);
    byte.ok_or_else(|| format!("{} is not a byte in hex, such as 1C", quoted(word)))
}

fn host_byte(word: &str) -> Result<HostByte, String> {
    let mut parts = word.split('/');
    let (mut frame, mut waits) = (HostFrame::valid(byte(parts.next().unwrap_or(word))?), true);
    for part in parts {
        match part.to_ascii_lowercase().as_str() {
            "parity" if frame.flaw.is_none() => frame.flaw = Some(Flaw::Parity),
            "stop" if frame.flaw.is_none() => frame.flaw = Some(Flaw::Stop),
            "nowait" => waits = false,
            _ => {
                return Err(format!(
                    "{}: a byte takes /parity or /stop, and /nowait",
                    quoted(word)
                ));
            }
        }
    }
    Ok(HostByte { frame, waits })
}

impl ScenarioStep {
    pub fn read(words: &mut LineWords, machine: &Machine) -> Result<Self, String> {
        let word = words.word("the step")?;
        let name = word.to_ascii_lowercase();
        let step = match name.as_str() {
            "set" | "host" => return Err(format!("`{name}` belongs at the top, before any step")),
            "send" | "cut" | "garble" | "stall-receiving" if machine.host == Host::Xt => {
                return Err(format!("an XT host cannot do `{name}`"));
            }
            "pc" => Self::pc(words, machine)?,
            "ready" => Self::Ready,
            "boot" => Self::boot(words, machine)?,
            "send" => Self::Send(words.list("a byte", host_byte)?),
            "press" => Self::keys(KeyGesture::Press, words)?,
            "release" => Self::keys(KeyGesture::Release, words)?,
            "tap" => Self::keys(KeyGesture::Tap, words)?,
            "burst" => Self::keys(KeyGesture::Burst, words)?,
            "close" | "open" => Self::switch(name == "close", words, machine)?,
            "type" => Self::Job(JobRequest::text(words.string()?).into()),
            "script" => Self::Job(JobRequest::script(words.string()?).into()),
            "wait" => Self::Wait(words.time()?),
            "inhibit" | "allow" => Self::Inhibit(name == "inhibit"),
            "hold-data" | "free-data" => Self::HoldData(name == "hold-data"),
            "cut" => {
                Self::Cut { frame: words.frame()?, edge: words.edge(machine)?, time: words.time()? }
            }
            "stall" | "stall-before" => {
                let position = Place::sending(words.frame()?, words.edge(machine)?);
                let point = if name == "stall" { Side::After } else { Side::Before };
                Self::Stall(position, Fault::Stall(point, words.time()?))
            }
            "stall-receiving" => {
                let position = Place::receiving(1, words.number("the edge", 1, 12)?);
                Self::Stall(position, Fault::Stall(Side::After, words.time()?))
            }
            "garble" => Self::Garble(words.frame()?),
            "expect" => Self::expectation(words)?,
            "quiet" => Self::Quiet(words.time()?),
            "skip" => Self::Skip,
            "repeat" => Self::repeat(words, machine)?,
            _ => {
                let near = nearest(word, NAMES.iter().copied());
                let advice =
                    near.map_or_else(String::new, |near| format!("; did you mean `{near}`?"));
                return Err(format!("no step is named {}{advice}", quoted(word)));
            }
        };
        words.end().map(|()| step)
    }

    fn pc(words: &mut LineWords, machine: &Machine) -> Result<Self, String> {
        if words.take_if("reboots") {
            return Ok(Self::PcReboots);
        }
        if !words.take_if("layout") {
            return Err("`pc` takes `layout NAME` or `reboots`".into());
        }
        let name = words.word("the layout")?;
        machine.config.typing.layouts.find(name).map_err(|why| why.to_string())?;
        Ok(Self::PcLayout(name.into()))
    }

    fn boot(words: &mut LineWords, machine: &Machine) -> Result<Self, String> {
        let firmware =
            words.word("the firmware")?.parse::<Firmware>().map_err(|error| error.to_string())?;
        if (firmware == Firmware::IbmXt) != (machine.host == Host::Xt) {
            return Err(format!("{firmware} does not run with the controller {}", machine.host));
        }
        Ok(Self::Boot(firmware))
    }

    fn keys(gesture: KeyGesture, words: &mut LineWords) -> Result<Self, String> {
        let mut keys = vec![named(words.word("a key")?)?];
        while !words.take_if("from") {
            match words.next() {
                Some(word) => keys.push(named(word)?),
                None => return Ok(Self::Keys { gesture, keys, source: String::new() }),
            }
        }
        Ok(Self::Keys { gesture, keys, source: words.word("the source's name")?.to_lowercase() })
    }

    fn switch(closed: bool, words: &mut LineWords, machine: &Machine) -> Result<Self, String> {
        let panel = machine.panel.ok_or("there is no matrix; set matrix.preset or matrix.keys")?;
        let column = words.number("the column", 0, u16::MAX.into())? as usize;
        let row = words.number("the row", 0, u16::MAX.into())? as usize;
        Ok(Self::Switch {
            at: panel.crossing(column, row).map_err(|error| error.to_string())?,
            closed,
        })
    }

    fn expectation(words: &mut LineWords) -> Result<Self, String> {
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
            let word = words.word("the state")?;
            match word.parse() {
                Err(_) | Ok(JobState::Queued | JobState::Running) => {
                    let states = "done, refused, interrupted or uncertain";
                    return Err(format!("a job ends {states}, not {}", quoted(word)));
                }
                Ok(state) => Self::ExpectJob(state),
            }
        } else {
            Self::ExpectBytes(words.list("a byte, `leds`, `held`, `text` or `job`", byte)?)
        })
    }

    fn repeat(words: &mut LineWords, machine: &Machine) -> Result<Self, String> {
        let mut times = words.number("the count", 0, MAX_REPEATS)?;
        while words.take_if("repeat") {
            times = times.saturating_mul(words.number("the count", 0, MAX_REPEATS)?);
        }
        if times > MAX_REPEATS {
            return Err(format!("a step can be repeated {MAX_REPEATS} times at most"));
        }
        Ok(Self::Repeat(times, Self::read(words, machine)?.into()))
    }
}
