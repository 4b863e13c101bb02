//! The calls that no crate wraps safely. All of the program's `unsafe` is here.
#![allow(unsafe_code, reason = "this is the one file for it")]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::atomic::{Ordering, fence};

use memmap2::{MmapMut, MmapOptions, MmapRaw};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

/// Puts the calling thread under `SCHED_FIFO`. musl implements only the pthread form of this call.
pub fn set_fifo_priority(priority: u8) -> io::Result<()> {
    // SAFETY: `sched_param` is all integers, and musl's has fields that glibc's lacks.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = priority.into();
    // SAFETY: the thread is the caller, and the parameters outlive the call.
    match unsafe {
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    } {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}

/// Makes an evdev device stamp its events with `CLOCK_MONOTONIC`.
pub fn use_monotonic_event_times(device: impl AsFd) -> io::Result<()> {
    nix::ioctl_write_ptr!(eviocsclockid, b'E', 0xA0, libc::c_int);
    // SAFETY: the descriptor is open, and the kernel reads one `int`.
    unsafe { eviocsclockid(device.as_fd().as_raw_fd(), &libc::CLOCK_MONOTONIC) }?;
    Ok(())
}

/// While it is set, only root can open the terminal again.
pub fn set_terminal_exclusive(terminal: impl AsFd, is_exclusive: bool) -> io::Result<()> {
    nix::ioctl_none_bad!(tiocexcl, libc::TIOCEXCL);
    nix::ioctl_none_bad!(tiocnxcl, libc::TIOCNXCL);
    let call = if is_exclusive { tiocexcl } else { tiocnxcl };
    // SAFETY: the descriptor is open, and neither call has an argument.
    unsafe { call(terminal.as_fd().as_raw_fd()) }?;
    Ok(())
}

/// The `TIOCM_*` bits of a serial port.
pub fn read_modem_lines(port: impl AsFd) -> io::Result<libc::c_int> {
    nix::ioctl_read_bad!(tiocmget, libc::TIOCMGET, libc::c_int);
    let mut lines = 0;
    // SAFETY: the descriptor is open, and the kernel writes one `int`.
    unsafe { tiocmget(port.as_fd().as_raw_fd(), &mut lines) }?;
    Ok(lines)
}

/// The kernel's `serial_icounter_struct`.
#[derive(Default)]
#[repr(C)]
pub struct SerialErrorCounts {
    pub cts: libc::c_int,
    other_lines_and_bytes: [libc::c_int; 5],
    pub frame: libc::c_int,
    pub overrun: libc::c_int,
    pub parity: libc::c_int,
    breaks: libc::c_int,
    pub buffer_overrun: libc::c_int,
    reserved: [libc::c_int; 9],
}

pub fn read_serial_errors(port: impl AsFd) -> io::Result<SerialErrorCounts> {
    nix::ioctl_read_bad!(tiocgicount, libc::TIOCGICOUNT, SerialErrorCounts);
    let mut counts = SerialErrorCounts::default();
    // SAFETY: the descriptor is open, and the kernel writes one struct of twenty `int`s.
    unsafe { tiocgicount(port.as_fd().as_raw_fd(), &mut counts) }?;
    Ok(counts)
}

/// Registers a non-blocking descriptor with tokio, to wait until it can be read.
pub fn watch_readable(source: impl AsFd) -> io::Result<AsyncFd<OwnedFd>> {
    let copy = source.as_fd().try_clone_to_owned()?;
    // SAFETY: an `OwnedFd` is one open descriptor for as long as it lives.
    Ok(unsafe { AsyncFd::register_with_interest(copy, Interest::READABLE) }?)
}

/// Maps a file that only this process writes.
pub fn map_private_file(file: &File) -> io::Result<MmapMut> {
    // SAFETY: the caller has just made the file, with mode 0600, and nothing else changes it.
    unsafe { MmapMut::map_mut(file) }
}

/// A device's 32-bit registers. The fences are there because a Pi's bus can reorder accesses to
/// different devices.
pub struct RegisterMap {
    map: MmapRaw,
    is_writable: bool,
}

impl RegisterMap {
    pub fn new(file: &File, bytes: usize, is_writable: bool) -> io::Result<Self> {
        let mut options = MmapOptions::new();
        options.len(bytes);
        let map = if is_writable { options.map_raw(file) } else { options.map_raw_read_only(file) };
        Ok(Self { map: map?, is_writable })
    }

    pub fn is_writable(&self) -> bool {
        self.is_writable
    }

    fn register(&self, offset: usize) -> *mut u32 {
        assert!(offset.is_multiple_of(4) && offset < self.map.len());
        self.map.as_mut_ptr().wrapping_add(offset).cast()
    }

    pub fn read(&self, offset: usize) -> u32 {
        // SAFETY: the register is aligned, and inside a mapping that lives as long as `self`.
        let value = unsafe { self.register(offset).read_volatile() };
        fence(Ordering::Acquire);
        value
    }

    pub fn write(&self, offset: usize, value: u32) {
        assert!(self.is_writable);
        fence(Ordering::Release);
        // SAFETY: as for `read`, and the mapping is writable.
        unsafe { self.register(offset).write_volatile(value) }
    }
}

/// Makes glibc return large freed blocks to the system. Otherwise each thread would keep the memory
/// of its last password hash or large job.
pub fn keep_heap_small() {
    #[cfg(target_env = "gnu")]
    // SAFETY: these only set the allocator's parameters, under its own lock.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 128 << 10);
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}
