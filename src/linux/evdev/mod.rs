//! Input devices: which there are, and reading one.

mod device;
mod survey;

pub use device::{DeviceEvent, DeviceWatch, InputDevice, explain};
pub use survey::{FoundDevice, survey};
