//! The daemon that the interactive demos run inside their own process.

use std::io;
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};

use anyhow::Context;
use ps2kbd_config::Config;
use ps2kbd_config::http::HttpConfig;

use crate::commands::runtime::StopSignals;
use crate::daemon::{RunOptions, Supervisor};
use crate::sources::http::{DemoLogin, HttpServer, HttpStatus};

/// Starts a daemon with a simulated PC and a mouse. With a login, it serves HTTP on a free loopback port.
pub async fn start_daemon(login: Option<&DemoLogin>) -> anyhow::Result<Supervisor> {
    let listen = (Ipv4Addr::LOCALHOST, 0).into();
    let http = Some(HttpConfig { listen, tls: false, ..HttpConfig::default() });
    let options = RunOptions { simulate: true, wait: false };
    let config = Config::parse("mouse.enabled = true")?;
    let mut daemon = Supervisor::new(Config { http, ..config }, options)?;
    if let Some(login) = login {
        daemon.add(|services| HttpServer::for_demo(services, login));
    }
    daemon.start().await?;
    Ok(daemon)
}

/// Serves the console until a stop signal. `on_ready` gets the link that logs in, and the login.
pub async fn serve_web_console(
    on_ready: impl FnOnce(&str, &DemoLogin) -> io::Result<()>,
) -> anyhow::Result<()> {
    let login = DemoLogin::generate();
    let daemon = start_daemon(Some(&login)).await?;
    let serve = async {
        let mut signals = StopSignals::catch()?;
        let address = daemon.services().status().section::<HttpStatus>().http_address;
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
