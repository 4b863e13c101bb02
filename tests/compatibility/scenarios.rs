//! The language of `ps2kbd simulate`.

use crate::common::Daemon;
use crate::support::{exits, expect_statuses, fixture, split, store};

#[test]
fn every_step_is_read_and_the_status_tells_how_it_went() {
    let daemon = Daemon::prepare("");
    store(&daemon, "passes.scn", fixture("every-step.scn"));
    store(&daemon, "fails.scn", "expect 00");
    store(&daemon, "wrong.scn", "no-such-step");
    expect_statuses(
        &daemon,
        &[
            ("simulate passes.scn --vcd out.vcd", 0),
            ("simulate passes.scn fails.scn", 1),
            ("simulate wrong.scn fails.scn", 2),
        ],
    );
    assert!(daemon.path("out.vcd").is_file());
}

#[test]
fn every_controller_and_firmware_keeps_its_name() {
    let daemon = Daemon::prepare("");
    let firmware = "ibm-at seabios coreboot edk2 grub grub-coreboot linux linux-reset linux-set3 \
        freebsd reactos SGI";
    let mut scenarios = vec!["set keyboard.mode = 'xt'\nhost xt\nboot ibm-xt".to_owned()];
    scenarios
        .extend(split("i8042 i8042-slow GPIO").iter().map(|name| format!("host {name}\nready")));
    scenarios.extend(split(firmware).iter().map(|name| format!("ready\nboot {name}")));
    for scenario in scenarios {
        eprintln!("{scenario}");
        store(&daemon, "one.scn", scenario);
        exits(&daemon, "simulate one.scn", 0);
    }
}
