//! Checks each receipt against what the jobs' keys did on the PC.

use ps2kbd_core::job::{JobOutcome, JobState, StopReason};
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeySet;
use ps2kbd_input::text::JobRequest;
use ps2kbd_sim::JournalEntry;

use super::run::{Breach, JOB_KEYS, Outside, Run, Verdict, modifiers};

/// Keys that give nothing by themselves: the German circumflex, and the digits of Alt codes.
const PARTIAL_KEYS: [Key; 4] = [Backquote, Numpad1, Numpad6, Numpad7];

/// What a program on the PC gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Effect {
    Character(char),
    /// A key that gives no text, with the modifiers that are down.
    Key(Key, KeySet),
}

struct Receipt {
    outcome: JobOutcome,
    /// The effects of the characters that the receipt counts as sent.
    sent: Vec<Effect>,
    /// The next character takes a dead key.
    next_has_accent: bool,
}

pub fn check(run: &Run) -> Verdict {
    let receipts = match receipts(run) {
        Ok(receipts) => receipts,
        Err(breach) => return Verdict::Broken(breach),
    };
    let seen = seen_effects(run);
    if explain(&receipts, &seen, false) {
        Verdict::Kept
    } else if explain(&receipts, &seen, true) {
        Verdict::Outside(Outside::WaitingAccent)
    } else {
        let claims: Vec<_> = receipts.iter().map(|it| (it.outcome.state, &it.sent)).collect();
        Verdict::Broken(Breach::WrongReceipt(format!("they say {claims:?}, the PC got {seen:?}")))
    }
}

/// Whether the receipts account for exactly these effects. An `uncertain` job may have one more than
/// it counts. With `accents`, whatever follows a dead key in doubt is accepted.
fn explain(receipts: &[Receipt], seen: &[Effect], accents: bool) -> bool {
    let Some((receipt, later)) = receipts.split_first() else { return seen.is_empty() };
    let Some(rest) = seen.strip_prefix(receipt.sent.as_slice()) else { return false };
    let is_uncertain = receipt.outcome.state == JobState::Uncertain;
    (accents && is_uncertain && receipt.next_has_accent)
        || explain(later, rest, accents)
        || (is_uncertain && !rest.is_empty() && explain(later, &rest[1..], accents))
}

fn receipts(run: &Run) -> Result<Vec<Receipt>, Breach> {
    let mut receipts = Vec::new();
    for (_, entry) in run.journal {
        let JournalEntry::JobSubmitted(id, request) = entry else { continue };
        let outcome = run.journal.iter().find_map(|(_, entry)| match entry {
            JournalEntry::JobEnded(outcome) if outcome.id == *id => Some(*outcome),
            _ => None,
        });
        let outcome = outcome.ok_or_else(|| Breach::NeedlessStop(format!("job {id}")))?;
        let has_cause =
            matches!(outcome.reason, Some(StopReason::KeyPressed | StopReason::KeyUnavailable));
        if run.is_calm && outcome.state != JobState::Done && !has_cause {
            return Err(Breach::NeedlessStop(format!("{outcome:?}")));
        }
        let (effects, length) = wanted_effects(run, request);
        if outcome.state == JobState::Done && outcome.sent != length {
            return Err(Breach::WrongReceipt(format!("{outcome:?} of {length} characters")));
        }
        let count = effects.iter().take_while(|&&(end, _)| end <= outcome.sent).count();
        receipts.push(Receipt {
            outcome,
            sent: effects[..count].iter().map(|&(_, effect)| effect).collect(),
            next_has_accent: matches!(effects.get(count), Some((_, Effect::Character('â' | 'Â')))),
        });
    }
    Ok(receipts)
}

/// Each effect with the offset at which its part of the source ends, and the source's length. Of
/// scripts it knows only the tokens that the tests use.
fn wanted_effects(run: &Run, request: &JobRequest) -> (Vec<(u32, Effect)>, u32) {
    let mut rest = request.text.as_deref().or(request.script.as_deref()).unwrap();
    let (mut effects, mut offset, mut held) = (Vec::new(), 0, KeySet::default());
    while let Some(first) = rest.chars().next() {
        let length = if first == '<' { rest.find('>').unwrap() + 1 } else { first.len_utf8() };
        let token;
        (token, rest) = rest.split_at(length);
        offset += token.chars().count() as u32;
        let key = |key| Effect::Key(run.on_the_pc(key), held);
        let effect = match token {
            "<down>" => key(ArrowDown),
            "<pageDown>" => key(PageDown),
            "<del>" => key(Delete),
            "f" => key(KeyF),
            "d" if held.contains(ShiftLeft) => Effect::Character('D'),
            _ if first != '<' => Effect::Character(first),
            _ => {
                held = match token {
                    "<leftShiftOn>" => KeySet::from_iter([ShiftLeft]),
                    "<rightCtrlOn>" => KeySet::from_iter([run.on_the_pc(ControlRight)]),
                    _ => KeySet::default(),
                };
                continue;
            }
        };
        effects.push((offset, effect));
    }
    (effects, offset)
}

fn seen_effects(run: &Run) -> Vec<Effect> {
    let (mut effects, mut is_jobs_key) = (Vec::new(), false);
    let mut entries = run.journal.iter().map(|(_, entry)| entry).peekable();
    while let Some(entry) = entries.next() {
        match entry {
            JournalEntry::PcKey { key, .. } if key.is_modifier() => {}
            JournalEntry::PcKey { key, held } => {
                is_jobs_key = JOB_KEYS.contains(key);
                let gives_text = matches!(entries.peek(), Some(JournalEntry::PcText(_)));
                if is_jobs_key && !gives_text && !PARTIAL_KEYS.contains(key) {
                    effects.push(Effect::Key(*key, modifiers(*held)));
                }
            }
            JournalEntry::PcText(text) if is_jobs_key => {
                effects.extend(text.chars().map(Effect::Character));
            }
            _ => {}
        }
    }
    effects
}
