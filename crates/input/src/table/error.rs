//! Why a CSV file was refused. Rows and columns are named as a spreadsheet names them.

use ps2kbd_core::words::quoted;

use super::cells::Alteration;

const NAME_THE_SEPARATOR: &str = "name the separator, as in --separator semicolon";

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TableError {
    #[error("this is a workbook, not a CSV file; save it as \"CSV UTF-8\"")]
    Workbook,
    #[error("line 1: {} must name one separator, as in sep=;", quoted(.0))]
    BadSeparator(String),
    #[error("there is no header; one of the first rows must name the columns {}", .0.join(", "))]
    NoHeader(Vec<String>),
    #[error("there is no row {wanted}; the last is row {last}")]
    NoSuchRow { wanted: usize, last: usize },
    #[error("the rows that you chose are empty, or are not below the header in row {header}")]
    NothingChosen { header: usize },
    #[error("row {row}: {fault}")]
    Row { row: usize, fault: RowFault },
}

/// What is wrong with one row. Columns count from 0 here, and a message gives them as letters.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RowFault {
    #[error("the header has no column for {}; name a column after each parameter", .0.join(", "))]
    MissingColumns(Vec<String>),
    #[error("the columns {} and {} are both named {name}; rename one", letters(*.first), letters(*.second))]
    TwoColumns { name: String, first: usize, second: usize },
    #[error("the header can be read with more than one separator; {NAME_THE_SEPARATOR}")]
    TwoSeparators,
    #[error("there are no rows below this header")]
    NothingBelow,
    #[error(
        "it repeats the header of row {first}; remove it, or type the rows above it with --to-row {} \
         and those below it with --header-row {second}",
        .second - 1
    )]
    SecondHeader { first: usize, second: usize },
    #[error(
        "it could be the header, and so could row {first}; name the right one with \
         --header-row {second} or --header-row {first}"
    )]
    TwoHeaders { first: usize, second: usize },
    #[error(
        "it has {}, and looks like units or a heading, not data; add --from-row {} to leave it out, \
         or --from-row {row} to type it",
        quoted(.cell), .row + 1
    )]
    Units { cell: String, row: usize },
    #[error(
        "it has {}, and looks like a total or a footer, not data; remove it, add --to-row {} to stop \
         above it, or add --to-row {row} to type it as the last row",
        quoted(.cell), .row - 1
    )]
    Summary { cell: String, row: usize },
    #[error(
        "column {} has {}, which is {change}. If the value is right, give the parameter {name} a \
         pattern that it fits",
        letters(*.column), quoted(.cell)
    )]
    Changed { column: usize, name: String, cell: String, change: Alteration },
    #[error(
        "the quotes in column {} do not match; a quoted cell ends with \", and a \" inside it is doubled",
        letters(*.0)
    )]
    BadQuotes(usize),
    #[error("column {} has a space before its opening quote; remove the space", letters(*.0))]
    SpaceBeforeQuote(usize),
    #[error(
        "it has {found} cells, and the header has {expected}; put a cell in quotes if it holds the separator"
    )]
    TooManyCells { found: usize, expected: usize },
    #[error(
        "it ends before the column {0}; fill it in, or leave it out with --from-row or --to-row"
    )]
    MissingCell(String),
    #[error("it may be one cell or several, and the header has only one; {NAME_THE_SEPARATOR}")]
    OneCellOrMore,
    #[error(
        "it has text only in columns that are not typed; fill it in, or leave it out with --from-row or --to-row"
    )]
    NoValues,
    #[error("by here the file has more than the limit of {0} rows")]
    TooManyRows(usize),
}

impl RowFault {
    pub(super) fn in_row(self, row: usize) -> TableError {
        TableError::Row { row, fault: self }
    }
}

/// A spreadsheet's name for a column: A for 0, Z for 25, and then AA.
pub fn letters(column: usize) -> String {
    let before = (column / 26).checked_sub(1).map(letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
