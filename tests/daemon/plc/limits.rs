//! Bad frames, floods and idle connections.

use std::time::Instant;

use super::*;

#[test]
fn a_wrong_request_gets_its_exception_and_starts_nothing() {
    let (daemon, mut plc) = start("");
    plc.write(0, &[0, 2]);
    for (request, exception) in [
        (frame(1, &[0, 1], None), 1),
        (with_header(&[15, 0, 0, 0xFF, 0xFF, 1, 0]), 1),
        (with_header(&[0x83]), 1),
        (frame(3, &[199, 2], None), 2),
        (frame(3, &[0xFFFF, 125], None), 2),
        (frame(6, &[100, 1], None), 2),
        (frame(16, &[99], Some(&[1, 1])), 2),
        (frame(23, &[200, 1, 0], Some(&[1])), 2),
        (frame(3, &[0, 0], None), 3),
        (frame(3, &[0, 126], None), 3),
        (frame(6, &[0, 256], None), 3),
        (frame(6, &[0, 1, 0], None), 3),
        (frame(16, &[0], Some(&[])), 3),
        (with_header(&[16, 0, 0, 0x80, 1, 2, 0, 1]), 3),
        (with_header(&[16, 0, 0, 0, 2, 4, 0, 1]), 3),
        (with_header(&[3]), 3),
    ] {
        assert_eq!(plc.ask(&request), Err(exception), "{request:02X?}");
    }
    assert_eq!(plc.await_state(|_| true), [1, 0, 0, 0]);

    let mut random = fastrand::Rng::with_seed(24);
    for _ in 0..1000 {
        let function = random.choice([3, 4, 6, 15, 16, 23, 43]).unwrap();
        let rest = Vec::from_iter(
            (0..random.usize(..14)).map(|_| random.choice([0, 0, 1, 2, 10, 128, 255]).unwrap()),
        );
        let _ = plc.ask(&with_header(&[&[function], &rest[..]].concat()));
    }
    assert!(!daemon.log().contains("panicked"), "{}", daemon.log());
}

#[test]
fn what_is_no_frame_closes_its_connection() {
    let (daemon, mut plc) = start("");
    let too_long = [0, 1, 0, 0, 0xFF, 0xFF, 1, 3];
    let unfinished = &frame(3, &[0, 1], None)[..9];
    for bytes in
        [b"GET / HTTP/1.1\r\n\r\n", &too_long[..], &[0; 7], &[0, 1, 0, 0, 0, 1, 1], unfinished]
    {
        let mut other = Plc::from(2, address_of(&daemon));
        other.0.write_all(bytes).unwrap();
        assert!(other.is_closed(), "{bytes:02X?}");
    }
    assert_eq!(plc.read(100, 1), [6]);
}

#[test]
fn idle_connections_shut_no_plc_out() {
    let (daemon, mut plc) = start("");
    let server = address_of(&daemon);
    plc.write(10, &[0, 7]);
    let mut idle =
        Vec::from_iter((0..300_u16).map(|number| Plc::from(1 + (number % 20) as u8, server)));
    assert!(idle[0].is_closed());
    assert_eq!(plc.run(1), [3, 0]);
    assert_eq!(Plc::from(99, server).read(100, 1), [6]);
}

#[test]
fn a_flood_is_slowed_down_takes_no_memory_and_leaves_others_their_turn() {
    let (daemon, mut plc) = start("");
    let (mut flooder, start) = (Plc::from(2, address_of(&daemon)), Instant::now());
    let before = daemon.peak_kib();
    // It never reads, and sends until the daemon has stopped taking its bytes.
    flooder.0.set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    let (flood, mut sent) = (frame(3, &[0, 125], None).repeat(10_000), 0);
    while flooder.0.write_all(&flood).is_ok() {
        sent += flood.len();
        assert!(sent < 100 << 20);
    }
    plc.write(10, &[0, 7]);
    assert_eq!(plc.run(1), [3, 0]);
    let requests = daemon.status()["modbus"]["requests"].as_u64().unwrap();
    assert!(u128::from(requests) < 2 * start.elapsed().as_millis() + 200, "{requests}");
    assert!(daemon.peak_kib() < before + 8192);
}
