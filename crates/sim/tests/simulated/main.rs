//! The real keyboard engine, connected to the simulated PC.

mod live_pc;
mod mouse;
mod order;
mod promise;
mod scenario_language;
mod support;
mod typing;

/// The matrix scanner in front of the simulated PC.
mod matrix {
    mod bouncing;
    mod ht82k628a;
}

/// The keyboard protocol: the bytes that the keyboard sends, their timing, and what it reports.
mod protocol {
    mod boards;
    mod chips;
    mod codes;
    mod hosts;
    mod overrides;
    mod random_traffic;
    mod reports;
    mod restart;
    mod third_party_decoder;
    mod timing;
}

/// The keyboard's thread loses the CPU in the middle of a frame. No key may be lost, doubled or
/// changed unless the keyboard reports it.
mod stalls {
    mod soak;
    mod sweep;
}
