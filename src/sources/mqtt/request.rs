//! Reads the payload of `TOPIC/run`: a job as the API takes it, with an optional `id`.

use std::fmt;

use ps2kbd_input::text::{JobRequest, encoding};
use serde::de::value::MapAccessDeserializer;
use serde::de::{DeserializeSeed, Error, IgnoredAny, IntoDeserializer, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::protocol::{ErrorKind, RequestResult};

pub const MAX_REQUEST_BYTES: usize = 32 << 10;
/// The API's idempotency key has the same limit.
const MAX_ID_BYTES: usize = 255;

pub struct Request {
    /// The id is read even if the rest is wrong, so that the sender can find the refusal.
    pub id: Option<String>,
    pub job: RequestResult<JobRequest>,
}

impl Request {
    pub fn parse(payload: &[u8]) -> Self {
        let text = encoding::decode(payload).map_err(|error| ErrorKind::Malformed.because(error));
        let id = text.as_deref().ok().and_then(read_id);
        let job = if payload.len() > MAX_REQUEST_BYTES {
            let cause =
                format!("the request is longer than the limit of {MAX_REQUEST_BYTES} bytes");
            Err(ErrorKind::TooLarge.because(cause))
        } else {
            text.and_then(|text| read_job(&text, id.is_some()))
        };
        Self { id, job }
    }
}

/// This skips the other fields, and so needs no memory for them.
fn read_id(text: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct OnlyId {
        id: String,
    }

    let OnlyId { id } = serde_json::from_str(text).ok()?;
    (1..=MAX_ID_BYTES).contains(&id.len()).then_some(id)
}

fn read_job(text: &str, has_valid_id: bool) -> RequestResult<JobRequest> {
    let mut json = serde_json::Deserializer::from_str(text);
    let job = json.deserialize_map(JobVisitor { has_valid_id });
    job.and_then(|job| json.end().map(|()| job))
        .map_err(|error| ErrorKind::Malformed.because(format!("in the JSON: {error}")))
}

/// Reads the job straight from the text. A `Value` in between would hide a name that is there twice.
struct JobVisitor {
    has_valid_id: bool,
}

impl<'de> Visitor<'de> for JobVisitor {
    type Value = JobRequest;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a job, such as {\"macro\": \"NAME\"}")
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<JobRequest, A::Error> {
        let fields = WithoutId { fields, has_valid_id: self.has_valid_id };
        JobRequest::deserialize(MapAccessDeserializer::new(fields))
    }
}

/// An object's fields, except `id`.
struct WithoutId<A> {
    fields: A,
    has_valid_id: bool,
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for WithoutId<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        while let Some(name) = self.fields.next_key::<String>()? {
            if name != "id" {
                return seed.deserialize(name.into_deserializer()).map(Some);
            }
            if self.fields.next_value::<Option<IgnoredAny>>()?.is_some() && !self.has_valid_id {
                let cause =
                    format!("id must be one string of 1 to {MAX_ID_BYTES} bytes, in quotes");
                return Err(A::Error::custom(cause));
            }
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        self.fields.next_value_seed(seed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_reads_the_same_however_it_was_saved() {
        let windows = "\u{FEFF}\r\n{\"text\": \"a\",\r\n\"id\": \"7\"}\r\n";
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for payload in [br#"{"id":"7","text":"a"}"#, windows.as_bytes(), &utf16] {
            let Request { id, job } = Request::parse(payload);
            assert_eq!((id.as_deref(), job), (Some("7"), Ok(JobRequest::text("a"))));
        }
        assert!(Request::parse(br#"{"id":null,"text":"a"}"#).job.is_ok());
    }

    #[test]
    fn a_bad_request_is_refused_with_its_id_if_that_can_be_read() {
        let long_id = format!(r#"{{"id":"{}","text":"a"}}"#, "7".repeat(256));
        let long_text = format!(r#"{{"text":"{}","id":"7"}}"#, "a".repeat(MAX_REQUEST_BYTES));
        let deep = format!(r#"{{"text":{}"#, "[".repeat(30_000));
        for (payload, id, words) in [
            ("", None, "in the JSON"),
            ("PRESS", None, "line 1 column 1"),
            ("[]", None, "expected a job"),
            (r#"{"id":"7","txet":"a"}"#, Some("7"), "unknown field `txet`"),
            (r#"{"id":"7","text":"a","text":"b"}"#, Some("7"), "duplicate field `text`"),
            (r#"{"id":"7","id":"8","text":"a"}"#, None, "id must be one string"),
            (r#"{"id":7,"text":"a"}"#, None, "id must be one string"),
            (r#"{"id":"","text":"a"}"#, None, "id must be one string"),
            (&long_id, None, "id must be one string"),
            (&long_text, Some("7"), "limit of 32768 bytes"),
            (&deep, None, "expected a string"),
            (r#"{"id":"7","macro":"m","params":{"a":"1","a":"2"}}"#, Some("7"), "twice"),
            (r#"{"text":"a"} {"text":"b"}"#, None, "trailing characters"),
        ] {
            let request = Request::parse(payload.as_bytes());
            let message = request.job.unwrap_err().message;
            assert!(request.id.as_deref() == id && message.contains(words), "{words}: {message}");
        }
    }
}
