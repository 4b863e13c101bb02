//! Scripts and files as people have them, and the slips that they make with the commands.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Command, Stdio};

use crate::harness::{Daemon, Ran, binary, eventually, run, run_with_input};
use nix::sys::termios::{LocalFlags, tcgetattr};
use serde_json::{Value, json};

fn write(daemon: &Daemon, name: &str, content: &str) {
    fs::write(daemon.path(name), content).unwrap();
}

/// Runs a command at a terminal, where someone types `answer`.
fn at_terminal(daemon: &Daemon, args: &[&str], answer: &str) -> Option<i32> {
    let terminal = nix::pty::openpty(None, None).unwrap();
    let mut person = File::from(terminal.master);
    person.write_all(answer.as_bytes()).unwrap();
    let mut command = daemon.command(args);
    command.stdin(terminal.slave.try_clone().unwrap()).stderr(terminal.slave);
    command.status().unwrap().code()
}

fn check(daemon: &Daemon, config: &str) -> Ran {
    daemon.configure(config);
    daemon.run(&["check", "--config", "ps2kbd.toml"])
}

#[test]
fn a_packer_array_is_typed_with_its_variables() {
    let daemon = Daemon::start("typing.cps = 0");
    write(
        &daemon,
        "boot",
        "boot_command = [\r\n  \"ip={{ .HTTPIP }}\", # where\r\n  \"<enter>\"\r\n]\r\n",
    );
    let refusal = daemon.run(&["script", "boot"]).exits(2);
    refusal.complains("line 2, column 7: the variable").complains("--var NAME=VALUE");
    daemon.run(&["script", "boot", "--var", "HTTPIP=<f1>=1"]).exits(0);
    daemon.expect_screen("ip=<f1>=1\n");
}

#[test]
fn an_interrupted_text_names_its_line_and_can_go_on_from_it() {
    let daemon = Daemon::start("typing.cps = 0");
    write(&daemon, "part", "a<enter>\r\nb<wait1h>c<enter>\r\nd");
    let mut command = daemon.command(&["script", "part", "--json"]);
    let client = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    daemon.expect_screen("a\nb");
    daemon.run(&["cancel"]).exits(0);
    let output = client.wait_with_output().unwrap();
    let receipt: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        [&receipt["sent"], &receipt["line"], &receipt["column"]],
        [&json!(10), &json!(2), &json!(2)]
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("add --from-line 2"));

    write(&daemon, "part.nc", "\0\0G0\r\nG1\r\nG2\r\n\x1A");
    daemon.run(&["type", "--file", "part.nc", "--from-line", "2"]).exits(0);
    daemon.expect_screen("a\nbG1\nG2\n");
    let past_the_end = daemon.run(&["type", "--file", "part.nc", "--from-line", "4"]);
    past_the_end.exits(2).complains("there is no line 4; the text has 3");
}

#[test]
fn a_likely_mistake_gets_a_warning_and_at_a_terminal_a_question() {
    let daemon = Daemon::start("typing.cps = 0");
    write(&daemon, "p", "G0\nG1\n");
    write(&daemon, "empty", "\u{FEFF}");
    assert_eq!(at_terminal(&daemon, &["type", "p"], "\n"), Some(2));
    assert_eq!(at_terminal(&daemon, &["type", "p"], "y\n"), Some(0));
    daemon.run(&["type", "p"]).exits(0).complains("write --file p");
    daemon.run(&["type", "--file", "empty"]).exits(0).complains("the job is empty");
    daemon.expect_screen("pp");
}

#[test]
fn a_script_with_keys_in_braces_is_refused() {
    let daemon = Daemon::start("typing.cps = 0");
    write(&daemon, "login", "clerk{Tab}word{Enter}");
    write(&daemon, "shell", "${HOME} {{end}}");
    let refusal = daemon.run(&["script", "login"]).exits(2);
    refusal.complains("line 1, column 6: \"{Tab}\"").complains("write <tab>");
    daemon.run(&["script", "shell"]).exits(0);
    daemon.run(&["script", "login", "--literal"]).exits(0);
    daemon.expect_screen("${HOME} {{end}}clerk{Tab}word{Enter}");
}

#[test]
fn a_script_of_several_lines_without_a_token_is_refused() {
    let daemon = Daemon::start("typing.cps = 0");
    write(&daemon, "ducky", "GUI r\nSTRING cmd\nENTER\n");
    daemon.run(&["script", "ducky"]).exits(2).complains("no token").complains("--literal");
    daemon.run(&["script", "ducky", "--literal"]).exits(0);
    daemon.expect_screen("GUI rSTRING cmdENTER");
}

#[test]
fn a_configuration_with_such_scripts_starts_and_only_a_recording_is_typed() {
    let mut daemon = Daemon::prepare("");
    fs::create_dir_all(daemon.path("state/macros")).unwrap();
    write(&daemon, "state/macros/braces.txt", "<rem A recorded macro.>\na{Tab}b\n");
    write(&daemon, "state/macros/edited.txt", "c\nd\n");
    let config = "typing.cps = 0
        trigger = [{ on = 'f9', script = 'a{Tab}' }, { on = 'f10', script = \"a\\nb\" }]
        macro = [{ name = 'login', script = 'hunter{Tab}' }]";
    let warnings = check(&daemon, config).exits(0).complains("trigger 1 is refused");
    warnings.complains("the script of macro login is refused: line 1, column 7");
    daemon.launch();
    assert!(daemon.status()["problems"]["scripts"].as_str().unwrap().contains("macro login"));
    let refusal = daemon.run(&["macro", "run", "login"]).exits(2).complains("not in braces");
    assert!(!(refusal.stderr + &daemon.log()).contains("Tab"));
    daemon.run(&["macro", "run", "braces"]).exits(0);
    daemon.run(&["macro", "run", "edited"]).exits(0);
    daemon.expect_screen("a{Tab}bcd");
}

const LOGIN: &str = "typing.cps = 0\nmacro = [{ name = 'login', script = '{{user}} {{pw}};' }]";

#[test]
fn a_value_can_come_from_a_file_or_from_standard_input() {
    let daemon = Daemon::start(LOGIN);
    write(&daemon, "pw", "\u{FEFF} <f1>=a \r\n");
    write(&daemon, "boot", "${var.pw};");
    write(&daemon, "lines", "hunter\nhunter\n");
    let run = |line: &str, input: &str| {
        run_with_input(&mut daemon.command(&Vec::from_iter(line.split(' '))), input.as_bytes())
    };
    for (line, cause) in [
        ("macro run login user=jo --value-file pw=absent", "the value of \"pw\": absent: "),
        ("macro run login user=jo --value-file pw=lines", "several lines"),
        ("macro run login user=jo --value-file pw=/dev/zero", "longer than the limit"),
        ("macro run login user=jo --value-file pw=-", "it is empty"),
        ("macro run login user=jo pw=a --value-file pw=pw", "given twice"),
        ("macro run login --value-file user=- --value-file pw=-", "only one thing"),
        ("script - --value-file pw=-", "only one thing"),
    ] {
        assert!(!run(line, "").exits(2).complains(cause).stderr.contains("hunter"));
    }
    run("macro run login user=jo --value-file pw=pw", "").exits(0);
    run("macro run login user=jo --value-file pw=-", "b\n").exits(0);
    run("script boot --value-file pw=-", "c").exits(0);
    daemon.expect_screen("jo  <f1>=a ;jo b;c;");
}

#[test]
fn a_value_can_come_from_a_prompt_that_does_not_show_it() {
    let daemon = Daemon::start(LOGIN);
    let terminal = nix::pty::openpty(None, None).unwrap();
    let mut command = Command::new("setsid");
    command.args(["--ctty", "--wait"]).arg(binary()).arg("--socket").arg(daemon.socket());
    command.args(["macro", "run", "login", "user=jo", "--ask", "pw"]);
    let mut child = command.stdin(terminal.slave.try_clone().unwrap()).spawn().unwrap();
    eventually("the terminal to stop showing keys", || {
        assert_eq!(child.try_wait().unwrap(), None);
        let flags = tcgetattr(&terminal.slave).unwrap().local_flags;
        (!flags.contains(LocalFlags::ECHO)).then_some(())
    });
    let mut person = File::from(terminal.master);
    person.write_all(b"hunter2\n").unwrap();
    assert!(child.wait().unwrap().success());
    daemon.expect_screen("jo hunter2;");
}

#[test]
fn a_trigger_that_would_type_by_accident_is_refused_alone_and_the_log_does_not_quote_it() {
    let mut daemon = Daemon::prepare("");
    let trigger = |script: &str| format!("[[trigger]]\non = 'start'\nscript = {script}");
    check(&daemon, &trigger(r#""cd C:\temp\new<enter>""#)).exits(0).complains("single quotes");
    assert_eq!(check(&daemon, &trigger(r"'cd C:\temp\new<enter>'")).exits(0).stderr, "");
    check(&daemon, &trigger("'<entr>'")).exits(2).complains("literal = true types it as text");
    check(&daemon, &trigger("'<sleep 2>'")).exits(0).complains("did you mean <wait2>?");
    daemon.launch();
    assert!(daemon.status()["problems"]["scripts"].as_str().unwrap().contains("trigger 1"));
    daemon.run(&["key", "ctrl+alt+delete"]).exits(0);
    daemon.expect_log("refused a job from trigger 1");
    assert_eq!(daemon.status()["pc"]["screen"], "");
    assert!(!daemon.log().contains("sleep"));
}

#[test]
fn the_configuration_takes_any_pace_that_a_job_does() {
    let daemon = Daemon::prepare("");
    assert!(check(&daemon, "typing.cps = 0.5").exits(0).stdout.contains("cps = 0.5\n"));
    for wrong in ["0.01", "-1", "1001", "nan"] {
        check(&daemon, &format!("typing.cps = {wrong}"))
            .exits(2)
            .complains("between 0.05 and 1000");
    }
}

#[test]
fn an_escape_character_never_reaches_the_terminal() {
    let daemon = Daemon::prepare("");
    for refusal in [
        run(&mut daemon.command(&["type", "--file", "a\x1b[2Jb"])),
        run(&mut daemon.command(&["check", "--config", "a\x1b[2Jb"])),
        run(&mut daemon.command(&["simulate", "a\x1b[2Jb"])),
        check(&daemon, "[[input]]\nremap = { \"a\\u001b[2Jb\" = 'b' }"),
    ] {
        let said = refusal.exits(2);
        let said = said.stdout + &said.stderr;
        assert!(said.contains("[2Jb") && !said.contains('\x1b'), "{said:?}");
    }
}
