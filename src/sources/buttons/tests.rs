//! A button on the real router and job queue. The test gives the levels and the time.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{HostState, Snapshot};
use ps2kbd_core::job::JobState;
use ps2kbd_core::time::{Instant, millis};
use ps2kbd_input::text::JobRequest;

use super::button::{Button, MAX_JOBS_OF_BUTTON, Scripts};
use super::status::ButtonState;
use crate::daemon::router::Lock;
use crate::daemon::tests::{TestDaemon, user};
use crate::linux::button::Edge;
use crate::linux::clock;

struct Bench {
    daemon: TestDaemon,
    button: Button,
    now: Instant,
}

impl Bench {
    fn new(table: &str) -> Self {
        let mut daemon = TestDaemon::new();
        daemon.publish(&Snapshot { host: HostState::Ready, ..Snapshot::default() });
        let button = Self::button(&daemon, table, false, Instant::ZERO);
        // An hour ahead, so that no job is late however busy this machine is.
        Self { daemon, button, now: clock::now() + millis(3_600_000) }
    }

    fn button(daemon: &TestDaemon, table: &str, is_closed: bool, now: Instant) -> Button {
        let mut config = Config::parse(&format!("[[button]]\nline = 17\n{table}")).unwrap();
        let scripts = Scripts::start(daemon.services.clone());
        Button::new(config.buttons.remove(0).into(), &daemon.services, &scripts, is_closed, now)
    }

    /// An edge, and then this long without one.
    fn set(&mut self, is_closed: bool, ms: u64) {
        self.button.edge(Edge { is_closed, at: self.now, follows_gap: false }, self.now);
        self.button.level(is_closed, self.now);
        self.now += millis(ms);
        self.button.level(is_closed, self.now);
    }

    /// Bounces to this level and stays there. Returns what the engine got.
    fn settle(&mut self, is_closed: bool) -> String {
        for (level, ms) in [(is_closed, 2), (!is_closed, 3), (is_closed, 100)] {
            self.set(level, ms);
        }
        self.daemon.commands()
    }

    fn lock(&mut self, on: bool) -> String {
        self.daemon.services.router.set_lockout(Lock::Command, on);
        self.daemon.commands()
    }

    /// Closings, and how many of them were refused.
    fn counts(&self) -> (u64, u64) {
        let buttons =
            self.daemon.services.status().section::<super::status::ButtonsSection>().buttons;
        (buttons.closings, buttons.refused)
    }

    /// Returns when this many closings have become jobs or been refused.
    async fn await_scripts(&self, count: usize) {
        let done = || self.daemon.services.jobs.all_receipts().len() + self.counts().1 as usize;
        let wait = async {
            while done() < count {
                tokio::time::sleep(millis(1)).await;
            }
        };
        tokio::time::timeout(millis(60_000), wait).await.unwrap();
    }

    /// Checks that the closed contact gives nothing more, and that its next closing works.
    #[track_caller]
    fn must_open_first(&mut self) {
        assert_eq!(self.settle(true), "");
        assert_eq!(self.button.state(), ButtonState::Ignored);
        assert_eq!([self.settle(false), self.settle(true), self.settle(false)], ["", "=F5", "-F5"]);
    }
}

#[tokio::test]
async fn a_key_is_down_while_the_contact_is_closed_and_repeats_only_if_asked() {
    for (table, down, up) in [
        ("key = 'F5'", "=F5", "-F5"),
        ("key = 'up'\nrepeat = true", "+ArrowUp", "-ArrowUp"),
        ("key = 'alt+f4'", "Group(2) =AltLeft =F4", "-F4 -AltLeft"),
    ] {
        let mut bench = Bench::new(table);
        assert_eq!([bench.settle(true), bench.settle(false)], [down, up]);
        assert_eq!(bench.counts(), (1, 0));
    }
}

#[tokio::test]
async fn a_reload_releases_the_key_and_does_not_press_it_again() {
    let mut bench = Bench::new("key = 'F5'");
    bench.settle(true);
    bench.button = Bench::button(&bench.daemon, "key = 'F5'", true, bench.now);
    assert_eq!(bench.daemon.commands(), "-F5");
    bench.must_open_first();
}

#[tokio::test]
async fn a_contact_that_is_closed_through_a_lockout_must_open_first() {
    let mut bench = Bench::new("key = 'F5'");
    assert_eq!([bench.settle(true), bench.lock(true), bench.lock(false)], ["=F5", "-F5", ""]);
    bench.must_open_first();

    assert_eq!([bench.lock(true), bench.settle(true), bench.lock(false)], ["", "", ""]);
    bench.must_open_first();

    // The lock-out ends within the debounce time.
    bench.lock(true);
    bench.set(true, 10);
    bench.lock(false);
    bench.set(true, 100);
    bench.must_open_first();
    assert_eq!(bench.counts(), (6, 2));
}

#[tokio::test]
async fn an_exempt_key_passes_and_stays_down_through_a_lockout_but_not_through_a_cancel() {
    let mut bench = Bench::new("key = 'F5'\nobey_lockout = false");
    assert_eq!([bench.settle(true), bench.lock(true), bench.settle(false)], ["=F5", "", "-F5"]);
    assert_eq!(bench.settle(true), "=F5");
    bench.daemon.services.jobs.cancel_all();
    assert_eq!(bench.daemon.commands(), "-F5");
    bench.must_open_first();
}

#[tokio::test]
async fn a_key_is_refused_during_a_job_and_does_not_come_after_it() {
    let mut bench = Bench::new("key = 'F5'");
    let mut chord = Bench::button(&bench.daemon, "key = 'alt+f4'", false, Instant::ZERO);
    bench
        .daemon
        .services
        .jobs
        .submit(crate::daemon::Submission::new(JobRequest::text("a"), user("anna")))
        .await
        .unwrap();
    chord.level(false, bench.now);
    chord.level(true, bench.now);
    assert_eq!(bench.settle(true), "job1");
    chord.level(true, bench.now);
    assert_eq!((bench.daemon.commands().as_str(), bench.counts()), ("", (2, 2)));
    bench.daemon.end_job(1, JobState::Done, 1);
    bench.must_open_first();
}

#[tokio::test]
async fn a_key_is_refused_rather_than_sent_late() {
    let mut bench = Bench::new("key = 'F5'");
    bench.daemon.publish(&Snapshot { host: HostState::Inhibiting, ..Snapshot::default() });
    assert_eq!(bench.settle(true), "");
    bench.daemon.publish(&Snapshot { host: HostState::Ready, ..Snapshot::default() });
    bench.must_open_first();

    // The thread reads a whole press 1 s late, and another 3 s late.
    for (delay, wanted) in [(1000, "=F5 -F5"), (3000, "")] {
        let seen = bench.now + millis(delay);
        for (is_closed, at) in [(true, bench.now), (false, bench.now + millis(100))] {
            bench.button.edge(Edge { is_closed, at, follows_gap: false }, seen);
        }
        bench.button.level(false, seen);
        bench.now = seen;
        assert_eq!(bench.daemon.commands(), wanted);
    }
}

#[tokio::test]
async fn a_script_runs_once_at_each_closing_and_waits_behind_a_job() {
    let mut bench = Bench::new("script = '<f2>'");
    bench
        .daemon
        .services
        .jobs
        .submit(crate::daemon::Submission::new(JobRequest::text("a"), user("anna")))
        .await
        .unwrap();
    assert_eq!([bench.settle(true), bench.settle(true), bench.settle(false)], ["job1", "", ""]);
    bench.await_scripts(2).await;
    assert_eq!((bench.daemon.commands().as_str(), bench.counts()), ("job2", (1, 0)));
    assert_eq!(bench.daemon.services.status().jobs[1].by, "button 1");
}

#[tokio::test]
async fn only_an_exempt_script_runs_in_a_lockout() {
    for (obeys, wanted) in [(true, ""), (false, "job1")] {
        let mut bench = Bench::new(&format!("script = '<f2>'\nobey_lockout = {obeys}"));
        bench.lock(true);
        bench.settle(true);
        bench.await_scripts(1).await;
        assert_eq!(bench.lock(false) + &bench.settle(true), wanted);
    }
}

#[tokio::test]
async fn a_chattering_contact_cannot_fill_the_queue() {
    let mut bench = Bench::new("script = '<f2>'");
    for is_closed in [true, false].repeat(MAX_JOBS_OF_BUTTON + 3) {
        bench.settle(is_closed);
    }
    bench.await_scripts(MAX_JOBS_OF_BUTTON + 3).await;
    assert_eq!(bench.daemon.services.status().jobs.len(), MAX_JOBS_OF_BUTTON);
    assert_eq!(bench.counts().1, 3);
}
