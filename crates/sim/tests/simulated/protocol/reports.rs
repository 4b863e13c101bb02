//! Cases that a scenario cannot set up, or whose result is a notice and not a byte.

use ps2kbd_core::engine::{Command, HostState, LossCause, Notice};
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{micros, millis};
use ps2kbd_sim::{DEFAULT_COSTS, Fault, FramePosition, Host, Simulation};

use crate::support::{PROFILES, bytes, command, pass, profile, ready};

#[test]
fn the_self_test_fails_without_a_source_and_runs_again_once_there_is_one() {
    for name in PROFILES {
        let mut simulation = Simulation::new(&profile(name), Host::I8042, DEFAULT_COSTS);
        simulation.command(Command::SourcesAvailable(false));
        assert_eq!(simulation.next_byte(), Some(0xFC), "{name}");
        simulation.wait(millis(1000));
        assert_eq!(simulation.snapshot().host, HostState::Disabled, "{name}");
        simulation.command(Command::SourcesAvailable(true));
        assert_eq!(simulation.ready(), Ok(()), "{name}");
        assert_eq!(simulation.snapshot().host, HostState::Ready, "{name}");
        simulation.press(Key::KeyA);
        assert_eq!(bytes(&mut simulation), [0x1C], "{name}");
    }
}

#[test]
fn a_host_byte_that_the_host_cuts_is_dropped_in_silence() {
    for edge in 1..=9 {
        let mut simulation = ready(&profile("standard"));
        command(&mut simulation, &[0xED]);
        simulation.inject(FramePosition::receiving(1, edge), Fault::Cut(micros(500)));
        simulation.send([0x07]);
        assert_eq!(bytes(&mut simulation), [0; 0], "at edge {edge}");
        command(&mut simulation, &[0x02]);
        assert_eq!(simulation.snapshot().leds.bits(), 0x02);
    }
}

#[test]
fn stuck_data_gets_64_clocks_and_one_report() {
    let mut simulation = ready(&profile("standard"));
    simulation.link.notices.clear();
    simulation.record_waveform();
    simulation.hold_data(true);
    simulation.wait(millis(2000));
    assert_eq!(simulation.snapshot().host, HostState::DataStuck);
    simulation.hold_data(false);
    simulation.wait(millis(100));
    let clocks = simulation.waveform().iter().filter(|(_, levels)| !levels.clock);
    assert_eq!(clocks.count(), 64);
    assert_eq!(simulation.link.notices, [Notice::DataStuckLow(true), Notice::DataStuckLow(false)]);
}

#[test]
fn every_lost_key_is_reported_with_its_cause() {
    let cases = [
        ("standard", "inhibit; tap a; send F4", LossCause::Flush),
        ("standard", "inhibit; tap a; wait 6s; allow", LossCause::LongInhibit),
        ("standard", "send F5; tap a; send F4", LossCause::NotScanning),
        ("standard", "send FF; tap a", LossCause::NotScanning),
        ("standard", "inhibit; repeat 2100 burst a; wait 9ms; allow; wait 20s", LossCause::Overrun),
        ("standard", "send F0 03; tap F13", LossCause::NoCode),
        ("ht6547c", "tap Power", LossCause::NoCode),
        ("em83049", "inhibit; repeat 9 tap a; allow", LossCause::Overrun),
        ("g83-6000", "inhibit; tap a; send F4", LossCause::Flush),
        ("ht82k628a", "send ED; tap a; send 00", LossCause::NotScanning),
    ];
    for (name, steps, expected) in cases {
        let steps = steps.replace(';', "\n");
        let simulation = pass(&format!("set keyboard.profile = '{name}'\nready\n{steps}\nwait 1s"));
        let notices = &simulation.link.notices;
        let is_wanted =
            |notice| matches!(notice, &Notice::KeysLost { cause, .. } if cause == expected);
        assert!(notices.iter().any(is_wanted), "{name}: {steps}: {notices:?}");
        assert!(simulation.snapshot().counters.lost_events > 0, "{name}: {steps}");
    }
}

#[test]
fn nothing_is_reported_lost_when_nothing_is() {
    let steps =
        "boot linux\ninhibit\nrepeat 20 tap a\nallow\ncut 3 4 1ms\ngarble 9\nstall 20 3 5ms";
    let simulation = pass(&format!("{steps}\nwait 1s\nexpect text \"{}\"", "a".repeat(20)));
    let counters = simulation.snapshot().counters;
    assert_eq!((counters.lost_events, counters.uncertain_keys, counters.overruns), (0, 0, 0));
    assert_eq!((counters.aborts, counters.resends, counters.abandoned), (1, 1, 1));
}
