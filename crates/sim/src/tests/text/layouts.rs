use std::fs;

use super::*;

const HEADER: &str = "code\tplain\tshift\taltgr\tshift_altgr\tcaps\n";

fn config_with(keys: &str, pairs: Option<&str>) -> Result<Config, String> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("Panel.tsv");
    fs::write(&path, keys).unwrap();
    if let Some(pairs) = pairs {
        fs::write(directory.path().join("Panel.dead.tsv"), pairs).unwrap();
    }
    Config::parse(&format!("[typing]\nlayout = 'panel'\nlayout_files = [{path:?}]"))
        .map_err(|error| error.to_string())
}

#[test]
fn every_table_is_built_in_and_reaches_printable_ascii() {
    let index =
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../input/data/layouts/index.tsv"))
            .lines()
            .skip(1);
    let mut listed: Vec<_> = index.filter_map(|row| row.split('\t').next()).collect();
    listed.sort_unstable();
    assert_eq!(Layout::built_in_names().collect::<Vec<_>>(), listed);
    assert_eq!(listed.len(), 37);

    let ascii: String = (' '..='~').collect();
    let is_short = |name: &&str| Config::default().typing.plan(&in_layout(name, &ascii)).is_err();
    assert_eq!(listed.into_iter().filter(is_short).collect::<Vec<_>>(), ["el", "it", "ru", "uk"]);
}

#[test]
fn a_users_layout_is_read_as_a_spreadsheet_saves_it() {
    let keys = "\u{FEFF}\r\nCode\tCaps\tPlain\tShift\tAltGr\tShift_AltGr\tNote\r\n\
        keyq\tYES\tx\tX\r\n\t\t\r\nDigit1\tno\t\"\"\"\"\tdead:U+00B4\t\",\"\t\tpanel\r\n";
    let config = config_with(keys, Some("dead\tbase\tresult\n´\tx\te\u{301}\n")).unwrap();
    let plan = config.typing.plan(&JobRequest::text("X\",é")).unwrap();
    assert_eq!(
        in_words(&plan.steps),
        "ShiftLeft+KeyQ, Digit1, AltRight+Digit1, ShiftLeft+Digit1, KeyQ"
    );
    assert!(config.typing.layouts.names().contains(&"panel"));
}

#[test]
fn a_fault_in_a_users_layout_names_the_file_and_line() {
    for (rows, message) in [
        ("KeyA\tab\tA\t\t\tyes", "Panel.tsv: line 2: \"ab\" is neither one character nor U+XXXX"),
        ("KeyA\ta\tA", "line 2: caps: \"\" is not one of: yes, no, other"),
        ("Kay\ta\tA\t\t\tyes", "line 2: no key is named \"Kay\""),
        ("KeyA\ta\t\t\t\tno\nKeyA\tb\t\t\t\tno", "line 3: KeyA is listed twice"),
        ("KeyA\tdead:^\t\t\t\tno", "Panel.dead.tsv: No such file"),
        ("", "it lists no keys"),
    ] {
        let error = config_with(&format!("{HEADER}{rows}"), None).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    let error = config_with(&HEADER.replace('\t', ","), None).unwrap_err();
    assert!(error.contains("with tabs between"), "{error}");
}
