//! From text and scripts to jobs.
