//! Random secrets, and their digests.

use std::hash::{BuildHasher, RandomState};

use sha2::{Digest as _, Sha256};

pub type Digest = [u8; 32];

/// Early in a boot, the kernel may need a minute to gather entropy. A part that makes secrets or speaks
/// TLS calls this off the event loop first, so that it never holds the keyboard up.
pub fn wait_for_entropy() {
    random_bytes::<1>();
}

/// A number that is unlikely to come twice. It is no secret, and so never waits for the kernel.
pub fn unique_number() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the kernel supplies random bytes");
    bytes
}

/// 256 random bits as 64 hex digits.
pub fn random_hex() -> String {
    hex(&random_bytes::<32>())
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Secrets are stored and compared as digests, so a comparison's timing reveals nothing about them.
pub fn digest(secret: impl AsRef<[u8]>) -> Digest {
    Sha256::digest(secret).into()
}
