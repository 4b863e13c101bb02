//! The scripts of macros, readers and buttons, and the values that fill them.

use proptest::prelude::*;

use super::properties::check_invariants;
use super::*;
use crate::table::{Parameter, Table, TableOptions};

fn secret(script: &str) -> Result<Template, TextError> {
    Template::secret(script.to_owned(), &settings())
}

fn filled(template: &Template, values: &[(&str, &str)]) -> Result<Plan, TextError> {
    let values = values.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    template.plan(&values, &JobRequest::default(), &settings())
}

#[test]
fn placeholders_lt_and_comments_give_their_text() {
    for (script, text) in [
        ("a{{x}}{{ x }}b", "a<tab><tab>b"),
        ("<lt>enter>{{x}}<REM {{y}} <f1>", "<enter><tab>"),
        ("{<rem>{x}} {{{x}}}", "{{x}} {<tab>}"),
        ("1 < {{x}}\r\n > 2<tab>", "1 < <tab> > 2\t"),
        (r#"["{{ .x }}", "$${x}${var.x}"]"#, "<tab>${x}<tab>"),
    ] {
        let plan = filled(&secret(script).unwrap(), &[("x", "<tab>")]).unwrap();
        let typed = describe(&plan.steps).replace(", wait 0s", "");
        assert_eq!(typed, steps(&JobRequest::text(text)), "{script}");
    }
}

#[test]
fn in_any_other_script_they_stay_text() {
    let text = "{{x}}<lt><rem a comment>";
    assert_eq!(steps(&JobRequest::script(text)), steps(&JobRequest::text(text)));
}

#[test]
fn a_mistake_in_a_secret_script_is_placed_and_never_quoted() {
    for (script, column, cause) in [
        ("<f{{x}}>", 3, "inside a token"),
        ("<key {{x}}{{y}}>", 6, "inside a token"),
        ("<leftCtrlOn>{{x}}", 13, "Ctrl, Alt, Meta"),
        ("<rightAltOn>a{{x}}<rightAltOff>", 14, "Ctrl, Alt, Meta"),
        ("<key meta on>{{x}}", 14, "Ctrl, Alt, Meta"),
        ("zz{{x}", 3, "no placeholder"),
        ("zz${path.root}", 3, "no placeholder"),
        ("zz<rem zz", 3, "no >"),
        ("zz<entr>", 3, "misspelt"),
        ("<key zz>", 1, "misspelt"),
        ("zzß", 3, "layout"),
        ("<zOn>z", 6, "still on"),
    ] {
        let error = secret(script).unwrap_err();
        assert_eq!((error.line, error.column), (Some(1), Some(column)), "{script}");
        assert!(error.cause.contains(cause), "{script}: {error}");
        for part in ["zz", "entr", "ß", "KeyZ", "root"] {
            assert!(!error.cause.contains(part), "{script}: {error}");
        }
    }
    assert!(secret("<leftShiftOn>{{x}}").is_ok());
    assert!(!format!("{:?}", secret("zz").unwrap()).contains("zz"));
    let open = Template::new("<entr>".into(), &settings()).unwrap_err();
    assert!(open.cause.contains("did you mean <enter>"));
}

#[test]
fn a_wrong_value_is_refused_by_its_name() {
    let mut template = secret("zz{{part}}<tab>{{note}}").unwrap();
    template.param_mut("part").unwrap().pattern = Some(Pattern::whole("[A-Z]|[0-9]+").unwrap());
    let long = "a".repeat(MAX_VALUE_CHARACTERS + 1);
    for (values, cause) in [
        (&[("part", "A")][..], "note has no value"),
        (
            &[("part", "A"), ("note", ""), ("count", "")],
            "no parameter \"count\"; it has part, note",
        ),
        (&[("part", "A1"), ("note", "")], "the value of part does not match [A-Z]|[0-9]+"),
        (&[("part", "1\n"), ("note", "")], "the value of part has a line end"),
        (&[("part", "1"), ("note", "a\tb")], "control character, U+0009"),
        (&[("part", "1"), ("note", "a\u{1A}")], "control character, U+001A"),
        (&[("part", "1"), ("note", "é")], "the value of note: "),
        (&[("part", "1"), ("note", &long)], "longer than the limit"),
    ] {
        let error = filled(&template, values).unwrap_err();
        assert!(error.cause.contains(cause) && error.line.is_none(), "{error}");
    }
    assert!(filled(&template, &[("part", "12"), ("note", "")]).is_ok());
    assert!(Pattern::whole("a)|(b").is_err());
}

#[test]
fn only_a_name_and_values_make_a_plain_macro_job() {
    let plain = JobRequest::run_macro("a", [("x".into(), "1".into())].into());
    assert!(!plain.is_macro_with_options());
    assert!(JobRequest { start: 1, ..plain.clone() }.is_macro_with_options());
    assert!(JobRequest { cps: Some(1.0), ..plain.clone() }.is_macro_with_options());
    assert!(settings().plan(&JobRequest { text: Some("a".into()), ..plain }).is_err());
}

fn random_pieces() -> impl Strategy<Value = String> {
    let bits =
        "<|>|{{|}}|x|{{x}}|lt|rem |tab|enter|leftCtrlOn|key |${|var.x|}|[\"|\"]|\\| |\n|\t|é";
    random_text(bits, 12)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, ..fixed_seed() })]

    #[test]
    fn no_value_presses_a_key_that_is_not_its_own_text(x in random_pieces(), y in random_pieces()) {
        let plan = filled(&secret("<lt>{{x}}{{y}}>").unwrap(), &[("x", &x), ("y", &y)]);
        let text = format!("<{x}{y}>");
        let is_one_line = !text.contains(['\n', '\t']);
        prop_assert_eq!(plan.ok(), settings().plan(&JobRequest::text(text)).ok().filter(|_| is_one_line));
    }

    #[test]
    fn no_cell_presses_a_key_that_is_not_its_own_text(cells in prop::collection::vec(random_pieces(), 1..4)) {
        let rows = cells.iter().map(|cell| format!("\"{}\";1\r\n", cell.replace('"', "\"\"")));
        let file = format!("x;y\r\n{}", String::from_iter(rows));
        let params = ["x", "y"].map(|name| Parameter { name, has_pattern: false });
        // Looking for the separator would take most of this test's time.
        let semicolons = TableOptions { separator: ";".parse().ok(), ..TableOptions::default() };
        let table = Table::read(&file, &params, semicolons).unwrap();
        let (template, options, typing) = (secret("<lt>{{x}}{{y}}>").unwrap(), JobRequest::default(), settings());
        let plan = template.planner(&options, &typing).unwrap();
        for (index, cell) in cells.iter().enumerate() {
            let values = ["x", "y"].into_iter().zip(table.row(index)).map(|(name, it)| (name.into(), it.into()));
            let as_text = typing.plan(&JobRequest::text(format!("<{cell}1>"))).ok();
            prop_assert_eq!(plan(&values.collect()).ok(), as_text.filter(|_| !cell.contains(['\n', '\t'])));
        }
    }

    #[test]
    fn any_template_is_planned_or_refused_at_a_place(script in random_pieces()) {
        match secret(&script) {
            Err(error) => prop_assert!(error.line.is_some()),
            Ok(template) => {
                let values: Vec<_> = template.params().iter().map(|it| (it.name.as_str(), "<a")).collect();
                match template.refusal() {
                    None => check_invariants(&filled(&template, &values).unwrap()),
                    Some(error) => {
                        prop_assert!(error.line.is_some());
                        prop_assert_eq!(filled(&template, &values), Err(error.clone()));
                    }
                }
            }
        }
    }
}
