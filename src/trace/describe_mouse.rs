//! Describes each byte on the mouse's port in words.

use ps2kbd_core::engine::Meaning;
use ps2kbd_core::mouse::{Motion, Report};
use ps2kbd_core::wire::{Frame, FrameOutcome};

const RESEND: u8 = 0xFE;

#[derive(Default)]
pub struct MouseDescriber {
    /// The host's last command, not counting `FE`.
    command: Option<u8>,
    /// How many bytes of its reply have gone.
    replied: usize,
}

impl MouseDescriber {
    pub fn describe(&mut self, frame: &Frame, meaning: Meaning) -> String {
        let byte = frame.byte;
        let words = match meaning {
            Meaning::Command if byte == RESEND => {
                self.replied = self.replied.saturating_sub(1);
                "resend".into()
            }
            Meaning::Command => {
                (self.command, self.replied) = (Some(byte), 0);
                command_name(byte).into()
            }
            Meaning::Argument { command } => {
                self.replied = 0;
                return format!("{command:02X} {byte:02X}, {}: {byte}", command_name(command));
            }
            Meaning::Reply => {
                let words = self.reply_meaning(byte);
                self.replied += usize::from(frame.outcome == FrameOutcome::Complete);
                words
            }
            Meaning::Packet(Some(report)) => describe_report(report),
            _ => return format!("{byte:02X}"),
        };
        format!("{byte:02X}, {words}")
    }

    fn reply_meaning(&self, byte: u8) -> String {
        match (self.command, self.replied, byte) {
            (Some(0xE9), 1, _) => "modes and buttons".into(),
            (Some(0xE9), 2, _) => format!("resolution {byte}"),
            (Some(0xE9), 3, _) => format!("{byte} packets a second"),
            (_, _, 0xFA) => "acknowledge".into(),
            (_, _, RESEND) => "not understood, send it again".into(),
            (_, _, 0xFC) => "not understood twice".into(),
            (_, _, 0xAA) => "self test passed".into(),
            (_, _, 0) => "ID of a plain mouse".into(),
            (Some(0xF2), _, 3) => "ID of a wheel mouse".into(),
            (Some(0xF2), _, 4) => "ID of a mouse with five buttons".into(),
            _ => "reply".into(),
        }
    }
}

/// Describes a packet, as in `right 7, up 9, buttons left`.
fn describe_report(Report { motion: Motion { x, y, wheel }, buttons }: Report) -> String {
    let axes = [(x, "right", "left"), (y, "down", "up"), (wheel, "wheel up", "wheel down")];
    let moved = axes.into_iter().filter(|&(counts, ..)| counts != 0).map(|(counts, more, less)| {
        format!("{} {}, ", if counts > 0 { more } else { less }, counts.abs())
    });
    moved.chain([format!("buttons {buttons}")]).collect()
}

fn command_name(byte: u8) -> &'static str {
    match byte {
        0xE6 => "scaling 1:1",
        0xE7 => "scaling 2:1",
        0xE8 => "set resolution",
        0xE9 => "read status",
        0xEA => "stream mode",
        0xEB => "read a packet",
        0xEC => "leave wrap mode",
        0xEE => "wrap mode",
        0xF0 => "remote mode",
        0xF2 => "read ID",
        0xF3 => "set packets a second",
        0xF4 => "enable",
        0xF5 => "disable",
        0xF6 => "restore defaults",
        0xFF => "reset",
        _ => "unknown command",
    }
}
