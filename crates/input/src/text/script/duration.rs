//! Durations in Go's syntax, which Packer uses: `1m30s`, `1.5s`, `250ms`.

use super::error::TokenError;

/// Each unit in nanoseconds. `ms` must come before `m`, because the first match is used.
const UNITS: &[(&str, f64)] =
    &[("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9), ("m", 60e9), ("h", 3600e9)];

const MAX_HOURS: f64 = 24.0;

/// Returns milliseconds, rounded up. `None` if the text is not a duration at all.
pub fn parse(text: &str) -> Option<Result<u32, TokenError>> {
    let mut rest = text.strip_prefix('-').unwrap_or(text);
    let mut nanos = 0.0;
    loop {
        let (digits, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let &(unit, scale) = UNITS.iter().find(|(unit, _)| tail.starts_with(unit))?;
        nanos += (number(digits)? * scale).round();
        rest = &tail[unit.len()..];
        if rest.is_empty() {
            break;
        }
    }
    Some(if text.starts_with('-') || nanos == 0.0 {
        Err(TokenError::TimeNotPositive)
    } else if nanos > MAX_HOURS * 3600e9 {
        Err(TokenError::TimeTooLong { max_hours: MAX_HOURS })
    } else {
        Ok((nanos / 1e6).ceil() as u32)
    })
}

/// Packer accepts neither a leading zero (`05`) nor a point without digits on both sides (`.5`,
/// `5.`).
fn number(digits: &str) -> Option<f64> {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let valid = !fraction.is_empty() && (whole == "0" || whole.starts_with(|c| c != '0'));
    valid.then(|| digits.parse().ok()).flatten()
}
