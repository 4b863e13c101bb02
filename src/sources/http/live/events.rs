//! The JSON of live keys and mouse events, and of leases and reports.

use ps2kbd_core::key::Key;
use ps2kbd_core::mouse::{Button, Motion, MouseState};
use ps2kbd_core::words::impl_word;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use strum::{IntoStaticStr, VariantArray};
use utoipa::ToSchema;

use crate::protocol::schema::word;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum LiveAction {
    Press,
    Release,
    Tap,
    Repeat,
}

impl_word!(LiveAction);

#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = KeyEvent)]
pub struct LiveEvent {
    #[schema(schema_with = word::<LiveAction>)]
    pub action: LiveAction,
    /// A W3C code such as KeyA, or an everyday name.
    #[schema(value_type = String)]
    pub key: Key,
}

/// A message to the WebSocket for live keys.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SocketKeyEvent)]
pub struct SocketEvent {
    #[schema(schema_with = word::<LiveAction>)]
    pub action: LiveAction,
    /// A W3C code such as KeyA, or an everyday name.
    #[schema(value_type = String)]
    pub key: Key,
    /// When the key was struck: a `clock_ms`, plus the time since that came. A key that is over 2 s
    /// old is dropped, and the socket closes with 4408. A release is never dropped.
    pub sent_at_ms: Option<u64>,
}

const MAX_COUNTS: i32 = 10_000;
/// PiKVM allows as many notches.
const MAX_NOTCHES: i32 = 127;
const RELATIVE_FIELDS: [&str; 4] = ["button", "dx", "dy", "notches"];
const ABSOLUTE_FIELDS: [&str; 5] = ["x", "y", "to", "to_x", "to_y"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MouseRequest {
    Move(Motion),
    Press(Button),
    Release(Button),
    Click(Button),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
enum MouseAction {
    Move,
    Scroll,
    Press,
    Release,
    Click,
}

impl_word!(MouseAction);

/// `move` takes `dx` and `dy`, `scroll` takes `notches`, and the others take `button`. A position
/// on the screen is refused.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MouseEvent {
    #[schema(schema_with = word::<MouseAction>)]
    action: MouseAction,
    /// One of left, right, middle, back and forward.
    #[schema(value_type = Option<String>)]
    button: Option<Button>,
    /// Counts to the right. The PC decides how many pixels a count is.
    #[schema(minimum = -10000, maximum = 10000)]
    dx: Option<i32>,
    /// Counts downwards.
    #[schema(minimum = -10000, maximum = 10000)]
    dy: Option<i32>,
    /// Notches of the wheel away from the user, which scrolls up.
    #[schema(minimum = -127, maximum = 127)]
    notches: Option<i32>,
    /// Only on the WebSocket, as in SocketKeyEvent.
    sent_at_ms: Option<u64>,
}

impl MouseRequest {
    pub fn refusal_of_position() -> RequestError {
        ErrorKind::Malformed.because(
            "a position on the screen is refused, because this mouse cannot know where the \
             pointer is, and could click in the wrong place; move it by a distance instead",
        )
    }

    /// Whether an event is meant for the mouse, even if it is wrong.
    pub fn is_meant_by(event: &Value) -> bool {
        let has = |name: &&str| event.get(name).is_some();
        let action = event["action"].as_str().and_then(|word| word.parse().ok());
        !has(&"key")
            && (RELATIVE_FIELDS.iter().chain(&ABSOLUTE_FIELDS).any(has)
                || matches!(
                    action,
                    Some(MouseAction::Move | MouseAction::Scroll | MouseAction::Click)
                ))
    }

    /// Reads a [`MouseEvent`]. It also returns the event's `sent_at_ms`.
    pub fn read(event: &Value) -> RequestResult<(Self, Option<u64>)> {
        if ABSOLUTE_FIELDS.iter().any(|name| event.get(name).is_some()) {
            let refusal = Self::refusal_of_position();
            return Err(refusal.kind.because(format!("{refusal}, with dx and dy")));
        }
        let MouseEvent { action, button, dx, dy, notches, sent_at_ms } =
            MouseEvent::deserialize(event).map_err(|error| ErrorKind::Malformed.because(error))?;
        let request = match (action, button, dx.or(dy), notches) {
            (MouseAction::Move, None, Some(_), None) => {
                let (x, y) = (limited("dx", dx, MAX_COUNTS)?, limited("dy", dy, MAX_COUNTS)?);
                Self::Move(Motion { x, y, wheel: 0 })
            }
            (MouseAction::Scroll, None, None, Some(_)) => {
                let wheel = limited("notches", notches, MAX_NOTCHES)?;
                Self::Move(Motion { wheel, ..Motion::NONE })
            }
            (MouseAction::Press, Some(button), None, None) => Self::Press(button),
            (MouseAction::Release, Some(button), None, None) => Self::Release(button),
            (MouseAction::Click, Some(button), None, None) => Self::Click(button),
            _ => {
                let fields = match action {
                    MouseAction::Move => "dx or dy",
                    MouseAction::Scroll => "notches",
                    _ => "button",
                };
                let why = format!("{} needs {fields}, and takes nothing else", action.name());
                return Err(ErrorKind::Malformed.because(why));
            }
        };
        Ok((request, sent_at_ms))
    }
}

fn limited(name: &str, value: Option<i32>, limit: i32) -> RequestResult<i32> {
    let refusal =
        || ErrorKind::Malformed.because(format!("{name} must be from -{limit} to {limit}"));
    Some(value.unwrap_or(0)).filter(|value| (-limit..=limit).contains(value)).ok_or_else(refusal)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LeaseRequest {
    /// The lease ends this long after its last use.
    #[schema(minimum = 100, maximum = 10000, default = 1500)]
    pub ttl_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct LeaseGrant {
    pub id: String,
    pub ttl_ms: u64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LiveEvents {
    #[serde(default)]
    pub events: Vec<LeaseEvent>,
    /// When the request was sent: a `clock_ms`, plus the time since that came. If it is over 2 s old,
    /// it gets 408 and ends the lease.
    #[schema(nullable = false)]
    pub sent_at_ms: Option<u64>,
}

#[derive(Clone, Copy, ToSchema)]
#[serde(untagged)]
pub enum LeaseEvent {
    Key(LiveEvent),
    #[schema(value_type = MouseEvent)]
    Mouse(MouseRequest),
}

/// The error of a derived `Deserialize` would not say what is wrong with the event.
impl<'de> Deserialize<'de> for LeaseEvent {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let event = Value::deserialize(input)?;
        if !MouseRequest::is_meant_by(&event) {
            return LiveEvent::deserialize(event).map(Self::Key).map_err(D::Error::custom);
        }
        match MouseRequest::read(&event).map_err(D::Error::custom)? {
            (request, None) => Ok(Self::Mouse(request)),
            _ => Err(D::Error::custom("in a lease, sent_at_ms goes beside events, not into one")),
        }
    }
}

/// What a WebSocket for live keys sends a few times a second, with `reports=true`.
#[derive(Serialize, ToSchema)]
pub struct SocketReport {
    /// The daemon's clock, from which `sent_at_ms` is counted. It is not a date.
    pub clock_ms: u64,
    /// How many of this socket's messages have been handled, whether refused or not.
    pub handled: u64,
    /// How many keys this socket holds down.
    pub held: usize,
    /// The error code that any press would get now: locked-out, busy or unavailable.
    #[schema(value_type = Option<String>, required)]
    pub blocked: Option<&'static str>,
    /// Only while another client has the keyboard: its user and its address.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub in_use_by: Option<String>,
    /// The layout that the PC uses.
    pub layout: String,
    /// Only with a mouse.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub mouse: Option<MouseReport>,
}

/// The mouse's state. It tells no more than the errors of mouse events would.
#[derive(Serialize, ToSchema)]
pub struct MouseReport {
    #[schema(schema_with = word::<MouseState>)]
    pub state: MouseState,
    /// The state in words.
    pub explanation: &'static str,
    /// The buttons that the PC can be sent at present.
    #[schema(value_type = Vec<String>)]
    pub buttons: Vec<Button>,
    pub wheel: bool,
    /// How many buttons this socket holds down.
    pub held: u32,
}
