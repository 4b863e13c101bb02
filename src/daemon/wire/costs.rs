//! The costs that the realtime thread measures: smoothing them, and showing them to other threads.

use std::sync::atomic::{AtomicU32, Ordering};

use ps2kbd_core::time::Duration;
use ps2kbd_core::wire::AccessCosts;

use crate::linux::bus::BusPath;
use crate::protocol::RealtimeStatus;

/// The median of three ignores a sample that an interrupt has spoilt, and follows a real change at
/// the second sample.
#[derive(Default)]
pub struct RecentCosts([Option<AccessCosts>; 3]);

impl RecentCosts {
    /// Returns the median, once there are enough samples.
    pub fn add(&mut self, sample: AccessCosts) -> Option<AccessCosts> {
        self.0 = [self.0[1], self.0[2], Some(sample)];
        let samples = [self.0[0]?, self.0[1]?, sample];
        let median = |cost: fn(AccessCosts) -> Duration| {
            let mut costs = samples.map(cost);
            costs.sort_unstable();
            costs[1]
        };
        let (read, write, clock) =
            (median(|it| it.read), median(|it| it.write), median(|it| it.clock));
        Some(AccessCosts { read, write, clock })
    }
}

/// The latest figures. It needs no lock, because a mix of two measurements does no harm.
#[derive(Default)]
pub struct CostGauge {
    /// A read, a write and a reading of the clock.
    nanos: [AtomicU32; 3],
    /// One more than the path's place in `BusPath::ALL`, or 0.
    path: AtomicU32,
}

impl CostGauge {
    pub(super) fn store(&self, costs: AccessCosts, path: Option<BusPath>) {
        for (nanos, cost) in self.nanos.iter().zip([costs.read, costs.write, costs.clock]) {
            nanos.store(cost.as_nanos().try_into().unwrap_or(u32::MAX), Ordering::Relaxed);
        }
        self.path.store(path.map_or(0, |path| path as u32 + 1), Ordering::Relaxed);
    }

    pub fn copy_to(&self, realtime: &mut RealtimeStatus) {
        let load = |nanos: &AtomicU32| Duration::from_nanos(nanos.load(Ordering::Relaxed).into());
        let [read, write, clock] = self.nanos.each_ref().map(load);
        realtime.set_costs(AccessCosts { read, write, clock });
        let place = self.path.load(Ordering::Relaxed).checked_sub(1);
        realtime.gpio_path = place.map(|place| BusPath::ALL[place as usize]);
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::micros;

    use super::*;

    #[test]
    fn one_odd_sample_is_ignored_and_two_are_followed() {
        let mut recent = RecentCosts::default();
        let medians = [7, 7, 7, 900, 7, 7, 10, 10].map(|us| {
            let sample = AccessCosts { clock: micros(us), ..AccessCosts::default() };
            recent.add(sample).map_or(0, |costs| costs.clock.as_micros())
        });
        assert_eq!(medians, [0, 0, 7, 7, 7, 7, 7, 10]);
    }
}
