//! Seeded random runs of the whole daemon. Jobs come from the socket, HTTP, MQTT and a serial line,
//! among cancels, clients that leave, reloads, lock-outs and `kill -9`.
//!
//! `player` does that and writes down what it sees, and `oracle` judges those notes. A seed gives the
//! same steps each time, but the machine decides their exact timing.

mod oracle;
mod player;

use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::harness::broker::Broker;

/// A run mostly waits for the PC, so several go side by side.
const RUNS_AT_ONCE: u64 = 6;

fn play_runs(default_first: u64, default_count: u64) {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let first = setting("PS2KBD_FIRST_SEED", default_first);
    let count = setting("PS2KBD_RUNS", default_count);
    let broker = Broker::start();
    let listener = broker.listen("plant/+/receipt");
    let seeds = Mutex::new(first..first + count);
    let (endings, faults) = (Mutex::new(BTreeMap::<String, u32>::new()), Mutex::new(Vec::new()));
    std::thread::scope(|scope| {
        for _ in 0..RUNS_AT_ONCE {
            scope.spawn(|| {
                for seed in std::iter::from_fn(|| seeds.lock().unwrap().next()) {
                    let run = player::play(seed, &broker, &listener);
                    for ending in run.endings() {
                        *endings.lock().unwrap().entry(ending).or_default() += 1;
                    }
                    if let Err(fault) = oracle::judge(&run) {
                        eprintln!("seed {seed}: {fault}\n{}", run.describe());
                        faults.lock().unwrap().push(format!("seed {seed}: {fault}"));
                    }
                }
            });
        }
    });
    let (endings, faults) = (endings.into_inner().unwrap(), faults.into_inner().unwrap());
    println!("whole daemon: {count} runs, {} with a fault; {endings:?}", faults.len());
    assert_eq!(faults, [""; 0]);
    assert!(count == 1 || endings.contains_key("done"), "no job was typed");
}

#[test]
fn a_few_random_runs_keep_the_promise() {
    play_runs(0, 6);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn two_thousand_runs_keep_the_promise() {
    play_runs(1000, 2000);
}
