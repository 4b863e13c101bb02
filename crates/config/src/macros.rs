//! `[[macro]]`, and the `script` or `macro` of a table that types something.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ps2kbd_core::time::Duration;
use ps2kbd_core::words::{nearest, quoted};
use ps2kbd_input::text::{
    JobRequest, MAX_TEMPLATE_BYTES, Macro, Macros, Param, Pattern, Template, TypingSettings,
    check_macro_name,
};
use serde::{Deserialize, Serialize};

use crate::error::SettingError;
use crate::files;

/// The limit on a macro's description, and on a parameter's hint.
const MAX_LABEL_CHARACTERS: usize = 200;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MacroConfig {
    name: String,
    #[serde(default)]
    description: String,
    /// The script may hold a password, so `ps2kbd check` does not print it.
    #[serde(skip_serializing)]
    script: Option<String>,
    file: Option<PathBuf>,
    #[serde(default)]
    confirm: bool,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    params: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    hints: BTreeMap<String, String>,
}

impl std::fmt::Debug for MacroConfig {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("MacroConfig").field("name", &self.name).finish_non_exhaustive()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct MacroSettings {
    pub list: Macros,
    /// The macros whose files this user may not read, by name. `ps2kbd check` goes on without them,
    /// and the daemon refuses the configuration.
    pub unread: Vec<(String, SettingError)>,
    /// Where recorded macros are kept.
    pub folder: PathBuf,
    /// The recorded macros that other tables name, each with that table's key.
    pub recorded_in_use: Vec<(String, String)>,
}

/// What a trigger, a reader or a button types.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Script(Arc<Template>),
    /// A macro's name. The macro is looked up at each run, as it may be a recorded one.
    Macro(String),
}

/// The rules for the jobs of a reader, a button or a broker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobRules {
    /// A job that cannot begin in this time is dropped.
    pub max_wait: Option<Duration>,
    pub obeys_lockout: bool,
}

impl JobRules {
    /// The rules for a client that waits for its job, and can cancel it.
    pub const CLIENT: Self = Self { max_wait: None, obeys_lockout: true };

    /// Checks `max_wait_s` of the table whose key is `table`, such as `serial[0]`.
    pub fn new(table: &str, max_wait_s: f64, obeys_lockout: bool) -> Result<Self, SettingError> {
        let key = format!("{table}.max_wait_s");
        SettingError::check_range(&key, max_wait_s, JobRequest::MAX_WAIT_S)?;
        Ok(Self { max_wait: Some(Duration::from_secs_f64(max_wait_s)), obeys_lockout })
    }
}

pub(crate) fn resolve(
    tables: &[MacroConfig],
    state_dir: &Path,
    typing: &TypingSettings,
) -> Result<MacroSettings, SettingError> {
    let (list, unread, recorded_in_use) = Default::default();
    let mut settings =
        MacroSettings { list, unread, folder: state_dir.join("macros"), recorded_in_use };
    for (index, table) in tables.iter().enumerate() {
        let key = |name: &str| format!("macro[{index}].{name}");
        check_macro_name(&table.name).map_err(|cause| SettingError::new(key("name"), cause))?;
        if settings.is_configured(&table.name) {
            return Err(SettingError::new(key("name"), "an earlier macro has this name"));
        }
        let (script_key, script) = match (&table.script, &table.file) {
            (Some(script), None) => (key("script"), Ok(script.clone())),
            (None, Some(path)) => (key("file"), files::read_named_text(path, MAX_TEMPLATE_BYTES)),
            _ => return Err(SettingError::new(key("name"), "a macro needs either script or file")),
        };
        match script {
            Ok(script) => {
                settings.list.0.push(table.resolve(script, &script_key, key, typing)?.into())
            }
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                settings.unread.push((table.name.clone(), SettingError::new(script_key, error)));
            }
            Err(error) => return Err(SettingError::new(script_key, error)),
        }
    }
    Ok(settings)
}

impl MacroConfig {
    fn resolve(
        &self,
        script: String,
        script_key: &str,
        key: impl Fn(&str) -> String,
        typing: &TypingSettings,
    ) -> Result<Macro, SettingError> {
        check_label(&self.description)
            .map_err(|cause| SettingError::new(key("description"), cause))?;
        check_script(&script, self.script.is_some())
            .map_err(|cause| SettingError::new(script_key, cause))?;
        let mut template = Template::secret(script, typing)
            .map_err(|error| SettingError::new(script_key, format!("in the script, {error}")))?;
        for (name, pattern) in &self.params {
            let error =
                |cause| SettingError::new(key(&format!("params.{}", name.escape_debug())), cause);
            let param = find_param(&mut template, name).map_err(error)?;
            param.pattern = Some(Pattern::whole(pattern).map_err(error)?);
        }
        for (name, hint) in &self.hints {
            let error =
                |cause| SettingError::new(key(&format!("hints.{}", name.escape_debug())), cause);
            check_label(hint).map_err(error)?;
            let param = find_param(&mut template, name).map_err(error)?;
            param.hint = Some(hint.clone()).filter(|hint| !hint.trim().is_empty());
        }
        let Self { name, description, confirm, .. } = self.clone();
        Ok(Macro { name, description, confirm, is_recorded: false, template })
    }
}

fn check_label(label: &str) -> Result<(), String> {
    if label.chars().count() > MAX_LABEL_CHARACTERS || label.contains(char::is_control) {
        return Err(format!("it must be one line of at most {MAX_LABEL_CHARACTERS} characters"));
    }
    Ok(())
}

fn find_param<'a>(template: &'a mut Template, name: &str) -> Result<&'a mut Param, String> {
    template.param_mut(name).ok_or_else(|| "the script has no such placeholder".to_owned())
}

/// Reads a recorded macro from its file. The error names the file, and quotes nothing of it.
pub fn read_recorded(
    settings: &MacroSettings,
    name: &str,
    typing: &TypingSettings,
) -> Result<Macro, String> {
    let path = settings.recorded_file(name);
    let script =
        files::read_named_text(&path, MAX_TEMPLATE_BYTES).map_err(|error| error.to_string())?;
    let mut template =
        Template::secret(script, typing).map_err(|error| format!("{}: {error}", path.display()))?;
    template.mark_as_recorded();
    let (name, description) = (name.to_ascii_lowercase(), String::new());
    Ok(Macro { name, description, confirm: false, is_recorded: true, template })
}

/// Refuses an empty script, and a broken DOS path in one that is written in the TOML itself.
fn check_script(script: &str, is_inline: bool) -> Result<(), &'static str> {
    if script.trim_matches(['\r', '\n']).is_empty() {
        return Err("the script is empty");
    }
    is_inline.then(|| explain_broken_path(script)).flatten().map_or(Ok(()), Err)
}

/// The advice for a script with a path such as `"C:\temp"`, whose `\t` TOML has turned into a Tab.
/// A script has no other use for a Tab or a line end after a drive letter or a part of a path.
pub(crate) fn explain_broken_path(script: &str) -> Option<&'static str> {
    let is_broken_path = |word: &str| {
        let word = word.trim_end_matches(['\n', '\r']);
        let after_drive = word.split_once(':').filter(|(before, _)| {
            let mut letters = before.chars().rev().take_while(char::is_ascii_alphanumeric);
            letters.next().is_some_and(|it| it.is_ascii_alphabetic()) && letters.next().is_none()
        });
        let path = after_drive.map(|(_, path)| path.split('<').next().unwrap_or_default());
        path.is_some_and(|path| path.contains(['\t', '\n', '\r']))
    };
    let cause = "a path in it has a Tab or a line end, which TOML makes of \\t, \\n and \\r in \
                 double quotes; put the script in single quotes";
    script.split(' ').any(is_broken_path).then_some(cause)
}

impl MacroSettings {
    pub fn recorded_file(&self, name: &str) -> PathBuf {
        self.folder.join(format!("{}.txt", name.to_ascii_lowercase()))
    }

    /// Whether a `[[macro]]` table has this name, even one whose file could not be read.
    pub fn is_configured(&self, name: &str) -> bool {
        self.list.find(name).is_some()
            || self.unread.iter().any(|(it, _)| it.eq_ignore_ascii_case(name))
    }

    /// Refuses a name that is neither in the file nor recorded. `key` is where it was written.
    pub(crate) fn require(&mut self, key: &str, name: &str) -> Result<(), SettingError> {
        if self.is_configured(name) {
            return Ok(());
        }
        // A user who may not look into the folder cannot tell, and goes on.
        if check_macro_name(name).is_ok() && self.recorded_file(name).try_exists().unwrap_or(true) {
            self.recorded_in_use.push((name.to_owned(), key.to_owned()));
            return Ok(());
        }
        let near = nearest(name, self.list.0.iter().map(|it| it.name.as_str()));
        let advice = near.map(|near| format!("; did you mean \"{near}\"?")).unwrap_or_default();
        Err(SettingError::new(key, format!("no macro is named {}{advice}", quoted(name))))
    }

    /// None for a recorded macro, and for one whose file this user may not read.
    pub(crate) fn template_of<'a>(&'a self, action: &'a Action) -> Option<&'a Template> {
        match action {
            Action::Script(template) => Some(template),
            Action::Macro(name) => self.list.find(name).map(|it| &it.template),
        }
    }

    /// Reads a table's `script` or `macro`. Each of its placeholders must be one of `values`, which
    /// are the names of the values that come with each run.
    pub(crate) fn action(
        &mut self,
        table: &str,
        (script, macro_name): (Option<&str>, Option<&str>),
        values: &[&str],
        typing: &TypingSettings,
    ) -> Result<Action, SettingError> {
        let key = format!("{table}.{}", if macro_name.is_some() { "macro" } else { "script" });
        let error = |cause| SettingError::new(&key, cause);
        let action = match (script, macro_name) {
            (Some(script), None) => {
                check_script(script, true).map_err(|cause| error(cause.to_owned()))?;
                let template = Template::new(script.to_owned(), typing);
                Action::Script(template.map_err(|it| error(format!("in the script, {it}")))?.into())
            }
            (None, Some(name)) => {
                self.require(&key, name).map(|()| Action::Macro(name.to_owned()))?
            }
            _ => return Err(error("give either script or macro".to_owned())),
        };
        let params = self.template_of(&action).map_or(&[][..], Template::params);
        if let Some(param) = params.iter().find(|param| !values.contains(&param.name.as_str())) {
            let given = if values.is_empty() { "none".to_owned() } else { values.join(", ") };
            return Err(error(format!(
                "it needs a value for {}, and the values here are: {given}",
                param.name
            )));
        }
        Ok(action)
    }
}
