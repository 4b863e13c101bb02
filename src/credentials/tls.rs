//! The server's certificate: the user's, or one made at the first start.

use std::fmt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ps2kbd_config::http::HttpConfig;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use super::secret::{Digest, digest};
use crate::support::files::write_private;

/// Enough for a system's whole bundle of certificate authorities.
const MAX_PEM_BYTES: usize = 4 << 20;

/// A certificate's SHA-256, written as browsers and OpenSSL show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint(Digest);

impl Fingerprint {
    pub fn of(certificate: &CertificateDer) -> Self {
        Self(digest(certificate))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0.map(|byte| format!("{byte:02X}")).join(":"))
    }
}

impl FromStr for Fingerprint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits =
            text.chars().filter(|&character| character != ':' && !character.is_whitespace());
        let digits: Option<Vec<_>> = digits.map(|digit| digit.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 64);
        let digits = digits.ok_or("a fingerprint is 64 hex digits, as `ps2kbd status` shows it")?;
        Ok(Self(std::array::from_fn(|at| (digits[2 * at] << 4 | digits[2 * at + 1]) as u8)))
    }
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but cross-builds for every Pi"
)]
pub fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

pub fn acceptor(config: &HttpConfig, state_dir: &Path) -> Result<(TlsAcceptor, Fingerprint)> {
    let (chain_path, key_path) = match config.certificate.clone().zip(config.private_key.clone()) {
        Some(paths) => paths,
        None => self_signed_certificate(config, state_dir)
            .with_context(|| format!("cannot make a certificate in {}", state_dir.display()))?,
    };
    let chain = read_certificates(&chain_path)?;
    let key = read_key(&key_path)
        .with_context(|| format!("cannot use the private key {}", key_path.display()))?;
    let fingerprint = Fingerprint::of(&chain[0]);
    let tls = rustls::ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, key);
    let tls = tls.with_context(|| {
        format!("{} and {} do not make a pair", chain_path.display(), key_path.display())
    })?;
    Ok((Arc::new(tls).into(), fingerprint))
}

/// Fails if the file has no certificate.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = || {
        let chain: Vec<_> =
            CertificateDer::pem_slice_iter(&read_pem(path)?).collect::<Result<_, _>>()?;
        ensure!(!chain.is_empty(), "it has no certificate in PEM form");
        Ok(chain)
    };
    read().with_context(|| format!("cannot use the certificate {}", path.display()))
}

fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let pem = read_pem(path)?;
    ensure!(path.metadata()?.mode() & 0o004 == 0, "every user can read it; run chmod o-r on it");
    PrivateKeyDer::from_pem_slice(&pem).context("it has no unencrypted key in PEM form")
}

fn read_pem(path: &Path) -> Result<Vec<u8>> {
    Ok(ps2kbd_config::files::read_text(path, MAX_PEM_BYTES)?.into_bytes())
}

/// Creates the certificate and its key if they are missing, and returns their paths. It is valid
/// for centuries, because clients pin it and a Pi's clock may be wrong by years.
fn self_signed_certificate(config: &HttpConfig, state_dir: &Path) -> Result<(PathBuf, PathBuf)> {
    let (chain_path, key_path) = (state_dir.join("certificate.pem"), state_dir.join("key.pem"));
    if !chain_path.try_exists()? || !key_path.try_exists()? {
        let host = nix::unistd::gethostname()?.to_string_lossy().into_owned();
        let mut names = ["localhost", "127.0.0.1", "::1"].map(String::from).to_vec();
        if host.is_ascii() {
            names.extend([format!("{host}.local"), host.clone()]);
        }
        if !config.listen.ip().is_unspecified() && !config.listen.ip().is_loopback() {
            names.push(config.listen.ip().to_string());
        }
        let mut params = rcgen::CertificateParams::new(names)?;
        params.distinguished_name.push(rcgen::DnType::CommonName, format!("ps2kbd on {host}"));
        let key = rcgen::KeyPair::generate()?;
        write_private(&key_path, key.serialize_pem().as_bytes())?;
        write_private(&chain_path, params.self_signed(&key)?.pem().as_bytes())?;
    }
    Ok((chain_path, key_path))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn the_certificate_is_made_once() {
        let state = tempfile::tempdir().unwrap();
        let fingerprint = || acceptor(&HttpConfig::default(), state.path()).unwrap().1;
        let first = fingerprint();
        assert_eq!(fingerprint(), first);
        assert_eq!(first.to_string().parse(), Ok(first));
        assert_eq!(first.to_string().replace(':', "").to_lowercase().parse(), Ok(first));
    }

    #[test]
    fn the_users_files_are_checked() {
        let [one, other] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (chain, key) = self_signed_certificate(&HttpConfig::default(), one.path()).unwrap();
        let (_, other_key) = self_signed_certificate(&HttpConfig::default(), other.path()).unwrap();
        let error_of = |chain: &Path, key: &Path| {
            let (certificate, private_key) = (Some(chain.into()), Some(key.into()));
            let config = HttpConfig { certificate, private_key, ..HttpConfig::default() };
            acceptor(&config, one.path()).err().map(|error| format!("{error:#}"))
        };
        let pem = std::fs::read_to_string(&chain).unwrap();
        std::fs::write(&chain, format!("\u{feff}{}", pem.replace('\n', "\r\n"))).unwrap();
        assert_eq!(error_of(&chain, &key), None);
        assert!(error_of(&chain, &other_key).unwrap().contains("do not make a pair"));
        assert!(error_of(&key, &key).unwrap().contains("no certificate"));
        std::fs::set_permissions(&key, PermissionsExt::from_mode(0o644)).unwrap();
        assert!(error_of(&chain, &key).unwrap().contains("chmod"));
    }
}
