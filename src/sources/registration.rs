//! What a way in brings beside its life cycle: its status, its metrics and its doctor's findings.

use ps2kbd_config::Config;

use crate::daemon::{Part, Services, Supervisor};
use crate::findings::{Examination, Finding};
use crate::protocol::{Row, Section, Status};

pub trait SourcePart: Part {
    /// The part's fields in the status, and so its metrics. `()` has none.
    type Status: Section;

    fn new(services: Services) -> Self;

    /// Likely mistakes in the part's settings, for `ps2kbd check` and the doctor.
    fn check_settings(_: &Config) -> Vec<Finding> {
        Vec::new()
    }

    /// What the settings mean for others, such as a PLC's programmer. `ps2kbd check` prints the lines.
    fn describe_settings(_: &Config) -> Vec<String> {
        Vec::new()
    }

    /// The doctor's findings on the part's devices. This runs in the doctor's process, with or
    /// without a daemon.
    fn examine(_: &Examination) -> Vec<Finding> {
        Vec::new()
    }
}

/// One [`SourcePart`], in a form that can be in a list.
pub struct Registration {
    pub add_to: fn(&mut Supervisor),
    pub status_rows: fn(&Status) -> Vec<Row>,
    pub check_settings: fn(&Config) -> Vec<Finding>,
    pub describe_settings: fn(&Config) -> Vec<String>,
    pub examine: fn(&Examination) -> Vec<Finding>,
}

pub const fn register<P: SourcePart>() -> Registration {
    Registration {
        add_to: |supervisor| {
            // The status has the part's fields from the start.
            supervisor.services().sections.update(|_: &mut P::Status| ());
            supervisor.add(P::new);
        },
        status_rows: |status| status.section::<P::Status>().rows(),
        check_settings: P::check_settings,
        describe_settings: P::describe_settings,
        examine: P::examine,
    }
}
