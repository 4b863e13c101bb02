//! The real keyboard engine, connected to the simulated PC.

mod live_pc;
mod matrix;
mod mouse;
mod order;
mod promise;
mod protocol;
mod scenario_language;
mod stalls;
mod support;
mod typing;
