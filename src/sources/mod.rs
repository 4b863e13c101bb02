//! The ways in. Each folder holds one part of the daemon, and none imports another.

mod buttons;
pub mod evdev;
pub mod http;
mod matrix;
pub mod mqtt;
mod serial;
mod socket;
mod triggers;

use crate::daemon::{ReadersFile, Supervisor};

/// Adds every source to the daemon. They start in this order.
pub fn register(supervisor: &mut Supervisor) {
    supervisor.add(triggers::Triggers::new);
    supervisor.add(evdev::Keyboards::new);
    supervisor.add(serial::SerialLines::new);
    // The file stops after the readers, so that it keeps what they knew last.
    supervisor.add(ReadersFile::new);
    supervisor.add(matrix::KeyMatrix::new);
    supervisor.add(buttons::Buttons::new);
    supervisor.add(socket::ControlSocket::new);
    supervisor.add(http::HttpServer::new);
    supervisor.add(mqtt::Mqtt::new);
}
