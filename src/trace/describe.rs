//! Describes each byte on the wire in words.

use ps2kbd_core::engine::{FrameRecord, Meaning};
use ps2kbd_core::key::Leds;
use ps2kbd_core::wire::{Frame, FrameOutcome, PortName};

use super::describe_mouse::MouseDescriber;

/// The describer keeps the host's last command, because the meaning of a reply depends on it.
#[derive(Default)]
pub struct FrameDescriber {
    /// The host's last command, not counting a resend request (`FE`).
    command: Option<u8>,
    mouse: MouseDescriber,
}

impl FrameDescriber {
    pub fn describe(&mut self, FrameRecord { port, frame, meaning, .. }: &FrameRecord) -> String {
        let byte = frame.byte;
        let from_host = matches!(meaning, Meaning::Command | Meaning::Argument { .. });
        let mut text = match *meaning {
            _ if from_host && frame.outcome != FrameOutcome::Complete => format!("{byte:02X}?"),
            _ if *port == PortName::Mouse => self.mouse.describe(frame, *meaning),
            Meaning::Command => {
                self.command = if byte == 0xFE { self.command } else { Some(byte) };
                format!("{byte:02X}, {}", command_name(byte))
            }
            Meaning::Argument { command } => {
                format!("{command:02X} {byte:02X}, {}", argument_meaning(command, byte))
            }
            Meaning::Reply => format!("{byte:02X}, {}", self.reply_meaning(byte)),
            Meaning::Key { key, motion, last: true } => format!("{byte:02X}, {motion} {key}"),
            Meaning::Key { .. } | Meaning::Packet(_) => format!("{byte:02X}"),
            Meaning::ErrorCode => format!("{byte:02X}, overrun or phantom key"),
        };
        if let Some(outcome) = describe_outcome(frame) {
            text += &format!(" [{outcome}]");
        }
        if frame.late {
            text +=
                &format!(" [stalled: a clock phase took {} µs]", frame.longest_phase.as_micros());
        }
        text
    }

    fn reply_meaning(&self, byte: u8) -> &'static str {
        match (byte, self.command) {
            (0xFA, _) => "acknowledge",
            (0xFE, _) => "not understood, send it again",
            (0xAA, _) => "self test passed",
            (0xFC, _) => "self test failed",
            (0xEE, _) => "echo",
            (_, Some(0xF2)) => "keyboard ID",
            (_, Some(0xF0)) => "the scan code set",
            _ => "reply",
        }
    }
}

/// `None` for a complete frame.
fn describe_outcome(frame: &Frame) -> Option<&'static str> {
    Some(match frame.outcome {
        FrameOutcome::Complete => return None,
        FrameOutcome::Aborted => "aborted: the host pulled the clock low",
        FrameOutcome::Abandoned => "abandoned: it could no longer finish in time",
        FrameOutcome::Undecidable => "uncertain: the host may not have it",
        FrameOutcome::ParityError => "parity error",
        FrameOutcome::FramingError => "framing error",
        FrameOutcome::DataStuck => "DATA is stuck low",
    })
}

fn command_name(byte: u8) -> &'static str {
    match byte {
        0xED => "set LEDs",
        0xEE => "echo",
        0xF0 => "scan code set",
        0xF2 => "read ID",
        0xF3 => "set repeat rate",
        0xF4 => "enable",
        0xF5 => "disable",
        0xF6 => "restore defaults",
        0xF7 => "all keys typematic",
        0xF8 => "all keys make/break",
        0xF9 => "all keys make-only",
        0xFA => "all keys typematic/make/break",
        0xFB => "set keys typematic",
        0xFC => "set keys make/break",
        0xFD => "set keys make-only",
        0xFE => "resend",
        0xFF => "reset",
        _ => "unknown command",
    }
}

fn argument_meaning(command: u8, byte: u8) -> String {
    match (command, byte) {
        (0xED, _) => {
            let Leds { num, caps, scroll } = Leds::from_bits(byte);
            let names = [(num, "Num"), (caps, "Caps"), (scroll, "Scroll")];
            let lit: Vec<_> = names.iter().filter(|(lit, _)| *lit).map(|(_, name)| *name).collect();
            format!("set LEDs: {}", if lit.is_empty() { "none".into() } else { lit.join(" ") })
        }
        (0xF0, 0) => "read the scan code set".into(),
        (0xF0, 1..=3) => format!("select scan code set {byte}"),
        (0xF0, _) => "no such scan code set".into(),
        (0xF3, _) => {
            // The protocol defines the period as (8 + bits 2–0) × 2^(bits 4–3) × 4.17 ms, and the
            // delay as (1 + bits 6–5) × 250 ms.
            let period_ms = f64::from((8 + (byte & 7)) << (byte >> 3 & 3)) * 4.17;
            let delay_ms = (1 + u32::from(byte >> 5 & 3)) * 250;
            format!("set repeat rate: {:.1} a second after {delay_ms} ms", 1000.0 / period_ms)
        }
        _ => format!("{}: one key", command_name(command)),
    }
}
