//! Asks the daemon for its status, or examines the machine if no daemon runs.

use std::io::ErrorKind::{ConnectionRefused, NotFound};
use std::path::Path;

use ps2kbd_config::{Config, DEFAULT_PATH};
use ps2kbd_core::time::{Duration, millis};

use super::access::ServiceUser;
use super::board::examine_board;
use super::finding::Finding;
use super::mouse::check_refused_devices;
use super::running::examine_daemon;
use super::stopped::examine_machine;
use crate::client::{SocketClient, SocketClientError};
use crate::linux::board::BoardFacts;
use crate::linux::evdev::list_devices;
use crate::protocol::Status;
use crate::tools::runtime::block_on;

/// Our choice: ten samples in one second tell a busy PC from a line that is stuck low.
const STATUS_SAMPLES: usize = 10;
const STATUS_INTERVAL: Duration = millis(100);

/// Our choice: as long as the samples of a running daemon take.
const DEFAULT_WATCH_TIME: Duration = millis(1000);

#[derive(Debug, thiserror::Error)]
pub enum DoctorError {
    #[error("--watch needs the lines; `systemctl stop ps2kbd` frees them")]
    CannotWatchWhileRunning,
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// `watch` is how long to watch the lines. If it is given, `on_watch` is called before that starts.
pub fn examine(
    config: &Config,
    socket: &Path,
    watch: Option<Duration>,
    on_watch: impl FnOnce(Duration),
) -> Result<Vec<Finding>, DoctorError> {
    let mut findings = examine_keyboard(config, socket, watch, on_watch)?;
    let warnings = crate::daemon::refused_scripts(config)
        .map(|(name, _)| format!("the script of {name} is refused; `ps2kbd check` says why"));
    findings.extend(warnings.map(|message| Finding::warning("config", message)));
    findings.extend(check_refused_devices(&list_devices(&config.evdev.rules)));
    findings.extend(config.mqtt.iter().flat_map(super::mqtt::check_settings));
    findings.extend(examine_board(&BoardFacts::read(Path::new("/")), config));
    Ok(findings)
}

/// Whether the service can read its configuration, and the files that this names.
pub fn examine_service_files(config: &Config) -> Vec<Finding> {
    let Some(service) = ServiceUser::find() else { return Vec::new() };
    let named = config.secret_files.named.iter().map(Path::new);
    named.chain([Path::new(DEFAULT_PATH)]).filter_map(|path| service.check_file(path)).collect()
}

fn examine_keyboard(
    config: &Config,
    socket: &Path,
    watch: Option<Duration>,
    on_watch: impl FnOnce(Duration),
) -> Result<Vec<Finding>, DoctorError> {
    match block_on(sample_status(socket))? {
        Ok(_) if watch.is_some() => Err(DoctorError::CannotWatchWhileRunning),
        Ok((earlier, status)) => Ok(examine_daemon(config, &earlier, &status)),
        Err(SocketClientError::Connect { error, .. })
            if matches!(error.kind(), NotFound | ConnectionRefused) =>
        {
            if let Some(watch) = watch {
                on_watch(watch);
            }
            let stopped = "it is not running; `systemctl start ps2kbd` or `ps2kbd run` starts it";
            let machine = examine_machine(config, watch.unwrap_or(DEFAULT_WATCH_TIME));
            Ok([vec![Finding::warning("daemon", stopped)], machine].concat())
        }
        Err(error @ SocketClientError::Connect { .. }) => Ok(vec![Finding::fault("daemon", error)]),
        Err(error) => {
            Ok(vec![Finding::fault("daemon", format!("{error}; try `systemctl restart ps2kbd`"))])
        }
    }
}

/// Returns the earlier samples, and the latest status.
async fn sample_status(socket: &Path) -> Result<(Vec<Status>, Status), SocketClientError> {
    let mut client = SocketClient::connect(socket).await?;
    let mut earlier = Vec::new();
    for _ in 0..STATUS_SAMPLES {
        earlier.push(client.status().await?);
        tokio::time::sleep(STATUS_INTERVAL).await;
    }
    Ok((earlier, client.status().await?))
}
