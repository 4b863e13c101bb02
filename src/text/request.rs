//! A job as a client asks for it. This is also its JSON form, on the socket and over HTTP.

use serde::{Deserialize, Serialize};

use super::AltCodes;
use crate::key::Chord;

/// Holds exactly one of `text`, `script` and `keys`. An absent option comes from `[typing]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Request {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub script: Option<String>,
    /// Each chord counts as one character.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<Vec<Chord>>,
    /// The name of a layout, never a path.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<String>,
    /// Characters a second. 0 is as fast as the wire goes, with no pause after Enter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cps: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alt_codes: Option<AltCodes>,
    /// Type ASCII for the curly quotes, dashes and special spaces that the layout lacks.
    pub fold: bool,
    /// Type a script's misspelt tokens as text, as Packer does.
    pub literal: bool,
    /// Wait for a PC that is not listening yet, however long.
    pub patient: bool,
    /// Characters to leave out at the beginning: the `sent` of an interrupted job's receipt.
    pub start: u32,
}

impl Request {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: Some(text.into()), ..Self::default() }
    }

    pub fn script(script: impl Into<String>) -> Self {
        Self { script: Some(script.into()), ..Self::default() }
    }

    pub fn keys(chords: Vec<Chord>) -> Self {
        Self { keys: Some(chords), ..Self::default() }
    }
}
