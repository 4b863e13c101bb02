//! What the log says when the accounts have changed. It holds no hash and no secret.

use crate::credentials::accounts::Accounts;

pub fn describe(old: &Accounts, new: &Accounts) -> Vec<String> {
    let mut lines = Vec::new();
    for (name, user) in &new.users {
        let rights = user.grant();
        let Some(before) = old.users.get(name) else {
            lines.push(format!("the user {name} was added, with the rights {rights}"));
            continue;
        };
        if before.password != user.password {
            lines.push(format!("the user {name} has a new password"));
        }
        if before.grant() != rights {
            lines.push(format!("the user {name} now has the rights {rights}"));
        }
    }
    for (name, token) in new.tokens.iter().filter(|&(name, it)| old.tokens.get(name) != Some(it)) {
        let change = if old.tokens.contains_key(name) { "replaced" } else { "added" };
        let (user, rights) = (&token.user, &token.rights);
        let limit = token.macros.as_ref().map(|names| format!(", for only {}", names.join(",")));
        let limit = limit.unwrap_or_default();
        lines
            .push(format!("the token {user}/{name} was {change}, with the rights {rights}{limit}"));
    }
    let tokens = old.tokens.iter().filter(|(name, _)| !new.tokens.contains_key(name));
    lines.extend(tokens.map(|(name, it)| format!("the token {}/{name} was removed", it.user)));
    let users = old.users.keys().filter(|name| !new.users.contains_key(name));
    lines.extend(users.map(|name| format!("the user {name} was removed")));
    lines
}
