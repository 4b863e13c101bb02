//! Checks that the PC got each key of the sources once, in order and under the right modifiers, but
//! for as many as were reported.

use std::collections::HashMap;

use ps2kbd_core::engine::{LossCause, Notice};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_sim::JournalEntry;

use super::run::{Breach, JOB_KEYS, Run, Verdict, modifiers};

/// The shortest repeat delay that a PC can set.
const REPEAT_DELAY: Duration = millis(250);

/// A key other than a modifier, from its first source's press to its last source's release.
#[derive(Debug)]
struct Press {
    key: Key,
    from: Instant,
    until: Instant,
    /// Each set of modifiers that the sources held in that time. If one of them changed while the
    /// key had to wait, the key may go with or without it.
    modifiers: Vec<KeySet>,
}

/// A make that the PC read.
#[derive(Debug)]
struct Stroke {
    key: Key,
    time: Instant,
    modifiers: KeySet,
    /// The modifiers that the PC may have missed, as it had turned their breaks off.
    ignored: KeySet,
}

pub fn check(run: &Run) -> Verdict {
    let (mut presses, mut strokes) = (presses(run), strokes(run));
    // A chip repairs nothing. From its first loss or reset, any key may be wrong.
    let is_upset = |(_, notice): &(Instant, Notice)| match notice {
        Notice::KeysLost { cause, .. } => *cause != LossCause::NoCode,
        _ => matches!(notice, Notice::HostReset | Notice::UncertainKey),
    };
    let first_event = run.journal.iter().find(|(_, it)| matches!(it, JournalEntry::Pressed(_)));
    let start = first_event.map_or(Instant::NEVER, |(time, _)| *time);
    let upset = run.reports().filter(|(time, _)| run.is_chip && *time >= start).find(is_upset);
    if let Some((time, _)) = upset {
        strokes.retain(|stroke| stroke.time < time);
        presses.retain(|press| press.from <= time);
    }

    let (mut may_be_missing, mut may_be_wrong) = (0, 0);
    for (_, notice) in run.reports() {
        match notice {
            Notice::KeysLost { events, cause: LossCause::NoCode } => may_be_missing += events,
            Notice::KeysLost { events, .. } => may_be_missing += events.div_ceil(2),
            Notice::UncertainKey => may_be_wrong += 1,
            _ => {}
        }
    }
    let (wrong, missing) = compare(run, &presses, &strokes);
    if wrong <= may_be_wrong && (upset.is_some() || missing <= may_be_missing + may_be_wrong) {
        return Verdict::Kept;
    }
    let wanted: Vec<_> = presses.iter().map(|press| (press.key, press.modifiers[0])).collect();
    let seen: Vec<_> = strokes.iter().map(|stroke| (stroke.key, stroke.modifiers)).collect();
    Verdict::Broken(Breach::SilentError(format!(
        "the sources gave {wanted:?}, the PC got {seen:?}"
    )))
}

/// The fewest strokes that no press explains, and then the fewest presses that have no stroke.
fn compare(run: &Run, presses: &[Press], strokes: &[Stroke]) -> (u32, u32) {
    // `best[n]` is the result for the first `n` presses and the strokes so far.
    let mut best: Vec<(u32, u32)> = (0..=presses.len() as u32).map(|count| (0, count)).collect();
    for stroke in strokes {
        let cost = u32::from(!is_expected_extra(run, presses, stroke));
        let mut next: Vec<_> =
            best.iter().map(|&(wrong, missing)| (wrong + cost, missing)).collect();
        for (index, press) in presses.iter().enumerate() {
            let skipped = (next[index].0, next[index].1 + 1);
            let matched = if explains(press, stroke) { best[index] } else { skipped };
            next[index + 1] = next[index + 1].min(skipped).min(matched);
        }
        best = next;
    }
    best[presses.len()]
}

fn explains(press: &Press, stroke: &Stroke) -> bool {
    let is_possible = |key: Key| {
        let is_down = stroke.modifiers.contains(key);
        stroke.ignored.contains(key)
            || press.modifiers.iter().any(|held| held.contains(key) == is_down)
    };
    let mut keys = press.modifiers[0].iter().chain(stroke.modifiers.iter());
    press.key == stroke.key && press.from <= stroke.time && keys.all(is_possible)
}

/// Whether a make needs no press of its own: a repeat, a held key that is announced again after a
/// reset, or a lock that a job or an XT's navigation key switches.
fn is_expected_extra(run: &Run, presses: &[Press], stroke: &Stroke) -> bool {
    let goes_again = |press: &Press| {
        let held_through_reset = |(time, notice)| {
            notice == Notice::HostReset
                && time <= press.until.min(stroke.time)
                && time >= press.from
        };
        press.from + REPEAT_DELAY <= press.until.min(stroke.time)
            || run.reports().any(held_through_reset)
    };
    let is_job = |(time, entry): &(Instant, JournalEntry)| {
        *time < stroke.time && matches!(entry, JournalEntry::JobSubmitted(..))
    };
    let is_folded_navigation_key = |(time, entry): &(Instant, JournalEntry)| {
        let is_folded =
            |key| run.on_the_pc(key) != key && run.on_the_pc(key).name().starts_with("Numpad");
        *time < stroke.time && matches!(*entry, JournalEntry::Pressed(key) if is_folded(key))
    };
    presses.iter().any(|press| press.key == stroke.key && goes_again(press))
        || (stroke.key == Key::NumLock && run.journal.iter().any(is_folded_navigation_key))
        || (is_lock(stroke.key) && run.journal.iter().any(is_job))
}

fn is_lock(key: Key) -> bool {
    matches!(key, Key::CapsLock | Key::NumLock)
}

fn presses(run: &Run) -> Vec<Press> {
    let (mut presses, mut holders) = (Vec::<Press>::new(), HashMap::<Key, u32>::new());
    for &(time, ref entry) in run.journal {
        let (key, is_press) = match *entry {
            JournalEntry::Pressed(key) => (run.on_the_pc(key), true),
            JournalEntry::Released(key) => (run.on_the_pc(key), false),
            _ => continue,
        };
        let count = holders.entry(key).or_default();
        *count = if is_press { *count + 1 } else { *count - 1 };
        if is_press && *count == 1 && !key.is_modifier() {
            presses.push(Press { key, from: time, until: Instant::NEVER, modifiers: Vec::new() });
        }
        let held: KeySet = holders.iter().filter(|(_, n)| **n > 0).map(|(&key, _)| key).collect();
        for press in presses.iter_mut().filter(|press| press.until == Instant::NEVER) {
            if held.contains(press.key) {
                press.modifiers.push(modifiers(held));
            } else {
                press.until = time;
            }
        }
    }
    presses
}

fn strokes(run: &Run) -> Vec<Stroke> {
    let (mut strokes, mut ignored_now, mut ignored) =
        (Vec::new(), KeySet::default(), KeySet::default());
    for &(time, ref entry) in run.journal {
        match *entry {
            JournalEntry::PcIgnores(keys) => {
                ignored_now = keys;
                ignored = ignored.iter().chain(keys.iter()).collect();
            }
            JournalEntry::PcKey { key, .. } if ignored_now.contains(key) => {}
            JournalEntry::PcKey { key, .. } if key.is_modifier() => drop(ignored.remove(key)),
            // A lock that is down already does not toggle.
            JournalEntry::PcKey { key, held } if is_lock(key) && held.contains(key) => {}
            JournalEntry::PcKey { key, held } if !JOB_KEYS.contains(&key) => {
                strokes.push(Stroke { key, time, modifiers: modifiers(held), ignored });
            }
            _ => {}
        }
    }
    strokes
}
