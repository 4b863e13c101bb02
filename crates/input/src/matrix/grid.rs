//! A set of crossings in a matrix.

/// The limit on the rows, and on the columns.
pub const MAX_LINES: usize = u64::BITS as usize;

/// Where a row meets a column. A switch can be there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Crossing {
    pub row: usize,
    pub column: usize,
}

/// A set of crossings. Each row is one word, with one bit for each column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid([u64; MAX_LINES]);

impl Grid {
    pub const EMPTY: Self = Self([0; MAX_LINES]);

    pub fn contains(&self, at: Crossing) -> bool {
        self.0[at.row] >> at.column & 1 == 1
    }

    pub fn set(&mut self, at: Crossing, present: bool) {
        self.0[at.row] = self.0[at.row] & !(1 << at.column) | u64::from(present) << at.column;
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    /// The crossings, ordered by row and then by column.
    pub fn iter(&self) -> impl Iterator<Item = Crossing> {
        let rows = self.0.iter().enumerate().filter(|&(_, &bits)| bits != 0);
        rows.flat_map(|(row, &bits)| set_bits(bits).map(move |column| Crossing { row, column }))
    }

    pub fn union(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|row| self.0[row] | other.0[row]))
    }

    pub fn without(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|row| self.0[row] & !other.0[row]))
    }

    /// The crossings that are in exactly one of the two sets.
    pub(super) fn symmetric_difference(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|row| self.0[row] ^ other.0[row]))
    }

    /// Whether `at` is one of the four corners of a rectangle in the set.
    pub(super) fn has_rectangle_at(&self, at: Crossing) -> bool {
        self.0.iter().enumerate().any(|(row, bits)| {
            let shared = bits & self.0[at.row];
            row != at.row && shared >> at.column & 1 == 1 && shared.count_ones() > 1
        })
    }
}

impl FromIterator<Crossing> for Grid {
    fn from_iter<I: IntoIterator<Item = Crossing>>(crossings: I) -> Self {
        let mut grid = Self::EMPTY;
        crossings.into_iter().for_each(|at| grid.set(at, true));
        grid
    }
}

/// The positions of the bits that are set, lowest first.
pub fn set_bits(word: u64) -> impl Iterator<Item = usize> {
    (0..MAX_LINES).filter(move |bit| word >> bit & 1 == 1)
}
