//! Ordinary work on every CPU: memory traffic, page faults and system calls.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

const BYTES_EACH: usize = 4 << 20;

/// Runs until it is dropped.
pub struct Load {
    stop: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

impl Load {
    pub fn start() -> io::Result<Self> {
        let mut load = Self { stop: Arc::default(), threads: Vec::new() };
        for _ in 0..thread::available_parallelism()?.get() {
            let stop = load.stop.clone();
            load.threads.push(thread::Builder::new().name("load".into()).spawn(move || {
                while !stop.load(Ordering::Relaxed) {
                    std::hint::black_box(vec![1u8; BYTES_EACH]);
                    let _ = std::fs::read("/proc/self/stat");
                }
            })?);
        }
        Ok(load)
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
