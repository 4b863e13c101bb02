//! Tries many scenarios on all cores, and shrinks a failure to a file.

use std::collections::BTreeMap;
use std::mem::discriminant;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::{env, fmt, fs, thread};

use ps2kbd_core::job::JobState;

use super::generator::RandomScenario;
use super::oracle::{Breach, Judgement, MouseCost, Outside, Verdict, journal, judge};

#[derive(Default)]
pub struct Totals {
    pub scenarios: u64,
    pub with_report: u64,
    /// How many jobs were done, interrupted and uncertain.
    pub jobs: [u64; 3],
    pub outside: BTreeMap<Outside, u64>,
    /// The breaches, each with the number of its scenario.
    pub broken: Vec<(u64, Breach)>,
    pub mice: Vec<MouseCost>,
}

impl Totals {
    /// How many runs had each cost.
    pub fn mouse_costs(&self) -> String {
        let count = |has: fn(&MouseCost) -> bool| self.mice.iter().filter(|it| has(it)).count();
        format!(
            "mouse: {} with a report, {} with wrong motion, {} paused, {} stopped, {} left a button down; \
             a click was lost in {}, misplaced in {}, invented in {}",
            count(|it| it.has_report),
            count(|it| it.wrong_motion),
            count(|it| it.paused),
            count(|it| it.stopped),
            count(|it| it.button_left_down),
            count(|it| it.lost_click),
            count(|it| it.misplaced_click),
            count(|it| it.invented_click),
        )
    }

    fn add(&mut self, number: u64, judgement: Judgement) {
        self.scenarios += 1;
        self.mice.extend(judgement.mouse);
        self.with_report += u64::from(judgement.has_report);
        for state in judgement.jobs {
            self.jobs[match state {
                JobState::Done => 0,
                JobState::Uncertain => 2,
                _ => 1,
            }] += 1;
        }
        match judgement.verdict {
            Verdict::Kept => {}
            Verdict::Outside(reason) => *self.outside.entry(reason).or_default() += 1,
            Verdict::Broken(breach) => self.broken.push((number, breach)),
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { scenarios, with_report, jobs: [done, interrupted, uncertain], .. } = self;
        write!(
            formatter,
            "{scenarios} scenarios, {} broke the promise, {with_report} with a report; jobs: {done} done, \
             {interrupted} interrupted, {uncertain} uncertain; went wrong outside the promise: {:?}",
            self.broken.len(),
            self.outside,
        )
    }
}

/// Calls `judge` with each number below `count`, on all cores. It passes on any number of judgements.
/// The failures come back in order.
pub fn judge_all(count: u64, judge: impl Fn(u64, &mut dyn FnMut(Judgement)) + Sync) -> Totals {
    let (next, totals) = (AtomicU64::new(0), Mutex::new(Totals::default()));
    let work = || {
        while let number = next.fetch_add(1, Ordering::Relaxed)
            && number < count
        {
            judge(number, &mut |judgement| totals.lock().unwrap().add(number, judgement));
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().unwrap().get() {
            scope.spawn(work);
        }
    });
    let mut totals = totals.into_inner().unwrap();
    totals.broken.sort_by_key(|(number, _)| *number);
    totals
}

/// Judges this many scenarios. `PS2KBD_FIRST_SEED` and `PS2KBD_SCENARIOS` choose others than the
/// usual ones.
pub fn random_scenarios(count: u64, write: fn(u64) -> RandomScenario) {
    let setting = |name| env::var(name).ok().map(|value| value.parse::<u64>().expect(name));
    let first_seed = setting("PS2KBD_FIRST_SEED").unwrap_or(0);
    let count = setting("PS2KBD_SCENARIOS").unwrap_or(count);
    let totals = judge_all(count, |number, count_in| {
        count_in(judge(&write(first_seed + number).text()));
    });
    println!("random: {totals}");
    if !totals.mice.is_empty() {
        println!("{}", totals.mouse_costs());
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("broken-promises");
    fs::create_dir_all(&folder).unwrap();
    let mut files = String::new();
    for (number, breach) in totals.broken.iter().take(MAX_FILES) {
        let file = folder.join(format!("seed-{}.scn", first_seed + number));
        let text = shrink(write(first_seed + number), breach);
        files += &format!("\n{}\n{text}", file.display());
        fs::write(file.with_extension("journal"), journal(&text)).unwrap();
        fs::write(file, text).unwrap();
    }
    let seeds: Vec<_> = totals.broken.iter().map(|(number, _)| first_seed + number).collect();
    assert!(seeds.is_empty(), "seeds {seeds:?}\n{files}");
    assert!(totals.jobs.iter().all(|&count| count > 0), "the faults did not bite: {totals}");
}

/// One fault usually breaks many scenarios, so only the first few are shrunk.
const MAX_FILES: usize = 12;

/// Removes steps for as long as the scenario breaks the promise in the same way. Returns the text of
/// a file, which names the breach in its first line.
fn shrink(mut scenario: RandomScenario, breach: &Breach) -> String {
    let mut breach = breach.clone();
    let mut before = usize::MAX;
    while scenario.groups.len() < before {
        before = scenario.groups.len();
        for index in (0..before).rev() {
            let mut smaller = scenario.clone();
            smaller.groups.remove(index);
            if let Verdict::Broken(found) = judge(&smaller.text()).verdict
                && discriminant(&found) == discriminant(&breach)
            {
                (scenario, breach) = (smaller, found);
            }
        }
    }
    format!("# {breach}\n{}{}", scenario.text(), breach.expectation())
}
