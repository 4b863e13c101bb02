//! A job is interrupted at random instants, and resumed from each receipt's offset.

use fastrand::Rng;
use ps2kbd_core::time::micros;

use super::*;

/// Shift, AltGr, dead keys, a folded ellipsis, an Alt code, and keys that Caps Lock would change.
const ALPHABET: &[char] = &['a', 'a', 'B', '1', 'ü', '@', 'é', 'Ê', '^', '…', 'Ø', ' ', '\n'];

fn interrupt(fixture: &mut TypingFixture, cause: u32) {
    match cause {
        0 => fixture.stop(StopReason::Cancelled),
        1 => fixture.tap(Key::F5),
        2 => fixture.simulation.send([0xF5, 0xF4]),
        3 => fixture.simulation.send([0xF4]),
        4 => fixture.simulation.send([0xF3, 0x20]),
        5 | 6 => {
            fixture.simulation.inhibit(true);
            fixture.simulation.wait(millis(if cause == 5 { 6000 } else { 40 }));
            fixture.stop(StopReason::Cancelled);
            fixture.simulation.wait(millis(40));
            fixture.simulation.inhibit(false);
        }
        _ => {
            fixture.simulation.cut(1, cause - 6, micros(300));
            fixture.simulation.wait(millis(2));
            fixture.stop(StopReason::Cancelled);
        }
    }
}

fn as_typed(characters: &[char]) -> String {
    characters.iter().collect::<String>().replace('…', "...")
}

/// Returns how many times the job was interrupted with an exact count.
fn play(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let text: Vec<_> = (0..20).filter_map(|_| random.choice(ALPHABET).copied()).collect();
    let mut fixture = TypingFixture::booted("typing.layout = 'de'\ntyping.alt_codes = 'cp850'");
    if random.bool() {
        fixture.tap(Key::CapsLock);
    }
    let held = Vec::from_iter(random.bool().then_some(Key::ShiftRight));
    held.iter().for_each(|&key| fixture.simulation.press(key));
    let mut leds = fixture.simulation.snapshot().leds;
    let cps = Some(if random.bool() { 0.0 } else { 100.0 });
    let mut request = JobRequest { cps, fold: true, ..JobRequest::text(String::from_iter(&text)) };

    let mut exact = 0;
    loop {
        let id = fixture.submit(&request);
        fixture.simulation.wait(micros(random.u64(..60_000)));
        let cause = if random.bool() { random.u32(..7) } else { random.u32(..=17) };
        interrupt(&mut fixture, cause);
        let outcome = fixture.outcome(id);
        request.start = request.start.max(outcome.sent);
        let case = format!("seed {seed}, cause {cause}, {outcome:?} of {text:?}");
        assert_eq!(fixture.held(), held, "{case}");
        // The job cannot restore a lock if the PC accepts no keys.
        let locks_may_differ = [2, 5].contains(&cause);
        let earlier = std::mem::replace(&mut leds, fixture.simulation.snapshot().leds);
        assert!(leds == earlier || locks_may_differ, "{case}");
        let sent = as_typed(&text[..request.start as usize]);
        if outcome.state == JobState::Uncertain {
            // Only the PC can stop a job in the middle of a character. The user then corrects the
            // screen.
            let extra = fixture.screen().strip_prefix(&sent).map(|extra| extra.chars().count());
            assert!(matches!(cause, 2..=5) && matches!(extra, Some(0..=3)), "{case}");
            fixture.simulation.pc_mut().screen.clear();
            fixture.simulation.pc_mut().screen.text.clone_from(&sent);
        }
        assert_eq!(fixture.screen(), sent, "{case}");
        if outcome.state == JobState::Done {
            assert_eq!(request.start as usize, text.len(), "{case}");
            return exact;
        }
        exact += usize::from(outcome.state == JobState::Interrupted);
    }
}

#[test]
fn resuming_from_each_receipt_gives_exactly_the_text() {
    assert!((0..40).map(play).sum::<usize>() > 100);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn resuming_from_many_more_receipts_gives_exactly_the_text() {
    assert!((40..3000).map(play).sum::<usize>() > 10_000);
}
