//! `ps2kbd simulate`, as a user runs it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use tempfile::TempDir;

use crate::harness::ps2kbd;

fn simulate() -> Command {
    let mut command = ps2kbd();
    command.arg("simulate");
    command
}

fn write_file(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, content).unwrap();
    path
}

fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn every_case_passes() {
    let groups = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases"));
    let cases: Vec<_> = groups.iter().flat_map(|group| entries(group)).collect();
    let Output { status, stdout, stderr } = simulate().args(&cases).output().unwrap();
    assert!(status.success(), "{}", text(&stderr));
    assert_eq!(text(&stdout).lines().filter(|line| line.ends_with(": ok")).count(), cases.len());
}

#[test]
fn all_files_are_played_and_the_status_is_the_highest() {
    let folder = TempDir::new().unwrap();
    let good = write_file(&folder, "good.scn", "ready");
    let failing = write_file(&folder, "unmet.scn", "ready\ntap a\nexpect 1D\nexpect 1C");
    let unreadable = write_file(&folder, "unreadable.scn", "expect 00\nwait 3");

    let output = simulate().args([&failing, &good]).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).contains("unmet.scn: line 3: expected 1D, got 1C"));
    assert!(text(&output.stdout).ends_with("good.scn: ok\n"));

    let output = simulate().args([&unreadable, &failing, &good]).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("unreadable.scn: line 2: \"3\" is not a time"));
    assert!(text(&output.stderr).ends_with("2 of 3 scenarios did not pass\n"));
}

#[test]
fn a_file_from_notepad_plays_and_other_input_is_refused() {
    let folder = TempDir::new().unwrap();
    let utf16 = "\u{FEFF}ready\r\ntap a\r\nexpect 1C\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    let notepad = write_file(&folder, "notepad.scn", utf16.collect::<Vec<_>>());
    assert!(simulate().arg(notepad).output().unwrap().status.success());

    let latin1 = write_file(&folder, "latin1.scn", b"ready\ntype \"\xE9\"");
    let huge = write_file(&folder, "huge.scn", vec![b'\n'; (16 << 20) + 1]);
    let missing = folder.path().join("missing.scn");
    for (path, wanted) in [(latin1, "line 2"), (huge, "limit"), (missing, "No such file")] {
        let output = simulate().arg(path).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(text(&output.stderr).contains(wanted), "{}", text(&output.stderr));
    }
}

#[test]
fn the_waveform_never_overwrites_a_scenario() {
    let folder = TempDir::new().unwrap();
    let scenario = write_file(&folder, "a.scn", "ready");
    let output = simulate().arg(&scenario).arg("--vcd").arg(&scenario).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_eq!(fs::read(scenario).unwrap(), b"ready");
}

#[test]
fn sigrok_reads_the_waveform_as_the_same_bytes() {
    let bytes = "AA 1C F0 1C E0 75 E0 F0 75 83 F0 83 E1 14 77 E1 F0 14 F0 77";
    let folder = TempDir::new().unwrap();
    // The decoder of libsigrokdecode 0.5 ends a frame only at a 12th falling edge, so the
    // simulated PC pulls the clock low after each byte.
    let pulse = |byte| format!("expect {byte}\nwait 300us\ninhibit\nwait 100us\nallow\n");
    let keys: String = bytes.split(' ').skip(1).map(pulse).collect();
    let steps = format!("{}wait 400ms\nburst a ArrowUp F7 Pause\n{keys}", pulse("AA"));
    let waveform = folder.path().join("wire.vcd");
    let output =
        simulate().arg(write_file(&folder, "a.scn", steps)).arg("--vcd").arg(&waveform).output();
    assert!(output.unwrap().status.success());

    let sigrok = Command::new("sigrok-cli")
        .args(["-I", "vcd", "-P", "ps2:clk=clk:data=data", "-A", "ps2=word:parity-err", "-i"])
        .arg(waveform)
        .output()
        .expect("sigrok-cli is needed; tests/run installs it");
    let words = text(&sigrok.stdout).lines().map(|line| line.trim_start_matches("ps2-1: Data: "));
    assert_eq!(
        words.collect::<Vec<_>>().join(" ").to_uppercase(),
        bytes,
        "{}",
        text(&sigrok.stderr)
    );
}
