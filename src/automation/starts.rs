//! Tells a start of the PC from the other resets that a keyboard sees.
//!
//! An operating system resets the keyboard just as the firmware does, only later. So a reset
//! counts as a start unless the PC may still be booting. In doubt, it does not count.

use ps2kbd_core::engine::{HostState, Notice};
use ps2kbd_core::time::{Duration, Instant};

/// A PC that takes nothing for this long after the daemon's launch is off.
const PROOF_OF_OFF: Duration = Duration::from_secs(3);
/// After power-on, how long to wait for the firmware's reset before going on without one.
const LATEST_RESET: Duration = Duration::from_secs(30);
/// A reset this soon after Ctrl+Alt+Del is the firmware's, even in the middle of a boot.
const LATEST_REBOOT: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// The power has come on, or the firmware has reset the keyboard.
    Began,
    /// The firmware has set the keyboard up.
    Ready,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Launched,
    Off,
    Powered,
    Settling,
    Up,
}

pub struct Starts {
    pub boot_time: Duration,
    phase: Phase,
    /// When the boot that may still be going on began. The daemon may be launched during one.
    booting_since: Instant,
    phase_since: Instant,
    reboot_until: Instant,
}

impl Starts {
    pub fn new(boot_time: Duration, now: Instant) -> Self {
        Self {
            boot_time,
            phase: Phase::Launched,
            booting_since: now,
            phase_since: now,
            reboot_until: Instant::ZERO,
        }
    }

    pub fn notice(&mut self, notice: Notice, now: Instant) -> Option<Moment> {
        if notice == Notice::RebootKeys {
            self.reboot_until = now + LATEST_REBOOT;
        }
        let is_booting = now - self.booting_since < self.boot_time && now >= self.reboot_until;
        let (phase, moment) = match (notice, self.phase) {
            (Notice::HostPower(false), _) => (Phase::Off, None),
            (Notice::HostPower(true), Phase::Off) => (Phase::Powered, Some(Moment::Began)),
            (Notice::HostReset, Phase::Powered) => (Phase::Settling, None),
            (Notice::HostReset, Phase::Off) => (Phase::Settling, Some(Moment::Began)),
            (Notice::HostReset, _) if !is_booting => (Phase::Settling, Some(Moment::Began)),
            (Notice::HostReset, Phase::Launched) => (Phase::Up, None),
            (Notice::HostSettled, Phase::Settling) => (Phase::Up, Some(Moment::Ready)),
            _ => return None,
        };
        if moment == Some(Moment::Began) {
            self.reboot_until = now;
            self.still_booting(now);
        }
        self.enter(phase, now);
        moment
    }

    /// To be called a few times a second.
    pub fn look(&mut self, host: HostState, now: Instant) -> Option<Moment> {
        let waited = now - self.phase_since;
        let is_deaf = matches!(host, HostState::Inhibiting | HostState::DataStuck);
        match self.phase {
            Phase::Launched if host == HostState::Off => self.enter(Phase::Off, now),
            Phase::Launched if waited >= PROOF_OF_OFF => {
                self.enter(if is_deaf { Phase::Off } else { Phase::Up }, now);
            }
            Phase::Powered if waited >= LATEST_RESET => {
                self.enter(Phase::Up, now);
                return Some(Moment::Ready);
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

    fn enter(&mut self, phase: Phase, now: Instant) {
        (self.phase, self.phase_since) = (phase, now);
    }
}

/// Counts starts that follow each other closely, as those of a PC in a boot loop do.
#[derive(Default)]
pub struct Streak {
    length: u32,
    last: Instant,
}

impl Streak {
    const GAP: Duration = Duration::from_secs(3600);

    /// The streak's length with this start.
    pub fn extend(&mut self, now: Instant) -> u32 {
        self.length = if now - self.last < Self::GAP { self.length.saturating_add(1) } else { 1 };
        self.last = now;
        self.length
    }
}
