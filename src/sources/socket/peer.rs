//! Who is at the other end of a connection.

use std::time::Duration;

use nix::unistd::{Uid, User};
use ps2kbd_core::words::quoted;
use tokio::net::UnixStream;
use tokio::sync::OnceCell;

use crate::daemon::Actor;
use crate::support::sync::off_loop;

/// The list of users is on a disk, or on a server. After this long, the number stands for the name.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(2);
const MAX_PLAIN_NAME_BYTES: usize = 64;

pub struct Peer {
    uid: Option<Uid>,
    name: OnceCell<String>,
}

impl Peer {
    pub fn of(stream: &UnixStream) -> Self {
        let uid = stream.peer_cred().ok().map(|peer| Uid::from_raw(peer.uid()));
        Self { uid, name: OnceCell::new() }
    }

    /// `login_user` is what the request claims. This may wait, so whatever stops keys comes first.
    pub async fn actor(&self, login_user: Option<&str>) -> Actor {
        let Some(uid) = self.uid else { return Actor::Local { user: None, login_user: None } };
        let user = self.name.get_or_init(|| look_up(uid)).await;
        let login_user = login_user.filter(|name| !name.is_empty() && name != user);
        let login_user = login_user.filter(|_| is_believed(uid)).map(as_one_word);
        Actor::Local { user: Some(user.clone()), login_user }
    }
}

async fn look_up(uid: Uid) -> String {
    let user = off_loop(move || User::from_uid(uid).ok().flatten());
    let user = tokio::time::timeout(LOOKUP_TIMEOUT, user).await.ok().flatten();
    user.map_or_else(|| uid.to_string(), |user| user.name)
}

/// The service's sandbox hides other processes, so a claim cannot be checked. These two users could
/// change the daemon itself. Any other must not be able to put the blame on a colleague.
fn is_believed(uid: Uid) -> bool {
    uid.is_root() || uid == Uid::effective()
}

/// An odd name is quoted, so that it cannot pass for the words around it.
fn as_one_word(name: &str) -> String {
    let is_usual = |character: char| character.is_alphanumeric() || "._-@".contains(character);
    let is_plain = name.len() <= MAX_PLAIN_NAME_BYTES && name.chars().all(is_usual);
    if is_plain { name.to_owned() } else { quoted(name) }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn described(uid: Uid, claim: &str) -> String {
        let peer = Peer { uid: Some(uid), name: OnceCell::from("pi".to_owned()) };
        peer.actor(Some(claim)).await.to_string()
    }

    #[tokio::test]
    async fn only_root_and_the_daemons_user_can_name_a_login_user() {
        let other = Uid::from_raw(Uid::effective().as_raw() + 1);
        assert_eq!(described(other, "anna").await, "local user pi");
        assert_eq!(described(Uid::from_raw(0), "anna").await, "local user pi (sudo by anna)");
        assert_eq!(described(Uid::effective(), "pi").await, "local user pi");
        assert_eq!(
            described(Uid::effective(), "a)\nb").await,
            r#"local user pi (sudo by "a)\nb")"#
        );
    }
}
