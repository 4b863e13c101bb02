//! Files in different encodings, and with different line ends.

use super::*;
use crate::text::encoding::{decode, decode_as};

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn a_file_plans_alike_however_it_was_saved() {
    let clean = planned(&in_layout("de", "Maß é\nü\n"));
    for bytes in [
        "\u{FEFF}Maß é\r\nü\r\n".as_bytes().to_vec(),
        "Maß e\u{301}\ru\u{308}\r".as_bytes().to_vec(),
        utf16("\u{FEFF}Maß é\r\nü\r\n", u16::to_le_bytes),
        utf16("\u{FEFF}Maß e\u{301}\nü\n", u16::to_be_bytes),
    ] {
        assert_eq!(planned(&in_layout("de", &decode(&bytes).unwrap())), clean);
    }
}

#[test]
fn another_encoding_is_refused_unless_it_is_named() {
    let error = |bytes: &[u8]| decode_as(bytes, None).unwrap_err().to_string();
    assert_eq!(error(b"ok\r\nMa\xDF \xE9"), "line 2, column 3: this is not UTF-8");
    assert_eq!(error(b"\xFF\xFEa\0b"), "line 1, column 2: this is not UTF-16LE");
    for text in ["G01", "y\n"] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert!(error(&utf16(text, order)).contains("UTF-16 with no byte order mark"));
        }
    }
    assert!(error(b"\xFF\xFE\0\0a\0\0\0\n\0\0\0").contains("UTF-32"));
    assert_eq!(error(b"\0\0\xFE\xFF\0\0\0a"), "line 1, column 1: this is not UTF-8");

    for (name, bytes) in [
        ("Windows-1252", &b"\xDF\xE9"[..]),
        ("latin1", b"\xDF\xE9"),
        ("cp850", b"\xE1\x82"),
        ("IBM437", b"\xE1\x82"),
        ("utf-16le", b"\xDF\0\xE9\0"),
        ("cp850", "\u{FEFF}ßé".as_bytes()),
    ] {
        assert_eq!(decode_as(bytes, Some(name.parse().unwrap())).unwrap(), "ßé", "{name}");
    }
    assert!("klingon".parse::<encoding::Encoding>().is_err());
}

#[test]
fn the_padding_of_dos_and_nc_files_is_no_text() {
    let clean = planned(&JobRequest::text("%\nG0\n%\n"));
    for text in
        ["%\r\nG0\r\n%\r\n\x1A", "%\r\nG0\r\n%\r\n\x1A\x1A\0\0\r\n", "\0\0\0%\nG0\n%\n\0\0\0\n"]
    {
        assert_eq!(planned(&JobRequest::text(decode(text.as_bytes()).unwrap())), clean, "{text:?}");
    }
}

#[test]
fn any_other_control_character_is_refused_with_a_remedy() {
    for (text, end) in [
        ("G0\x1A\nG1", "has text after it; remove the mark, or that text"),
        ("G0\0G1", "cannot be typed; remove it"),
        ("G0\x1B[1m", "with <esc> in a script"),
        ("G0\x0C", "with <key ctrl+l> in a script"),
    ] {
        let message = refused(&JobRequest::text(text));
        assert!(message.starts_with("line 1, column 3: ") && message.ends_with(end), "{message}");
    }
}
