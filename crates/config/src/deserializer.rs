//! Feeds parsed TOML to serde. The `toml` crate's own deserializer reports errors as English for
//! programmers. This one keeps what went wrong as data, so that the loader can advise a user.

use std::fmt::Display;

use serde::de::{self, DeserializeSeed, Expected, IntoDeserializer, Unexpected, Visitor};
use toml::Spanned;
use toml::de::{DeString, DeValue};

#[derive(Debug, thiserror::Error)]
pub enum Mistake {
    #[error("unknown key {key}")]
    UnknownKey { key: String, known: &'static [&'static str] },
    #[error("it needs the key {0}")]
    MissingKey(&'static str),
    #[error("found {found}, expected {expected}")]
    WrongType { found: String, expected: String },
    #[error("this table can be repeated, so write it as [[{0}]]")]
    NotRepeated(String),
    #[error("{0}")]
    Invalid(String),
}

#[derive(Debug, thiserror::Error)]
#[error("{mistake}")]
pub struct ValueError {
    pub mistake: Mistake,
    /// The dotted key of the innermost value around the mistake, and its offset in the file.
    pub place: Option<(String, usize)>,
}

impl From<Mistake> for ValueError {
    fn from(mistake: Mistake) -> Self {
        Self { mistake, place: None }
    }
}

impl de::Error for ValueError {
    fn custom<T: Display>(message: T) -> Self {
        Mistake::Invalid(message.to_string()).into()
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        Mistake::WrongType { found: found.to_string(), expected: expected.to_string() }.into()
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Mistake::UnknownKey { key: key.to_owned(), known }.into()
    }

    fn missing_field(key: &'static str) -> Self {
        Mistake::MissingKey(key).into()
    }
}

type Result<T> = std::result::Result<T, ValueError>;

pub fn deserialize<'a, T: de::Deserialize<'a>>(root: &'a Spanned<DeValue<'a>>) -> Result<T> {
    Node { key: String::new(), value: root }.read(std::marker::PhantomData)
}

/// A value, and the dotted key that leads to it.
struct Node<'a> {
    key: String,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    fn read<T: DeserializeSeed<'a>>(&self, seed: T) -> Result<T::Value> {
        seed.deserialize(self).map_err(|error| self.locate(error, self.value.span().start))
    }

    fn locate(&self, error: ValueError, offset: usize) -> ValueError {
        ValueError { place: error.place.or_else(|| Some((self.key.clone(), offset))), ..error }
    }

    fn integer(&self) -> Option<i128> {
        let integer = self.value.get_ref().as_integer()?;
        i128::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    fn wrong_type(&self, expected: impl Display) -> ValueError {
        let found = match self.value.get_ref() {
            DeValue::String(text) => format!("string {}", ps2kbd_core::words::quoted(text)),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(flag) => flag.to_string(),
            DeValue::Datetime(_) => "a date or time".to_owned(),
            DeValue::Array(_) => "a list".to_owned(),
            DeValue::Table(_) => "a table".to_owned(),
        };
        Mistake::WrongType { found, expected: expected.to_string() }.into()
    }
}

macro_rules! whole_numbers {
    ($($method:ident $type:ty,)+) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
            match self.integer().and_then(|number| <$type>::try_from(number).ok()) {
                Some(number) => visitor.visit_u64(number.into()),
                None => Err(self.wrong_type(format!("a whole number from 0 to {}", <$type>::MAX))),
            }
        }
    )+};
}

impl<'a> de::Deserializer<'a> for &Node<'a> {
    type Error = ValueError;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        let unusable = self.wrong_type(&visitor as &dyn Expected);
        match self.value.get_ref() {
            DeValue::String(text) => visitor.visit_borrowed_str(text),
            DeValue::Boolean(flag) => visitor.visit_bool(*flag),
            DeValue::Integer(_) => {
                visitor.visit_i64(self.integer().and_then(|it| it.try_into().ok()).ok_or(unusable)?)
            }
            DeValue::Float(number) => visitor.visit_f64(number.as_str().parse().or(Err(unusable))?),
            DeValue::Datetime(_) => Err(unusable),
            DeValue::Array(items) => {
                visitor.visit_seq(Items { list: self, rest: items.iter().enumerate() })
            }
            DeValue::Table(table) => {
                visitor.visit_map(Pairs { table: self, rest: table.iter(), value: None })
            }
        }
    }

    whole_numbers! {
        deserialize_u8 u8,
        deserialize_u16 u16,
        deserialize_u32 u32,
        deserialize_u64 u64,
    }

    /// TOML has no null, so a key that is there has a value.
    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        match self.value.get_ref() {
            DeValue::Array(_) => self.deserialize_any(visitor),
            DeValue::Table(_) => Err(Mistake::NotRepeated(self.key.clone()).into()),
            _ => Err(self.wrong_type("a list")),
        }
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value> {
        match self.value.get_ref() {
            DeValue::Table(_) => self.deserialize_any(visitor),
            _ => Err(self.wrong_type("a table")),
        }
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _name: &'static str,
        _fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        self.deserialize_map(visitor)
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>>
        bool i8 i16 i32 i64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct
        tuple tuple_struct enum identifier ignored_any
    }
}

struct Items<'n, 'a, I> {
    list: &'n Node<'a>,
    rest: I,
}

impl<'a, I> de::SeqAccess<'a> for Items<'_, 'a, I>
where
    I: Iterator<Item = (usize, &'a Spanned<DeValue<'a>>)>,
{
    type Error = ValueError;

    fn next_element_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let Some((index, value)) = self.rest.next() else { return Ok(None) };
        Node { key: format!("{}[{index}]", self.list.key), value }.read(seed).map(Some)
    }
}

struct Pairs<'n, 'a, I> {
    table: &'n Node<'a>,
    rest: I,
    /// The value of the key that was read last.
    value: Option<Node<'a>>,
}

impl<'a, I> de::MapAccess<'a> for Pairs<'_, 'a, I>
where
    I: Iterator<Item = (&'a Spanned<DeString<'a>>, &'a Spanned<DeValue<'a>>)>,
{
    type Error = ValueError;

    fn next_key_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        let Some((name, value)) = self.rest.next() else { return Ok(None) };
        let dot = if self.table.key.is_empty() { "" } else { "." };
        self.value =
            Some(Node { key: format!("{}{dot}{}", self.table.key, name.get_ref()), value });
        let key = seed.deserialize(name.get_ref().as_ref().into_deserializer());
        key.map(Some).map_err(|error| self.table.locate(error, name.span().start))
    }

    fn next_value_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<T::Value> {
        self.value.take().expect("serde reads a key before its value").read(seed)
    }
}
