//! The ways in. Each folder holds one part of the daemon, and none imports another.

pub mod buttons;
mod evdev;
pub mod http;
mod matrix;
pub mod modbus;
mod mqtt;
pub mod registration;
mod serial;
mod socket;
mod triggers;

use registration::{Registration, register};

/// The parts start in this order.
pub const ALL: &[Registration] = &[
    register::<triggers::Triggers>(),
    register::<evdev::InputDevices>(),
    register::<serial::SerialLines>(),
    register::<matrix::KeyMatrix>(),
    register::<buttons::Buttons>(),
    register::<socket::ControlSocket>(),
    register::<http::HttpServer>(),
    register::<mqtt::Mqtt>(),
    register::<modbus::Modbus>(),
];
