//! The users of the HTTP API, their tokens and their rights.

mod file;
mod password;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

pub use file::{AccountsCache, AccountsFile};
pub use password::{PasswordHash, check_new_password};
use ps2kbd_core::words::{impl_word, quoted};
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::credentials::secret::{digest, hex, random_hex};
use crate::support::text::printable;

const TOKEN_PREFIX: &str = "ps2kbd_";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Right {
    Status,
    Type,
    Macro,
    Trace,
}

impl_word!(Right);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rights(Vec<Right>);

impl Rights {
    pub fn all() -> Self {
        Self::those(|_| true)
    }

    /// `macro` is not listed beside `type`, which includes it.
    fn those(is_wanted: impl Fn(Right) -> bool) -> Self {
        let is_included = |right| right == Right::Macro && is_wanted(Right::Type);
        Self(Right::ALL.iter().copied().filter(|&it| is_wanted(it) && !is_included(it)).collect())
    }

    pub fn only(right: Right) -> Self {
        Self(vec![right])
    }

    pub fn has(&self, right: Right) -> bool {
        self.0.contains(&right) || (right == Right::Macro && self.0.contains(&Right::Type))
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self::those(|right| self.has(right) && other.has(right))
    }

    /// The same rights, with `macro` in place of `type`.
    pub fn only_for_macros(&self) -> Self {
        Self::those(|right| right == Right::Macro || (right != Right::Type && self.has(right)))
    }
}

impl Default for Rights {
    fn default() -> Self {
        Self(vec![Right::Status, Right::Type])
    }
}

impl FromStr for Rights {
    type Err = ps2kbd_core::words::UnknownWord;

    fn from_str(list: &str) -> Result<Self, Self::Err> {
        let named = Self(list.split(',').map(str::parse).collect::<Result<_, _>>()?);
        Ok(Self::all().intersection(&named))
    }
}

impl fmt::Display for Rights {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.0.iter().map(|right| right.name()).collect();
        formatter.pad(&if names.is_empty() { "none".to_owned() } else { names.join(",") })
    }
}

/// What a user or a token may do.
#[derive(Clone, Debug, PartialEq)]
pub struct Grant {
    pub rights: Rights,
    /// The only macros that may be used. None stands for all.
    pub macros: Option<Vec<String>>,
}

impl Grant {
    /// A list takes the `type` right away, even from a file that was edited by hand.
    fn new(rights: &Rights, macros: Option<Vec<String>>) -> Self {
        let rights = Rights::those(|it| rights.has(it) && (it != Right::Type || macros.is_none()));
        Self { rights, macros }
    }

    pub fn lists_macro(&self, name: &str) -> bool {
        self.macros
            .as_ref()
            .is_none_or(|names| names.iter().any(|it| it.eq_ignore_ascii_case(name)))
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.rights.fmt(formatter)?;
        match &self.macros {
            Some(names) => write!(formatter, ", for only {}", printable(&names.join(","))),
            None => Ok(()),
        }
    }
}

/// The name of a user or a token, in lower case. It is safe in a log, a header and a terminal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct AccountName(String);

#[derive(Debug, thiserror::Error)]
#[error("{} is not a name: use 1 to 64 of a-z, 0-9 and . _ - @", quoted(.0))]
pub struct InvalidAccountName(String);

impl FromStr for AccountName {
    type Err = InvalidAccountName;

    fn from_str(name: &str) -> Result<Self, InvalidAccountName> {
        let name = name.trim();
        let is_allowed =
            |character: char| character.is_ascii_alphanumeric() || "._-@".contains(character);
        if (1..=64).contains(&name.len()) && name.chars().all(is_allowed) {
            return Ok(Self(name.to_ascii_lowercase()));
        }
        Err(InvalidAccountName(name.to_owned()))
    }
}

impl TryFrom<String> for AccountName {
    type Error = InvalidAccountName;

    fn try_from(name: String) -> Result<Self, InvalidAccountName> {
        name.parse()
    }
}

impl fmt::Display for AccountName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Accounts {
    pub users: BTreeMap<AccountName, User>,
    pub tokens: BTreeMap<AccountName, ApiToken>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct User {
    pub password: PasswordHash,
    pub rights: Rights,
    /// The only macros that the user may use. With a list, the user types nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub macros: Option<Vec<String>>,
}

impl User {
    pub fn grant(&self) -> Grant {
        Grant::new(&self.rights, self.macros.clone())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApiToken {
    pub user: AccountName,
    pub rights: Rights,
    /// The time, in RFC 3339 form.
    pub created: String,
    /// The digest of the secret, in hex.
    pub sha256: String,
    /// The only macros that it may use. With a list, it types nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub macros: Option<Vec<String>>,
}

impl ApiToken {
    /// Returns the token and its secret. Only the digest of the secret is stored.
    pub fn new(user: AccountName, rights: Rights) -> (Self, String) {
        let secret = format!("{TOKEN_PREFIX}{}", random_hex());
        let created = humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string();
        (Self { user, rights, created, sha256: hex(&digest(&secret)), macros: None }, secret)
    }
}

impl Accounts {
    pub fn find_token(&self, secret: &[u8]) -> Option<(&AccountName, &ApiToken)> {
        let sha256 = hex(&digest(secret));
        self.tokens.iter().find(|(_, token)| token.sha256 == sha256)
    }

    /// A token never has a right or a macro that its user lacks.
    pub fn grant_of(&self, token: &ApiToken) -> Option<Grant> {
        let user = self.users.get(&token.user)?.grant();
        let macros = match &token.macros {
            Some(names) => Some(names.iter().filter(|it| user.lists_macro(it)).cloned().collect()),
            None => user.macros.clone(),
        };
        Some(Grant::new(&token.rights.intersection(&user.rights), macros))
    }

    /// Removes the user's tokens too. False if there was no such user.
    pub fn remove_user(&mut self, name: &AccountName) -> bool {
        self.tokens.retain(|_, token| token.user != *name);
        self.users.remove(name).is_some()
    }
}
