//! The HTTP server: our own API, PiKVM's, the console and the metrics.

mod app;
mod arrival;
mod auth;
mod body;
mod console;
mod error;
mod guard;
mod listener;
mod metrics;
mod pikvm;
mod pings;
mod route;
mod routes;
mod server;
mod v1;
mod websocket;

pub use server::{DemoLogin, HttpServer};
