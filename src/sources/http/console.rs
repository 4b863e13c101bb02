//! The files of `web/`, embedded.

use axum::http::header;

use super::guard::Access::{AnyUser, Page, Public};
use super::guard::Route;

macro_rules! files {
    ($($path:literal $file:literal $access:ident,)+) => {
        vec![$(Route::get($path, $access, async || {
            ([(header::CONTENT_TYPE, media_type($file))], include_str!(concat!("../../../web/", $file)))
        }),)+]
    };
}

pub fn routes() -> Vec<Route> {
    files! {
        "/login" "login.html" Public,
        "/login.js" "login.js" Public,
        "/base.css" "base.css" Public,
        "/icon.svg" "icon.svg" Public,
        "/" "console.html" Page,
        "/console.css" "console.css" AnyUser,
        "/console.js" "console.js" AnyUser,
        "/api.js" "api.js" AnyUser,
        "/board.js" "board.js" AnyUser,
        "/capture.js" "capture.js" AnyUser,
        "/job.js" "job.js" AnyUser,
        "/link.js" "link.js" AnyUser,
        "/live.js" "live.js" AnyUser,
        "/logout.js" "logout.js" AnyUser,
        "/macros.js" "macros.js" AnyUser,
        "/mouse.js" "mouse.js" AnyUser,
        "/notice.js" "notice.js" AnyUser,
        "/pad.js" "pad.js" AnyUser,
        "/page.js" "page.js" AnyUser,
        "/paste.js" "paste.js" AnyUser,
        "/status.js" "status.js" AnyUser,
        "/storage.js" "storage.js" AnyUser,
        "/touch.js" "touch.js" AnyUser,
        "/wire.js" "wire.js" AnyUser,
    }
}

fn media_type(file: &str) -> &'static str {
    match file.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    }
}
