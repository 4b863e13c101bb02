//! `accounts.json` in the state directory.

use std::fs;
use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use ps2kbd_config::files;
use ps2kbd_input::text::encoding::decode;
use serde::{Deserialize, Serialize};

use super::Accounts;
use crate::support::files::{create_private_dir, write_private};

/// Format 2 added the `macro` right and a token's `macros`, and 3 a user's `macros`. An older release
/// refuses a later format, and so cannot drop a limit.
const FORMAT: u32 = 3;
/// Enough for tens of thousands of tokens.
const MAX_FILE_BYTES: usize = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    contents: T,
}

pub struct AccountsFile {
    directory: PathBuf,
    path: PathBuf,
}

impl AccountsFile {
    pub fn new(state_dir: &Path) -> Self {
        Self { directory: state_dir.to_owned(), path: state_dir.join("accounts.json") }
    }

    /// A missing file has no accounts.
    pub fn read(&self) -> Result<Accounts> {
        let accounts = match files::read(&self.path, MAX_FILE_BYTES) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Accounts::default()),
            Err(error) => Err(error.into()),
            Ok(bytes) => decode(&bytes).map_err(Into::into).and_then(|text| parse(&text)),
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

    fn stamp(&self) -> Option<FileStamp> {
        let file = fs::metadata(&self.path).ok()?;
        Some((file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
    }
}

fn parse(text: &str) -> Result<Accounts> {
    #[derive(Deserialize)]
    struct OtherFields {}

    // Check the format first, because a later format may not parse as `Accounts`.
    let Versioned { format, contents: OtherFields {} } = serde_json::from_str(text)?;
    ensure!(
        (1..=FORMAT).contains(&format),
        "it has format {format}, which needs a later release of ps2kbd"
    );
    Ok(serde_json::from_str(text)?)
}

/// The inode, size and change time. One of them changes whenever the file does.
type FileStamp = (u64, u64, i64, i64);

/// The accounts, read again only when the file has changed.
pub struct AccountsCache {
    file: AccountsFile,
    stamp: Option<FileStamp>,
    accounts: Result<Arc<Accounts>>,
}

impl AccountsCache {
    pub fn read(file: AccountsFile) -> Self {
        Self { stamp: file.stamp(), accounts: file.read().map(Arc::new), file }
    }

    pub fn refreshed(self) -> Self {
        let is_current = self.accounts.is_ok() && self.stamp == self.file.stamp();
        if is_current { self } else { Self::read(self.file) }
    }

    /// Empty if the file is damaged, so that nobody can log in.
    pub fn accounts(&self) -> Arc<Accounts> {
        self.accounts.as_ref().cloned().unwrap_or_default()
    }

    pub fn is_damaged(&self) -> bool {
        self.accounts.is_err()
    }

    /// Why somebody cannot log in, for the status and the log.
    pub fn problem(&self) -> Option<String> {
        let users = match &self.accounts {
            Ok(accounts) => &accounts.users,
            Err(error) => return Some(format!("nobody can log in: {error:#}")),
        };
        let (name, _) = users.iter().find(|(_, user)| !user.password.is_usable())?;
        Some(format!(
            "{name} cannot log in: the password hash in {} is damaged or too costly to check; \
             run `ps2kbd passwd {name}`",
            self.file.path.display()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::credentials::accounts::{ApiToken, Right, Rights};

    const FORMAT_1: &str = r#"{
      "format": 1,
      "users": {"ops": {"rights": ["status", "type"], "password":
        "$argon2id$v=19$m=7168,t=5,p=1$X+UtVBe9u8wy3fuJ1ma1Hw$6/jAC8vbnvjDrEOBl2IJPzDh1TRO5/wLqTlArwi77SE"}},
      "tokens": {"ci": {"user": "ops", "rights": ["type", "trace"], "created": "2026-01-01T00:00:00Z",
        "sha256": "2bb80d537b1da3e38bd30361aa855686bde0eacd7162fef6a25fe97bf527a25b"}}
    }"#;

    #[test]
    fn format_1_is_read_completely() {
        let accounts = parse(FORMAT_1).unwrap();
        let user = &accounts.users[&"OPS".parse().unwrap()];
        assert!(user.password.matches(b"correct horse"));
        assert!(!user.password.matches(b"correct house"));
        let (_, token) = accounts.find_token(b"secret").unwrap();
        assert_eq!(accounts.grant_of(token).unwrap().rights, Rights(vec![Right::Type]));
    }

    #[test]
    fn a_token_with_a_list_of_macros_never_has_the_type_right() {
        let edited = FORMAT_1.replace(r#""created""#, r#""macros": ["a"], "created""#);
        let accounts = parse(&edited.replace(r#""format": 1"#, r#""format": 2"#)).unwrap();
        let (_, token) = accounts.find_token(b"secret").unwrap();
        assert_eq!(accounts.grant_of(token).unwrap().to_string(), "macro, for only a");
    }

    #[test]
    fn neither_does_a_user_with_a_list_nor_that_users_token() {
        let edited = FORMAT_1.replace(r#""password""#, r#""macros": ["a"], "password""#);
        let accounts = parse(&edited.replace(r#""format": 1"#, r#""format": 3"#)).unwrap();
        let (_, token) = accounts.find_token(b"secret").unwrap();
        assert_eq!(accounts.users[&token.user].grant().to_string(), "status,macro, for only a");
        assert_eq!(accounts.grant_of(token).unwrap().to_string(), "macro, for only a");
    }

    #[test]
    fn a_later_format_is_neither_used_nor_overwritten() {
        let directory = tempfile::tempdir().unwrap();
        let file = AccountsFile::new(directory.path());
        fs::write(&file.path, r#"{"format": 4, "people": []}"#).unwrap();
        let error = file.change(|_| anyhow::Ok(())).unwrap_err();
        assert!(format!("{error:#}").contains("format 4"), "{error:#}");
        assert!(fs::read_to_string(&file.path).unwrap().contains("people"));
    }

    #[test]
    fn changes_made_at_once_all_take_effect() {
        let directory = tempfile::tempdir().unwrap();
        let file = AccountsFile::new(&directory.path().join("state"));
        let add = |number: u32| {
            file.change(|accounts| {
                let (token, _) = ApiToken::new("ops".parse().unwrap(), Rights::default());
                anyhow::Ok(accounts.tokens.insert(number.to_string().parse().unwrap(), token))
            })
        };
        std::thread::scope(|scope| {
            for number in 0..8 {
                scope.spawn(move || add(number).unwrap());
            }
        });
        assert_eq!(file.read().unwrap().tokens.len(), 8);
    }

    #[test]
    fn a_damaged_file_lets_nobody_in() {
        let directory = tempfile::tempdir().unwrap();
        let cache = AccountsCache::read(AccountsFile::new(directory.path()));
        let path = directory.path().join("accounts.json");
        fs::write(&path, FORMAT_1).unwrap();
        let cache = cache.refreshed();
        assert_eq!((cache.accounts().users.len(), cache.problem()), (1, None));
        fs::write(&path, "{").unwrap();
        let cache = cache.refreshed();
        assert!(cache.accounts().users.is_empty());
        assert!(cache.problem().unwrap().contains("accounts.json"));
    }
}
