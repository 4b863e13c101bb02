//! A job as a client asks for it. This is also its JSON form, on the socket and over HTTP.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use ps2kbd_core::key::Chord;
use ps2kbd_core::time::Duration;
use ps2kbd_core::words::quoted;
use serde::de::{DeserializeSeed, Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::openapi::schema::{ObjectBuilder, SchemaType, Type};

use super::error::TextError;
use super::layout::AltCodes;

/// The limit on a text or script with its values, in bytes of UTF-8.
pub const MAX_BYTES: usize = 2 << 20;
pub const MAX_CHORDS: usize = 10_000;
/// The limit on a job's variables, and on a macro's parameters.
pub const MAX_VARIABLES: usize = 256;

/// Holds exactly one of `text`, `script`, `keys` and `macro`. An absent option comes from `[typing]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default, deny_unknown_fields)]
#[schema(as = Job)]
pub struct JobRequest {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// In Packer's boot_command syntax.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub script: Option<String>,
    /// Chords, such as ctrl+alt+delete. Each counts as one character.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "deserialize_chords")]
    #[schema(value_type = Option<Vec<String>>)]
    pub keys: Option<Vec<Chord>>,
    /// The name of a macro. Its job takes no option, unless it comes from the Pi itself.
    #[serde(rename = "macro", skip_serializing_if = "Option::is_none")]
    pub macro_name: Option<String>,
    /// The values of the macro's parameters, by name. They are always typed as text.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "deserialize_values")]
    #[schema(schema_with = values_schema)]
    pub params: BTreeMap<String, String>,
    /// The name of a layout, never a path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<String>,
    /// Characters a second. 0 is as fast as the wire goes, with no pause after Enter.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 1000)]
    pub cps: Option<f64>,
    /// The code page for Alt and keypad digits, or off.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub alt_codes: Option<AltCodes>,
    /// Type ASCII for the curly quotes, dashes and special spaces that the layout lacks.
    pub fold: bool,
    /// Type a script's misspelt tokens, arrays and variables as text.
    pub literal: bool,
    /// The values of a script's variables, by name. They are always typed as text.
    #[serde(skip_serializing_if = "BTreeMap::is_empty", deserialize_with = "deserialize_values")]
    #[schema(schema_with = values_schema)]
    pub vars: BTreeMap<String, String>,
    /// A script goes on if the PC resets or disables the keyboard during a wait.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub through_resets: bool,
    /// Wait without a time limit for a PC that is not listening yet.
    pub patient: bool,
    /// How many characters to skip. To resume an interrupted job, give its receipt's `sent`.
    pub start: u32,
    /// The id of the job that this one goes on from. It is refused if another job, a key, a cancel
    /// or a lock-out has come since that one was queued, or a reset since it ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<u64>,
    /// The job is dropped, with nothing typed, if it cannot begin within this many seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0.1, maximum = 3600)]
    pub max_wait_s: Option<f64>,
}

impl JobRequest {
    /// The limits on `max_wait_s`, in a job and in the configuration.
    pub const MAX_WAIT_S: RangeInclusive<f64> = 0.1..=3600.0;

    /// Checks `max_wait_s`, and gives it as a duration.
    pub fn max_wait(&self) -> Result<Option<Duration>, TextError> {
        let (least, most) = Self::MAX_WAIT_S.into_inner();
        match self.max_wait_s {
            Some(seconds) if !Self::MAX_WAIT_S.contains(&seconds) => {
                Err(TextError::new(format!("max_wait_s must be from {least} to {most} seconds")))
            }
            seconds => Ok(seconds.map(Duration::from_secs_f64)),
        }
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..Self::default() }
    }

    pub fn script(script: impl Into<String>) -> Self {
        Self { script: Some(script.into()), ..Self::default() }
    }

    pub fn keys(chords: Vec<Chord>) -> Self {
        Self { keys: Some(chords), ..Self::default() }
    }

    pub fn run_macro(name: impl Into<String>, params: BTreeMap<String, String>) -> Self {
        Self { macro_name: Some(name.into()), params, ..Self::default() }
    }

    /// Whether the request runs a macro with an option such as `start`, which could type only a
    /// part of the macro. `after` and `max_wait_s` change no key, so they do not count.
    pub fn is_macro_with_options(&self) -> bool {
        let Self { after, max_wait_s, .. } = *self;
        let plain = |name| Self { after, max_wait_s, ..Self::run_macro(name, self.params.clone()) };
        self.macro_name.as_ref().is_some_and(|name| *self != plain(name))
    }

    /// Checks the limits. This needs no configuration, so a client can do it before sending.
    pub fn check_size(&self) -> Result<(), TextError> {
        self.max_wait()?;
        let bytes = self.text.as_ref().or(self.script.as_ref()).map_or(0, String::len);
        let values = || self.vars.iter().chain(&self.params);
        let bytes = bytes + values().map(|(name, it)| name.len() + it.len()).sum::<usize>();
        if values().count() > MAX_VARIABLES {
            return Err(TextError::new(format!("a job has at most {MAX_VARIABLES} variables")));
        }
        if bytes > MAX_BYTES {
            let cause = format!("the job has {bytes} bytes, and the limit is {MAX_BYTES}");
            return Err(TextError::new(cause));
        }
        check_chord_count(self.keys.as_deref().unwrap_or_default())
    }
}

fn values_schema() -> ObjectBuilder {
    let value =
        ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::String, Type::Integer]));
    ObjectBuilder::new()
        .description(Some(
            "Values by name. Each is typed as text, and a whole number as its digits.",
        ))
        .additional_properties(Some(value))
}

/// Reads `params` or `vars`, and refuses a name that comes twice. A whole number becomes its digits.
/// Any other number is refused, because 1.50 would be typed as 1.5.
fn deserialize_values<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<BTreeMap<String, String>, D::Error> {
    struct ValuesVisitor;

    impl<'de> Visitor<'de> for ValuesVisitor {
        type Value = BTreeMap<String, String>;

        fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
            formatter.write_str("values by name, such as {\"part\": \"AB-12\"}")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut values = BTreeMap::new();
            while let Some(name) = map.next_key::<String>()? {
                if values.contains_key(&name) {
                    return Err(A::Error::custom(format!("{} is given twice", quoted(&name))));
                }
                let text = map.next_value_seed(ValueOf(&name))?;
                values.insert(name, text);
            }
            Ok(values)
        }
    }

    input.deserialize_map(ValuesVisitor)
}

/// Reads the value that has this name, and names it in an error.
struct ValueOf<'a>(&'a str);

impl<'de> DeserializeSeed<'de> for ValueOf<'_> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<String, D::Error> {
        input.deserialize_any(self)
    }
}

impl Visitor<'_> for ValueOf<'_> {
    type Value = String;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "a text in quotes or a whole number for {}", quoted(self.0))
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.to_owned())
    }

    fn visit_u64<E>(self, number: u64) -> Result<String, E> {
        Ok(number.to_string())
    }

    fn visit_i64<E>(self, number: i64) -> Result<String, E> {
        Ok(number.to_string())
    }
}

/// Reads `keys`. It stops at the limit, because a chord in memory is many times the size of its name.
fn deserialize_chords<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Vec<Chord>>, D::Error> {
    struct ChordListVisitor;

    impl<'de> Visitor<'de> for ChordListVisitor {
        type Value = Option<Vec<Chord>>;

        fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
            formatter.write_str("a list of chords, such as [\"ctrl+alt+delete\"]")
        }

        fn visit_unit<E>(self) -> Result<Self::Value, E> {
            Ok(None)
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let mut chords = Vec::new();
            while let Some(chord) = list.next_element()? {
                chords.push(chord);
                check_chord_count(&chords).map_err(A::Error::custom)?;
            }
            Ok(Some(chords))
        }
    }

    input.deserialize_any(ChordListVisitor)
}

fn check_chord_count(chords: &[Chord]) -> Result<(), TextError> {
    if chords.len() > MAX_CHORDS {
        return Err(TextError::new(format!("a job has at most {MAX_CHORDS} chords")));
    }
    Ok(())
}
