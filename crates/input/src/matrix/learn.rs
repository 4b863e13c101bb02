//! Works out a panel's rows, columns and diodes from the lines that each key connects. A line's
//! number is its index in the user's list.

use super::grid::set_bits;

/// The two lines that one key connects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact {
    /// Pulling this line low pulls `to` low.
    pub from: usize,
    pub to: usize,
    /// Pulling `to` low does not pull `from` low.
    pub diode: bool,
}

impl Contact {
    /// Whether both contacts join the same two lines, in either direction.
    pub fn is_same_key(&self, other: &Self) -> bool {
        [(other.from, other.to), (other.to, other.from)].contains(&(self.from, self.to))
    }
}

/// The contacts that a probe shows. `probe[n]` has a bit for each line that read low while line `n`
/// was pulled low.
pub fn contacts(probe: &[u64]) -> Vec<Contact> {
    let pairs = probe.iter().enumerate().flat_map(|(from, &low)| {
        set_bits(low).map(move |to| Contact { from, to, diode: probe[to] >> from & 1 == 0 })
    });
    pairs.filter(|contact| contact.diode || contact.from < contact.to).collect()
}

/// Which lines are rows and which are columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RowsAndColumns {
    /// The lines to pull low.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// Every key has a diode.
    pub diodes: bool,
}

impl RowsAndColumns {
    /// Sorts the lines into rows and columns. `None` if the contacts cannot form one matrix.
    pub fn of(contacts: &[Contact]) -> Option<Self> {
        let (mut rows, mut columns) = (0_u64, 0_u64);
        // A diode decides which of the connected lines are rows, so contacts with diodes go first.
        let with_diodes = contacts.iter().filter(|contact| contact.diode);
        for seed in with_diodes.chain(contacts) {
            if (rows | columns) >> seed.from & 1 == 0 {
                let (mut near, mut far) = split_by_distance(seed.from, contacts);
                // Fewer rows make a shorter scan.
                if !seed.diode && near.count_ones() > far.count_ones() {
                    std::mem::swap(&mut near, &mut far);
                }
                (rows, columns) = (rows | near, columns | far);
            }
        }
        let is_backwards = |contact: &Contact| contact.diode && rows >> contact.from & 1 == 0;
        (rows & columns == 0 && !contacts.iter().any(is_backwards)).then(|| Self {
            rows: set_bits(rows).collect(),
            columns: set_bits(columns).collect(),
            diodes: contacts.iter().all(|contact| contact.diode),
        })
    }
}

/// The lines connected to `line` through an even number of keys, and those connected through an odd
/// number. One set is the rows, and the other is the columns.
fn split_by_distance(line: usize, contacts: &[Contact]) -> (u64, u64) {
    let across = |side: u64| {
        let ends = contacts
            .iter()
            .map(|&Contact { from, to, .. }| (side >> from & 1) << to | (side >> to & 1) << from);
        ends.fold(0, |all, lines| all | lines)
    };
    let mut even = 1 << line;
    loop {
        let odd = across(even);
        let grown = even | across(odd);
        if grown == even {
            return (even, odd);
        }
        even = grown;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(from: usize, to: usize) -> Contact {
        Contact { from, to, diode: false }
    }

    fn diode(from: usize, to: usize) -> Contact {
        Contact { from, to, diode: true }
    }

    #[test]
    fn a_probe_tells_a_diode_from_a_plain_switch() {
        assert_eq!(contacts(&[0b001, 0b010, 0b100]), []);
        assert_eq!(contacts(&[0b101, 0b010, 0b101]), [plain(0, 2)]);
        assert_eq!(contacts(&[0b001, 0b010, 0b101]), [diode(2, 0)]);
    }

    #[test]
    fn one_diode_decides_the_rows_of_a_panel_that_is_otherwise_plain() {
        let found = RowsAndColumns::of(&[plain(0, 1), plain(0, 2), diode(3, 0)]);
        assert_eq!(
            found,
            Some(RowsAndColumns { rows: vec![1, 2, 3], columns: vec![0], diodes: false })
        );
    }

    #[test]
    fn contacts_that_form_no_matrix_are_refused() {
        assert_eq!(RowsAndColumns::of(&[plain(0, 1), plain(1, 2), plain(0, 2)]), None);
        assert_eq!(RowsAndColumns::of(&[diode(0, 1), diode(1, 2)]), None);
        assert_eq!(RowsAndColumns::of(&[diode(0, 1), diode(1, 0)]), None);
    }

    #[test]
    fn every_key_of_a_shuffled_sparse_panel_lies_between_a_row_and_a_column() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut lines: Vec<_> = (0..random.usize(2..=64)).collect();
            random.shuffle(&mut lines);
            let (rows, columns) = lines.split_at(random.usize(1..lines.len()));
            let diodes = random.bool();
            let keys: Vec<_> = (0..random.usize(1..100))
                .map(|_| (rows[random.usize(..rows.len())], columns[random.usize(..columns.len())]))
                .map(|(a, b)| if diodes { diode(a, b) } else { plain(a.min(b), a.max(b)) })
                .collect();

            let found = RowsAndColumns::of(&keys).unwrap();
            assert_eq!(found.diodes, diodes, "seed {seed}");
            let crosses = |row, column| found.rows.contains(row) && found.columns.contains(column);
            for Contact { from, to, .. } in &keys {
                assert!(crosses(from, to) || !diodes && crosses(to, from), "seed {seed}");
            }
        }
    }
}
