//! The wire, decoded for people.
