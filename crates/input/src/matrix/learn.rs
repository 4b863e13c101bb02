//! Works out a panel's rows, columns and diodes from the lines that each key joins.
//! Lines are numbered by their place in the user's list.

use super::set_bits;

/// The two lines of one key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact {
    /// Pulling this line low pulls `to` low.
    pub from: usize,
    pub to: usize,
    /// It does not work the other way.
    pub diode: bool,
}

impl Contact {
    pub fn is_same_key(&self, other: &Self) -> bool {
        (self.from, self.to) == (other.from, other.to)
    }
}

/// The contacts in a probe: for each line, the lines that read low while it was pulled low.
pub fn contacts(probe: &[u64]) -> Vec<Contact> {
    let pairs = probe.iter().enumerate().flat_map(|(from, &low)| {
        set_bits(low).map(move |to| Contact { from, to, diode: probe[to] >> from & 1 == 0 })
    });
    pairs.filter(|contact| contact.diode || contact.from < contact.to).collect()
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sides {
    /// The lines to pull low.
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
    /// Every key has one.
    pub diodes: bool,
}

impl Sides {
    /// None if the contacts are not those of one matrix.
    pub fn of(contacts: &[Contact]) -> Option<Self> {
        let (mut rows, mut columns) = (0_u64, 0_u64);
        // A diode fixes the sides of all lines that are linked to it, so those go first.
        let with_diodes = contacts.iter().filter(|contact| contact.diode);
        for seed in with_diodes.chain(contacts) {
            if (rows | columns) >> seed.from & 1 == 0 {
                let (mut near, mut far) = linked_sides(seed.from, contacts);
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

/// The lines that are an even and an odd number of keys away from `line`.
fn linked_sides(line: usize, contacts: &[Contact]) -> (u64, u64) {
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
    fn one_diode_decides_the_sides_of_a_panel_that_is_otherwise_plain() {
        let sides = Sides::of(&[plain(0, 1), plain(0, 2), diode(3, 0)]);
        assert_eq!(sides, Some(Sides { rows: vec![1, 2, 3], columns: vec![0], diodes: false }));
    }

    #[test]
    fn contacts_that_are_no_matrix_have_no_sides() {
        assert_eq!(Sides::of(&[plain(0, 1), plain(1, 2), plain(0, 2)]), None);
        assert_eq!(Sides::of(&[diode(0, 1), diode(1, 2)]), None);
        assert_eq!(Sides::of(&[diode(0, 1), diode(1, 0)]), None);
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

            let sides = Sides::of(&keys).unwrap();
            assert_eq!(sides.diodes, diodes, "seed {seed}");
            let crosses = |row, column| sides.rows.contains(row) && sides.columns.contains(column);
            for Contact { from, to, .. } in &keys {
                assert!(crosses(from, to) || !diodes && crosses(to, from), "seed {seed}");
            }
        }
    }
}
