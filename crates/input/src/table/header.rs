//! Finds the header among the title rows, and with it the separator.

use unicode_normalization::UnicodeNormalization;

use super::cells::is_number;
use super::error::{RowFault, TableError};
use super::records::{Record, Records, Separator};

/// The header must be among this many first rows, not counting empty lines. The number is our choice.
const MAX_TITLE_ROWS: usize = 100;

/// A parameter of the macro, which the header must name.
#[derive(Clone, Copy, Debug)]
pub struct Parameter<'a> {
    pub name: &'a str,
    /// The parameter's pattern alone decides which cells are right, so nothing is guessed about them.
    pub has_pattern: bool,
}

/// What the user has said about the file. Rows have the numbers that a spreadsheet gives them.
#[derive(Clone, Copy, Debug, Default)]
pub struct TableOptions {
    /// With `None`, the separator comes from a `sep=` line or from the header.
    pub separator: Option<Separator>,
    pub header_row: Option<usize>,
    /// The first row to type. A row that this or `to_row` names is data, whatever it looks like.
    pub from_row: Option<usize>,
    /// The last row to type.
    pub to_row: Option<usize>,
}

/// The row that names the columns.
pub struct Header {
    /// The header's row, as a spreadsheet numbers it.
    pub number: usize,
    pub separator: Separator,
    /// How many cells the header has.
    pub width: usize,
    /// The columns that are typed, in the order of the parameters.
    pub columns: Vec<Column>,
    /// The user has chosen this row with `--header-row`.
    is_chosen: bool,
    /// All cells of the header, in the form that `plain` gives.
    titles: Vec<String>,
}

/// The column of one parameter.
pub struct Column {
    pub name: String,
    pub index: usize,
    pub has_pattern: bool,
    plain_name: String,
}

impl Column {
    pub fn is_named_by(&self, cell: &str) -> bool {
        is_name(cell, &self.plain_name)
    }
}

impl Header {
    /// Finds the first row that names every parameter, with each separator that the file may have.
    /// Returns it with the rows below it.
    pub fn find<'a>(
        text: &'a str,
        params: &[Parameter],
        options: TableOptions,
    ) -> Result<(Self, Records<'a>), TableError> {
        let names: Vec<_> = params.iter().map(|param| plain(param.name)).collect();
        let candidates = separators(options);
        let search = |separator| {
            let mut records = Records::new(text, separator);
            let is_header = |record: &Record| missing(record, &names).is_empty();
            let record = possible_headers(&mut records, options).find(is_header)?;
            Some((separator, record, records))
        };
        let mut found: Vec<_> = candidates.iter().copied().filter_map(search).collect();
        if let [(_, first, _), _, ..] = &found[..] {
            let number = first.number;
            let rows = || found.iter().map(|(_, record, _)| record.number);
            if let (Some(first), Some(second)) = (rows().min(), rows().max())
                && first != second
            {
                return Err(RowFault::TwoHeaders { first, second }.in_row(second));
            }
            // A file with one column has no separator, so each of them finds its header.
            let alone = search(Separator::NONE).filter(|(_, it, _)| it.number == number);
            let alone = alone.filter(|_| found.len() == candidates.len());
            // A tab beside a name is taken for padding only if it is not the separator.
            let tabbed = found.iter().position(|(_, it, _)| it.cells.len() > 1);
            found = match (alone, tabbed) {
                (Some(_), Some(tabbed)) => vec![found.swap_remove(tabbed)],
                (Some(alone), None) => vec![alone],
                (None, _) => return Err(RowFault::TwoSeparators.in_row(number)),
            };
        }
        let Some((separator, record, records)) = found.pop() else {
            return Err(explain_absence(text, params, &names, options));
        };
        let (number, width) = (record.number, record.cells.len());
        let columns = columns(&record, params).map_err(|fault| fault.in_row(number))?;
        let (is_chosen, titles) = (options.header_row.is_some(), record.cells.iter().map(plain));
        Ok((
            Self { number, separator, width, columns, is_chosen, titles: titles.collect() },
            records,
        ))
    }

    /// Whether this column belongs to a parameter.
    pub fn is_typed(&self, column: usize) -> bool {
        self.columns.iter().any(|it| it.index == column)
    }

    pub fn has_pattern(&self, column: usize) -> bool {
        self.columns.iter().any(|it| it.index == column && it.has_pattern)
    }

    /// Refuses a row below the header that is a header too.
    pub fn refuse_second_header(&self, record: &Record) -> Result<(), RowFault> {
        let typed = || self.columns.iter().map(|column| (column, record.trimmed(column.index)));
        if typed().any(|(_, cell)| is_number(cell)) {
            return Ok(());
        }
        let (first, second) = (self.number, record.number);
        let is_header = if self.has_every_name(record) {
            let is_title = |(_, cell)| self.titles.iter().any(|title| is_name(cell, title));
            if typed().all(|(column, cell)| column.is_named_by(cell))
                || record.filled().all(is_title)
            {
                return Err(RowFault::SecondHeader { first, second });
            }
            // One name alone may be data, such as "Part" in a column for the type of an item.
            !self.is_chosen || self.columns.len() > 1
        } else {
            // The header of a second table may lack some of the names.
            let has_digit = || record.cells.as_slice().bytes().any(|byte| byte.is_ascii_digit());
            let is_own_name = |(it, cell): (&Column, _)| !it.has_pattern && it.is_named_by(cell);
            !self.is_chosen && typed().any(is_own_name) && !has_digit()
        };
        if is_header { Err(RowFault::TwoHeaders { first, second }) } else { Ok(()) }
    }

    fn has_every_name(&self, record: &Record) -> bool {
        self.columns
            .iter()
            .all(|column| record.cells.iter().any(|it| is_name(it, &column.plain_name)))
    }

    /// The refusal of another row that could be the header, from the row `from` on.
    pub fn find_other_header(
        &self,
        text: &str,
        from: usize,
        options: TableOptions,
    ) -> Option<TableError> {
        let could_be_header = |record: &Record| {
            (from.max(self.number + 1)..=options.to_row.unwrap_or(usize::MAX))
                .contains(&record.number)
                && self.has_every_name(record)
        };
        separators(options).into_iter().find_map(|separator| {
            let other = possible_headers(&mut Records::new(text, separator), options)
                .find(could_be_header)?;
            let fault = self.refuse_second_header(&other).err()?;
            Some(fault.in_row(other.number))
        })
    }
}

fn separators(options: TableOptions) -> Vec<Separator> {
    options.separator.map_or(Separator::USUAL.to_vec(), |stated| vec![stated])
}

fn possible_headers<'a>(
    records: &mut Records<'a>,
    TableOptions { header_row, .. }: TableOptions,
) -> impl Iterator<Item = Record<'a>> {
    let is_wanted = move |record: &Record| header_row.is_none_or(|row| record.number == row);
    records.take(header_row.unwrap_or(MAX_TITLE_ROWS)).filter(is_wanted)
}

/// Whether a character does not matter in a column's name. A colon does matter, because `Part:` is
/// a label in a title. A byte order mark begins the second header of two files that were joined.
fn is_ignored(character: char) -> bool {
    matches!(
        character,
        '_' | '-' | '.' | '/' | '#' | '(' | ')' | '[' | ']' | '\u{FEFF}' | '\u{200B}'
    ) || character.is_whitespace()
}

/// The form in which names are compared: without letter case, spaces and the marks between words,
/// and with accents stored in one way. So `Order No.` and `order_no` have the same plain form.
fn plain_characters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|&it| !is_ignored(it)).flat_map(char::to_lowercase).nfd()
}

fn plain(name: &str) -> String {
    plain_characters(name).collect()
}

/// Whether a cell has this plain form.
fn is_name(cell: &str, plain_name: &str) -> bool {
    // This is asked of a great many cells, and nearly all differ in their first few letters.
    let (mut cell_bytes, mut name_bytes) = (cell.as_bytes(), plain_name.as_bytes());
    while let (
        [own @ (b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9'), own_rest @ ..],
        [wanted, rest @ ..],
    ) = (cell_bytes, name_bytes)
    {
        // This bit makes a letter lower case, and a digit has it already.
        if *own | 0x20 != *wanted {
            return false;
        }
        (cell_bytes, name_bytes) = (own_rest, rest);
    }
    !cell.is_empty() && plain_characters(cell).eq(plain_name.chars())
}

/// The places in `plain_names` of the names that the row lacks.
fn missing(record: &Record, plain_names: &[String]) -> Vec<usize> {
    let is_missing =
        |&place: &usize| !record.cells.iter().any(|it| is_name(it, &plain_names[place]));
    (0..plain_names.len()).filter(is_missing).collect()
}

/// Finds each parameter's column in the header's row.
fn columns(record: &Record, params: &[Parameter]) -> Result<Vec<Column>, RowFault> {
    record.check_quotes()?;
    let mut columns = Vec::<Column>::new();
    for &Parameter { name, has_pattern } in params {
        let (name, plain_name) = (name.to_owned(), plain(name));
        let mut places: Vec<_> = record.filled().filter(|it| is_name(it.1, &plain_name)).collect();
        // Of `Part` and `Part #`, the parameter `part` means the first.
        let is_exact = |it: &(usize, &str)| it.1.to_lowercase().nfd().eq(name.to_lowercase().nfd());
        if places.iter().any(is_exact) {
            places.retain(is_exact);
        }
        match places[..] {
            [(first, _), (second, _), ..] => {
                return Err(RowFault::TwoColumns { name, first, second });
            }
            [(index, _)] if columns.iter().all(|it| it.index != index) => {
                columns.push(Column { name, index, has_pattern, plain_name });
            }
            _ => return Err(RowFault::MissingColumns(vec![name])),
        }
    }
    Ok(columns)
}

/// The error for a file with no header. It names the row that comes nearest to being one.
fn explain_absence(
    text: &str,
    params: &[Parameter],
    plain_names: &[String],
    options: TableOptions,
) -> TableError {
    let nearest_with = |separator| {
        let mut records = Records::new(text, separator);
        let rows = possible_headers(&mut records, options);
        rows.map(|record| (missing(&record, plain_names), record.number))
            .min_by_key(|it| it.0.len())
    };
    let names =
        |places: Vec<usize>| places.into_iter().map(|it| params[it].name.to_owned()).collect();
    let nearest = separators(options).into_iter().filter_map(nearest_with);
    let all = Vec::from_iter(0..params.len());
    match (nearest.min_by_key(|(missing, number)| (missing.len(), *number)), options.header_row) {
        (Some((missing, number)), _) if missing != all => {
            RowFault::MissingColumns(names(missing)).in_row(number)
        }
        (_, Some(number)) => RowFault::MissingColumns(names(all)).in_row(number),
        (_, None) => TableError::NoHeader(names(all)),
    }
}
