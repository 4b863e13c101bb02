//! Many key events, with stalls at random instants.

use fastrand::Rng;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_sim::{DEFAULT_COSTS, DriverEvent, Firmware, Host};

use crate::support::{booted, effects, is_report};

const KEYS: [Key; 12] = [
    KeyA,
    KeyE,
    KeyT,
    Digit1,
    Space,
    Enter,
    F7,
    Numpad4,
    ArrowUp,
    Delete,
    NumpadEnter,
    NumpadDivide,
];
const MODIFIERS: [Key; 3] = [ShiftLeft, ShiftRight, ControlRight];
/// About the length of a frame at the default clock rate.
const FRAME_NS: u64 = 775_000;

/// One frame in five loses 10 to 100 µs, and one in 500 loses 0.1 to 5 ms.
fn stall(rng: &mut Rng) -> Option<(Duration, Duration)> {
    let length = match rng.u32(..500) {
        0 => rng.u64(100_000..=5_000_000),
        1..=100 => rng.u64(10_000..=100_000),
        _ => return None,
    };
    Some((Duration::from_nanos(rng.u64(..FRAME_NS)), Duration::from_nanos(length)))
}

/// The memory of the whole test process. It is meaningful only when the soak runs alone.
fn resident_memory() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap().trim().to_owned()
}

/// Returns how many events were uncertain.
fn soak(event_count: usize, seed: u64) -> u64 {
    let mut simulation = booted(Host::I8042, Firmware::Linux, 2, DEFAULT_COSTS, None);
    let (mut rng, mut stalls) = (Rng::with_seed(seed), Rng::with_seed(!seed));
    simulation.set_stall_hook(Some(Box::new(move |_| stall(&mut stalls))));
    let (mut played, mut early_memory) = (0, None);
    while played < event_count {
        let modifier = (rng.u32(..4) == 0).then(|| MODIFIERS[rng.usize(..MODIFIERS.len())]);
        let keys: Vec<Key> = modifier.into_iter().chain([KEYS[rng.usize(..KEYS.len())]]).collect();
        keys.iter().for_each(|&key| simulation.press(key));
        keys.iter().rev().for_each(|&key| simulation.release(key));
        let makes = keys.iter().map(|&key| DriverEvent::Make(key));
        let expected: Vec<DriverEvent> =
            makes.chain(keys.iter().rev().map(|&key| DriverEvent::Break(key))).collect();
        played += expected.len();

        simulation
            .run_until(millis(100), |simulation| simulation.pc().events.last() == expected.last());
        simulation.wait(millis(12));
        let events = &simulation.pc().events;
        let reported = simulation.link.notices.iter().any(is_report);
        assert!(
            reported || effects(events) == expected,
            "event {played}: wanted {expected:?}, seen {events:?}"
        );
        assert!(
            simulation.pc().held().is_empty(),
            "event {played}: a key is stuck after {events:?}"
        );
        simulation.clear_logs();
        if played >= event_count / 10 {
            early_memory.get_or_insert_with(resident_memory);
        }
    }
    let counters = simulation.snapshot().counters;
    println!("soak of {played} events: {counters:?}");
    println!(
        "resident after a tenth: {}; at the end: {}",
        early_memory.unwrap(),
        resident_memory()
    );
    assert_eq!(simulation.violations().len(), 0, "{:?}", simulation.violations().first());
    assert!(
        counters.abandoned > 0 && counters.stalls > counters.frames_sent / 20,
        "the stalls did not bite"
    );
    assert_eq!(counters.lost_events, 0);
    counters.uncertain_keys
}

#[test]
fn ten_thousand_events_survive_random_stalls() {
    assert_eq!(soak(10_000, 1), 0);
}

#[test]
#[ignore = "slow: tests/run --full runs it"]
fn at_most_ten_of_a_million_events_are_uncertain() {
    assert!(soak(1_000_000, 2) <= 10);
}
