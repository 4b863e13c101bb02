//! `accounts.json` in the state directory.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::Accounts;
use crate::api::secret::{create_private_dir, write_private};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    contents: T,
}

pub struct Store {
    directory: PathBuf,
    path: PathBuf,
}

impl Store {
    pub fn new(state_dir: &Path) -> Self {
        Self { directory: state_dir.to_owned(), path: state_dir.join("accounts.json") }
    }

    /// A missing file has no accounts.
    pub fn read(&self) -> Result<Accounts> {
        let accounts = match fs::read_to_string(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Accounts::default()),
            Err(error) => Err(error.into()),
            Ok(text) => parse(&text),
        };
        accounts.with_context(|| format!("cannot read {}", self.path.display()))
    }

    /// Applies a change under a lock, so that two commands at once both take effect.
    pub fn change<T, E: From<anyhow::Error>>(
        &self,
        change: impl FnOnce(&mut Accounts) -> Result<T, E>,
    ) -> Result<T, E> {
        let cannot_write = || format!("cannot write {}", self.path.display());
        let _lock = self.lock().with_context(cannot_write)?;
        let mut contents = self.read()?;
        let outcome = change(&mut contents)?;
        let text = serde_json::to_vec_pretty(&Versioned { format: FORMAT, contents });
        write_private(&self.path, &text.with_context(cannot_write)?).with_context(cannot_write)?;
        Ok(outcome)
    }

    fn lock(&self) -> std::io::Result<File> {
        create_private_dir(&self.directory)?;
        let directory = File::open(&self.directory)?;
        directory.lock()?;
        Ok(directory)
    }

    fn stamp(&self) -> Option<Stamp> {
        let file = fs::metadata(&self.path).ok()?;
        Some((file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
    }
}

fn parse(text: &str) -> Result<Accounts> {
    #[derive(Deserialize)]
    struct Anything {}

    let text = text.trim_start_matches('\u{feff}');
    let Versioned { format, contents: Anything {} } = serde_json::from_str(text)?;
    ensure!(format == FORMAT, "it has format {format}, which needs a later release of ps2kbd");
    Ok(serde_json::from_str(text)?)
}

type Stamp = (u64, u64, i64, i64);

/// The accounts as the file has them now.
pub struct Watched {
    source: Option<(Store, Option<Stamp>)>,
    accounts: Arc<Accounts>,
}

impl Watched {
    pub fn file(store: Store) -> Self {
        Self { source: Some((store, None)), accounts: Arc::default() }
    }

    /// Accounts that live in memory alone.
    pub fn fixed(accounts: Accounts) -> Self {
        Self { source: None, accounts: Arc::new(accounts) }
    }

    pub fn current(&mut self) -> Arc<Accounts> {
        if let Some((store, seen)) = &mut self.source
            && let stamp = store.stamp()
            && stamp != *seen
        {
            *seen = stamp;
            self.accounts = Arc::new(store.read().unwrap_or_else(|error| {
                tracing::error!("nobody can log in: {error:#}");
                Accounts::default()
            }));
        }
        self.accounts.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::accounts::{Right, Rights, Token};

    const FORMAT_1: &str = r#"{
      "format": 1,
      "users": {"ops": {"rights": ["status", "type"], "password":
        "$argon2id$v=19$m=7168,t=5,p=1$X+UtVBe9u8wy3fuJ1ma1Hw$6/jAC8vbnvjDrEOBl2IJPzDh1TRO5/wLqTlArwi77SE"}},
      "tokens": {"ci": {"user": "ops", "rights": ["type", "trace"], "created": "2026-01-01T00:00:00Z",
        "sha256": "2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b"}}
    }"#;

    #[test]
    fn format_1_opens_whole() {
        let accounts = parse(FORMAT_1).unwrap();
        let user = &accounts.users[&"OPS".parse().unwrap()];
        assert!(user.password.matches(b"correct horse"));
        assert!(!user.password.matches(b"correct house"));
        let (_, token) = accounts.find_token(b"secret").unwrap();
        assert_eq!(accounts.rights_of(token), Some(Rights(vec![Right::Type])));
    }

    #[test]
    fn a_later_format_is_neither_used_nor_overwritten() {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::new(directory.path());
        fs::write(&store.path, r#"{"format": 2, "people": []}"#).unwrap();
        let error = store.change(|_| anyhow::Ok(())).unwrap_err();
        assert!(format!("{error:#}").contains("format 2"), "{error:#}");
        assert!(fs::read_to_string(&store.path).unwrap().contains("people"));
    }

    #[test]
    fn changes_made_at_once_all_take_effect() {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::new(&directory.path().join("state"));
        let add = |number: u32| {
            store.change(|accounts| {
                let (token, _) = Token::new("ops".parse().unwrap(), Rights::default());
                anyhow::Ok(accounts.tokens.insert(number.to_string().parse().unwrap(), token))
            })
        };
        std::thread::scope(|scope| {
            for number in 0..8 {
                scope.spawn(move || add(number).unwrap());
            }
        });
        assert_eq!(store.read().unwrap().tokens.len(), 8);
    }

    #[test]
    fn a_damaged_file_lets_nobody_in() {
        let directory = tempfile::tempdir().unwrap();
        let mut watched = Watched::file(Store::new(directory.path()));
        let path = directory.path().join("accounts.json");
        fs::write(&path, FORMAT_1).unwrap();
        assert_eq!(watched.current().users.len(), 1);
        fs::write(&path, "{").unwrap();
        assert!(watched.current().users.is_empty());
    }
}
