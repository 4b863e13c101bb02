//! Argon2 hashes of passwords.

use argon2::password_hash::SaltString;
use argon2::{Algorithm, Argon2, Params, PasswordHasher, PasswordVerifier, Version};
use serde::{Deserialize, Serialize};

use crate::credentials::secret::random_bytes;

// A Pi Zero has only 512 MiB, so the hash uses little memory, and more passes to make up for that.
const MEMORY_KIB: u32 = 7 * 1024;
const PASSES: u32 = 5;

// The limits for a hash that someone has put into the file by hand.
const MAX_MEMORY_KIB: u32 = 128 * 1024;
const MAX_PASSES: u32 = 32;
const MAX_LANES: u32 = 16;

/// A PHC string, as in `$argon2id$v=19$m=…`. It includes the salt and the costs.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct PasswordHash(String);

impl PasswordHash {
    pub fn new(password: &[u8]) -> Self {
        let params = Params::new(MEMORY_KIB, PASSES, 1, None).expect("the costs are valid");
        let salt = SaltString::encode_b64(&random_bytes::<16>()).expect("the salt's size is valid");
        let hash = Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password(password, &salt)
            .expect("Argon2 takes any password under 4 GiB");
        Self(hash.to_string())
    }

    /// The check is slow on purpose, so that guessing is slow.
    pub fn matches(&self, password: &[u8]) -> bool {
        self.parse().is_some_and(|hash| Argon2::default().verify_password(password, &hash).is_ok())
    }

    /// False if it is damaged, or if checking it would take more memory or time than a Pi has.
    pub fn is_usable(&self) -> bool {
        self.parse().is_some()
    }

    fn parse(&self) -> Option<argon2::PasswordHash<'_>> {
        let hash = argon2::PasswordHash::new(&self.0).ok()?;
        // The costs are read one by one, because `Params` can overflow on a huge number of lanes.
        let cost = |name| hash.params.get_decimal(name);
        let is_within_limits =
            cost("m")? <= MAX_MEMORY_KIB && cost("t")? <= MAX_PASSES && cost("p")? <= MAX_LANES;
        let is_valid = is_within_limits
            && hash.hash.is_some()
            && Algorithm::try_from(hash.algorithm).is_ok()
            && Params::try_from(&hash).is_ok();
        is_valid.then_some(hash)
    }
}

/// Refuses a password that is short, or that an HTTP header could not carry unchanged.
pub fn check_new_password(password: &str) -> Result<(), &'static str> {
    if !(8..=256).contains(&password.chars().count()) {
        Err("a password has 8 to 256 characters")
    } else if password.chars().any(char::is_control) {
        Err("a password is one line, with no control characters")
    } else if password.trim() != password {
        Err("a password cannot begin or end with a space")
    } else {
        Ok(())
    }
}
