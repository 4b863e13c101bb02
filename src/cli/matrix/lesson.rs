//! What `matrix learn` has asked and found so far.

use std::collections::VecDeque;

use ps2kbd_input::keymap::Binding;
use ps2kbd_input::matrix::learn::{Contact, RowsAndColumns};

pub struct Lesson {
    to_ask: VecDeque<Binding>,
    /// In the order asked. A key that was skipped has no contact.
    answered: Vec<(Binding, Option<Contact>)>,
}

pub struct Learnt {
    pub sides: RowsAndColumns,
    /// Row by row, with "" for a gap.
    pub keys: Vec<Vec<String>>,
}

impl Lesson {
    pub fn new(keys: Vec<Binding>) -> Self {
        Self { to_ask: keys.into(), answered: Vec::new() }
    }

    pub fn asked(&self) -> Option<&Binding> {
        self.to_ask.front()
    }

    /// Asks for this key now, and not again later.
    pub fn ask_for(&mut self, key: Binding) {
        if let Some(place) = self.to_ask.iter().position(|other| *other == key) {
            self.to_ask.remove(place);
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

    /// Takes a contact as that of the key that is asked for, or says why not.
    pub fn press(&mut self, contact: Contact) -> Result<(), String> {
        if let Some((key, _)) = self.found().find(|(_, known)| known.is_same_key(&contact)) {
            return Err(format!("that key is {} already", key.name()));
        }
        let contacts: Vec<_> = self.found().map(|(_, known)| known).chain([contact]).collect();
        if RowsAndColumns::of(&contacts).is_none() {
            return Err("that key does not fit the rows, columns and diodes of the others".into());
        }
        let key = self.to_ask.pop_front().ok_or("type the key's name first")?;
        self.answered.push((key, Some(contact)));
        Ok(())
    }

    /// None if no key was pressed.
    pub fn result(&self) -> Option<Learnt> {
        let contacts: Vec<_> = self.found().map(|(_, contact)| contact).collect();
        let sides = RowsAndColumns::of(&contacts).filter(|_| !contacts.is_empty())?;
        let name_at = |row: usize, column: usize| {
            let joins = |at: &Contact| [(row, column), (column, row)].contains(&(at.from, at.to));
            let key = self.found().find(|(_, contact)| joins(contact));
            key.map_or_else(String::new, |(key, _)| key.name().to_owned())
        };
        let line = |&row| sides.columns.iter().map(|&column| name_at(row, column)).collect();
        Some(Learnt { keys: sides.rows.iter().map(line).collect(), sides })
    }

    fn found(&self) -> impl Iterator<Item = (&Binding, Contact)> {
        self.answered.iter().filter_map(|(key, contact)| Some((key, (*contact)?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lesson(keys: &[&str]) -> Lesson {
        Lesson::new(keys.iter().map(|key| key.parse().unwrap()).collect())
    }

    fn plain(from: usize, to: usize) -> Contact {
        Contact { from, to, diode: false }
    }

    #[test]
    fn undo_takes_back_presses_and_skips() {
        let mut lesson = lesson(&["a", "b", "c"]);
        lesson.press(plain(0, 1)).unwrap();
        lesson.skip();
        lesson.undo();
        assert_eq!(lesson.asked().unwrap().name(), "KeyB");
        lesson.undo();
        lesson.undo();
        assert!(lesson.result().is_none());
        lesson.press(plain(1, 2)).unwrap();
        lesson.ask_for("c".parse().unwrap());
        lesson.press(plain(0, 1)).unwrap();
        lesson.skip();
        assert_eq!(lesson.asked(), None);
        assert_eq!(lesson.result().unwrap().keys, [["KeyC", "KeyA"]]);
    }

    #[test]
    fn a_press_that_cannot_be_right_is_refused_and_the_question_stands() {
        let mut lesson = lesson(&["a", "b", "c"]);
        lesson.press(plain(0, 1)).unwrap();
        assert_eq!(lesson.press(plain(0, 1)).unwrap_err(), "that key is KeyA already");
        lesson.press(plain(1, 2)).unwrap();
        assert!(lesson.press(plain(0, 2)).unwrap_err().contains("does not fit"));
        assert_eq!(lesson.asked().unwrap().name(), "KeyC");
    }
}
