//! The checker, the controllers and the firmware must notice a keyboard that breaks the rules. The
//! tests of the real keyboard are in `tests/simulated`.

mod fake_keyboard;

use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Instant, micros, millis};
use ps2kbd_core::wire::PortName;

use self::fake_keyboard::{
    CORRECT, CORRECT_XT, DelayedBytes, FakeBehaviour, FakeKeyboard, XT_RESET, correct_reply,
};
use crate::{DriverEvent, Fault, Firmware, FramePosition, Host, HostAction, StallPoint};

fn host_of(firmware: Firmware) -> (Host, FakeBehaviour) {
    if firmware == Firmware::IbmXt { (Host::Xt, CORRECT_XT) } else { (Host::I8042, CORRECT) }
}

/// The violations in an `F2`, its reply, and a frame that the host cuts.
fn violations(behaviour: FakeBehaviour) -> Vec<String> {
    let mut keyboard = FakeKeyboard::new(
        if behaviour.xt_clocks.is_some() { Host::Xt } else { Host::I8042 },
        behaviour,
    );
    if behaviour.xt_clocks.is_none() {
        keyboard.cable.pc.port.schedule(Instant::ZERO, HostAction::Send(vec![0xF2.into()]));
        keyboard.run(millis(60));
        keyboard.inject(FramePosition::sending(1, 4), Fault::Cut(micros(300)));
    }
    keyboard.output.extend([(0, 0x1C), (0, 0x55)]);
    keyboard.run(millis(30));
    keyboard.cable.violations(PortName::Keyboard).iter().map(ToString::to_string).collect()
}

#[test]
fn the_checker_passes_a_correct_keyboard() {
    assert_eq!(violations(CORRECT), [""; 0]);
    assert_eq!(violations(CORRECT_XT), [""; 0]);
}

#[test]
fn the_checker_finds_each_broken_limit() {
    let late: fn(u8, u8) -> DelayedBytes = |_, _| vec![(21, 0xFA)];
    let slow_id: fn(u8, u8) -> DelayedBytes = |_, _| vec![(0, 0xFA), (0, 0xAB), (1, 0x83)];
    let cases = [
        (FakeBehaviour { low: 28, ..CORRECT }, "a low phase was 29µs, under"),
        (FakeBehaviour { low: 50, ..CORRECT }, "a low phase was 51µs, over"),
        (FakeBehaviour { hold: 10, setup: 10, ..CORRECT }, "a high phase was 23µs, under"),
        (FakeBehaviour { hold: 24, setup: 24, ..CORRECT }, "a high phase was 51µs, over"),
        (
            FakeBehaviour { hold: 24, setup: 2, ..CORRECT },
            "a DATA change to the falling edge was 4µs",
        ),
        (
            FakeBehaviour { hold: 10, setup: 26, ..CORRECT },
            "a DATA change to the falling edge was 28µs",
        ),
        (FakeBehaviour { hold: 2, setup: 26, ..CORRECT }, "DATA was not sampled"),
        (FakeBehaviour { hold: 26, setup: 10, ..CORRECT }, "DATA was not sampled"),
        (FakeBehaviour { reads_back: false, ..CORRECT }, "CLK was not read back"),
        (
            FakeBehaviour { low: 49, hold: 8, setup: 22, ..CORRECT },
            "the time since CLK was read back",
        ),
        (FakeBehaviour { poll: 5100, ..CORRECT }, "between two looks at the lines"),
        (
            FakeBehaviour { poll: 10, after_request: 60, ..CORRECT },
            "a request to send to the first clock",
        ),
        (FakeBehaviour { poll: 10, gap: 30, ..CORRECT }, "the idle time before a byte"),
        (FakeBehaviour { reply: slow_id, ..CORRECT }, "before the second ID byte"),
        (FakeBehaviour { reply: late, ..CORRECT }, "from a command to its reply"),
        (FakeBehaviour { obeys_inhibit: false, ..CORRECT }, "a frame went on though"),
        (
            FakeBehaviour { obeys_inhibit: false, poll: 10, gap: 0, ..CORRECT },
            "a frame began while",
        ),
        (FakeBehaviour { correct_parity: false, ..CORRECT }, "wrong start, parity or stop bit"),
        (FakeBehaviour { releases_data: false, ..CORRECT }, "left a line low"),
        (FakeBehaviour { low: 15, ..CORRECT_XT }, "a low phase was 16µs, under"),
        (FakeBehaviour { hold: 80, ..CORRECT_XT }, "a high phase was 112µs, over"),
        (
            FakeBehaviour { hold: 2, setup: 58, ..CORRECT_XT },
            "the rising edge to a DATA change was 3µs",
        ),
        (FakeBehaviour { xt_clocks: Some(8), ..CORRECT_XT }, "nine or ten clocks"),
    ];
    for (behaviour, expected) in cases {
        let violations = violations(behaviour);
        assert!(
            violations.iter().any(|text| text.contains(expected)),
            "{expected}: {violations:#?}"
        );
    }
}

#[test]
fn a_stall_excuses_only_its_own_length() {
    for (low, too_long) in [(36, false), (60, true)] {
        let mut keyboard = FakeKeyboard::new(Host::I8042, FakeBehaviour { low, ..CORRECT });
        keyboard
            .inject(FramePosition::sending(1, 1), Fault::Stall(StallPoint::Inside, micros(500)));
        keyboard.output.push_back((0, 0x1C));
        keyboard.run(millis(5));
        let found = keyboard.cable.violations(PortName::Keyboard);
        let stalled_low =
            found.iter().any(|violation| violation.to_string().contains("low phase was 5"));
        assert_eq!(stalled_low, too_long, "{found:#?}");
    }
}

#[test]
fn every_firmware_accepts_a_correct_keyboard() {
    for &firmware in Firmware::ALL {
        let (host, behaviour) = host_of(firmware);
        assert_eq!(FakeKeyboard::new(host, behaviour).boot(firmware), Ok(()), "{firmware}");
    }
}

#[test]
fn every_firmware_but_reactos_rejects_a_silent_keyboard() {
    for &firmware in Firmware::ALL {
        let (host, behaviour) = host_of(firmware);
        let result =
            FakeKeyboard::new(host, FakeBehaviour { reply: |_, _| Vec::new(), ..behaviour })
                .boot(firmware);
        assert_eq!(result.is_ok(), firmware == Firmware::Reactos, "{firmware}: {result:?}");
    }
}

/// A keyboard that replies correctly to every byte but one.
macro_rules! except {
    ($pattern:pat => $reply:expr) => {
        |before, byte| match (before, byte) {
            $pattern => $reply.to_vec(),
            _ => correct_reply(before, byte),
        }
    };
}

#[test]
fn each_firmware_fails_where_its_source_does() {
    use Firmware::*;
    type Case = (Firmware, fn(u8, u8) -> DelayedBytes, &'static str);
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
    for (firmware, reply, expected) in cases {
        let (host, behaviour) = host_of(firmware);
        let result = FakeKeyboard::new(host, FakeBehaviour { reply, ..behaviour }).boot(firmware);
        assert!(
            result.as_ref().is_err_and(|error| error.to_string().contains(expected)),
            "{expected}: {result:?}"
        );
    }
}

#[test]
fn firmware_tolerates_what_its_source_tolerates() {
    use Firmware::*;
    type Case = (Firmware, fn(u8, u8) -> DelayedBytes);
    let cases: [Case; 6] = [
        (IbmAt, except!((_, 0xED) => [(0, 0xFE)])),
        (Seabios, except!((_, 0xF5) => [(0, 0x1C), (0, 0xFA)])),
        (Coreboot, except!((0xAA..=0xF4 | 0xF6.., 0xF5) => [(0, 0xFE)])),
        (Edk2, except!((_, 0xF4) => [(0, 0xFE), (0, 0xFA)])),
        (Linux, except!((_, 0xF2) => [(0, 0xFE)])),
        (Freebsd, except!((_, 0xF3) => [(0, 0xFE)])),
    ];
    for (firmware, reply) in cases {
        let result =
            FakeKeyboard::new(Host::I8042, FakeBehaviour { reply, ..CORRECT }).boot(firmware);
        assert_eq!(result, Ok(()), "{firmware}");
    }
}

/// The PC's events if one of these bytes is lost, and the keyboard does not repair the loss.
fn after_losing(firmware: Firmware, bytes: &[u8], lost: u32) -> Vec<DriverEvent> {
    let mut keyboard = FakeKeyboard::new(Host::I8042, CORRECT);
    keyboard.boot(firmware).unwrap();
    keyboard
        .inject(FramePosition::sending(lost, 11), Fault::Stall(StallPoint::Before, micros(1200)));
    keyboard.output.extend(bytes.iter().map(|&byte| (3, byte)));
    keyboard.run(millis(100));
    keyboard.cable.pc.events
}

#[test]
fn the_controllers_error_byte_cancels_pending_prefixes() {
    use DriverEvent::*;
    let (arrow, release) = ([0xE0, 0x75, 0x75], [0x1C, 0xF0, 0x1C, 0x1C]);
    assert_eq!(after_losing(Firmware::Linux, &arrow, 2), [ErrorByte, Make(Key::Numpad8)]);
    assert_eq!(after_losing(Firmware::IbmAt, &arrow, 2), [ErrorByte, Make(Key::ArrowUp)]);
    let events = after_losing(Firmware::IbmAt, &release, 3);
    assert_eq!(events, [Make(Key::KeyA), ErrorByte, Repeat(Key::KeyA)]);
}

#[test]
fn prefixes_that_come_twice_count_once_and_e1_restarts_its_half() {
    use DriverEvent::*;
    let mut keyboard = FakeKeyboard::new(Host::I8042, CORRECT);
    let arrow = [0xE0, 0xE0, 0x75, 0xE0, 0xF0, 0xE0, 0xF0, 0x75];
    let pause = [0xE1, 0x14, 0xE1, 0x14, 0x77, 0xE1, 0xF0, 0xE1, 0xF0, 0x14, 0xF0, 0x77];
    keyboard.output.extend(arrow.iter().chain(&pause).map(|&byte| (0, byte)));
    keyboard.run(millis(100));
    assert_eq!(
        keyboard.cable.pc.events,
        [Make(Key::ArrowUp), Break(Key::ArrowUp), Make(Key::Pause)]
    );
}

#[test]
fn the_id_uses_up_a_prefix_and_an_unpaired_shift_break_is_a_reset() {
    let mut keyboard = FakeKeyboard::new(Host::I8042, CORRECT);
    keyboard.output.extend([(0, 0x1C), (0, 0xF0)]);
    keyboard.run(millis(10));
    keyboard.cable.pc.port.schedule(Instant::ZERO, HostAction::Send(vec![0xF2.into()]));
    keyboard.run(millis(10));
    keyboard.output.push_back((0, 0x1C));
    keyboard.run(millis(10));
    assert_eq!(
        keyboard.cable.pc.events,
        [DriverEvent::Make(Key::KeyA), DriverEvent::Repeat(Key::KeyA)]
    );
    keyboard.output.extend([(0, 0xF0), (0, 0x12)]);
    keyboard.run(millis(10));
    assert!(keyboard.cable.pc.held().is_empty());
}

#[test]
fn the_slow_8042_takes_a_frame_that_the_fast_one_loses() {
    for (host, expected) in [(Host::I8042, vec![]), (Host::I8042Slow, vec![0x1C])] {
        let mut keyboard = FakeKeyboard::new(host, CORRECT);
        keyboard
            .inject(FramePosition::sending(1, 11), Fault::Stall(StallPoint::Before, micros(1500)));
        keyboard.output.push_back((0, 0x1C));
        keyboard.run(millis(10));
        assert_eq!(keyboard.cable.pc.unread, expected, "{host}");
    }
}

#[test]
fn linux_asks_again_for_a_frame_with_a_late_edge() {
    let reply: fn(u8, u8) -> DelayedBytes = except!((_, 0xFE) => [(0, 0x55)]);
    for (stall, expected) in [(40, 0x1C), (60, 0x55)] {
        let mut keyboard = FakeKeyboard::new(Host::Gpio, FakeBehaviour { reply, ..CORRECT });
        keyboard
            .inject(FramePosition::sending(1, 5), Fault::Stall(StallPoint::Before, micros(stall)));
        keyboard.output.push_back((0, 0x1C));
        keyboard.run(millis(10));
        assert_eq!(keyboard.cable.pc.unread, [expected]);
    }
}
