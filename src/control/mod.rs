//! The control socket: its line protocol, server and client.
