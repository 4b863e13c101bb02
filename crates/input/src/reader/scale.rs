//! One entry for each load on a scale, and all in one unit.

use super::filter::Skip;
use super::weighing::{UNIT, VALUE, plain_number};
use crate::text::Values;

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
}
