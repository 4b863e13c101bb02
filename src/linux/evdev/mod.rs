//! Input devices: which there are, and reading one.

mod device;
mod survey;

pub use device::{Device, Input, Watch, explain};
pub use survey::{Finding, survey};
