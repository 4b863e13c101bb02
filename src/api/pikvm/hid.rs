//! PiKVM's requests that type.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use ps2kbd_config::SettingError;
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::Key;
use ps2kbd_input::text::{self, JobRequest};

use super::params::{Params, invalid};
use super::{Reply, done};
use crate::api::App;
use crate::api::auth::Caller;
use crate::api::error::{ApiResult, Code};
use crate::api::live::{Action, LiveKeys};

/// An account's keys are released this long after the last one that it pressed to hold.
const MAX_HOLD: Duration = Duration::from_secs(10);
const LEASE: &str = "pikvm";
const SLOW_DELAY_SECONDS: f64 = 0.02;
const SHORTCUT_SPACING: Duration = Duration::from_millis(50);
const MAX_SHORTCUT_KEYS: usize = 16;

pub async fn print(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
    body: Body,
) -> Reply {
    let limit = params.parsed::<usize>("limit")?.filter(|&limit| limit > 0);
    let layout = params.text("keymap").map(str::to_owned);
    let cps = pace(&params, app.config().typing.cps)?;
    let read = move |bytes: &[u8]| {
        let text = text::encoding::decode(bytes)?.replace('\r', "");
        if let Some(limit) = limit.filter(|&limit| text.chars().count() > limit) {
            return Err(invalid("limit")(format!("the text has more than {limit} characters")));
        }
        Ok(JobRequest { layout, cps, fold: true, ..JobRequest::text(text) })
    };
    let mut job = {
        let request = app.bodies.read(body, read).await?;
        app.hub.enqueue(request.value, &caller.to_string()).await?
    };
    let receipt = job.finished().await;
    if receipt.state == JobState::Done { done() } else { Err(Code::Unavailable.because(receipt)) }
}

/// A delay can only slow the configured pace, which is what this PC is known to take.
fn pace(params: &Params, configured: u32) -> ApiResult<Option<f64>> {
    let usual = if params.flag("slow")? == Some(true) { SLOW_DELAY_SECONDS } else { 0.0 };
    let delay: f64 = params.parsed("delay")?.unwrap_or(usual);
    SettingError::unless_within("delay", delay, 0.0..=5.0)
        .map_err(|it| Code::Invalid.because(it))?;
    let fastest = if configured == 0 { text::MAX_CPS } else { configured };
    Ok(Some(0.5 / delay.abs()).filter(|&cps| cps < fastest.into()))
}

pub async fn send_key(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
) -> Reply {
    let key = params.required("key")?.parse().map_err(invalid("key"))?;
    let (state, finish) = (params.flag("state")?, params.flag("finish")?);
    let action = action(key, state.unwrap_or(true), state.is_none() || finish == Some(true));
    app.live.leases.open(&app, &caller, LEASE, MAX_HOLD)?;
    let mut lease = app.live.leases.take_turn(&caller, LEASE).await?;
    lease.keys.forget_lost_modifiers();
    lease.keys.act(action, key).await?;
    if action == Action::Press {
        lease.renew();
    }
    done()
}

/// As in PiKVM, `finish` leaves the modifiers and PrintScreen down.
pub fn action(key: Key, pressed: bool, finish: bool) -> Action {
    match pressed {
        true if finish && !key.is_modifier() && key != Key::PrintScreen => Action::Tap,
        true => Action::Press,
        false => Action::Release,
    }
}

pub async fn send_shortcut(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    params: Params,
) -> Reply {
    let chord: Result<Vec<Key>, _> = params.list("keys").into_iter().map(str::parse).collect();
    let chord = chord.map_err(invalid("keys"))?;
    if !(1..=MAX_SHORTCUT_KEYS).contains(&chord.len()) {
        return Err(invalid("keys")(format!("name 1 to {MAX_SHORTCUT_KEYS} keys")));
    }
    // Two shortcuts at once would make a third.
    let _turn = app.live.shortcut.lock().await;
    let mut keys = LiveKeys::new(&app, &caller);
    let presses = chord.iter().map(|&key| (Action::Press, key));
    for (action, key) in presses.chain(chord.iter().rev().map(|&key| (Action::Release, key))) {
        keys.act(action, key).await?;
        tokio::time::sleep(SHORTCUT_SPACING).await;
    }
    done()
}

pub async fn reset(State(app): State<Arc<App>>, Extension(caller): Extension<Caller>) -> Reply {
    app.cancel_all(&caller);
    done()
}

/// There is one output, and it is always on.
pub async fn set_params(params: Params) -> Reply {
    match params.text("keyboard_output") {
        None | Some("usb" | "ps2") => done(),
        Some(_) => Err(invalid("keyboard_output")("the keyboard's one output is always on")),
    }
}

pub async fn set_connected(params: Params) -> Reply {
    params.required("connected")?;
    match params.flag("connected")? {
        Some(true) => done(),
        _ => Err(invalid("connected")("a PS/2 keyboard cannot be disconnected")),
    }
}
