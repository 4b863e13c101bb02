//! A simulated PC on simulated wires, in virtual time.
