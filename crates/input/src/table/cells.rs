//! What a cell's text says about it: a number, or a value that a spreadsheet has changed.

/// Excel's "not available" in several languages. Its other errors end with `!` or `?`.
const NOT_AVAILABLE: [&str; 6] = ["#N/A", "#NV", "#N/D", "#N/B", "#I/T", "#Н/Д"];
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// How a spreadsheet has changed a value. Each message also says how to get the value back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Alteration {
    #[error("a spreadsheet's error; correct the cell")]
    Error,
    #[error(
        "a number in a spreadsheet's short form, which may have lost digits; format the column as text, and enter it again"
    )]
    Scientific,
    #[error(
        "a date that a spreadsheet has made of the value; format the column as text, and enter it again"
    )]
    Date,
    #[error("a value with a spreadsheet's mark for text; remove the '")]
    Apostrophe,
    #[error("a spreadsheet's formula; save its result in its place")]
    Formula,
}

pub fn find_alteration(cell: &str) -> Option<Alteration> {
    let (is_changed, change) = match cell.as_bytes().first()? {
        b'#' => (is_error(cell), Alteration::Error),
        b'E' => (cell.strip_prefix("Err:").is_some_and(is_digits), Alteration::Error),
        b'\'' => (has_text_mark(cell), Alteration::Apostrophe),
        b'=' => (is_formula(cell), Alteration::Formula),
        b'0'..=b'9' if is_day_and_month(cell) => (true, Alteration::Date),
        b'0'..=b'9' | b'+' | b'-' => (is_scientific(cell), Alteration::Scientific),
        _ => return None,
    };
    is_changed.then_some(change)
}

/// Whether a cell is an error such as `#DIV/0!`. A variable of an NC program, such as `#100`, is not.
fn is_error(cell: &str) -> bool {
    let is_name = |name: &str| {
        name.starts_with(|it: char| it.is_uppercase() || "¡¿".contains(it))
            && !name.contains(|it: char| it.is_lowercase() || it.is_whitespace())
    };
    NOT_AVAILABLE.contains(&cell)
        || cell[1..].strip_suffix(['!', '?']).is_some_and(is_name)
        || (cell.len() >= 3 && cell.bytes().all(|byte| byte == b'#'))
}

/// Whether a cell that begins with `'` has it only to mark a number or a formula as text.
fn has_text_mark(cell: &str) -> bool {
    !cell.ends_with('\'') && (cell[1..].starts_with(['=', '+', '-', '@']) || is_number(&cell[1..]))
}

/// Whether a cell is a formula. The name of a part in a wiring diagram, such as `=A1+B2-K3`, is not.
fn is_formula(cell: &str) -> bool {
    let after_name = cell[1..].trim_start_matches(|it: char| it.is_alphabetic());
    cell.starts_with("=\"") || (after_name.starts_with('(') && cell.ends_with(')'))
}

/// Whether a cell is like `12-Mar`, which Excel makes of `3-12` or `12/3`.
fn is_day_and_month(cell: &str) -> bool {
    (5..=6).contains(&cell.len())
        && cell
            .split_once('-')
            .is_some_and(|(day, month)| is_digits(day) && MONTHS.contains(&month))
}

/// Whether a cell is like `1.2E+11`: one digit before the point, and a sign and two digits after
/// the E.
fn is_scientific(cell: &str) -> bool {
    let Some((number, exponent)) = cell.split_at_checked(cell.len().saturating_sub(4)) else {
        return false;
    };
    if !matches!(exponent.as_bytes(), [b'E' | b'e', b'+', _, _] | [b'E', b'-', _, _]) {
        return false;
    }
    let number = number.trim_start_matches(['+', '-']);
    let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, "0"));
    whole.len() == 1 && [whole, fraction, &exponent[2..]].into_iter().all(is_digits)
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a cell is a number. It may have a sign, a decimal mark and marks between its thousands.
pub fn is_number(cell: &str) -> bool {
    let is_part = |byte: &u8| matches!(byte, b'0'..=b'9' | b'.' | b',');
    match cell.as_bytes() {
        [b'+' | b'-', rest @ .., last] | [rest @ .., last] => {
            last.is_ascii_digit() && rest.iter().all(is_part)
        }
        [] => false,
    }
}
