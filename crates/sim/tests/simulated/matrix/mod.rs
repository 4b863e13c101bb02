//! The matrix scanner in front of the simulated PC.

mod bouncing;
mod ht82k628a;
