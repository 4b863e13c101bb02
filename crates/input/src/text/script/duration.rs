//! Times as Go writes them: `1m30s`, `1.5s`, `250ms`.

/// In nanoseconds. `ms` comes before `m`, so that it is found.
const UNITS: &[(&str, f64)] =
    &[("ns", 1.0), ("us", 1e3), ("µs", 1e3), ("ms", 1e6), ("s", 1e9), ("m", 60e9), ("h", 3600e9)];

const MAX_HOURS: f64 = 24.0;

/// Milliseconds, rounded up. `None` if this is not a time at all.
pub fn read(text: &str) -> Option<Result<u32, String>> {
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
        Err("the time must be more than zero".to_owned())
    } else if nanos > MAX_HOURS * 3600e9 {
        Err(format!("the longest time is {MAX_HOURS}h"))
    } else {
        Ok((nanos / 1e6).ceil() as u32)
    })
}

/// Packer takes neither a leading zero nor a bare point.
fn number(digits: &str) -> Option<f64> {
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let sound = !fraction.is_empty() && (whole == "0" || whole.starts_with(|c| c != '0'));
    sound.then(|| digits.parse().ok()).flatten()
}
