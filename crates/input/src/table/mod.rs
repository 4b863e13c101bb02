//! Reads a macro's values from a CSV file, however a spreadsheet has saved it. A file that could
//! mean two things is refused.

mod cells;
mod error;
mod header;
mod not_data;
mod records;
#[cfg(test)]
mod tests;

use cells::find_alteration;
use csv::StringRecord;
pub use error::{RowFault, TableError, letters};
use header::Header;
pub use header::{Parameter, TableOptions};
pub use records::Separator;
use records::{Record, Records};

use crate::text::encoding::without_padding;

pub const MAX_ROWS: usize = 100_000;
/// The limit on a file. Our choice: room for `MAX_ROWS`, with many columns that are not typed.
pub const MAX_FILE_BYTES: usize = 32 << 20;
/// The first row is compared with this many rows below it, to see whether it has units. Our choice.
const SAMPLE_ROWS: usize = 20;

/// Refuses a spreadsheet's own file, whose decoding would fail with advice that cannot help.
pub fn refuse_workbook(bytes: &[u8]) -> Result<(), TableError> {
    // These are the first bytes of a ZIP file, which .xlsx and .ods are, and of .xls.
    let marks = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];
    let is_workbook = marks.iter().any(|&mark| bytes.starts_with(mark));
    if is_workbook { Err(TableError::Workbook) } else { Ok(()) }
}

/// The columns and rows that were asked for, without the empty rows. It has at least one row.
#[derive(Debug)]
pub struct Table {
    pub header_row: usize,
    /// The column of each parameter, from 0.
    pub columns: Vec<usize>,
    /// The values of all rows, row after row.
    cells: StringRecord,
    /// The number that a spreadsheet gives each row.
    numbers: Vec<usize>,
}

impl Table {
    /// Reads and checks the text of a CSV file, which `encoding::decode` has given.
    pub fn read(
        text: &str,
        params: &[Parameter],
        options: TableOptions,
    ) -> Result<Self, TableError> {
        let (stated, text) = Separator::stated_in(without_padding(text))?;
        let options = TableOptions { separator: options.separator.or(stated), ..options };
        let (header, records) = Header::find(text, params, options)?;
        // If a title was taken for the header, the first bad row hides the cause. So look for the
        // true header below it.
        Self::read_rows(&header, records, options).map_err(|error| match error {
            TableError::Row { row, .. } => {
                header.find_other_header(text, row, options).unwrap_or(error)
            }
            error => error,
        })
    }

    fn read_rows(
        header: &Header,
        records: Records,
        options: TableOptions,
    ) -> Result<Self, TableError> {
        let TableOptions { from_row, to_row, .. } = options;
        let records = records.take_while(|record| to_row.is_none_or(|last| record.number <= last));
        let mut records = records.filter(|record| !record.is_blank()).peekable();
        let mut left_out = None;
        while let Some(record) =
            records.next_if(|it| from_row.is_some_and(|first| it.number < first))
        {
            check_left_out(&record, header).map_err(|fault| fault.in_row(record.number))?;
            left_out = Some(record.number);
        }
        let sample = Vec::from_iter(records.by_ref().take(1 + SAMPLE_ROWS));
        let Some((first, below)) = sample.split_first() else {
            return Err(match (from_row.zip(left_out), to_row) {
                (_, Some(_)) => TableError::NothingChosen { header: header.number },
                (Some((wanted, last)), None) => TableError::NoSuchRow { wanted, last },
                (None, None) => RowFault::NothingBelow.in_row(header.number),
            });
        };
        let is_chosen = |record: &Record| [from_row, to_row].contains(&Some(record.number));
        if left_out.is_none() && !is_chosen(first) {
            not_data::refuse_units(first, below, header).map_err(|it| it.in_row(first.number))?;
        }

        let columns = header.columns.iter().map(|column| column.index).collect();
        let (cells, numbers) = Default::default();
        let mut table = Self { header_row: header.number, columns, cells, numbers };
        let (first_length, mut above) = (first.cells.len(), None);
        let mut records = sample.into_iter().chain(records).peekable();
        while let Some(record) = records.next() {
            let mut add = || {
                record.check_quotes()?;
                header.refuse_second_header(&record)?;
                if !is_chosen(&record) {
                    not_data::refuse_total(&record, above.as_ref(), header)?;
                    if let (Some(above), None) = (&above, records.peek()) {
                        not_data::refuse_footer(&record, above, header, &table.cells)?;
                    }
                }
                check_shape(&record, header, first_length)?;
                table.push(&record, header)
            };
            add().map_err(|fault| fault.in_row(record.number))?;
            above = Some(record);
        }
        Ok(table)
    }

    fn push(&mut self, record: &Record, header: &Header) -> Result<(), RowFault> {
        if self.numbers.len() == MAX_ROWS {
            return Err(RowFault::TooManyRows(MAX_ROWS));
        }
        let mut has_value = false;
        for header::Column { name, index, has_pattern, .. } in &header.columns {
            let value = record.value(*index).ok_or_else(|| RowFault::MissingCell(name.clone()))?;
            let text = record.trimmed(*index);
            if text.starts_with('"') && record.has_space_before_quote(*index) {
                return Err(RowFault::SpaceBeforeQuote(*index));
            }
            if let Some(change) = find_alteration(text).filter(|_| !has_pattern) {
                let (name, cell) = (name.clone(), text.to_owned());
                return Err(RowFault::Changed { column: *index, name, cell, change });
            }
            has_value |= !text.is_empty();
            self.cells.push_field(value);
        }
        self.numbers.push(record.number);
        has_value.then_some(()).ok_or(RowFault::NoValues)
    }

    /// The number that a spreadsheet gives each row, in rising order.
    pub fn numbers(&self) -> &[usize] {
        &self.numbers
    }

    /// One row's values, in the order of the parameters. `index` is the row's place in `numbers`.
    pub fn row(&self, index: usize) -> impl Iterator<Item = &str> {
        let width = self.columns.len();
        (index * width..(index + 1) * width).map(|cell| &self.cells[cell])
    }
}

/// Checks a row above `--from-row`. It matters only if it changes how the rows below it are read.
fn check_left_out(record: &Record, header: &Header) -> Result<(), RowFault> {
    if record.spans_lines() {
        record.check_quotes()?;
    }
    match header.columns.iter().all(|column| column.is_named_by(record.trimmed(column.index))) {
        true => Ok(()),
        false => header.refuse_second_header(record),
    }
}

/// Refuses a row whose cells do not line up with the header's. `first_length` counts the cells of
/// the first row of data.
fn check_shape(record: &Record, header: &Header, first_length: usize) -> Result<(), RowFault> {
    let (found, expected) = (record.cells.len(), header.width);
    // Some programs end every row with a separator. In one row alone, it shows that cells have moved.
    let is_padded =
        || found == first_length && record.filled().all(|(column, _)| column < expected);
    if found > expected && !is_padded() {
        return Err(RowFault::TooManyCells { found, expected });
    }
    if header.separator == Separator::NONE && record.could_be_split() {
        return Err(RowFault::OneCellOrMore);
    }
    Ok(())
}
