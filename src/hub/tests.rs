//! The hub, with the test in the place of the engine.
