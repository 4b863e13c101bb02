//! The checker, the controllers and the firmware must object to a keyboard that deserves it.

use ps2kbd_core::key::Key;
use ps2kbd_core::time::{micros, millis};

use super::toy::{Answer, Habits, SOUND, SOUND_XT, Toy, XT_RESET, sound_answer};
use crate::{Fault, Firmware, Host, HostByte, Place, Seen, Side};

fn host_of(firmware: Firmware) -> (Host, Habits) {
    if firmware == Firmware::IbmXt { (Host::Xt, SOUND_XT) } else { (Host::I8042, SOUND) }
}

/// What the checker says of an `F2`, its answer and a frame that the host cuts.
fn complaints(habits: Habits) -> Vec<String> {
    let mut toy = Toy::new(if habits.xt_clocks.is_some() { Host::Xt } else { Host::I8042 }, habits);
    if habits.xt_clocks.is_none() {
        toy.bus.pc.send(vec![HostByte::from(0xF2)]);
        toy.run(millis(60));
        toy.bus.faults.plan(Place::sending(1, 4), Fault::Cut(micros(300)));
    }
    toy.output.extend([(0, 0x1C), (0, 0x55)]);
    toy.run(millis(30));
    toy.bus.checker.violations.iter().map(ToString::to_string).collect()
}

#[test]
fn the_checker_passes_a_sound_keyboard() {
    assert_eq!(complaints(SOUND), [""; 0]);
    assert_eq!(complaints(SOUND_XT), [""; 0]);
}

#[test]
fn the_checker_finds_each_broken_limit() {
    let late: fn(u8, u8) -> Answer = |_, _| vec![(21, 0xFA)];
    let slow_id: fn(u8, u8) -> Answer = |_, _| vec![(0, 0xFA), (0, 0xAB), (1, 0x83)];
    let cases = [
        (Habits { low: 28, ..SOUND }, "a low phase was 29µs, under"),
        (Habits { low: 50, ..SOUND }, "a low phase was 51µs, over"),
        (Habits { hold: 10, setup: 10, ..SOUND }, "a high phase was 23µs, under"),
        (Habits { hold: 24, setup: 24, ..SOUND }, "a high phase was 51µs, over"),
        (Habits { hold: 24, setup: 2, ..SOUND }, "a DATA change to the falling edge was 4µs"),
        (Habits { hold: 10, setup: 26, ..SOUND }, "a DATA change to the falling edge was 28µs"),
        (Habits { hold: 2, setup: 26, ..SOUND }, "DATA was not sampled"),
        (Habits { hold: 26, setup: 10, ..SOUND }, "DATA was not sampled"),
        (Habits { reads_back: false, ..SOUND }, "CLK was not read back"),
        (Habits { low: 49, hold: 8, setup: 22, ..SOUND }, "the time since CLK was read back"),
        (Habits { poll: 5100, ..SOUND }, "between two looks at the lines"),
        (Habits { poll: 10, after_request: 60, ..SOUND }, "a request to send to the first clock"),
        (Habits { poll: 10, gap: 30, ..SOUND }, "the idle time before a byte"),
        (Habits { answer: slow_id, ..SOUND }, "before the second ID byte"),
        (Habits { answer: late, ..SOUND }, "from a command to its reply"),
        (Habits { heeds_inhibit: false, ..SOUND }, "a frame went on though"),
        (Habits { heeds_inhibit: false, poll: 10, gap: 0, ..SOUND }, "a frame began while"),
        (Habits { right_parity: false, ..SOUND }, "wrong start, parity or stop bit"),
        (Habits { lets_go: false, ..SOUND }, "left a line low"),
        (Habits { low: 15, ..SOUND_XT }, "a low phase was 16µs, under"),
        (Habits { hold: 80, ..SOUND_XT }, "a high phase was 112µs, over"),
        (Habits { hold: 2, setup: 58, ..SOUND_XT }, "the rising edge to a DATA change was 3µs"),
        (Habits { xt_clocks: Some(8), ..SOUND_XT }, "nine or ten clocks"),
    ];
    for (habits, wanted) in cases {
        let complaints = complaints(habits);
        assert!(complaints.iter().any(|text| text.contains(wanted)), "{wanted}: {complaints:#?}");
    }
}

#[test]
fn a_stall_excuses_only_its_own_length() {
    for (low, too_long) in [(36, false), (60, true)] {
        let mut toy = Toy::new(Host::I8042, Habits { low, ..SOUND });
        toy.bus.faults.plan(Place::sending(1, 1), Fault::Stall(Side::Inside, micros(500)));
        toy.output.push_back((0, 0x1C));
        toy.run(millis(5));
        let found = &toy.bus.checker.violations;
        let stalled_low = found.iter().any(|violation| violation.what.contains("low phase was 5"));
        assert_eq!(stalled_low, too_long, "{found:#?}");
    }
}

#[test]
fn every_firmware_takes_a_sound_keyboard() {
    for &firmware in Firmware::ALL {
        let (host, habits) = host_of(firmware);
        assert_eq!(Toy::new(host, habits).boot(firmware), Ok(()), "{firmware}");
    }
}

#[test]
fn every_firmware_but_the_forgiving_one_misses_a_mute_keyboard() {
    for &firmware in Firmware::ALL {
        let (host, habits) = host_of(firmware);
        let verdict = Toy::new(host, Habits { answer: |_, _| Vec::new(), ..habits }).boot(firmware);
        assert_eq!(verdict.is_ok(), firmware == Firmware::Reactos, "{firmware}: {verdict:?}");
    }
}

/// A sound answer to all but one byte.
macro_rules! except {
    ($pattern:pat => $answer:expr) => {
        |before, byte| match (before, byte) {
            $pattern => $answer.to_vec(),
            _ => sound_answer(before, byte),
        }
    };
}

#[test]
fn each_firmware_fails_where_its_source_does() {
    use Firmware::*;
    type Case = (Firmware, fn(u8, u8) -> Answer, &'static str);
    let cases: [Case; 16] = [
        (IbmAt, except!((_, 0xFF) => [(0, 0xFA), (450, 0xAA)]), "error 301: it needs AA"),
        (IbmAt, except!((_, 0xFF) => [(0, 0xFA), (300, 0xAA), (90, 0x1C)]), "stuck key"),
        (IbmAt, except!((_, 0xFF) => [(0, 0xFE)]), "error 301: after FF"),
        (IbmXt, except!((_, XT_RESET) => [(600, 0xAA)]), "error 301: it needs AA"),
        (IbmXt, except!((_, XT_RESET) => [(20, 0xAA), (200, 0xAA)]), "stuck key"),
        (Seabios, except!((_, 0xFF) => [(0, 0xFA), (1, 0x1C), (300, 0xAA)]), "1C came"),
        (Seabios, except!((_, 0xF5) => [(0, 0xFE)]), "after F5"),
        (Coreboot, except!((_, 0xF5) => [(0, 0x1C), (0, 0xFA)]), "1C came"),
        (Edk2, except!((_, 0xF4) => [(0, 0xFE)]), "after F4"),
        (Grub, except!((0xF0, 0x00) => [(0, 0xFA)]), "it hangs"),
        (Linux, except!((_, 0xF2 | 0xED) => [(0, 0xFE)]), "after ED"),
        (LinuxSet3, except!((_, 0xE8) => [(0, 0xFA)]), "FA for E8"),
        (Freebsd, except!((_, 0xEE) => [(0, 0xFA)]), "it needs EE"),
        (Freebsd, except!((_, 0xFF) => [(0, 0xFA), (2100, 0xAA)]), "it needs AA"),
        (Reactos, except!((0xED | 0x00, 0x00) => [(0, 0x1C)]), "after 00"),
        (Sgi, except!((0xF0, 0x03) => [(0, 0xFE)]), "after 03"),
    ];
    for (firmware, answer, wanted) in cases {
        let (host, habits) = host_of(firmware);
        let verdict = Toy::new(host, Habits { answer, ..habits }).boot(firmware);
        assert!(
            verdict.as_ref().is_err_and(|fault| fault.contains(wanted)),
            "{wanted}: {verdict:?}"
        );
    }
}

#[test]
fn firmware_forgives_what_its_source_forgives() {
    use Firmware::*;
    type Case = (Firmware, fn(u8, u8) -> Answer);
    let cases: [Case; 6] = [
        (IbmAt, except!((_, 0xED) => [(0, 0xFE)])),
        (Seabios, except!((_, 0xF5) => [(0, 0x1C), (0, 0xFA)])),
        (Coreboot, except!((0xAA..=0xF4 | 0xF6.., 0xF5) => [(0, 0xFE)])),
        (Edk2, except!((_, 0xF4) => [(0, 0xFE), (0, 0xFA)])),
        (Linux, except!((_, 0xF2) => [(0, 0xFE)])),
        (Freebsd, except!((_, 0xF3) => [(0, 0xFE)])),
    ];
    for (firmware, answer) in cases {
        let verdict = Toy::new(Host::I8042, Habits { answer, ..SOUND }).boot(firmware);
        assert_eq!(verdict, Ok(()), "{firmware}");
    }
}

/// What the PC makes of these bytes, of which a keyboard that never repairs anything loses one.
fn after_losing(firmware: Firmware, bytes: &[u8], lost: u32) -> Vec<Seen> {
    let mut toy = Toy::new(Host::I8042, SOUND);
    toy.boot(firmware).unwrap();
    toy.bus.faults.plan(Place::sending(lost, 11), Fault::Stall(Side::Before, micros(1200)));
    toy.output.extend(bytes.iter().map(|&byte| (3, byte)));
    toy.run(millis(100));
    toy.bus.pc.seen
}

#[test]
fn a_made_up_byte_swallows_the_prefixes() {
    use Seen::*;
    let (arrow, release) = ([0xE0, 0x75, 0x75], [0x1C, 0xF0, 0x1C, 0x1C]);
    assert_eq!(after_losing(Firmware::Linux, &arrow, 2), [ErrorByte, Make(Key::Numpad8)]);
    assert_eq!(after_losing(Firmware::IbmAt, &arrow, 2), [ErrorByte, Make(Key::ArrowUp)]);
    let seen = after_losing(Firmware::IbmAt, &release, 3);
    assert_eq!(seen, [Make(Key::KeyA), ErrorByte, Repeat(Key::KeyA)]);
}

#[test]
fn prefixes_that_come_twice_count_once_and_e1_restarts_its_half() {
    use Seen::*;
    let mut toy = Toy::new(Host::I8042, SOUND);
    let arrow = [0xE0, 0xE0, 0x75, 0xE0, 0xF0, 0xE0, 0xF0, 0x75];
    let pause = [0xE1, 0x14, 0xE1, 0x14, 0x77, 0xE1, 0xF0, 0xE1, 0xF0, 0x14, 0xF0, 0x77];
    toy.output.extend(arrow.iter().chain(&pause).map(|&byte| (0, byte)));
    toy.run(millis(100));
    assert_eq!(toy.bus.pc.seen, [Make(Key::ArrowUp), Break(Key::ArrowUp), Make(Key::Pause)]);
}

#[test]
fn the_id_uses_up_a_prefix_and_an_unpaired_shift_break_is_a_reset() {
    let mut toy = Toy::new(Host::I8042, SOUND);
    toy.output.extend([(0, 0x1C), (0, 0xF0)]);
    toy.run(millis(10));
    toy.bus.pc.send(vec![HostByte::from(0xF2)]);
    toy.run(millis(10));
    toy.output.push_back((0, 0x1C));
    toy.run(millis(10));
    assert_eq!(toy.bus.pc.seen, [Seen::Make(Key::KeyA), Seen::Repeat(Key::KeyA)]);
    toy.output.extend([(0, 0xF0), (0, 0x12)]);
    toy.run(millis(10));
    assert!(toy.bus.pc.held().is_empty());
}

#[test]
fn the_slow_8042_takes_a_frame_that_the_fast_one_loses() {
    for (host, wanted) in [(Host::I8042, vec![]), (Host::I8042Slow, vec![0x1C])] {
        let mut toy = Toy::new(host, SOUND);
        toy.bus.faults.plan(Place::sending(1, 11), Fault::Stall(Side::Before, micros(1500)));
        toy.output.push_back((0, 0x1C));
        toy.run(millis(10));
        assert_eq!(toy.bus.pc.unread, wanted, "{host}");
    }
}

#[test]
fn linux_asks_again_for_a_frame_with_a_late_edge() {
    let answer: fn(u8, u8) -> Answer = except!((_, 0xFE) => [(0, 0x55)]);
    for (stall, wanted) in [(40, 0x1C), (60, 0x55)] {
        let mut toy = Toy::new(Host::Gpio, Habits { answer, ..SOUND });
        toy.bus.faults.plan(Place::sending(1, 5), Fault::Stall(Side::Before, micros(stall)));
        toy.output.push_back((0, 0x1C));
        toy.run(millis(10));
        assert_eq!(toy.bus.pc.unread, [wanted]);
    }
}
