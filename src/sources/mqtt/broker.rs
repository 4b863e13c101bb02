//! Which broker it is, how to log in there, and the names that the daemon uses there.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use ps2kbd_config::files;
use ps2kbd_config::mqtt::{BrokerUrl, MqttSettings, check_topic};
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use tokio_rustls::TlsConnector;

use crate::credentials::secret::{digest, hex};
use crate::credentials::tls::read_certificates;
use crate::credentials::trust::CertificateTrust;

/// Room for a signed token, which some brokers take as the password.
const MAX_PASSWORD_BYTES: usize = 8 << 10;

/// The settings that need a new connection when they change. There is no `Debug`, so that the
/// password cannot be printed by mistake.
pub struct Broker {
    pub url: BrokerUrl,
    pub topics: Topics,
    pub home_assistant: bool,
    pub client_id: String,
    pub user: Option<String>,
    pub password: Option<String>,
    authorities: Option<Vec<CertificateDer<'static>>>,
    pub tls: Option<TlsConnector>,
}

impl Broker {
    /// Reads the files that the settings name.
    pub fn new(settings: &MqttSettings) -> Result<Self> {
        let password = settings.password_file.as_deref().map(|path| {
            read_password(path)
                .with_context(|| format!("cannot use the password file {}", path.display()))
        });
        let password = password.transpose()?;
        let authorities = settings.ca_file.as_deref().map(read_authorities).transpose()?;
        let trust =
            authorities.clone().map_or(CertificateTrust::System, CertificateTrust::Authorities);
        let topics = Topics::new(settings.topic.as_deref())?;
        Ok(Self {
            url: settings.url.clone(),
            home_assistant: settings.home_assistant,
            client_id: settings.client_id.clone().unwrap_or_else(|| topics.identifier()),
            topics,
            user: settings.user.clone(),
            password,
            authorities,
            tls: settings.url.tls.then(|| trust.connector()),
        })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.announces_as(other)
            && (&self.url, &self.client_id, &self.user)
                == (&other.url, &other.client_id, &other.user)
            && (&self.password, &self.authorities) == (&other.password, &other.authorities)
    }

    /// Whether Home Assistant sees the same device. Another URL may well be the same broker.
    pub fn announces_as(&self, other: &Self) -> bool {
        (&self.topics, self.home_assistant) == (&other.topics, other.home_assistant)
    }
}

/// Spaces are a part of the password. Line ends and blank lines are not.
fn read_password(path: &Path) -> Result<String> {
    let text = files::read_text(path, MAX_PASSWORD_BYTES)?;
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    let password = lines.next().context("it is empty")?;
    ensure!(lines.next().is_none(), "it must have only one line, which is the password");
    Ok(password.to_owned())
}

fn read_authorities(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let certificates = read_certificates(path)?;
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(certificates.clone());
    ensure!(usable > 0, "cannot use the certificate {}: it is damaged", path.display());
    Ok(certificates)
}

#[derive(Clone, PartialEq)]
pub struct Topics {
    pub base: String,
}

impl Topics {
    pub fn new(configured: Option<&str>) -> Result<Self> {
        if let Some(base) = configured {
            return Ok(Self { base: base.to_owned() });
        }
        let host = nix::unistd::gethostname().context("cannot read the host name")?;
        let base = format!("ps2kbd/{}", host.to_string_lossy());
        check_topic(&base).map_err(|_| anyhow!("the host name makes no topic; set mqtt.topic"))?;
        Ok(Self { base })
    }

    pub fn run(&self) -> String {
        format!("{}/run", self.base)
    }

    pub fn receipt(&self) -> String {
        format!("{}/receipt", self.base)
    }

    pub fn reading(&self) -> String {
        format!("{}/reading", self.base)
    }

    pub fn status(&self) -> String {
        format!("{}/status", self.base)
    }

    pub fn online(&self) -> String {
        format!("{}/online", self.base)
    }

    /// Nothing is published or subscribed to here.
    pub fn probe(&self) -> String {
        format!("{}/probe", self.base)
    }

    /// Stands for this topic alone, in letters, digits and `_`. As the client's identifier, it
    /// keeps two Pis with one topic from being connected together, and both typing a request.
    pub fn identifier(&self) -> String {
        let readable = self.base.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
        format!("{readable}_{}", hex(&digest(&self.base)[..4]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn password_in(bytes: &[u8]) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read_password(file.path()).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn a_password_reads_the_same_however_it_was_saved() {
        let windows = "\u{FEFF}\r\nSé cret \r\n \r\n";
        let utf16: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for saved in ["Sé cret ".as_bytes(), "Sé cret \n".as_bytes(), windows.as_bytes(), &utf16]
        {
            assert_eq!(password_in(saved).unwrap(), "Sé cret ");
        }
    }

    #[test]
    fn a_file_that_is_not_one_password_is_refused_unquoted() {
        for saved in [&b"\n"[..], b"user\nsecret", b"secret\xFF", &b"secret".repeat(2000)] {
            assert!(!password_in(saved).unwrap_err().contains("secret"));
        }
    }

    #[test]
    fn topics_that_look_alike_have_different_identifiers() {
        let [one, other] = ["a/b", "a-b"].map(|it| Topics::new(Some(it)).unwrap().identifier());
        assert!(one.starts_with("a_b_") && other.starts_with("a_b_") && one != other);
    }
}
