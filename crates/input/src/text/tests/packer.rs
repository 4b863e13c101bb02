//! Scripts from Packer's templates: arrays and variables, and the places in them.

use proptest::prelude::*;
use proptest::sample::select;

use super::properties::check_invariants;
use super::*;

fn with_vars(script: &str, vars: &[(&str, &str)]) -> JobRequest {
    let vars = vars.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    JobRequest { vars, ..JobRequest::script(script) }
}

/// Where the character at this offset was written, found without `Places`.
fn place_of(source: &Source, offset: u32) -> Place {
    let (byte, _) = source.text().char_indices().nth(offset as usize).unwrap();
    Place::after(source.written_before(byte))
}

#[test]
fn an_array_is_typed_as_its_strings_however_it_was_copied() {
    let plain = steps(&JobRequest::script("<esc><wait>dir \"a\\b\"<enter>"));
    for script in [
        r#"["<esc><wait>", "dir \"a\\b\"<enter>"]"#,
        r#""boot_command": ["\u003cesc><wait>dir \"a\\b\"<ent", "", "er>"],"#,
        "\u{FEFF}# Boot\r\nboot_command = [ // first\r\n  \"<esc><wait>\", /* \"x\", */\r\n  \
         \"dir \\\"a\\\\b\\\"<enter>\", # last\r\n]\r\n",
        "  \"<esc><wait>\",\n  \"dir \\\"a\\\\b\\\"<enter>\",\n",
    ] {
        assert_eq!(steps(&JobRequest::script(script)), plain, "{script}");
    }
    assert_eq!(planned(&JobRequest::script("boot_command = []")).total, 0);
    let escaped = JobRequest::script(r#"["$${var.a} %%{if} \/\t"]"#);
    assert_eq!(steps(&escaped), steps(&JobRequest::text("${var.a} %{if} /\t")));
}

#[test]
fn what_only_resembles_a_template_is_typed() {
    for text in [
        "[ -f a ] && ls",
        "[]",
        "\"one string\"",
        "\"C:\\Program Files\\a.exe\" /s",
        "# a comment",
        "echo boot_command",
        "echo ${HOME} ${1:-data.txt} $${x} %{name} {a,b} {{ name }} {{",
    ] {
        assert_eq!(steps(&JobRequest::script(text)), steps(&JobRequest::text(text)), "{text}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_at_its_place_and_typed_only_when_literal() {
    for (script, column, cause) in [
        (r#"["a" "b"]"#, 6, "a comma"),
        (r#"["a", "b""#, 10, "no ]"),
        (r#"["a", "b]"#, 7, "no closing quote"),
        (r#"["C:\dos"]"#, 5, "for a backslash, write two"),
        (r#"["a\n"]"#, 4, "write <enter>"),
        (r#"["\ud83d"]"#, 3, "no such escape"),
        (r#"["a", join(x)]"#, 7, "only a string"),
        ("['a', 'b']", 2, "straight double quotes"),
        ("[<<EOT", 2, "only a string"),
        (r#"```json ["a"] ```"#, 1, "Markdown"),
        (r#"["a"] b"#, 7, "something follows"),
        ("boot_command = unfinished", 16, "a [ must follow"),
        (r#"source "qemu" "a" { boot_command = ["b"] }"#, 21, "whole Packer template"),
        (r#"["\"a", "<entr>"]"#, 10, "did you mean <enter>"),
        ("a {{ env `HOME` }}", 3, "only Packer can work out"),
        ("{{ .Name | lower }}", 1, "only Packer can work out"),
        ("${upper(var.a)}", 1, "only Packer can work out"),
        ("${path.root}", 1, "only Packer can work out"),
        (r#"["%{ if a }"]"#, 3, "only Packer can work out"),
    ] {
        let message = refused(&JobRequest::script(format!("\n{script}")));
        assert!(message.starts_with(&format!("line 2, column {column}: ")), "{script}: {message}");
        assert!(message.contains(cause) && message.contains("--literal"), "{script}: {message}");
        assert_eq!(steps(&literally(script)), steps(&JobRequest::text(script)));
    }
}

#[test]
fn a_variable_is_filled_in_as_text_or_refused() {
    for (script, name) in [
        ("{{ .HTTPIP }}", "HTTPIP"),
        ("{{.HTTPIP}}", ".HTTPIP"),
        ("{{ user `name` }}", "name"),
        (r#"["{{user \"name\"}}"]"#, "name"),
        ("${var.name}", "name"),
        ("${ local.name }", "local.name"),
        ("boot_command = [var.name]", "name"),
    ] {
        let value = "<enter>${var.name}";
        assert_eq!(steps(&with_vars(script, &[(name, value)])), steps(&JobRequest::text(value)));
        let message = refused(&JobRequest::script(script));
        assert!(message.contains("has no value; --var NAME=VALUE"), "{message}");
    }
    assert!(refused(&with_vars("<wait${var.t}>", &[("t", "5")])).contains("not closed"));
    assert_eq!(steps(&with_vars("<b${var.a}s>", &[("a", "")])), steps(&JobRequest::text("<bs>")));
    assert!(refused(&with_vars("ab${var.a}", &[("a", "xyz→")])).starts_with("line 1, column 3: "));
    let (many, long) = ("${var.a}".repeat(3000), "x".repeat(1000));
    assert!(refused(&with_vars(&many, &[("a", &long)])).contains("longer than 2097152 bytes"));
}

#[test]
fn each_interface_gets_the_remedy_in_its_own_words() {
    let error = settings().plan(&JobRequest::script("<entr>")).unwrap_err();
    for (interface, end) in [
        (Interface::Json, "? Or \"literal\": true types it as text"),
        (Interface::CommandLine, "? Or --literal types it as text"),
        (Interface::Trigger, "? Or literal = true types it as text"),
    ] {
        assert!(error.in_words_of(interface).cause.ends_with(end), "{interface:?}");
    }
}

#[test]
fn offsets_and_lines_lead_to_each_other() {
    let request =
        with_vars("[\n  \"a\\\"${var.x}\",\n  # none\n  \"<tab>b\",\n]\n", &[("x", "123")]);
    let source = Source::of(&request).unwrap().unwrap();
    let places =
        [0, 1, 2, 4, 5, 10].map(|offset| place_of(&source, offset)).map(|it| (it.line, it.column));
    assert_eq!(places, [(2, 4), (2, 5), (2, 7), (2, 7), (4, 4), (4, 9)]);
    assert_eq!([1, 2, 3, 4, 5].map(|line| source.offset_of_line(line).unwrap()), [0, 0, 5, 5, 11]);
    for line in [0, 6] {
        assert!(source.offset_of_line(line).unwrap_err().cause.ends_with("the text has 5"));
    }
}

#[test]
fn each_kept_place_is_the_one_that_the_whole_source_gives() {
    for request in [
        JobRequest::text("\u{FEFF}N10 G0\r\n\r\nGrüße e\u{301}x\n"),
        JobRequest { start: 4, ..JobRequest::text("ab\ncd\nef") },
        with_vars("[\n \"a\\\"b<enter>\",\n \"{{ .who }}x\"\n]", &[("who", "ann")]),
    ] {
        let (places, source) = (Places::of(&request), Source::of(&request).unwrap().unwrap());
        for offset in request.start..source.text().chars().count() as u32 {
            assert_eq!(places.at(offset), Some(place_of(&source, offset)), "{request:?} {offset}");
        }
    }
}

fn random_template() -> impl Strategy<Value = String> {
    let bits =
        "[|]|\"|\"|\"|,|\\|\\u00e9|boot_command|=|#|/*|*/|{{|}}|.a|${|}|var.a|$|%|<|>|tab|é| |\n";
    random_text(bits, 20)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, ..fixed_seed() })]

    #[test]
    fn any_template_is_planned_or_refused_at_a_place(start in select(vec!["", "[\""]), rest in random_template()) {
        let request = JobRequest { layout: Some("fr".into()), ..with_vars(&format!("{start}{rest}"), &[("a", "<é")]) };
        match settings().plan(&request) {
            Err(error) => prop_assert!(error.line.is_some() && error.column.is_some()),
            Ok(plan) => {
                check_invariants(&plan);
                let source = Source::of(&request).unwrap().unwrap();
                for offset in 0..plan.total {
                    let line = place_of(&source, offset).line as u32;
                    prop_assert!(source.offset_of_line(line).unwrap() <= offset);
                }
            }
        }
    }

    #[test]
    fn a_literal_script_without_tokens_is_its_text(script in random_template()) {
        let script = script.replace(['<', '\n'], "");
        let in_french = |request| JobRequest { layout: Some("fr".into()), ..request };
        prop_assert_eq!(planned(&in_french(literally(&script))), planned(&in_french(JobRequest::text(script))));
    }

    #[test]
    fn a_json_array_types_what_its_strings_would(strings in prop::collection::vec("[ -#&-;=-z\t]{0,9}", 1..5)) {
        let array = JobRequest::script(serde_json::to_string_pretty(&strings).unwrap());
        prop_assert_eq!(planned(&array), planned(&JobRequest::text(strings.concat())));
    }

    #[test]
    fn no_value_presses_a_key_that_is_not_its_own_text(value in random_template()) {
        let value = value.replace('é', "e");
        let typed = planned(&with_vars("<${var.a}>", &[("a", &value)]));
        prop_assert_eq!(typed, planned(&JobRequest::text(format!("<{value}>"))));
    }
}
