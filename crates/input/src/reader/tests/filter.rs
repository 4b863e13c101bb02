use super::*;

fn values(pattern: &str, reading: &str) -> String {
    format!("{:?}", filter(Some(pattern), '.').take(&whole(reading, 0), &[]).map(|it| it.values))
}

#[test]
fn named_groups_become_values() {
    let pattern = "^(?<sign>-)?(?<n>[0-9]+)(g)$";
    assert_eq!(values(pattern, "-1g"), r#"Ok({"n": "1", "sign": "-", "text": "-1g"})"#);
    assert_eq!(values(pattern, "2g"), r#"Ok({"n": "2", "sign": "", "text": "2g"})"#);
    assert_eq!(values(pattern, "2kg"), "Err(Unmatched)");
    assert_eq!(values("P(?<text>.)", "xPyz"), r#"Ok({"text": "y"})"#);
}

#[test]
fn only_a_number_gets_the_decimal_mark() {
    let marked = |reading: &str, mark| {
        filter(None, mark).take(&whole(reading, 0), &[]).unwrap().values["text"].clone()
    };
    for number in ["1.5", "-0.25", "+  12.0 ", ".5", "5."] {
        assert_eq!(marked(number, ','), number.replace('.', ","));
    }
    for other in ["1.2.3", "A1.5", "1.5 g", ".", "1,234.5", "1 2.5", "15"] {
        assert_eq!(marked(other, ','), other);
    }
    assert_eq!(marked("1,5", '.'), "1,5");
}

#[test]
fn what_gets_typed_is_the_scripts_values_or_else_the_whole_reading() {
    let (rules, reading) = (filter(Some("(?<weight>.+) (?<time>.+)"), ','), whole("1.5 07:14", 0));
    assert_eq!(rules.take(&reading, &["weight".into()]).unwrap().typed, ["1.5"]);
    assert_eq!(rules.take(&reading, &[]).unwrap().typed, ["1.5 07:14"]);
}

#[test]
fn stray_bytes_spoil_a_reading_only_if_they_would_change_what_is_typed() {
    for (pattern, stray, typed) in [
        ("(?<n>[0-9]+)", "K", Ok(vec!["23".to_owned()])),
        ("^(?<n>[0-9]+)$", "K", Ok(vec!["23".to_owned()])),
        ("(?<n>[0-9]+)", "1", Err(Skip::Broken)),
        ("(?<n>.+)", "K", Err(Skip::Broken)),
        ("^K(?<n>.+)", "K", Err(Skip::Unmatched)),
    ] {
        let reading = Reading { stray: Some(stray.into()), ..whole("23", 0) };
        let taken = filter(Some(pattern), '.').take(&reading, &["n".into()]);
        assert_eq!(taken.map(|it| it.typed), typed, "{pattern} after {stray}");
    }
}
