//! The simulated PC and the timing checker, tested with a keyboard that makes mistakes on purpose.
//! The tests of the real keyboard are in `tests/simulated`.

mod bad_keyboards;
mod fake_keyboard;
