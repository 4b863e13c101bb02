//! Options that several commands share.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::Context;
use ps2kbd_config::Config;
use ps2kbd_config::control::DEFAULT_SOCKET;
use ps2kbd_config::files::read_at_most;
use ps2kbd_input::text::encoding::decode;
use systemd_journal_logger::connected_to_journal;

use super::output::Failure;
use crate::client::{DaemonClient, DaemonUrl, HttpClient, HttpLogin};
use crate::credentials::accounts::AccountsFile;
use crate::credentials::tls::{Fingerprint, read_certificates};
use crate::credentials::trust::CertificateTrust;

const MAX_TOKEN_FILE_BYTES: usize = 1024;

/// Where the daemon is.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reaching the daemon")]
pub struct DaemonAddress {
    /// The daemon's control socket [default: /run/ps2kbd/control.sock]
    #[arg(long, global = true, env = "PS2KBD_SOCKET", value_name = "PATH")]
    pub socket: Option<PathBuf>,
    /// A daemon on the network, as in https://USER@HOST:8443
    ///
    /// The password comes from PS2KBD_PASSWORD or a prompt. Without USER@, give a token.
    #[arg(long, global = true)]
    pub url: Option<DaemonUrl>,
    /// A file with the token for --url [default: the token in PS2KBD_TOKEN]
    #[arg(long, global = true, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Trust the one certificate with this SHA-256, as `ps2kbd status` shows it on the Pi
    #[arg(long, global = true, env = "PS2KBD_FINGERPRINT", value_name = "HEX")]
    fingerprint: Option<Fingerprint>,
    /// Trust the certificates in this PEM file, in place of the system's
    #[arg(long, global = true, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl DaemonAddress {
    /// This does not connect yet, but it may ask for a password.
    pub fn client(&self) -> Result<DaemonClient, Failure> {
        let Some(url) = &self.url else {
            if self.token_file.is_some() || self.ca_file.is_some() {
                return Err(Failure::bad_input("--token-file and --ca-file need --url"));
            }
            return Ok(DaemonClient::Socket(self.socket.clone().unwrap_or(DEFAULT_SOCKET.into())));
        };
        // --url overrides a socket from the environment, but conflicts with --socket.
        if self.socket != env::var_os("PS2KBD_SOCKET").map(PathBuf::from) {
            return Err(Failure::bad_input("--socket and --url name two daemons; give one"));
        }
        let http = || HttpClient::new(url.clone(), self.trust()?, self.login(url)?);
        http().map(DaemonClient::Http).map_err(Failure::bad_input)
    }

    fn trust(&self) -> anyhow::Result<CertificateTrust> {
        // --ca-file overrides a fingerprint from the environment, but conflicts with --fingerprint.
        let from_environment = env::var("PS2KBD_FINGERPRINT").ok().and_then(|it| it.parse().ok());
        let is_overridden = self.ca_file.is_some() && self.fingerprint == from_environment;
        Ok(match (&self.fingerprint.filter(|_| !is_overridden), &self.ca_file) {
            (Some(_), Some(_)) => anyhow::bail!("give a fingerprint or --ca-file, not both"),
            (Some(fingerprint), None) => CertificateTrust::Pinned(*fingerprint),
            (None, Some(file)) => CertificateTrust::Authorities(read_certificates(file)?),
            (None, None) => CertificateTrust::System,
        })
    }

    fn login(&self, url: &DaemonUrl) -> anyhow::Result<HttpLogin> {
        if let Some(file) = &self.token_file {
            let token = read_token(file).with_context(|| format!("cannot read {}", file.display()));
            return token.map(HttpLogin::Token);
        }
        let Some(user) = url.user.clone() else {
            let advice = "--url needs a login: write USER@ before the host, or give a token \
                          with --token-file or PS2KBD_TOKEN";
            return env::var("PS2KBD_TOKEN").ok().map(HttpLogin::Token).context(advice);
        };
        let password = env::var("PS2KBD_PASSWORD")
            .or_else(|_| rpassword::prompt_password(format!("Password for {user}: ")));
        let advice = "there is no terminal to ask for the password; set PS2KBD_PASSWORD";
        Ok(HttpLogin::Password { user, password: password.ok().context(advice)? })
    }
}

fn read_token(file: &Path) -> anyhow::Result<String> {
    Ok(decode(&read_at_most(std::fs::File::open(file)?, MAX_TOKEN_FILE_BYTES)?)?)
}

#[derive(clap::Args)]
pub struct ConfigFile {
    /// The configuration [default: /etc/ps2kbd/ps2kbd.toml]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
}

impl ConfigFile {
    pub fn read(&self) -> anyhow::Result<Config> {
        // The service runs `run`, `reload` and `release-lines`, and an error may quote a script.
        Config::load(self.config.as_deref()).map_err(|error| match connected_to_journal() {
            true => anyhow::Error::msg(error.without_secrets()),
            false => error.into(),
        })
    }

    pub fn load(&self) -> Result<Config, Failure> {
        self.read().map_err(Failure::bad_input)
    }

    /// The users and tokens of the HTTP API, in the configured state directory.
    pub fn accounts(&self) -> Result<AccountsFile, Failure> {
        Ok(AccountsFile::new(&self.load()?.state_dir))
    }
}
