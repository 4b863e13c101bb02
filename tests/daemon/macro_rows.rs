//! `ps2kbd macro run --csv`, and the `after` that holds its rows together.

use std::fs;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::macros::{MACROS, interrupt};
use crate::harness::{Daemon, Ran, Socket, exits, run, signal, split, web};

fn save(daemon: &Daemon, bytes: impl AsRef<[u8]>) {
    fs::write(daemon.path("rows.csv"), bytes).unwrap();
}

#[test]
fn rows_are_typed_in_order_and_named_as_the_spreadsheet_does() {
    let daemon = Daemon::start(MACROS);
    let text =
        "\u{FEFF}Orders\r\n\r\nCount\tNote\tPart\r\n1\t\"a\r\nb\"\tA,1\r\n\t\t\r\n02\t\t<f1>\r\n";
    save(&daemon, Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    let checked = exits(&daemon, "macro run load-part --csv rows.csv --dry-run", 0);
    assert!(
        checked.stdout.ends_with("\nChecked 2 rows, from row 4 to row 6. Nothing was typed.\n")
    );
    let receipts = exits(&daemon, "macro run load-part --csv rows.csv --json", 0).stdout;
    let row = |line| serde_json::from_str::<Value>(line).unwrap()["row"].clone();
    assert_eq!(Vec::from_iter(receipts.lines().map(row)), [4, 6]);
    let typed = exits(&daemon, "macro run load-part --csv rows.csv --from-row 5", 0);
    assert_eq!(typed.stdout, "Typed row 6.\n");
    daemon.expect_screen("A,1 1;<f1> 02;<f1> 02;");
}

#[test]
fn a_fault_anywhere_in_the_file_keeps_every_row_from_being_typed() {
    let daemon = Daemon::start(MACROS);
    let many = format!("part,count\n{}", "A,1\n".repeat(2500));
    for (bytes, flags, cause) in [
        (format!("{many}B,x\n").as_bytes(), "", "rows.csv: row 2502: the value of count does not"),
        (b"part,count\nA,1\n\"B\nC\",1", "", "row 3: the value of part has a line end"),
        (b"part,count\nA,1\nB,1,5", "", "row 3: it has 3 cells"),
        (b"part,count\nA,1\n\xE4,1", "", "line 3, column 1: this is not UTF-8; name its encoding"),
        (b"part,count\nA,1\n\xE4,1", "--encoding windows-1252", "row 3: the value of part: 'ä'"),
        (format!("part,count\n{},1", "A".repeat(300_000)).as_bytes(), "", "row 2: its values are"),
        (b"PK\x03\x04\xFF", "", "this is a workbook"),
        (b"part,count\nA,1", "--from-row 3", "there is no row 3; the last is row 2"),
    ] {
        save(&daemon, bytes);
        exits(&daemon, &format!("macro run load-part --csv rows.csv {flags}"), 2).complains(cause);
    }
    exits(&daemon, "macro run login --csv rows.csv", 2).complains("has no parameters");
    assert_eq!(exits(&daemon, "jobs --json", 0).json(), json!({"jobs": []}));
}

/// Macros without patterns, which leave every cell to the checks of the file.
const PLAIN: &str = "typing.cps = 0
macro = [
    { name = 'both', script = '{{part}}<tab>{{count}}<enter>' },
    { name = 'one', script = '{{part}}<enter>' },
    { name = 'words', script = '{{item_code}}<tab>{{order_no}}<enter>' },
    { name = 'any', script = '{{part}}<enter>', params = { part = '.+' } },
]";

/// Runs `macro run` with these words on a file, and returns the command's outcome.
#[track_caller]
fn run_file(daemon: &Daemon, file: &str, words: &str, code: i32) -> Ran {
    save(daemon, file);
    exits(daemon, &format!("macro run {words} --csv rows.csv"), code)
}

#[test]
fn two_rows_that_could_be_the_header_are_refused_until_one_is_named() {
    let daemon = Daemon::start(PLAIN);
    let file = "Part;Flange;\n\nPos;Part;Count\n1;A;5\n";
    run_file(&daemon, file, "one", 2).complains("row 3: ").complains("--header-row 3");
    run_file(&daemon, file, "one --header-row 3", 0);
    daemon.expect_screen("A\n");
}

#[test]
fn the_header_again_in_another_order_is_refused() {
    let daemon = Daemon::start(PLAIN);
    let file = "part,count\nA,1\ncount,part\n2,B\n";
    run_file(&daemon, file, "both", 2).complains("row 3: it repeats the header of row 1");
    run_file(&daemon, file, "both --to-row 2", 0);
    run_file(&daemon, file, "both --header-row 3", 0);
    daemon.expect_screen("A\t1\nB\t2\n");
}

#[test]
fn totals_units_and_footers_are_refused_with_the_option_that_leaves_them_out() {
    let daemon = Daemon::start(PLAIN);
    for (file, name, row, remedy) in [
        ("part,count\nA,1\nB,2\nTotal,3\n", "both", "row 4: ", "--to-row 3"),
        ("part,count\n-,pcs\nC,3\n", "both", "row 2: ", "--from-row 3"),
        ("part\nD\nE\n(2 rows)\n", "one", "row 4: ", "--to-row 3"),
    ] {
        run_file(&daemon, file, name, 2).complains(row).complains(remedy);
        run_file(&daemon, file, &format!("{name} {remedy}"), 0);
    }
    daemon.expect_screen("A\t1\nB\t2\nC\t3\nD\nE\n");
}

#[test]
fn a_cell_that_the_spreadsheet_has_changed_is_typed_only_if_it_fits_a_pattern() {
    let daemon = Daemon::start(PLAIN);
    let cells = ["#N/A", "1.23457E+11", "'-6.0", "=\"000815\""];
    for cell in cells {
        let file = format!("part\n{cell}\n");
        run_file(&daemon, &file, "one", 2).complains("row 2: column A has").complains("pattern");
        run_file(&daemon, &file, "any", 0);
    }
    daemon.expect_screen(&(cells.join("\n") + "\n"));
}

#[test]
fn only_a_quoted_cell_keeps_its_spaces() {
    let daemon = Daemon::start(PLAIN);
    run_file(&daemon, "part, count\nA, 1\n\" B \",2 \n", "both", 0);
    daemon.expect_screen("A\t1\n B \t2\n");
}

#[test]
fn a_header_of_several_words_names_a_parameter() {
    let daemon = Daemon::start(PLAIN);
    run_file(&daemon, "Order No.,Item Code\n7,A\n", "words", 0);
    daemon.expect_screen("A\t7\n");
}

#[test]
fn a_row_that_is_left_out_is_not_checked() {
    let daemon = Daemon::start(PLAIN);
    let file = "part,count\nAsk Jo first\nA,1\nB,2\n";
    run_file(&daemon, file, "both --from-row 3", 0);
    // The advice after an interruption is to add this option, even if the command has it already.
    run_file(&daemon, file, "both --from-row 3 --from-row 4", 0);
    daemon.expect_screen("A\t1\nB\t2\nB\t2\n");
}

#[test]
fn a_dry_run_shows_the_header_and_the_first_and_last_values() {
    let daemon = Daemon::start(PLAIN);
    let file = "Orders\nCount,Part\n1,A\n2,B\n3,\" C\"\n";
    assert_eq!(
        run_file(&daemon, file, "both --dry-run", 0).stdout,
        "The header is row 2: part is column B, count is column A.\n\
         Row 3: part=\"A\" count=\"1\"\n\
         Row 5: part=\" C\" count=\"3\"\n\
         Checked 3 rows, from row 3 to row 5. Nothing was typed.\n"
    );
    assert_eq!(
        run_file(&daemon, file, "one --dry-run --json", 0).json(),
        json!({
            "dry_run": true, "rows": 3, "header_row": 2,
            "first": {"row": 3, "params": {"part": "A"}}, "last": {"row": 5, "params": {"part": " C"}},
        })
    );
}

#[test]
fn a_run_that_cannot_begin_in_time_types_nothing() {
    let (daemon, web) = web::start("[[macro]]\nname = 'one'\nscript = '{{part}}<enter>'");
    let mut job = Socket::holding_shift(&daemon);
    exits(&daemon, "macro run one part=A --max-wait nan", 2).complains("from 0.1 to 3600");
    run_file(&daemon, "part\nB\n", "one --max-wait 0.1", 1).complains("Nothing of row 2 was typed");
    let line =
        format!("--url http://alice@{} macro run one part=C --max-wait 0.1 --json", web.address);
    let remote = run(daemon.command(&split(&line)).env("PS2KBD_PASSWORD", web::PASSWORD));
    assert_eq!(remote.exits(1).json()["reason"], "too-late");
    job.send("stop", json!({})).next("receipt");
    exits(&daemon, "macro run one part=D --max-wait 60", 0);
    daemon.expect_screen("D\n");
}

#[test]
fn a_cancel_or_a_signal_ends_the_run_and_names_the_row() {
    let daemon = Daemon::start(MACROS);
    save(&daemon, "first\n\na\n\nb\n");
    let mut command = daemon.command(&split("macro run slow --csv rows.csv"));
    interrupt(&daemon, &mut command)
        .exits(1)
        .complains("row 3: job 1 interrupted")
        .complains("--from-row 3 to type that whole row again, or --from-row 5 if");

    daemon.expect_held(&[]);
    let child = command.args(["--from-row", "5"]).spawn().unwrap();
    daemon.expect_held(&["ShiftRight"]);
    signal(&child, Signal::SIGINT);
    let stderr = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(stderr.ends_with("--from-row 5 to type that whole row again\n"), "{stderr}");
    daemon.expect_screen("ab");
}

#[test]
fn a_job_is_refused_if_something_came_after_the_one_before() {
    let daemon = Daemon::start("");
    let mut client = Socket::to(&daemon);
    let mut last = client.job(json!({"text": "a"})).next("receipt")["id"].clone();
    for (between, cause) in [
        (&["cancel"][..], "a cancel"),
        (&["lockout on", "lockout off"], "a lock-out"),
        (&["key shift"], "another job"),
    ] {
        last = client.job(json!({"text": "b", "after": last})).next("receipt")["id"].clone();
        between.iter().for_each(|line| drop(exits(&daemon, line, 0)));
        let error = client.job(json!({"text": "x", "after": last})).next("error");
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
        last = client.job(json!({"text": "a"})).next("receipt")["id"].clone();
    }
    daemon.expect_screen("abababa");
}
