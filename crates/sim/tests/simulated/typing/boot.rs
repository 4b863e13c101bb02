//! Scripts that span the PC's start-up.

use super::*;
use crate::support::pass;

const RESETTING: [Firmware; 7] = [
    Firmware::IbmAt,
    Firmware::IbmXt,
    Firmware::Seabios,
    Firmware::Coreboot,
    Firmware::Edk2,
    Firmware::LinuxReset,
    Firmware::Freebsd,
];

/// Each firmware that resets the keyboard, on a PC that reboots at Ctrl+Alt+Del.
fn rebooting_pcs() -> impl Iterator<Item = (Firmware, TypingFixture)> {
    RESETTING.into_iter().map(|firmware| {
        let config = if firmware == Firmware::IbmXt { "keyboard.mode = 'xt'" } else { "" };
        let mut fixture = TypingFixture::booted_by(firmware, config);
        fixture.simulation.pc_mut().reboots = true;
        (firmware, fixture)
    })
}

#[test]
fn one_script_reboots_the_pc_and_presses_f1() {
    let packers = "<leftCtrlOn><leftAltOn><del><leftAltOff><leftCtrlOff>\n<waitReset><f1>ok";
    for script in ["<key ctrl+alt+delete><waitReset><f1>ok", packers] {
        for cps in [0.0, 25.0, 2.0] {
            for (firmware, mut fixture) in rebooting_pcs() {
                fixture.simulation.link.notices.clear();
                fixture.run(&JobRequest { cps: Some(cps), ..JobRequest::script(script) });
                let case = format!("{firmware} at {cps} cps");
                assert!(
                    fixture
                        .simulation
                        .link
                        .notices
                        .contains(&ps2kbd_core::engine::Notice::HostReset)
                );
                assert_eq!(fixture.simulation.pc().boot_result(), Some(&Ok(())), "{case}");
                // The screen is cleared at the end of the start-up, so text that came too early
                // would be missing.
                assert_eq!((fixture.presses_of(Key::F1), fixture.screen()), (1, "ok"), "{case}");
                assert_eq!(fixture.held(), [], "{case}");
            }
        }
    }
}

#[test]
fn a_key_repeats_through_the_start_up_without_failing_it() {
    for delay_ms in [1, 27, 53, 79] {
        for (firmware, mut fixture) in rebooting_pcs() {
            let script = format!("<key ctrl+alt+delete><wait{delay_ms}ms><repeat x 8s>!");
            fixture.run(&JobRequest::script(script));
            let case = format!("{firmware} after {delay_ms} ms");
            assert_eq!(fixture.simulation.pc().boot_result(), Some(&Ok(())), "{case}");
            assert!(fixture.screen().ends_with("xxxxxxxxxx!"), "{case}: {}", fixture.screen());
            assert_eq!(fixture.held(), [], "{case}");
        }
    }
}

#[test]
fn a_script_waits_for_an_led() {
    pass(
        r#"boot seabios
        script "a<waitLed num on>b<waitLed num off>c"
        wait 10s
        skip
        quiet 1s
        send ED 02
        expect FA FA 32 F0 32
        quiet 10s
        send ED 00
        expect job done
        expect text "abc""#,
    );
}

#[test]
fn a_script_waits_for_a_reset_and_then_for_the_operating_systems_led() {
    pass(
        r#"boot seabios
        script "x<waitReset><waitLed num on>root<enter>"
        wait 20s
        boot seabios
        wait 20s
        boot linux
        quiet 5s
        send ED 02
        expect job done
        expect text "root\n""#,
    );
}

#[test]
fn a_wait_outlasts_the_start_of_a_system_only_on_request() {
    for system in [Firmware::Linux, Firmware::LinuxReset, Firmware::Freebsd] {
        // In the middle of the wait, and so near its end that the start-up goes on past it.
        for (through_resets, after_ms) in [(true, 5000), (true, 9990), (false, 5000)] {
            let mut fixture = TypingFixture::booted("");
            let id =
                fixture.submit(&JobRequest { through_resets, ..JobRequest::script("x<wait10>ok") });
            fixture.simulation.wait(millis(after_ms));
            fixture.simulation.send([0xF5]);
            fixture.simulation.boot(system).unwrap();
            let outcome = fixture.outcome(id);
            let typed =
                (outcome.state, fixture.presses_of(Key::KeyO), fixture.presses_of(Key::KeyK));
            let expected =
                if through_resets { (JobState::Done, 1, 1) } else { (JobState::Interrupted, 0, 0) };
            assert_eq!(typed, expected, "{system} after {after_ms} ms");
        }
    }
}

#[test]
fn through_resets_excuses_no_reset_between_keys_and_no_pc_that_stays_deaf() {
    for (script, reason) in [
        ("<wait1ms>abcdefgh", StopReason::HostDisabled),
        ("a<wait2>b", StopReason::HostNotListening),
    ] {
        let mut fixture = TypingFixture::booted("");
        let id = fixture.submit(&JobRequest { through_resets: true, ..JobRequest::script(script) });
        fixture.simulation.wait(millis(150));
        fixture.simulation.send([0xF5]);
        assert_eq!(fixture.outcome(id).reason, Some(reason), "{script}");
    }
}
