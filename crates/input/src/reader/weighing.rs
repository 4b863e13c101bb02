//! The forms in which scales write a number and its unit.

use crate::text::Values;

/// The names of the groups that hold a weight and its unit.
pub const VALUE: &str = "value";
pub const UNIT: &str = "unit";
/// The group for the three status bytes of Toledo's continuous format.
pub(super) const TOLEDO_STATUS: &str = "toledo_status";

/// Brings a preset's `value` into the form that a person would type, and adds its `unit`.
pub(super) fn tidy_weight(values: &mut Values) -> Option<()> {
    if let Some(status) = values.remove(TOLEDO_STATUS) {
        let (value, unit) = read_toledo(status.as_bytes().try_into().ok()?, values.get(VALUE)?)?;
        values.extend([(VALUE.to_owned(), value), (UNIT.to_owned(), unit.to_owned())]);
    }
    values.entry(UNIT.to_owned()).or_default();
    if let Some(value) = values.get_mut(VALUE) {
        *value = plain_number(value)?;
    }
    Some(())
}

/// Turns `-  012,50` into `-12.50`. Brackets go too: they mark a digit that is not verified.
pub(super) fn plain_number(text: &str) -> Option<String> {
    let text = text.replace(['[', ']'], "").replace(',', ".");
    let (whole, fraction) = split_number(&text)?;
    let is_zero = whole.bytes().chain(fraction.bytes()).all(|it| it == b'0');
    let sign = if text.contains('-') && !is_zero { "-" } else { "" };
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{:0>1}{point}{fraction}", whole.trim_start_matches('0')))
}

/// The digits before and after a number's point. A number has some digits and at most one point. It
/// may have a sign, and spaces around it and after the sign.
pub(super) fn split_number(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_matches(' ');
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text).trim_start_matches(' ');
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    (digits().next().is_some() && digits().all(|it| it.is_ascii_digit()))
        .then_some((whole, fraction))
}

/// Toledo's six digits have no sign, point or unit; those are bits of the status bytes. None for a
/// weight that cannot be trusted.
fn read_toledo(&[a, b, c]: &[u8; 3], digits: &str) -> Option<(String, &'static str)> {
    const ALWAYS_SET: u8 = 0x20;
    /// In the second byte: out of range, in motion, or not zeroed since power-up.
    const NOT_VALID: u8 = 0x04 | 0x08 | 0x40;
    const NEGATIVE: u8 = 0x02;
    const KILOGRAMS: u8 = 0x10;
    /// In the third byte: the display shows a further digit, for a technician.
    const EXPANDED: u8 = 0x10;
    if a & b & c & ALWAYS_SET == 0 || b & NOT_VALID != 0 || c & EXPANDED != 0 {
        return None;
    }
    let main_unit = if b & KILOGRAMS != 0 { "kg" } else { "lb" };
    let unit = *[main_unit, "g", "t", "oz", "ozt", "dwt", "ton"].get(usize::from(c & 7))?;
    // The codes 0 and 1 stand for steps of 100 and 10, whose zeros are among the digits already.
    let decimals = usize::from(a & 7).saturating_sub(2);
    let digits = format!("{:0>6}", digits.trim_start_matches(' '));
    let (whole, fraction) = digits.split_at_checked(digits.len() - decimals)?;
    let sign = if b & NEGATIVE != 0 { "-" } else { "" };
    Some((format!("{sign}{whole}.{fraction}"), unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_loses_its_padding_and_nothing_else() {
        for (sent, plain) in [
            ("+00123.40", "123.40"),
            ("-  015", "-15"),
            ("-0.00", "0.00"),
            (" .5", "0.5"),
            ("7.", "7"),
            ("1,2[5]", "1.25"),
        ] {
            assert_eq!(plain_number(sent).as_deref(), Some(plain));
        }
        for sent in ["", "-", ".", "1 2", "1.2.3", "1,234.5", "1e3", "--1", "inf"] {
            assert_eq!(plain_number(sent), None, "{sent}");
        }
    }
}
