//! Boards and serial adapters that differ from the usual ones. Preloaded libraries stand in for
//! their drivers.

mod lines;
mod serial;
