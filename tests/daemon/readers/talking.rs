//! Lines on which the daemon replies or asks, lines over TCP, and readings with several parts.

use std::io::{Read, Write};
use std::net::TcpListener;

use super::*;
use crate::harness::TIMEOUT;

const REPLY: &str = "reply = { done = \"OK\\r\", failed = \"ERR {{reason}}\\r\" }";

#[test]
fn each_reading_gets_one_reply_in_order_when_its_fate_is_known() {
    let (daemon, port) =
        start(&format!("{REPLY}\nmatch = '^a'\nscript = '{{{{text}}}}<wait200ms>'"));
    port.send("a1\rb\raЖ\ra2\r\n");
    port.expect_bytes(b"OK\rERR unmatched\rERR refused\rOK\r");
    daemon.expect_screen("a1a2");
    exits(&daemon, "lockout on", 0);
    port.send("a3\r");
    port.expect_bytes(b"ERR locked-out\r");
    assert!(exits(&daemon, "status", 0).stdout.contains("serial 1: requests 0, replies 5"));
}

#[test]
fn a_reply_outlasts_a_change_of_its_table_and_comes_at_a_stop() {
    let keys = format!("{REPLY}\nscript = '{{{{text}}}}<wait10m>'");
    let (mut daemon, port) = start(&keys);
    port.send("a\r");
    daemon.expect_screen("a");
    reload(&daemon, &format!("{}{FAST}", table(&port, &format!("{keys}\nbaud = 2400"))));
    wait_for_ports(&daemon);
    exits(&daemon, "cancel", 0);
    port.expect_bytes(b"ERR interrupted\r");
    port.send("b\r");
    daemon.expect_screen("ab");
    daemon.stop(Signal::SIGTERM);
    port.expect_bytes(b"ERR interrupted\r");
}

#[test]
fn a_scale_that_must_be_asked_gives_one_entry_for_each_load() {
    let (daemon, port) = start("preset = 'toledo-8217'\nempty_below = 0.1\nask.every_ms = 20");
    assert!(problem(&daemon, "serial 1").contains("does not answer"));
    for weight in ["01.000", "00.000", "?A", "03.415", "03.420", "00.000", "03.415", "03.415"] {
        port.await_byte(b'W');
        port.send(format!("\x02{weight}\r"));
    }
    expect_fates(&daemon, 0, json!({"typed": 2, "repeated": 3, "unmatched": 3}));
    daemon.expect_screen("3.415\n3.415\n");
    assert!(daemon.status()["problems"].get("serial 1").is_none());
}

#[test]
fn the_first_rule_that_matches_counts() {
    let rules = "repeats = false
        [[serial.rule]]\nmatch = '^P(?<n>.+)'\nscript = 'part {{n}};'
        [[serial.rule]]\nmatch = '^[PQ](?<n>.+)'\nmacro = 'count'
        [[macro]]\nname = 'count'\nscript = 'count {{n}};'";
    let (daemon, port) = start(rules);
    port.send("P7\rQ7\rQ7\rR7\r");
    expect_fates(&daemon, 0, json!({"typed": 2, "repeated": 1, "unmatched": 1}));
    daemon.expect_screen("part 7;count 7;");
}

#[test]
fn another_encoding_and_allowed_keys_are_typed() {
    let port = Port::plugged();
    let keys = "encoding = 'windows-1252'\nallow = ['tab', 'enter']";
    let daemon = Daemon::start(&format!("{}{FAST}layout = 'de'", table(&port, keys)));
    wait_for_ports(&daemon);
    port.send(b"\x02Gr\xF6\xDFe\t7\r\ngr\xFCn\x03\x02a\x1Bb\x03");
    expect_fates(&daemon, 0, json!({"typed": 1, "refused": 1}));
    daemon.expect_screen("Größe\t7\ngrün\n");
}

#[test]
fn a_checksum_in_the_text_is_checked() {
    let keys = "checksum = 'xor'\nmatch = '^[$](?<checked>.*)[*](?<checksum>..)$'\nscript = '{{checked}};'";
    let (daemon, port) = start(keys);
    port.send("$12*03\r$13*03\r$a*61\r");
    expect_fates(&daemon, 0, json!({"typed": 2, "damaged": 1}));
    daemon.expect_screen("12;a;");
}

#[test]
fn over_tcp_a_backlog_is_never_typed_and_the_daemon_connects_again() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("[[serial]]\ndevice = 'tcp://{}'", server.local_addr().unwrap());
    let mut daemon = Daemon::prepare(&format!("{device}\n{REPLY}\nencoding = 'latin1'\n{FAST}"));
    let accept = || {
        let (mut stream, _) = server.accept().unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).and(stream.write_all(b"old\r")).unwrap();
        stream
    };
    let mut stream = std::thread::scope(|scope| {
        let accepted = scope.spawn(accept);
        daemon.launch();
        accepted.join().unwrap()
    });
    for screen in ["new\n", "new\nnew\n"] {
        wait_for_ports(&daemon);
        stream.write_all(b"\xFF\rnew\rhalf").unwrap();
        let wanted = b"ERR damaged\rERR refused\rOK\r";
        let mut replies = wanted.map(|_| 0);
        stream.read_exact(&mut replies).unwrap();
        assert_eq!(&replies, wanted);
        daemon.expect_screen(screen);
        drop(stream);
        stream = accept();
    }
    assert!(daemon.log().contains("it has closed the connection"));
}
