//! Turns a PLC's registers into the text of a macro's value.

use ps2kbd_config::modbus::{Field, FieldKind, ValueFormat};
use ps2kbd_input::text::encoding::decode_lossily;

/// `registers` are the field's own. None for an `f32` that is no number.
pub fn read(field: &Field, registers: &[u16], format: ValueFormat) -> Option<String> {
    let decimals = field.decimals.unwrap_or(0) as usize;
    let wide = || match format.swap_words {
        true => u32::from(registers[1]) << 16 | u32::from(registers[0]),
        false => u32::from(registers[0]) << 16 | u32::from(registers[1]),
    };
    let number = match field.kind {
        FieldKind::Text => return Some(read_text(registers, field.length? as usize, format)),
        FieldKind::U16 => with_point(registers[0].into(), decimals),
        FieldKind::I16 => with_point((registers[0] as i16).into(), decimals),
        FieldKind::U32 => with_point(wide().into(), decimals),
        FieldKind::I32 => with_point((wide() as i32).into(), decimals),
        FieldKind::F32 => rounded(f32::from_bits(wide()), decimals)?,
    };
    Some(number.replace('.', &format.decimal.to_string()))
}

fn read_text(registers: &[u16], length: usize, format: ValueFormat) -> String {
    let split = if format.swap_bytes { u16::to_le_bytes } else { u16::to_be_bytes };
    let bytes =
        registers.iter().copied().flat_map(split).take(length).take_while(|&byte| byte != 0);
    decode_lossily(&Vec::from_iter(bytes), format.encoding).trim_end_matches(' ').to_owned()
}

/// Writes 1250 with two decimals as `12.50`.
fn with_point(units: i128, decimals: usize) -> String {
    let digits = format!("{:01$}", units.unsigned_abs(), decimals + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    let (sign, point) = (if units < 0 { "-" } else { "" }, if decimals > 0 { "." } else { "" });
    format!("{sign}{whole}{point}{fraction}")
}

/// Rounds the number that the PLC's screen shows, with a half going up as a person expects. 2.675 is
/// a little less than that as an `f32`, and would otherwise become 2.67.
fn rounded(number: f32, decimals: usize) -> Option<String> {
    let shown = number.abs().to_string();
    let (whole, fraction) = shown.split_once('.').unwrap_or((&shown, ""));
    let tenths: i128 = format!("{whole}{fraction:0<0$.0$}", decimals + 1).parse().ok()?;
    let units = tenths.checked_add(5)? / 10;
    Some(with_point(if number < 0.0 { -units } else { units }, decimals))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: ValueFormat =
        ValueFormat { swap_words: false, swap_bytes: false, decimal: '.', encoding: None };

    fn value(keys: &str, registers: &[u16], format: ValueFormat) -> Option<String> {
        read(
            &toml::from_str(&format!("register = 10\n{}", keys.replace(", ", "\n"))).unwrap(),
            registers,
            format,
        )
    }

    #[test]
    fn each_type_gives_its_text() {
        for (keys, registers, text) in [
            ("type = 'u16'", &[65535][..], "65535"),
            ("type = 'i16', decimals = 2", &[0xFFFB], "-0.05"),
            ("type = 'u32'", &[1, 2], "65538"),
            ("type = 'i32', decimals = 2", &[0, 1250], "12.50"),
            ("type = 'i32'", &[0x8000, 0], "-2147483648"),
            ("type = 'text', length = 3", &[0x4142, 0x4344], "ABC"),
            ("type = 'text', length = 6", &[0x2041, 0x2000, 0x5858], " A"),
        ] {
            assert_eq!(value(keys, registers, PLAIN).as_deref(), Some(text), "{keys}");
        }
        let encoding = "windows-1252".parse().ok();
        let other = ValueFormat { swap_words: true, swap_bytes: true, decimal: ',', encoding };
        assert_eq!(value("type = 'i32', decimals = 1", &[15, 0], other).unwrap(), "1,5");
        assert_eq!(value("type = 'text', length = 4", &[0x2EC4, 0x0031], other).unwrap(), "Ä.1");
    }

    #[test]
    fn a_float_is_rounded_as_it_reads_and_must_be_a_number() {
        for (number, decimals, text) in [
            (2.675, 2, "2.68"),
            (0.1, 9, "0.100000000"),
            (-0.004, 2, "0.00"),
            (-12.5, 0, "-13"),
            (99.995, 2, "100.00"),
        ] {
            assert_eq!(rounded(number, decimals).as_deref(), Some(text));
        }
        assert_eq!(
            [f32::NAN, f32::INFINITY, f32::MAX].map(|it| rounded(it, 2)),
            [None, None, None]
        );
    }
}
