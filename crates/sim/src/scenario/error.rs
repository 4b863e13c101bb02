//! Why a scenario cannot be read, and why it fails when it is played.

use ps2kbd_config::ConfigError;
use ps2kbd_core::key::UnknownKey;
use ps2kbd_core::words::{UnknownWord, quoted};
use ps2kbd_input::matrix::OutsideMatrix;
use ps2kbd_input::text::UnknownLayout;

use crate::checker::Violation;
use crate::controller::Host;
use crate::mouse::MouseDriver;
use crate::pc::Firmware;
use crate::program::FirmwareError;

/// An error, with the line of the scenario that it belongs to.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct LineError<E> {
    pub line: usize,
    pub cause: E,
}

/// A step that is written wrongly, or that the scenario's machine cannot do.
#[derive(Debug, thiserror::Error)]
pub enum InvalidStep {
    #[error(
        "no step is named {}{}",
        quoted(.name),
        .suggestion.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
    )]
    UnknownStep { name: String, suggestion: Option<&'static str> },
    #[error("`{0}` belongs at the top, before any step")]
    NotAtTop(String),
    #[error("{0} is missing")]
    Missing(&'static str),
    #[error("{} is {problem}", quoted(.word))]
    BadWord { word: String, problem: &'static str },
    #[error("{what} is {min} to {max}, not {}", quoted(.word))]
    OutOfRange { what: &'static str, min: u32, max: u32, word: String },
    #[error("this is not a string")]
    NotAString,
    #[error("this is not one TOML string: {}", .0.message())]
    BadString(Box<toml_edit::TomlError>),
    #[error("{}: a byte takes /parity or /stop, and /nowait", quoted(.0))]
    BadByteOption(String),
    #[error("`pc` takes `layout NAME` or `reboots`")]
    BadPcOption,
    #[error("a job ends done, refused, interrupted or uncertain, not {}", quoted(.0))]
    BadJobState(String),
    #[error("no counter is named {}; there are {known}", quoted(.name))]
    UnknownCounter { name: String, known: String },
    #[error("a tick has a period of 1ms to 1s, and takes at most half of it")]
    BadTick,
    #[error("a step can be repeated {max} times at most")]
    TooManyRepeats { max: u32 },

    #[error("an XT host cannot do `{0}`")]
    NotOnXt(String),
    #[error("{firmware} does not run with the controller {host}")]
    WrongController { firmware: Firmware, host: Host },
    #[error("there is no matrix; set matrix.preset or matrix.keys")]
    NoMatrix,
    #[error("there is no PS/2 mouse; begin with `set mouse.enabled = true`")]
    NoMouse,

    #[error(transparent)]
    Config(ConfigError),
    #[error(transparent)]
    Crossing(#[from] OutsideMatrix),
    #[error(transparent)]
    Key(#[from] UnknownKey),
    #[error(transparent)]
    Layout(#[from] UnknownLayout),
    #[error(transparent)]
    Word(#[from] UnknownWord),
}

/// A step that did not turn out as the scenario says.
#[derive(Debug, thiserror::Error)]
pub enum StepFailure {
    /// The step expected one thing and got another. Both are written as in an `expect` step.
    #[error("expected {expected}, got {received}")]
    Mismatch { expected: String, received: String },
    /// The screen has the wrong text. Both texts are excerpts around `position`, which counts from
    /// 1.
    #[error("expected text {expected:?}, got {received:?}; they differ at character {position}")]
    WrongText { expected: String, received: String, position: usize },
    #[error("{firmware} fails: {cause}")]
    Boot { firmware: Firmware, cause: FirmwareError },
    #[error("the mouse driver {driver} fails: {cause}")]
    MouseBoot { driver: MouseDriver, cause: FirmwareError },
    #[error("no driver reads the mouse; use `mouse boot` first")]
    NoMouseDriver,
    #[error("the keyboard broke the protocol: {0}")]
    Protocol(Violation),
    #[error("no job has been started")]
    NoJob,
    #[error("a job was lost")]
    JobLost,
    #[error("a job has not ended after an hour")]
    JobTimeout,
    #[error(transparent)]
    Layout(#[from] UnknownLayout),
    #[error("{cause} (repeat {round} of {rounds})")]
    InRepeat { cause: Box<Self>, round: u32, rounds: u32 },
}
