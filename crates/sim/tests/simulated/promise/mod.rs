//! The promise: no key or click is lost, doubled, changed or left stuck without a report, and no receipt lies.
//!
//! `generator` writes random scenarios, `oracle` judges a run by its journal, and `search` tries many
//! and shrinks a failure to a file.

mod generator;
mod mouse_sweep;
mod oracle;
mod pairs;
mod search;

use std::fs;
use std::path::Path;

use generator::RandomScenario;
use oracle::{Outside, Verdict};
use ps2kbd_sim::UnseenFault;

/// Each file in `found` broke the promise once. To keep one that the search has written, move it
/// there.
#[test]
fn the_scenarios_that_were_found_keep_the_promise() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/simulated/promise/found");
    let files: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    for file in files {
        let text = fs::read_to_string(&file).unwrap();
        let verdict = oracle::judge(&text).verdict;
        // A chip's loss and a prefix lost at `FA` excuse only the sources' keys, and no receipt.
        let is_good = matches!(
            verdict,
            Verdict::Kept
                | Verdict::Outside(
                    Outside::ChipLoss | Outside::Unseen(UnseenFault::PrefixLostAtAck)
                )
        );
        assert!(is_good, "{}: {verdict:?}\n{}", file.display(), oracle::journal(&text));
    }
}

#[test]
fn thousands_of_random_scenarios_keep_the_promise() {
    search::random_scenarios(4000, RandomScenario::new);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn a_million_random_scenarios_keep_the_promise() {
    search::random_scenarios(1_000_000, RandomScenario::new);
}

#[test]
fn random_scenarios_with_a_mouse_keep_both_promises() {
    search::random_scenarios(1400, RandomScenario::with_mouse);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn many_random_scenarios_with_a_mouse_keep_both_promises() {
    search::random_scenarios(70_000, RandomScenario::with_mouse);
}
