//! Points in time. The caller passes them in: nothing here reads a clock.

use core::ops::{Add, AddAssign, Sub};
pub use core::time::Duration;

/// Nanoseconds on a [`Clock`](crate::wire::Clock): `CLOCK_MONOTONIC` on Linux, and the time since
/// power-on in a simulation. Arithmetic saturates, so `NEVER` plus a duration is still `NEVER`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(u64);

impl Instant {
    pub const ZERO: Self = Self(0);
    pub const NEVER: Self = Self(u64::MAX);

    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// The nanoseconds since `earlier`. Inside a frame this is cheaper than making a `Duration`.
    pub const fn nanos_since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

pub const fn micros(count: u64) -> Duration {
    Duration::from_micros(count)
}

pub const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A duration in nanoseconds. Nearly all are under a second, which spares a Pi Zero its slow
/// 128-bit arithmetic.
#[inline]
fn nanos(duration: Duration) -> u64 {
    match duration.as_secs() {
        0 => duration.subsec_nanos().into(),
        _ => duration.as_nanos().try_into().unwrap_or(u64::MAX),
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    #[inline]
    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

impl Sub for Instant {
    type Output = Duration;

    /// The time since `earlier`, or zero if that is in fact later.
    #[inline]
    fn sub(self, earlier: Self) -> Duration {
        match self.nanos_since(earlier) {
            nanos @ ..1_000_000_000 => Duration::new(0, nanos as u32),
            nanos => Duration::from_nanos(nanos),
        }
    }
}
