//! The Modbus server, as a PLC uses it. `tests/web/test_modbus.py` has clients that others wrote.

mod endurance;
mod limits;

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, SockaddrIn, bind, connect, socket};

use crate::harness::{Daemon, Socket, TIMEOUT, eventually, exits, reload, web};

const COMMANDS: &str = "
[[modbus.command]]
number = 1
macro = 'load'
params.recipe = { register = 10, type = 'u32' }
[[modbus.command]]
number = 2
macro = 'hold'
[[modbus.command]]
number = 3
macro = 'order'
params.name = { register = 20, type = 'text', length = 4 }
params.limit = { register = 22, type = 'i16', decimals = 2 }
[[macro]]
name = 'load'
script = 'r{{recipe}}.'
[[macro]]
name = 'hold'
script = 'h<wait10m>'
[[macro]]
name = 'order'
description = 'Book an order'
script = '{{name}}={{limit}};'
params.name = '[a-z<>]+'
[typing]
cps = 0
";

/// `keys` are further lines of `[modbus]`.
fn config(keys: &str) -> String {
    format!("[modbus]\nlisten = '127.0.0.1:0'\n{keys}\n{COMMANDS}")
}

fn address_of(daemon: &Daemon) -> SocketAddr {
    let status = daemon.wait_for("Modbus", |status| status["modbus"].is_object());
    status["modbus"]["address"].as_str().unwrap().parse().unwrap()
}

fn start(keys: &str) -> (Daemon, Plc) {
    let daemon = Daemon::start(&config(keys));
    let plc = Plc::to(&daemon);
    (daemon, plc)
}

fn frame(function: u8, words: &[u16], values: Option<&[u16]>) -> Vec<u8> {
    let bytes = |words: &[u16]| Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes()));
    let data =
        values.map(|it| [bytes(&[it.len() as u16]), vec![2 * it.len() as u8], bytes(it)].concat());
    with_header(&[vec![function], bytes(words), data.unwrap_or_default()].concat())
}

fn with_header(pdu: &[u8]) -> Vec<u8> {
    [&[0x12, 0x34, 0, 0, 0, pdu.len() as u8 + 1, 0x56], pdu].concat()
}

/// One connection.
struct Plc(TcpStream);

impl Plc {
    fn to(daemon: &Daemon) -> Self {
        Self::from(1, address_of(daemon))
    }

    /// Connects from the address `127.0.0.HOST`.
    fn from(host: u8, server: SocketAddr) -> Self {
        let at = |ip, port| SockaddrIn::from(std::net::SocketAddrV4::new(ip, port));
        let own =
            socket(AddressFamily::Inet, SockType::Stream, SockFlag::SOCK_CLOEXEC, None).unwrap();
        bind(own.as_raw_fd(), &at(Ipv4Addr::new(127, 0, 0, host), 0)).unwrap();
        connect(own.as_raw_fd(), &at(Ipv4Addr::LOCALHOST, server.port())).unwrap();
        let stream = TcpStream::from(own);
        stream.set_nodelay(true).and(stream.set_read_timeout(Some(TIMEOUT))).unwrap();
        Self(stream)
    }

    /// The registers of the next answer, or its exception.
    fn answer(&mut self) -> io::Result<Result<Vec<u16>, u8>> {
        let mut header = [0; 7];
        self.0.read_exact(&mut header)?;
        assert_eq!([&header[..5], &header[6..]].concat(), [0x12, 0x34, 0, 0, 0, 0x56]);
        let mut pdu = vec![0; usize::from(header[5]) - 1];
        self.0.read_exact(&mut pdu)?;
        let words = pdu[2..].chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]));
        Ok(if pdu[0] & 0x80 == 0 { Ok(words.collect()) } else { Err(pdu[1]) })
    }

    fn ask(&mut self, frame: &[u8]) -> Result<Vec<u16>, u8> {
        self.0.write_all(frame).unwrap();
        self.answer().unwrap()
    }

    fn write(&mut self, start: u16, values: &[u16]) {
        self.ask(&frame(16, &[start], Some(values))).unwrap();
    }

    fn read(&mut self, start: u16, count: u16) -> Vec<u16> {
        self.ask(&frame(3, &[start, count], None)).unwrap()
    }

    /// Waits for the state, and returns it with the reason, the count and the last ending.
    #[track_caller]
    fn await_state(&mut self, is_wanted: impl Fn(u16) -> bool) -> [u16; 4] {
        eventually("the state", || {
            let it = self.read(100, 6);
            is_wanted(it[0]).then(|| [it[0], it[1], it[4], it[5]])
        })
    }

    fn begin(&mut self, number: u16) {
        self.write(0, &[0, number, 0]);
        self.write(0, &[1]);
    }

    /// Returns the state and the reason in which the command ends.
    fn run(&mut self, number: u16) -> [u16; 2] {
        self.begin(number);
        self.ending()
    }

    fn ending(&mut self) -> [u16; 2] {
        let [state, reason, _, ended_in] = self.await_state(|state| state != 2);
        assert_eq!(ended_in, state);
        [state, reason]
    }

    fn is_closed(&mut self) -> bool {
        self.0
            .read(&mut [0])
            .map_or_else(|error| error.kind() == io::ErrorKind::ConnectionReset, |count| count == 0)
    }
}

#[test]
fn a_command_types_its_values_once_and_the_plc_is_told() {
    let (daemon, mut plc) = start("");
    assert_eq!(plc.await_state(|_| true), [6, 0, 0, 0]);
    plc.write(0, &[0]);
    assert_eq!(plc.await_state(|_| true), [1, 0, 0, 0]);
    // The number and the values come in the write that raises Execute. Later ones change nothing.
    let registers = |recipe| [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, recipe];
    assert_eq!(plc.ask(&frame(23, &[100, 1, 0], Some(&registers(7)))), Ok(vec![2]));
    (0..5).for_each(|_| plc.write(0, &registers(8)));
    assert_eq!(plc.await_state(|state| state != 2), [3, 0, 1, 3]);
    plc.write(0, &registers(9));
    plc.ask(&frame(6, &[0, 0], None)).unwrap();
    assert_eq!(plc.await_state(|_| true), [1, 0, 1, 3]);
    plc.write(20, &[0x3C61, 0x3E20, 0xFB1E]);
    assert_eq!(plc.run(3), [3, 0]);
    daemon.expect_screen("r65543.<a>=-12.50;");
    assert_eq!(plc.ask(&frame(4, &[110, 90], None)), Ok(vec![0; 90]));
    daemon.expect_log("from modbus 127.0.0.1: macro order");
    assert!(!daemon.log().contains("65543"));
    let heartbeat = plc.read(102, 1);
    eventually("the heartbeat", || (plc.read(102, 1) != heartbeat).then_some(()));
}

#[test]
fn each_refusal_has_its_reason_and_types_nothing() {
    let (daemon, mut plc) = start("");
    plc.write(10, &[0]);
    assert_eq!([plc.run(9), plc.run(1)], [[4, 3], [4, 4]]);
    plc.write(20, &[0x4100, 0, 0]);
    assert_eq!(plc.run(3), [4, 5]);
    exits(&daemon, "lockout on", 0);
    plc.write(0, &[0]);
    assert_eq!(
        [plc.read(100, 1), plc.read(103, 1).iter().map(|flags| flags & 7).collect()],
        [[0], [3]]
    );
    assert_eq!(plc.run(2), [4, 2]);
    exits(&daemon, "lockout off", 0);
    plc.write(10, &[0, 1]);
    assert_eq!(plc.run(1), [3, 0]);
    daemon.expect_screen("r1.");
}

#[test]
fn a_stop_before_the_first_key_is_state_4_and_after_it_state_5() {
    let (daemon, mut plc) = start("");
    plc.begin(2);
    daemon.expect_screen("h");
    let mut other = Plc::from(2, address_of(&daemon));
    assert_eq!(
        (other.read(100, 1)[0], other.read(103, 1)[0] & 4, plc.read(103, 1)[0] & 4),
        (6, 4, 0)
    );
    other.begin(2);
    other.write(2, &[1]);
    assert_eq!((other.ending(), plc.read(100, 1)), ([4, 21], vec![2]));
    plc.write(2, &[1]);
    assert_eq!(plc.ending(), [5, 21]);
    plc.begin(2);
    daemon.expect_screen("hh");
    exits(&daemon, "lockout on", 0);
    assert_eq!(plc.ending(), [5, 24]);
}

#[test]
fn a_reload_keeps_the_state_and_a_restart_starts_nothing() {
    let (mut daemon, mut plc) = start("");
    plc.write(10, &[0, 7]);
    assert_eq!(plc.run(1), [3, 0]);
    reload(&daemon, &config("swap_words = true"));
    assert_eq!(plc.await_state(|_| true), [3, 0, 1, 3]);
    reload(&daemon, "");
    assert!(plc.is_closed());
    reload(&daemon, &config(""));
    assert_eq!(Plc::to(&daemon).await_state(|_| true), [3, 0, 1, 3]);

    daemon.stop(Signal::SIGKILL);
    daemon.launch();
    let mut plc = Plc::to(&daemon);
    plc.write(0, &[1, 1, 0]);
    assert_eq!(plc.await_state(|_| true), [6, 0, 0, 0]);
    assert_eq!(plc.run(1), [4, 4]);
    daemon.expect_screen("");
}

#[test]
fn a_request_that_was_held_up_types_nothing() {
    let (daemon, mut old) = start("max_wait_s = 1");
    old.write(0, &[0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7]);
    std::thread::sleep(Duration::from_millis(1200));
    // The read is answered first, but the write was not sent in view of that answer.
    old.0.write_all(&[frame(3, &[100, 1], None), frame(6, &[0, 1], None)].concat()).unwrap();
    assert!(old.answer().unwrap().and(old.answer().unwrap()).is_ok());
    assert_eq!(old.ending(), [4, 20]);

    let mut new = Plc::to(&daemon);
    new.write(0, &[0]);
    assert_eq!(old.ask(&frame(6, &[0, 1], None)), Err(4));
    let _busy = Socket::waiting(&daemon);
    assert_eq!(new.run(1), [4, 20]);
    daemon.expect_screen("");
}

#[test]
fn status_doctor_metrics_and_check_show_it() {
    let (daemon, web) = web::start(&config("allow = ['127.0.0.1']"));
    let mut plc = Plc::to(&daemon);
    assert_eq!(plc.run(9), [4, 3]);
    assert!(Plc::from(2, address_of(&daemon)).is_closed());
    daemon.wait_for("the PLC", |status| status["modbus"]["clients"][0]["state"] == "failed");
    assert!(
        exits(&daemon, "status", 0).stdout.contains("last reason 3 (no command has this number)")
    );
    assert!(
        daemon
            .run(&["doctor", "--config", "ps2kbd.toml"])
            .stdout
            .contains("127.0.0.2 was not let in")
    );
    daemon
        .expect_log("refused a request from modbus 127.0.0.2: its address is not in modbus.allow");
    assert!(
        web.ask("GET /metrics")
            .text()
            .contains("ps2kbd_modbus_commands_total{state=\"failed\"} 1\n")
    );

    let checked = exits(&daemon, "check --config ps2kbd.toml", 0).stdout;
    let map = "# Command 3: order (Book an order)\n\
        #   20-21    name: text of up to 4 characters, the first in the high byte; it must match [a-z<>]+\n\
        #   22       limit: i16, in steps of 0.01\n";
    assert!(checked.contains(map) && checked.parse::<toml::Table>().is_ok(), "{checked}");

    reload(&daemon, &(web::PLAIN_HTTP.to_owned() + &config("allow = ['127.0.0.2']")));
    plc.0.write_all(&frame(3, &[100, 1], None)).unwrap();
    assert!(plc.is_closed());
}
