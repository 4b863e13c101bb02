//! The language of `ps2kbd simulate`.

use super::releases;
use crate::harness::{Daemon, exits, split, store};

#[test]
fn every_step_is_read_and_the_status_tells_how_it_went() {
    let daemon = Daemon::prepare("");
    store(&daemon, "fails.scn", "expect 00");
    store(&daemon, "wrong.scn", "no-such-step");
    for release in releases() {
        release.copy("every-step.scn", &daemon, "passes.scn");
        exits(&daemon, "simulate passes.scn --vcd out.vcd", 0);
        exits(&daemon, "simulate passes.scn fails.scn", 1);
    }
    exits(&daemon, "simulate wrong.scn fails.scn", 2);
    assert!(daemon.path("out.vcd").is_file());
}

#[test]
fn every_controller_firmware_driver_and_board_keeps_its_name() {
    let daemon = Daemon::prepare("");
    let firmware = "ibm-at seabios coreboot edk2 grub grub-coreboot linux linux-reset linux-set3 \
        freebsd reactos SGI";
    let mut scenarios = vec!["set keyboard.mode = 'xt'\nhost xt\nboot ibm-xt".to_owned()];
    scenarios
        .extend(split("i8042 i8042-slow GPIO").iter().map(|name| format!("host {name}\nready")));
    scenarios.extend(split(firmware).iter().map(|name| format!("ready\nboot {name}")));
    let drivers = split("linux windows reactos freebsd edk2 cutemouse win98").into_iter();
    let with_mouse = "set mouse.enabled = true\nready\nmouse ready";
    scenarios.extend(drivers.map(|name| format!("{with_mouse}\nmouse boot {name}")));
    let boards = ["zero idle fast", "pi3 full fast", "pi4 full plain", "pi5 idle fast"];
    scenarios.extend(boards.map(|name| format!("board {name}\nready")));
    for scenario in scenarios {
        eprintln!("{scenario}");
        store(&daemon, "one.scn", scenario);
        exits(&daemon, "simulate one.scn", 0);
    }
}
