//! The table of keys and its file, on clocks that the test sets.

use std::fs;

use tempfile::TempDir;

use super::table::{MAX_KEYS, TICK};
use super::*;
use crate::credentials::secret::{digest, hex};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

struct Fixture {
    directory: TempDir,
    health: Health,
    now: Instant,
}

impl Fixture {
    fn new() -> Self {
        Self { directory: TempDir::new().unwrap(), health: Health::default(), now: Instant::now() }
    }

    /// Opens the table as a daemon does that has just started.
    fn open(&self) -> IdempotencyTable {
        IdempotencyTable::new(Some(self.directory.path()), self.health.register("keys"), self.now)
    }

    fn path(&self) -> std::path::PathBuf {
        self.directory.path().join("idempotency-keys")
    }

    fn store(&self, table: &mut IdempotencyTable, key: &str) {
        assert!(!self.knows(table, key));
        table.store(&claim(key), self.now).unwrap();
    }

    fn knows(&self, table: &mut IdempotencyTable, key: &str) -> bool {
        table.load(self.now).unwrap();
        let found = table.find(&claim(key)).map_err(|error| error.kind);
        assert!(matches!(found, Ok(None) | Err(ErrorKind::Conflict)), "{found:?}");
        found.is_err()
    }

    /// Lets the daemon that has this table run.
    fn run(&mut self, table: &mut IdempotencyTable, time: Duration) {
        for _ in 0..time.as_secs() / 60 {
            self.now += Duration::from_secs(60);
            if table.should_synchronise(self.now) {
                table.synchronise(self.now).unwrap();
            }
        }
    }
}

fn claim(key: &str) -> Claim {
    Claim::new("ops", key.as_bytes(), b"{}").unwrap()
}

#[test]
fn a_key_lasts_a_day_with_or_without_a_restart() {
    let mut fixture = Fixture::new();
    let mut table = fixture.open();
    fixture.run(&mut table, TICK - Duration::from_secs(60));
    fixture.store(&mut table, "a");
    fixture.run(&mut table, DAY / 2);
    fixture.store(&mut table, "b");
    // This has the file written afresh.
    fs::remove_file(fixture.path()).unwrap();
    fixture.run(&mut table, DAY / 2);
    assert!(fixture.knows(&mut table, "a") && fixture.knows(&mut fixture.open(), "a"));
    fixture.run(&mut table, TICK);
    assert!(!fixture.knows(&mut table, "a") && !fixture.knows(&mut fixture.open(), "a"));

    let mut table = fixture.open();
    fixture.run(&mut table, DAY / 2 - TICK);
    assert!(fixture.knows(&mut table, "b"));
    fixture.run(&mut table, TICK);
    assert!(!fixture.knows(&mut table, "b"));
}

fn line_of_format_1(key: impl std::fmt::Display) -> String {
    format!("1000 {}\n", hex(&digest(format!("ops\n{key}"))))
}

#[test]
fn a_key_of_format_1_lasts_a_day_whatever_its_date() {
    let mut fixture = Fixture::new();
    let text = format!("ps2kbd idempotency keys, format 1\n{}", line_of_format_1("a"));
    fs::write(fixture.path(), text).unwrap();
    let mut table = fixture.open();
    fixture.run(&mut table, DAY);
    assert!(fixture.knows(&mut fixture.open(), "a") && fixture.health.problems().is_empty());
    fixture.run(&mut table, TICK);
    assert!(!fixture.knows(&mut fixture.open(), "a"));
}

#[test]
fn past_the_limit_new_keys_are_refused_and_no_old_one_is_forgotten() {
    let fixture = Fixture::new();
    let keys: String = (1..MAX_KEYS).map(|key| format!("key {key:064x}\n")).collect();
    fs::write(fixture.path(), format!("ps2kbd idempotency keys, format 2\n{keys}")).unwrap();
    let mut table = fixture.open();
    fixture.store(&mut table, "a");
    assert_eq!(table.store(&claim("b"), fixture.now).unwrap_err().kind, ErrorKind::QueueFull);
    assert!(fixture.knows(&mut table, "a") && !fixture.knows(&mut table, "b"));
    assert!(fixture.health.problems()["keys"].contains("200000 in the last 24 hours"));
}

#[test]
fn one_bad_byte_anywhere_loses_no_key_and_is_reported() {
    let fixture = Fixture::new();
    let keys = ["a", "b", "c"];
    let mut table = fixture.open();
    keys.iter().for_each(|key| fixture.store(&mut table, key));
    drop(table);
    let whole = fs::read(fixture.path()).unwrap();
    for place in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[place] = 0xFF;
        fs::write(fixture.path(), damaged).unwrap();
        let mut table = fixture.open();
        assert!(keys.iter().all(|key| fixture.knows(&mut table, key)), "byte {place}");
        assert!(fixture.health.problems()["keys"].contains("idempotency-keys, line"));
        // This writes the file afresh.
        fixture.store(&mut table, "d");
        drop(table);
        let mut table = fixture.open();
        assert!(keys.iter().all(|key| fixture.knows(&mut table, key)), "byte {place}");
        assert!(fixture.health.problems().is_empty());
    }
}

#[test]
fn a_file_that_an_editor_has_saved_reads_like_a_clean_one() {
    let fixture = Fixture::new();
    fixture.store(&mut fixture.open(), "a");
    let text = fs::read_to_string(fixture.path()).unwrap();
    fs::write(fixture.path(), format!("\u{FEFF}{}", text.to_uppercase().replace('\n', "\r\n\r\n")))
        .unwrap();
    let mut table = fixture.open();
    assert!(fixture.knows(&mut table, "a") && fixture.health.problems().is_empty());
}

#[test]
fn a_file_that_cannot_be_read_refuses_keys_until_it_can() {
    let fixture = Fixture::new();
    fs::create_dir(fixture.path()).unwrap();
    let mut table = fixture.open();
    assert_eq!(table.load(fixture.now).unwrap_err().kind, ErrorKind::Unavailable);
    assert!(fixture.health.problems()["keys"].contains("cannot read"));
    fs::remove_dir(fixture.path()).unwrap();
    fixture.store(&mut table, "a");
    assert!(fixture.health.problems().is_empty());
}

#[test]
fn a_forgotten_key_is_free_after_a_restart_too() {
    let fixture = Fixture::new();
    let mut table = fixture.open();
    fixture.store(&mut table, "a");
    table.forget(&claim("a"), fixture.now);
    assert!(!fixture.knows(&mut table, "a") && !fixture.knows(&mut fixture.open(), "a"));
}
