//! The demo in the web console.

use std::io;
use std::process::{Command, Stdio};

use anyhow::Context;

use super::daemon::start_daemon;
use crate::sources::http::DemoLogin;
use crate::tools::signals::StopSignals;

/// Serves the console until a stop signal. `on_ready` gets the link that logs in, and the login.
pub async fn serve_web_console(
    on_ready: impl FnOnce(&str, &DemoLogin) -> io::Result<()>,
) -> anyhow::Result<()> {
    let login = DemoLogin::generate();
    let daemon = start_daemon(Some(&login)).await?;
    let serve = async {
        let mut signals = StopSignals::catch()?;
        let address = daemon.services().details.get().http_address;
        let address = address.context("the web server did not start")?;
        on_ready(&format!("http://{address}{}", login.path), &login)?;
        signals.next().await;
        Ok(())
    };
    let outcome = serve.await;
    daemon.stop().await;
    outcome
}

/// Does nothing without a desktop. It ignores a failure, because the user can open the link too.
pub fn open_browser(link: &str) {
    if ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some()) {
        let mut opener = Command::new("xdg-open");
        opener.arg(link).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        std::thread::spawn(move || opener.status());
    }
}
