//! `[http]`: the address and the TLS settings of the HTTP server.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::SettingError;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpConfig {
    pub listen: SocketAddr,
    pub tls: bool,
    /// The certificate's PEM file. Without one, the daemon makes its own certificate.
    pub certificate: Option<PathBuf>,
    /// The PEM file of the certificate's key.
    pub private_key: Option<PathBuf>,
    /// Permits `tls = false` on an address that other machines can reach.
    pub allow_plain_http: bool,
    /// PiKVM's `print` replies when its job has ended. Otherwise it does so once the job is queued.
    pub print_waits: bool,
}

impl Default for HttpConfig {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8443).into(),
            tls: true,
            certificate: None,
            private_key: None,
            allow_plain_http: false,
            print_waits: true,
        }
    }
}

impl HttpConfig {
    pub(crate) fn check(&self) -> Result<(), SettingError> {
        if !self.tls && !self.allow_plain_http && !self.listen.ip().to_canonical().is_loopback() {
            let message = format!(
                "without TLS, passwords and keystrokes would cross the network to {} in the clear; \
                 set allow_plain_http = true to accept that",
                self.listen
            );
            return Err(SettingError::new("http.tls", message));
        }
        match (&self.certificate, &self.private_key) {
            (Some(_), None) => Err(SettingError::new("http.certificate", "needs private_key too")),
            (None, Some(_)) => Err(SettingError::new("http.private_key", "needs certificate too")),
            (Some(_), Some(_)) if !self.tls => {
                Err(SettingError::new("http.certificate", "has no use with tls = false"))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused_key(table: &str) -> Option<String> {
        toml::from_str::<HttpConfig>(table).unwrap().check().err().map(|error| error.key)
    }

    #[test]
    fn plain_http_off_loopback_needs_its_setting() {
        assert_eq!(refused_key("tls = false"), None);
        assert_eq!(refused_key("tls = false\nlisten = '[::1]:80'"), None);
        let open = "tls = false\nlisten = '0.0.0.0:80'";
        assert_eq!(refused_key(open).as_deref(), Some("http.tls"));
        assert_eq!(refused_key(&format!("{open}\nallow_plain_http = true")), None);
    }

    #[test]
    fn a_certificate_comes_with_its_key() {
        assert_eq!(refused_key("certificate = 'a'").as_deref(), Some("http.certificate"));
        assert_eq!(refused_key("private_key = 'b'").as_deref(), Some("http.private_key"));
        assert_eq!(refused_key("certificate = 'a'\nprivate_key = 'b'"), None);
    }
}
