//! What the status and the metrics say of the lines that talk. The daemon's `readers` count the
//! readings, of lines and of scanners alike.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::daemon::Services;
use crate::protocol::{Metrics, Row, Section};

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct SerialSection {
    /// What the daemon has sent on each line that has `ask` or `reply`, by the line's name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub serial: BTreeMap<String, SerialCounts>,
}

#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
pub struct SerialCounts {
    pub requests: u64,
    pub replies: u64,
}

impl Section for SerialSection {
    fn rows(&self) -> Vec<Row> {
        let line = |(name, SerialCounts { requests, replies }): (_, &_)| {
            format!("{name}: requests {requests}, replies {replies}")
        };
        vec![("Serial out", self.serial.iter().map(line).collect())]
    }

    fn add_metrics(&self, page: &mut Metrics) {
        if !self.serial.is_empty() {
            page.describe("serial_sent_total", "counter", "Requests and replies sent to devices.");
        }
        for (name, counts) in &self.serial {
            for (kind, count) in [("request", counts.requests), ("reply", counts.replies)] {
                page.sample(format!("serial_sent_total{{reader={name:?},kind={kind:?}}}"), count);
            }
        }
    }
}

pub fn update_status(services: &Services, line: &str, edit: impl FnOnce(&mut SerialCounts)) {
    services.sections.update(|section: &mut SerialSection| section.serial.get_mut(line).map(edit));
}
