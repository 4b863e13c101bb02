//! What works and what does not. Each part reports through a [`PartHealth`] of its own.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Arc, Mutex};

use tracing::{error, info, warn};

use crate::daemon::log::Event;
use crate::support::sync::lock;

#[derive(Clone, Default)]
pub struct Health(Arc<Mutex<Reports>>);

#[derive(Default)]
struct Reports {
    by_id: BTreeMap<u64, HealthReport>,
    last_id: u64,
}

struct HealthReport {
    name: String,
    /// The part is a keyboard or a matrix at the machine. The self test fails if all of these have.
    is_keyboard: bool,
    problem: Option<Problem>,
}

#[derive(PartialEq)]
struct Problem {
    text: String,
    /// The words for readers who may not see what is typed, if `text` may quote that.
    without_secrets: Option<String>,
}

/// A part counts as working until it reports a problem. Dropping this withdraws its report.
pub struct PartHealth {
    health: Health,
    id: u64,
    name: String,
}

impl Health {
    /// `name` is the part's key under `problems` in the status.
    pub fn register(&self, name: impl Into<String>) -> PartHealth {
        self.add(name.into(), false)
    }

    /// Registers a keyboard or a matrix at the machine, which counts for the self test.
    pub fn register_keyboard(&self, name: impl Into<String>) -> PartHealth {
        self.add(name.into(), true)
    }

    fn add(&self, name: String, is_keyboard: bool) -> PartHealth {
        let mut reports = lock(&self.0);
        reports.last_id += 1;
        let id = reports.last_id;
        reports.by_id.insert(id, HealthReport { name: name.clone(), is_keyboard, problem: None });
        PartHealth { health: self.clone(), id, name }
    }

    pub fn problems(&self) -> BTreeMap<String, String> {
        self.describe(|problem| &problem.text)
    }

    pub fn problems_without_secrets(&self) -> BTreeMap<String, String> {
        self.describe(|problem| problem.without_secrets.as_ref().unwrap_or(&problem.text))
    }

    fn describe(&self, words: fn(&Problem) -> &String) -> BTreeMap<String, String> {
        let problem = |report: &HealthReport| {
            Some((report.name.clone(), words(report.problem.as_ref()?).clone()))
        };
        lock(&self.0).by_id.values().filter_map(problem).collect()
    }

    /// A Pi that is driven only over the network has no local keys, and passes.
    pub fn passes_self_test(&self) -> bool {
        let reports = lock(&self.0);
        let local = || reports.by_id.values().filter(|report| report.is_keyboard);
        local().next().is_none() || local().any(|report| report.problem.is_none())
    }
}

impl PartHealth {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Sets the problem and logs nothing. True if it is news. The status, the doctor and the log put
    /// the part's name in front of a problem, so its text leaves that out.
    pub fn set_problem(&self, problem: impl Display) -> bool {
        self.set(Some(Problem { text: format!("{problem:#}"), without_secrets: None }))
    }

    /// Sets a problem whose `text` may quote a script.
    pub fn set_secret_problem(&self, text: String, without_secrets: String) {
        self.set(Some(Problem { text, without_secrets: Some(without_secrets) }));
    }

    /// Sets the problem, and logs it as an error if it is news.
    pub fn report(&self, problem: impl Display) {
        if self.set_problem(&problem) {
            self.log_error(problem);
        }
    }

    /// Sets the problem, and logs it as a warning if it is news.
    pub fn warn(&self, problem: impl Display) {
        if self.set_problem(&problem) {
            self.log_warning(problem);
        }
    }

    pub fn log_error(&self, text: impl Display) {
        error!(event = %Event::Problem, part = self.name, "{}: {text:#}", self.name);
    }

    pub fn log_warning(&self, text: impl Display) {
        warn!(event = %Event::Problem, part = self.name, "{}: {text:#}", self.name);
    }

    /// Ends the problem, if there is one, and logs that.
    pub fn set_working(&self) {
        if self.set(None) {
            info!(event = %Event::ProblemEnded, part = self.name, "{}: the problem is over", self.name);
        }
    }

    fn set(&self, problem: Option<Problem>) -> bool {
        let mut reports = lock(&self.health.0);
        let report = reports.by_id.get_mut(&self.id).expect("only `drop` removes a report");
        std::mem::replace(&mut report.problem, problem) != report.problem
    }
}

impl Drop for PartHealth {
    fn drop(&mut self) {
        lock(&self.health.0).by_id.remove(&self.id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_self_test_fails_only_if_every_local_source_has_failed() {
        let health = Health::default();
        let other = health.register("matrix");
        other.set_problem("its name decides nothing");
        assert!(health.passes_self_test());
        let panel = health.register_keyboard("panel");
        panel.set_problem("a line is stuck");
        assert!(!health.passes_self_test());
        let keyboard = health.register_keyboard("keyboard");
        assert!(health.passes_self_test());
        drop(keyboard);
        assert!(!health.passes_self_test());
    }

    #[test]
    fn a_problem_is_news_once_and_goes_with_its_part() {
        let health = Health::default();
        let part = health.register("http");
        assert!(health.problems().is_empty());
        assert_eq!([part.set_problem("a"), part.set_problem("a")], [true, false]);
        assert_eq!(health.problems(), [("http".into(), "a".into())].into());
        drop(part);
        assert!(health.problems().is_empty());
    }
}
