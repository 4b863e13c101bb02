//! Notices a device that sends faster than its readings are typed.

use ps2kbd_core::time::{Duration, millis};

/// Our choice. A reading that is typed this soon is not late.
const SHORT_DELAY: Duration = millis(1000);
/// Our choice. Another sender's job makes the delay rise once, and then it falls.
const MIN_RISES: u32 = 4;

/// The delays of a reader's typed readings, since it last had none waiting.
#[derive(Default)]
pub struct Backlog {
    longest_delay: Duration,
    rises: u32,
}

impl Backlog {
    /// `delay` is the time from a reading's end until it was typed.
    pub fn note_typed(&mut self, delay: Duration) {
        if delay > self.longest_delay.max(SHORT_DELAY) {
            (self.longest_delay, self.rises) = (delay, self.rises.saturating_add(1));
        }
    }

    pub fn keeps_growing(&self) -> bool {
        self.rises >= MIN_RISES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_delay_that_rises_again_and_again_is_the_devices_fault() {
        let keeps_growing = |delays: &[u64]| {
            let mut backlog = Backlog::default();
            delays.iter().for_each(|&ms| backlog.note_typed(millis(ms)));
            backlog.keeps_growing()
        };
        assert!(keeps_growing(&[800, 1100, 1400, 1700, 2000]));
        assert!(keeps_growing(&[1500, 1400, 1900, 1800, 2300, 2200, 2700]));
        assert!(!keeps_growing(&[100, 200, 300, 400, 500]));
        assert!(!keeps_growing(&[500, 9000, 8000, 7000, 6000, 5000]));
    }
}
