//! Input devices: which there are, and reading one.

mod device;
mod survey;
mod watch;

pub use device::{DeviceEvent, InputDevice, explain};
pub use survey::{FoundDevice, survey};
pub use watch::DeviceWatch;
