//! PiKVM's requests that type.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::Key;
use ps2kbd_input::text::{self, JobRequest};

use super::params::{Params, invalid};
use super::{PikvmReply, done};
use crate::protocol::{ErrorKind, LiveAction, LiveEvent, RequestResult};
use crate::sources::http::app::App;
use crate::sources::http::auth::Caller;
use crate::sources::http::body::check_range;

/// An account's keys are released this long after the last one that it pressed to hold.
const MAX_HOLD: Duration = Duration::from_secs(10);
const LEASE: &str = "pikvm";
const SLOW_DELAY_SECONDS: f64 = 0.02;
/// Between the events of a shortcut, so that a slow PC sees each of them.
const SHORTCUT_SPACING: Duration = Duration::from_millis(50);
const MAX_SHORTCUT_KEYS: usize = 16;

pub async fn print(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
    body: Body,
) -> PikvmReply {
    let limit = params.parsed::<usize>("limit")?.filter(|&limit| limit > 0);
    let layout = params.text("keymap").map(str::to_owned);
    let cps = pace(&params, app.services.jobs.typing().cps)?;
    let read = move |bytes: &[u8]| {
        let text = text::encoding::decode(bytes)?.replace('\r', "");
        if let Some(limit) = limit.filter(|&limit| text.chars().count() > limit) {
            return Err(invalid("limit")(format!("the text has more than {limit} characters")));
        }
        Ok(JobRequest { layout, cps, fold: true, ..JobRequest::text(text) })
    };
    let mut job = {
        let (request, _budget_share) = app.bodies.read(body, read).await?;
        app.services.jobs.enqueue(request, &caller.to_string()).await?
    };
    let receipt = job.finished().await;
    if receipt.state == JobState::Done {
        done()
    } else {
        Err(ErrorKind::Unavailable.because(receipt))
    }
}

/// A delay can only slow the configured pace, which is what this PC is known to take.
fn pace(params: &Params, configured: u32) -> RequestResult<Option<f64>> {
    let usual = if params.flag("slow")? == Some(true) { SLOW_DELAY_SECONDS } else { 0.0 };
    let delay: f64 = params.parsed("delay")?.unwrap_or(usual);
    check_range("delay", delay, 0.0..=5.0)?;
    let fastest = if configured == 0 { text::MAX_CPS } else { configured };
    Ok(Some(0.5 / delay.abs()).filter(|&cps| cps < fastest.into()))
}

pub async fn send_key(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
) -> PikvmReply {
    let key = params.required("key")?.parse().map_err(invalid("key"))?;
    let (state, finish) = (params.flag("state")?, params.flag("finish")?);
    let action = action(key, state.unwrap_or(true), state.is_none() || finish == Some(true));
    let id = caller.lease(LEASE);
    app.open_lease(&caller, &id, MAX_HOLD)?;
    let mut lease = app.leases.acquire(&id).await?;
    lease.keys.forget_lost_modifiers();
    lease.keys.apply(LiveEvent { action, key }).await?;
    if action == LiveAction::Press {
        lease.renew();
    }
    done()
}

/// As in PiKVM, `finish` leaves the modifiers and PrintScreen down.
pub fn action(key: Key, pressed: bool, finish: bool) -> LiveAction {
    match pressed {
        true if finish && !key.is_modifier() && key != Key::PrintScreen => LiveAction::Tap,
        true => LiveAction::Press,
        false => LiveAction::Release,
    }
}

pub async fn send_shortcut(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
) -> PikvmReply {
    let chord: Result<Vec<Key>, _> = params.list("keys").into_iter().map(str::parse).collect();
    let chord = chord.map_err(invalid("keys"))?;
    if !(1..=MAX_SHORTCUT_KEYS).contains(&chord.len()) {
        return Err(invalid("keys")(format!("name 1 to {MAX_SHORTCUT_KEYS} keys")));
    }
    // The keys of two shortcuts at once would mix into another shortcut.
    let _turn = app.shortcut.lock().await;
    let mut keys = app.remote_keys(&caller);
    let presses = chord.iter().map(|&key| (LiveAction::Press, key));
    for (action, key) in presses.chain(chord.iter().rev().map(|&key| (LiveAction::Release, key))) {
        keys.apply(LiveEvent { action, key }).await?;
        tokio::time::sleep(SHORTCUT_SPACING).await;
    }
    done()
}

pub async fn reset(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
) -> PikvmReply {
    app.cancel_all(&caller);
    done()
}

/// There is one output, and it is always on.
pub async fn set_params(params: Params) -> PikvmReply {
    match params.text("keyboard_output") {
        None | Some("usb" | "ps2") => done(),
        Some(_) => Err(invalid("keyboard_output")("the keyboard's one output is always on")),
    }
}

pub async fn set_connected(params: Params) -> PikvmReply {
    params.required("connected")?;
    match params.flag("connected")? {
        Some(true) => done(),
        _ => Err(invalid("connected")("a PS/2 keyboard cannot be disconnected")),
    }
}
