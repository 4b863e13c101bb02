//! Finds a host's addresses.

use std::io;
use std::net::SocketAddr;

/// The 32-bit package is linked with musl, which does not use the system's mDNS module.
const LACKS_MDNS: bool = cfg!(target_env = "musl");

/// The error says what to do.
pub async fn lookup_host(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    let addresses = tokio::net::lookup_host((host, port)).await;
    addresses.map(Vec::from_iter).map_err(|error| {
        io::Error::new(error.kind(), format!("{error}; {}", advice(host, LACKS_MDNS)))
    })
}

fn advice(host: &str, lacks_mdns: bool) -> &'static str {
    if lacks_mdns && host.trim_end_matches('.').to_ascii_lowercase().ends_with(".local") {
        "the 32-bit ps2kbd cannot look up .local names, so write the IP address, or put the \
         address and the name in /etc/hosts"
    } else {
        "check the host's name, and the network"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_local_name_without_mdns_gets_the_advice_about_that() {
        for (host, lacks_mdns, is_told) in [
            ("broker.local", true, true),
            ("Broker.LOCAL.", true, true),
            ("broker.local", false, false),
            ("local.example", true, false),
        ] {
            assert_eq!(advice(host, lacks_mdns).contains("/etc/hosts"), is_told, "{host}");
        }
    }
}
