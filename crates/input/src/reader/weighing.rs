//! What is particular to scales: the form of a weight, its unit, and one entry for each load.

use super::filter::Skip;
use crate::text::Values;

/// The names of the groups that hold a weight and its unit.
pub const VALUE: &str = "value";
pub const UNIT: &str = "unit";
/// The group for the three status bytes of Toledo's continuous format.
pub(super) const TOLEDO_STATUS: &str = "toledo_status";

/// Follows a scale's stable weights, and says which of them get typed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scale {
    /// Whether all weights must have one unit.
    pub has_one_unit: bool,
    /// That unit. With `None`, it is the first that comes.
    pub unit: Option<String>,
    pub empty_below: Option<f64>,
    /// The pan has been empty since the last load. After a start that is not known.
    pub awaits_load: bool,
}

impl Scale {
    /// Takes the values of a reading that has matched. A reading with no weight passes.
    pub fn take(&mut self, values: &mut Values) -> Result<(), Skip> {
        if let Some(unit) = values.get_mut(UNIT).filter(|_| self.has_one_unit) {
            if unit.is_empty() {
                // Some formats have no unit, and the configuration then supplies it.
                *unit = self.unit.clone().unwrap_or_default();
            } else if !self.unit.get_or_insert_with(|| unit.clone()).eq_ignore_ascii_case(unit) {
                return Err(Skip::OtherUnit);
            }
        }
        let Some((limit, value)) = self.empty_below.zip(values.get(VALUE)) else { return Ok(()) };
        let weight: f64 =
            plain_number(value).and_then(|it| it.parse().ok()).ok_or(Skip::NoNumber)?;
        self.awaits_load |= weight < limit;
        if weight <= limit {
            return Err(Skip::EmptyPan);
        }
        std::mem::take(&mut self.awaits_load).then_some(()).ok_or(Skip::SameLoad)
    }
}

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
fn plain_number(text: &str) -> Option<String> {
    let text = text.replace(['[', ']'], "").replace(',', ".");
    let text = text.trim_matches(' ');
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text).trim_start_matches(' ');
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let all = || whole.bytes().chain(fraction.bytes());
    if all().next().is_none() || !all().all(|it| it.is_ascii_digit()) {
        return None;
    }
    let sign = if text.starts_with('-') && all().any(|it| it != b'0') { "-" } else { "" };
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{:0>1}{point}{fraction}", whole.trim_start_matches('0')))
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

    fn entries(mut scale: Scale, weights: &str) -> Vec<String> {
        let entry = |weight: &str| {
            let (value, unit) = weight.split_once('_').unwrap_or((weight, ""));
            let mut values =
                Values::from([(VALUE.into(), value.into()), (UNIT.into(), unit.into())]);
            scale.take(&mut values).ok().map(|()| values[VALUE].clone() + &values[UNIT])
        };
        weights.split(' ').filter_map(entry).collect()
    }

    #[test]
    fn each_load_gives_one_entry_and_a_load_from_before_the_start_gives_none() {
        let scale = || Scale { empty_below: Some(5.0), ..Scale::default() };
        let weights = "0 310.4 310.3 310.5 0 75.0 75.0 0 75.0";
        assert_eq!(entries(scale(), weights), ["310.4", "75.0", "75.0"]);
        assert_eq!(entries(scale(), "80 80 5 81 ---- 82 -0,5 5 5,1 90"), ["5,1"]);
    }

    #[test]
    fn the_unit_is_the_given_one_or_else_the_first() {
        let scale = |unit: Option<&str>| Scale {
            has_one_unit: true,
            unit: unit.map(Into::into),
            ..Scale::default()
        };
        assert_eq!(entries(scale(None), "1_lb 2_kg 3_lb"), ["1lb", "3lb"]);
        assert_eq!(entries(scale(Some("KG")), "1_lb 2_kg 3"), ["2kg", "3KG"]);
    }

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
