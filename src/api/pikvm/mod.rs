//! The keyboard part of PiKVM's API.

mod hid;
mod login;
mod params;
mod socket;
mod state;

use axum::Json;
use axum::http::Method;
use serde_json::{Value, json};

use super::accounts::Right;
use super::error::ApiResult;
use super::guard::Access::{AnyUser, Needs, Public};
use super::routes::{Route, route};

type Reply = ApiResult<Json<Value>>;

pub fn routes() -> Vec<Route> {
    let typing = Needs(Right::Type);
    vec![
        route(Method::POST, "/api/auth/login", Public, login::log_in),
        route(Method::POST, "/api/auth/logout", AnyUser, login::log_out),
        route(Method::GET, "/api/auth/check", AnyUser, async || done()),
        route(Method::GET, "/api/info", AnyUser, state::get_info),
        route(Method::GET, "/api/hid", Needs(Right::Status), state::get_hid),
        route(Method::GET, "/api/hid/keymaps", AnyUser, state::get_keymaps),
        route(Method::POST, "/api/hid/print", typing, hid::print),
        route(Method::POST, "/api/hid/reset", typing, hid::reset),
        route(Method::POST, "/api/hid/set_params", typing, hid::set_params),
        route(Method::POST, "/api/hid/set_connected", typing, hid::set_connected),
        route(Method::POST, "/api/hid/events/send_key", typing, hid::send_key),
        route(Method::POST, "/api/hid/events/send_shortcut", typing, hid::send_shortcut),
        route(Method::GET, "/api/ws", AnyUser, socket::open),
    ]
}

fn result(result: Value) -> Reply {
    Ok(Json(json!({"ok": true, "result": result})))
}

fn done() -> Reply {
    result(json!({}))
}
