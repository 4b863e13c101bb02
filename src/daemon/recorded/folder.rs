//! Reads the folder of recorded macros.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use ps2kbd_config::Config;
use ps2kbd_config::macros::read_recorded;
use ps2kbd_input::text::{Macros, check_macro_name};

pub struct Loaded {
    /// Those of the configuration, and then the recorded ones.
    pub macros: Macros,
    /// A recorded macro that cannot be used must not keep the keyboard from starting.
    pub problems: Vec<String>,
}

pub fn load(config: &Config) -> Loaded {
    let (mut macros, mut problems) = (config.macros.list.clone(), Vec::new());
    let folder = &config.macros.folder;
    let names = recorded_names(folder).unwrap_or_else(|error| {
        problems.push(format!("{}: {error}", folder.display()));
        Vec::new()
    });
    if names.len() > Macros::MAX {
        problems.push(format!("only the first {} are loaded", Macros::MAX));
    }
    for name in names.iter().take(Macros::MAX) {
        match read_recorded(&config.macros, name, &config.typing) {
            Ok(_) if macros.find(name).is_some() => {
                problems.push(format!("the configuration's macro {name} hides the recorded one"));
            }
            Ok(mut recorded) => {
                recorded.template.mark_as_recorded();
                macros.0.push(Arc::new(recorded));
            }
            Err(cause) => problems.push(cause),
        }
    }
    Loaded { macros, problems }
}

/// In alphabetical order. Other files, such as an editor's backups, are passed over.
pub fn recorded_names(folder: &Path) -> std::io::Result<Vec<String>> {
    let entries = match folder.read_dir() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let file_name = entry?.file_name();
        let name = file_name.to_str().and_then(|it| it.strip_suffix(".txt"));
        names.extend(name.filter(|name| check_macro_name(name).is_ok()).map(str::to_owned));
    }
    names.sort();
    Ok(names)
}
