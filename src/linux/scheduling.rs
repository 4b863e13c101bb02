//! Realtime priority, CPU affinity, locked memory and CPU idle states.

use std::fs::{self, File};
use std::io::{self, Write};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::time::{ClockId, clock_getres};
use nix::unistd::Pid;
use ps2kbd_core::time::Duration;

pub use super::sys::set_fifo_priority;

/// The realtime thread is above threaded interrupt handlers, which run at 50.
pub const ENGINE_PRIORITY: u8 = 80;

/// The threads that read keys are below the realtime thread, and below the interrupt handlers that
/// deliver their events.
pub const INPUT_PRIORITY: u8 = 40;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// Pins the calling thread to `wanted`. Without it, it prefers an isolated CPU, and then the last
/// CPU, because interrupts go to the first.
pub fn pin_to_cpu(wanted: Option<usize>) -> io::Result<usize> {
    if let Some(cpu) = wanted {
        return pin(cpu);
    }
    let allowed = sched_getaffinity(THIS_THREAD)?;
    let ordinary = (0..CpuSet::count()).filter(|&cpu| allowed.is_set(cpu) == Ok(true));
    let mut best_first = ordinary.chain(isolated_cpus()).rev();
    best_first.find_map(|cpu| pin(cpu).ok()).ok_or_else(|| io::Error::other("no CPU is allowed"))
}

fn pin(cpu: usize) -> io::Result<usize> {
    let mut only = CpuSet::new();
    only.set(cpu)?;
    sched_setaffinity(THIS_THREAD, &only)?;
    Ok(cpu)
}

/// The CPUs named by the kernel's `isolcpus=`.
pub fn isolated_cpus() -> Vec<usize> {
    parse_cpu_list(&fs::read_to_string("/sys/devices/system/cpu/isolated").unwrap_or_default())
}

/// This counts the board's cores, not those that this process may use.
pub fn has_one_core() -> bool {
    let cpus = fs::read_to_string("/sys/devices/system/cpu/possible").unwrap_or_default();
    parse_cpu_list(&cpus).len() == 1
}

pub(super) fn parse_cpu_list(list: &str) -> Vec<usize> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse::<usize>().ok()?..=last.parse().ok()?)
    };
    list.trim().split(',').filter_map(range).flatten().collect()
}

/// Locks only the memory that is mapped now. Memory allocated later, for a password hash or a large
/// job, is not used inside a frame, so it may be paged out.
pub fn lock_memory() -> io::Result<()> {
    Ok(mlockall(MlockAllFlags::MCL_CURRENT)?)
}

/// Keeps the CPUs out of idle states that are slow to leave, for as long as the file is open. A
/// kernel without such states has no such file.
pub fn hold_off_deep_idle() -> io::Result<Option<File>> {
    // Our choice. With zero, idle CPUs would poll instead of sleeping, and get hot.
    const MAX_WAKE_US: i32 = 10;
    let mut file = match File::options().write(true).open("/dev/cpu_dma_latency") {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    file.write_all(&MAX_WAKE_US.to_ne_bytes())?;
    Ok(Some(file))
}

/// The period of the kernel's tick. The coarse clock advances once a tick, so this is its
/// resolution.
pub fn kernel_tick() -> Option<Duration> {
    clock_getres(ClockId::CLOCK_MONOTONIC_COARSE).ok().map(Duration::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cpu_lists_are_read_as_the_kernel_writes_them() {
        assert_eq!(parse_cpu_list("1,3-5\n"), [1, 3, 4, 5]);
        assert!(parse_cpu_list("\n").is_empty());
    }

    #[test]
    fn a_cpu_that_does_not_exist_is_refused_and_a_chosen_one_is_used() {
        let pinned = std::thread::spawn(|| {
            assert!(pin_to_cpu(Some(CpuSet::count() - 1)).is_err());
            (pin_to_cpu(None).unwrap(), nix::sched::sched_getcpu().unwrap())
        });
        let (chosen, running_on) = pinned.join().unwrap();
        assert_eq!(chosen, running_on);
    }
}
