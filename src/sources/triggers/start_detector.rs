//! Tells a start of the PC from the other resets that a keyboard sees.
//!
//! An operating system resets the keyboard just as the firmware does, only later. So a reset
//! counts as a start unless the PC may still be booting. In doubt, it does not count.

use ps2kbd_core::engine::{HostState, Notice};
use ps2kbd_core::time::{Duration, Instant};

/// A PC that takes nothing for this long after the daemon's launch is off.
const OFF_TIMEOUT: Duration = Duration::from_secs(3);
/// After power-on, how long to wait for the firmware's reset before going on without one.
const RESET_TIMEOUT: Duration = Duration::from_secs(30);
/// A reset this soon after Ctrl+Alt+Del is the firmware's, even in the middle of a boot.
const REBOOT_TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartStage {
    /// The power has come on, or the firmware has reset the keyboard.
    Began,
    /// The firmware has set the keyboard up.
    Ready,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum PcPhase {
    Launched,
    Off,
    Powered,
    Settling,
    Up,
}

pub struct StartDetector {
    pub boot_time: Duration,
    phase: PcPhase,
    /// When the boot that may still be going on began. The daemon may be launched during one.
    booting_since: Instant,
    phase_since: Instant,
    reboot_until: Instant,
}

impl StartDetector {
    pub fn new(boot_time: Duration, now: Instant) -> Self {
        Self {
            boot_time,
            phase: PcPhase::Launched,
            booting_since: now,
            phase_since: now,
            reboot_until: Instant::ZERO,
        }
    }

    pub fn notice(&mut self, notice: Notice, now: Instant) -> Option<StartStage> {
        if notice == Notice::RebootKeys {
            self.reboot_until = now + REBOOT_TIMEOUT;
        }
        let is_booting = now - self.booting_since < self.boot_time && now >= self.reboot_until;
        let (phase, stage) = match (notice, self.phase) {
            (Notice::HostPower(false), _) => (PcPhase::Off, None),
            (Notice::HostPower(true), PcPhase::Off) => (PcPhase::Powered, Some(StartStage::Began)),
            (Notice::HostReset, PcPhase::Powered) => (PcPhase::Settling, None),
            (Notice::HostReset, PcPhase::Off) => (PcPhase::Settling, Some(StartStage::Began)),
            (Notice::HostReset, _) if !is_booting => (PcPhase::Settling, Some(StartStage::Began)),
            (Notice::HostReset, PcPhase::Launched) => (PcPhase::Up, None),
            (Notice::HostSettled, PcPhase::Settling) => (PcPhase::Up, Some(StartStage::Ready)),
            _ => return None,
        };
        if stage == Some(StartStage::Began) {
            self.reboot_until = now;
            self.still_booting(now);
        }
        self.enter(phase, now);
        stage
    }

    /// Call this a few times a second.
    pub fn poll(&mut self, host: HostState, now: Instant) -> Option<StartStage> {
        let waited = now - self.phase_since;
        let takes_nothing = matches!(host, HostState::Inhibiting | HostState::DataStuck);
        match self.phase {
            PcPhase::Launched if host == HostState::Off => self.enter(PcPhase::Off, now),
            PcPhase::Launched if waited >= OFF_TIMEOUT => {
                self.enter(if takes_nothing { PcPhase::Off } else { PcPhase::Up }, now);
            }
            PcPhase::Powered if waited >= RESET_TIMEOUT => {
                self.enter(PcPhase::Up, now);
                return Some(StartStage::Ready);
            }
            _ => {}
        }
        None
    }

    /// The boot time counts again from now. A reset that a trigger's own script causes, however
    /// long the script is, then starts no trigger.
    pub fn still_booting(&mut self, now: Instant) {
        self.booting_since = now;
    }

    fn enter(&mut self, phase: PcPhase, now: Instant) {
        (self.phase, self.phase_since) = (phase, now);
    }
}

/// Counts starts that follow each other closely, as those of a PC in a boot loop do.
#[derive(Default)]
pub struct StartStreak {
    length: u32,
    last: Instant,
}

impl StartStreak {
    pub const GAP: Duration = Duration::from_secs(3600);

    /// The streak's length with this start.
    pub fn extend(&mut self, now: Instant) -> u32 {
        self.length = if now - self.last < Self::GAP { self.length.saturating_add(1) } else { 1 };
        self.last = now;
        self.length
    }
}
