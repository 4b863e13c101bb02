//! A key panel: its settings, and a model of its switches for simulations.

use ps2kbd_core::time::Duration;

use super::grid::{Crossing, Grid};
use crate::keymap::Keymap;

/// The size, the wiring options and the key map of a matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct MatrixSettings {
    pub rows: usize,
    pub columns: usize,
    /// Every switch has a diode, so no phantom key can appear.
    pub diodes: bool,
    pub debounce: Duration,
    pub keymap: Keymap,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the matrix has columns 0 to {last_column} and rows 0 to {last_row}")]
pub struct OutsideMatrix {
    last_column: usize,
    last_row: usize,
}

/// A simulated panel, whose switches a scenario opens and closes.
#[derive(Clone, Debug)]
pub struct Panel {
    rows: usize,
    columns: usize,
    diodes: bool,
    closed: Grid,
}

impl Panel {
    pub fn new(settings: &MatrixSettings) -> Self {
        let &MatrixSettings { rows, columns, diodes, .. } = settings;
        Self { rows, columns, diodes, closed: Grid::EMPTY }
    }

    /// The crossing at this column and row, if the matrix has one.
    pub fn crossing(&self, column: usize, row: usize) -> Result<Crossing, OutsideMatrix> {
        if column >= self.columns || row >= self.rows {
            return Err(OutsideMatrix { last_column: self.columns - 1, last_row: self.rows - 1 });
        }
        Ok(Crossing { row, column })
    }

    pub fn set(&mut self, at: Crossing, closed: bool) {
        self.closed.set(at, closed);
    }

    /// What a scan reads. Without diodes, three closed corners of a rectangle connect the fourth.
    pub fn read(&self) -> Grid {
        let mut read = self.closed;
        if self.diodes {
            return read;
        }
        loop {
            let before = read;
            for corner in before.iter() {
                for beside in before.iter().filter(|at| at.row == corner.row) {
                    for below in before.iter().filter(|at| at.column == corner.column) {
                        read.set(Crossing { row: below.row, column: beside.column }, true);
                    }
                }
            }
            if read == before {
                return read;
            }
        }
    }
}
