//! Reads a whole scenario first, so that a file with a mistake in it plays no step at all.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::millis;
use ps2kbd_core::wire::AccessCosts;
use ps2kbd_input::matrix::Panel;

use super::error::{InvalidStep, LineError};
use super::parse::Machine;
use super::step::ScenarioStep;
use super::words::LineWords;
use crate::board::{Board, DEFAULT_COSTS};
use crate::controller::Host;
use crate::faults::KernelTick;

pub struct Scenario {
    pub(super) config: Config,
    pub(super) host: Host,
    pub(super) costs: AccessCosts,
    pub(super) tick: Option<KernelTick>,
    /// The steps, each with its line number.
    pub(super) steps: Vec<(usize, ScenarioStep)>,
}

impl Scenario {
    pub fn read(text: &str) -> Result<Self, LineError<InvalidStep>> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\n', '\r']).map(without_comment));
        let (mut settings, mut host, mut body) = (ConfigLines::default(), None, Vec::new());
        let (mut costs, mut tick, mut at_top) = (DEFAULT_COSTS, None, true);
        for (line, text) in lines {
            let mut words = LineWords(text);
            match words.next().map(str::to_ascii_lowercase).as_deref() {
                None => {}
                Some("set") if at_top => settings.add(line, words.0),
                Some("host") if at_top => host = Some(read_host(words).map_err(at_line(line))?),
                Some("board") if at_top => {
                    costs = read_board(words).map_err(at_line(line))?.costs()
                }
                Some("tick") if at_top => tick = Some(read_tick(words).map_err(at_line(line))?),
                Some(name) => {
                    at_top &= name == "pc";
                    body.push((line, text));
                }
            }
        }
        let config = settings.config()?;
        let default_host = if config.mode == Mode::Xt { Host::Xt } else { Host::I8042 };
        let host = host.unwrap_or(default_host);
        let panel = config.matrix.as_ref().map(|matrix| Panel::new(&matrix.scanner));
        let machine = Machine { config: &config, host, panel: panel.as_ref() };
        let read = |(line, text)| {
            Ok((line, ScenarioStep::parse(&mut LineWords(text), &machine).map_err(at_line(line))?))
        };
        let steps = body.into_iter().map(read).collect::<Result<_, _>>()?;
        Ok(Self { config, host, costs, tick, steps })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }
}

fn at_line(line: usize) -> impl Fn(InvalidStep) -> LineError<InvalidStep> {
    move |cause| LineError { line, cause }
}

fn read_host(mut words: LineWords) -> Result<Host, InvalidStep> {
    let host = words.word("the controller")?.parse::<Host>()?;
    words.end().map(|()| host)
}

fn read_board(mut words: LineWords) -> Result<Board, InvalidStep> {
    let model = words.word("the model")?.parse()?;
    let speed = words.word("the CPU's speed")?.parse()?;
    let path = words.word("the GPIO path")?.parse()?;
    words.end().map(|()| Board { model, speed, path })
}

fn read_tick(mut words: LineWords) -> Result<KernelTick, InvalidStep> {
    let (period, length) = (words.time()?, words.time()?);
    if !(millis(1)..=millis(1000)).contains(&period) || length > period / 2 {
        return Err(InvalidStep::BadTick);
    }
    words.end().map(|()| KernelTick { period, length })
}

/// The `set` steps as one TOML document. Each keeps its line number, so that the configuration's
/// errors point to the right line.
#[derive(Default)]
struct ConfigLines {
    toml: String,
    last_line: usize,
}

impl ConfigLines {
    fn add(&mut self, line: usize, setting: &str) {
        self.toml.extend(std::iter::repeat_n('\n', line - self.last_line.max(1)));
        // An empty `set` must be an error, but TOML would accept a blank line.
        self.toml.push_str(if setting.trim().is_empty() { "set" } else { setting });
        self.last_line = line;
    }

    fn config(&self) -> Result<Config, LineError<InvalidStep>> {
        Config::parse(&self.toml).map_err(|error| {
            at_line(error.line.unwrap_or(self.last_line))(InvalidStep::Config(error))
        })
    }
}

fn without_comment(line: &str) -> &str {
    let (mut quote, mut escaped) = (None, false);
    for (index, character) in line.char_indices() {
        match (quote, character) {
            _ if std::mem::take(&mut escaped) => {}
            (None, '#') => return &line[..index],
            (None, '"' | '\'') => quote = Some(character),
            (Some('"'), '\\') => escaped = true,
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
    }
    line
}
