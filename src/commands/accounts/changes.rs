//! The changes that `passwd` and `token` make to the accounts. Each is saved whole or not at all.

use crate::credentials::accounts::{
    AccountName, AccountsFile, ApiToken, Grant, PasswordHash, Right, Rights, User,
};

#[derive(Debug, thiserror::Error)]
pub enum AccountError {
    #[error("there is no user {0}; `ps2kbd passwd --list` names them")]
    UnknownUser(AccountName),
    #[error("there is no token {0}; `ps2kbd token list` names them")]
    UnknownToken(AccountName),
    #[error("there is already a token {0}; revoke it first")]
    TokenExists(AccountName),
    #[error("{user} has only the rights {granted}")]
    RightsExceedUser { user: AccountName, granted: Rights },
    #[error("{user} may not use the macro {name}; `ps2kbd passwd --list` shows which they may")]
    MacroExceedsUser { user: AccountName, name: String },
    #[error("--macros needs the macro right, and does not go with type; give --rights macro")]
    MacrosWithWrongRights,
    #[error("{0} is limited to some macros, and so cannot have type; --all-macros ends the limit")]
    LimitedUserCannotType(AccountName),
    /// The file cannot be read or written.
    #[error(transparent)]
    File(#[from] anyhow::Error),
}

/// What `passwd` changes. What is `None` stays as it was.
pub struct UserChange<'a> {
    pub password: Option<&'a str>,
    pub rights: Option<Rights>,
    pub macros: Option<MacroLimit>,
}

pub enum MacroLimit {
    All,
    Only(Vec<String>),
}

/// Adds or changes a user. Returns what the user may do now.
pub fn save_user(
    file: &AccountsFile,
    name: &AccountName,
    change: UserChange,
) -> Result<Grant, AccountError> {
    // Hashing is slow, so it is done before the file is locked.
    let password = change.password.map(|password| PasswordHash::new(password.as_bytes()));
    file.change(|accounts| {
        let old = accounts.users.remove(name);
        let (old_password, old) = old.map(|user| (user.password.clone(), user.grant())).unzip();
        let password = password.or(old_password).ok_or(AccountError::UnknownUser(name.clone()))?;
        let (old_rights, old_macros) = old.map(|it| (it.rights, it.macros)).unzip();
        let (rights, macros) = match change.macros {
            Some(MacroLimit::Only(names)) => {
                let rights = change.rights.or(old_rights.map(|it| it.only_for_macros()));
                (rights_for_macros(rights)?, Some(names))
            }
            Some(MacroLimit::All) => (change.rights.or(old_rights).unwrap_or_default(), None),
            None => (change.rights.or(old_rights).unwrap_or_default(), old_macros.flatten()),
        };
        if macros.is_some() && rights.has(Right::Type) {
            return Err(AccountError::LimitedUserCannotType(name.clone()));
        }
        let user = User { password, rights, macros };
        Ok(accounts.users.entry(name.clone()).or_insert(user).grant())
    })
}

/// The rights that go with a list of macros.
fn rights_for_macros(wanted: Option<Rights>) -> Result<Rights, AccountError> {
    let rights = wanted.unwrap_or(Rights::only(Right::Macro));
    let fits = rights.has(Right::Macro) && !rights.has(Right::Type);
    fits.then_some(rights).ok_or(AccountError::MacrosWithWrongRights)
}

/// Removes the user's tokens too.
pub fn remove_user(file: &AccountsFile, name: &AccountName) -> Result<(), AccountError> {
    file.change(|accounts| {
        accounts.remove_user(name).then_some(()).ok_or(AccountError::UnknownUser(name.clone()))
    })
}

/// Returns the token's secret. Without `rights`, it gets the default rights that its user has, or
/// only `macro` if it is limited to some `macros`.
pub fn add_token(
    file: &AccountsFile,
    name: AccountName,
    user: AccountName,
    rights: Option<Rights>,
    macros: Option<Vec<String>>,
) -> Result<String, AccountError> {
    let rights = if macros.is_some() { Some(rights_for_macros(rights)?) } else { rights };
    file.change(|accounts| {
        let Some(grant) = accounts.users.get(&user).map(User::grant) else {
            return Err(AccountError::UnknownUser(user));
        };
        let rights = rights.unwrap_or_else(|| Rights::default().intersection(&grant.rights));
        if rights.intersection(&grant.rights) != rights {
            return Err(AccountError::RightsExceedUser { user, granted: grant.rights });
        }
        if let Some(name) = macros.iter().flatten().find(|name| !grant.lists_macro(name)) {
            return Err(AccountError::MacroExceedsUser { user, name: name.clone() });
        }
        if accounts.tokens.contains_key(&name) {
            return Err(AccountError::TokenExists(name));
        }
        let (token, secret) = ApiToken::new(user, rights);
        accounts.tokens.insert(name, ApiToken { macros, ..token });
        Ok(secret)
    })
}

pub fn revoke_token(file: &AccountsFile, name: &AccountName) -> Result<(), AccountError> {
    file.change(|accounts| {
        accounts.tokens.remove(name).map(drop).ok_or(AccountError::UnknownToken(name.clone()))
    })
}
