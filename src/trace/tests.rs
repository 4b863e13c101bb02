//! The words for known exchanges on the wire, and the waveform file.

use ps2kbd_config::Config;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::{micros, millis};
use ps2kbd_sim::{
    DEFAULT_COSTS, Fault, FrameDefect, FramePosition, Host, HostByte, HostFrame, Simulation,
    StallPoint,
};

use super::*;

fn traced(action: impl FnOnce(&mut Simulation)) -> Vec<TraceEntry> {
    let mut simulation = Simulation::new(&Config::default(), Host::I8042, DEFAULT_COSTS);
    simulation.ready().unwrap();
    simulation.link.records = Some(Vec::new());
    action(&mut simulation);
    simulation.wait(millis(400));
    let mut decoder = TraceDecoder::default();
    simulation.link.records.iter().flatten().map(|record| decoder.entry(record)).collect()
}

fn lines(action: impl FnOnce(&mut Simulation)) -> Vec<String> {
    traced(action).iter().map(TraceEntry::to_string).collect()
}

#[test]
fn commands_are_named_with_their_arguments() {
    let commands = [0xED, 0x02, 0xED, 0, 0xF3, 0x2B, 0xF0, 0x03, 0xFC, 0x1C, 0xEF];
    let mut lines = lines(|simulation| simulation.send(commands));
    lines.retain(|line| line != "keyboard: FA, acknowledge");
    let wanted = [
        "host: ED, set LEDs",
        "host: ED 02, set LEDs: Num",
        "host: ED, set LEDs",
        "host: ED 00, set LEDs: none",
        "host: F3, set repeat rate",
        "host: F3 2B, set repeat rate: 10.9 a second after 500 ms",
        "host: F0, scan code set",
        "host: F0 03, select scan code set 3",
        "host: FC, set keys make/break",
        "host: FC 1C, set keys make/break: one key",
        "host: EF, unknown command",
        "keyboard: FE, not understood, send it again",
    ];
    assert_eq!(lines, wanted);
}

#[test]
fn a_reply_is_named_after_its_command() {
    let last =
        |commands: &[u8]| lines(|simulation| simulation.send(commands.to_vec())).pop().unwrap();
    assert_eq!(last(&[0xF2]), "keyboard: 83, keyboard ID");
    assert_eq!(last(&[0xF0, 0]), "keyboard: 02, the scan code set");
    assert_eq!(last(&[0xFF]), "keyboard: AA, self test passed");
}

#[test]
fn aborts_stalls_and_damage_are_shown() {
    let lines = lines(|simulation| {
        let frame = HostFrame { byte: 0xF4, defect: Some(FrameDefect::Parity) };
        simulation.send([HostByte { frame, waits_for_reply: true }]);
        simulation.cut(1, 4, micros(200));
        simulation.inject(FramePosition::sending(3, 4), Fault::Stall(StallPoint::After, millis(3)));
        simulation.press(Key::ArrowUp);
    });
    assert_eq!(lines[0], "host: F4? [parity error]");
    assert_eq!(lines[2], "keyboard: E0 [aborted: the host pulled the clock low]");
    assert!(lines[4].contains("[abandoned: it could no longer finish in time] [stalled: a clock"));
    assert_eq!(lines[5..], ["keyboard: E0", "keyboard: 75, press ArrowUp"]);
}

#[test]
fn the_waveform_of_a_frame_carries_its_bits() {
    let entries = traced(|simulation| simulation.press(Key::KeyA));
    let [TraceEntry::Frame(frame)] = &entries[..] else { panic!("{entries:?}") };
    let changes: Vec<_> = frame.waveform().map(|(_, levels)| levels).collect();
    let falls = changes.windows(2).filter(|pair| pair[0].clock && !pair[1].clock);
    let bits: String = falls.map(|pair| if pair[1].data { '1' } else { '0' }).collect();
    assert_eq!(bits, "00011100001");
}

#[test]
fn the_waveform_of_every_byte_from_the_host_has_its_bits_at_the_rising_edges() {
    // `FF` is last, because the keyboard then resets.
    let entries = traced(|simulation| simulation.send(0..=0xFF));
    let mut bytes = Vec::new();
    for entry in entries {
        let TraceEntry::Frame(frame) = entry else { panic!("{entry:?}") };
        if frame.from == Direction::ToHost {
            continue;
        }
        assert!(frame.changes.is_sorted_by(|one, next| one.0 < next.0), "{frame:?}");
        let changes: Vec<_> = frame.waveform().map(|(_, levels)| levels).collect();
        assert_eq!(changes[0], Levels { clock: true, data: false }, "the start bit");
        let rises = changes.windows(2).filter(|pair| !pair[0].clock && pair[1].clock);
        let bits: Vec<_> = rises.map(|pair| pair[0].data).collect();
        let mut wanted: Vec<_> = (0..8).map(|bit| frame.byte >> bit & 1 == 1).collect();
        // The parity bit, the stop bit and our acknowledgement.
        wanted.extend([frame.byte.count_ones() % 2 == 0, true, false]);
        assert_eq!(bits, wanted, "{:02X}", frame.byte);
        assert_eq!(changes.last(), Some(&Levels::IDLE));
        bytes.push(frame.byte);
    }
    assert_eq!(bytes, Vec::from_iter(0..=0xFF));
}

#[test]
fn the_json_form_keeps_its_names() {
    let json = r#"[{"kind":"frame","at_us":7,"from":"host","byte":244,"outcome":"complete",
        "text":"F4,\u001b enable","stall_us":90,"changes":[[500,false,true]]},{"kind":"missed","frames":3}]"#;
    let entries: Vec<TraceEntry> = serde_json::from_str(json).unwrap();
    assert_eq!(serde_json::to_string(&entries).unwrap(), json.replace("\n        ", ""));
    assert_eq!(entries[0].to_string(), "host: F4,  enable");
    assert_eq!(entries[1].to_string(), "missed 3 frames");
}
