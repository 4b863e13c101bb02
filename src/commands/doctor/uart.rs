//! The lines in `config.txt` that the Pi's own serial port needs.

use std::path::Path;

use ps2kbd_config::Config;
use ps2kbd_config::mouse::MouseConnection;
use ps2kbd_config::serial_format::Parity;

use crate::findings::Finding;
use crate::linux::board::{BoardFacts, Uart};

const TOPIC: &str = "serial";
/// This line gives the header the full UART, which Bluetooth has otherwise.
const FULL_UART: &str = "dtoverlay=disable-bt";

/// What a table of the configuration needs of its port.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    Bytes,
    Parity,
    Cts,
}

pub fn examine_uarts(board: &BoardFacts, config: &Config) -> Vec<Finding> {
    let readers = config.serial.iter().map(|port| {
        let needs = if port.format.parity == Parity::None { Needs::Bytes } else { Needs::Parity };
        (&port.device, needs)
    });
    let mouse = match &config.mouse {
        // Every protocol is silent while CTS is low.
        Some(MouseConnection::Serial(mouse)) => Some((&mouse.device, Needs::Cts)),
        _ => None,
    };
    readers.chain(mouse).flat_map(|(device, needs)| check_uart(board, device, needs)).collect()
}

fn check_uart(board: &BoardFacts, device: &Path, needs: Needs) -> Vec<Finding> {
    let Some(&uart) = board.uarts.get(device) else { return Vec::new() };
    let (is_pi_5, device) = (board.generation() == 5, device.display().to_string());
    if is_pi_5 && uart != Uart::Full && device != "/dev/ttyAMA0" {
        let cause = format!("on a Pi 5, {device} is not on GPIO 14 and 15");
        return vec![
            Finding::warning(TOPIC, (cause, "to use those, write"))
                .with_line("device = \"/dev/ttyAMA0\""),
        ];
    }
    let mut wanted = Vec::new();
    match uart {
        Uart::Off if is_pi_5 => wanted.push(("is turned off", "dtoverlay=uart0-pi5")),
        Uart::Off => {
            wanted.push(("is turned off", "enable_uart=1"));
            if board.has_bluetooth() && device != "/dev/ttyS0" {
                wanted.push(("needs the full UART, which Bluetooth has", FULL_UART));
            }
        }
        Uart::Mini if needs == Needs::Parity => {
            wanted.push(("is the mini UART, which has no parity", FULL_UART));
        }
        Uart::Mini if needs == Needs::Cts => {
            wanted.push(("is the mini UART, and the mouse needs the full one", FULL_UART));
        }
        Uart::Mini | Uart::Full => {}
    }
    if needs == Needs::Cts {
        let line = if is_pi_5 { "dtoverlay=uart0-pi5,ctsrts" } else { "gpio=16=a3" };
        // On a Pi 5 this line also turns the port on.
        wanted.retain(|_| !is_pi_5);
        wanted.push(("has no pin for the mouse's CTS", line));
    }
    let finding = |(cause, line)| {
        let rename = if line == FULL_UART && device == "/dev/ttyS0" {
            "set device to /dev/serial0, "
        } else {
            ""
        };
        let folder = board.boot_folder;
        let advice = format!("{rename}put this at the end of {folder}/config.txt, and reboot");
        Finding::warning(TOPIC, (format!("{device} {cause}"), advice)).with_line(line)
    };
    wanted.into_iter().filter(|(_, line)| !board.has_boot_setting(line)).map(finding).collect()
}
