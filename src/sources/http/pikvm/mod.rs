//! The keyboard and mouse parts of PiKVM's API.

mod keys;
mod login;
mod mouse;
mod params;
mod print;
mod socket;
mod state;

use std::sync::Arc;

use axum::{Extension, Json};
use serde_json::{Value, json};

use super::guard::Access::{AnyUser, Needs, Public};
use super::guard::Route;
use crate::credentials::accounts::Right;
use crate::protocol::RequestResult;

type PikvmReply = RequestResult<Json<Value>>;

/// A handler's way to the [`PikvmState`].
type Pikvm = Extension<Arc<PikvmState>>;

/// What one request leaves for the next.
pub struct PikvmState {
    print_waits: bool,
    orphans: print::OrphanedPrints,
    modifiers: keys::BelievedModifiers,
    /// This lock is held while a shortcut is sent.
    shortcut: tokio::sync::Mutex<()>,
}

impl PikvmState {
    pub fn new(print_waits: bool) -> Arc<Self> {
        let (orphans, modifiers, shortcut) = Default::default();
        Arc::new(Self { print_waits, orphans, modifiers, shortcut })
    }
}

pub fn routes() -> Vec<Route> {
    let typing = Needs(Right::Type);
    vec![
        Route::post("/api/auth/login", Public, login::log_in),
        Route::post("/api/auth/logout", AnyUser, login::log_out),
        Route::get("/api/auth/check", AnyUser, async || done()),
        Route::get("/api/info", AnyUser, state::get_info),
        Route::get("/api/hid", Needs(Right::Status), state::get_hid),
        Route::get("/api/hid/inactivity", Needs(Right::Status), state::get_inactivity),
        Route::get("/api/hid/keymaps", AnyUser, state::get_keymaps),
        Route::post("/api/hid/print", typing, print::print),
        Route::post("/api/hid/reset", typing, keys::reset),
        Route::post("/api/hid/set_params", typing, keys::set_params),
        Route::post("/api/hid/set_connected", typing, keys::set_connected),
        Route::post("/api/hid/events/send_key", typing, keys::send_key),
        Route::post("/api/hid/events/send_shortcut", typing, keys::send_shortcut),
        Route::post("/api/hid/events/send_mouse_button", typing, mouse::send_button),
        Route::post("/api/hid/events/send_mouse_move", typing, mouse::send_move),
        Route::post("/api/hid/events/send_mouse_relative", typing, mouse::send_relative),
        Route::post("/api/hid/events/send_mouse_wheel", typing, mouse::send_wheel),
        Route::get("/api/ws", AnyUser, socket::open),
    ]
}

fn result(result: Value) -> PikvmReply {
    Ok(Json(json!({"ok": true, "result": result})))
}

fn done() -> PikvmReply {
    result(json!({}))
}
