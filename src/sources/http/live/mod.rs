//! Live keys and mouse events: a client presses and releases each itself, on a WebSocket or under a lease.

pub mod arrival;
pub mod events;
mod in_flight;
pub mod keys;
pub mod lease;
mod mouse;
mod pings;
#[cfg(test)]
mod tests;
pub mod websocket;
