//! The keyboard protocol: the bytes that the keyboard sends, their timing, and what it reports.

mod chips;
mod codes;
mod hosts;
mod outside_decoder;
mod overrides;
mod property;
mod reports;
mod restart;
mod timing;
