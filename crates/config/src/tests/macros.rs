//! `[[macro]]`, and the tables that name a macro.

use ps2kbd_input::text::JobRequest;

use super::refusal;
use crate::Config;
use crate::trigger::TriggerScript;

const LOGIN: &str = "[[macro]]\nname = 'login'\nscript = 'hunter2<enter>'\n";

#[test]
fn a_macro_has_its_parameters_in_the_order_of_the_script() {
    let text = "[[macro]]\nname = 'load-part'\nscript = '{{part}}<tab>{{count}}{{part}}'\n\
                params = { count = '[0-9]+' }\nconfirm = true";
    let config = Config::parse(text).unwrap();
    let found = config.macros.list.find("Load-Part").unwrap();
    let params = found.template.params().iter();
    let params: Vec<_> =
        params.map(|it| (&*it.name, it.pattern.as_ref().map(|it| it.as_str()))).collect();
    assert_eq!(params, [("part", None), ("count", Some("[0-9]+"))]);
    assert!(found.confirm);
}

#[test]
fn a_refused_value_names_its_parameter_and_gives_the_hint() {
    let text = "[[macro]]\nname = 'a'\nscript = '{{part}}{{tool}}{{count}}'\n\
                params = { tool = 'T.', count = '[0-9]+' }\nhints = { count = 'Digits, as in 12' }";
    let config = Config::parse(text).unwrap();
    for (values, field, cause) in [
        (["A", "T1", "x"], "params.count", "the value of count is not valid; hint: Digits, as in"),
        (["A", "1", "1"], "params.tool", "the value of tool does not match T."),
        (["A", "T→", "1"], "params.tool", "the value of tool: "),
    ] {
        let names = ["part", "tool", "count"].map(String::from);
        let params = names.into_iter().zip(values.map(String::from)).collect();
        let request = JobRequest::run_macro("a", params);
        let found = config.macros.list.find("a").unwrap();
        let error = found.plan(&request, &config.typing).unwrap_err();
        assert!(error.to_string().starts_with(cause), "{error}");
        assert_eq!(error.remedy.unwrap().option, field);
    }
}

#[test]
fn a_mistake_is_refused_at_its_line() {
    for (rest, expected) in [
        ("params = { a = '.' }", "4: macro[0].params.a: the script has no such placeholder"),
        ("hints = { a = 'b' }", "4: macro[0].hints.a: the script has no such placeholder"),
        (
            "[[macro]]\nname = 'a'\nscript = '{{a}}'\nhints.a = \"b\\nc\"",
            "7: macro[1].hints.a: it must be one line of at most 200",
        ),
        ("file = '/a'", "2: macro[0].name: a macro needs either script or file"),
        ("description = \"a\\nb\"", "4: macro[0].description: it must be one line"),
        ("[[macro]]\nname = 'LOGIN'\nscript = 'a'", "5: macro[1].name: an earlier macro has this"),
        ("[[macro]]\nname = '../a'\nscript = 'a'", "5: macro[1].name: \"../a\" is no name"),
        ("[[macro]]\nname = 'a'\nscript = ''", "6: macro[1].script: the script is empty"),
        ("[[macro]]\nname = 'a'\nscript = \"C:\\temp\"", "6: macro[1].script: a path in it"),
        (
            "[[macro]]\nname = 'a'\nscript = '{{a}}'\nparams.a = '('",
            "7: macro[1].params.a: this is no regular",
        ),
        (
            "[[trigger]]\non = 'f9'\nmacro = 'logn'",
            "6: trigger[0].macro: no macro is named \"logn\"; did you mean \"login\"?",
        ),
        (
            "[[trigger]]\non = 'f9'\nmacro = 'login'\nscript = 'a'",
            "6: trigger[0].macro: a trigger with a macro",
        ),
        (
            "[[macro]]\nname = 'a'\nscript = '{{n}}'\n[[trigger]]\non = 'f9'\nmacro = 'a'",
            "9: trigger[0].macro: it needs a value for n",
        ),
    ] {
        let message = refusal(&format!("{LOGIN}{rest}"));
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn neither_the_printed_file_nor_a_debug_print_has_the_script() {
    let config = Config::parse(LOGIN).unwrap();
    let printed = toml::to_string(&config.tables).unwrap();
    assert!(printed.contains("login") && !format!("{printed}{config:?}").contains("hunter2"));
}

#[test]
fn a_trigger_in_another_tools_syntax_is_refused_alone_and_a_mistake_refuses_the_file() {
    let trigger = |script: &str| format!("[[trigger]]\non = 'start'\nscript = {script:?}");
    for script in ["<sleep 2>", "<tab 5>", "{Tab}", "${var.a}", "[\"a\"", "[\"<ent\", \"r>\"]"] {
        let config = Config::parse(&trigger(script)).unwrap();
        assert!(matches!(config.triggers.list[0].script, TriggerScript::Refused(_)), "{script}");
    }
    for script in ["<entr>", "{Tab}<entr>", "<wait0s>", "→"] {
        assert!(refusal(&trigger(script)).starts_with("3: trigger[0].script: in the script, "));
    }
}

#[test]
fn a_trigger_can_name_a_recorded_macro() {
    let state = tempfile::tempdir().unwrap();
    let text =
        format!("state_dir = {:?}\n[[trigger]]\non = 'start'\nmacro = 'Morning'", state.path());
    assert!(refusal(&text).contains("no macro is named"));
    std::fs::create_dir(state.path().join("macros")).unwrap();
    std::fs::write(state.path().join("macros/morning.txt"), "a").unwrap();
    let config = Config::parse(&text).unwrap();
    assert_eq!(config.triggers.list[0].script, TriggerScript::Macro("Morning".into()));
    assert_eq!(config.macros.recorded_in_use, [("Morning".into(), "trigger[0].macro".into())]);
}
