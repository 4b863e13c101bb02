//! Fills the macro library, from the configuration and from the folder of recorded macros.

use ps2kbd_config::Config;
use ps2kbd_config::button::ButtonAction;
use ps2kbd_config::macros::Action;
use ps2kbd_config::trigger::TriggerScript;
use ps2kbd_input::text::TextError;

use super::store::{PendingMacros, RecordedMacros};
use crate::daemon::part::{Change, Part, PartError};
use crate::daemon::{PartHealth, Services};

pub struct StoredMacros {
    recorded: RecordedMacros,
    health: PartHealth,
}

impl StoredMacros {
    pub fn new(Services { recorded, health, .. }: Services) -> Self {
        Self { recorded, health: health.register("scripts") }
    }
}

impl Part for StoredMacros {
    const NAME: &str = "macros";
    /// The macros, and the names of the tables whose scripts are refused.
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
}

/// Each macro, reader or button whose script is refused, and why. The cause may quote the script.
pub fn refused_scripts(config: &Config) -> impl Iterator<Item = (String, &TextError)> {
    let macros = config.macros.list.0.iter().map(|it| (format!("macro {}", it.name), &it.template));
    let readers = config
        .readers()
        .flat_map(|reader| reader.actions.iter().map(|action| (&reader.name, action)));
    let buttons = config.buttons.iter().filter_map(|button| match &button.action {
        ButtonAction::Run(action, _) => Some((&button.name, action)),
        ButtonAction::Hold { .. } => None,
    });
    let scripts = readers.chain(buttons).filter_map(|(name, action)| match action {
        Action::Script(template) => Some((name.clone(), &**template)),
        Action::Macro(_) => None,
    });
    let triggers = config.triggers.list.iter().filter_map(|trigger| match &trigger.script {
        TriggerScript::Refused(error) => Some((trigger.name.clone(), error)),
        _ => None,
    });
    let templates = macros.chain(scripts);
    templates.filter_map(|(name, template)| Some((name, template.refusal()?))).chain(triggers)
}
