//! Refuses rows that are not data: units below the header, totals and footers.

use csv::StringRecord;

use super::cells::{is_digits, is_number};
use super::error::RowFault;
use super::header::Header;
use super::records::Record;

#[rustfmt::skip]
const UNITS: [&str; 46] = [
    "mm", "cm", "m", "µm", "um", "in", "inch", "ft", "mg", "g", "kg", "t", "lb", "lbs", "oz", "ml", "l",
    "pc", "pcs", "piece", "pieces", "ea", "each", "st", "stk", "stück", "ms", "s", "sec", "min", "h",
    "nm", "kn", "bar", "psi", "mpa", "rpm", "hz", "%", "°", "°c", "°f", "deg", "mm/min", "1/min", "m/s",
];
#[rustfmt::skip]
const TOTALS: [&str; 25] = [
    "total", "totals", "grand total", "subtotal", "sub total", "sub-total", "sum", "summe", "gesamt",
    "gesamtsumme", "gesamtergebnis", "zwischensumme", "somme", "total général", "sous-total", "totale",
    "totaal", "suma", "summa", "razem", "celkem", "итого", "合計", "合计", "总计",
];
/// Labels that mark a summary only in the last row. Higher up they may well be data.
const AVERAGES: [&str; 4] = ["average", "mean", "mittelwert", "durchschnitt"];
/// The limit on the label of a total. A longer cell is not compared with the labels.
const MAX_LABEL_BYTES: usize = 20;

/// Refuses the first row below the header if it has units or only dashes. `below` are the next rows.
pub fn refuse_units(record: &Record, below: &[Record], header: &Header) -> Result<(), RowFault> {
    let is_rule = |cell: &str| cell.len() > 1 && cell.chars().all(|it| "-=".contains(it));
    let is_bracketed = |cell: &str| {
        (cell.starts_with('[') && cell.ends_with(']'))
            || (cell.starts_with('(') && cell.ends_with(')'))
    };
    let is_unit = |cell: &str| {
        is_bracketed(cell) || UNITS.contains(&cell.trim_end_matches('.').to_lowercase().as_str())
    };
    let has_digit = |cell: &str| cell.contains(|it: char| it.is_ascii_digit());
    if record.filled().any(|(_, cell)| has_digit(cell) && !is_unit(cell)) {
        return Ok(());
    }
    let is_ruled = |row: &Record| row.filled().all(|(_, it)| is_rule(it) || is_bracketed(it));
    // A dash is the unit of a plain number, but beside real values it only means "none".
    let has_only_dashes = record.filled().all(|(_, cell)| matches!(cell, "-" | "–" | "—"));
    let stands_out = |&(column, cell): &(usize, &str)| {
        let others = || below.iter().map(|row| row.trimmed(column)).filter(|it| !it.is_empty());
        let numbers = if others().all(is_number) { others().count() } else { 0 };
        let is_word = header.is_typed(column) && cell.contains(char::is_alphabetic);
        (is_ruled(record) && below.first().is_some_and(|next| !is_ruled(next)))
            || ((is_unit(cell) || has_only_dashes) && numbers > 0)
            || (is_word && numbers > 1)
    };
    let found = record.filled().filter(|it| !header.has_pattern(it.0)).find(stands_out);
    found.map_or(Ok(()), |(_, cell)| Err(RowFault::Units { cell: cell.into(), row: record.number }))
}

/// Refuses a total, a count of rows or the end of a block of Markdown, wherever it stands.
pub fn refuse_total(
    record: &Record,
    above: Option<&Record>,
    header: &Header,
) -> Result<(), RowFault> {
    let Some((column, label)) = label_of(record, header) else { return Ok(()) };
    // Excel calls the subtotal of a group "NAME Total".
    let is_of_group = || {
        let group = label.strip_suffix(" Total").or_else(|| label.strip_suffix(" Ergebnis"));
        group.is_some_and(|group| above.is_some_and(|above| above.trimmed(column) == group))
    };
    let is_footer = || (counts_rows(label) || label == "```") && record.filled().count() == 1;
    match is_one_of(label, &TOTALS) || is_of_group() || is_footer() {
        true => Err(summary(record, label)),
        false => Ok(()),
    }
}

/// Refuses a last row that looks like a total or a footer. `earlier` has the values of all rows
/// before it, row after row.
pub fn refuse_footer(
    record: &Record,
    above: &Record,
    header: &Header,
    earlier: &StringRecord,
) -> Result<(), RowFault> {
    let has_fewer_cells = record.filled().count() < above.filled().count();
    if let Some((_, label)) = label_of(record, header) {
        let (word, rest) = label.split_once([' ', ':']).unwrap_or((label, ""));
        let is_total = is_one_of(word, &TOTALS)
            && (has_fewer_cells
                || rest.contains([':', '('])
                || equals_sum(record, header, earlier));
        let is_sentence = word.starts_with(char::is_alphabetic)
            && !rest.is_empty()
            && record.filled().count() == 1;
        let is_footer = is_sentence && has_fewer_cells && earlier.iter().all(|it| !it.is_empty());
        if is_total || is_footer || is_one_of(label, &AVERAGES) {
            return Err(summary(record, label));
        }
    }
    // A total may have no label at all.
    let Some((_, first)) = record.filled().next() else { return Ok(()) };
    let has_only_numbers = record.filled().all(|(_, cell)| is_number(cell));
    match has_only_numbers && has_fewer_cells && equals_sum(record, header, earlier) {
        true => Err(summary(record, first)),
        false => Ok(()),
    }
}

fn summary(record: &Record, cell: &str) -> RowFault {
    RowFault::Summary { cell: cell.into(), row: record.number }
}

/// A row's label with its column: the first cell that is no number, unless a pattern judges that cell.
fn label_of<'a>(record: &'a Record, header: &Header) -> Option<(usize, &'a str)> {
    record.filled().find(|(_, cell)| !is_number(cell)).filter(|it| !header.has_pattern(it.0))
}

fn is_one_of(label: &str, words: &[&str]) -> bool {
    let could_be =
        label.len() <= MAX_LABEL_BYTES && !label.as_bytes().iter().any(u8::is_ascii_digit);
    could_be && words.contains(&label.trim_end_matches([':', ' ']).to_lowercase().as_str())
}

/// Whether a label is a database tool's count, such as `(2 rows)`, `(2 Zeilen)` or `2 rows selected.`
fn counts_rows(label: &str) -> bool {
    if !matches!(label.as_bytes(), [b'(' | b'0'..=b'9', ..]) {
        return false;
    }
    let inside = label.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let Some((count, rest)) = inside.unwrap_or(label).split_once(' ') else { return false };
    let word = rest.split(|it: char| !it.is_alphabetic()).next().unwrap_or_default();
    let nouns = ["row", "rows", "record", "records", "zeile", "zeilen", "ligne", "lignes", "filas"];
    is_digits(count) && is_one_of(word, &nouns)
}

/// Whether a value of the row is the sum of its column in two or more `earlier` rows.
fn equals_sum(record: &Record, header: &Header, earlier: &StringRecord) -> bool {
    let number = |cell: &str| cell.replace(',', ".").parse::<f64>().ok();
    header.columns.iter().enumerate().any(|(place, column)| {
        let cells = earlier.iter().skip(place).step_by(header.columns.len());
        let sum: Option<f64> = cells.filter(|cell| !cell.is_empty()).map(number).sum();
        let both = sum.zip(number(record.trimmed(column.index)));
        earlier.len() > header.columns.len()
            && both.is_some_and(|(sum, own)| own != 0.0 && (sum - own).abs() < 1e-6)
    })
}
