//! The supervisor, with parts that note what they are asked to do.

use std::cell::RefCell;
use std::rc::Rc;

use super::*;

/// What the parts have done, and the step at which each is to fail.
#[derive(Default)]
struct Script {
    calls: Vec<String>,
    unavailable_at: Vec<&'static str>,
}

struct NotingPart<const LAST: bool>(&'static str, Rc<RefCell<Script>>);

impl<const LAST: bool> NotingPart<LAST> {
    fn note(&self, step: &str) -> Result<(), PartError> {
        let (call, mut script) = (format!("{step} {}", self.0), self.1.borrow_mut());
        script.calls.push(call.clone());
        match script.unavailable_at.contains(&&*call) {
            true => Err(PartError::unavailable(anyhow!("cannot {call}"))),
            false => Ok(()),
        }
    }
}

impl<const LAST: bool> Part for NotingPart<LAST> {
    const NAME: &str = if LAST { "last" } else { "first" };
    const RETRY_INTERVAL: Duration = Duration::ZERO;
    const STARTS_LAST: bool = LAST;
    type Prepared = ();

    async fn prepare(&self, _: Change<'_>) -> Result<(), PartError> {
        self.note("prepare")
    }

    async fn commit(&mut self, (): ()) {
        self.note("commit").unwrap();
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        self.note("maintain")
    }

    async fn stop(&mut self) {
        self.note("stop").unwrap();
    }
}

fn supervisor(wait: bool) -> (Supervisor, Rc<RefCell<Script>>) {
    let options = RunOptions { simulate: true, wait };
    let mut supervisor = Supervisor::new(Config::default(), options).unwrap();
    let script = Rc::<RefCell<Script>>::default();
    supervisor.add(|_| NotingPart::<false>("a", script.clone()));
    supervisor.add(|_| NotingPart::<true>("b", script.clone()));
    (supervisor, script)
}

fn calls(script: &RefCell<Script>) -> String {
    std::mem::take(&mut script.borrow_mut().calls).join(", ")
}

fn problems(supervisor: &Supervisor) -> String {
    let problems = supervisor.services().status().problems;
    Vec::from_iter(problems.iter().map(|(part, problem)| format!("{part}: {problem}"))).join(", ")
}

async fn xt() -> anyhow::Result<Config> {
    Ok(Config::parse("keyboard.mode = 'xt'")?)
}

#[tokio::test]
async fn a_reload_prepares_every_part_before_it_changes_any() {
    let (mut supervisor, script) = supervisor(false);
    supervisor.start().await.unwrap();
    assert_eq!(calls(&script), "prepare a, commit a, maintain a, prepare b, commit b, maintain b");

    script.borrow_mut().unavailable_at = vec!["prepare b"];
    supervisor.reload(xt()).await.unwrap();
    supervisor.maintain().await.unwrap();
    assert_eq!(calls(&script), "prepare a, prepare b, maintain a, maintain b");
    assert_eq!(problems(&supervisor), "reload: kept the old configuration: cannot prepare b");
    assert_eq!(supervisor.services().status().mode, "ps2");

    script.borrow_mut().unavailable_at.clear();
    supervisor.reload(xt()).await.unwrap();
    assert_eq!(calls(&script), "prepare a, prepare b, commit a, commit b, maintain a, maintain b");
    assert_eq!((&*problems(&supervisor), &*supervisor.services().status().mode), ("", "xt"));
    supervisor.stop().await;
    assert_eq!(calls(&script), "stop a, stop b");
}

#[tokio::test]
async fn an_unavailable_part_is_waited_for_and_does_not_refuse_a_reload() {
    let (mut supervisor, script) = supervisor(true);
    script.borrow_mut().unavailable_at = vec!["prepare b"];
    supervisor.start().await.unwrap();
    supervisor.reload(xt()).await.unwrap();
    assert_eq!(problems(&supervisor), "last: cannot prepare b");
    assert_eq!(supervisor.services().status().mode, "xt");

    *script.borrow_mut() = Script::default();
    supervisor.maintain().await.unwrap();
    assert_eq!(calls(&script), "maintain a, prepare b, commit b, maintain b");
    assert_eq!(problems(&supervisor), "");
}

#[tokio::test]
async fn without_waiting_an_unavailable_part_ends_the_start() {
    let (mut supervisor, script) = supervisor(false);
    script.borrow_mut().unavailable_at = vec!["prepare a"];
    assert_eq!(supervisor.start().await.unwrap_err().to_string(), "cannot prepare a");
    assert!(supervisor.services().status().offline);
}

#[tokio::test]
async fn a_reload_that_hangs_gives_way_to_a_stop() {
    let (mut supervisor, script) = supervisor(false);
    supervisor.start().await.unwrap();
    calls(&script);
    let router = supervisor.services().router.clone();
    let hang = async {
        router.set_stopping();
        std::future::pending().await
    };
    supervisor.reload(hang).await.unwrap();
    assert_eq!(calls(&script), "");
}
