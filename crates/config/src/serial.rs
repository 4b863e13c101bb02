//! `[[serial]]`: a serial line whose readings are typed, and what the daemon says on it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ps2kbd_core::key::{Chord, KeySet};
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_core::words::quoted;
use ps2kbd_input::text::TypingSettings;
use serde::{Deserialize, Serialize};

use crate::error::{SettingError, between};
use crate::macros::MacroSettings;
use crate::mqtt::host_and_port;
use crate::preset::Preset;
use crate::reader::{ReaderDevice, ReaderKind, ReaderSettings, device_encoding, reader_table};
use crate::serial_format::SerialFormat;
use crate::trigger::{TriggerSettings, check_hotkey};

/// The limit on a request or a reply.
const MAX_MESSAGE_BYTES: usize = 256;

pub const BAUD_RATES: [u32; 11] =
    [300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200];

reader_table! {
    /// One `[[serial]]` table.
    pub struct SerialConfig {
        device: PathBuf,
        preset: Option<String>,
        baud: Option<u32>,
        format: Option<SerialFormat>,
        encoding: Option<String>,
        ask: Option<AskConfig>,
        reply: Option<Replies>,
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct AskConfig {
    send: Option<String>,
    #[serde(default, deserialize_with = "between::<_, _, 20, 3_600_000>")]
    every_ms: Option<u64>,
    on: Option<Chord>,
}

/// The request for a device that speaks only when it is asked.
#[derive(Clone, Debug, PartialEq)]
pub struct Ask {
    pub send: String,
    pub when: AskWhen,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AskWhen {
    Every(Duration),
    Hotkey(Chord),
}

/// The two answers to a reading. `{{name}}` in one stands for a value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Replies {
    pub done: String,
    pub failed: String,
}

/// Replaces each `{{name}}` of a reply. The error is a name that has no value.
pub fn fill_reply<'a, 'v>(
    reply: &'a str,
    value_of: impl Fn(&str) -> Option<&'v str>,
) -> Result<String, &'a str> {
    let mut pieces = reply.split("{{");
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = piece.split_once("}}").ok_or(piece)?;
        filled.extend([value_of(name.trim()).ok_or(name)?, rest]);
    }
    Ok(filled)
}

#[derive(Clone, Debug, PartialEq)]
pub struct SerialSettings {
    /// The port's path, or the `tcp://` address of `server`.
    pub device: PathBuf,
    /// The host and the port of a serial server, or of a device on the network.
    pub server: Option<(String, u16)>,
    /// One of `BAUD_RATES`.
    pub baud: u32,
    pub format: SerialFormat,
    pub ask: Option<Ask>,
    pub replies: Option<Arc<Replies>>,
    pub reader: Arc<ReaderSettings>,
}

impl SerialSettings {
    /// Whether the daemon sends anything on this line.
    pub fn talks(&self) -> bool {
        self.ask.is_some() || self.replies.is_some()
    }
}

pub(crate) fn resolve(
    tables: &mut [SerialConfig],
    typing: &TypingSettings,
    macros: &mut MacroSettings,
) -> Result<Vec<SerialSettings>, SettingError> {
    let mut lines = Vec::<SerialSettings>::new();
    for (index, table) in tables.iter_mut().enumerate() {
        if lines.iter().any(|line| line.device == table.device) {
            return Err(SettingError::new(
                format!("serial[{index}].device"),
                "an earlier table has this device",
            ));
        }
        lines.push(table.resolve(index, typing, macros)?);
    }
    Ok(lines)
}

impl SerialConfig {
    fn resolve(
        &mut self,
        index: usize,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<SerialSettings, SettingError> {
        let (place, device) = (format!("serial[{index}]"), self.device.clone());
        let error = |key: &str, cause: &str| SettingError::new(format!("{place}.{key}"), cause);
        let server = self.server(&place)?;
        let preset = self.preset.as_deref().map(Preset::find).transpose();
        let preset = preset.map_err(|cause| error("preset", &cause))?;
        preset.into_iter().for_each(|preset| self.fill_from(preset));
        let baud = self.baud.or(preset.map(|it| it.baud)).unwrap_or(9600);
        let format = self.format.or(preset.map(|it| it.format)).unwrap_or_default();
        if server.is_none() {
            (self.baud, self.format) = (Some(baud), Some(format));
        }
        if !BAUD_RATES.contains(&baud) {
            let rates = BAUD_RATES.map(|rate| rate.to_string()).join(", ");
            return Err(error("baud", &format!("{baud} is not one of: {rates}")));
        }
        let ask = self.ask.as_ref().map(|ask| ask.resolve(&format!("{place}.ask"))).transpose()?;
        let is_polled = matches!(ask, Some(Ask { when: AskWhen::Every(_), .. }));
        if (is_polled || preset.is_some_and(|it| it.streams)) && self.empty_below.is_none() {
            self.repeats.get_or_insert(false);
        }
        if let Some(Replies { done, failed }) = &self.reply {
            check_reply(&format!("{place}.reply.done"), done, &[])?;
            check_reply(&format!("{place}.reply.failed"), failed, &["reason"])?;
        }
        let reader_device = ReaderDevice {
            kind: ReaderKind::Serial,
            number: index + 1,
            source: device.display().to_string(),
            encoding: device_encoding(&place, self.encoding.as_deref())?,
            has_preset: preset.is_some(),
        };
        let reader = self.reader_keys().resolve(&place, reader_device, typing, macros)?;
        Ok(SerialSettings {
            device,
            server,
            baud,
            format,
            ask,
            replies: self.reply.clone().map(Arc::new),
            reader,
        })
    }

    /// Checks `device`, and returns the server if it names one.
    fn server(&self, place: &str) -> Result<Option<(String, u16)>, SettingError> {
        let (key, device) =
            (format!("{place}.device"), self.device.to_string_lossy().to_ascii_lowercase());
        let Some(rest) = device.trim().strip_prefix("tcp://") else {
            return check_device_path(&key, &self.device).map(|()| None);
        };
        if let Some(key) = self.baud.map(|_| "baud").or(self.format.map(|_| "format")) {
            return Err(SettingError::new(
                format!("{place}.{key}"),
                "over TCP, set this in the serial server",
            ));
        }
        host_and_port(rest, None)
            .map(Some)
            .ok_or(SettingError::new(key, "write it as tcp://HOST:PORT"))
    }

    fn fill_from(&mut self, preset: &Preset) {
        if self.rule.is_empty() {
            self.pattern.get_or_insert_with(|| preset.pattern.clone());
        }
        self.end = self.end.take().or(preset.end.clone());
        self.checksum = self.checksum.or(preset.checksum);
        if preset.every_ms.is_some() {
            self.ask.get_or_insert_default();
        }
        if let Some(ask) = &mut self.ask {
            ask.send = ask.send.take().or(preset.send.clone());
            ask.every_ms = ask.every_ms.or(preset.every_ms.filter(|_| ask.on.is_none()));
        }
    }
}

impl AskConfig {
    fn resolve(&self, key: &str) -> Result<Ask, SettingError> {
        let send = self.send.clone().filter(|it| !it.is_empty());
        let send = send
            .ok_or(SettingError::new(key, "it needs send, the request that the device expects"))?;
        check_message(&format!("{key}.send"), &send)?;
        let when = match (self.every_ms, &self.on) {
            (Some(ms), None) => AskWhen::Every(millis(ms)),
            (None, Some(chord)) => AskWhen::Hotkey(chord.clone()),
            _ => return Err(SettingError::new(key, "it needs either every_ms or on")),
        };
        Ok(Ask { send, when })
    }
}

fn check_reply(key: &str, reply: &str, values: &[&str]) -> Result<(), SettingError> {
    check_message(key, reply)?;
    fill_reply(reply, |name| values.contains(&name).then_some("")).map(drop).map_err(|name| {
        let given = if values.is_empty() { "none".to_owned() } else { values.join(", ") };
        SettingError::new(
            key,
            format!("it needs a value for {}, and the values here are: {given}", quoted(name)),
        )
    })
}

fn check_message(key: &str, message: &str) -> Result<(), SettingError> {
    let cause = if message.len() > MAX_MESSAGE_BYTES || !message.is_ascii() {
        format!("it must be at most {MAX_MESSAGE_BYTES} characters of ASCII")
    } else if ["\\r", "\\n", "\\x", "\\u"].iter().any(|escape| message.contains(escape)) {
        "it has a backslash; write an escape in double quotes, as in \"\\r\"".to_owned()
    } else {
        return Ok(());
    };
    Err(SettingError::new(key, cause))
}

/// Only the first table that has a hot key would ever get it.
pub(crate) fn refuse_shared_hotkeys(
    lines: &[SerialSettings],
    triggers: &TriggerSettings,
) -> Result<(), SettingError> {
    let mut taken = Vec::from_iter(triggers.list.iter().filter_map(|trigger| trigger.on.keys()));
    for (index, line) in lines.iter().enumerate() {
        let Some(Ask { when: AskWhen::Hotkey(chord), .. }) = &line.ask else { continue };
        let (key, keys) =
            (format!("serial[{index}].ask.on"), KeySet::from_iter(chord.keys().iter().copied()));
        check_hotkey(&key, keys)?;
        if taken.contains(&keys) {
            return Err(SettingError::new(key, "a trigger or an earlier table has this hot key"));
        }
        taken.push(keys);
    }
    Ok(())
}

pub(crate) fn check_device_path(key: &str, device: &Path) -> Result<(), SettingError> {
    if !device.is_absolute() || device.to_string_lossy().contains(char::is_control) {
        return Err(SettingError::new(key, "it must be a full path, such as \"/dev/ttyUSB0\""));
    }
    Ok(())
}
