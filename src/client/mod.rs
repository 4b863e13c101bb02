//! One way to reach the daemon, over its socket or the network.
