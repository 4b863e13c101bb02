//! `ps2kbd reload`

use std::path::Path;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ps2kbd_config::control::DEFAULT_SOCKET;

use super::Failure;
use super::options::{ConfigFile, DaemonAddress};
use crate::client::{SocketClient, SocketClientError};
use crate::tools::runtime::block_on;

/// A little longer than the daemon lets the checks of a reload take.
const NEW_SOCKET_TIMEOUT: Duration = Duration::from_secs(35);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    let config = args.config.load();
    let configured = config.as_ref().map_or(Path::new(DEFAULT_SOCKET), |it| &it.control.socket);
    let socket = address.socket.as_deref().unwrap_or(configured);
    // The daemon is asked even if the file is bad, so that its status and its log say why.
    let outcome = block_on(async {
        match (SocketClient::connect(socket).await, service_process()) {
            // The file may name a new socket, which the daemon opens only if it takes the file.
            (Err(_), Some(daemon)) => {
                kill(daemon, Signal::SIGHUP)?;
                if config.is_ok() { wait_for_socket(socket).await } else { Ok(()) }
            }
            (client, _) => Ok(client?.reload().await?),
        }
    })?;
    config.and(outcome)
}

/// systemd names the daemon's process to the command of `systemctl reload`.
fn service_process() -> Option<Pid> {
    std::env::var("MAINPID").ok()?.parse().ok().filter(|&pid| pid > 0).map(Pid::from_raw)
}

async fn wait_for_socket(socket: &Path) -> Result<(), Failure> {
    let deadline = Instant::now() + NEW_SOCKET_TIMEOUT;
    while Instant::now() < deadline {
        let status: Result<_, SocketClientError> =
            async { SocketClient::connect(socket).await?.status().await }.await;
        if status.is_ok() {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let socket = socket.display();
    Err(Failure::failed(format!("the daemon has not opened {socket}; its log says why")))
}
