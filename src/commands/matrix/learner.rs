//! The keys that `matrix learn` has still to ask for, and the contacts that it has found.

use std::collections::VecDeque;

use anyhow::bail;
use ps2kbd_config::Config;
use ps2kbd_config::gpio::NamedPin;
use ps2kbd_config::matrix::Side;
use ps2kbd_core::key::Key;
use ps2kbd_input::keymap::{Binding, BindingError};
use ps2kbd_input::matrix::MAX_LINES;
use ps2kbd_input::matrix::learn::{Contact, RowsAndColumns};

#[derive(Debug, thiserror::Error)]
pub enum KeyNameError {
    #[error("a key needs a name")]
    Empty,
    #[error(transparent)]
    Unknown(#[from] BindingError),
}

/// Refuses the empty name, which a key map uses for a gap.
pub fn parse_key_name(name: &str) -> Result<Binding, KeyNameError> {
    let key: Binding = name.parse()?;
    if key.name().is_empty() { Err(KeyNameError::Empty) } else { Ok(key) }
}

/// The keys of the 104- and 105-key layouts. They are exactly the keys of the HT6547C chip.
pub fn pc_keys() -> Vec<Binding> {
    let is_common = |key: &&Key| key.table_row().iter().any(|cell| cell.contains("HT6547C"));
    Key::ALL.iter().filter(is_common).filter_map(|key| key.name().parse().ok()).collect()
}

/// Why a contact cannot be the key that was asked for.
#[derive(Debug, thiserror::Error)]
pub enum PressError {
    #[error("that key is {} already", .0.name())]
    AlreadyLearned(Binding),
    #[error("that key does not fit the rows, columns and diodes of the others")]
    DoesNotFit,
    #[error("type the key's name first")]
    NoCurrentKey,
}

pub struct MatrixLearner {
    known: KnownKeys,
    to_ask: VecDeque<Binding>,
    /// The keys that were asked for, in their order. A key that was skipped, or was known already,
    /// has no contact.
    answered: Vec<(Binding, Option<Contact>)>,
}

pub struct LearnedMatrix {
    pub sides: RowsAndColumns,
    /// The key names, row by row, with "" for a gap.
    pub keys: Vec<Vec<String>>,
}

impl LearnedMatrix {
    pub fn key_count(&self) -> usize {
        self.keys.iter().flatten().filter(|name| !name.is_empty()).count()
    }

    /// `line` is an index into the list of probed lines.
    pub fn uses_line(&self, line: usize) -> bool {
        self.sides.rows.contains(&line) || self.sides.columns.contains(&line)
    }
}

impl MatrixLearner {
    pub fn new(keys: Vec<Binding>, known: KnownKeys) -> Self {
        Self { known, to_ask: keys.into(), answered: Vec::new() }
    }

    /// The key that the user is asked to press.
    pub fn current_key(&self) -> Option<&Binding> {
        self.to_ask.front()
    }

    /// Asks for this key now, and not again later.
    pub fn ask_for(&mut self, key: Binding) {
        if let Some(index) = self.to_ask.iter().position(|other| *other == key) {
            self.to_ask.remove(index);
        }
        self.to_ask.push_front(key);
    }

    pub fn skip(&mut self) {
        self.answered.extend(self.to_ask.pop_front().map(|key| (key, None)));
    }

    /// Takes back the last press or skip, and asks for that key again.
    pub fn undo(&mut self) {
        if let Some((key, _)) = self.answered.pop() {
            self.to_ask.push_front(key);
        }
    }

    /// Assigns the contact to the current key, and moves on to the next key.
    pub fn record_press(&mut self, contact: Contact) -> Result<(), PressError> {
        let taken = self.pressed_keys().find(|(_, known)| known.is_same_key(&contact));
        if let Some(key) = taken.map(|(key, _)| key.clone()) {
            if self.current_key() != Some(&key) || !self.known.has(&key) {
                return Err(PressError::AlreadyLearned(key));
            }
            self.skip();
            return Ok(());
        }
        if self.sides_with(Some(contact)).is_none() {
            return Err(PressError::DoesNotFit);
        }
        let key = self.to_ask.pop_front().ok_or(PressError::NoCurrentKey)?;
        self.answered.push((key, Some(contact)));
        Ok(())
    }

    /// A known key counts as having a diode, because it may have one that decides its sides.
    fn sides_with(&self, more: Option<Contact>) -> Option<RowsAndColumns> {
        let known = self.known.keys.iter().map(|&(_, contact)| Contact { diode: true, ..contact });
        let new = self.answered.iter().filter_map(|&(_, contact)| contact).chain(more);
        let sides = RowsAndColumns::of(&known.chain(new).collect::<Vec<_>>())?;
        let diodes = sides.diodes && self.known.keys.iter().all(|(_, contact)| contact.diode);
        Some(RowsAndColumns { diodes, ..sides })
    }

    /// None if no new key was pressed.
    pub fn result(&self) -> Option<LearnedMatrix> {
        self.answered.iter().find(|(_, contact)| contact.is_some())?;
        let sides = self.sides_with(None)?;
        let name_at = |row: usize, column: usize| {
            let joins = |at: &Contact| [(row, column), (column, row)].contains(&(at.from, at.to));
            let key = self.pressed_keys().find(|(_, contact)| joins(contact));
            key.map_or_else(String::new, |(key, _)| key.name().to_owned())
        };
        let row_names = |&row| sides.columns.iter().map(|&column| name_at(row, column)).collect();
        Some(LearnedMatrix { keys: sides.rows.iter().map(row_names).collect(), sides })
    }

    fn pressed_keys(&self) -> impl Iterator<Item = (&Binding, Contact)> {
        let known = self.known.keys.iter().map(|(key, contact)| (key, *contact));
        known.chain(self.answered.iter().filter_map(|(key, contact)| Some((key, (*contact)?))))
    }
}

#[derive(Default)]
pub struct KnownKeys {
    /// Each contact goes from the line that is pulled low, with or without a diode.
    pub keys: Vec<(Binding, Contact)>,
}

impl KnownKeys {
    /// Adds the panel's lines to `pins`, if they are not there yet.
    pub fn of(config: &Config, pins: &mut Vec<NamedPin>) -> anyhow::Result<Self> {
        let Some((panel, wiring)) =
            config.matrix.as_ref().and_then(|it| Some((it, it.wiring().ok()?)))
        else {
            return Ok(Self::default());
        };
        if wiring.decoded.is_some() {
            bail!("its panel has a decoder, through which no key can be learnt");
        }
        let mut index_of = |named: &NamedPin| {
            let line = named.1.on(&config.gpio);
            let is_same = |(_, pin): &NamedPin| {
                let other = pin.on(&config.gpio);
                other.line == line.line && other.chip.eq_ignore_ascii_case(&line.chip)
            };
            pins.iter().position(is_same).unwrap_or_else(|| {
                pins.push(named.clone());
                pins.len() - 1
            })
        };
        let outputs: Vec<_> = wiring.outputs.iter().map(&mut index_of).collect();
        let inputs: Vec<_> = wiring.inputs.iter().map(&mut index_of).collect();
        if pins.len() > MAX_LINES {
            bail!("with the lines of its panel, there are more than {MAX_LINES}");
        }
        let mut keys = Vec::new();
        for (row, bindings) in panel.keys.iter().enumerate() {
            for (column, key) in bindings.iter().enumerate().filter(|it| !it.1.name().is_empty()) {
                let (output, input) =
                    if wiring.drive == Side::Rows { (row, column) } else { (column, row) };
                let (from, to, diode) = (outputs[output], inputs[input], panel.scanner.diodes);
                keys.push((key.clone(), Contact { from, to, diode }));
            }
        }
        Ok(Self { keys })
    }

    pub fn has(&self, key: &Binding) -> bool {
        self.keys.iter().any(|(known, _)| known == key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn learner(keys: &[&str]) -> MatrixLearner {
        MatrixLearner::new(
            keys.iter().map(|key| key.parse().unwrap()).collect(),
            KnownKeys::default(),
        )
    }

    fn without_diode(from: usize, to: usize) -> Contact {
        Contact { from, to, diode: false }
    }

    #[test]
    fn undo_takes_back_presses_and_skips() {
        let mut learner = learner(&["a", "b", "c"]);
        learner.record_press(without_diode(0, 1)).unwrap();
        learner.skip();
        learner.undo();
        assert_eq!(learner.current_key().unwrap().name(), "KeyB");
        learner.undo();
        learner.undo();
        assert!(learner.result().is_none());
        learner.record_press(without_diode(1, 2)).unwrap();
        learner.ask_for("c".parse().unwrap());
        learner.record_press(without_diode(0, 1)).unwrap();
        learner.skip();
        assert_eq!(learner.current_key(), None);
        assert_eq!(learner.result().unwrap().keys, [["KeyC", "KeyA"]]);
    }

    #[test]
    fn an_impossible_press_is_refused_and_the_same_key_is_asked_for_again() {
        let mut learner = learner(&["a", "b", "c"]);
        learner.record_press(without_diode(0, 1)).unwrap();
        assert_eq!(
            learner.record_press(without_diode(0, 1)).unwrap_err().to_string(),
            "that key is KeyA already"
        );
        learner.record_press(without_diode(1, 2)).unwrap();
        assert!(
            learner
                .record_press(without_diode(0, 2))
                .unwrap_err()
                .to_string()
                .contains("does not fit")
        );
        assert_eq!(learner.current_key().unwrap().name(), "KeyC");
    }

    fn second_sitting(table: &str, new_lines: &[u32], keys: &[&str]) -> (MatrixLearner, Vec<u32>) {
        let mut pins: Vec<_> = new_lines.iter().map(|&line| (String::new(), line.into())).collect();
        let config = Config::parse(&format!("[matrix]\n{table}")).unwrap();
        let known = KnownKeys::of(&config, &mut pins).unwrap();
        let keys = keys.iter().map(|key| key.parse().unwrap()).collect();
        (MatrixLearner::new(keys, known), pins.into_iter().map(|(_, pin)| pin.line).collect())
    }

    #[test]
    fn a_new_key_is_added_and_a_known_one_changes_nothing() {
        let table = "rows = [16, 17, 18]\ncolumns = [20]\nkeys = [['a'], ['b'], ['']]";
        let (mut learner, lines) = second_sitting(table, &[21, 17], &["F3", "b", "F4"]);
        assert_eq!(lines, [21, 17, 16, 18, 20]);
        let plain = |from, to| Contact { from, to, diode: false };
        learner.record_press(plain(0, 1)).unwrap();
        learner.record_press(plain(1, 4)).unwrap();
        let taken = learner.record_press(plain(2, 4)).unwrap_err();
        assert_eq!(taken.to_string(), "that key is KeyA already");
        let learned = learner.result().unwrap();
        // The rows stay rows, as some of the known keys may have a diode.
        assert_eq!((&learned.sides.rows[..], learned.sides.diodes), (&[1, 2][..], false));
        assert_eq!(learned.keys, [["F3", "KeyB"], ["", "KeyA"]]);
    }

    #[test]
    fn a_panel_that_is_driven_by_its_columns_keeps_the_way_of_its_diodes() {
        let table =
            "rows = [16]\ncolumns = [20, 21]\ndrive = 'columns'\ndiodes = true\nkeys = [['a', '']]";
        let (mut learner, lines) = second_sitting(table, &[], &["b"]);
        assert_eq!(lines, [20, 21, 16]);
        assert!(learner.result().is_none(), "nothing new, so nothing to write");
        assert!(learner.record_press(Contact { from: 2, to: 1, diode: true }).is_err());
        learner.record_press(Contact { from: 1, to: 2, diode: true }).unwrap();
        let learned = learner.result().unwrap();
        assert_eq!(
            (learned.keys, learned.sides.diodes),
            (vec![vec!["KeyA".into()], vec!["KeyB".into()]], true)
        );
    }
}
