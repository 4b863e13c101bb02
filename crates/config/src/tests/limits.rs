//! A file of the permitted size must not be able to fill a Pi's memory.

use std::fs;

use super::refusal;
use crate::Config;

fn repeat(count: usize, entry: impl Fn(usize) -> String) -> String {
    (0..count).map(entry).collect()
}

#[test]
fn input_tables_have_a_limit() {
    let tables = |count| repeat(count, |n| format!("[[input]]\nid = '0001:{n:04x}'\n"));
    assert_eq!(Config::parse(&tables(128)).unwrap().evdev.rules.len(), 128);
    assert_eq!(refusal(&tables(129)), "1: input: there may be at most 128");
    assert!(refusal(&"[[input]]\n".repeat(100_000)).ends_with("at most 128"));
}

#[test]
fn every_other_list_and_table_has_a_limit() {
    let names = repeat(1025, |n| format!("'m{n}',"));
    let text = format!("[mqtt]\nurl = 'mqtts://broker'\nmacros = [{names}]");
    assert_eq!(refusal(&text), "3: mqtt.macros: there may be at most 1024 entries");
    let keys = repeat(1025, |n| format!("k{n} = 'a'\n"));
    let text = format!("[[input]]\n[input.remap]\n{keys}");
    assert!(refusal(&text).ends_with("input[0].remap: there may be at most 1024 entries"));
    let text = format!("typing.layout_files = [{}]", "'/a.tsv',".repeat(33));
    assert_eq!(refusal(&text), "1: typing.layout_files: there may be at most 32");
}

#[test]
fn the_patterns_of_all_macros_have_a_limit() {
    let script = repeat(128, |n| format!("{{{{p{n}}}}}"));
    let params = repeat(128, |n| format!("params.p{n} = 'a'\n"));
    let macros = |count| {
        repeat(count, |n| format!("[[macro]]\nname = 'm{n}'\nscript = '{script}'\n{params}"))
    };
    assert_eq!(Config::parse(&macros(8)).unwrap().macros.list.0.len(), 8);
    assert!(refusal(&macros(9)).contains("macro[8].params: all macros together may have at most"));
}

#[test]
fn the_script_files_have_a_limit_together() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "a".repeat(3 << 19)).unwrap();
    let triggers = format!("[[trigger]]\non = 'start'\nfile = {:?}\n", file.path()).repeat(3);
    assert_eq!(
        refusal(&triggers),
        "9: trigger[2].file: all script files together may have at most 4 MiB"
    );
}
