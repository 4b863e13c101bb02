//! Limits how fast one address can guess passwords.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

const FREE_FAILURES: u32 = 10;
/// One failure is forgotten in this time.
pub const FAILURE_DECAY: Duration = Duration::from_secs(6);
const MAX_ADDRESSES: usize = 4096;

#[derive(Default)]
pub struct Throttle {
    /// When all of an address's failures will have been forgotten.
    clean_at: HashMap<IpAddr, Instant>,
    pub failures: u64,
}

impl Throttle {
    pub fn admits(&mut self, address: IpAddr, now: Instant) -> bool {
        if self.clean_at.len() >= MAX_ADDRESSES {
            self.clean_at.retain(|_, clean_at| *clean_at > now);
        }
        match self.clean_at.get(&network(address)) {
            Some(&clean_at) => clean_at <= now + FAILURE_DECAY * (FREE_FAILURES - 1),
            None => self.clean_at.len() < MAX_ADDRESSES,
        }
    }

    pub fn count_failure(&mut self, address: IpAddr, now: Instant) {
        let clean_at = self.clean_at.entry(network(address)).or_insert(now);
        *clean_at = now.max(*clean_at) + FAILURE_DECAY;
        self.failures += 1;
    }
}

/// What counts as one client: an IPv6 machine can pick any address in its /64.
pub fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_failures_are_free_and_then_one_every_six_seconds() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        let address = |text: &str| text.parse().unwrap();
        for host in 0..10 {
            assert!(throttle.admits(address("2001:db8::1"), start));
            throttle.count_failure(address(&format!("2001:db8::{host}")), start);
        }
        assert!(!throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY / 2));
        assert!(throttle.admits(address("2001:db8:1::1"), start));
        assert!(throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY));
        throttle.count_failure(address("2001:db8::1"), start + FAILURE_DECAY);
        assert!(!throttle.admits(address("2001:db8::1"), start + FAILURE_DECAY));
    }
}
