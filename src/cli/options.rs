//! Options that several commands share.

use std::path::PathBuf;

/// Where the daemon is.
#[derive(Clone, Debug, clap::Args)]
pub struct DaemonAddress {
    /// The daemon's control socket [default: /run/ps2kbd/control.sock]
    #[arg(long, global = true, env = "PS2KBD_SOCKET", value_name = "PATH")]
    pub socket: Option<PathBuf>,
}
