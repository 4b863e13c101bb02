//! Scripts: Packer's tokens, our own, and typos.

use super::*;

fn script(text: &str) -> String {
    steps(&JobRequest::script(text))
}

#[track_caller]
fn assert_refused_unless_literal(text: &str, before: &str, suggestion: &str) {
    let message = refused(&JobRequest::script(format!("{before}\nb{text}")));
    assert!(message.starts_with("line 2, column 2: "), "{message}");
    assert!(message.contains(suggestion) && message.contains("--literal"), "{message}");
    assert_eq!(steps(&literally(text)), steps(&JobRequest::text(text)));
}

#[test]
fn packers_tokens_keep_their_meaning() {
    for (text, expected) in [
        ("", ""),
        ("<wait><wait0><wait5><wait90>", "wait 1s, wait 1s, wait 5s, wait 1m 30s"),
        (
            "<wait1m30s><wait1.5s><wait0.07s><wait5µs>",
            "wait 1m 30s, wait 1s 500ms, wait 70ms, wait 1ms",
        ),
        (
            "<ENTER><return><bs><pageup><F12><menu>",
            "Enter, Enter, Backspace, PageUp, F12, ContextMenu",
        ),
        ("<rightCommand>", "press MetaRight, release MetaRight"),
        ("<leftOption>", "press AltLeft, release AltLeft"),
        ("<leftCtrlOn>c<LEFTCTRLOFF>", "press ControlLeft, KeyC, release ControlLeft"),
        (
            "<AOn><Aoff>",
            "turn Caps Lock off, press ShiftLeft, press KeyA, release KeyA, release ShiftLeft",
        ),
        ("<>On><<Off>", "press ShiftLeft, press Period, release ShiftLeft, release Period"),
        ("<oOn><f1Off>", "turn Caps Lock off, press KeyO, release KeyO"),
        ("<f8On><wait><f8On><f8Off>", "press F8, wait 1s, release F8, press F8, release F8"),
        ("<aOn><aOn>", "turn Caps Lock off, press KeyA, release KeyA, press KeyA, release KeyA"),
        ("<<tab>>", "ShiftLeft+Comma, Tab, ShiftLeft+Period"),
    ] {
        assert_eq!(script(text), expected, "{text}");
    }
}

#[test]
fn our_own_tokens_are_read() {
    for (text, expected) in [
        ("<waitReset>", "wait for a reset, at most 2m"),
        ("<WAITRESET  10s>", "wait for a reset, at most 10s"),
        ("<waitLed num on>", "wait for the num LED to be on, at most 2m"),
        ("<waitLed CapsLock off 1h>", "wait for the caps LED to be off, at most 1h"),
        ("<repeat del 2.5s>", "repeat Delete for 2s 500ms"),
        ("<key NumpadEnter><key KEY_F13>", "NumpadEnter, F13"),
        ("<key alt+f4>", "press AltLeft, F4, release AltLeft"),
        ("<key kp1 on><key kp1 off>", "press Numpad1, release Numpad1"),
    ] {
        assert_eq!(script(text), expected, "{text}");
        assert_eq!(steps(&literally(text)), expected, "{text}");
    }
}

#[test]
fn line_ends_type_nothing_but_count() {
    let request = JobRequest::script("a\r\n<enter>\r\n");
    assert_eq!(steps(&request), "KeyA, Enter, wait 0s");
    assert_eq!(reached(&request), [1, 9, 10]);
}

#[test]
fn a_misspelt_token_is_refused_with_a_suggestion_unless_read_literally() {
    for (text, suggestion) in [
        ("<entr>", "<enter>"),
        ("<enter >", "<enter>"),
        ("<escape>", "<esc>"),
        ("<space>", "<spacebar>"),
        ("<page_up>", "<pageUp>"),
        ("<leftCtlOn>", "<leftCtrlOn>"),
        ("<ctrlOff>", "<leftCtrlOff>"),
        ("<f13>", "<key F13>"),
        ("<f25>", "<f2>"),
        ("<capsLockOn>", "<key CapsLock on>"),
        ("<ctrl+alt+del>", "<key ctrl+alt+del>"),
        ("<Wait>", "<wait5>"),
        ("<wait1.5>", "<wait1m30s>"),
        ("<wait05>", "<wait5>"),
        ("<wait 5>", "<wait5>"),
        ("<wait5S>", "<wait5>"),
        ("<wiat10>", "<wait5>"),
        ("<waitRest>", "<waitReset>"),
        ("<waitLed num>", "<waitLed num on>"),
        ("<waitReset 5>", "not a time such as"),
        ("<repat f2 5s>", "<repeat KEY TIME>"),
        ("<key entr>", "\"Enter\""),
        ("<sleep 2>", "<wait2>"),
        ("<Sleep(1.5)>", "<wait1.5s>"),
        ("<delay 500>", "<wait500ms>"),
        ("<pause 2 s>", "<wait2s>"),
        ("<ctrl-c>", "<key ctrl+c>"),
        ("<C-x>", "<key ctrl+x>"),
        ("<CtrlAltDel>", "<key ctrl+alt+del>"),
        ("<Alt F4>", "<key alt+f4>"),
        ("<tab*5>", "write <tab> once for each press"),
        ("<Down 3>", "write <down> once"),
        ("<3*esc>", "write <esc> once"),
        ("<enter", "not closed; did you mean <enter>?"),
        ("<wait5", "not closed"),
    ] {
        assert_refused_unless_literal(text, "a", suggestion);
    }
}

#[test]
fn angle_brackets_in_ordinary_text_are_typed() {
    for text in [
        "a < b > c",
        "cat <<EOF >file",
        "sort <in.txt >out.txt",
        "<html><b>x</b><br><h1></h1><a href=x></html>",
        "<key>Label</key><string>x</string>",
        "Jo <jo@example.org>",
        "<alto><wind><sleepy><a 1><delay time>",
        "<>",
        "<",
        "cmd 2>&1 </dev/null",
    ] {
        assert_eq!(script(text), steps(&JobRequest::text(text)), "{text}");
    }
}

#[test]
fn a_key_in_braces_is_refused_with_our_token_unless_read_literally() {
    for (text, suggestion) in [
        ("{Tab}", "write <tab>"),
        ("{ENTER}", "write <enter>"),
        ("{F10}", "write <f10>"),
        ("{BS}", "write <bs>"),
        ("{NumpadEnter}", "write <key NumpadEnter>"),
        ("{Down 3}", "write <down> once for each press"),
        ("{Shift down}", "write <key ShiftLeft on>"),
        ("{Ctrl+C}", "write <key ctrl+c>"),
        ("{DELAY 500}", "write <wait500ms>"),
    ] {
        assert_refused_unless_literal(text, "a<tab>", suggestion);
    }
}

#[test]
fn braces_in_ordinary_text_are_typed() {
    for text in [
        "${HOME} ${end}",
        "{{end}} {{ tab }}",
        "{} {a} {f} {1} {name} {f99}",
        "awk '{print}'",
        "{return 0} {up to 3} {delay} {a,b} {Tab",
        "{\"tab\": 1}",
    ] {
        assert_eq!(script(text), steps(&JobRequest::text(text)), "{text}");
    }
    let vars = [("pw".to_owned(), "{Tab}\n\na".to_owned())].into();
    let request = JobRequest { vars, ..JobRequest::script("${var.pw}\n") };
    assert!(steps(&request).starts_with(&steps(&JobRequest::text("{Tab}\n\na"))));
}

#[test]
fn several_lines_without_a_token_are_refused_unless_read_literally() {
    for (text, cause) in [
        ("G0 X1\r\nG1 Y2\r\n", "line 1, column 6: the script has several lines and no token"),
        ("ping <HOST>\n\nexit", "line 1, column 12: the script has several lines"),
        (
            "REM demo\nDELAY 500\nSTRING a <tab> b\nENTER",
            "line 2, column 1: this looks like DuckyScript",
        ),
    ] {
        let message = refused(&JobRequest::script(text));
        assert!(message.starts_with(cause) && message.contains("--literal"), "{message}");
        assert!(!planned(&literally(text)).steps.is_empty());
    }
    for text in
        ["\nab\n\n", "a\nb<wait>", "[\n\"a\",\n\"b\"\n]", "STRING a<enter>\nSTRING b<enter>"]
    {
        assert!(settings().plan(&JobRequest::script(text)).is_ok(), "{text}");
    }
}

#[test]
fn spaces_that_nobody_can_see_are_refused_unless_they_follow_text() {
    for (text, place) in [
        ("<f3> \r\na", "line 1, column 5"),
        ("<f3>\n\t\na", "line 2, column 1"),
        ("  \n<f3>", "line 1, column 1"),
        ("a<f3>\n  ", "line 2, column 1"),
    ] {
        let message = refused(&JobRequest::script(text));
        assert!(message.starts_with(place) && message.contains("<spacebar>"), "{message}");
        assert!(!planned(&literally(text)).steps.is_empty());
    }
    for text in [" ", "<f3> ", "<f3>linux \nquiet", "<f3><b> \n", "<f3>a> \n", "<f3>\n a"] {
        assert_eq!(script(text), steps(&literally(text)), "{text}");
    }
}

#[test]
fn a_template_in_another_format_loads_and_never_runs() {
    let run = |script: &str| {
        let template = Template::secret(script.to_owned(), &settings()).unwrap();
        let values = template.params().iter().map(|it| (it.name.clone(), "Tab".into())).collect();
        template.plan(&values, &JobRequest::default(), &settings()).map_err(|it| it.to_string())
    };
    let message = run("clerk{Tab}word").unwrap_err();
    assert!(message.contains("{<rem>") && !message.contains("Tab"), "{message}");
    assert!(run("{{a}}\n{{b}}").unwrap_err().contains("add <rem>"));
    for script in ["clerk{<rem>Tab}word", "{{{a}}}", "<rem>{{a}}\n{{b}}", "{{a}}\n"] {
        assert!(run(script).is_ok(), "{script}");
    }
}

#[test]
fn impossible_tokens_are_refused_even_when_read_literally() {
    for (text, cause) in [
        ("<wait0s>", "more than zero"),
        ("<wait-1s>", "more than zero"),
        ("<wait25h>", "the longest time is 24h"),
        ("<wait99999999999999999999999>", "the longest time is 24h"),
        ("<éOn>", "not in the layout"),
        ("<aOn>a", "KeyA is still on"),
    ] {
        assert!(refused(&literally(text)).contains(cause), "{text}");
    }
}

#[test]
fn caps_lock_does_not_add_shift_to_a_shortcut() {
    let rule = |text| {
        StepDescription(planned(&JobRequest::script(text)).steps[1].action).under_caps_lock()
    };
    assert_eq!(rule("<leftCtrlOn>c"), None);
    assert_eq!(rule("<leftShiftOn>c"), Some("turn-off"));
}

#[test]
fn resuming_presses_the_held_modifiers_again_but_types_nothing_twice() {
    let from =
        |start| JobRequest { start, ..JobRequest::script("<leftAltOn><xOn>ab<xOff><leftAltOff>") };
    assert_eq!(steps(&from(17)), "press AltLeft, KeyB, release AltLeft");
    assert_eq!(reached(&from(17)), [17, 18, 36]);
    assert_eq!(refused(&from(12)), "line 1, column 12: the start offset 12 is inside this token");
}
