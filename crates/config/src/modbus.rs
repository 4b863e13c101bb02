//! `[modbus]`: who may connect, and which registers hold the values of each command.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::Range;

use ipnet::IpNet;
use ps2kbd_core::words::{impl_word, quoted};
use ps2kbd_input::text::TypingSettings;
use ps2kbd_input::text::encoding::Encoding;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::error::{SettingError, between};
use crate::macros::{JobRules, MacroSettings};
use crate::reader::{decimal_mark, device_encoding};

pub const PARAM_REGISTERS: Range<usize> = 10..100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModbusConfig {
    listen: SocketAddr,
    allow: Vec<String>,
    max_wait_s: f64,
    swap_words: bool,
    swap_bytes: bool,
    decimal: String,
    encoding: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    command: Vec<Command>,
}

impl Default for ModbusConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::UNSPECIFIED, 502).into(),
            allow: Vec::new(),
            max_wait_s: 10.0,
            swap_words: false,
            swap_bytes: false,
            decimal: ".".to_owned(),
            encoding: None,
            command: Vec::new(),
        }
    }
}

/// One `[[modbus.command]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Command {
    /// 0 is no command, because that is what a PLC's unused register holds.
    #[serde(deserialize_with = "between::<_, _, 1, 65_535>")]
    pub number: u16,
    #[serde(rename = "macro")]
    pub macro_name: String,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub params: BTreeMap<String, Field>,
}

/// Where one value is, and in which form.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Field {
    #[serde(deserialize_with = "between::<_, _, 0, 65_535>")]
    register: usize,
    #[serde(rename = "type")]
    pub kind: FieldKind,
    /// The most characters of a text. Each takes half a register.
    #[serde(default, deserialize_with = "between::<_, _, 1, 180>")]
    pub length: Option<u64>,
    #[serde(default, deserialize_with = "between::<_, _, 0, 9>")]
    pub decimals: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum FieldKind {
    U16,
    I16,
    U32,
    I32,
    F32,
    Text,
}

impl_word!(FieldKind);

#[derive(Clone, Debug, PartialEq)]
pub struct ModbusSettings {
    pub listen: SocketAddr,
    /// Empty only for a server on loopback, which then takes every client.
    pub allow: Vec<IpNet>,
    pub rules: JobRules,
    pub format: ValueFormat,
    pub commands: Vec<Command>,
}

/// How a PLC lays its values out, and how they are typed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueFormat {
    /// A 32-bit value has its low word first.
    pub swap_words: bool,
    /// A text has its first character in the low byte.
    pub swap_bytes: bool,
    pub decimal: char,
    pub encoding: Option<Encoding>,
}

impl ModbusSettings {
    pub fn allows(&self, client: IpAddr) -> bool {
        self.allow.is_empty() || self.allow.iter().any(|network| network.contains(&client))
    }
}

impl ModbusConfig {
    pub(crate) fn resolve(
        &self,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<ModbusSettings, SettingError> {
        if self.allow.is_empty() && !self.listen.ip().to_canonical().is_loopback() {
            let cause = "Modbus has no login, so name the PLCs, as in allow = [\"192.168.0.10\"]";
            return Err(SettingError::new("modbus.allow", cause));
        }
        for (index, command) in self.command.iter().enumerate() {
            let table = format!("modbus.command[{index}]");
            if self.command[..index].iter().any(|earlier| earlier.number == command.number) {
                return Err(SettingError::new(
                    format!("{table}.number"),
                    "an earlier command has this number",
                ));
            }
            command.check(&table, typing, macros)?;
        }
        let Self { listen, swap_words, swap_bytes, .. } = *self;
        let decimal = decimal_mark("modbus", &self.decimal)?;
        let encoding = device_encoding("modbus", self.encoding.as_deref())?;
        Ok(ModbusSettings {
            listen,
            allow: self.allow.iter().map(|it| parse_network(it)).collect::<Result<_, _>>()?,
            rules: JobRules::new("modbus", self.max_wait_s, true)?,
            format: ValueFormat { swap_words, swap_bytes, decimal, encoding },
            commands: self.command.clone(),
        })
    }
}

fn parse_network(written: &str) -> Result<IpNet, SettingError> {
    let address = written.trim().parse().map(|it: IpAddr| it.to_canonical().into());
    address.or_else(|_| written.trim().parse()).map_err(|_| {
        let cause = format!(
            "{} is no address such as 192.168.0.10, or network such as 192.168.0.0/24",
            quoted(written)
        );
        SettingError::new("modbus.allow", cause)
    })
}

impl Command {
    fn check(
        &self,
        table: &str,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<(), SettingError> {
        let names = Vec::from_iter(self.params.keys().map(String::as_str));
        macros.action(table, (None, Some(&self.macro_name)), &names, typing)?;
        let known = macros.list.find(&self.macro_name).map(|it| it.template.params());
        let is_unknown =
            |name: &str| known.is_some_and(|params| params.iter().all(|it| it.name != name));
        check_fields(&format!("{table}.params"), &self.params, PARAM_REGISTERS, |name| {
            is_unknown(name).then_some("the macro has no such placeholder")
        })
    }
}

/// Checks each field by itself, by `refuse_name`, and against the others.
fn check_fields(
    key: &str,
    fields: &BTreeMap<String, Field>,
    area: Range<usize>,
    refuse_name: impl Fn(&str) -> Option<&'static str>,
) -> Result<(), SettingError> {
    for (index, (name, field)) in fields.iter().enumerate() {
        let Range { start, end } = field.registers();
        let overlaps =
            |other: &Field| start < other.registers().end && other.registers().start < end;
        let cause = if let Some(cause) = refuse_name(name).or(field.explain_wrong_keys()) {
            cause.to_owned()
        } else if start < area.start || end > area.end {
            format!(
                "it takes the registers {start} to {}, and must be within {} to {}",
                end - 1,
                area.start,
                area.end - 1
            )
        } else if let Some((other, _)) = fields.iter().take(index).find(|(_, it)| overlaps(it)) {
            format!("it shares a register with {}", quoted(other))
        } else {
            continue;
        };
        return Err(SettingError::new(format!("{key}.{}", name.escape_debug()), cause));
    }
    Ok(())
}

impl Field {
    pub fn registers(&self) -> Range<usize> {
        let count = match self.kind {
            FieldKind::U16 | FieldKind::I16 => 1,
            FieldKind::U32 | FieldKind::I32 | FieldKind::F32 => 2,
            FieldKind::Text => self.length.unwrap_or(1).div_ceil(2) as usize,
        };
        self.register..self.register + count
    }

    fn explain_wrong_keys(&self) -> Option<&'static str> {
        match (self.kind, self.length, self.decimals) {
            (FieldKind::Text, None, _) => Some("a text needs its length"),
            (FieldKind::Text, _, Some(_)) => Some("a text has no decimals"),
            (FieldKind::Text, ..) => None,
            (_, Some(_), _) => Some("only a text has a length"),
            (FieldKind::F32, _, None) => Some("an f32 needs decimals, to say how it is rounded"),
            _ => None,
        }
    }
}
