//! Takes a server's TCP address, also at a reload, while the old server still listens.

use std::io::ErrorKind::AddrInUse;
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpListener;

/// Early in the boot, the address may not exist yet.
pub async fn bind(address: SocketAddr) -> Result<Arc<TcpListener>> {
    TcpListener::bind(address)
        .await
        .map(Arc::new)
        .with_context(|| format!("cannot listen on {address}"))
}

/// `old` is the address in force, with its listener. Returns None if the new address can be bound
/// only when that listener has gone.
pub async fn reserve(
    old: Option<(SocketAddr, &Arc<TcpListener>)>,
    address: SocketAddr,
) -> Result<Option<Arc<TcpListener>>> {
    if let Some((_, listener)) = old.filter(|&(old, _)| old == address) {
        return Ok(Some(listener.clone()));
    }
    let overlaps = old.and_then(|(_, listener)| listener.local_addr().ok()).is_some_and(|old| {
        let is_everywhere = old.ip().is_unspecified() || address.ip().is_unspecified();
        old.port() == address.port() && (is_everywhere || old.ip() == address.ip())
    });
    let is_in_use =
        |error: &anyhow::Error| error.downcast_ref().map(std::io::Error::kind) == Some(AddrInUse);
    match bind(address).await {
        // The kernel checks the address and the permission before it looks at the port.
        Err(error) if overlaps && is_in_use(&error) => Ok(None),
        bound => bound.map(Some),
    }
}
