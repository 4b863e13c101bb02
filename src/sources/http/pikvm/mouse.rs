//! PiKVM's requests that use the mouse.

use ps2kbd_core::mouse::{Button, Motion};
use ps2kbd_core::words::quoted;

use super::keys::take_lease;
use super::params::{Params, invalid};
use super::{Pikvm, PikvmReply, done};
use crate::protocol::{ErrorKind, RequestResult};
use crate::sources::http::app::{App, Call};
use crate::sources::http::live::events::MouseRequest;
use crate::sources::http::live::keys::LiveClient;

/// PiKVM cuts a larger delta down to this, and so do we.
const MAX_DELTA: i64 = 127;

/// What a pair of deltas means.
#[derive(Clone, Copy)]
pub enum Deltas {
    Pointer,
    /// The wheel has no sideways motion, so `x` is ignored.
    Wheel,
}

impl Deltas {
    pub fn request(self, x: i64, y: i64) -> MouseRequest {
        let [x, y] = [x, y].map(|delta| delta.clamp(-MAX_DELTA, MAX_DELTA) as i32);
        MouseRequest::Move(match self {
            Self::Pointer => Motion { x, y, wheel: 0 },
            Self::Wheel => Motion { wheel: y, ..Motion::NONE },
        })
    }

    fn read(self, params: &Params) -> RequestResult<MouseRequest> {
        let delta = |name| params.required(name)?.trim().parse().map_err(invalid(name));
        Ok(self.request(delta("delta_x")?, delta("delta_y")?))
    }
}

pub fn parse_button(name: &str) -> RequestResult<Button> {
    match name.trim().to_ascii_lowercase().as_str() {
        "left" => Ok(Button::Left),
        "right" => Ok(Button::Right),
        "middle" => Ok(Button::Middle),
        "up" => Ok(Button::Back),
        "down" => Ok(Button::Forward),
        _ => Err(invalid("button")(format!(
            "{} is not one of: left, right, middle, up, down",
            quoted(name)
        ))),
    }
}

pub fn press_or_release(button: Button, pressed: bool) -> MouseRequest {
    if pressed { MouseRequest::Press(button) } else { MouseRequest::Release(button) }
}

pub async fn send_button(pikvm: Pikvm, call: Call, params: Params) -> PikvmReply {
    require_mouse(&call.app)?;
    let button = parse_button(params.required("button")?)?;
    let state = params.flag("state")?;
    let request = state.map_or(MouseRequest::Click(button), |it| press_or_release(button, it));
    send(pikvm, call, Ok(request)).await
}

pub async fn send_move(pikvm: Pikvm, call: Call) -> PikvmReply {
    send(pikvm, call, Err(MouseRequest::refusal_of_position())).await
}

pub async fn send_relative(pikvm: Pikvm, call: Call, params: Params) -> PikvmReply {
    send(pikvm, call, Deltas::Pointer.read(&params)).await
}

pub async fn send_wheel(pikvm: Pikvm, call: Call, params: Params) -> PikvmReply {
    require_mouse(&call.app)?;
    send(pikvm, call, Ok(Deltas::Wheel.read(&params)?)).await
}

/// Without a mouse, these routes do not exist.
fn require_mouse(app: &App) -> RequestResult<()> {
    if app.has_mouse() { Ok(()) } else { Err(ErrorKind::NotFound.because(LiveClient::NO_MOUSE)) }
}

/// A wrong move goes to the lease too, which then refuses the click behind it.
async fn send(pikvm: Pikvm, call: Call, request: RequestResult<MouseRequest>) -> PikvmReply {
    require_mouse(&call.app)?;
    let (owner, mut lease) = take_lease(&call.app, &call.caller).await?;
    if !lease.client.holds_any() {
        lease.renew();
    }
    let request = request.map_err(|error| lease.client.refuse_move(error))?;
    // The rest of a drag must not look as if it had worked.
    let still_held = lease.client.check_buttons_still_held();
    if matches!(request, MouseRequest::Move(_)) {
        still_held
            .inspect_err(|error| lease.client.note_mouse_refusal(error.kind, &error.message))?;
    }
    if !matches!(request, MouseRequest::Release(_) | MouseRequest::Move(Motion { wheel: 0, .. })) {
        pikvm.modifiers.check_none_lost(&owner, lease.client.held()).inspect_err(|error| {
            // The error's message names the modifier.
            lease.client.note_mouse_refusal(error.kind, "a key that it held is no longer down");
        })?;
    }
    let asked = lease.client.cancel_mark();
    lease.client.point(request, asked).await?;
    if matches!(request, MouseRequest::Press(_)) {
        lease.renew();
    }
    if !matches!(request, MouseRequest::Move(_)) {
        lease.client.finish_pointing().await?;
    }
    done()
}
