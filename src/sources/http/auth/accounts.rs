//! The accounts as the file has them now. The file is read off the event loop, and a disk that
//! hangs holds up no request for long.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::time::{Instant, timeout, timeout_at};
use tracing::info;

use crate::credentials::accounts::{Accounts, AccountsCache};
use crate::daemon::{Event, Health, PartHealth};
use crate::support::sync::off_loop;

/// Open sockets and streams end about this long after their login is revoked.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// If the last check is older than this, the disk is slow, and requests do not wait for it.
const STALE_AFTER: Duration = Duration::from_millis(1500);

pub struct CurrentAccounts {
    latest: watch::Receiver<CheckedAccounts>,
    check_now: Arc<Notify>,
}

struct CheckedAccounts {
    accounts: Arc<Accounts>,
    is_damaged: bool,
    /// When the check began.
    at: Instant,
}

impl CurrentAccounts {
    pub fn fixed(accounts: Accounts) -> Self {
        let checked =
            CheckedAccounts { accounts: accounts.into(), is_damaged: false, at: Instant::now() };
        Self { latest: watch::channel(checked).1, check_now: Arc::default() }
    }

    pub fn follow(cache: AccountsCache, health: &Health) -> Self {
        let health = health.register("accounts");
        let (sender, latest) = watch::channel(report(&cache, &health, Instant::now()));
        let check_now = Arc::<Notify>::default();
        tokio::spawn(keep_checking(cache, health, sender, check_now.clone()));
        Self { latest, check_now }
    }

    pub fn get(&self) -> Arc<Accounts> {
        self.latest.borrow().accounts.clone()
    }

    pub fn is_damaged(&self) -> bool {
        self.latest.borrow().is_damaged
    }

    /// Waits for a check of the file, so that a change applies to the very next request.
    pub async fn refresh(&self) {
        let (asked, mut latest) = (Instant::now(), self.latest.clone());
        let deadline = latest.borrow().at + STALE_AFTER;
        self.check_now.notify_one();
        let _ = timeout_at(deadline, latest.wait_for(|checked| checked.at >= asked)).await;
    }
}

async fn keep_checking(
    mut cache: AccountsCache,
    health: PartHealth,
    latest: watch::Sender<CheckedAccounts>,
    check_now: Arc<Notify>,
) {
    // A damaged file is no change of the accounts.
    let mut last_good = (!cache.is_damaged()).then(|| cache.accounts());
    loop {
        tokio::select! {
            _ = timeout(CHECK_INTERVAL, check_now.notified()) => {}
            () = latest.closed() => return,
        }
        let start = Instant::now();
        cache = off_loop(|| cache.refreshed()).await;
        let new = cache.accounts();
        if !cache.is_damaged()
            && let Some(old) = last_good.replace(new.clone()).filter(|old| !Arc::ptr_eq(old, &new))
        {
            for change in describe_changes(&old, &new) {
                info!(event = %Event::Accounts, "{change}");
            }
        }
        latest.send_replace(report(&cache, &health, start));
    }
}

fn report(cache: &AccountsCache, health: &PartHealth, at: Instant) -> CheckedAccounts {
    match cache.problem() {
        Some(problem) => health.report(problem),
        None => health.set_working(),
    }
    CheckedAccounts { accounts: cache.accounts(), is_damaged: cache.is_damaged(), at }
}

fn describe_changes(old: &Accounts, new: &Accounts) -> Vec<String> {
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
