//! `preset` of `[[serial]]`: the settings of a known scale or gauge, from `data/presets.toml`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use ps2kbd_core::words::quoted;
use ps2kbd_input::reader::Checksum;
use serde::Deserialize;

use crate::reader::Ends;
use crate::serial_format::SerialFormat;

static PRESETS: LazyLock<BTreeMap<String, Preset>> = LazyLock::new(|| {
    toml::from_str(include_str!("../data/presets.toml")).expect("a test reads it")
});

#[derive(Deserialize)]
pub(crate) struct Preset {
    pub baud: u32,
    pub format: SerialFormat,
    #[serde(rename = "match")]
    pub pattern: String,
    pub end: Option<Ends>,
    pub checksum: Option<Checksum>,
    /// What `ask` sends.
    pub send: Option<String>,
    /// The device speaks only when it is asked, so it is asked this often.
    pub every_ms: Option<u64>,
    /// The device sends all the time.
    #[serde(default)]
    pub streams: bool,
    #[cfg(test)]
    samples: Vec<(String, String)>,
}

impl Preset {
    pub fn find(name: &str) -> Result<&'static Self, String> {
        let names = || Vec::from_iter(PRESETS.keys().map(String::as_str)).join(", ");
        let found = PRESETS.get(&name.trim().to_ascii_lowercase());
        found.ok_or_else(|| format!("{} is not one of: {}", quoted(name), names()))
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::Instant;
    use ps2kbd_input::reader::SerialDecoder;

    use super::*;
    use crate::Config;

    #[test]
    fn each_preset_reads_its_samples() {
        for (name, preset) in &*PRESETS {
            let table = format!("[[serial]]\ndevice = '/dev/x'\npreset = '{name}'");
            let reader = Config::parse(&table).unwrap().serial.remove(0).reader;
            for (sent, wanted) in &preset.samples {
                let mut port = SerialDecoder::new(reader.framing.clone());
                port.silence(Instant::ZERO);
                let mut readings = port.read(sent.as_bytes(), Instant::ZERO);
                readings.extend(port.silence(port.deadline()));
                assert!(!readings.is_empty(), "{name}: {sent:?}");
                let sound = readings.iter().filter(|it| it.damage.is_none());
                let taken = sound.filter_map(|it| reader.filter.take(it, &[vec![]]).ok());
                let shown = taken.map(|it| format!("{} {}", it.values["value"], it.values["unit"]));
                assert_eq!(String::from_iter(shown).trim_end(), wanted, "{name}: {sent:?}");
            }
        }
    }
}
