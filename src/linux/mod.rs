//! Devices and system calls.
