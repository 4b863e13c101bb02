//! Scripts of the configuration that load and never run, for the status and for `ps2kbd check`.

use ps2kbd_config::Config;
use ps2kbd_config::button::ButtonAction;
use ps2kbd_config::macros::Action;
use ps2kbd_config::trigger::TriggerScript;
use ps2kbd_input::text::TextError;

/// Each macro, reader or button whose script is refused, and why. The cause may quote the script.
pub fn refused_scripts(config: &Config) -> impl Iterator<Item = (String, &TextError)> {
    let macros = config.macros.list.0.iter().map(|it| (format!("macro {}", it.name), &it.template));
    let readers = config.readers().map(|reader| (&reader.name, &reader.action));
    let buttons = config.buttons.iter().filter_map(|button| match &button.action {
        ButtonAction::Run(action) => Some((&button.name, action)),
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
