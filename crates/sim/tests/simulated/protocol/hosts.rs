//! Every firmware, on every controller, with every profile.

use ps2kbd_config::Config;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_core::wire::PortName;
use ps2kbd_sim::{
    Board, CpuSpeed, DEFAULT_COSTS, Firmware, FirmwareError, GpioPath, Host, HostAction, PiModel,
    Simulation,
};

use crate::support::{CHIPS, PROFILES, config, effects, pass, profile};

const SLOWEST: [Board; 2] = [
    Board { model: PiModel::Zero, speed: CpuSpeed::Idle, path: GpioPath::Fast },
    Board { model: PiModel::Pi3, speed: CpuSpeed::Idle, path: GpioPath::Plain },
];
const PS2_HOSTS: [Host; 3] = [Host::I8042, Host::I8042Slow, Host::Gpio];

fn ps2_firmware() -> impl Iterator<Item = Firmware> {
    Firmware::ALL.iter().copied().filter(|&firmware| firmware != Firmware::IbmXt)
}

fn tap(simulation: &mut Simulation, keys: &[Key]) {
    for &key in keys {
        simulation.press(key);
        simulation.wait(millis(30));
        simulation.release(key);
        simulation.wait(millis(30));
    }
}

/// Starts the firmware `after` power-on, and types with a modifier, a lock and an extended key.
fn boot_and_type(
    mut simulation: Simulation,
    firmware: Firmware,
    after: Duration,
) -> Result<(), FirmwareError> {
    simulation.wait(after);
    simulation.boot(firmware)?;
    simulation.wait(millis(500));
    simulation.press(Key::ShiftLeft);
    tap(&mut simulation, &[Key::KeyO, Key::ArrowUp]);
    simulation.release(Key::ShiftLeft);
    tap(&mut simulation, &[Key::KeyK, Key::CapsLock, Key::KeyA, Key::NumpadEnter]);
    assert_eq!(simulation.violations(), [], "{firmware}");
    assert_eq!(simulation.pc().screen.text, "OkA\n", "{firmware}");
    assert!(simulation.pc().held().is_empty(), "{firmware}");
    let leds = simulation.snapshot().leds;
    assert_eq!((leds.caps, leds.num), (true, firmware == Firmware::IbmAt));
    Ok(())
}

fn powered(config: &Config, host: Host) -> Simulation {
    Simulation::new(config, host, DEFAULT_COSTS)
}

#[test]
fn every_host_boots_every_profile_after_its_self_test() {
    for name in PROFILES {
        for host in PS2_HOSTS {
            for firmware in ps2_firmware() {
                let result = boot_and_type(powered(&profile(name), host), firmware, millis(900));
                assert_eq!(result, Ok(()), "{firmware} on {host} with {name}");
            }
        }
    }
}

#[test]
fn the_standard_profile_boots_whenever_the_firmware_starts() {
    for firmware in ps2_firmware() {
        for after in [0, 149, 300, 470, 490, 700] {
            let simulation = powered(&profile("standard"), Host::I8042);
            let result = boot_and_type(simulation, firmware, millis(after));
            assert_eq!(result, Ok(()), "{firmware} after {after} ms");
        }
    }
}

#[test]
fn a_chip_is_missed_by_firmware_that_does_not_wait_for_its_self_test() {
    for name in CHIPS {
        let boots = |&firmware: &Firmware| {
            boot_and_type(powered(&profile(name), Host::I8042), firmware, Duration::ZERO).is_ok()
        };
        let booted: Vec<_> = ps2_firmware().filter(boots).collect();
        assert_eq!(booted, [Firmware::IbmAt, Firmware::Reactos], "{name}");
    }
}

#[test]
fn every_host_boots_on_the_slowest_boards() {
    for (host, board) in PS2_HOSTS.into_iter().flat_map(|host| SLOWEST.map(|it| (host, it))) {
        for firmware in ps2_firmware() {
            let simulation = Simulation::new(&profile("standard"), host, board.costs());
            assert_eq!(boot_and_type(simulation, firmware, Duration::ZERO), Ok(()), "{firmware}");
        }
    }
}

#[test]
fn the_xt_boots_each_form_of_xt_keyboard() {
    for name in ["standard", "ht6547c", "em83049"] {
        let ([zero, pi3], usual) = (SLOWEST.map(Board::costs), DEFAULT_COSTS);
        for (start_bits, keys, costs) in
            [(1, 101, usual), (2, 101, zero), (1, 83, pi3), (2, 83, usual)]
        {
            let config = config(&format!(
                "keyboard = {{ profile = '{name}', mode = 'xt' }}
                xt = {{ start_bits = {start_bits}, keys = {keys} }}"
            ));
            let mut simulation = Simulation::new(&config, Host::Xt, costs);
            simulation.ready().unwrap();
            simulation.boot(Firmware::IbmXt).unwrap();
            tap(&mut simulation, &[Key::KeyO, Key::CapsLock, Key::KeyK, Key::NumpadEnter]);
            assert_eq!(simulation.pc().screen.text, "oK\n");
            assert_eq!(simulation.violations(), []);
        }
    }
}

#[test]
fn a_key_held_from_power_on_upsets_no_firmware() {
    for &firmware in Firmware::ALL {
        let mode = if firmware == Firmware::IbmXt { "xt" } else { "ps2" };
        pass(&format!(
            "set keyboard.mode = '{mode}'\npress F8\nboot {firmware}\nwait 400ms\nexpect held F8
            release F8\nexpect held none"
        ));
    }
}

/// The keyboard sends a prefix again after its `FA`, for IBM's AT BIOS. No other host may mind that.
#[test]
fn a_command_after_any_byte_of_an_extended_key_changes_no_key_on_any_host() {
    use Key::{ArrowUp, ControlRight, NumpadDivide, Pause, PrintScreen};
    let commands: [&[u8]; 2] = [&[0xED, 0x02], &[0xF3, 0x20]];
    for (host, firmware) in
        PS2_HOSTS.into_iter().flat_map(|host| ps2_firmware().map(move |it| (host, it)))
    {
        let mut simulation = Simulation::new(&Config::default(), host, DEFAULT_COSTS);
        simulation.boot(firmware).unwrap();
        for (key, command) in [ArrowUp, ControlRight, NumpadDivide, PrintScreen, Pause]
            .map(|key| commands.map(|it| (key, it)))
            .concat()
        {
            simulation.act(PortName::Keyboard, HostAction::Command(command.to_vec()));
            simulation.wait(millis(30));
            let mut tap = |command_after: usize| {
                simulation.clear_logs();
                simulation.pc_mut().unread.clear();
                simulation.press(key);
                simulation.release(key);
                if simulation.run_until(millis(30), |it| it.pc().unread.len() == command_after) {
                    simulation.act(PortName::Keyboard, HostAction::Command(command.to_vec()));
                    simulation.wait(millis(50));
                }
                (effects(&simulation.pc().events), simulation.pc().unread.len())
            };
            let (undisturbed, bytes) = tap(usize::MAX);
            for byte in 1..bytes {
                assert_eq!(
                    tap(byte).0,
                    undisturbed,
                    "{host}, {firmware}, {key}, {command:X?} after byte {byte}"
                );
            }
        }
    }
}
