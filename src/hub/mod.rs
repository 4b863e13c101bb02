//! Where the sources, the clients and the realtime thread meet.
