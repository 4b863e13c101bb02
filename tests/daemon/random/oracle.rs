//! Holds the PC's text against the receipts. Each job is one letter, repeated to a length of its own,
//! so a text on the screen and a receipt's `total` both tell whose they are.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use serde_json::Value;

/// The pace of every job, in characters a second. The oracle tells time by the length of the PC's text,
/// because a busy machine can delay what the test sees, but cannot make a job type faster.
pub const CPS: usize = 100;
/// The first key of a job and the last of the one before it may share one interval.
const SLACK_CHARACTERS: usize = 4;
/// The daemon has noticed that a client has left once it has answered so many samples, and this time
/// has passed.
const NOTICE: (usize, Duration) = (3, Duration::from_millis(100));

#[derive(Default)]
pub struct Run {
    pub steps: Vec<String>,
    pub jobs: Vec<Job>,
    pub lives: Vec<Life>,
    /// The receipts that clients got, each with the place of the job that it asked for.
    pub answers: Vec<(usize, Value)>,
}

#[derive(Debug)]
pub struct Job {
    pub letter: char,
    pub length: usize,
    pub max_wait_s: Option<f64>,
    pub tries: u32,
    /// When the job's client stopped waiting for it.
    pub left_at: Option<Instant>,
}

/// One process of the daemon. The simulated PC and its screen end with it.
#[derive(Default)]
pub struct Life {
    pub samples: Vec<Sample>,
    pub was_killed: bool,
}

pub struct Sample {
    pub at: Instant,
    pub receipts: Vec<Value>,
    pub screen: String,
}

impl Run {
    fn last_samples(&self) -> impl Iterator<Item = &Sample> {
        self.lives.iter().filter_map(|life| life.samples.last())
    }

    /// How each job ended, as far as that was seen.
    pub fn endings(&self) -> impl Iterator<Item = String> {
        let receipts = self.last_samples().flat_map(|sample| &sample.receipts);
        receipts.map(|it| it["reason"].as_str().or(it["state"].as_str()).unwrap().to_owned())
    }

    pub fn describe(&self) -> String {
        let life = |it: &Sample| {
            format!(
                "{}\n{}",
                it.screen,
                Vec::from_iter(it.receipts.iter().map(Value::to_string)).join("\n")
            )
        };
        let lives = Vec::from_iter(self.last_samples().map(life)).join("\n");
        format!("{}\n{:?}\n{lives}", self.steps.join("; "), self.jobs)
    }
}

impl Job {
    fn owns(&self, receipt: &Value) -> bool {
        receipt["total"] == self.length
    }
}

fn number(receipt: &Value, field: &str) -> usize {
    receipt[field].as_u64().unwrap() as usize
}

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

pub fn judge(run: &Run) -> Result<(), String> {
    no_receipt_is_another_jobs(run)?;
    run.jobs.iter().try_for_each(|job| nothing_is_typed_twice(run, job))?;
    for life in run.lives.iter().filter(|life| !life.samples.is_empty()) {
        nothing_follows_half_a_job(life)?;
        for job in &run.jobs {
            receipts_count_the_screen(life, job)?;
            nothing_is_late(life, job)?;
        }
    }
    Ok(())
}

fn no_receipt_is_another_jobs(run: &Run) -> Result<(), String> {
    let mut queued_at = HashMap::new();
    let answers = run.answers.iter().map(|(_, receipt)| receipt);
    for receipt in run.last_samples().flat_map(|sample| &sample.receipts).chain(answers) {
        let job = (&receipt["queued_at"], &receipt["total"]);
        let is_same = *queued_at.entry(number(receipt, "id")).or_insert(job) == job;
        require(is_same, || format!("two jobs have the id of {receipt}"))?;
    }
    run.answers.iter().try_for_each(|(job, receipt)| {
        let job = &run.jobs[*job];
        require(job.owns(receipt), || format!("the client of {} got {receipt}", job.letter))
    })
}

fn nothing_is_typed_twice(run: &Run, job: &Job) -> Result<(), String> {
    let pieces = run.last_samples().flat_map(|it| it.screen.split(|other| other != job.letter));
    let lengths = Vec::from_iter(pieces.map(str::len).filter(|&length| length > 0));
    let is_once = lengths.len() <= 1 && lengths.iter().all(|&length| length <= job.length);
    require(is_once, || format!("{} was typed in pieces of {lengths:?}", job.letter))
}

fn receipts_count_the_screen(life: &Life, job: &Job) -> Result<(), String> {
    let last = life.samples.last().unwrap();
    let receipts = Vec::from_iter(last.receipts.iter().filter(|it| job.owns(it)));
    let sent: usize = receipts.iter().map(|it| number(it, "sent")).sum();
    let may_go_on = life.was_killed
        && receipts.last().is_none_or(|it| number(it, "sent") == 0 || it["ended_at"].is_null());
    let doubts = receipts.iter().filter(|it| it["state"] == "uncertain").count();
    let most = if may_go_on { job.length } else { sent + doubts };
    let typed = last.screen.matches(job.letter).count();
    let is_whole_if_done = receipts.iter().all(|it| it["state"] != "done" || typed == job.length);
    require((sent..=most).contains(&typed) && is_whole_if_done, || {
        format!("the PC has {typed} of {}, and its receipts say {sent}", job.letter)
    })
}

fn nothing_follows_half_a_job(life: &Life) -> Result<(), String> {
    let receipts = &life.samples.last().unwrap().receipts;
    let is_half = |it: &&Value| it["reason"].is_string() && number(it, "sent") > 0;
    for half in receipts.iter().filter(is_half) {
        let is_behind = |it: &&Value| {
            number(it, "id") > number(half, "id")
                && it["queued_at"].as_str() < half["ended_at"].as_str()
        };
        for behind in receipts.iter().filter(is_behind) {
            require(number(behind, "sent") == 0, || format!("{behind} was typed behind {half}"))?;
        }
    }
    Ok(())
}

fn nothing_is_late(life: &Life, job: &Job) -> Result<(), String> {
    let Some(begins_at) = life.samples.last().unwrap().screen.find(job.letter) else {
        return Ok(());
    };
    // How much the PC typed between this sample and the job. The count starts once the screen has moved,
    // since only that shows that the engine has caught up with the test.
    let waited_since = |index: usize| {
        let mut screens = life.samples.iter().skip(index).map(|it| it.screen.len());
        let first = screens.next();
        screens.find(|&length| Some(length) != first).map_or(0, |it| begins_at.saturating_sub(it))
    };
    let is_its_try = |it: &Value| job.owns(it) && it["reason"] != "client-gone";
    let queued = life.samples.iter().position(|it| it.receipts.iter().any(is_its_try));
    if let Some((seconds, queued)) = job.max_wait_s.zip(queued).filter(|_| job.tries == 1) {
        let (waited, most) = (waited_since(queued), (seconds * CPS as f64) as usize);
        require(waited <= most + SLACK_CHARACTERS, || {
            format!("{} waited for {waited} characters", job.letter)
        })?;
    }
    if let Some(left_at) = job.left_at.filter(|_| job.tries == 1) {
        let after = |time: Instant| life.samples.partition_point(|it| it.at < time);
        let waited = waited_since(after(left_at + NOTICE.1).max(after(left_at) + NOTICE.0));
        require(waited <= SLACK_CHARACTERS, || {
            format!("{} began {waited} characters after its client left", job.letter)
        })?;
    }
    Ok(())
}
