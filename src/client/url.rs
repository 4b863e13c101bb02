//! The address of a daemon on the network.

use std::fmt;
use std::str::FromStr;

use hyper::Uri;

use crate::credentials::accounts::{AccountName, InvalidAccountName};

#[derive(Clone, Debug, PartialEq)]
pub struct DaemonUrl {
    pub tls: bool,
    pub user: Option<AccountName>,
    /// An IPv6 address has no brackets here.
    pub host: String,
    pub port: u16,
    /// The host and port as written, for the `Host` header.
    pub authority: String,
}

#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("write it as https://HOST:PORT or https://USER@HOST:PORT")]
    Malformed,
    #[error("other users could see a password here; set PS2KBD_PASSWORD")]
    HasPassword,
    #[error(transparent)]
    User(#[from] InvalidAccountName),
}

impl FromStr for DaemonUrl {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let uri: Uri = text.trim().parse().map_err(|_| UrlError::Malformed)?;
        let (tls, default_port) = match uri.scheme_str() {
            Some("https") => (true, 443),
            Some("http") => (false, 80),
            _ => return Err(UrlError::Malformed),
        };
        let full_authority =
            uri.authority().filter(|_| uri.path() == "/").ok_or(UrlError::Malformed)?;
        let (user, authority) = full_authority.as_str().rsplit_once('@').unzip();
        let authority = authority.unwrap_or(full_authority.as_str());
        if user.is_some_and(|user| user.contains(':')) {
            return Err(UrlError::HasPassword);
        }
        let port = if authority == full_authority.host() {
            Some(default_port)
        } else {
            full_authority.port_u16()
        };
        Ok(Self {
            tls,
            user: user.map(str::parse).transpose()?,
            host: full_authority.host().trim_matches(['[', ']']).to_owned(),
            port: port.ok_or(UrlError::Malformed)?,
            authority: authority.to_owned(),
        })
    }
}

impl fmt::Display for DaemonUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}://{}", if self.tls { "https" } else { "http" }, self.authority)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_or_refused() {
        let read = |text: &str| {
            let DaemonUrl { tls, user, host, port, .. } = text.parse().ok()?;
            Some(format!("{tls} {:?} {host} {port}", user.map(|user| user.to_string())))
        };
        assert_eq!(read("HTTPS://Ops@pi:8443/").unwrap(), r#"true Some("ops") pi 8443"#);
        assert_eq!(read("http://[::1]").unwrap(), "false None ::1 80");
        for bad in ["pi:8443", "ftp://pi", "https://pi/api", "https://pi:99999", "https://a:b@pi"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
