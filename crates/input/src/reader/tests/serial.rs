//! The bytes of a serial line give readings.

use super::*;

fn read(port: &mut SerialDecoder, bytes: &[u8]) -> Vec<String> {
    shown(port.read(bytes, at(0)))
}

#[test]
fn the_usual_ends_and_a_leading_stx_are_dropped() {
    let bytes = b"a\rb\nc\r\n\r\n\x02d\x03\r\n\x02e\x03 f \r";
    assert_eq!(read(&mut line_port(), bytes), ["a", "b", "c", "d", "e", " f "]);
}

#[test]
fn another_end_leaves_no_line_end_behind() {
    assert_eq!(read(&mut port(&["\x03"], None), b"\x02a\x03\r\n\x02b\rc\x03"), ["a", "b\rc"]);
    assert_eq!(read(&mut port(&["\n"], None), b"a\r\nb\r\n"), ["a", "b"]);
    assert_eq!(read(&mut port(&[";", "#;"], None), b"a#b#;c;"), ["a#b", "c"]);
}

#[test]
fn a_marked_byte_spoils_only_its_reading_wherever_the_read_is_cut() {
    let bytes = b"1\r2\xFF\x003\r4\r5\xFF\x00\r6\r\xFF\x00\x007\r\xFF\xFF\x008\r";
    for cut in 0..bytes.len() {
        let mut port = line_port();
        let readings = [read(&mut port, &bytes[..cut]), read(&mut port, &bytes[cut..])].concat();
        assert_eq!(
            readings,
            ["1", "[LineError]", "4", "[LineError]", "[LineError]", "\u{FFFD}\08"]
        );
    }
}

#[test]
fn what_the_port_held_at_first_is_spoilt_up_to_its_end() {
    for (held, rest, expected) in [
        ("", "2\r", &["2"][..]),
        ("\n", "2\r", &["2"]),
        ("1\r", "2\r", &["[UnderWay]", "2"]),
        ("1\r2", "3\r4\r", &["[UnderWay]", "[UnderWay]", "4"]),
        ("\x02", "1\x032\r", &["[UnderWay]", "2"]),
    ] {
        let mut port = SerialDecoder::new(framing(&["\r", "\x03"], None));
        let first = read(&mut port, held.as_bytes());
        assert_eq!(port.silence(at(0)), None);
        assert_eq!([first, read(&mut port, rest.as_bytes())].concat(), expected);
    }
}

#[test]
fn an_overrun_spoils_all_that_it_may_have_touched() {
    let mut port = line_port();
    port.note_unmarked_error(Damage::Overrun);
    assert_eq!(read(&mut port, b"1\r2\r"), ["[Overrun]", "[Overrun]"]);
    assert_eq!(port.silence(at(0)), None);
    assert_eq!(read(&mut port, b"3\r4\r"), ["[Overrun]", "4"]);
}

#[test]
fn a_silence_ends_a_reading_only_with_an_idle_time() {
    let mut idle = port(&[], Some(50));
    assert_eq!(shown(idle.read(b"1", at(100))), NONE);
    // Only an empty port shows a silence. This read is just late.
    assert_eq!(shown(idle.read(b"2", at(1000))), NONE);
    assert_eq!((idle.deadline(), idle.silence(at(1049))), (at(1050), None));
    assert_eq!(idle.silence(at(2000)), Some(whole("12", 1050)));
    assert_eq!(idle.deadline(), Instant::NEVER);

    let mut port = line_port();
    read(&mut port, b"1");
    assert_eq!(port.silence(at(999)), None);
    assert_eq!(shown(port.silence(at(1000))), ["[Unfinished]"]);
    assert!(port.is_in_mid_reading() && port.deadline() == Instant::NEVER);
    assert_eq!(shown(port.read(b"2\r3\r", at(90_000))), ["[Rest]", "3"]);
}

#[test]
fn a_pause_that_nobody_watched_damages_a_reading_too() {
    let mut port = line_port();
    read(&mut port, b"1");
    assert_eq!(shown(port.read(b"2\r3\r", at(1001))), ["[Unfinished]", "[Rest]", "3"]);
}

#[test]
fn stx_starts_a_reading() {
    for (bytes, expected) in [
        (&b"\x02AB-1\x02CD-7\x03"[..], &["[Unfinished]", "CD-7"][..]),
        (b"junk\x02a\x03", &["[Unfinished]", "a"]),
        (b"\0\x02\x02a\x03K\x02b\r7F\x02c\r", &["a", "b", "c"]),
        (b"\x01head\x02a\x03", &["\x01head\x02a"]),
    ] {
        assert_eq!(read(&mut line_port(), bytes), expected);
    }
    assert_eq!(read(&mut port(&["\x02"], None), b"a\x02b\x02"), ["a", "b"]);
    let mut port = line_port();
    port.expect_rest();
    assert_eq!(read(&mut port, b"\x02a\x03"), ["a"]);
}

#[test]
fn what_a_device_sends_as_it_powers_up_spoils_no_reading_after_a_silence() {
    for (noise, silence_ms, fates) in [
        (&b"\0\0"[..], 100, &[][..]),
        (b"\x11\r\x1B", 100, &["\x11"]),
        (b"\xF8\0", 1000, &[]),
        (b"\xFF\0\0", 1000, &["[LineError]"]),
    ] {
        let mut port = line_port();
        let first = [read(&mut port, noise), shown(port.silence(at(silence_ms)))].concat();
        assert_eq!(first, fates);
        assert_eq!(shown(port.read(b"1\r", at(silence_ms))), ["1"]);
    }
    let mut idle = port(&[], Some(50));
    read(&mut idle, b"\0\0");
    assert_eq!(idle.silence(at(50)), None);
}

#[test]
fn a_device_that_goes_spoils_only_a_reading_that_has_begun() {
    let mut port = port(&["\r"], None);
    read(&mut port, b"1\r\n");
    assert_eq!(port.cut(Damage::DeviceGone), None);
    read(&mut port, b"2");
    assert_eq!(shown(port.cut(Damage::DeviceGone)), ["[DeviceGone]"]);
}

#[test]
fn the_limit_counts_characters_and_a_longer_reading_is_reported_once() {
    for character in ["a", "é", "𝄞"] {
        let mut port = port(&["<end>"], None);
        let mut line = |count| {
            read(&mut port, format!("\x02{}<end>ok<end>", character.repeat(count)).as_bytes())
        };
        assert_eq!(line(4096), [&character.repeat(4096), "ok"]);
        for count in (16_405..16_420).chain([4097, 100_000]) {
            assert_eq!(line(count), ["[TooLong]", "ok"]);
        }
    }
}

fn checked_port(end: &str, checksum: Checksum) -> SerialDecoder {
    let mut port = SerialDecoder::new(Framing { checksum, ..framing(&[end], None) });
    assert_eq!(port.silence(at(0)), None);
    port
}

#[test]
fn the_byte_after_the_end_is_a_checksum_whatever_its_value() {
    let mut port = checked_port("\x03", Checksum::Xor);
    // The second and third checksums are an ETX and an STX.
    let sound = b"\x02AB\x03\x00\x02AA\x03\x03\x0201\x03\x02";
    assert_eq!(shown(port.read(sound, at(1))), ["AB", "AA", "01"]);
    assert_eq!(shown(port.read(b"\x02AC\x03\x00\x02AB\x03", at(2))), ["[WrongChecksum]"]);
    assert_eq!(shown(port.silence(port.deadline())), ["[WrongChecksum]"]);
    assert_eq!(shown(checked_port("\r", Checksum::Sum).read(b"12\r\x70", at(1))), ["12"]);
}

#[test]
fn toledos_checksum_is_required_once_it_has_been_seen() {
    let mut port = checked_port("\r", Checksum::Toledo);
    assert_eq!(shown(port.read(b"\x0212\r\x0212\r", at(1))), ["12"]);
    assert_eq!(shown(port.silence(port.deadline())), ["12"]);
    let frames = b"\x0212\r\x0E\x0213\r\x0E\x0212\r\x02";
    assert_eq!(shown(port.read(frames, at(500))), ["12", "[WrongChecksum]", "[WrongChecksum]"]);
}

#[test]
fn a_letter_of_another_encoding_is_no_noise() {
    let encoding = Some("windows-1252".parse().unwrap());
    let mut port = SerialDecoder::new(Framing { encoding, ..framing(&["\r"], None) });
    assert_eq!(port.silence(at(0)), None);
    assert_eq!(shown(port.read(b"Gr\xF6\xDFe\r", at(1))), ["Größe"]);
    assert_eq!(shown(port.read(b"\xC4", at(500))), NONE);
    assert_eq!(shown(port.silence(port.deadline())), ["[Unfinished]"]);
}
