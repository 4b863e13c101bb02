//! PiKVM's requests that press keys.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::extract::State;
use ps2kbd_core::key::{Key, KeySet};
use tokio::sync::OwnedMutexGuard;

use super::params::{Params, invalid};
use super::{Pikvm, PikvmReply, done};
use crate::protocol::{ErrorKind, RequestResult};
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::Caller;
use crate::sources::http::live::events::{LiveAction, LiveEvent};
use crate::sources::http::live::lease::Lease;
use crate::support::sync::lock;

/// An account's keys and buttons are released this long after the last one that it pressed to hold.
const MAX_HOLD: Duration = Duration::from_secs(10);
/// The pause between the events of a shortcut, so that a slow PC sees each of them.
const SHORTCUT_SPACING: Duration = Duration::from_millis(50);
const MAX_SHORTCUT_KEYS: usize = 16;

pub async fn send_key(pikvm: Pikvm, Call { app, caller }: Call, params: Params) -> PikvmReply {
    let key = params.required("key")?.parse().map_err(invalid("key"))?;
    let (state, finish) = (params.flag("state")?, params.flag("finish")?);
    let action = action(key, state.unwrap_or(true), state.is_none() || finish == Some(true));
    let (owner, mut lease) = take_lease(&app, &caller).await?;
    let event = LiveEvent { action, key };
    pikvm.modifiers.check(&owner, event, lease.client.held()).inspect_err(|error| {
        // The error's message names the modifier.
        lease.client.note_refusal(error.kind, "a key that it held is no longer down");
    })?;
    lease.client.apply(event).await?;
    pikvm.modifiers.record(&owner, event);
    if action == LiveAction::Press {
        lease.renew();
    }
    done()
}

/// The lease that all of an account's requests from one address share, and its name.
pub async fn take_lease(
    app: &Arc<App>,
    caller: &Caller,
) -> RequestResult<(String, OwnedMutexGuard<Lease>)> {
    let owner = caller.to_string();
    let id = caller.lease(&owner);
    app.open_lease(caller, &id, MAX_HOLD)?;
    let mut lease = app.leases.acquire(&id).await?;
    lease.client.forget_lost_modifiers();
    Ok((owner, lease))
}

/// As in PiKVM, `finish` leaves the modifiers and PrintScreen down.
pub fn action(key: Key, pressed: bool, finish: bool) -> LiveAction {
    match pressed {
        true if finish && !key.is_modifier() && key != Key::PrintScreen => LiveAction::Tap,
        true => LiveAction::Press,
        false => LiveAction::Release,
    }
}

pub async fn send_shortcut(pikvm: Pikvm, Call { app, caller }: Call, params: Params) -> PikvmReply {
    let chord: Result<Vec<Key>, _> = params.list("keys").into_iter().map(str::parse).collect();
    let chord = chord.map_err(invalid("keys"))?;
    if !(1..=MAX_SHORTCUT_KEYS).contains(&chord.len()) {
        return Err(invalid("keys")(format!("name 1 to {MAX_SHORTCUT_KEYS} keys")));
    }
    // The keys of two shortcuts at once would mix into another shortcut.
    let _turn = pikvm.shortcut.lock().await;
    let mut client = app.live_client(&caller, false);
    let presses = chord.iter().map(|&key| (LiveAction::Press, key));
    for (action, key) in presses.chain(chord.iter().rev().map(|&key| (LiveAction::Release, key))) {
        client.apply(LiveEvent { action, key }).await?;
        tokio::time::sleep(SHORTCUT_SPACING).await;
    }
    done()
}

pub async fn reset(pikvm: Pikvm, Call { app, caller }: Call) -> PikvmReply {
    pikvm.modifiers.forget(&caller.to_string());
    app.cancel_all(&caller).await;
    done()
}

/// There is one output, and it is always on.
pub async fn set_params(State(app): State<Arc<App>>, params: Params) -> PikvmReply {
    if app.has_mouse() && !matches!(params.text("mouse_output"), None | Some("usb_rel" | "ps2")) {
        return Err(invalid("mouse_output")("the mouse's one output is relative, and always on"));
    }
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

/// The modifiers that each client believes it holds, by user or token, and address.
#[derive(Default)]
pub struct BelievedModifiers(Mutex<HashMap<String, KeySet>>);

impl BelievedModifiers {
    pub fn check(&self, owner: &str, event: LiveEvent, held: KeySet) -> RequestResult<()> {
        if event.action == LiveAction::Release || event.key.is_modifier() {
            return Ok(());
        }
        self.check_none_lost(owner, held)
    }

    /// A loss is told once. It is never mended by pressing the modifier again, because the next
    /// request may come from another program, hours later.
    pub fn check_none_lost(&self, owner: &str, held: KeySet) -> RequestResult<()> {
        let mut owners = lock(&self.0);
        let Some(believed) = owners.get_mut(owner) else { return Ok(()) };
        let lost: Vec<_> = believed.iter().filter(|&key| !held.contains(key)).collect();
        if lost.is_empty() {
            return Ok(());
        }
        lost.iter().for_each(|&key| _ = believed.remove(key));
        let names: Vec<_> = lost.iter().map(|key| key.name()).collect();
        Err(ErrorKind::Conflict.because(format!(
            "this was not sent, because {} is no longer down; press it again",
            names.join("+")
        )))
    }

    pub fn record(&self, owner: &str, LiveEvent { action, key }: LiveEvent) {
        if key.is_modifier() {
            let mut owners = lock(&self.0);
            let believed = owners.entry(owner.to_owned()).or_default();
            if action == LiveAction::Press {
                believed.insert(key)
            } else {
                believed.remove(key)
            };
            owners.retain(|_, believed| !believed.is_empty());
        }
    }

    pub fn forget(&self, owner: &str) {
        lock(&self.0).remove(owner);
    }
}
