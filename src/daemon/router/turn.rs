//! One network client has the keyboard at a time, so that two people's keys never mix.

use std::sync::Arc;

use ps2kbd_core::time::{Duration, Instant};

use crate::daemon::log::Actor;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// A turn lasts this long from the client's last key. Our choice: a person may stop this long in
/// the middle of a command.
const TURN: Duration = Duration::from_secs(5);

pub type SourceId = u64;

/// One console, or all of one user's programs at one address.
pub struct NetworkClient {
    pub actor: Actor,
    pub is_console: bool,
}

impl NetworkClient {
    pub fn refusal(&self) -> RequestError {
        let (what, seconds) = (if self.is_console { "console" } else { "program" }, TURN.as_secs());
        let name = &self.actor;
        ErrorKind::Busy.because(format!(
            "the keyboard is in use by a {what} of {name}; it is free {seconds} s after the last key"
        ))
    }
}

#[derive(Default)]
pub struct Turn(Option<Holder>);

struct Holder {
    client: Arc<NetworkClient>,
    /// The source of its last key, until that goes away.
    source: Option<SourceId>,
    last_key: Instant,
}

impl Turn {
    /// Whether this source belongs to the client that had the keyboard last.
    pub fn belongs_to(&self, client: &NetworkClient, source: SourceId) -> bool {
        self.0.as_ref().is_some_and(|holder| {
            // A console that reloads its page comes back as a new source.
            let may_be_its_source =
                !client.is_console || holder.source.is_none_or(|it| it == source);
            holder.client.is_console == client.is_console
                && holder.client.actor.is_same_user_and_address(&client.actor)
                && may_be_its_source
        })
    }

    /// The client that has the keyboard now, unless this source is its own.
    pub fn other_holder(
        &self,
        client: &NetworkClient,
        source: SourceId,
        now: Instant,
    ) -> Option<&Arc<NetworkClient>> {
        self.holder(now).filter(|_| !self.belongs_to(client, source))
    }

    /// A job from the network would land in the middle of the holder's line. The holder's own may,
    /// since a console sends its chords and pastes as jobs.
    pub fn admit_job(&self, by: &Actor, now: Instant) -> RequestResult<()> {
        let is_other = |it: &&Arc<NetworkClient>| !it.actor.is_same_user_and_address(by);
        let other = self.holder(now).filter(|_| by.is_remote()).filter(is_other);
        other.map_or(Ok(()), |other| Err(other.refusal()))
    }

    pub fn take(&mut self, client: Arc<NetworkClient>, source: SourceId, now: Instant) {
        self.0 = Some(Holder { client, source: Some(source), last_key: now });
    }

    pub fn forget_source(&mut self, source: SourceId) {
        if let Some(holder) = &mut self.0 {
            holder.source.take_if(|it| *it == source);
        }
    }

    fn holder(&self, now: Instant) -> Option<&Arc<NetworkClient>> {
        self.0.as_ref().filter(|it| now < it.last_key + TURN).map(|it| &it.client)
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::millis;

    use super::*;

    fn client(user: &str, token: Option<&str>, host: u8, is_console: bool) -> Arc<NetworkClient> {
        let (user, token) = (Some(user.into()), token.map(str::to_owned));
        let actor = Actor::Network { user, token, address: [10, 0, 0, host].into() };
        NetworkClient { actor, is_console }.into()
    }

    #[test]
    fn a_client_is_one_users_programs_at_one_address() {
        let (mut turn, start) = (Turn::default(), Instant::ZERO);
        turn.take(client("ann", None, 1, false), 1, start);
        let is_refused =
            |client: Arc<_>, ms| turn.other_holder(&client, 2, start + millis(ms)).is_some();
        assert!(!is_refused(client("ann", Some("line4"), 1, false), 0));
        for other in [
            client("bob", None, 1, false),
            client("ann", None, 2, false),
            client("ann", None, 1, true),
        ] {
            assert!(is_refused(other.clone(), 4999) && !is_refused(other, 5000));
        }
    }

    #[test]
    fn a_console_keeps_its_turn_through_a_reload_and_shares_it_with_no_other() {
        let (mut turn, now, console) =
            (Turn::default(), Instant::ZERO, client("ann", None, 1, true));
        turn.take(console.clone(), 1, now);
        assert!(turn.other_holder(&console, 1, now).is_none());
        assert!(turn.other_holder(&console, 2, now).is_some());
        turn.forget_source(1);
        assert!(turn.other_holder(&console, 2, now).is_none());
        assert!(turn.other_holder(&client("bob", None, 1, true), 2, now).is_some());
    }
}
