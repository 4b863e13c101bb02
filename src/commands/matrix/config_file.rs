//! Reads and replaces the configuration file that `matrix learn` writes to.

use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Context;
use ps2kbd_config::Config;
use ps2kbd_config::gpio::NamedPin;

use super::config_text::ConfigText;
use super::learner::{KnownKeys, LearnedMatrix};
use crate::support::files::{folder_of, write_whole};

pub struct MatrixConfigFile<'a> {
    path: &'a Path,
}

impl<'a> MatrixConfigFile<'a> {
    /// The file need not exist yet.
    pub fn new(path: &'a Path) -> Self {
        Self { path }
    }

    /// All settings but `[matrix]`, which may still be invalid.
    pub fn other_settings(&self) -> anyhow::Result<Config> {
        Ok(self.read()?.1)
    }

    /// The keys that the file has already. This adds their lines to `pins`.
    pub fn known_keys(&self, pins: &mut Vec<NamedPin>) -> anyhow::Result<KnownKeys> {
        let text = self.read()?.0;
        if !text.has_keys() {
            return Ok(KnownKeys::default());
        }
        let known = Config::parse(&text.as_read()).map_err(anyhow::Error::from);
        known.and_then(|config| KnownKeys::of(&config, pins)).with_context(|| {
            format!("cannot add to the keys in {}; --fresh replaces them", self.path.display())
        })
    }

    /// The file's text with the learned matrix in it. This reads the file again, because the user
    /// may have edited it while the keys were being learned.
    pub fn text_with(&self, learned: &LearnedMatrix, pins: &[NamedPin]) -> anyhow::Result<String> {
        let path = self.path.display();
        let text = self.read()?.0.with_matrix(learned, pins);
        Config::parse(&text).with_context(|| format!("{path} would not be valid"))?;
        Ok(text)
    }

    fn read(&self) -> anyhow::Result<(ConfigText, Config)> {
        let path = self.path.display();
        let text = match fs::read_to_string(self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            read => read.with_context(|| format!("cannot read {path}"))?,
        };
        let text = ConfigText::parse(&text).with_context(|| path.to_string())?;
        let config = Config::parse(&text.without_matrix()).with_context(|| path.to_string())?;
        Ok((text, config))
    }

    /// Fails now if `replace` would not be allowed later.
    pub fn check_writable(&self) -> io::Result<()> {
        tempfile::tempfile_in(folder_of(&self.real_path())).map(drop)
    }

    /// Replaces the file by a rename, so that a power cut leaves either the old or the new one.
    /// Returns the path of the backup, if there was an old file.
    pub fn replace(&self, text: &str) -> io::Result<Option<PathBuf>> {
        let path = self.real_path();
        // An earlier backup may hold the only copy of something.
        let names =
            (1..).map(|number| if number == 1 { "bak".into() } else { format!("bak{number}") });
        let mut backups = names.map(|name| path.with_added_extension(name));
        let backup =
            backups.find(|it| it.symlink_metadata().is_err()).expect("the names never end");
        let old = fs::metadata(&path).ok();
        if old.is_some() {
            fs::copy(&path, &backup)?;
        }
        write_whole(&path, text.as_bytes(), |file| match &old {
            Some(old) => {
                file.set_permissions(old.permissions())?;
                fchown(file, Some(old.uid()), Some(old.gid()))
            }
            // A new file holds only the wiring, and the service's user must be able to read it.
            None => file.set_permissions(fs::Permissions::from_mode(0o644)),
        })?;
        Ok(old.map(|_| backup))
    }

    /// Follows symbolic links, so that the rename replaces the file and not the link.
    fn real_path(&self) -> PathBuf {
        self.path.canonicalize().unwrap_or_else(|_| self.path.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn replacing_keeps_the_link_the_mode_and_the_old_text() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real.toml"), folder.path().join("link.toml"));
        fs::write(&real, "old").unwrap();
        fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(&real, &link).unwrap();
        let backup = MatrixConfigFile::new(&link).replace("new").unwrap().unwrap();
        let second = MatrixConfigFile::new(&link).replace("newer").unwrap().unwrap();
        assert_eq!(fs::read_to_string(&real).unwrap(), "newer");
        assert_eq!(fs::read_to_string(second).unwrap(), "new");
        assert_eq!(fs::read_to_string(backup).unwrap(), "old");
        assert_eq!(fs::metadata(&real).unwrap().mode() & 0o777, 0o640);
        assert!(link.is_symlink());
    }
}
