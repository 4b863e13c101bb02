//! Input devices: which there are, and reading one.

mod device;
pub mod list;

pub use device::{DeviceEvent, InputDevice, explain_open_error};
pub use list::{
    DeviceWatch, FoundDevice, NO_SCANNER, PointerKind, SkipReason, list_devices, missing_scanners,
};
