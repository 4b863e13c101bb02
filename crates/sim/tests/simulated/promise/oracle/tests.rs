//! The oracle can fail: each test spoils the journal of a good run.

use ps2kbd_core::job::JobOutcome;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeySet;

use super::*;

type Journal = Vec<(Instant, JournalEntry)>;

fn verdict_after(steps: &str, spoil: impl FnOnce(&mut Journal, &mut KeySet)) -> Verdict {
    let text = format!("boot linux\n{steps}\nwait 1s");
    assert!(matches!(judge(&text).verdict, Verdict::Kept));
    let (mut journal, mut held) =
        (play(&text).1.pc().journal.entries().to_vec(), KeySet::default());
    spoil(&mut journal, &mut held);
    Run {
        journal: &journal,
        held,
        ends_in_doubt: false,
        has_83_keys: false,
        is_chip: false,
        is_calm: true,
    }
    .verdict()
}

fn place_of(journal: &Journal, wanted: Key) -> usize {
    let is_wanted =
        |entry: &JournalEntry| matches!(*entry, JournalEntry::PcKey { key, .. } if key == wanted);
    journal.iter().position(|(_, entry)| is_wanted(entry)).unwrap()
}

fn outcome(journal: &mut Journal) -> &mut JobOutcome {
    let outcome = journal.iter_mut().find_map(|(_, entry)| match entry {
        JournalEntry::JobEnded(outcome) => Some(outcome),
        _ => None,
    });
    outcome.unwrap()
}

#[test]
fn a_lost_doubled_changed_or_swapped_key_is_a_silent_error() {
    let spoilers: [fn(&mut Journal, usize); 4] = [
        |journal, place| drop(journal.remove(place)),
        |journal, place| journal.insert(place, journal[place].clone()),
        |journal, place| {
            journal[place].1 = JournalEntry::PcKey { key: F7, held: KeySet::from_iter([ShiftLeft]) }
        },
        |journal, place| {
            let other = place_of(journal, ArrowUp);
            journal.swap(place, other);
        },
    ];
    for spoil in spoilers {
        let verdict = verdict_after("burst F7 ArrowUp", |journal, _| {
            let place = place_of(journal, F7);
            spoil(journal, place);
        });
        assert!(matches!(verdict, Verdict::Broken(Breach::SilentError(_))), "{verdict:?}");
    }
}

#[test]
fn one_report_excuses_one_key() {
    for (lost, is_kept) in [(&[F7][..], true), (&[F7, ArrowUp], false)] {
        let verdict = verdict_after("burst F7 ArrowUp", |journal, _| {
            lost.iter().for_each(|&key| drop(journal.remove(place_of(journal, key))));
            journal.push((Instant::ZERO, JournalEntry::Reported(Notice::UncertainKey)));
        });
        assert_eq!(matches!(verdict, Verdict::Kept), is_kept, "{verdict:?}");
    }
}

#[test]
fn no_report_excuses_a_stuck_key() {
    let verdict = verdict_after("burst F7", |journal, held| {
        held.insert(F7);
        journal.push((Instant::ZERO, JournalEntry::Reported(Notice::UncertainKey)));
    });
    assert!(matches!(verdict, Verdict::Broken(Breach::StuckKeys(_))), "{verdict:?}");
}

#[test]
fn a_receipt_must_count_exactly() {
    let spoilers: [fn(&mut Journal); 3] = [
        |journal| {
            let text = place_of(journal, KeyS) + 1;
            journal[text].1 = JournalEntry::PcText("S".into());
        },
        |journal| outcome(journal).sent = 2,
        |journal| {
            let reason = Some(ps2kbd_core::job::StopReason::KeyPressed);
            let outcome = outcome(journal);
            (outcome.state, outcome.reason, outcome.sent) = (JobState::Uncertain, reason, 1);
        },
    ];
    for spoil in spoilers {
        let verdict = verdict_after("type \"asd\"", |journal, _| spoil(journal));
        assert!(matches!(verdict, Verdict::Broken(Breach::WrongReceipt(_))), "{verdict:?}");
    }
}

#[test]
fn a_job_without_a_fault_must_be_done() {
    let verdict =
        verdict_after("type \"a\"", |journal, _| outcome(journal).state = JobState::Uncertain);
    assert!(matches!(verdict, Verdict::Broken(Breach::NeedlessStop(_))), "{verdict:?}");
}
