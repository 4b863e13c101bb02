//! Saves, shows and deletes recorded macros, and keeps the library in step with their folder.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use ps2kbd_config::macros::read_recorded;
use ps2kbd_config::{Config, SettingError, files};
use ps2kbd_core::words::quoted;
use ps2kbd_input::text::encoding::decode;
use ps2kbd_input::text::{MAX_TEMPLATE_BYTES, Macros, Template, check_macro_name};
use tokio::sync::{Mutex, OwnedMutexGuard};
use tracing::info;

use crate::daemon::macros::MacroLibrary;
use crate::daemon::{Actor, Event, Health, PartHealth};
use crate::protocol::{ErrorKind, RecordingStatus, RequestError, RequestResult};
use crate::support::files::write_private;
use crate::support::sync::off_loop;

#[derive(Clone)]
pub struct RecordedMacros {
    /// A reload holds this lock from reading the folder until it is in force, so it misses no change.
    store: Arc<Mutex<Store>>,
    /// The recording that is on, for the status.
    pub recording: tokio::sync::watch::Sender<Option<RecordingStatus>>,
}

struct Store {
    /// None until the daemon has started.
    config: Option<Arc<Config>>,
    library: MacroLibrary,
    health: PartHealth,
}

/// The macros of a configuration that is not in force yet.
pub struct PendingMacros {
    store: OwnedMutexGuard<Store>,
    config: Arc<Config>,
    loaded: Loaded,
}

impl RecordedMacros {
    pub fn new(library: MacroLibrary, health: &Health) -> Self {
        let health = health.register("recorded macros");
        let store = Arc::new(Mutex::new(Store { config: None, library, health }));
        Self { store, recording: Default::default() }
    }

    pub async fn prepare(&self, config: Arc<Config>) -> Result<PendingMacros, SettingError> {
        let store = self.store.clone().lock_owned().await;
        off_loop(move || {
            // A recorded macro may have been deleted since the configuration was read.
            let is_gone = |name| !config.macros.recorded_file(name).try_exists().unwrap_or(true);
            if let Some((name, key)) =
                config.macros.recorded_in_use.iter().find(|it| is_gone(&it.0))
            {
                return Err(SettingError::new(key, not_found(name)));
            }
            Ok(PendingMacros { store, loaded: load(&config), config })
        })
        .await
    }

    /// Refuses a name that `save` would refuse now.
    pub async fn check_new(&self, name: &str) -> RequestResult<()> {
        self.with_file(name, |_, config, name, path| check_new(config, name, path)).await
    }

    /// Returns the file. The macro can be run at once.
    pub async fn save(&self, name: &str, script: String) -> RequestResult<PathBuf> {
        self.with_file(name, move |store, config, name, path| {
            check_new(config, name, path)?;
            Template::secret(script.clone(), &config.typing)?;
            write_private(path, script.as_bytes()).map_err(|error| failed("write", path, error))?;
            store.publish(load(config));
            Ok(path.to_owned())
        })
        .await
    }

    pub async fn show(&self, name: &str, by: &Actor) -> RequestResult<String> {
        let by = by.clone();
        self.with_file(name, move |_, config, name, path| {
            let bytes = files::read(path, MAX_TEMPLATE_BYTES)
                .map_err(|error| explain("read", config, name, error))?;
            let script = decode(&bytes).map_err(|error| failed("read", path, error))?;
            log_use(&by, "shown", &format!("read the recorded macro {name}"));
            Ok(script)
        })
        .await
    }

    pub async fn delete(&self, name: &str, by: &Actor) -> RequestResult<()> {
        let by = by.clone();
        self.with_file(name, move |store, config, name, path| {
            let mut uses = config.macros.recorded_in_use.iter();
            if let Some((_, key)) = uses.find(|(used, _)| used.eq_ignore_ascii_case(name)) {
                return Err(ErrorKind::Conflict.because(format!(
                    "{key} in the configuration names {name}, so the daemon could not start \
                     without it; change that and reload first"
                )));
            }
            fs::remove_file(path).map_err(|error| explain("delete", config, name, error))?;
            store.publish(load(config));
            log_use(&by, "deleted", &format!("deleted the recorded macro {name}"));
            let synced = File::open(&config.macros.folder).and_then(|folder| folder.sync_all());
            synced.map_err(|error| failed("write", &config.macros.folder, error))
        })
        .await
    }

    /// The work gets the checked name and its file. It runs to its end even if the client goes.
    async fn with_file<T: Send + 'static>(
        &self,
        name: &str,
        work: impl FnOnce(&Store, &Config, &str, &Path) -> RequestResult<T> + Send + 'static,
    ) -> RequestResult<T> {
        check_macro_name(name).map_err(|cause| ErrorKind::Malformed.because(cause))?;
        let (store, name) = (self.store.clone().lock_owned().await, name.to_ascii_lowercase());
        let config = store.config.clone();
        let config =
            config.ok_or_else(|| ErrorKind::Unavailable.because("the daemon is starting"))?;
        off_loop(move || work(&store, &config, &name, &config.macros.recorded_file(&name))).await
    }
}

impl PendingMacros {
    pub fn commit(mut self) {
        self.store.config = Some(self.config);
        self.store.publish(self.loaded);
    }
}

impl Store {
    fn publish(&self, Loaded { macros, problems }: Loaded) {
        self.library.update(|library| *library = macros);
        if problems.is_empty() {
            self.health.set_working();
        } else {
            self.health.report(problems.join("; "));
        }
    }
}

fn log_use(by: &Actor, state: &str, what: &str) {
    info!(parent: &by.span(), event = %Event::Recording, state, topic = state, "{by} {what}");
}

fn check_new(config: &Config, name: &str, path: &Path) -> RequestResult<()> {
    let folder = &config.macros.folder;
    let cause = if config.macros.list.find(name).is_some() {
        format!("the configuration has a macro named {name}; choose another name")
    } else if path.symlink_metadata().is_ok() {
        format!("{name} is recorded already; choose another name, or `ps2kbd macro delete {name}`")
    } else if recorded_names(folder).map_err(|it| failed("read", folder, it))?.len() >= Macros::MAX
    {
        format!("the limit is {} recorded macros; delete one first", Macros::MAX)
    } else {
        return Ok(());
    };
    Err(ErrorKind::Conflict.because(cause))
}

fn explain(verb: &str, config: &Config, name: &str, error: io::Error) -> RequestError {
    match (error.kind(), config.macros.list.find(name)) {
        (io::ErrorKind::NotFound, None) => not_found(name),
        (io::ErrorKind::NotFound, Some(_)) => ErrorKind::Forbidden
            .because(format!("{name} is not a recorded macro; it is in the configuration")),
        _ => failed(verb, &config.macros.recorded_file(name), error),
    }
}

fn not_found(name: &str) -> RequestError {
    ErrorKind::NotFound.because(format!("no recorded macro is named {}", quoted(name)))
}

fn failed(verb: &str, path: &Path, cause: impl std::fmt::Display) -> RequestError {
    ErrorKind::Unavailable.because(format!("cannot {verb} {}: {cause}", path.display()))
}

pub struct Loaded {
    /// The macros of the configuration, and then the recorded ones.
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
            Ok(recorded) => macros.0.push(Arc::new(recorded)),
            Err(cause) => problems.push(cause),
        }
    }
    Loaded { macros, problems }
}

/// The macros' names, in alphabetical order. Other files, such as an editor's backups, are passed
/// over.
pub fn recorded_names(folder: &Path) -> std::io::Result<Vec<String>> {
    let entries = match folder.read_dir() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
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
