//! A model PLC writes all its registers every 10 ms, through cut connections, reloads, lock-outs
//! and `kill -9`. What it is told is then held against the PC's text.

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::json;

use super::*;

const CYCLE: Duration = Duration::from_millis(10);
/// The state that stands for a command whose end a restart has hidden.
const UNKNOWN: u16 = 6;

struct Plant {
    daemon: Daemon,
    plc: Plc,
    /// The recipe of the last command, which no other command has.
    recipe: u16,
    /// While Execute is 1, register 104 as it was before.
    count_before: Option<u16>,
    /// How each command of this daemon's run has ended, by its recipe.
    endings: BTreeMap<u16, u16>,
    /// The last recipe that was raised before this daemon started.
    last_of_earlier_run: u16,
    totals: BTreeMap<String, u32>,
}

impl Plant {
    fn request(&self) -> Vec<u8> {
        let execute = u16::from(self.count_before.is_some());
        frame(23, &[100, 6, 0], Some(&[execute, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, self.recipe]))
    }

    /// One cycle of the PLC's program. True if the handshake has moved on.
    fn cycle(&mut self) -> bool {
        let read = self.plc.ask(&self.request()).unwrap();
        let (state, count, ended_in) = (read[0], read[4], read[5]);
        let ending = match self.count_before {
            None if state == 1 => {
                (self.recipe, self.count_before) = (self.recipe + 1, Some(count));
                return true;
            }
            Some(_) if state == UNKNOWN => UNKNOWN,
            Some(before) if count != before && ended_in != 0 => {
                assert_eq!((count, state), (before + 1, ended_in));
                ended_in
            }
            _ => return false,
        };
        self.endings.insert(self.recipe, ending);
        self.count(&format!("state {ending}"));
        self.count_before = None;
        true
    }

    fn count(&mut self, what: &str) {
        *self.totals.entry(what.to_owned()).or_default() += 1;
    }

    /// The simulated PC dies with the daemon, so this comes before each kill.
    fn check_screen(&mut self) {
        let screen = self.daemon.status()["pc"]["screen"].as_str().unwrap().to_owned();
        let pieces = Vec::from_iter(screen.split('r').skip(1));
        let whole = Vec::from_iter(
            pieces.iter().filter_map(|it| it.strip_suffix('.')?.parse::<u16>().ok()),
        );
        assert!(whole.is_sorted_by(|a, b| a < b), "typed twice: {screen}");
        assert!(
            whole.first().is_none_or(|&it| it > self.last_of_earlier_run),
            "typed after a restart: {screen}"
        );
        for (recipe, &ending) in &self.endings {
            assert!(
                ending == 5 || whole.contains(recipe) == (ending == 3),
                "{recipe} ended in {ending}: {screen}"
            );
        }
        let may_have_typed = self.endings.values().filter(|&&it| it == 3 || it == 5).count();
        assert!(
            pieces.len() <= may_have_typed + usize::from(self.count_before.is_some()),
            "{screen}"
        );
        self.endings.clear();
    }

    fn disturb(&mut self, random: &mut fastrand::Rng, rarity: u32) {
        let socket = || Socket::to(&self.daemon);
        let what = match random.u32(..rarity) {
            0..20 => {
                // The request may be whole or cut short, and its answer is never read.
                let request = self.request();
                self.plc
                    .0
                    .write_all(&request[..random.usize(request.len() - 2..=request.len())])
                    .unwrap();
                self.plc = Plc::from(1, self.plc.0.peer_addr().unwrap());
                "cut"
            }
            20..24 => {
                // Every other reload restarts the engine, which stops its job.
                self.daemon.configure(
                    &(config("") + random.choice(["", "[wire]\nhalf_period_us = 35"]).unwrap()),
                );
                self.daemon.signal(Signal::SIGHUP);
                "reload"
            }
            24..28 => {
                let mut socket = socket();
                socket.send("lockout", json!({"on": true})).next("lockout");
                self.cycle();
                socket.send("lockout", json!({"on": false})).next("lockout");
                "lock-out"
            }
            28 => {
                self.check_screen();
                self.plc.0.write_all(&self.request()).unwrap();
                std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
                self.daemon.stop(Signal::SIGKILL);
                self.daemon.launch();
                (self.plc, self.last_of_earlier_run) = (Plc::to(&self.daemon), self.recipe);
                "kill"
            }
            _ => return,
        };
        self.count(what);
    }
}

/// One cycle in about `rarity / 29` is disturbed.
fn run_plant(seed: u64, commands: u16, rarity: u32) -> BTreeMap<String, u32> {
    let ((daemon, plc), mut random) = (start(""), fastrand::Rng::with_seed(seed));
    let (endings, totals) = Default::default();
    let mut plant = Plant {
        daemon,
        plc,
        recipe: 0,
        count_before: None,
        endings,
        last_of_earlier_run: 0,
        totals,
    };
    let mut moved_at = Instant::now();
    while plant.recipe < commands || plant.count_before.is_some() {
        std::thread::sleep(CYCLE);
        plant.disturb(&mut random, rarity);
        if plant.cycle() {
            moved_at = Instant::now();
        }
        assert!(
            moved_at.elapsed() < TIMEOUT,
            "seed {seed}: the PLC is left waiting at {}",
            plant.recipe
        );
    }
    plant.check_screen();
    plant.totals
}

#[test]
fn a_hundred_commands() {
    let totals = run_plant(1, 100, 200);
    assert!(totals["state 3"] > 30 && totals["cut"] > 10, "{totals:?}");
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn ten_thousand_commands() {
    let plants =
        Vec::from_iter((0..10).map(|seed| std::thread::spawn(move || run_plant(seed, 1000, 600))));
    let mut totals = BTreeMap::<String, u32>::new();
    for (what, count) in plants.into_iter().flat_map(|plant| plant.join().unwrap()) {
        *totals.entry(what).or_default() += count;
    }
    println!("{totals:?}");
    for what in ["state 3", "state 4", "state 5", "state 6", "cut", "reload", "lock-out", "kill"] {
        assert!(totals.get(what) > Some(&10), "{what}: {totals:?}");
    }
}
