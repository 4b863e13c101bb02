//! Fills the macro library, from the configuration and from the folder of recorded macros.

use super::{Change, Part, PartError, RunOptions};
use crate::daemon::recorded::{PendingMacros, RecordedMacros};
use crate::daemon::{PartHealth, Role, Services, refused_scripts};

pub struct StoredMacros {
    recorded: RecordedMacros,
    health: PartHealth,
}

impl StoredMacros {
    pub fn new(Services { recorded, health, .. }: Services, _: RunOptions) -> Self {
        Self { recorded, health: health.register("scripts", Role::Other) }
    }
}

impl Part for StoredMacros {
    const NAME: &str = "macros";
    /// With the names of the tables whose scripts are refused.
    type Prepared = (PendingMacros, Vec<String>);

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        if let Some((_, error)) = change.new.macros.unread.first() {
            return Err(PartError::failed(error.clone()));
        }
        let macros = self.recorded.prepare(change.new.clone()).await.map_err(PartError::failed)?;
        Ok((macros, refused_scripts(change.new).map(|(name, _)| name).collect()))
    }

    async fn commit(&mut self, (macros, refused): Self::Prepared) {
        macros.commit();
        match refused.join(", ") {
            names if names.is_empty() => self.health.set_working(),
            names => self.health.report(format!(
                "the script of {names} is refused, and types nothing; `ps2kbd check` says why"
            )),
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        Ok(())
    }

    async fn stop(&mut self) {}
}
