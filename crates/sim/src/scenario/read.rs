//! Reads a scenario whole, so that no step is played from a file with a mistake in it.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_input::matrix::Panel;

use super::LineError;
use super::step::{LineWords, Machine, ScenarioStep};
use crate::Host;

pub struct Scenario {
    pub(super) config: Config,
    pub(super) host: Host,
    /// Each with its line number.
    pub(super) steps: Vec<(usize, ScenarioStep)>,
}

impl Scenario {
    pub fn read(text: &str) -> Result<Self, LineError> {
        let text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\n', '\r']).map(without_comment));
        let (mut settings, mut host, mut body) = (ConfigLines::default(), None, Vec::new());
        let mut at_top = true;
        for (line, text) in lines {
            let mut words = LineWords(text);
            match words.next().map(str::to_ascii_lowercase).as_deref() {
                None => {}
                Some("set") if at_top => settings.add(line, words.0),
                Some("host") if at_top => host = Some(read_host(words).map_err(on(line))?),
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
            Ok((line, ScenarioStep::read(&mut LineWords(text), &machine).map_err(on(line))?))
        };
        let steps = body.into_iter().map(read).collect::<Result<_, _>>()?;
        Ok(Self { config, host, steps })
    }
}

fn on(line: usize) -> impl Fn(String) -> LineError {
    move |message| LineError { line, message }
}

fn read_host(mut words: LineWords) -> Result<Host, String> {
    let host = words.word("the controller")?.parse::<Host>().map_err(|error| error.to_string())?;
    words.end().map(|()| host)
}

/// The `set` steps as a TOML document in which each stands on its own line's number.
#[derive(Default)]
struct ConfigLines {
    toml: String,
    last_line: usize,
}

impl ConfigLines {
    fn add(&mut self, line: usize, setting: &str) {
        self.toml.extend(std::iter::repeat_n('\n', line - self.last_line.max(1)));
        // An empty `set` would otherwise pass for a blank line.
        self.toml.push_str(if setting.trim().is_empty() { "set" } else { setting });
        self.last_line = line;
    }

    fn config(&self) -> Result<Config, LineError> {
        Config::parse(&self.toml)
            .map_err(|error| on(error.line.unwrap_or(self.last_line))(error.message))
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
