//! Debounce, order and phantom blocking, without a keyboard.

use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeyEvent::{Phantom, Release};
use ps2kbd_core::time::{micros, millis};

use crate::keymap::{ChipOptions, Keymap};
use crate::matrix::*;

/// A 3 × 3 panel that is scanned when `next_scan` asks for it.
struct TestMatrix {
    panel: Panel,
    inner: Matrix,
    now: Instant,
}

impl TestMatrix {
    fn new(diodes: bool) -> Self {
        Self::starting_with(diodes, &[])
    }

    fn starting_with(diodes: bool, closed: &[(usize, usize)]) -> Self {
        let keys = [["a", "b", "c"], ["d", "e", "f"], ["g", "h", "Fn"]]
            .map(|row| row.map(|name| name.parse().unwrap()).to_vec());
        let options = ChipOptions { fn_keypad: false, macros: true };
        let layers = toml::from_str("fn.b = 'F1'").unwrap();
        let keymap = Keymap::for_matrix(&keys, options, &Default::default(), &layers).unwrap();
        let settings = MatrixSettings { rows: 3, columns: 3, diodes, debounce: millis(5), keymap };
        let mut panel = Panel::new(&settings);
        closed.iter().for_each(|&(row, column)| panel.set(Crossing { row, column }, true));
        Self { inner: Matrix::starting_with(&settings, panel.read()), panel, now: Instant::ZERO }
    }

    fn set(&mut self, closed: bool, crossings: &[(usize, usize)]) -> &mut Self {
        crossings
            .iter()
            .for_each(|&(row, column)| self.panel.set(Crossing { row, column }, closed));
        self
    }

    /// Scans for this long, including the last instant, and returns the events. After the first
    /// second it scans only ten times a second, so that a run of minutes is quick.
    fn run(&mut self, time: Duration) -> Vec<KeyEvent> {
        let (mut events, start, end) = (Vec::new(), self.now, self.now + time);
        while self.now <= end {
            events.extend(self.inner.scan(self.now, &self.panel.read(), false));
            let pause = millis(if self.now - start > millis(1000) { 100 } else { 0 });
            self.now = self.inner.next_scan(self.now).map_or(Instant::NEVER, |next| next + pause);
        }
        self.now = end;
        events
    }

    fn stuck(&self) -> StuckSwitches {
        self.inner.stuck_switches(self.now)
    }

    fn settle(&mut self) -> Vec<KeyEvent> {
        self.run(millis(20))
    }
}

fn press(key: Key) -> KeyEvent {
    KeyEvent::Press { key, repeats: true }
}

#[test]
fn a_switch_counts_after_exactly_the_debounce_time() {
    let mut matrix = TestMatrix::new(false);
    assert_eq!(matrix.set(true, &[(0, 0)]).run(micros(4999)), []);
    assert_eq!(matrix.run(micros(1)), [press(KeyA)]);
    assert_eq!(matrix.set(false, &[(0, 0)]).run(micros(4999)), []);
    assert_eq!(matrix.run(micros(1)), [Release(KeyA)]);
    assert_eq!(matrix.inner.next_scan(matrix.now), None);
}

#[test]
fn a_change_shorter_than_the_debounce_time_is_ignored() {
    let mut matrix = TestMatrix::new(false);
    assert_eq!(matrix.set(true, &[(0, 0)]).run(millis(4)), []);
    assert_eq!(matrix.set(false, &[(0, 0)]).settle(), []);
    matrix.set(true, &[(0, 0)]).settle();
    assert_eq!(matrix.set(false, &[(0, 0)]).run(millis(4)), []);
    assert_eq!(matrix.set(true, &[(0, 0)]).settle(), []);
}

#[test]
fn in_one_scan_releases_go_first_and_then_presses_by_row_and_column() {
    let mut matrix = TestMatrix::new(true);
    matrix.set(true, &[(2, 1), (2, 0)]).settle();
    matrix.set(false, &[(2, 1), (2, 0)]).set(true, &[(1, 0), (0, 2), (0, 0)]);
    let expected = [Release(KeyG), Release(KeyH), press(KeyA), press(KeyC), press(KeyD)];
    assert_eq!(matrix.settle(), expected);
}

#[test]
fn a_layer_key_acts_on_its_own_scan() {
    assert_eq!(TestMatrix::new(false).set(true, &[(0, 1), (2, 2)]).settle(), [press(F1)]);
}

#[test]
fn a_blocked_key_is_reported_once_and_sent_only_if_it_outlasts_its_rectangle() {
    let mut matrix = TestMatrix::new(false);
    matrix.set(true, &[(0, 0), (0, 1)]).settle();
    assert_eq!(matrix.set(true, &[(1, 0)]).settle(), [Phantom]);
    assert_eq!(matrix.set(true, &[(2, 0)]).settle(), []);
    assert_eq!(matrix.set(false, &[(1, 0), (2, 0)]).settle(), []);
    assert_eq!(matrix.set(true, &[(1, 0)]).settle(), [Phantom]);
    assert_eq!(matrix.set(false, &[(0, 1)]).settle(), [Release(KeyB), press(KeyD)]);
}

#[test]
fn a_key_beside_a_rectangle_is_not_blocked() {
    let mut matrix = TestMatrix::new(false);
    assert_eq!(matrix.set(true, &[(0, 0), (0, 1), (1, 0)]).settle(), [Phantom]);
    matrix.set(true, &[(2, 2)]).settle();
    assert!(matrix.inner.scanner.down().contains(Crossing { row: 2, column: 2 }));
}

#[test]
fn a_ghost_that_a_flicker_keeps_closed_beyond_its_rectangle_is_not_sent() {
    let mut matrix = TestMatrix::new(false);
    matrix.set(true, &[(0, 0), (0, 1), (1, 0)]).settle();
    matrix.set(false, &[(0, 0), (0, 1)]).run(millis(1));
    // For a moment (1, 1) is a ghost again, by a path through row 2.
    matrix.set(true, &[(2, 0), (2, 1)]).run(millis(1));
    assert!(!matrix.set(false, &[(2, 0), (2, 1)]).settle().contains(&press(KeyE)));
}

#[test]
fn with_diodes_no_key_is_ambiguous() {
    let mut matrix = TestMatrix::new(true);
    let three = [press(KeyA), press(KeyB), press(KeyD)];
    assert_eq!(matrix.set(true, &[(0, 0), (0, 1), (1, 0)]).settle(), three);
    assert_eq!(matrix.set(true, &[(1, 1)]).settle(), [press(KeyE)]);
}

#[test]
fn a_slow_scan_that_misses_a_corner_lets_no_ghost_through() {
    let grid = |crossings: &[(usize, usize)]| -> Grid {
        crossings.iter().map(|&(row, column)| Crossing { row, column }).collect()
    };
    let mut scanner = Scanner::new(millis(5), false);
    scanner.scan(Instant::ZERO, &grid(&[(0, 0), (0, 1), (1, 0), (1, 1)]));
    // Key (1, 1) opens after row 0 has been read with its ghost at (0, 1).
    let scan = scanner.scan(Instant::ZERO + millis(10), &grid(&[(0, 0), (0, 1), (1, 0)]));
    assert_eq!(scan.pressed, []);
}

#[test]
fn a_bounce_is_timed_from_its_first_change_to_its_last() {
    let at = Crossing { row: 63, column: 63 };
    let mut scanner = Scanner::new(millis(5), false);
    let scans = [(0, true), (1, false), (3, true), (8, true)].map(|(ms, closed)| {
        scanner.scan(Instant::ZERO + millis(ms), &closed.then_some(at).into_iter().collect())
    });
    assert_eq!(scans[3].settled, [scanner::SettledSwitch { at, bounce: millis(3) }]);
    assert_eq!(scans[3].pressed, [at]);
}

#[test]
fn a_switch_that_is_closed_at_the_start_is_ignored_until_it_has_really_opened() {
    let mut matrix = TestMatrix::starting_with(false, &[(0, 1)]);
    assert_eq!(matrix.settle(), []);
    assert_eq!(matrix.set(true, &[(1, 0)]).settle(), [press(KeyD)]);
    assert_eq!(matrix.set(false, &[(1, 0)]).settle(), [Release(KeyD)]);
    assert_eq!(matrix.set(false, &[(0, 1)]).run(millis(3)), []);
    assert_eq!(matrix.set(true, &[(0, 1)]).run(STUCK_TIME), []);
    let from_start = vec![Crossing { row: 0, column: 1 }];
    assert_eq!(matrix.stuck(), StuckSwitches { from_start, for_long: Vec::new() });
    assert_eq!(matrix.set(false, &[(0, 1)]).settle(), []);
    assert_eq!(matrix.stuck(), StuckSwitches::default());
    assert_eq!(matrix.set(true, &[(0, 1)]).settle(), [press(KeyB)]);
}

#[test]
fn an_ignored_switch_holds_no_layer_and_lets_no_phantom_through() {
    let mut matrix = TestMatrix::starting_with(false, &[(2, 2)]);
    matrix.settle();
    assert_eq!(matrix.set(true, &[(0, 1)]).settle(), [press(KeyB)]);
    // With the ignored switch, these two make row 2, column 1 read closed.
    assert_eq!(matrix.set(true, &[(0, 2)]).settle(), [Phantom]);
}

#[test]
fn a_switch_that_stays_closed_for_minutes_is_reported_and_stays_down() {
    let mut matrix = TestMatrix::new(false);
    assert_eq!(matrix.set(true, &[(1, 2)]).run(STUCK_TIME), [press(KeyF)]);
    assert_eq!(matrix.stuck(), StuckSwitches::default());
    assert_eq!(matrix.settle(), []);
    assert_eq!(matrix.stuck().for_long, [Crossing { row: 1, column: 2 }]);
    assert_eq!(matrix.set(false, &[(1, 2)]).settle(), [Release(KeyF)]);
    assert_eq!(matrix.stuck(), StuckSwitches::default());
}
