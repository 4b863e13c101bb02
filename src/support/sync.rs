//! Small helpers for sharing state and for keeping slow work off the event loop.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Ignores poisoning, because keys must still be released after a panic elsewhere.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs work that may wait for a disk, or take long, on another thread. The event loop carries
/// remote keys and feeds the watchdog, so it must never do such work itself.
///
/// The work runs to its end even if the caller is dropped.
pub async fn off_loop<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// Frees a value on another thread. Giving 24 MiB back to the kernel takes milliseconds.
pub fn drop_off_loop<T: Send + 'static>(value: T) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn_blocking(move || drop(value));
    }
}
